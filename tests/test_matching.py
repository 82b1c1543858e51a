"""Attractors are told apart, and followed along a parameter, alike in every verb."""

import numpy as np
import pytest
from helpers import one_variable

from regimap import Model, attractors, basins, chart, diagram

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
