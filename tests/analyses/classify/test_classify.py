"""Regimes with known answers, chosen to mislead a classifier."""

import math

import numpy as np
import pytest
from helpers import one_variable, values
from hypothesis import given
from hypothesis import strategies as st

from regimap import Model, chart, classify, load


def logistic(r, x=0.1):
    return classify("logistic", parameters={"r": r}, start={"x": x})


@pytest.mark.parametrize(
    ("r", "period"),
    [
        (1.00001, 1), (2, 1), (2.99999, 1), (3.00001, 2), (1 + math.sqrt(6) - 1e-5, 2), (1 + math.sqrt(6) + 1e-5, 4),
        (3.5698, 64), (3.569925, 128), (3.569940, 256), (3.5699445, 512), (3.828428, 3), (3.74, 5),
    ],
)  # fmt: skip
def test_least_period_of_the_logistic_map(r, period):
    assert logistic(r).period == period


@pytest.mark.parametrize(
    ("r", "bands"), [(3.9, 1), (3.69, 1), (3.66, 2), (3.585, 4), (3.573, 8), (3.8565, 3), (3.8284, 1)]
)
def test_bands_of_the_logistic_map(r, bands):
    regime = logistic(r)
    assert (regime.kind, regime.bands) == ("chaotic", bands)
    assert chart("logistic", ("r", r, r + 1e-9, 2))["bands"].values.tolist() == [bands] * 2


@given(st.floats(3.01, 3.44))
def test_the_two_cycle_matches_its_closed_form(r):
    regime = logistic(r)
    root = math.sqrt((r - 3) * (r + 1))
    assert sorted(values(regime.points)[:, 0]) == pytest.approx([(r + 1 - root) / (2 * r), (r + 1 + root) / (2 * r)])
    assert math.exp(2 * regime.lyapunov[0]) == pytest.approx(abs(4 + 2 * r - r * r), abs=1e-9)


def test_a_population_that_would_recover_is_not_extinct():
    regime = classify(one_variable("max(0, x*exp(3*(1 - x^3.5)))", 0.3, population=True))
    assert regime.kind == "undecided"
    assert "would grow when rare" in regime.summary


def pair(x, y, start=(0.5, 0.1)):
    return classify(
        Model.from_equations({"x": x, "y": y}, start=dict(zip("xy", start, strict=True)), populations=["x", "y"])
    )


@pytest.mark.parametrize("escape", ["exp(-0.7*y)", "(1 + 0.35*y)^-2"])
@pytest.mark.parametrize(("r", "kind"), [(1.9, "cycle"), (2.8, "chaotic")])
def test_a_parasitoid_does_not_persist_on_rounding_error(escape, r, kind):
    regime = pair(f"x*exp({r}*(1 - x))*{escape}", f"x*(1 - {escape})")
    assert (regime.kind, regime.present) == (kind, ("x",))


@pytest.mark.parametrize(
    ("x", "y", "present"),
    [
        ("x*exp(0.5*(1 - x) - 2*y/(x + y))", "y*exp(x/(x + y) - 0.3)", ()),
        ("x*exp(1.5*(1 - x) - y^0.6)", "0.5*x*y", ("x",)),
        ("0.5*x/(1 + sqrt(x))", "y*exp(-0.2 - y^0.5)", ()),
    ],
)
def test_extinction_where_the_equations_are_singular(x, y, present):
    regime = pair(x, y)
    assert (regime.period, regime.present) == (1, present)


def test_a_stage_that_refills_counts_for_stability():
    empty, seeded = (pair("20*y*exp(-x - y)", "0.3*x", (1, y)) for y in (0, 1e-9))
    assert empty.lyapunov == pytest.approx(seeded.lyapunov)


@pytest.mark.parametrize("r", [5.5, 6.5, 7])
def test_chaos_with_deep_troughs(r):
    assert classify("ricker", parameters={"r": r}, start={"x": 0.5}).kind == "chaotic"


def test_a_slow_pass_by_a_saddle_is_no_attractor():
    regime = classify("ricker-holling", parameters={"A": 3, "r": 1.47}, start={"y": 1e-200})
    assert (regime.period, regime.present) == (1, ("x", "y"))


def test_a_population_that_starts_at_zero_stays_out():
    regime = classify("ricker-holling", start={"y": 0})
    assert (regime.period, regime.present) == (1, ("x",))
    assert regime.lyapunov == pytest.approx((math.log(abs(1 - math.log(3.6))), -math.inf))


def test_a_stage_that_starts_empty_is_present():
    equations = {"young": "5*adult*exp(-adult)", "adult": "0.5*young + 0.3*adult"}
    model = Model.from_equations(equations, start={"young": 0, "adult": 1}, populations=["young", "adult"])
    assert classify(model).present == ("young", "adult")


