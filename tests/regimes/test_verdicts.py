"""Verdicts on the models that ecologists write: 0/0, symmetric, conserving, cyclic, genetic, slow."""

import math

import mpmath
import numpy as np
import pytest
from helpers import TESTS, after, iterated, one_variable, values
from hypothesis import given, settings
from hypothesis import strategies as st

from regimap import InputError, Model, chart, classify, load, simulate

CASES = TESTS / "cases" / "verdicts"


def case(name, start=None, **parameters):
    return classify(CASES / f"{name}.toml", parameters=parameters, start=start)


def community(start, frequencies=(), parameters=None, **equations):
    populations = [name for name in equations if name not in frequencies]
    start = dict(zip(equations, start, strict=True))
    return Model.from_equations(
        equations, start=start, parameters=parameters, populations=populations, frequencies=frequencies
    )


# 0/0


def test_a_host_outlives_its_parasitoid_although_its_equation_is_then_undefined():
    regime = case("removable-zero", r=1.5)
    assert (regime.period, regime.present) == (1, ("H",))
    assert regime.points[0] == pytest.approx({"H": 1, "P": 0})
    assert regime.lyapunov == pytest.approx((math.log(0.5), math.log(0.3)))


@pytest.mark.parametrize(
    "escape",
    [
        "(1 - exp(-2*y))/(2*y)", "1/y*(1 - (1 + y/3)^(-3))", "log(1 + y)/y", "y/(exp(y) - 1)", "tanh(y)/y",
        "(exp(-y) - exp(-2*y))/y", "(1 - exp(-y^0.7))/y^0.7", "2*(sqrt(1 + y) - 1)/y", "sin(y)/y",
    ],
)  # fmt: skip
def test_a_removable_singularity_takes_its_limit_and_keeps_its_digits(escape):
    model = community((1, 0.5), x=escape, y="y")
    for y in (0, 1e-200, 1e-17, 1e-9, 1e-6, 3e-5, 1e-3, 0.7, 2.9):
        with mpmath.workdps(400):
            names = vars(mpmath) | {"y": mpmath.mpf(y or "1e-300")}
            true = float(eval(escape.replace("^", "**"), names))
        assert simulate(model, 1, start={"y": y}).final["x"] == pytest.approx(true, rel=1e-10)


def test_limits_in_a_parameter_and_in_a_sum():
    assert simulate(one_variable("x*(exp(r) - 1)/r", 2, r=0), 1).final["x"] == 2
    assert case("fox", p=0, r=2.2).period == 2
    risks = community((1, 0, 0), x="x*(1 - exp(-2*y - 3*z))/(2*y + 3*z)", y="y", z="z")
    assert simulate(risks, 1).final["x"] == 1


def test_a_term_that_vanishes_with_its_populations_is_zero_without_them():
    model = community((1, 1, 1), x="0.5*x + 0.1*x*y/(x + y)", y="0.5*y", z="z*exp(0.5*(1 - z)) + x*y/(x + y)")
    regime = classify(model)
    assert (regime.period, regime.present) == (1, ("z",))


def test_a_quotient_with_no_limit_stays_undefined():
    model = community((0, 0, 1), x="x", y="y", z="z*x/(x + y)")
    assert classify(model).kind == "inadmissible"


@pytest.mark.parametrize("b", [0.4, 0.98, 1.02, 3])
@pytest.mark.parametrize("size", [1e-12, 10])
def test_two_sexes_persist_if_they_grow_when_rare(b, size):
    regime = case("two-sex", {"F": size, "M": 3 * size}, b=b)
    assert (regime.period, regime.present) == (1, ("F", "M") if b > 1 else ())
    if b < 1:
        assert regime.lyapunov[0] == pytest.approx(math.log(0.5 + b / 2), abs=1e-6)
    else:
        assert regime.points[0]["F"] == pytest.approx(50 * math.log(b))


