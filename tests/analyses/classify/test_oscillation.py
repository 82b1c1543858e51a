import numpy as np
import pytest
from helpers import TESTS, iterated, one_variable

from regimap import Model, classify
from regimap.analyses.classify.oscillation import oscillation

CASES = TESTS / "cases" / "verdicts"


def test_fish_lag_behind_zooplankton():
    shape = classify("ricker-holling", parameters={"A": 2.6}).oscillation
    assert shape.dominant_period == pytest.approx(9.353, abs=0.002)
    assert shape.rotation_number == pytest.approx(1 / 9.353, abs=3e-5)
    assert shape.swings["y"].lag["x"] == pytest.approx(0.146, abs=0.001)
    assert list(shape.types) == ["lagged"]


def test_a_cryptic_cycle():
    shape = classify("plankton", parameters={"A": 2, "B": 5, "w1": 3, "w2": 7}).oscillation
    assert [swing.cv for swing in shape.swings.values()] == pytest.approx([0.007, 0.010, 0.61, 0.52], rel=0.07)
    assert shape.dominant_period == pytest.approx(9.443, abs=0.002)
    assert "cryptic" in shape.types


def test_saw_teeth_under_smooth_grazers():
    regime = classify("plankton", parameters={"A": 2, "B": 10, "w1": 2.5, "w2": 7})
    low, high = sorted((regime.orbit["x2"][::2], regime.orbit["x2"][1::2]), key=np.mean)
    assert [low.min(), low.max(), high.min(), high.max()] == pytest.approx([0.94, 1.11, 3.41, 3.65], abs=0.006)
    assert "mixed" in regime.oscillation.types


@pytest.mark.parametrize("turn", [0.0123457, 0.381966, 0.4777771])
def test_the_rotation_number_of_a_circle_map(turn):
    model = Model.from_equations({"x": f"mod(x + {turn}, 1)"}, start={"x": 0.3})
    assert classify(model).oscillation.rotation_number == pytest.approx(turn, abs=1e-5)


def test_a_torus_has_no_rotation_number_and_a_point_no_oscillation():
    torus = Model.from_equations({"x": "mod(x + 0.381966, 1)", "y": "mod(y + sqrt(2), 1)"}, start={"x": 0, "y": 0})
    assert classify(torus).oscillation.rotation_number is None
    assert classify("beverton-holt").oscillation is None


n = np.arange(4096)
WAVE = np.sin(n / 5)


@pytest.mark.parametrize(
    ("series", "types"),
    [
        ({"x": 2 + WAVE, "y": 3 + WAVE}, []),
        ({"x": 2 + WAVE, "y": 2 - WAVE}, ["antiphase"]),
        ({"x": 2 + (-1) ** n * (WAVE > 0) + WAVE / 10}, ["bursting"]),
        ({"x": np.exp(8 * WAVE)}, ["bursting"]),
    ],
)
def test_types_of_made_up_series(series, types):
    assert list(oscillation(series, 0, 0).types) == types


def test_plain_chaos_is_not_bursting():
    assert classify("logistic", parameters={"r": 3.9}).oscillation.types == {}


def test_a_slow_cycle_is_measured_over_whole_turns():
    def step(N, P):
        return N + 0.001 * (N * (1 - N / 4) - N * P / (1 + N)), P + 0.001 * (N * P / (1 + N) - 0.5 * P)

    prey, state = [], (1.0, 0.5)
    for _ in range(500_000):
        prey.append((state := step(*state))[0])
    prey = np.array(prey)
    first, last = np.flatnonzero((prey[:-1] < 1) & (prey[1:] >= 1))[-2:]
    assert last - first == pytest.approx(18_445, abs=1)
    regime = classify(CASES / "slow-cycle.toml", parameters={"dt": 0.001})
    shape, turn = regime.oscillation, prey[first:last]
    assert shape.dominant_period == pytest.approx(18_445, abs=2)
    assert shape.rotation_number == pytest.approx(1 / 18_445, rel=1e-3)
    swing = shape.swings["N"]
    assert (swing.mean, swing.amplitude) == pytest.approx((turn.mean(), np.ptp(turn) / 2), rel=1e-4)
    assert len(regime.orbit["N"]) > 2 * 18_445


