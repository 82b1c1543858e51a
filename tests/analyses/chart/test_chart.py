import numpy as np
import pytest
import xarray as xr
from helpers import after, iterated, one_variable, ricker_holling

from regimap import InputError, chart, simulate
from regimap.regimes.regime import Kind


def test_chart_agrees_with_plain_iteration():
    result = chart("ricker-holling", "A=0.5:20:61", "r=0:10:41")
    A, r = np.meshgrid(result["A"], result["r"])
    step = lambda x, y: ricker_holling(x, y, A, r)  # noqa: E731
    tail = iterated(step, after(step, (0.1, 0.1), 30_000), 600)
    returned = np.abs(tail[1:] - tail[0]).max(axis=1) < 1e-9
    period = np.where(returned.any(axis=0), returned.argmax(axis=0) + 1, 0)
    inadmissible = np.isnan(tail[-1, 0])
    assert ((result["period"] != period) | ((result["kind"] == Kind.INADMISSIBLE) != inadmissible)).mean() <= 0.005
    assert (result["kind"] == Kind.UNDECIDED).mean() <= 0.005
    present = (tail.max(axis=0) > 1e-12).T @ [1, 2]
    assert (result["present"] != present.T).values[~inadmissible].mean() <= 0.005


def test_no_answer_depends_on_threads_or_neighbours():
    whole = chart("ricker-holling", "A=1:17:65", "r=6:10:33", threads=1)
    xr.testing.assert_identical(whole, chart("ricker-holling", "A=1:17:65", "r=6:10:33", threads=5))
    xr.testing.assert_equal(whole.isel(A=slice(0, None, 4)), chart("ricker-holling", "A=1:17:17", "r=6:10:33"))


def test_the_largest_exponent_of_an_equilibrium():
    result = chart("ricker", "r=0.1:1.9:10")
    np.testing.assert_allclose(result["lyapunov"], np.log(np.abs(1 - result["r"])), rtol=1e-6)


def test_diverging_cells_stop_nothing_and_are_no_cycles():
    result = chart(one_variable("x^2 + c", 0, c=0), "c=-2.95:0.95:40")
    assert ((result["kind"] == Kind.DIVERGENT) == ((result["c"] < -2) | (result["c"] > 0.2501))).all()


def test_an_axis_may_be_a_start_and_may_be_called_period():
    result = chart(one_variable("period*x*(1 - x)", population=True, period=2), "period=2:3.2:2", "x=-0.3:0.3:2")
    assert result["period"].values.tolist() == [[0, 0], [1, 2]]
    assert result["period"].dims == ("x", "period_axis")


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ("A=2:2", None, "empty"), ("A=3:2", None, "reversed"), ("A=1:2:0", None, "count"), ("A=1", None, "NAME=LO:HI"),
        ("A=1:2:2.5", None, "count"), ("alfa=1:2", None, "Did you mean 'alpha'"), ("xs", None, "no range"),
        ("A", "A", "two axes"), ("A=0:1:100000", "r=0:1:100000", "limit is 25,000,000"), ("A=0:inf", None, "inf"),
    ],
)  # fmt: skip
def test_bad_axes(x, y, message):
    with pytest.raises(InputError, match=message):
        chart("ricker-holling", x, y)


def test_simulation_agrees_with_plain_iteration():
    result = simulate("ricker-holling", 70_000, show=["x + y", "u"])
    x, y = iterated(lambda x, y: ricker_holling(x, y, 3.6), (0.1, 0.1), 70_000).T
    np.testing.assert_allclose(result.series["x + y"], x + y, rtol=1e-11)
    np.testing.assert_allclose(result.series["u"], 0.5 * y / (0.5 + x), rtol=1e-11)


def test_simulation_says_how_it_ended():
    result = simulate("logistic", parameters={"r": 4.4}, start={"x": 0.5})
    assert (result.steps, result.ended, result.reason) == (1, "inadmissible", "x turns negative at step 2")
    assert "u < 1" in simulate("ricker-holling", start={"y": 2}).reason