@pytest.mark.parametrize(("b", "invadable"), [(0.5, False), (3, True)])
def test_an_empty_habitat_is_open_to_sexes_that_can_only_grow_together(b, invadable):
    assert ("open to invasion" in case("two-sex", {"F": 0, "M": 0}, b=b).summary) == invadable


# Rounding


def test_equal_starts_in_equal_patches_do_not_stay_equal():
    def step(x, y):
        x, y = x * np.exp(3 * (1 - x)), y * np.exp(3 * (1 - y))
        return 0.9 * x + 0.1 * y, 0.9 * y + 0.1 * x

    ends = after(step, (0.5, 0.5 + np.arange(1, 200) * 1e-7), 20_000)
    regime = case("two-patch")
    assert regime.period in (2, 4)
    assert np.abs(ends.T - values(regime.points)[0]).max(axis=1).min() < 1e-9
    assert "symmetry" in regime.note


def test_a_chart_from_equal_starts_agrees_with_one_from_unequal_starts():
    shares = [
        (chart(CASES / "two-patch.toml", "d=0.02:0.15:27", start={"y": y})["kind"] == 3).mean() for y in (0.5, 0.6)
    ]
    assert shares == pytest.approx([0.11, 0.11], abs=0.08)


def test_stable_synchrony_needs_no_note():
    regime = case("two-patch", d=0.4)
    assert (regime.kind, regime.note) == ("chaotic", "")
    assert regime.orbit["x"] == pytest.approx(regime.orbit["y"], rel=1e-6)


def test_a_single_cohort_is_joined_by_those_that_can_live_beside_it():
    regime = classify(community((1, 0, 0), x="4*z*exp(-z - 0.3*x - 0.3*y)", y="x", z="y"))
    assert values(regime.points) == pytest.approx(np.full((1, 3), math.log(4) / 1.6))
    assert "empty cohort" in regime.note


def test_an_invariant_axis_that_repels_is_left():
    equations = {"x": "3.9*x*(1 - x)", "y": "2*tanh(y)"}
    regime = classify(Model.from_equations(equations, start={"x": 0.3, "y": 0}))
    assert np.abs(regime.orbit["y"]) == pytest.approx(1.915008, abs=1e-6)


@pytest.mark.parametrize(
    ("equation", "x", "population", "exponent"),
    [
        ("2*min(x, 1 - x)", 0.3, False, 2), ("2*min(x, 1 - x)", 0.5, True, 2), ("1 - abs(2*x - 1)", 0.123, False, 2),
        ("if(x < 0.5, 2*x, 2 - 2*x)", 0.7, False, 2), ("mod(2*x, 1)", 0.1, False, 2), ("mod(4*x, 1)", 0.1, False, 4),
        ("4*x*(1 - x)", 0.5, True, 2), ("4*x*(1 - x)", 0.75, True, 2), ("4*x*(1 - x)", 0.25, False, 2),
    ],
)  # fmt: skip
def test_an_exact_landing_does_not_end_chaos(equation, x, population, exponent):
    regime = classify(one_variable(equation, x, population))
    assert (regime.kind, regime.bands) == ("chaotic", 1)
    assert regime.lyapunov == pytest.approx([math.log(exponent)], abs=1e-3)
    assert "lands exactly" in regime.note
    assert np.ptp(regime.orbit["x"][-1000:]) > 0.9


def test_a_start_on_an_unstable_equilibrium_leaves_it():
    assert classify("logistic", parameters={"r": 3.2}, start={"x": 0.6875}).period == 2


def test_a_counter_is_not_disturbed():
    equations = {"x": "if(t == 2, 3.9, 3.8)*x*(1 - x)", "t": "mod(t + 1, 3)"}
    regime = classify(Model.from_equations(equations, start={"x": 0.3, "t": 0}))
    assert (regime.kind, set(regime.orbit["t"])) == ("chaotic", {0, 1, 2})


