"""The search for equilibria and cycles, and closed forms."""

import math

import numpy as np
import pytest
from helpers import one_variable, values

from regimap import InputError, Model, equilibria
from regimap.model.evaluate import evaluate
from regimap.model.parser import parse


def test_plankton_has_one_of_each_community():
    found = equilibria("plankton").equilibria
    assert [(each.community, each.stable) for each in found] == [(f"E{k}", k == 7) for k in range(8)]
    np.testing.assert_allclose(
        values(found[7].points), [[0.7813672574, 1.0574834377, 0.8474752249, 0.9356465831]], atol=1e-10
    )
    assert found[1].growth_when_rare["x2"] == pytest.approx(math.log(5) - 0.3 * math.log(3))
    assert found[1].multipliers[1] == pytest.approx((1 - math.log(3), 0))


def test_three_equilibria_of_coexistence():
    found = [each for each in equilibria("ricker-holling").equilibria if len(each.present) == 2]
    expected = [[0.3387637392, 1.1602366207], [0.6410301802, 1.4902524981], [1.1417478217, 1.7036616054]]
    np.testing.assert_allclose(values(each.state for each in found), expected, atol=1e-10)
    assert [each.type for each in found] == ["stable focus", "saddle", "stable node"]


@pytest.mark.parametrize(("period", "count"), [(1, 2), (2, 1), (3, 2), (4, 3), (5, 6), (6, 9), (8, 30), (10, 99)])
def test_every_cycle_of_the_full_logistic_map_once(period, count):
    found = equilibria("logistic", period, parameters={"r": 4}).equilibria
    assert len(found) == count
    assert [abs(each.multipliers[0][0]) for each in found if each.present] == pytest.approx(
        [2**period] * (count - (period == 1))
    )


@pytest.mark.parametrize(("period", "count"), [(1, 2), (2, 1), (3, 0), (4, 1), (6, 2), (7, 4), (8, 7)])
def test_the_known_cycles_of_the_henon_map(period, count):
    assert len(equilibria("henon", period).equilibria) == count


def test_forced_and_delayed_models():
    found = equilibria("periodic-ricker").equilibria
    assert [(each.period, each.stable) for each in found] == [(1, False), (2, True), (2, False), (2, True)]
    assert found[0].multipliers == (pytest.approx((9.5**2 - 0.3**2, 0)),)
    assert len(equilibria("periodic-ricker", 2).equilibria) == 3
    (_, delayed) = equilibria(one_variable("1.5*x*(1 - x[n-1])", population=True)).equilibria
    np.testing.assert_allclose(delayed.multipliers, [[0.5, 0.5], [0.5, -0.5]])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e7])
def test_an_allee_threshold_in_any_units(unit):
    model = one_variable(f"x*exp((1 - x/{unit})*(x/{unit} - 0.001))", 0.5 * unit, population=True)
    assert [each.state["x"] / unit for each in equilibria(model).equilibria] == pytest.approx([0, 0.001, 1])


def test_stages_invade_together():
    equations = {"young": "8*adult*exp(-adult)", "adult": "0.5*young"}
    model = Model.from_equations(equations, start={"young": 1, "adult": 1}, populations=["young", "adult"])
    empty, full = equilibria(model).equilibria
    assert empty.growth_when_rare == pytest.approx({"young": math.log(2), "adult": math.log(2)})
    assert full.state["adult"] == pytest.approx(math.log(4))
    (cohort,) = equilibria(model, 2).equilibria
    assert np.count_nonzero(values(cohort.points)) == 2


def test_a_double_root_is_one_equilibrium_and_a_line_of_them_a_statement():
    (double,) = equilibria(one_variable("x + (x - 1)^2")).equilibria
    assert double.type == "non-hyperbolic"
    line = equilibria(Model.from_equations({"x": "x + (y - x)/(2 + x^2)", "y": "(x + y)/2"}, start={"x": 1, "y": 2}))
    assert "continuum" in line.note
    assert [(each.neutral, each.state["x"] - each.state["y"]) for each in line.equilibria] == [
        (True, pytest.approx(0, abs=1e-9))
    ] * 3


def test_nullclines_cross_at_the_equilibrium():
    result = equilibria("plankton", plane=["x2", "z1"])
    x2, z1 = np.meshgrid(*result.plane.values())
    np.testing.assert_allclose(result.changes["z1"][0], (4 * x2 / (0.5 + x2) * np.exp(-z1) - 1)[0])
    with pytest.raises(InputError, match="two different"):
        equilibria("plankton", plane=["x2"])


def test_the_stability_triangle_in_closed_form():
    symbolic = equilibria("logistic-resource", symbolic=True, parameters={"b": 0.5}, time_limit=120).symbolic
    assert symbolic.equilibria[1].state["x"].text == "(a - 1)/c"
    sides = {each.type: each.equation.text for each in symbolic.equilibria[2].conditions}
    assert sides == {"transcritical": "a = c + 1", "flip": "a = 5*c - 7", "neimark-sacker": "a = 3*c + 1"}
    assert (symbolic.jacobian[0][1].latex, symbolic.unsolved) == ("- a x", ())


def test_plankton_closed_forms_agree_with_the_search():
    result = equilibria("plankton", symbolic=True, time_limit=20)
    forms = {each.present: each for each in result.symbolic.equilibria}
    for each in result.equilibria[:4]:
        formulas = [parse(formula.text, result.parameters) for formula in forms[each.present].state.values()]
        assert evaluate(formulas, result.parameters) == pytest.approx(list(each.state.values()))
    assert "A = exp(2)" in [each.equation.text for each in forms["x1",].conditions if each.type == "flip"]


def test_the_time_limit_keeps_the_numbers():
    result = equilibria("plankton", symbolic=True, time_limit=0.01)
    assert (len(result.equilibria), result.symbolic.equilibria, len(result.symbolic.unsolved)) == (8, (), 1)


@pytest.mark.parametrize("staying", ["0", "(1 - s)/2"])
def test_closed_forms_of_a_model_with_stages(staying):
    stages = {"J": f"f*A*exp(-c*A) + {staying}*J", "A": "s*J + p*A"}
    rates = {"f": 10, "s": 0.5, "p": 0.3, "c": 0.002}
    model = Model.from_equations(stages, start={"J": 300, "A": 200}, parameters=rates, populations=list(stages))
    result = equilibria(model, symbolic=True, time_limit=120)
    formulas = [parse(each.text, rates) for each in result.symbolic.equilibria[-1].state.values()]
    assert evaluate(formulas, rates) == pytest.approx(list(result.equilibria[-1].state.values()))
