"""Equilibria, branches and boundaries with conserved totals, 0/0, cancellation, frequencies and angles."""

import numpy as np
import pytest
from helpers import TESTS
from pytest import approx
from scipy.optimize import brentq

import regimap
from regimap import Model, boundaries, branches, equilibria

CASES = TESTS / "cases" / "verdicts"


def case(name):
    return regimap.load(CASES / f"{name}.toml")


def model(equations, start=(), parameters=(), **more):
    more.setdefault("populations", [name for name in equations if name not in more.get("frequencies", ())])
    start = dict.fromkeys(equations, 0.5) | dict(start)
    return Model.from_equations(equations, start=start, parameters=dict(parameters), **more)


def points(result):
    return [(each.type, approx(*each.parameters.values(), abs=1e-6)) for each in result.bifurcations]


def with_only(result, *present):
    (found,) = [each for each in result.equilibria if each.present == present]
    return found


def sizes(equilibrium):
    return [abs(complex(*each)) for each in equilibrium.multipliers]


def assert_shaded(result, truth, **identity):
    """The region is that of the formula, but for cells on its edge."""
    (region,) = [each for each in result.regions if all(getattr(each, k) == v for k, v in identity.items())]
    x, y = np.meshgrid(*(low + (high - low) * (np.arange(200) + 0.5) / 200 for low, high in result.window.values()))
    assert np.mean(region.cells != truth(x, y)) < 2e-3


# Conserved totals


def test_a_closed_epidemic_is_analysed_at_the_total_of_its_start():
    result = equilibria(case("sis-closed"), start={"S": 290})
    assert "S + I = 300" in result.note
    assert [(each.state["I"], each.type) for each in result.equilibria] == [
        (0, "unstable node"),
        (approx(200), "stable node"),
    ]
    assert [sizes(each) for each in result.equilibria] == [approx([1.2]), approx([0.8])]
    assert points(branches(case("sis-closed"), "beta=0.05:2.5")) == [("transcritical", 0.1), ("flip", 2.1)]


def test_a_closed_epidemic_is_shaded():
    result = boundaries(case("sis-closed"), "beta=0.05:3", "gamma=0.02:0.9")
    assert_shaded(result, lambda beta, gamma: beta < gamma, present=("S",))
    assert_shaded(result, lambda beta, gamma: (gamma < beta) & (beta < gamma + 2), present=("S", "I"))
    assert sorted(each.type for each in result.curves) == ["flip", "transcritical"]


def test_a_continuum_is_named_and_shown_by_examples():
    result = equilibria(case("sir-closed"))
    examples = [each for each in result.equilibria if each.neutral]
    assert "continuum of neutral equilibria without I" in result.note
    assert len(examples) == 3
    for each in examples:
        assert each.state["S"] + each.state["R"] == approx(1000)
        assert each.growth_when_rare["I"] == approx(np.log(0.9 + 0.3 * each.state["S"] / 1000))
    assert "continuum" in branches(case("sir-closed"), "beta=0.05:1").note


def test_a_guard_that_does_not_act_leaves_the_total():
    equations = {"S": "max(0, S - b*S*I/1000 + g*I)", "I": "max(0, I + b*S*I/1000 - g*I)"}
    guarded = model(equations, {"S": 990, "I": 10}, {"b": 0.3, "g": 0.1})
    assert [each.state["I"] for each in equilibria(guarded).equilibria] == approx([0, 2000 / 3])
    assert points(branches(guarded, "b=0.05:2.5")) == [("transcritical", 0.1), ("flip", 2.1)]


def test_a_weight_may_be_the_parameter_that_is_varied():
    nutrient = model(
        {"N": "N - a*N*P + m*P/e", "P": "P + e*a*N*P - m*P"}, {"N": 2, "P": 1}, {"a": 0.1, "m": 0.5, "e": 0.5}
    )
    result = branches(nutrient, "e=0.5:4")  # P invades where e·a·(2 + 1/e) = m
    assert points(result) == [("transcritical", 2)]
    assert "N + 1/e*P" in result.note


def test_overlapping_totals_in_large_units():
    flow = "(b*S*E - g*C)"
    binding = model(
        {"S": f"S - {flow}", "E": f"E - {flow}", "C": f"C + {flow}"},
        {"S": 3e9, "E": 2e9, "C": 0},
        {"b": 1e-10, "g": 0.2},
    )
    (found,) = equilibria(binding).equilibria
    assert list(found.state.values()) == approx([2e9, 1e9, 1e9])
    assert sizes(found) == approx([0.5])


