"""Synchrony against orbits whose pattern is known by construction, or read from plain iteration."""

import numpy as np
import pytest
from helpers import after, three_patches

import regimap
from regimap import InputError, Model

TWO = Model.from_equations(
    {"x": "(1 - d)*x*exp(r*(1 - x)) + d*y*exp(q*(1 - y))", "y": "d*x*exp(r*(1 - x)) + y*exp(q*(1 - y))*(1 - d)"},
    start={"x": 0.4, "y": 1.6},
    parameters={"r": 2.3, "q": 2.3, "d": 0.02},
    populations=["x", "y"],
)


def test_two_patches_typed_by_hand_have_two_labelled_attractors():
    found = regimap.attractors(TWO, samples=256).attractors
    assert {x.label for x in found} == {"2, in phase", "2, out of phase"}
    for each in found:
        rises = [each.points[1][name] > each.points[0][name] for name in "xy"]
        assert each.synchrony == ("in phase" if rises[0] == rises[1] else "out of phase")


def test_patches_that_take_turns_at_the_highest_year():
    cycle = [after(lambda x: [x * np.exp(2.6 * (1 - x))], [0.3], 3000 + k)[0] for k in range(4)]
    values = {"r": 2.6, "q": 2.6, "d": 1e-4}
    found = [regimap.classify(TWO, parameters=values, start={"x": cycle[0], "y": y}).label for y in cycle]
    assert found == ["4, in phase", *["4, out of phase"] * 3]


def test_unequal_patches_can_be_in_phase():
    regime = regimap.classify(TWO, parameters={"q": 2.1}, start={"y": 0.5})
    assert regime.summary == "2-cycle with x, y present, patches in phase"


@pytest.mark.parametrize(
    ("parameters", "start", "expected"),
    [
        ({"r": 2.3, "d": 0.01}, {"x": [0.4] * 4 + [1.6] * 4}, "clusters"),
        ({"r": 2.3, "d": 0.01}, {"x": [0.4, 1.6] * 4}, "clusters"),
        ({"r": 2.3, "d": 0.4}, {}, "in phase"),
        ({"r": 1.5}, {}, None),
    ],
)
def test_patterns_of_a_ring(parameters, start, expected):
    assert regimap.classify("ricker-ring", parameters=parameters, start=start).synchrony == expected


@pytest.mark.parametrize(
    ("model", "parameters"),
    [("ricker-competition", {"r1": 2.6, "r2": 2.6}), ("ricker-stages", {"R": 100}), ("henon", {})],
)
def test_species_and_stages_are_not_patches(model, parameters):
    regime = regimap.classify(model, parameters=parameters)
    assert regime.period != 1 and regime.synchrony is None


def test_a_three_cycle_that_moves_round_a_ring():
    cycle = [after(lambda x: [x * np.exp(3.12 * (1 - x))], [0.3], 3000 + k)[0] for k in range(3)]
    start = dict(zip("xyz", cycle, strict=True))
    regime = regimap.classify(three_patches(1e-5), parameters={"r": 3.12}, start=start)
    assert (regime.period, regime.synchrony) == (3, "travelling wave")


def test_a_cohort_that_excludes_the_other():
    # Juveniles suffer more from adults than from each other, so the cohorts cannot coexist.
    model = Model.from_equations(
        {"J": "4*A", "A": "0.5*J/(1 + 0.1*J + c*A)"},
        start={"J": 1, "A": 1},
        parameters={"c": 2},
        populations=["J", "A"],
    )
    assert regimap.classify(model).label == "2, single cohort"
    chart = regimap.chart(model, "c=0.1:2:2")
    assert chart["synchrony"].values.tolist() == [0, 5]


def test_a_chart_agrees_with_plain_iteration(tmp_path):
    chart = regimap.chart(TWO, "q=2.1:2.4:5", "d=0.005:0.2:8")
    q, d = np.meshgrid(chart["q"], chart["d"])

    def step(x, y):
        x, y = x * np.exp(2.3 * (1 - x)), y * np.exp(q * (1 - y))
        return (1 - d) * x + d * y, d * x + (1 - d) * y

    now = after(step, (0.4, 1.6), 5000)
    together = np.prod(np.array(step(*now)) - now, axis=0) > 0
    cycles = chart["period"].values == 2
    assert cycles.mean() > 0.8 and 0 < together[cycles].mean() < 1
    np.testing.assert_array_equal(chart["synchrony"].values[cycles], np.where(together, 1, 2)[cycles])
    legend = regimap.plot(chart, view="synchrony").axes[0].get_legend()
    assert {"in phase", "out of phase"} <= {text.get_text() for text in legend.get_texts()}
    regimap.save(chart, tmp_path / "chart.csv")
    assert "out of phase" in (tmp_path / "chart.csv").read_text()
    with pytest.raises(InputError, match="patches or stages"):
        regimap.plot(regimap.chart("ricker", "r=1:3:4"), view="synchrony")
