"""Lists that depend neither on the width of the window nor on the units, and that say what they cannot explain."""

import math

import pytest
from helpers import TESTS, one_variable

from regimap import boundaries, branches, equilibria

CASES = TESTS / "cases"


def listed(result, high=math.inf):
    found = [(x.type, x.period, *x.parameters.values()) for x in result.bifurcations]
    return [(kind, period, pytest.approx(at, rel=1e-8)) for kind, period, at in found if at <= high]


@pytest.mark.parametrize(
    ("model", "name", "low", "high", "period", "count"),
    [
        ("beverton-holt", "R", 0, 5, 1, 2),
        ("ricker-holling", "A", 0.5, 10, 1, 8),
        ("nicholson-bailey", "R", 0.5, 4, 1, 1),
        ("logistic", "r", 0, 3.99, 4, 6),
    ],
)
def test_a_window_a_thousand_times_wider(model, name, low, high, period, count):
    narrow, wide = (branches(model, (name, low, top), period) for top in (high, 1000 * high))
    assert [(x.type, x.period, x.parameters[name]) for x in narrow.bifurcations] == listed(wide, high)
    assert (len(narrow.bifurcations), wide.note) == (count, "")


def test_a_multiplier_that_passes_both_one_and_minus_one_within_a_step():
    result = branches(one_variable("1000*(r - 0.4321)*x + x^2", r=1), "r=0:1")
    at_zero = [(x.type, x.parameters["r"]) for x in result.bifurcations if abs(x.state["x"]) < 1e-6]
    assert at_zero == [("flip", pytest.approx(0.4311)), ("transcritical", pytest.approx(0.4331))]


def test_an_endemic_state_runs_into_a_zero_without_derivatives():
    result = branches(CASES / "verdicts" / "si-origin.toml", "beta=0.1:1.5")
    assert listed(result) == [("transcritical", 1, 0.3), ("transcritical", 1, 0.8)]
    assert (result.bifurcations[1].state, result.bifurcations[1].stable) == ({"S": 0, "I": 0}, True)


def test_a_change_of_stability_without_a_bifurcation_is_reported():
    # The multiplier of zero jumps from 1/2 to 3/2, with no kink in the equation to show for it.
    result = branches(one_variable("x*(1 + 0.5*(r - 0.7)/sqrt((r - 0.7)^2))", r=1), "r=0:2")
    assert "may be incomplete" in result.note
    assert "r = 0.7" in result.note or "r = 0.6" in result.note


@pytest.mark.parametrize("K", [1e-9, 1e6, 1e12])
def test_the_search_takes_its_scale_from_the_parameters(K):
    model, given = CASES / "lists" / "allee-big-k.toml", {"parameters": {"K": K}}
    assert [x.state["x"] / K for x in equilibria(model, **given).equilibria] == pytest.approx([0, 0.2, 1])
    assert listed(branches(model, "r=0.5:4", **given)) == [("flip", 1, 2.5)]
    (curve,) = boundaries(model, "r=0.5:4", ("K", K / 2, 2 * K), **given).curves
    assert (curve.type, curve.points[:, 0]) == ("flip", pytest.approx(2.5))


def test_a_map_of_whole_numbers_is_followed_without_its_rounding():
    result = branches(CASES / "lists" / "whole-numbers.toml", "b=0.5:10")
    assert listed(result) == [("transcritical", 1, 1), ("flip", 1, math.e**2)]
    assert "whole numbers" in result.note


def test_a_branch_that_exists_only_near_zero_is_found_whatever_the_default():
    # A stock with a constant catch lasts up to a quarter of its growth.
    result = branches(one_variable("max(0, x + 4e-4*x*(1 - x) - H)", population=True, H=1), "H=1e-5:0.5")
    assert listed(result) == [("fold", 1, 1e-4)]
