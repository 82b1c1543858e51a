"""The census, resilience and shocks."""

import numpy as np
import pytest
from helpers import one_variable, values

from regimap import InputError, Model, attractors, resilience, simulate


def kinds(census):
    return [(each.kind, each.period, each.bands) for each in census.attractors]


@pytest.mark.parametrize(
    ("alpha", "rho", "periods", "phase_shares"),
    [(9.5, 0.3, [2, 2], [[0.608], [0.392]]), (12, 1, [4, 2], [[0.272, 0.337], [0.391]])],
)
def test_published_shares_and_seasons(alpha, rho, periods, phase_shares):
    census = attractors("periodic-ricker", {"x": (0, 6)}, parameters={"alpha": alpha, "rho": rho})
    assert [(each.period, each.season) for each in census.attractors] == list(
        zip(periods, ["in phase", "antiphase"], strict=True)
    )
    for each, shares in zip(census.attractors, phase_shares, strict=True):
        assert sorted(filter(None, each.phase_shares)) == pytest.approx(shares, abs=0.002)
        assert each.interval[0] < sum(shares) < each.interval[1]


def test_an_eight_cycle_in_four_phases_beside_a_two_cycle():
    found = attractors("periodic-ricker", parameters={"alpha": 12, "rho": 1.7}).attractors
    assert [(each.period, np.count_nonzero(each.phase_shares)) for each in found] == [(8, 4), (2, 1)]


@pytest.mark.parametrize(
    ("A", "expected"),
    [
        (1.76, [("chaotic", 0, 1), ("cycle", 1, 0)]),
        (2.6, [("quasiperiodic", 0, 1)]),
        (3.5, [("cycle", 1, 0), ("quasiperiodic", 0, 1)]),
        (3.6, [("cycle", 1, 0), ("cycle", 1, 0)]),
    ],
)
def test_published_coexistence(A, expected):
    census = attractors("ricker-holling", parameters={"A": A})
    assert kinds(census) == expected
    assert sum(each.share for each in census.attractors) + sum(census.unreached.values()) == pytest.approx(1)


@pytest.mark.parametrize(("r", "bands"), [(3.9, 1), (3.66, 2), (3.573, 8), (3.8565, 3), (3.857, 1)])
def test_one_chaotic_set_is_not_split(r, bands):
    census = attractors("logistic", parameters={"r": r})
    assert kinds(census) == [("chaotic", 0, bands)]
    assert np.count_nonzero(census.attractors[0].phase_shares) == bands
    assert census.attractors[0].share == 1


def test_long_chaotic_transients_are_no_attractor():
    census = attractors(
        "logistic-resource", {"x": (0.9, 1.1), "y": (0.1, 0.2)}, parameters={"a": 4, "c": 2.4}, min_steps=1024
    )
    assert [each.present for each in census.attractors] == [("x",)]


def test_two_chaotic_sets():
    census = attractors(one_variable("2.5*x - x^3"), {"x": (-1.5, 1.5)})
    assert [(each.kind, round(each.share, 2)) for each in census.attractors] == [("chaotic", 0.5)] * 2


def test_two_nested_curves():
    turn = {"x": "g*(x*cos(1) - y*sin(1))", "y": "g*(x*sin(1) + y*cos(1))"}
    radial = {"r": "sqrt(x^2 + y^2)", "g": "1 - 0.5*tanh((r - 1)*(r - 1.1)*(r - 1.2))/(1 + r)"}
    census = attractors(Model.from_equations(turn, start={"x": 1, "y": 0}, definitions=radial), {"x": (0.9, 1.4)})
    assert [np.hypot(*each.orbit.values()).mean() for each in census.attractors] == pytest.approx([1.2, 1])
    assert [each.share for each in census.attractors] == pytest.approx([0.6, 0.4], abs=0.002)


def test_two_chaotic_sets_in_many_dimensions():
    equations = {f"x{i}": f"{3.99 - 0.002 * i}*x{i}*(1 - x{i})" for i in range(7)} | {"s": "tanh(3*s) + 0.4*x0 - 0.2"}
    box = dict.fromkeys(equations, (0.01, 0.99)) | {"s": (-1, 1)}
    census = attractors(Model.from_equations(equations, start=dict.fromkeys(equations, 0.3)), box, samples=300)
    assert sorted(np.sign(each.orbit["s"].mean()) for each in census.attractors) == [-1, 1]
    assert census.unreached["unlisted"] == 0