def test_a_difference_that_rounds_below_zero_is_zero():
    model = community((0.3, 0.1), x="0.5*x + 0.15", y="x*0.1*3 + y/2 - x*0.3 - y*0.1 - y*0.4")
    assert classify(model).period == 1


@pytest.mark.parametrize(
    "model",
    [load(CASES / "fox.toml"), one_variable("(1e9 + x*(1 - r*log(x/1000))) - 1e9", 900, r=2)],
    ids=["fox", "offset"],
)
def test_cancellation_gives_no_long_period(model):
    regime = classify(model, parameters={"r": 2.2})
    assert sorted(values(regime.points)[:, 0]) == pytest.approx([594.0990, 1274.6753], abs=1e-4)


# Conserved totals and neutral cycles


@settings(max_examples=15)
@given(st.floats(0.15, 2), st.floats(1, 1e6))
def test_a_closed_epidemic_settles_on_the_level_of_its_start(beta, S):
    regime = case("sis-closed", {"S": S, "I": S / 99}, beta=beta)
    assert (regime.period, regime.neutral) == (1, False)
    assert regime.points[0]["I"] == pytest.approx(S * 100 / 99 * (1 - 0.1 / beta), rel=1e-10)
    assert np.exp(regime.lyapunov) == pytest.approx([abs(1.1 - beta)], abs=1e-9)
    assert "S + I" in regime.note


def test_a_closed_epidemic_is_the_logistic_map():
    closed = chart(CASES / "sis-closed.toml", "beta=0.013:2.7:90")
    plain = chart(one_variable("x + beta*x*(1 - x) - 0.1*x", 0.01, True, beta=1), "beta=0.013:2.7:90")
    lawful = closed["kind"] != 4  # S turns negative where the logistic map passes 1
    assert lawful.mean() > 0.5
    for name in ("kind", "period"):
        assert (closed[name] == plain[name])[lawful].all()
    assert case("sis-closed", beta=0.05).points[0] == pytest.approx({"S": 1000, "I": 0}, rel=1e-12)


@pytest.mark.parametrize("beta", [0.05, 0.3, 0.9])
def test_the_final_size_is_a_neutral_equilibrium(beta):
    def step(S, sick, R):
        return S - beta * S * sick / 1000, sick + beta * S * sick / 1000 - 0.1 * sick, R + 0.1 * sick

    regime = case("sir-closed", beta=beta)
    assert (regime.period, regime.neutral, regime.present) == (1, True, ("S", "R"))
    assert values(regime.points)[0] == pytest.approx(after(step, (990, 10, 0), 3000), rel=1e-8)  # the nudge is 1e-9


@pytest.mark.parametrize(
    ("equation", "period"), [("x", 1), ("1/x", 2), ("x/x[n-1]", 6), ("(1 + x)/x[n-1]", 5), ("mod(x + 0.07, 1)", 100)]
)
def test_neutral_cycles_have_their_period(equation, period):
    regime = classify(one_variable(equation, 0.3))
    assert (regime.kind, regime.period, regime.neutral, regime.lyapunov[0]) == ("cycle", period, True, 0)


def test_a_total_whose_weight_is_a_term_in_the_parameters():
    equations = {"S": "S - S*I/2000 + R/20/(1 - f)", "I": "I + S*I/2000 - I/10", "R": "R + (1 - f)*I/10 - R/20"}
    regime = classify(community((990, 10, 0), parameters={"f": 0.3}, **equations), parameters={"f": 0.6})
    assert not regime.neutral
    assert values(regime.points)[0] == pytest.approx([200, 800 / 3, 640 / 3])


def test_a_slow_final_size_solves_the_classic_equation():
    regime = case("sir-closed", beta=3e-5, gamma=1e-5)
    left = float(mpmath.findroot(lambda S: 990 * mpmath.exp(3 * (S / 1000 - 1)) - S, 50))
    assert regime.neutral
    assert regime.points[0]["S"] == pytest.approx(left, rel=1e-3)


def test_a_running_count_is_named_as_the_obstacle():
    assert "only adds up" in classify(community((0.5, 0), x="x*exp(1 - x)", C="C + x")).summary