def test_a_host_and_its_vector_each_keep_their_total_under_forcing():
    bite = "b*(1 + 0.5*cos(pi*n))"
    equations = {
        "S": f"S - {bite}*S*V + g*I",
        "I": f"I + {bite}*S*V - g*I",
        "U": "U - c*U*I + m*V",
        "V": "V + c*U*I - m*V",
    }
    malaria = model(equations, {}, {"b": 0.1, "g": 0.2, "c": 0.3, "m": 0.4}, forcing_period=2)

    def growth(b):
        year = np.array([[0.8, 0.5 * b], [0.3, 0.6]]) @ np.array([[0.8, 1.5 * b], [0.3, 0.6]])
        return np.abs(np.linalg.eigvals(year)).max() - 1

    assert points(branches(malaria, "b=0.05:0.6")) == [("transcritical", brentq(growth, 0.05, 0.6))]


# No Jacobian where populations are absent


def test_extinction_is_judged_by_the_growth_of_small_populations():
    zero = with_only(equilibria(case("si-origin")))
    assert not zero.stable
    assert zero.growth_when_rare == approx({"S": np.log(1.5), "I": np.log(0.7)})
    zero = with_only(equilibria(case("two-sex")))
    assert not zero.stable
    assert zero.growth_when_rare == approx({"F": np.log(2), "M": np.log(2)})
    assert with_only(equilibria(case("two-sex"), parameters={"b": 0.8})).stable


def test_the_threshold_of_two_sexes():
    result = branches(case("two-sex"), "b=0.2:5")
    assert points(result) == [("transcritical", 1)]
    assert result.bifurcations[0].coefficient == approx(-0.01 / np.sqrt(2), rel=1e-4)
    result = boundaries(case("two-sex"), "b=0.2:3", "s=0.05:0.95")
    assert_shaded(result, lambda b, s: s + b / 2 < 1, present=())
    assert_shaded(result, lambda b, s: s + b / 2 > 1, present=("F", "M"))
    (curve,) = result.curves
    assert curve.type == "transcritical"
    assert curve.points @ [0.5, 1] == approx(1)


def test_a_disease_that_overtakes_its_rare_host_gives_no_false_threshold():
    assert points(branches(case("si-origin"), "beta=0.1:1.2")) == [("transcritical", 0.3), ("transcritical", 0.8)]


def test_a_host_that_grows_alone_is_never_stably_extinct():
    result = boundaries(case("si-origin"), "r=-0.5:1", "beta=0.1:1")
    assert_shaded(result, lambda r, _: r < 0, present=())


MATINGS = {
    "2*F*M/(F + M)": lambda f, m: 2 * f * m / (f + m),
    "min(3*F, M)": lambda f, m: min(3 * f, m),
    "min(F, M)": min,
    "sqrt(F*M)": lambda f, m: np.sqrt(f * m),
}


def two_sex_growth(pairs, rates, turns=400):
    f, m = 1.0, 1.0
    for _ in range(turns):
        size = f + m
        f, m = f / size, m / size
        for b in rates:
            births = b * pairs(f, m)
            f, m = 0.6 * f + 0.45 * births, 0.3 * m + 0.55 * births
    return np.log(f + m) / len(rates)


def two_sex(births, more=(), **options):
    equations = {"F": f"0.6*F + 0.45*{births}", "M": f"0.3*M + 0.55*{births}"} | dict(more)
    return model(equations, {}, {"b": 2, "r": 1}, **options)


@pytest.mark.parametrize("mating", MATINGS)
def test_other_mating_functions_under_forcing(mating):
    sexes = two_sex(f"b*(1 + 0.5*cos(pi*n))*{mating}/(1 + F + M)", forcing_period=2)
    rate = two_sex_growth(MATINGS[mating], [3, 1])
    assert with_only(equilibria(sexes)).growth_when_rare == approx({"F": rate, "M": rate})
    threshold = brentq(lambda b: two_sex_growth(MATINGS[mating], [1.5 * b, 0.5 * b]), 0.3, 3)
    assert points(branches(sexes, "b=0.3:3")) == [("transcritical", threshold)]


def test_two_sexes_invade_a_cycling_resident_whose_own_equation_is_undefined():
    sexes = two_sex("b*x*2*F*M/(F + M)", {"x": "x*exp(r*(1 - x) - F*M/(F + M))"})
    cycle = with_only(equilibria(sexes, 2, parameters={"r": 2.2}), "x")
    rate = two_sex_growth(MATINGS["2*F*M/(F + M)"], [2 * point["x"] for point in cycle.points])
    assert cycle.growth_when_rare == approx({"F": rate, "M": rate})
    threshold = brentq(lambda b: two_sex_growth(MATINGS["2*F*M/(F + M)"], [b]), 0.3, 3)
    assert points(branches(sexes, "b=0.3:1.3")) == [("transcritical", threshold)]