def test_being_tiny_is_not_being_absent():
    model = Model.from_equations(
        {"x": "3.9*x*(1 - x)", "y": "y/2 + 1e-40*x"}, start={"x": 0.3, "y": 1}, populations=["x", "y"]
    )
    assert classify(model).present == ("x", "y")
    assert classify(one_variable("x/2 + 1e-40", 1, population=True)).present == ("x",)


@pytest.mark.parametrize(("rate", "present"), [(-0.003, ("x",)), (0.003, ("x", "y"))])
def test_growth_when_rare_decides_who_persists_in_chaos(rate, present):
    # At r = 4 the mean of x is one half.
    equations = {"x": "4*x*(1 - x)", "y": "y*exp(rate + 0.02*(x - 0.5) - y)"}
    model = Model.from_equations(
        equations, start={"x": 0.3, "y": 1e-3}, parameters={"rate": rate}, populations=["x", "y"]
    )
    assert (classify(model).kind, classify(model).present) == ("chaotic", present)


def test_a_population_cut_to_zero_is_extinct():
    regime = classify(one_variable("max(0, 5*x*(1 - x))", 0.5, population=True))
    assert (regime.period, regime.present, regime.label) == (1, (), "extinct")


@pytest.mark.parametrize(
    ("equation", "kind"),
    [
        ("2*x", "divergent"), ("1.001*x", "divergent"), ("-x*1.5", "divergent"), ("exp(x)", "divergent"),
        ("x + 1", "undecided"), ("x + 1e-9", "undecided"),
        ("log(x)", "inadmissible"), ("sqrt(x - 1)", "inadmissible"), ("(x - x)/(x - x)", "inadmissible"),
        ("mod(x + 0.6180339887, 1)", "quasiperiodic"), ("1.9*min(x, 1 - x)", "chaotic"),
    ],
)  # fmt: skip
def test_kinds_of_one_variable_maps(equation, kind):
    assert classify(one_variable(equation)).kind == kind


@pytest.mark.parametrize(("r", "kind"), [(1.9999, "cycle"), (2.001, "quasiperiodic"), (2.1, "quasiperiodic")])
def test_either_side_of_a_neimark_sacker_point(r, kind):
    regime = classify(one_variable("r*x*(1 - x[n-1])", r=r))
    assert regime.kind == kind
    assert regime.lyapunov[0] == pytest.approx(math.log(min(r - 1, 1)) / 2, abs=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e6, 1e12])
def test_units_change_nothing(unit):
    text = load("ricker-holling").text.replace("u = ", f'X = "x/{unit}"\nu = ').replace("xs + x", "xs + X")
    scaled = Model.from_text(text.replace("exp(-x*", "exp(-X*").replace("r*x/", "r*X/"))
    axes = ("A=0.6:11:60", "r=0.1:7.4:25")
    plain, other = chart("ricker-holling", *axes), chart(scaled, *axes, start={"x": 0.1 * unit})
    for name in ("kind", "period", "present"):
        assert (plain[name] == other[name]).all()


def test_sixteen_variables():
    rates = np.linspace(2.5, 3.2, 16)
    equations = {f"x{i}": f"{r}*x{i}*(1 - x{i})" for i, r in enumerate(rates)}
    start = dict.fromkeys(equations, 0.3)
    expected = [math.log(r - 2) if r < 3 else math.log(abs(4 + 2 * r - r * r)) / 2 for r in rates]
    regime = classify(Model.from_equations(equations, start=start))
    assert regime.period == 2
    assert regime.lyapunov == pytest.approx(sorted(expected, reverse=True))
    regime = classify(Model.from_equations(equations | {"x15": "4*x15*(1 - x15)"}, start=start))
    assert (regime.kind, regime.bands) == ("chaotic", 2)
    assert regime.lyapunov == pytest.approx([math.log(2), *sorted(expected[:-1], reverse=True)], abs=0.01)


@pytest.mark.parametrize(("r", "largest"), [(4, math.log(2)), (2.5, -math.log(2))])
def test_a_singular_jacobian(r, largest):
    equations = {"x": f"0.3*{r}*(x + y)*(1 - x - y)", "y": f"0.7*{r}*(x + y)*(1 - x - y)"}
    regime = classify(Model.from_equations(equations, start={"x": 0.1, "y": 0.2}))
    assert regime.lyapunov == pytest.approx((largest, -math.inf), abs=0.01)


def test_a_state_that_recurs_in_another_season_is_not_the_period():
    model = Model.from_equations({"x": "if(mod(n, 2) == 1, 5, mod(n, 4))"}, start={"x": 1}, forcing_period=4)
    assert values(classify(model).points)[:, 0].tolist() == [5, 0, 5, 2]


def test_a_season_of_no_strength_does_not_double_the_period():
    assert classify("periodic-ricker", parameters={"alpha": 5, "rho": 0}).period == 1


def test_a_long_season():
    model = Model.from_equations({"x": "x*exp(1 + 0.5*sin(2*pi*n/365) - x)"}, start={"x": 1}, forcing_period=365)
    assert classify(model).period == 365