@pytest.mark.parametrize(
    ("equations", "statement"),
    [
        ({"x": "y", "y": "(2 + y)/x"}, "continuum"),  # every orbit has a curve of its own
        ({"x": "mod(x + y + 0.9*sin(x), 2*pi)", "y": "mod(y + 0.9*sin(x), 2*pi)"}, "continuum"),
        ({"x": "x - 5", "y": "y"}, "No start is admissible"),
    ],
)
def test_plain_statements(equations, statement):
    model = Model.from_equations(equations, start={"x": 1, "y": 1}, populations=["x", "y"])
    census = attractors(model, {"x": (0.5, 3), "y": (0.5, 3)}, samples=500)
    assert census.attractors == ()
    assert statement in census.note


def test_a_continuum_of_cycles_has_one_example():
    lyness = Model.from_equations({"x": "y", "y": "(1 + y)/x"}, start={"x": 1, "y": 1}, populations=["x", "y"])
    census = attractors(lyness, {"x": (0.5, 3), "y": (0.5, 3)}, samples=500)
    assert [(each.period, each.neutral, each.share) for each in census.attractors] == [(5, True, 1)]
    assert "continuum" in census.note


def test_threads_change_nothing():
    one, other = (attractors("ricker-holling", parameters={"A": 1.76}, threads=n) for n in (1, 3))
    assert one.attractors == other.attractors
    assert (one.reached == other.reached).all()


def test_published_thresholds():
    found = resilience("periodic-ricker").attractors
    table = [(shock.state["x"], shock.down, shock.up) for each in found for shock in each.shocks]
    expected = [
        (0.9113867, -0.653405, 1.636870),
        (3.5901992, -1.636870, 1.637921),
        (3.3487822, -0.800526, 1.339833),
        (1.1528037, -0.730105, 0.800526),
    ]
    np.testing.assert_allclose(table, expected, atol=1e-6)
    assert {shock.up_to.attractor for shock in found[0].shocks} == {1}


def test_the_allee_threshold():
    model = one_variable("x*exp((1 - x)*(x - 0.3))", 0.8, population=True)
    alive, extinct = (each.shocks[0] for each in resilience(model, {"x": (0, 1.5)}).attractors)
    assert (alive.down, alive.up) == (pytest.approx(-0.7, abs=1e-8), None)
    assert (extinct.down, extinct.up) == (None, pytest.approx(0.3, abs=1e-8))


def test_a_shock_past_the_fixed_point_shifts_the_phase():
    (cycle,) = resilience("logistic", parameters={"r": 3.2}).attractors
    high = cycle.shocks[0]
    assert high.state["x"] + high.down == pytest.approx(1 - 1 / 3.2, abs=1e-8)
    assert (high.down_to.attractor, high.down_to.phase) == (0, 1)


@pytest.mark.parametrize(
    ("arguments", "changed"),
    [
        ({"shocks": ["100:x+1.63"]}, "nothing"),
        ({"shocks": ["100:x+1.64"]}, "attractor"),
        ({"skips": [100]}, "attractor"),
        ({"skips": [100], "parameters": {"rho": 1}}, "phase"),
        ({"shocks": ["100:x=1.0153"], "parameters": {"alpha": 12, "rho": 1}, "start": {"x": 0.44}}, "phase"),
    ],
)
def test_simulate_reports_the_switch(arguments, changed):
    result = simulate("periodic-ricker", 400, **arguments)
    (switch,) = result.switches
    assert (switch.changed, switch.state["x"]) == (changed, result.series["x"][100])
    assert np.abs(values(switch.after.points) - result.final["x"]).min() < 1e-6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shocks": ["x+1"]}, "STEP:CHANGE"),
        ({"shocks": ["5:z+1"]}, "not a variable"),
        ({"shocks": ["500:x+1"]}, "from 0 to 100"),
        ({"shocks": ["5:x-9"]}, "takes x from"),
        ({"shocks": ["5:x=1e308"]}, "takes x from"),
        ({"skips": [5]}, "no seasons"),
    ],
)
def test_bad_events(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate("logistic", **arguments)


def test_a_shock_to_an_undecided_orbit_has_an_unknown_effect():
    assert simulate(one_variable("x + 1/(1 + x)"), shocks="5:x+1").switches[0].changed == "unknown"