def test_the_six_cycle():
    assert values(case("six-cycle", {"x[n-1]": 2}).points)[:, 0].tolist() == [8, 4, 0.5, 0.125, 0.25, 2]


# Heteroclinic cycles


@pytest.mark.parametrize(("b", "attracts"), [(1.1, False), (1.19, False), (1.22, True), (1.5, True), (4, True)])
def test_cyclic_competition(b, attracts):
    regime = case("heteroclinic", b=b)
    assert regime.kind in (("heteroclinic",) if attracts else ("cycle", "quasiperiodic"))
    assert regime.present == ("x", "y", "z")


def test_a_chart_of_cyclic_competition_changes_where_the_cycle_starts_to_attract():
    result = chart(CASES / "heteroclinic.toml", "a=0.1:0.9:9", "b=1.05:2.45:8")
    assert ((result["kind"] == 6) == (result["a"] + result["b"] > 2)).all()


def test_a_species_that_dies_out_beside_the_cycle_takes_no_part():
    equations = {a: f"{a}*exp(0.5*(1 - {a} - 0.8*{b} - 1.5*{c}))" for a, b, c in ("xyz", "yzx", "zxy")}
    regime = classify(community((0.5, 0.3, 0.1, 1), **equations, w="0.7*w"))
    assert (regime.kind, regime.present, regime.label) == ("heteroclinic", ("x", "y", "z"), "H[x,y,z]")


def test_semelparous_cohorts_are_never_falsely_chaotic():
    """Followed in logarithms, where nothing underflows: cohorts take turns, or one is left, or all stay."""
    model = community((0.3, 0.2, 0.1), parameters={"R": 2, "a": 1, "b": 1}, x="R*z*exp(-z - a*x - b*y)", y="x", z="y")
    result = chart(model, "a=0.13:2.53:7", "b=0.11:2.51:7", parameters={"R": 4})
    a, b = np.meshgrid(result["a"], result["b"])

    def step(x, y, z):
        return math.log(4) + z - np.exp(z) - a * np.exp(x) - b * np.exp(y), x, y

    logs = iterated(step, np.log([0.3, 0.2, 0.1])[:, None, None] + 0 * a, 30_000)[::3]
    deep, leaders = logs[-1].min(axis=0) < -100, logs[20:].argmax(axis=1)
    turns = deep & ((np.diff(leaders, axis=0) != 0).sum(axis=0) > 1)
    assert turns.sum() > 5
    assert (result["kind"].values[turns] == 6).all()
    assert (result["kind"].values[~deep] != 6).all()
    assert (result["kind"].values[(a > 1) & (b > 1)] == 1).all()


def test_matching_alleles_spiral_out_to_the_corners():
    model = community(
        (0.6, 0.45),
        ["h", "p"],
        h="h*(1 - 0.3*p)/(h*(1 - 0.3*p) + (1 - h)*(1 - 0.3*(1 - p)))",
        p="p*(1 - 0.5*(1 - h))/(p*(1 - 0.5*(1 - h)) + (1 - p)*(1 - 0.5*h))",
    )
    regime = classify(model)
    assert (regime.kind, regime.fixed) == ("heteroclinic", {})


@pytest.mark.parametrize("b", [0.1, 0.25, 0.5])
def test_a_third_type_that_is_written_as_the_rest(b):
    fitness = {"f": "1 + 0.2*y - b*z", "g": "1 + 0.2*z - b*x", "h": "1 + 0.2*x - b*y"}
    model = Model.from_equations(
        {"x": "x*f/W", "y": "y*g/W"},
        start={"x": 0.5, "y": 0.3},
        parameters={"b": b},
        definitions={"z": "1 - x - y", "W": "x*f + y*g + z*h", **fitness},
        frequencies=["x", "y"],
    )
    assert classify(model).kind == ("heteroclinic" if b > 0.2 else "cycle")


