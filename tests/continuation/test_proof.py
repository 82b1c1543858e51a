"""Interval arithmetic against mpmath's, and proofs of lists whose length is known."""

import numpy as np
import pytest
from helpers import TESTS, one_variable, values
from hypothesis import given
from hypothesis import strategies as st
from mpmath import iv, mp

import regimap
from regimap import Model, equilibria
from regimap.model.evaluate import evaluate
from regimap.model.expression import walk
from regimap.model.intervals import Interval, enclose
from regimap.model.narrowing import backward, forward
from regimap.model.parser import parse

CASES = TESTS / "cases"
SMOOTH = [
    "x + y", "x - y", "x*y", "x/(y^2 + 1)", "x^2", "x^3", "(x^2 + 1)^y", "(x^2 + 1)^-1.5", "exp(x)", "log(x^2 + 1e-9)",
    "sqrt(x^2 + y^2)", "sin(x)", "cos(x)", "abs(x)", "x*exp(2.5*(1 - x)) - y",
]  # fmt: skip
ROUGH = [
    "x/y", "x^-1", "x^-2", "x^y", "x^0.5", "log(x)", "log10(x)", "tan(x)", "tanh(x)", "min(x, y)", "max(x, y)",
    "mod(x, y)", "floor(x)", "sign(x)", "if(x < y, x, y^2)", "x >= y or x == 0", "x != y and y <= 1", "-x*y/(x + y)",
    "log2(x)", "asin(x/20)", "acos(x/20)", "atan(x)", "atan2(x, y)", "sinh(x)", "cosh(x)", "erf(x)", "lgamma(x)",
]  # fmt: skip
numbers = st.floats(-30, 30) | st.sampled_from([0.0, 1.0, -1.0, 1e-170, 2.0])
sides = st.tuples(numbers, numbers).map(sorted)


def as_intervals(x, y):
    return {"x": Interval(*np.array(x)), "y": Interval(*np.array(y))}


