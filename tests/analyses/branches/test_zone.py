"""The zone of stability and the stretches of multistability, against closed forms."""

import numpy as np
import pytest
from helpers import assert_same, one_variable, ricker_holling

import regimap
from regimap import InputError, Model, branches


def plane(result):
    (window,) = result.window.values()
    rows, columns = result.zone.radius.shape
    return np.meshgrid(np.linspace(*window, columns), np.linspace(*result.zone.extent, rows))


def test_the_zone_is_that_of_the_jacobian_on_the_predators_nullcline(tmp_path):
    result = branches("ricker-holling", "A=0.5:8", show="y", zone=True)
    A, y = plane(result)
    x, h = 0.5 / (7.9 * np.exp(-y) - 1), 1e-6
    with np.errstate(all="ignore"):
        (a, c), (b, d) = (
            np.subtract(ricker_holling(x + dx, y + dy, A), ricker_holling(x - dx, y - dy, A)) / (2 * h)
            for dx, dy in ((h, 0), (0, h))
        )
    trace, determinant = a + d, a * d - b * c
    inside, margins = (y > 0) & (y < 2), result.zone.margins
    assert result.zone.freed == "x"
    assert np.isnan(result.zone.radius[(y < 0) | (y > np.log(7.9))]).all()
    np.testing.assert_allclose(margins["fold"][inside], (1 - trace + determinant)[inside], atol=1e-4)
    np.testing.assert_allclose(margins["flip"][inside], (1 + trace + determinant)[inside], atol=1e-4)
    turning = np.where(trace**2 < 4 * determinant, determinant - 1, np.nan)  # so neutral saddles make no line
    np.testing.assert_allclose(margins["neimark-sacker"][inside], turning[inside], atol=1e-4)
    np.testing.assert_array_equal(
        (result.zone.radius < 1)[inside], ((abs(trace) - 1 < determinant) & (determinant < 1))[inside]
    )
    regimap.save(result, tmp_path / "zone.nc")
    assert_same(regimap.open(tmp_path / "zone.nc"), result)


def test_one_variable_in_huge_units():
    result = branches(one_variable("x*exp(r*(1 - x/1e9))", 1e8, population=True, r=1), "r=0.5:3", zone=True)
    r, x = plane(result)
    expected = np.where(x >= 0, np.abs((1 - r * x / 1e9) * np.exp(r * (1 - x / 1e9))), np.nan)
    np.testing.assert_allclose(result.zone.radius, expected, rtol=1e-5, atol=1e-6)


def test_a_delay_gives_its_neimark_sacker_line():
    model = Model.from_equations({"x": "r*x*(1 - x[n-1])"}, start={"x": 0.3}, parameters={"r": 2}, populations=["x"])
    result = branches(model, "r=1.2:3", zone=True)
    r, x = plane(result)
    margin = result.zone.margins["neimark-sacker"]
    found = np.isfinite(margin)
    assert found[(abs(r * x - 1) < 0.05) & (r < 2.5)].all()
    np.testing.assert_allclose(margin[found], (r * x - 1)[found], atol=1e-5)


def test_an_equation_that_fixes_the_shown_variable_is_the_one_left_out():
    assert branches("logistic-resource", "a=1.5:6", show="x", zone=True).zone.freed == "y"


def test_no_line_runs_along_a_kink():
    result = branches(one_variable("min(r*x, 3 - 2*x) + 0.5", 0.5, r=0.5), "r=0:0.9", zone=True)
    assert np.nanmin(flip := result.zone.margins["flip"]) < 0 < np.nanmax(flip)
    assert not (flip[1:] * flip[:-1] < 0).any()


def test_a_zone_needs_a_variable_and_says_when_there_is_none():
    with pytest.raises(InputError, match="needs a variable"):
        branches("ricker-holling", "A=1:2", show="x + y", zone=True)
    result = branches("ricker-holling", "A=1.5:3", show="y", zone=True, parameters={"r": 0.5})
    assert result.zone is None
    assert "No zone of stability" in result.note


@pytest.mark.parametrize(
    ("r", "expected"), [(6.5, []), (7, [[3.22862319590, 3.23491198225]]), (7.9, [[3.51500814133, 3.75644321992]])]
)
def test_stretches_with_several_stable_equilibria(r, expected):
    np.testing.assert_allclose(branches("ricker-holling", "A=0.5:8", parameters={"r": r}).multistable, expected)


def test_a_cascade_is_not_multistable_but_mirror_images_are():
    assert branches("logistic", "r=2.5:3.56", 8).multistable == ()
    np.testing.assert_allclose(branches(one_variable("r*x - x^3", r=1), "r=0:2.5").multistable, [[1, 2]], atol=1e-5)