def test_a_slow_wave_under_a_fast_one():
    equations = {"t": "mod(t + 1/(10000*pi), 1)", "x": "3 + 2*sin(2*pi*t) + 0.5*(-1)^n"}
    shape = classify(Model.from_equations(equations, start={"t": 0.2, "x": 3}, forcing_period=2)).oscillation
    swing = shape.swings["x"]
    assert (swing.dominant_period, swing.mean, swing.amplitude) == pytest.approx((10_000 * np.pi, 3, 2.5), rel=1e-4)


def test_no_period_is_given_from_too_few_turns():
    steps = np.arange(8192)
    assert oscillation({"x": 2 + np.sin(steps / 3000)}, 0, 0) is None
    swings = oscillation({"x": 2 + np.sin(steps / 3000) / 10, "y": 2 + np.sin(steps)}, 0, 0).swings
    assert [each.dominant_period for each in swings.values()] == [None, pytest.approx(2 * np.pi, rel=1e-5)]


@pytest.mark.parametrize(("Omega", "K"), [(0.618, 0.5), (0.3, 0.5), (0.87, 0.3), (-0.2, 0.4), (1.618, 0.5)])
def test_the_rotation_number_comes_from_the_lift(Omega, K):
    x = 0.1
    for _ in range(200_000):
        x += Omega - K / (2 * np.pi) * np.sin(2 * np.pi * x)
    shape = classify(CASES / "circle.toml", parameters={"Omega": Omega, "K": K}).oscillation
    assert shape.rotation_number == pytest.approx((x - 0.1) / 200_000, abs=5e-6)


@pytest.mark.parametrize(("Omega", "ratio"), [(0.5, 1 / 2), (0.345, 1 / 3), (0.655, 2 / 3)])
def test_a_locked_angle_turns_by_a_fraction(Omega, ratio):
    assert classify(CASES / "circle.toml", parameters={"Omega": Omega, "K": 0.95}).oscillation.rotation_number == ratio


def test_angles_in_degrees_with_a_delay_and_in_pairs():
    delayed = one_variable("mod(x + 250 + 5*sin((x[n-1] - x)*pi/180), 360)")
    stride = iterated(lambda d: (250 - 5 * np.sin(np.radians(d)),), [250.0], 50)[-1, 0]
    assert classify(delayed).oscillation.rotation_number == pytest.approx(stride / 360, abs=1e-9)
    torus = Model.from_equations({"x": "mod(x + sqrt(0.5), 1)", "y": "mod(y + 4, 2*pi)"}, start={"x": 0, "y": 0})
    swings = classify(torus).oscillation.swings
    assert [each.rotation_number for each in swings.values()] == pytest.approx([0.5**0.5, 2 / np.pi])
    assert classify(one_variable("mod(3*x + 0.1*sin(2*pi*x) + 0.1, 1)")).oscillation.rotation_number is None


def test_an_angle_that_swings_across_its_wrap():
    """Past its flip, the angle hops between ±a, where 2a = K·sin(2πa)/2π."""
    model = one_variable("mod(x - K/(2*pi)*sin(2*pi*x), 1)", K=2.2)
    a = iterated(lambda x: (x - 2.2 / (2 * np.pi) * np.sin(2 * np.pi * x),), [0.1], 500)[-1, 0]
    shape = classify(model).oscillation
    assert shape.swings["x"].amplitude == pytest.approx(abs(a))
    assert np.sin(np.pi * shape.swings["x"].mean) == pytest.approx(0, abs=1e-9)
    assert (shape.rotation_number, shape.types) == (0, {})
