"""Deciding that an orbit ends on a stable cycle.

Newton's method finds the cycle near the orbit and its multipliers. That a stable cycle exists does not yet
mean that the orbit goes there, so the orbit must also be shown to lie in its grip.
"""

from dataclasses import dataclass

import numpy as np

from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch, populations_of
from regimap.orbits.matrices import dominant_left_vectors, in_units, spectral_radius
from regimap.orbits.newton import refine, units
from regimap.orbits.record import record
from regimap.orbits.regime import Doubt
from regimap.orbits.returns import advance, seek_returns

# A multiplier this near the unit circle cannot be told from one on it.
NEUTRAL = 1e-7
# No cycle further than this from an orbit, relative to its scale, is taken for its end.
NEAR = 0.05


@dataclass(frozen=True)
class CycleVerdicts:
    stable: Array  # which orbits end on a stable cycle; the next four hold these orbits alone
    batch: Batch  # on the cycle
    period: Array
    lyapunov: Array
    alive: Array
    stuck: Array  # for every orbit: 0, or the Doubt if it sits on a cycle that does not attract


def judge_cycles(batch: Batch, lag: Array, distance: Array, trial_steps: int) -> CycleVerdicts:
    """Judge orbits that came back to `distance` after `lag`. Slow ones get a trial run, if it has steps."""
    cycles = refine(batch, lag, reach=3 * NEAR)
    scale = np.where(cycles.point == 0, np.maximum(batch.scale, batch.origin), batch.scale)
    monodromy = in_units(cycles.monodromy, scale)
    radius = np.where(cycles.found, spectral_radius(monodromy), np.nan)
    attracts = radius < 1 - NEUTRAL

    # In the grip, the map is as good as linear: one step of Newton's method all but hits the cycle, and the
    # slope differs from the cycle's by much less than the margin of stability.
    offset = (batch.state - cycles.point) / scale
    gap = np.abs(offset).max(axis=0)
    bend = np.abs(in_units(cycles.first_monodromy, scale) - monodromy).max(axis=(0, 1))
    miss = (np.abs(cycles.first_guess - cycles.point) / scale).max(axis=0)
    nearby = attracts & (gap < NEAR)
    stable = nearby & ((gap < 1e-11) | ((miss < gap / 5) & (bend < (1 - radius) / 4)))

    if trial_steps and (slow := np.flatnonzero(nearby & ~stable)).size:
        # Near a bifurcation that takes too long. There the orbit must close in at the pace that the
        # multiplier predicts, measured along the slow mode, where rotation does not blur the distance.
        turns = np.ceil(trial_steps / lag[slow])
        later = advance(batch.take(slow), turns * lag[slow])
        mode = dominant_left_vectors(monodromy[..., slow])
        later_offset = (later.state - cycles.point[:, slow]) / scale[:, slow]
        before, after = (np.abs((mode * x).sum(axis=0)) for x in (offset[:, slow], later_offset))
        pace = np.minimum(radius[slow] ** (turns / 2), 0.9)
        closer = np.abs(later_offset).max(axis=0) < NEAR
        stable[slow] = (after <= np.maximum(before * pace, 1e-11)) & closer & (later.fate == 0)

    stuck = np.where((np.abs(radius - 1) <= NEUTRAL) & (gap < 1e-11), Doubt.NEUTRAL, 0)
    if (landed := np.flatnonzero((radius > 1 + NEUTRAL) & (distance == 0))).size:
        sitting = batch.take(landed)
        lost = (seek_returns(sitting, lag[landed]).size == 0) & populations_of(batch.system) & ~sitting.pinned()
        stuck[landed] = np.where(lost.any(axis=0), Doubt.UNDERFLOW, Doubt.UNSTABLE)
    settled, lag, radius = batch.at(cycles.point).take(stable), lag[stable], radius[stable]
    period, alive = least_period(settled, lag, tolerance=1e-10 + 1e-13 / (1 - radius))
    return CycleVerdicts(stable, settled, period, np.log(radius) / lag, alive, stuck)


def least_period(batch: Batch, lag: Array, tolerance: Array) -> tuple[Array, Array]:
    """The least period of cycles that close after `lag`, and which states are ever above zero on them."""
    period, alive = lag.astype(np.int32), batch.state > 0
    longer = np.flatnonzero(lag > 1)
    batch, lag, tolerance = batch.take(longer), period[longer], tolerance[longer]
    back = seek_returns(batch, lag, tolerance, scale=units(batch, 1e-4), any_season=True)
    early = np.maximum(back.lag, 1).astype(np.int32)
    shorter = (back.distance <= tolerance) & (early < lag)
    period[longer] = np.where(shorter & (lag % early == 0), early, lag)
    alive[:, longer] |= back.size > 0
    if batch.system.seasons > 1:
        # Under forcing a state may recur in another season and then go another way.
        for length in np.unique(lag[shorter]):
            group = np.flatnonzero(shorter & (lag == length))
            states = record(batch.take(group), int(length) - 1)[0]
            period[longer[group]] = _repeat_length(states, tolerance[group])
            alive[:, longer[group]] = (states > 0).any(axis=0)
    return period, alive


def _repeat_length(states: Array, tolerance: Array) -> Array:
    length = len(states)
    period = np.full(states.shape[-1], length)
    allowed = tolerance * np.abs(states).max(axis=0)
    for shift in range(length // 2, 0, -1):
        if length % shift == 0:
            period[(np.abs(states[shift:] - states[:-shift]) <= allowed).all(axis=(0, 1))] = shift
    return period