def test_two_sexes_grow_without_the_disease_that_would_stop_them():
    caught = "0.9*I/(F + M + I)"
    births = "b*F*M/(F + M)/(1 + F + M)"
    equations = {sex: f"(0.5*{sex} + {births})*(1 - {caught})" for sex in "FM"} | {"I": f"0.2*I + (F + M)*{caught}"}
    zero = with_only(equilibria(model(equations, {}, {"b": 1.1})))
    assert zero.growth_when_rare["F"] == approx(np.log(1.05))
    assert not zero.stable


def test_two_sexes_in_tiny_time_steps():
    equations = {sex: f"{sex} + 1e-5*(b*F*M/(F + M) - {sex}*({death} + F + M))" for sex, death in [("F", 1), ("M", 2)]}
    assert points(branches(model(equations, {}, {"b": 4}), "b=1:5")) == [("transcritical", 3)]


def test_proportions_that_swing_may_grow_where_their_balance_shrinks():
    equations = {"x": "0.9*x*exp(5*(0.5 - x/(x + y)) - x - y)", "y": "0.9*y*exp(-5*(0.5 - x/(x + y)) - x - y)"}
    equations = {name: f"{text}*(1 + 3*((x - y)/(x + y))^2)" for name, text in equations.items()}
    share, logs = 0.4, []
    for _ in range(400):
        x, y = share * np.exp(5 * (0.5 - share)), (1 - share) * np.exp(-5 * (0.5 - share))
        logs.append(np.log(0.9 * (x + y) * (1 + 3 * (2 * share - 1) ** 2)))
        share = x / (x + y)
    zero = with_only(equilibria(model(equations)))
    assert zero.growth_when_rare == approx(dict.fromkeys("xy", np.mean(logs[200:])))
    assert not zero.stable


def test_a_floor_at_zero_does_not_hide_growth():
    assert sizes(with_only(equilibria(model({"x": "max(3*x*(1 - x), 0)"})))) == approx([3])
    assert sizes(with_only(equilibria(model({"x": "1.5*x*(1 - x^0.01)"})))) == approx([1.5])


def test_ratio_dependent_predation():
    eaten = "x*y/(x + y)"
    ratio = model({"x": f"x + r*x*(1 - x) - 0.4*{eaten}", "y": f"0.8*y + e*{eaten}"}, {}, {"r": 0.5, "e": 0.3})
    assert with_only(equilibria(ratio)).growth_when_rare == approx({"x": np.log(1.5), "y": np.log(0.8)})
    assert points(branches(ratio, "e=0.1:0.45")) == [("transcritical", 0.2)]


def test_a_host_alone_where_its_equation_has_a_limit():
    assert with_only(equilibria(case("removable-zero")), "H").state == approx({"H": 1, "P": 0})


# Cancellation


def test_cancellation_loses_no_stock():
    stocks = [each.state["N"] for each in equilibria(case("fox"), parameters={"C": 100}).equilibria]
    assert stocks == approx([0, 78.65836, 771.691], rel=1e-6)


@pytest.mark.parametrize("offset", [1e6, 1e8, 1e10])
def test_noise_that_no_rewriting_cures(offset):
    noisy = model({"x": f"({offset} + x*exp(r*(1 - x/1.234))) - {offset}"}, {}, {"r": 2.2})
    assert [each.state["x"] for each in equilibria(noisy).equilibria] == approx([0, 1.234], rel=1e-5)
    assert len(equilibria(noisy, 2).equilibria) == 1
    result = branches(noisy, "r=0.5:2.4")
    assert [(each.type, each.parameters["r"]) for each in result.bifurcations] == [("flip", approx(2, abs=1e-4))]
    assert len(result.branches) == 2


# Frequencies

SELECTION = "q*(a*q + h*(1 - q))/(a*q^2 + 2*h*q*(1 - q) + (1 - q)^2)"


def test_fixation_is_a_community_of_its_own():
    locus = model({"q": SELECTION}, {}, {"a": 0.8, "h": 1.2}, frequencies=["q"])
    found = {each.fixed.get("q"): each for each in equilibria(locus).equilibria}
    assert {key: each.state["q"] for key, each in found.items()} == {0: 0, 1: 1, None: approx(1 / 3)}
    assert found[1].growth_when_rare == approx({"1 - q": np.log(1.5)})
    assert sizes(found[0]) == approx([1.2])
    result = branches(locus, "a=0.5:2")
    assert points(result) == [("transcritical", 1.2)]
    assert result.bifurcations[0].fixed == {"q": 1}
    assert [each.ends[1] for each in result.branches if not each.fixed] == ["q is fixed at 1"]
    result = boundaries(locus, "a=0.5:2", "h=0.4:1.8")
    assert_shaded(result, lambda a, h: h < a, fixed={"q": 1})
    assert_shaded(result, lambda a, h: h < 1, fixed={"q": 0})
    assert_shaded(result, lambda a, h: (h > a) & (h > 1), fixed={})


