"""Deciding from a window that an orbit is chaotic or quasi-periodic, in how many bands, and who persists.

Each test asks for positive evidence. An orbit that fails one is simply watched for longer.
"""

from dataclasses import dataclass

import numpy as np

from regimap.model.evaluate import Array
from regimap.orbits.batch import populations_of
from regimap.orbits.regime import Kind
from regimap.orbits.returns import seek_returns
from regimap.orbits.step import VAST
from regimap.orbits.window import BLOCKS, Window, lags

SIGMAS = 4  # standard errors by which a rate must differ from zero
DENSE = 16  # points that outline a curve
LONG = 32768  # steps, after which slow drifts have shown themselves and the tests may ask for less


@dataclass(frozen=True)
class IrregularVerdicts:
    kind: Array  # UNDECIDED where the evidence falls short
    bands: Array
    lyapunov: Array
    alive: Array
    calm: Array  # nothing speaks against an invariant curve
    acyclic: Array  # no cycle is worth seeking: it stretches to the end, or is seen to fill its curves
    invadable: Array  # the orbit has lost, by underflow, a population that would grow


def judge_irregular(window: Window, last: bool) -> IrregularVerdicts:
    """`last` says that no longer window will follow."""
    long = window.steps >= LONG or last
    # The first block is left out: there the tangent vector is still turning to the fastest direction.
    gains = np.diff(window.stretch, axis=0)
    rise = window.stretch[-1] - window.stretch[0]
    chaotic = (_t_statistic(gains) > SIGMAS) & (rise > 15) & (gains[-1] > 0)

    # On an invariant curve the vector's length swings with the place. Taken at the returns, it hardly even swings.
    spread = np.ptp(window.stretch[1:], axis=0)
    level = _is_level(window.stretch, window.steps, long) | _is_level(window.stretch_at_return, window.steps, long)
    level &= not window.batch.system.is_interval_map

    tolerances = (0.9, 0.1) if last else (0.5, 0.02) if long else (0.25, 0.005)
    steady, alive = _steadiness(window, np.where(chaotic, *tolerances), long)
    bands, counted = _bands(window, long)
    # The orbit keeps coming back, as no drifting one does.
    early, late = window.nearest[: BLOCKS // 2], window.nearest[BLOCKS // 2 :]
    recurrent, repeats = late.min(axis=0) <= early.max(axis=0), window.nearest.max(axis=0) <= 1e-10

    # A curve is closed once it returns far nearer than it is wide.
    extent = ((window.high[1] - window.low[1]) / window.batch.scale).sum(axis=0)
    closed = (
        recurrent
        & counted
        & (bands <= 2)
        & ~repeats
        & steady
        & (spread < 5)
        & (window.nearest.min(axis=0) < 0.05 * extent)
    )

    # Near a resonance p/q the orbit is all but a q-cycle, whose points take very long to close the curve. If
    # they are many, the nearest of the others shows which curve they share.
    level &= closed | (window.steps >= 4096)
    unclosed = np.flatnonzero(level & steady & ~repeats & ~(recurrent & counted) & (bands >= DENSE))
    neighbour = seek_returns(window.batch.take(unclosed), np.minimum(bands[unclosed] - 1, window.block)).lag
    curves = np.gcd(bands[unclosed], neighbour.astype(np.int32))
    dense = bands[unclosed] >= DENSE * curves
    bands[unclosed[dense]] = curves[dense]
    recurrent[unclosed[dense]] = counted[unclosed[dense]] = True

    lost = (window.high[1] == 0) & populations_of(window.batch.system)
    growth = np.log(np.abs(window.vector) / np.abs(window.vector).sum(axis=0)) + window.stretch[-1]
    invadable = (lost & (growth > 15)).any(axis=0) & steady
    settled = steady & recurrent & counted & ~invadable
    kind = np.select(
        [settled & chaotic, settled & level & ~repeats], [Kind.CHAOTIC, Kind.QUASIPERIODIC], Kind.UNDECIDED
    )
    if last:
        reach = np.maximum(window.high, -window.low)
        kind[((reach[1] > VAST) & (reach[1] > 2 * reach[0])).any(axis=0)] = Kind.DIVERGENT
    calm = steady & (spread < 15) & ~repeats
    return IrregularVerdicts(
        kind, bands, rise / (window.steps - window.block), alive, calm, (chaotic & ~repeats) | closed, invadable
    )


def _is_level(stretch: Array, steps: int, long: bool) -> Array:
    """No trend, but for the logarithmic one that shear adds in a long window."""
    spread = np.ptp(stretch[1:], axis=0)
    trend = np.abs(stretch[BLOCKS // 2 :].mean(axis=0) - stretch[1 : BLOCKS // 2].mean(axis=0))
    return (spread < np.clip(steps * 5e-4, 1, 15)) & (trend < spread / 4 + (1.0 if long else 0.02))


def _t_statistic(samples: Array) -> Array:
    return samples.mean(axis=0) / samples.std(axis=0, ddof=1) * np.sqrt(len(samples))


def _steadiness(window: Window, tolerance: Array, long: bool) -> tuple[Array, Array]:
    """Whether every state has stopped drifting or is dying out; and which states are not dying out."""
    batch, low, high = window.batch, window.low, window.high
    width, (size_before, size) = high - low, np.maximum(high, -low)
    shift = np.maximum(np.abs(high[1] - high[0]), np.abs(low[1] - low[0]))
    steady = (shift <= tolerance * width.max(axis=0)) | (width[1] <= 1e-9 * size)
    peak = np.maximum(batch.scale, batch.origin)
    is_population = populations_of(batch.system)
    steady |= ~is_population & (size < 1e-9 * peak) & (size <= size_before)
    if not long:  # a rare population may be between bursts, or on its way out
        steady &= ~is_population | (size > 1e-6 * peak)

    dying = is_population & (window.states[-1] == 0) & (size < 1e-20 * peak)
    rows, orbits = np.nonzero(is_population & ~dying & (size < (1e-3 if long else 1e-20) * peak))
    logs = np.log(window.states[:, rows, orbits])
    dying[rows, orbits] = (_t_statistic(np.diff(logs, axis=0)) < -SIGMAS) & (logs[-1] < logs[0] - 3)
    return (steady | dying).all(axis=0), ~dying


def _bands(window: Window, long: bool) -> tuple[Array, Array]:
    """The number of pieces, as the greatest common divisor of the lags of close returns; and if it is sure.

    A few lags may share a factor by chance, and a distant return may come from a neighbouring piece. So the
    count is sure when the closest returns give the same one as many more do.
    """
    ranked = lags(np.sort(window.nearest, axis=0))
    few, many = (8, 12) if long else (6, BLOCKS)
    closest = np.gcd.reduce(ranked[:few], axis=0)
    agreed = (ranked[few:many] % np.maximum(closest, 1) == 0).all(axis=0)
    return closest, agreed & (closest <= window.block // 2)
