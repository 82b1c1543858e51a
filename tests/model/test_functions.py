"""The rarer functions: their slopes against mpmath, and roundings against NumPy."""

import mpmath
import numpy as np
import pytest
from helpers import one_variable

import regimap
from regimap import Model
from regimap.model.derivatives import differentiate
from regimap.model.evaluate import evaluate
from regimap.model.expression import ONE
from regimap.model.parser import parse

WITHIN_ONE, ANY = [-0.9, 0.01, 0.6], [-3.3, -0.4, 0.2, 1.5, 17]
FUNCTIONS = {
    "log2(x)": (lambda x: mpmath.log(x, 2), [0.01, 3]),
    "asin(x)": (mpmath.asin, WITHIN_ONE),
    "acos(x)": (mpmath.acos, WITHIN_ONE),
    "atan(x)": (mpmath.atan, ANY),
    "atan2(x, 1 - x^2)": (lambda x: mpmath.atan2(x, 1 - x**2), ANY),
    "sinh(x)": (mpmath.sinh, ANY),
    "cosh(x)": (mpmath.cosh, ANY),
    "erf(x)": (mpmath.erf, ANY[:-1]),
    "lgamma(x)": (lambda x: mpmath.log(abs(mpmath.gamma(x))), [*ANY, 1e-3, 4e3]),
    "pow(2, x)": (lambda x: 2**x, ANY),
}


@pytest.mark.parametrize("text", FUNCTIONS)
def test_values_and_three_derivatives(text):
    function, points = FUNCTIONS[text]
    expression = parse(text, "x")
    for order in range(4):
        with mpmath.workdps(40):
            expected = [float(mpmath.diff(function, mpmath.mpf(x), order)) for x in points]
        np.testing.assert_allclose(evaluate([expression], {"x": points})[0], expected, rtol=1e-12)
        (expression,) = differentiate([expression], {"x": ONE})


@pytest.mark.parametrize(("name", "function"), [("round", np.round), ("ceil", np.ceil)])
def test_roundings_agree_with_numpy_at_halves_too(name, function):
    model = Model.from_equations({"x": "x + 0.25", "y": f"{name}(x)"}, start={"x": -5, "y": 0})
    series = regimap.simulate(model, 40).series
    np.testing.assert_array_equal(series["y"][1:], function(series["x"][:-1]))


def test_branches_look_through_a_rounding():
    model = one_variable("round(x*exp(r*(1 - x/1000)))", start=500, population=True, r=1.5)
    flips = [x.parameters["r"] for x in regimap.branches(model, "r=1:2.2").bifurcations if x.type == "flip"]
    assert flips == pytest.approx([2])


def test_a_flip_of_a_map_with_a_library_function():
    # At x = 0 the multiplier is −r·2/√π.
    found = regimap.branches(one_variable("-r*erf(x)", r=0.5), "r=0.1:1").bifurcations
    assert [(x.type, x.parameters["r"]) for x in found] == [("flip", pytest.approx(np.sqrt(np.pi) / 2))]


def test_a_model_may_keep_such_a_name_for_itself():
    model = Model.from_equations(
        {"round": "erf*round + sum + round(0.6)"}, start={"round": 2}, parameters={"erf": 3, "sum": 1}
    )
    assert regimap.simulate(model, 1).final == {"round": 8}
