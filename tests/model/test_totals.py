"""Conserved totals, against those that the equations show on paper."""

import numpy as np
import pytest

import regimap
from regimap import Model, load
from regimap.model.evaluate import evaluate
from regimap.model.model import system_of
from regimap.model.totals import conserved_totals

RATES = {"b": 0.3, "g": 0.1, "e": 0.4, "mu": 0.0, "dt": 1e-6}
SIR = {"S": "S - b*S*I/(S+I+R)", "I": "I + b*S*I/(S+I+R) - g*I", "R": "R + g*I"}
OPEN = {"S": "S - b*S*I - mu*S + mu", "I": "I + b*S*I - g*I - mu*I", "R": "R + g*I - mu*R"}


def totals(equations, start=(), fixed=None, **more):
    start = dict.fromkeys(equations, 1.0) | dict(start)
    model = Model.from_equations(equations, start=start, parameters=RATES, populations=list(equations), **more)
    return [[float(x) for x in evaluate(each, RATES)] for each in conserved_totals(system_of(model), fixed)]


@pytest.mark.parametrize(
    ("equations", "start", "expected"),
    [
        (SIR, {"S": 990, "I": 10, "R": 0}, [[1, 1, 1]]),
        (SIR, {"S": 8e9, "I": 1, "R": 0}, [[1, 1, 1]]),
        (SIR, {"S": 1, "I": 1e-9, "R": 0}, [[1, 1, 1]]),
        ({"S": "S*exp(-b*I) + g*I", "I": "S*(1 - exp(-b*I)) + (1 - g)*I"}, {}, [[1, 1]]),
        ({"S": "S - min(S, b*S*I) + g*I", "I": "I + min(S, b*S*I) - g*I"}, {}, [[1, 1]]),
        ({"S": "S - b*sqrt(S - 0.9)*I", "I": "I + b*sqrt(S - 0.9)*I"}, {}, [[1, 1]]),
        ({"N": "N - b*N*P + g*P/e", "P": "P + e*b*N*P - g*P"}, {}, [[1, 2.5]]),
        ({"N": "N - b*N*P + g*P/1e9", "P": "P + 1e9*b*N*P - g*P"}, {"P": 1e9}, [[1, 1e-9]]),
        ({"S": "S + 1e-6*(g*I - b*S*I)", "I": "I - 1e-6*(g*I - b*S*I)"}, {}, [[1, 1]]),
        ({"S": "S - b*S*I + g*I[n-1]", "I": "I + b*S*I - g*I"}, {}, [[1, 1, 0.1]]),
        ({"x": "x + b*x*y", "y": "y + b*x*y"}, {}, [[1, -1]]),
        (
            {"S": "S - b*S*E + g*C", "E": "E - b*S*E + (g+e)*C", "C": "C + b*S*E - (g+e)*C", "P": "P + e*C"},
            {},
            [[0, 1, 1, 0], [1, 0, 1, 1]],
        ),
        ({"S": "S - b*S*V + g*I", "I": "I + b*S*V - g*I", "V": "e*V + I"}, {}, [[1, 1, 0]]),
        ({"x": "x + dt*x*(1 - x - y)", "y": "y + dt*y*(x - g)"}, {}, []),
        ({"S": "S + dt*(g*I - b*S*I)", "I": "I + dt*(b*S*I - g*I - 1e-4*I)"}, {}, []),
        ({"S": "max(0, S - b*S*I) + g*I", "I": "I + b*S*I - g*I"}, {"I": 0.01}, []),
        ({"S": "S - b*S*I + g*I - max(0, b - 0.9)*S", "I": "I + b*S*I - g*I"}, {}, []),
        (OPEN, {}, []),
    ],
)
def test_totals_are_found_from_the_equations(equations, start, expected):
    found = totals(equations, start)
    assert len(found) == len(expected)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_held_parameters_may_close_a_model():
    assert totals(OPEN, fixed={"mu": 0}) == [[1, 1, 1]]
    assert totals(OPEN, fixed={"mu": 1e-7}) == []


def test_one_season_or_a_collapse_breaks_a_total():
    assert totals(SIR | {"R": "R + g*I + (mod(n, 52) == 40)*e"}, forcing_period=52) == []
    assert totals(SIR, limits=[{"require": "I > 1e-9", "collapse": ["I"]}]) == []


def test_each_of_many_patches_has_its_own_total():
    equations = {}
    for k in range(12):
        flow = f"(b*S{k}*(I{k} + e*I{(k + 1) % 12}) - g*I{k})"
        equations |= {f"S{k}": f"S{k} - {flow}", f"I{k}": f"I{k} + {flow}"}
    np.testing.assert_array_equal(totals(equations), np.eye(12).repeat(2, axis=1))


@pytest.mark.parametrize("name", ["plankton", "henon", "periodic-ricker", "nicholson-bailey", "logistic"])
def test_ordinary_models_have_none(name):
    assert conserved_totals(system_of(load(name))) == ()


def test_a_weight_keeps_its_brackets_in_words():
    model = Model.from_equations(
        {"S": "S - b*S + c*R/(1 - f)", "R": "R + (1 - f)*b*S - c*R"},
        start={"S": 1, "R": 1},
        parameters={"b": 0.2, "c": 0.1, "f": 0.3},
    )
    total = regimap.equilibria(model).note.partition("conserves ")[2].partition(" =")[0]
    first, second = (eval(total, {"f": 0.3, "S": s, "R": 1 - s}) for s in (1, 0))
    assert second / first == pytest.approx(1 / 0.7)