def test_a_dominant_allele_has_no_equilibrium_beside_fixation():
    locus = model({"q": SELECTION}, {}, {"a": 1.25, "h": 1.25}, frequencies=["q"])
    assert [each.state["q"] for each in equilibria(locus).equilibria] == [0, 1]


def test_mutation_prevents_fixation():
    locus = model({"q": "(1 - u)*2*q/(1 + q)"}, {}, {"u": 1e-7}, frequencies=["q"])
    assert [(1 - each.state["q"], each.fixed) for each in equilibria(locus).equilibria] == [
        (1, {"q": 0}),
        (approx(2e-7), {}),
    ]


def test_fixation_is_found_under_strong_delayed_selection():
    weight = "p*exp(6*(h - p[n-1]))"
    locus = model({"p": f"{weight}/({weight} + 1 - p)"}, {}, {"h": 0.5}, frequencies=["p"])
    turn = np.sqrt(1 / 4 - 1 / 6)  # where 6·h·(1 − h) = 1
    turns = [("neimark-sacker", 0.5 - turn), ("neimark-sacker", 0.5 + turn)]
    assert points(branches(locus, "h=-0.3:1.3")) == [("transcritical", 0), *turns, ("transcritical", 1)]


def test_two_demes_are_fixed_together():
    one, other = "(w*p/(w*p + 1 - p))", "(0.5*q/(0.5*q + 1 - q))"
    demes = model(
        {"p": f"0.9*{one} + 0.1*{other}", "q": f"0.1*{one} + 0.9*{other}"}, {}, {"w": 2}, frequencies=["p", "q"]
    )
    (found,) = [each for each in equilibria(demes).equilibria if each.fixed == {"p": 1, "q": 1}]
    assert sizes(found) == approx(sorted(np.linalg.eigvals([[0.45, 0.2], [0.05, 1.8]]), reverse=True))


@pytest.mark.parametrize("limit", [True, False])
def test_no_frequency_is_listed_outside_its_range(limit):
    text = (CASES / "selection.toml").read_text()
    text = text if limit else text.partition("[[limits]]")[0]
    text = text if "frequencies" in text else f'frequencies = ["q"]\n{text}'
    result = branches(Model.from_text(text), "KAa=1.12:1.4", 2, parameters={"RAa": 1.3})
    shares = np.concatenate([[x.state["q"] for x in result.bifurcations], *(x.states["q"] for x in result.branches)])
    assert (shares.min(), shares.max()) == (0, 1)
    assert {each.fixed.get("q") for each in result.branches if each.period == 2} == {0, 1}
    assert not [end for each in result.branches for end in each.ends if "limit" in end or "cannot" in end]


# Angles


def test_locked_cycles_are_listed_once():
    found = equilibria(case("circle"), 2, parameters={"Omega": 0.5, "K": 0.9}).equilibria
    assert [each.stable for each in found] == [True, False]
    assert sorted(point["x"] for point in found[0].points) == approx([0, 0.5], abs=1e-9)
    found = equilibria(case("circle"), parameters={"Omega": 0, "K": 0.9}).equilibria
    assert [each.state["x"] for each in found] == approx([0, 0.5])


def test_a_branch_goes_round_the_circle():
    result = branches(case("circle"), "Omega=-0.3:0.6", 2, parameters={"K": 0.9})
    edge = 0.9 / (2 * np.pi)
    assert points(result)[:2] == [("fold", -edge), ("fold", edge)]
    assert [each.period for each in result.bifurcations] == [1, 1, 2, 2]
    assert [each.ends for each in result.branches] == [("closes on itself",) * 2] * 2


def test_the_tongue_of_an_angle_in_radians():
    phase = model({"x": "mod(x + w - K*sin(x), 2*pi)"}, {}, {"w": 0, "K": 1}, populations=[])
    result = boundaries(phase, "w=-1:1.5", "K=0.1:2.53")
    assert_shaded(result, lambda w, k: (np.abs(w) < k) & (k**2 - w**2 < 4), period=1)
    assert sorted(each.type for each in result.curves) == ["flip", "fold", "fold"]
