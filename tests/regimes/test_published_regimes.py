"""The regimes of the four papers, as recomputed from their equations, and of the classic maps."""

import math

import mpmath
import numpy as np
import pytest
from helpers import values

from regimap import classify, simulate


def holling(A, start=(0.1, 0.1)):
    return classify("ricker-holling", parameters={"A": A}, start=dict(zip("xy", start, strict=True)))


def resource(a, c, start=(0.1, 0.1)):
    return classify("logistic-resource", parameters={"a": a, "c": c}, start=dict(zip("xy", start, strict=True)))


def plankton(*rates):
    return classify("plankton", parameters=dict(zip(("A", "B", "w1", "w2"), rates, strict=True)))


def seasonal(alpha, rho, x=1.0):
    return classify("periodic-ricker", parameters={"alpha": alpha, "rho": rho}, start={"x": x})


@pytest.mark.parametrize(
    ("run", "arguments", "points"),
    [
        (holling, (1.70,), [[0.124414, 0.453662]]),
        (holling, (1.76, (0.13, 0.48)), [[0.129281, 0.484271]]),
        (holling, (3.5,), [[0.996582, 1.660255]]),
        (holling, (3.6, (0.34, 1.16)), [[0.3387637392, 1.1602366207]]),
        (holling, (3.6, (1.1, 1.7)), [[1.1417478217, 1.7036616054]]),
        (resource, (3, 1.2), [[1, 0.266667]]),
        (resource, (4, 1.6), [[1, 0.35]]),
        (resource, (2, 1.1), [[0.909091, 0]]),
        (plankton, (3, 5, 4, 3), [[0.7813672574, 1.0574834377, 0.8474752249, 0.9356465831]]),
        (plankton, (2, 5, 3, 9.5), [[0.23111627, 1.54010303, 0, 0]]),
        (plankton, (2, 2, 12, 0), [[math.log(2), 0, 0, 0]]),
        (seasonal, (9.5, 0.3), [[0.9113867], [3.5901992]]),
        (seasonal, (9.5, 0.3, 3.3), [[3.3487822], [1.1528037]]),
        (seasonal, (12, 1, 0.44), [[0.4408072], [3.6876687], [1.0153376], [4.7818759]]),
        (seasonal, (12, 1, 1.0), [[1.0153376], [4.7818759], [0.4408072], [3.6876687]]),
        (seasonal, (12, 1, 4.0), [[4.0354706], [0.9273740]]),
        (seasonal, (1.1, 0.5), [[0]]),
        (seasonal, (1.1, 0.4), [[0.0197478], [0.0290425]]),
    ],
)
def test_cycles_with_their_points(run, arguments, points):
    regime = run(*arguments)
    assert (regime.kind, regime.period) == ("cycle", len(points))
    np.testing.assert_allclose(values(regime.points), points, atol=6e-7)
    assert regime.present == tuple(name for name, x in zip(regime.model.variables, points[0], strict=True) if x)


@pytest.mark.parametrize(
    ("run", "arguments", "label"),
    [
        (holling, (1.70, (0.3, 0.3)), "16"),
        (holling, (2.6,), "Q"),
        (holling, (3.5, (0.33, 1.12)), "Q"),
        (holling, (6.6,), "1"),
        (holling, (7.0,), "2"),
        (resource, (4, 2.25), "2"),
        (resource, (4, 2.3), "4"),
        (resource, (4, 0.95), "Q"),
        (plankton, (0.5, 5, 4, 3), "1₆"),
        (plankton, (3, 5, 4, 0), "1₅"),
        (plankton, (3, 5, 1, 3), "1₃"),
        (plankton, (5, 1.2, 4, 3), "1₁"),
        (plankton, (0.5, 0.5, 4, 3), "1₀"),
        (plankton, (2, 5, 3, 7), "Q₇"),
        (plankton, (2, 10, 2.5, 7), "Q₇²"),
        (seasonal, (12, 1.7), "8"),
        (seasonal, (12, 1.7, 3.7), "2"),
    ],
)
def test_labels(run, arguments, label):
    assert run(*arguments).label == label


@pytest.mark.parametrize(
    ("run", "arguments", "exponent"),
    [(holling, (1.76,), 0.062), (resource, (4, 0.8), 0.066)],
)
def test_chaos_with_both_present(run, arguments, exponent):
    regime = run(*arguments)
    assert (regime.kind, regime.present) == ("chaotic", ("x", "y"))
    assert regime.lyapunov[0] == pytest.approx(exponent, abs=0.01)


def test_the_consumer_dies_out_on_a_chaotic_resource():
    assert resource(4, 2.4).present == ("x",)


def test_chaotic_coexistence_beside_it_is_only_a_transient():
    """Neighbouring starts keep the consumer for some thousands of steps; so does the exact orbit, then loses it."""
    with mpmath.workdps(4000):  # chaos costs at most 0.31 digits a step
        x, y, c = map(mpmath.mpf, ("1.01", "0.15", "2.4"))
        consumers = []
        for _ in range(10_000):
            x, y = x * (4 * (1 - y) - c * x), y * (1 + x) / 2
            consumers.append(float(y))
    assert min(consumers[:200]) > 0.01
    assert consumers[-1] < 1e-100
    assert resource(4, 2.4, (1.01, 0.15)).present == ("x",)


def test_slow_convergence_has_its_exponent():
    assert holling(6.6).lyapunov[0] == pytest.approx(-0.0008, abs=5e-5)


@pytest.mark.parametrize(("rates", "step"), [((2, 5, 3, 9.5), 14), ((2, 2, 12, 0), 4)])
def test_collapses(rates, step):
    regime = plankton(*rates)
    assert regime.collapsed
    assert regime.lyapunov[0] < 0
    assert simulate("plankton", parameters=regime.parameters).collapses == (step,)


def test_classic_spectra():
    assert classify("henon").lyapunov == pytest.approx((0.41922, -1.62319), abs=0.01)
    assert classify("logistic", parameters={"r": 4}).lyapunov == pytest.approx((math.log(2),), abs=0.01)


def test_the_other_classics():
    assert classify("beverton-holt").lyapunov == pytest.approx((-math.log(2),))
    assert classify("nicholson-bailey").kind == "divergent"
    regime = classify("ricker-competition", parameters={"r1": 1, "r2": 1})
    np.testing.assert_allclose(values(regime.points), [[5 / 7, 4 / 7]])
