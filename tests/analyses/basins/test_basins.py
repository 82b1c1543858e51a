"""Basins, charts of coexistence and orbit diagrams, against plain iteration."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import after, iterated, one_variable, ricker_holling, values

from regimap import InputError, Model, basins, chart, diagram
from regimap.analyses.basins.measures import entropy_sums
from regimap.results import draw


def listed(result):
    return json.loads(result.attrs["attractors"])


def year(x, alpha, rho):
    x = x * (alpha + rho) * np.exp(-x)
    return (x * (alpha - rho) * np.exp(-x),)


@pytest.mark.parametrize(
    "window", [("x=0.01:3:60", "y=0.01:2.5:50"), ("x=2:2.6:40", "y=0.2:0.5:30")], ids=["whole", "zoom"]
)
@pytest.mark.parametrize("A", [1.7, 3.6])
def test_each_cell_has_the_point_that_plain_iteration_holds(A, window):
    result = basins("ricker-holling", *window, parameters={"A": A})
    start = np.meshgrid(result["x"], result["y"])
    end = after(lambda x, y: ricker_holling(x, y, A), start, 496 * 40)  # a multiple of each period here
    expected = np.full_like(end, np.nan)
    for number, each in enumerate(listed(result)):
        cells = result["attractor"].values == number
        expected[:, cells] = values(each["points"])[result["phase"].values[cells]].T
    # Chaotic transients before the cycles at A = 1.7 amplify rounding in a few cells.
    assert np.isclose(end, expected, atol=1e-4, equal_nan=True).all(axis=0).mean() >= (0.99 if A == 1.7 else 1)


def test_phases_do_not_depend_on_run_length_or_threads():
    axes, parameters = ("x=0.01:3:50", "y=0.01:2.5:40"), {"A": 1.76}
    one, other = (basins("ricker-holling", *axes, parameters=parameters, threads=n) for n in (1, 3))
    xr.testing.assert_identical(one, other)
    short, long = (basins("logistic", "x=0.01:0.99:500", parameters={"r": 3.585}, min_steps=n) for n in (1024, 30_000))
    xr.testing.assert_equal(short["phase"], long["phase"])
    end = after(lambda x: (3.585 * x * (1 - x),), [short["x"].values], 2000)[0]
    bands = sorted((end[short["phase"] == phase].min(), end[short["phase"] == phase].max()) for phase in range(4))
    assert (np.diff(np.ravel(bands)) > 0).all()


def test_attractors_are_matched_along_a_parameter():
    result = basins("periodic-ricker", "x=0.01:6:120", "rho=0.05:2:40", parameters={"alpha": 12})
    found = {(each["period"], each["series"]): each["span"] for each in listed(result)}
    assert found == {
        (2, 1): pytest.approx([0.05, 0.3]),  # flip at 0.3256
        (4, 1): pytest.approx([0.35, 1.65]),
        (8, 1): pytest.approx([1.7, 2]),
        (2, 2): pytest.approx([0.05, 1.7]),  # fold at 1.7201
    }
    x, rho = np.meshgrid(result["x"], result["rho"])
    (end,) = after(lambda x: year(x, 12, rho), [x], 4000)
    labels = (result["attractor"] * 100 + result["phase"]).values
    for row, ends in zip(labels, end, strict=True):
        assert ((row[:, None] == row) == np.isclose(ends[:, None], ends, atol=1e-3)).all()
    swapped = basins("periodic-ricker", "rho=0.05:2:40", "x=0.01:6:120", parameters={"alpha": 12})
    assert (result["phase"] == swapped["phase"].T).all()


def test_time_to_settle():
    result = basins(one_variable("x/2"), "x=-1:1:9")
    steps = result["settling"].values
    assert steps[4] == 0
    assert (steps[8] - steps[[5, 6]]).tolist() == [2, 1]
    draw(result, "settling").draw_without_rendering()


def test_chaotic_orbits_are_compared_only_with_one_that_still_lingers():
    window = {"x": "x=0.13:0.136:4", "y": "y=0.49:0.51:4", "parameters": {"A": 1.7935}}
    result = basins("ricker-holling", **window, start={"x": 0.134, "y": 0.5})
    step = lambda x, y: ricker_holling(x, y, 1.7935)  # noqa: E731
    x, y = np.meshgrid(result["x"], result["y"])
    late = iterated(step, after(step, (np.r_[0.134, x.ravel()], np.r_[0.5, y.ravel()]), 2048), 511)
    expected = np.mean([np.corrcoef(late[:, v].T)[0, 1:] for v in (0, 1)], axis=0)
    chaotic = result["kind"].values.ravel() == 3
    assert chaotic.sum() > 8
    np.testing.assert_allclose(result["correlation"].values.ravel()[chaotic], expected[chaotic], atol=1e-5)
    assert basins("ricker-holling", **window, start={"x": 0.3, "y": 0.3})["correlation"].isnull().all()


def test_correlation_on_a_quasiperiodic_basin():
    result = basins("ricker-holling", "x=0.1:1:10", "y=0.1:1:10", parameters={"A": 2.6})
    step = lambda x, y: ricker_holling(x, y, 2.6)  # noqa: E731
    late = iterated(step, after(step, np.meshgrid(result["x"], result["y"]), 2048), 511)
    expected = np.mean([np.corrcoef(late[:, v].reshape(512, -1).T)[0] for v in (0, 1)], axis=0)
    np.testing.assert_allclose(result["correlation"].values.ravel(), expected, atol=1e-5)
    assert 0 <= result["settling"].min() < result["settling"].max() < 200
    draw(result, "correlation").draw_without_rendering()


def test_entropy():
    labels = np.zeros((10, 10), int)
    assert entropy_sums(labels, (10, 10)) == (0, 4, 0)
    labels[0, :5] = 1
    mixed = -0.2 * np.log(0.2) - 0.8 * np.log(0.8)
    assert entropy_sums(labels, (10, 10)) == pytest.approx((mixed, 4, 1))
    assert basins(one_variable("tanh(2*x)"), "x=-0.195:0.795:100").attrs["entropy"] == pytest.approx(mixed / 4)


def test_basins_need_a_start():
    with pytest.raises(InputError, match="use chart"):
        basins("henon", "a", "b")


def test_the_published_chart_of_coexistence():
    result = chart("periodic-ricker", "alpha=0:17:171", "rho=0:6.2:63", starts=16)

    def regimes(alpha, rho):
        cell = result.sel(alpha=alpha, rho=rho, method="nearest").isel(slot=slice(0, None))
        columns = zip(*(cell[f"slot_{name}"].values.tolist() for name in ("period", "series", "season")), strict=True)
        return [each for each in columns if each[1]]

    assert regimes(5, 1) == [(2, 1, 1)]
    assert regimes(9.5, 0.3) == [(2, 1, 1), (2, 2, -1)]
    assert regimes(12, 1) == [(4, 1, 1), (2, 2, -1)]
    assert regimes(12, 1.7) == [(8, 1, 1), (2, 2, -1)]
    assert regimes(8.5, 5.5) == [(4, 1, 1)]
    assert regimes(1, 2) == []
    # The second series begins at the fold, formula (8).
    assert (result["count"].sel(alpha=9.5, method="nearest").values[1:8] == [2] * 5 + [1] * 2).all()
    assert "4₁/2₂" in [text.get_text() for text in draw(result).axes[0].texts]


def test_a_diagram_shows_an_expression():
    result = diagram("logistic", "r=2:3.2:2", "2*x")
    assert np.unique(result["value"].sel(r=2)) == [1]
    assert np.unique(result["value"].sel(r=3.2)) == pytest.approx([2 * 0.5130445, 2 * 0.7994555])


def test_sweeps_part_between_the_folds():
    result = diagram("ricker-holling", "A=3.3:4:71", mode="sweep")
    up, down = result["value"].mean("sample").values
    parted = result["A"].values[np.abs(up - down) > 0.2]
    assert [parted[0], parted[-1]] == pytest.approx([3.48, 3.75])  # folds at 3.4762 and 3.7564


def test_a_sweep_recovers_from_extinction():
    result = diagram("ricker-holling", "r=0.1:3:30", "y", mode="sweep")
    assert (result["present"].sel(r=3) == 3).all()


def test_all_attractors_with_their_shares():
    result = diagram("periodic-ricker", "rho=0.1:0.9:9", mode="all", starts=512)
    assert (result["series"] > 0).sum("slot").values.tolist() == [2] * 5 + [1] * 4
    assert sorted(result["share"].sel(rho=0.3, method="nearest").values) == pytest.approx([0.392, 0.608], abs=0.01)


PATCHES = Model.from_equations(
    {"x": "(1 - d)*f + d*g", "y": "(1 - d)*g + d*f"},
    definitions={"f": "x*exp(r*(1 - x))", "g": "y*exp(r*(1 - y))"},
    start={"x": 0.5, "y": 0.7},
    parameters={"r": 2.3, "d": 0.05},
    ranges={"x": (0, 3), "y": (0, 3)},
)


def test_chaos_in_step_and_in_antiphase_are_two_attractors():
    assert (chart(PATCHES, "r=2.799:2.801:2", parameters={"d": 0.002}, starts=64)["count"] == 2).all()


def test_a_series_stays_with_its_attractor():
    result = diagram(PATCHES, "r=2.05:2.7:110", "x - y", mode="all")
    in_step = (np.abs(result["value"]).max("sample") < 1e-6).values
    assert in_step.any(axis=0).all()
    assert len(np.unique(result["series"].values[in_step])) == 1
