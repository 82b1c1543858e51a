"""How many cycles are stable in each cell, against closed forms and a scan for roots."""

import numpy as np
from helpers import assert_same, one_variable

import regimap
from regimap import Model, boundaries


def middles(result):
    return np.meshgrid(*(low + (high - low) * (np.arange(200) + 0.5) / 200 for low, high in result.window.values()))


def test_the_two_cycles_of_an_alternating_environment(tmp_path):
    result = boundaries("periodic-ricker", "alpha=6:17", "rho=-4:4")
    (region,) = [each for each in result.regions if each.present]
    alpha, rho = (each[::5, ::5, None] for each in middles(result))
    x = np.linspace(1e-3, 9, 9000)
    between = (alpha + rho) * x * np.exp(-x)
    growth = np.log(alpha**2 - rho**2) - x - between
    roots, slope = np.diff(np.sign(growth)) != 0, ((1 - x) * (1 - between))[..., 1:]
    clear = ~(roots & (abs(abs(slope) - 1) < 0.02)).any(axis=-1)
    stable, flipped = (roots & (abs(slope) < 1)).sum(axis=-1), (roots & (slope < -1)).any(axis=-1)
    assert set(stable[clear]) == {0, 1, 2}
    np.testing.assert_array_equal(region.counts[::5, ::5][clear], stable[clear])
    np.testing.assert_array_equal(region.destabilised[::5, ::5][clear], (flipped & (stable > 0))[clear])
    regimap.save(result, tmp_path / "regions.nc")
    assert_same(regimap.open(tmp_path / "regions.nc"), result)


def test_mirror_images_count_apart_up_to_four():
    equations = {"x": "a*x - x^3", "y": "b*y - y^3"}
    model = Model.from_equations(equations, start={"x": 0.1, "y": 0.2}, parameters={"a": 1, "b": 1})
    result = boundaries(model, "a=0.2:1.8", "b=0.2:1.8")
    a, b = middles(result)
    clear = (abs(a - 1) > 0.01) & (abs(b - 1) > 0.01)
    np.testing.assert_array_equal(result.regions[0].counts[clear], ((1 + (a > 1)) * (1 + (b > 1)))[clear])


def test_the_phases_of_one_cycle_count_once_in_any_units():
    model = one_variable("x*exp(r*(1 - x/K))", 1e8, population=True, r=2, K=1e9)
    regions = boundaries(model, "r=1:2.68", "K=1e8:5e9", 4).regions
    assert [(each.period, each.counts, each.destabilised) for each in regions] == [(k, None, None) for k in (1, 2, 4)]