def test_deep_troughs_alone_make_no_heteroclinic_cycle():
    model = community((0.5, 0.4, 0.3), x="x*exp(6*(1 - x))", y="y*exp(5.5*(1 - y))", z="z*exp(1 - z)")
    assert classify(model).kind == "chaotic"


# Frequencies


def test_selection_ends_in_chaos_with_an_allele_fixed():
    given = {"RAA": 3, "Raa": 2.1, "KAA": 1.1, "Kaa": 1, "RAa": 1.1578947368421053, "KAa": 0.6}
    regime = case("selection", {"q": 0.7}, **given)
    assert (regime.kind, regime.fixed, regime.label) == ("chaotic", {"q": 1}, "C[q=1]")


@pytest.mark.parametrize(
    ("AA", "aa", "fixed", "p"),
    [(1.1, 0.9, {"p": 1}, 1), (0.9, 1.1, {"p": 0}, 0), (0.9, 0.7, {}, 0.75), (1, 0.8, {"p": 1}, 1)],
)
def test_fixation_is_told_from_polymorphism(AA, aa, fixed, p):
    equation = f"({AA}*p^2 + p*(1 - p))/({AA}*p^2 + 2*p*(1 - p) + {aa}*(1 - p)^2)"
    regime = classify(community([0.3], ["p"], p=equation))
    assert (regime.period, regime.fixed) == (1, fixed)
    assert regime.points[0]["p"] == pytest.approx(p, abs=1e-12)


def test_an_allele_that_starts_fixed_stays_so():
    regime = classify(community([1], ["p"], p="0.8*p/(0.8*p + 1 - p)"))
    assert regime.fixed == {"p": 1}
    assert "open to invasion" in regime.summary


def test_a_frequency_cannot_leave_its_range():
    assert "passes 1" in classify(community([0.5], ["p"], p="1.5*p")).summary
    assert classify(community([0.5], ["p"], p="p/2"), start={"p": 1.5}).kind == "inadmissible"
    with pytest.raises(InputError, match="between 0 and 1"):
        community([2], ["p"], p="p")


# Angles


@pytest.mark.parametrize("x", [0.1, 0.9])
def test_an_equilibrium_at_the_end_of_an_angle(x):
    regime = case("circle", {"x": x}, Omega=0, K=1.5)
    assert (regime.period, regime.points[0]["x"]) == (1, 0)


# Slow approach


def test_a_cycle_longer_than_is_sought_says_so():
    assert "--max-period" in classify("logistic", parameters={"r": 3.5698}, max_period=32).summary


def test_a_dominant_allele_is_fixed_in_the_end():
    regime = case("dominant")
    assert (regime.period, regime.neutral) == (1, False)
    assert regime.points[0]["p"] == pytest.approx(1, abs=1e-9)


def test_a_slow_epidemic_is_undecided_at_its_threshold_alone():
    result = chart(CASES / "slow-sis.toml", "b=0.01:0.2:39")
    decided = np.abs(result["b"] - 0.05) > 1e-9
    assert (result["period"][decided] == 1).all()
    assert (result["present"] == (result["b"] > 0.05))[decided].all()


@pytest.mark.parametrize(("x", "end"), [(0.199, 0), (0.201, 1), (3, 1)])
def test_leaps_keep_to_the_basin(x, end):
    regime = classify(one_variable("x + 1e-5*x*(x - 0.2)*(1 - x)", x, population=True))
    assert regime.points[0]["x"] == pytest.approx(end)


@pytest.mark.parametrize(("equation", "x"), [("3*x*(1 - x)", 2 / 3), ("x/(1 + x)", 0), ("x/(1 + x^2)", 0)])
def test_exactly_at_a_bifurcation(equation, x):
    regime = classify(one_variable(equation, population=True))
    assert (regime.period, regime.neutral, regime.lyapunov) == (1, False, (0,))
    assert values(regime.points)[0, 0] == pytest.approx(x, abs=1e-12)
