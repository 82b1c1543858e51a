"""All Lyapunov exponents of an attractor."""

import math

import numpy as np

from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch
from regimap.orbits.matrices import in_units
from regimap.orbits.record import record
from regimap.orbits.tangent import linearise

WARM_UP = 256  # steps for the frame to line up


def cycle_spectrum(orbit: Batch, period: int) -> Array:
    """Exact from the multipliers; where rounding hides small ones beside the largest, by the QR method."""
    length = math.lcm(period, orbit.system.seasons)
    jacobians = _jacobians(orbit, length)
    product, log_size = np.eye(orbit.system.dimension), 0.0
    with np.errstate(all="ignore"):
        for jacobian in jacobians:
            product = jacobian @ product
            size = np.abs(product).max() or 1.0
            product, log_size = product / size, log_size + np.log(size)
        multipliers = np.sort(np.abs(np.linalg.eigvals(product)))[::-1]
        exponents = (np.log(multipliers) + log_size) / length
    hidden = multipliers <= 1e-7 * multipliers[0]
    hidden[np.count_nonzero(jacobians.any(axis=1), axis=1).min() :] = False  # no direction is left for these
    if hidden.any():
        warm, counted = (length * math.ceil(steps / length) for steps in (WARM_UP, 4 * WARM_UP))
        exponents[hidden] = _by_qr(jacobians, np.arange(warm + counted)[None] % length, warm)[hidden]
    return np.sort(exponents)[::-1]


def irregular_spectrum(orbit: Batch) -> Array:
    """The QR method over 65,536 steps, or fewer for a large model, cut into stretches that run side by side."""
    length = 1024
    stretches = int(np.clip(4096 // orbit.system.dimension**2, 2, 64))
    jacobians = _jacobians(orbit, stretches * length + WARM_UP)
    return _by_qr(jacobians, np.arange(stretches)[:, None] * length + np.arange(length + WARM_UP), WARM_UP)


def _jacobians(orbit: Batch, steps: int) -> Array:
    """[step, row, column] along one orbit, each state in its own scale, with pinned populations left out."""
    states = record(orbit, steps - 1)[0][..., 0].T
    points = orbit.take(np.zeros(steps, int)).at(np.ascontiguousarray(states)).later(np.arange(steps))
    size = np.nanmax(np.abs(states), axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        scale = np.where(size > 1e-20 * size.max(), size, size.max() or 1)
        jacobians = in_units(np.where(points.pinned(), 0, linearise(points, 1)[1]), scale)
    # An infinite slope belongs to a population at zero. It couples one way only, and moves no exponent.
    return np.where(np.abs(jacobians) < 1e100, jacobians, 0).transpose(2, 0, 1)


def _by_qr(jacobians: Array, order: Array, warm: int) -> Array:
    """Benettin's method. Each row of `order` lists the Jacobians of one stretch; the first `warm` do not count."""
    dimension = jacobians.shape[-1]
    frame = np.linalg.qr(np.random.default_rng(0).normal(size=(dimension, dimension))).Q
    logs = np.empty((order.shape[1], len(order), dimension))
    with np.errstate(divide="ignore"):
        for step, which in enumerate(order.T):
            frame, upper = np.linalg.qr(jacobians[which] @ frame)
            logs[step] = np.log(np.abs(np.diagonal(upper, axis1=1, axis2=2)))
    exponents = np.sort(logs[warm:].mean(axis=(0, 1)))[::-1]
    # Where the Jacobian is singular, the method measures only its own rounding.
    return np.where(exponents < exponents[0] + math.log(1e-14), -np.inf, exponents)
