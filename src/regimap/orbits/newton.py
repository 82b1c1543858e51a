"""Newton's method for the cycle near each orbit."""

from dataclasses import dataclass

import numpy as np

from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch, populations_of
from regimap.orbits.matrices import in_units, solve
from regimap.orbits.tangent import linearise

MAX_ITERATIONS = 40
CONVERGED = 1e-8  # relative size of the last correction; the error left is about its square
ROUNDING = 1e-14


@dataclass(frozen=True)
class Cycles:
    found: Array
    point: Array
    monodromy: Array  # the Jacobian of one turn, at that point
    first_monodromy: Array  # the same where the orbit was
    first_guess: Array  # the point after one iteration


def units(batch: Batch, floor: float) -> Array:
    """What each state's errors are relative to: its own size, since a population of 1e-30 is not one of 1e-40.

    Other variables may pass through zero, so they get at least `floor` times their scale.
    """
    size = np.abs(batch.state)
    return np.maximum(size, batch.scale * np.where(populations_of(batch.system) & (size > 0), 0, floor))


def refine(batch: Batch, lag: Array, reach: float) -> Cycles:
    """Solve F^lag(x) = x within `reach` of each orbit's state, with the pinned populations left out."""
    dimension, size = batch.state.shape
    found, start, point = np.zeros(size, bool), batch.state, batch.state.copy()
    leash = reach * np.maximum(batch.scale, batch.origin)
    pinned, is_population = batch.pinned(), populations_of(batch.system)
    index: Array = np.arange(size)
    previous: Array = np.full(size, np.inf)
    for iteration in range(MAX_ITERATIONS):
        end, jacobian = linearise(batch, lag)
        if pinned.any():
            jacobian = np.where(pinned.take(index, axis=1), 0, jacobian)

        x, unit = batch.state, units(batch, 1e-2)
        unit = np.where(is_population & (x == 0) & (end.state > 0), end.state, unit)
        residual = (end.state - x) / unit
        correction = solve(np.eye(dimension)[..., None] - in_units(jacobian, unit), residual)
        exact = np.abs(residual).max(axis=0) <= ROUNDING
        correction = np.where(exact | (is_population & (x == 0) & (residual == 0)), 0, correction)
        length = np.abs(correction).max(axis=0)
        moved = x + correction * unit
        # A value that heads for zero only ever gets near it. If zero is wrong, the next pass moves off again.
        moved[(np.abs(moved) < 1e-3 * np.abs(x)) | (is_population & (moved < 0))] = 0

        if iteration == 0:
            first, monodromy, guess = jacobian, jacobian.copy(), moved

        completed = end.time == batch.time + lag
        done = completed & (exact | ((length <= CONVERGED) & (iteration > 0)))
        finished = np.flatnonzero(done)
        found[index[finished]] = True
        for row in range(dimension):
            point[row, index[finished]] = moved[row, finished]
            for column in range(dimension):
                monodromy[row, column, index[finished]] = jacobian[row, column, finished]

        shrinking = (length < previous) | (length > 0.3) if iteration > 2 else True
        going = np.flatnonzero(completed & ~done & shrinking & (np.abs(moved - start) <= leash).all(axis=0))
        if not going.size:
            break
        batch = batch.at(moved).take(going)
        index, lag, previous, start, leash = (x.take(going, axis=-1) for x in (index, lag, length, start, leash))
    return Cycles(found, point, monodromy, first, guess)
