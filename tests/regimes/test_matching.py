"""Attractors are told apart, and followed along a parameter, alike in every verb."""

import numpy as np
import pytest
from helpers import TESTS, after, one_variable

from regimap import Model, attractors, basins, chart, diagram, resilience, simulate

CASES = TESTS / "cases" / "verdicts"
PATCHES = Model.from_equations(
    {"x": "(1 - q)*f + q*g", "y": "(1 - q)*g + q*f"},
    definitions={"f": "x*exp(p*(1 - x))", "g": "y*exp(p*(1 - y))"},
    start={"x": 0.484, "y": 0.45},
    parameters={"p": 2.75, "q": 0.01},
    populations=["x", "y"],
)
SQUARE = {"x": (0, 3), "y": (0, 3)}


def test_chaotic_mirror_images_are_counted_as_the_census_counts_them():
    census = attractors(PATCHES, SQUARE, samples=256)
    assert sorted(each.bands for each in census.attractors) == [2, 8, 8, 32, 32]
    cell = chart(PATCHES, "p=2.75:2.7501:2", starts=256, box=SQUARE).isel(p=0)
    assert cell["count"] == 5
    assert sorted(cell["slot_share"].values) == pytest.approx(sorted(x.share for x in census.attractors), abs=0.02)
    assert (diagram(PATCHES, "p=2.75:2.7501:2", mode="all", starts=256, box=SQUARE)["series"][:, 0] > 0).sum() == 5


def test_chaotic_sets_of_one_extent_in_basins_along_a_parameter():
    """Two uncoupled maps with four bands each can be shifted against each other in four ways."""
    equations = {"x": "r*x*(1 - x)", "y": "r*y*(1 - y)"}
    model = Model.from_equations(equations, start={"x": 0.3, "y": 0.4}, parameters={"r": 3.58})
    result = basins(model, "x=0.01:0.99:200", "r=3.58:3.585:2")
    assert [len(np.unique(row)) for row in result["attractor"].values] == [4, 4]
    assert (result["attractor"] >= 0).all()


def test_one_chaotic_set_is_counted_once():
    assert (chart("logistic", "r=3.5:3.999:300", starts=32)["count"] == 1).all()
    assert (chart("henon", "a=1.35:1.4:20", starts=32, box={"x": (0, 0.5), "y": (0, 0.1)})["count"] == 1).all()


@pytest.mark.parametrize(("axis", "e"), [("c=0:0.5:51", 0.01), ("c=0:0.5:4", 0.01), ("c=0:0.9:451", 0.001)])
def test_a_close_pair_that_moves_together_is_two_series(axis, e):
    model = one_variable("x + 0.3*(x - 1 - c)*(1 - ((x - 1 - c)/e)^2)/(1 + ((x - 1 - c)/e)^2)", e=e, c=0)
    result = diagram(model, axis, mode="all", box={"x": (0.5, 2)})
    upper = (result["value"][0] > 1 + result["c"]).values
    assert sorted(np.unique(result["series"].values[side]).tolist() for side in (upper, ~upper)) == [[1], [2]]


def test_attractors_that_move_far_between_cells_keep_their_series():
    """The stable states are K and 3K, so each lands where the other was."""
    model = one_variable("x*exp(-tanh((x/K - 1)*(x/K - 2)*(x/K - 3))/4)", population=True, K=1)
    result = diagram(model, "K=1:5:3", mode="all", box={"x": (0, 16)})
    upper = (result["value"][0] > 2 * result["K"]).values
    assert sorted(np.unique(result["series"].values[side]).tolist() for side in (upper, ~upper)) == [[1], [2]]
    assert (diagram("logistic", "r=1.2:4:5", mode="all")["series"] == 1).all()


def test_a_jump_still_ends_a_series_on_a_coarse_grid():
    model = one_variable("x*exp(r*(1 - x)*(x - 0.2) - h)", 1, population=True, r=1, h=0)
    result = diagram(model, "h=0:0.3:4", mode="all", box={"x": (0.59, 1)})  # the stock folds at h = 0.16
    first, second, third, fourth = result["series"].values[0]
    assert first == second != third == fourth


