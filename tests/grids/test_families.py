"""Conserved totals, continua, heteroclinic cycles and frequencies, in the verbs that compare many starts."""

import json

import numpy as np
import pytest
from helpers import TESTS, one_variable, values

from regimap import InputError, Model, attractors, basins, chart, classify, diagram, resilience, simulate

CASES = TESTS / "cases" / "verdicts"
SIS, SIR, TURNS = (CASES / f"{name}.toml" for name in ("sis-closed", "sir-closed", "heteroclinic"))


def listed(result):
    return json.loads(result.attrs["attractors"])


@pytest.mark.parametrize("box", [None, {"I": (0, 500)}, {"I": (0, 5000)}, {"S": (0, 10), "I": (0, 1e6)}])
def test_a_closed_epidemic_has_one_attractor(box):
    census = attractors(SIS, box, samples=200)
    (endemic,) = census.attractors
    assert (endemic.share, endemic.neutral) == (1, False)
    assert values(endemic.points)[0] == pytest.approx([1000 / 3, 2000 / 3])
    assert "conserves a total of S, I" in census.note
    if box == {"I": (0, 500)}:  # S makes room, so I stays where it was put
        assert np.quantile(census.starts["I"], [0.25, 0.75]) == pytest.approx([125, 375], abs=5)


def test_a_closed_epidemic_along_a_parameter():
    for mode in ("all", "sweep"):
        result = diagram(SIS, "beta=0.2:1:9", "I", mode=mode, starts=8)
        assert result.sizes["slot"] == (1 if mode == "all" else 2)
        assert np.abs(result["value"] / (1000 * (1 - 0.1 / result["beta"])) - 1).max() < 2e-7


def test_two_totals_with_weights_that_vary():
    """A and B bind at A·B = C, with A + c·C and B + C conserved."""
    equations = {"A": "A - c*v", "B": "B - v", "C": "C + v"}
    model = Model.from_equations(
        equations,
        definitions={"v": "0.05*(A*B - C)"},
        start={"A": 2, "B": 1, "C": 1},
        parameters={"c": 2},
        populations=list(equations),
    )
    result = diagram(model, "c=1:3:3", "C", mode="all", starts=16)
    roots = [np.roots([c, -(3 + 3 * c), 2 * (2 + c)]).min() for c in (1, 2, 3)]
    assert result["value"].values[0].tolist() == [pytest.approx(roots)]


def test_basins_of_starts_that_differ_in_a_total():
    result = basins(SIS, "S=10:1000:12", "I=0:500:11")
    assert [(each["present"], each["share"]) for each in listed(result)] == [
        (["S", "I"], pytest.approx(10 / 11)),
        (["S"], pytest.approx(1 / 11)),
    ]
    assert listed(result)[0]["points"][0]["I"] == pytest.approx(2000 / 3)
    assert "these starts differ" in result.attrs["note"]
    assert 0 < result["settling"].max() < 200
    assert (basins(SIS, "I=1:500:30", "beta=0.2:1:5")["attractor"] == 0).all()


def test_shocks_keep_a_total():
    """With incidence in I², the infection dies out below a share of 0.2, and otherwise settles at 0.8."""
    equations = {"S": "S - new + 0.16*I", "I": "I + new - 0.16*I"}
    model = Model.from_equations(
        equations, definitions={"new": "S*(I/(S + I))^2"}, start={"S": 50, "I": 50}, populations=["S", "I"]
    )
    result = resilience(model, samples=100)
    assert len(result.attractors) == 2
    healthy, infected = next(each for each in result.attractors if "I" in each.present).shocks
    assert (healthy.down, healthy.up) == (None, pytest.approx(60, abs=1e-5))
    assert (infected.down, infected.up) == (pytest.approx(-60, abs=1e-5), None)
    assert infected.reach == pytest.approx((-80, 20), abs=1e-5)


def test_noise_in_a_total_is_no_switch():
    ensemble = simulate(SIS, 50, noise={"I": 0.05}, runs=20).ensemble
    assert ensemble.attractor_switches.rate == 0


def test_a_continuum_is_listed_once():
    census = attractors(one_variable("1/x", 2), {"x": (0.2, 5)}, samples=300)
    assert [(each.period, each.neutral, each.share) for each in census.attractors] == [(2, True, 1)]
    assert "continuum" in census.note
    final = attractors(SIR, samples=300)
    assert [(each.neutral, each.present, each.share) for each in final.attractors] == [(True, ("S", "R"), 1)]
    assert len(listed(basins(SIR, "S=100:1000:10", "I=1:100:10"))) == 1


def test_a_continuum_is_one_series():
    model = one_variable("a/x", 2, a=1)
    result = chart(model, "a=0.5:40:8", starts=32, box={"x": (0.21, 5)})
    assert (result["count"] == 1).all()
    assert (result["slot_series"] == 1).all()
    assert (basins(model, "x=7:9:20", "a=0.5:40:8")["attractor"] == 0).all()


