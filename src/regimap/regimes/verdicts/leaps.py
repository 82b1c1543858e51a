"""Following an orbit that creeps, by leaps over many turns at once.

While the map is as good as linear, h turns move a state by (1 + J + … + J^(h−1))·r, where r is its move in one turn.
That sum comes from doubling, and holds for fast, slow, turning and unstable directions alike. The move found after
the leap shows how far from linear the map was, which corrects the leap and sets the next one's length.
"""

from dataclasses import replace

import numpy as np

from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch, populations_of, wrapped_difference
from regimap.orbits.matrices import dominant_left_vectors, in_units, spectral_radius
from regimap.orbits.newton import ROUNDING, refine, units
from regimap.orbits.returns import seek_returns
from regimap.orbits.tangent import linearise
from regimap.regimes.thresholds import LOW, NEUTRAL

ERROR = 2e-4  # of one leap, relative to each state, before it is corrected
MOST_LEAPS = 500
STEEPEST = 1e-3  # no population falls by more in a leap, or the sum would cancel
GONE = 1e-20  # of its peak: a population that falls below is set to zero, and Newton's method asks if it would return
LATE = 1e-10  # an orbit that moves less than this in a turn is on its last stretch…
ALONG = 0.02  # …of which at least this share lies along the slowest direction, if that draws it in
BLUR = 1e-4  # how far from a cycle with a multiplier on the circle rounding may stop an orbit


def arrived(batch: Batch, lag: Array, horizon: float) -> tuple[Batch, Array]:
    """Where orbits that nearly return after `lag` come to rest, or are after `horizon` steps. The clock stays.

    Also which of them came along their slowest direction. A state that draws an orbit so attracts, even if its
    multiplier is 1; an orbit stops on a continuum by coming across it.
    """
    start, (batch, late) = batch, _leapt(batch, lag, horizon)
    mode = dominant_left_vectors(_linear(batch, lag, batch.scale)[1].transpose(1, 2, 0))
    way = (batch.state - late) / batch.scale
    drawn = np.abs((mode * way).sum(axis=0)) > ALONG * np.linalg.norm(way, axis=0)
    # Where a multiplier is 1, the approach is like 1/n and never ends.
    move = _linear(batch, lag)[0] * units(batch, 1e-2)
    peak, size = np.maximum(batch.scale, batch.origin), np.abs(batch.state)
    fading = (size < LOW * peak) & (size < np.abs(start.state) / 20) & (move * batch.state < -10 * ROUNDING * size**2)
    fixing = np.array(batch.system.is_frequency)[:, None] & (1 - size < np.minimum(BLUR, 1 - start.state) / 20)
    batch = batch.at(np.select([fading, fixing], [0, 1], batch.state))
    batch = _where_neutral(start, batch, lag)
    # Where it is −1, rounding leaves what looks like a cycle of twice the period.
    cycles = refine(batch, seek_returns(batch, lag, BLUR).lag, reach=10 * BLUR)
    settled = cycles.found & (spectral_radius(in_units(cycles.monodromy, batch.scale)) < 1 + NEUTRAL)
    return batch.at(np.where(settled, cycles.point, batch.state)), drawn


def _where_neutral(start: Batch, end: Batch, lag: Array) -> Batch:
    """Rounding stops an orbit short of a double root, but the multiplier runs straight to 1 there."""
    before, now = (1 - spectral_radius(_linear(x, lag)[1].transpose(1, 2, 0)) for x in (start, end))
    further = (end.state - start.state) * now / (before - now) * (end.state != 0)
    there = end.at(np.minimum(end.state + further, np.where(np.array(end.system.is_frequency)[:, None], 1, np.inf)))
    better = (np.abs(now) < np.minimum(NEUTRAL, before / 4)) & (np.abs(further / units(end, 1e-2)).max(axis=0) < BLUR)
    return end.at(np.where(better & (np.abs(_linear(there, lag)[0]).max(axis=0) <= ROUNDING), there.state, end.state))


def _linear(batch: Batch, lag: Array, unit: Array | None = None) -> tuple[Array, Array]:
    """The move in one turn, and the Jacobian as [orbit, row, column], in the units of each state."""
    unit = units(batch, 1e-2) if unit is None else unit
    end, jacobian = linearise(batch, lag)
    move = np.where(end.time == batch.time + lag, wrapped_difference(batch.system, end.state - batch.state), np.nan)
    still = (move == 0) & (batch.state == 0) & populations_of(batch.system)
    return move / unit, np.where(still | still[:, None], 0, in_units(jacobian, unit)).transpose(2, 0, 1)


def _leapt(batch: Batch, lag: Array, horizon: float) -> tuple[Batch, Array]:
    """The orbits at their end, and their states at the start of the last stretch."""
    state, late, scale, index = batch.state.copy(), batch.state.copy(), batch.scale.copy(), np.arange(len(batch))
    doublings, passed = np.full(len(batch), 8), np.zeros(len(batch))
    for _ in range(MOST_LEAPS):
        if not index.size:
            break
        part = replace(batch, state=state, scale=scale).take(index)
        later, error, speed = _leap(part, lag[index], doublings[index])
        late[:, index[speed > LATE]], resting = part.state[:, speed > LATE], speed <= ROUNDING / 4
        taken = (error < ERROR) & ~resting
        state[:, index[taken]] = later[:, taken]
        scale = np.maximum(scale, np.abs(state))
        passed[index] += taken * lag[index] * 2.0 ** doublings[index]
        doublings[index] += np.select([error < ERROR / 8, taken], [1, 0], -1)
        # An orbit that leaps must shorten to a few turns no longer creeps.
        index = index[~resting & (passed[index] < horizon) & (doublings[index] > 1)]
    return replace(batch, state=state, scale=scale), late


def _leap(batch: Batch, lag: Array, doublings: Array) -> tuple[Array, Array, Array]:
    """The states after 2^doublings turns, the error of that, and how far each orbit moves in one turn now."""
    unit = units(batch, 1e-2)
    move, power = _linear(batch, lag, unit)
    summed = np.broadcast_to(np.eye(len(move)), power.shape)
    for count in range(doublings.max()):
        going = (count < doublings)[:, None, None]
        summed, power = np.where(going, summed + power @ summed, summed), np.where(going, power @ power, power)

    def times(matrices: Array, vectors: Array) -> Array:
        return np.einsum("orc,co->ro", matrices, vectors)

    guess = batch.state + unit * times(summed, move)
    correction = times(summed, _linear(batch.at(guess), lag, unit)[0] - times(power, move)) / 3
    later, is_population = guess + unit * correction, populations_of(batch.system)
    error = np.abs(correction * unit / np.where(is_population & (later > 0), np.minimum(later, unit), unit)).max(axis=0)
    error[np.any(is_population & (later < STEEPEST * batch.state), axis=0)] = np.inf
    gone = is_population & (later < GONE * batch.scale) & (later < batch.state)
    return np.where(gone, 0, later), error, np.abs(move).max(axis=0)
