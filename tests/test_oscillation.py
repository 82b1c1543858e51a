import numpy as np
import pytest

from regimap import Model, classify
from regimap.orbits.oscillation import oscillation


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