def test_shocks_in_a_continuum():
    model = one_variable("1/x", 2, population=True)
    assert simulate(model, shocks="5:x+1").switches[0].changed == "attractor"
    result = resilience(model, {"x": (0.2, 5)}, samples=32)
    assert {(x.down, x.up) for each in result.attractors for x in each.shocks} == {(None, None)}
    assert "along a continuum" in result.note


def test_a_heteroclinic_cycle_is_one_attractor():
    given = {"parameters": {"b": 1.5}}
    (cycle,) = attractors(TURNS, samples=64, **given).attractors
    assert (cycle.kind, cycle.present, cycle.share) == ("heteroclinic", ("x", "y", "z"), 1)
    assert [x.max() for x in cycle.orbit.values()] == pytest.approx([1, 1, 1], abs=0.01)
    assert [each.kind for each in resilience(TURNS, samples=16, **given).attractors] == ["heteroclinic"]
    result = basins(TURNS, "x=0.13:1:6", "y=0.17:0.9:5", **given)
    assert [(each["kind"], each["share"]) for each in listed(result)] == [("heteroclinic", 1)]
    assert np.isnan(result["settling"]).all()
    assert simulate(TURNS, shocks="50:x+0.5", **given).switches[0].changed == "nothing"
    assert classify(TURNS, **given).oscillation is None


def test_a_heteroclinic_cycle_along_a_parameter():
    result = diagram(TURNS, "b=1.5:1.9:5", mode="all", starts=8)
    assert (result["kind"] == 6).all()
    assert (result["series"] == 1).all()
    assert (result["value"].min("sample") < 1e-3).all()
    assert (result["value"].max("sample") > 0.99).all()
    assert (chart(TURNS, "b=1.5:1.9:5", starts=8)["count"] == 1).all()
    assert [each["kind"] for each in listed(basins(TURNS, "x=0.13:1:6", "b=1.5:1.9:3"))] == ["heteroclinic"]


def selection(h):
    """The heterozygote has the fitness h, and the homozygotes 1 and 1.2."""
    equation = "q*(1.2*q + h*(1 - q))/(1.2*q^2 + 2*h*q*(1 - q) + (1 - q)^2)"
    return Model.from_equations({"q": equation}, start={"q": 0.3}, parameters={"h": h}, frequencies=["q"])


def test_loss_and_fixation_are_two_attractors():
    result = resilience(selection(0.6))  # the threshold is (1 − h)/(2.2 − 2h) = 0.4
    assert result.box == {"q": (0, 1)}
    fixed, lost = result.attractors
    assert [(each.fixed, each.share) for each in (fixed, lost)] == [
        ({"q": 1}, pytest.approx(0.6, abs=0.001)),
        ({"q": 0}, pytest.approx(0.4, abs=0.001)),
    ]
    assert (fixed.shocks[0].down, fixed.shocks[0].up) == (pytest.approx(-0.6), None)
    assert (lost.shocks[0].down, lost.shocks[0].up) == (None, pytest.approx(0.4))
    assert lost.shocks[0].reach == (0, 1)


def test_a_sweep_recovers_from_fixation():
    result = diagram(selection(1), "h=1.1:1.6:6", mode="sweep").sel(h=slice(1.25, None))
    assert np.abs(result["value"] - (result["h"] - 1) / (2 * result["h"] - 2.2)).max() < 1e-6


def test_a_frequency_stays_one_under_noise_and_shocks():
    model = one_variable("x", 0.5)
    drifting = Model.from_equations({"x": "x"}, start={"x": 0.5}, frequencies=["x"])
    walk, q = (simulate(each, 200, noise={"x": 0.5}).series["x"] for each in (model, drifting))
    np.testing.assert_allclose(q, 1 / (1 + np.exp(0.5 - walk)), rtol=1e-9)
    assert simulate(selection(0.6), 3000, noise={"h": 0.01}, runs=2).ensemble.collapse.probability == 0
    with pytest.raises(InputError, match="takes q from"):
        simulate(selection(0.6), shocks="0:q+0.8")


def test_the_tent_map_stays_chaotic_in_every_verb():
    tent = CASES / "tent.toml"
    (chaos,) = attractors(tent, {"x": (0, 1)}, samples=64).attractors
    assert (chaos.kind, chaos.share, chaos.lyapunov[0]) == ("chaotic", 1, pytest.approx(np.log(2), abs=1e-3))
    assert np.quantile(chaos.orbit["x"][-1000:], [0.25, 0.75]) == pytest.approx([0.25, 0.75], abs=0.06)
    assert classify(tent).oscillation.swings["x"].mean == pytest.approx(0.5, abs=0.01)
    assert [each["kind"] for each in listed(basins(tent, "x=0.01:0.99:40"))] == ["chaotic"]
    result = diagram(tent, "mu=1.8:2:3", mode="all", box={"x": (0, 1)}, starts=16)
    assert result["series"].values.tolist() == [[1, 1, 1]]
    assert (result["value"][-200:].std("sample") > 0.15).all()