CIRCLE, LOCKED = CASES / "circle.toml", {"Omega": 0.5, "K": 0.9}


def test_a_cycle_through_the_wrap_of_an_angle_is_one_attractor():
    census = attractors(CIRCLE, parameters=LOCKED)
    assert census.box == {"x": (0, 1)}
    (cycle,) = census.attractors
    (end,) = after(lambda x: (x + 0.5 - 0.9 / (2 * np.pi) * np.sin(2 * np.pi * x),), [census.starts["x"]], 2000)
    shares = [np.mean(np.cos(2 * np.pi * (end - point["x"])) > 0.99) for point in cycle.points]
    assert cycle.phase_shares == pytest.approx(shares)
    assert (chart(CIRCLE, "K=0.5:0.99:20", parameters={"Omega": 0.5}, starts=32)["count"] == 1).all()
    assert len(resilience(CIRCLE, parameters=LOCKED, samples=64).attractors) == 1
    assert simulate(CIRCLE, 400, parameters=LOCKED, shocks="300:x-0.01").switches[0].changed == "nothing"


def test_basins_of_an_angle():
    for result in (
        basins(CIRCLE, "x=0.003:0.993:100", parameters=LOCKED),
        basins(CIRCLE, "x=0.003:0.993:100", "K=0.8:0.95:4", parameters={"Omega": 0.5}),
    ):
        assert (result["attractor"] == 0).all()
        assert result["settling"].max() < 200
        K = result["K"].values[:, None] if "K" in result else 0.9
        (end,) = after(lambda x, K=K: (x + 0.5 - K / (2 * np.pi) * np.sin(2 * np.pi * x),), [result["x"].values], 2000)
        assert len(np.unique((np.cos(2 * np.pi * end) > 0) ^ (result["phase"].values == 0))) == 1


def test_a_series_crosses_the_wrap_of_an_angle():
    assert (diagram(CIRCLE, "Omega=-0.1:0.1:41", parameters={"K": 0.9}, mode="all")["series"] == 1).all()


def test_chaos_with_an_angle_at_rest_on_its_wrap():
    equations = {"x": "3.9*x*(1 - x)", "a": "mod(a - 0.01*x*sin(a), 2*pi)"}
    model = Model.from_equations(equations, start={"x": 0.3, "a": 1})
    census = attractors(model, {"x": (0, 1), "a": (0, 6.28)}, samples=128)
    assert [(each.kind, each.share) for each in census.attractors] == [("chaotic", 1)]


def test_a_slow_attractor_is_not_split():
    """Small time steps of differential equations: one limit cycle, and the Lorenz attractor."""
    cycle, box = CASES / "slow-cycle.toml", {"N": (0.5, 2), "P": (0.5, 2)}
    assert (chart(cycle, "K=3.5:5:3", parameters={"dt": 0.001}, starts=8, box=box)["count"] == 1).all()
    assert [each.share for each in attractors(cycle, box, parameters={"dt": 0.0005}, samples=32).attractors] == [1]
    equations = {"x": "x + h*10*(y - x)", "y": "y + h*(x*(r - z) - y)", "z": "z + h*(x*y - 8/3*z)"}
    lorenz = Model.from_equations(equations, start={"x": 1, "y": 2, "z": 20}, parameters={"h": 0.002, "r": 28})
    assert [each.share for each in attractors(lorenz, samples=128).attractors] == [1]
    assert (chart(lorenz, "r=27:35:5", starts=16)["count"] == 1).all()


def test_a_slow_cycle_is_drawn_whole():
    cycle, given = CASES / "slow-cycle.toml", {"parameters": {"dt": 0.001}}
    ends = pytest.approx([0.1399, 3.1583], abs=0.005)  # by plain iteration
    shown = diagram(cycle, "K=4:5:2", **given)["value"].sel(K=4)
    assert [float(shown.min()), float(shown.max())] == ends
    (found,) = attractors(cycle, {"N": (0.5, 2)}, samples=8, **given).attractors
    assert [found.orbit["N"].min(), found.orbit["N"].max()] == ends