@pytest.mark.parametrize("text", SMOOTH)
@given(x=sides, y=sides)
def test_an_enclosure_holds_that_of_mpmath_and_little_more(text, x, y):
    (ours,) = enclose([parse(text, "xy")], as_intervals(x, y))
    iv.dps = 40
    names = {name: getattr(iv, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    theirs = eval(text.replace("^", "**"), names | {"x": iv.mpf(x), "y": iv.mpf(y)})
    with mp.workdps(40):
        low, high = mp.mpf(theirs.a), mp.mpf(theirs.b)
        assert float(ours.low) <= low and high <= float(ours.high)
        assert max(low - float(ours.low), float(ours.high) - high) <= 1e-11 * max(-low, high, 1)


@pytest.mark.parametrize("text", SMOOTH + ROUGH)
@given(x=sides, y=sides)
def test_no_point_is_lost_forward_or_back(text, x, y):
    root, shares = parse(text, "xy"), np.r_[0, 1, np.random.default_rng(0).random(6)]
    grid = np.meshgrid(*(np.clip(low + (high - low) * shares, low, high) for low, high in (x, y)))
    points = dict(zip("xy", grid, strict=True))
    value = np.broadcast_to(evaluate([root], points)[0], grid[0].shape)
    nodes, defined = list(walk([root])), np.isfinite(value) & (np.abs(value) > 1e-290)
    with np.errstate(all="ignore"):
        ranges = forward(nodes, as_intervals(x, y))
        assert ranges[root].holds(value)[defined].all()
        slack = 1e-12 * (np.abs(value) + np.abs(grid).sum(axis=0)) * (root.op not in ("floor", "or", "and"))
        impossible = backward(nodes, ranges, [(root, Interval(value - slack, value + slack))])
    assert not (impossible & defined).any()
    for node in nodes:
        assert not node.name or (ranges[node].holds(points[node.name]) | ~defined).all()


@pytest.mark.parametrize("name", [name for name, model in regimap.models().items() if len(model.variables) < 8])
def test_every_small_catalogue_model_is_proved(name):
    result = equilibria(name)
    assert result.complete
    for each in result.equilibria:
        assert all(low <= each.state[x] <= high for x, (low, high) in result.box.items())


@pytest.mark.parametrize(("period", "count"), [(6, 9), (8, 30), (9, 56), (10, 99), (12, 335)])
def test_a_horseshoe_has_a_cycle_for_every_necklace(period, count):
    result = equilibria("henon", period, parameters={"a": 6})
    assert (len(result.equilibria), result.complete) == (count, True)
    x = np.array([values(each.points)[:, 0] for each in result.equilibria])
    assert np.roll(x, -1, axis=1) == pytest.approx(1 - 6 * x**2 + 0.3 * np.roll(x, 1, axis=1), abs=1e-7)


def test_each_cycle_of_the_full_logistic_map_is_listed_once():
    result = equilibria("logistic", 11, parameters={"r": 4})
    assert (len(result.equilibria), result.complete) == (186, True)
    assert [abs(each.multipliers[0][0]) for each in result.equilibria] == pytest.approx([2048] * 186)


@pytest.mark.parametrize(
    ("model", "states"),
    [
        (CASES / "lists/allee-big-k.toml", [0, 2e5, 1e6]),
        (CASES / "lists/whole-numbers.toml", [0, 850]),
        (CASES / "verdicts/sis-closed.toml", [1000 / 3, 1000]),
        (CASES / "verdicts/close-pair.toml", [0.99, 1, 1.01]),
        (one_variable("x*exp(0.1*(1 - x[n-9]))", population=True), [0, 1]),
        (one_variable("x + (x - 1)*(x - 1.00001)/(1 + x^2)"), [1, 1.00001]),
        (one_variable("max(0, 3*x*(1 - x) - 0.25)", population=True), [0, 1 / 6, 1 / 2]),
        (one_variable("if(x > 1, 0.5*x + 1, 0.5*x)"), [0, 2]),
        (one_variable("mod(x - 0.1*sin(2*pi*x), 1)"), [0, 0.5]),
        (one_variable("x/2 + 1e-40", population=True), [2e-40]),
        (one_variable("x + 1"), []),
        (one_variable("min(3*x - 0.5, 2)"), [0.25, 2]),
    ],
)
def test_lists_known_in_closed_form(model, states):
    result = equilibria(model)
    assert result.complete
    assert sorted(values([each.state])[0, 0] for each in result.equilibria) == pytest.approx(states, rel=1e-9, abs=0)


def test_cycles_outside_the_box_are_still_listed_and_proved():
    result = equilibria("logistic", parameters={"r": 2}, box={"x": (0.6, 0.9)})
    assert (len(result.equilibria), result.complete, result.box) == (2, True, {"x": (0.6, 0.9)})


@pytest.mark.parametrize(
    ("arguments", "cause", "count"),
    [
        ({"model": one_variable("x + (x - 1)^2")}, "at x = 1 a multiplier is 1", 1),
        ({"model": CASES / "verdicts/two-sex.toml"}, "at F = 0, M = 0", 2),
        ({"model": one_variable("min(3*x - 0.6, 0.3)")}, "kink", 1),
        ({"model": "plankton", "time_limit": 0.01}, "time ran out", 8),
        ({"model": CASES / "verdicts/sir-closed.toml"}, "not complete", None),
    ],
)
def test_a_list_that_is_not_proved_says_why_and_is_kept(arguments, cause, count):
    result = equilibria(**arguments)
    assert not result.complete
    assert cause in result.note
    assert len(result.equilibria) == count or (count is None and result.equilibria)


def test_a_cycle_through_a_collapse_is_not_passed_over():
    limit = {"require": "x < 1.5", "collapse": ["x"]}
    model = Model.from_equations({"x": "x/2 + 2"}, start={"x": 0}, populations=["x"], limits=[limit])
    assert not equilibria(model, 2).complete


def test_the_command_names_the_box(cli, cli_json):
    assert "Proved complete for x from 0 to 5." in cli("equilibria", "ricker", "--box", "x=0:5").stdout
    result = cli_json("equilibria", "ricker", "--box", "x=0:5")
    assert (result["complete"], result["box"]) == (True, {"x": [0, 5]})


def test_susceptibles_that_only_pile_up_have_no_equilibrium():
    assert [each.period for each in equilibria(CASES / "ecology/tsir.toml", time_limit=1).equilibria] == [26]
