"""A few numbers by which attractors are told apart, and the grouping of orbits by them."""

from dataclasses import dataclass

import numpy as np

from regimap.engine.loop import Loop
from regimap.model.evaluate import Array
from regimap.model.expression import ONE, symbol, total, where
from regimap.model.system import System
from regimap.orbits.batch import Batch, rows, stacked
from regimap.orbits.regime import Columns, Kind, Outcomes
from regimap.orbits.step import Step, compiled, symbols


@dataclass
class Profiles(Columns):
    """Of the states held in season 0, in units of a common scale."""

    low: Array
    high: Array
    anchor: Array  # the state that lies furthest in one fixed direction: the same for all orbits on a cycle
    phase: Array  # steps from the anchor, or its band, to the state held at steps divisible by the period


@compiled
def _profiler(system: System) -> Loop:
    step = Step(system)
    lows, highs, anchors, weights = (symbols(role, system.dimension) for role in ("low", "high", "anchor", "weight"))
    counts = step.season.equals(0) if system.seasons > 1 else ONE
    reach = total(x * weight for x, weight in zip(step.next, weights, strict=True))
    further = counts & (reach > symbol("@reach"))
    carried = {
        symbol("@reach"): where(further, reach, symbol("@reach")),
        symbol("@when"): where(further, step.time, symbol("@when")),
    }
    for x, low, high, anchor in zip(step.next, lows, highs, anchors, strict=True):
        carried |= {low: where(counts & (x < low), x, low), high: where(counts & (x > high), x, high)}
        carried[anchor] = where(further, x, anchor)
    return step.loop(carried)


def profile(orbits: Batch, outcomes: Outcomes, scale: Array, turns: int = 256) -> Profiles:
    """`orbits` stand on their attractors. An irregular one is followed for `turns` years, or more if banded."""
    dimension, seasons = orbits.system.dimension, orbits.system.seasons
    length = np.maximum(outcomes.period + outcomes.bands, 1)
    steps = np.where(outcomes.bands > 0, np.maximum(turns * seasons, turns // 8 * length), np.lcm(length, seasons))
    outputs = _profiler(orbits.system)(
        orbits.inputs(steps)
        | rows("low", [np.inf] * dimension)
        | rows("high", [-np.inf] * dimension)
        | rows("anchor", orbits.state)
        # Irrational ratios, so that no symmetry of a model makes two points tie.
        | rows("weight", 1 / scale / np.sqrt(1 + np.pi * np.arange(dimension)))
        | {"@reach": -np.inf, "@when": 0}
    )
    low, high, anchor = (stacked(outputs, role, dimension) / scale[:, None] for role in ("low", "high", "anchor"))
    return Profiles(low, high, anchor, (-outputs["@when"].astype(np.int64) % length).astype(np.int32))


def same_point(one: Array, other: Array) -> Array:
    return np.all(np.abs(one - other) <= 2e-6 * np.abs(other) + 1e-12, axis=0)


def group(cell: Array, outcomes: Outcomes, profiles: Profiles, slots: int) -> Array:
    """For each orbit, the first of its cell on the same attractor; −1 without one, or past `slots` of them.

    `cell` is sorted. Each pass takes one attractor out of every cell at once.
    """
    leaders = np.full(len(cell), -1)
    left = np.flatnonzero(outcomes.attracting())
    for _ in range(slots):
        if not left.size:
            break
        opens = np.diff(cell[left], prepend=-1) != 0
        first = left[opens][np.cumsum(opens) - 1]
        same = np.all([x[left] == x[first] for x in (outcomes.kind, outcomes.period, outcomes.present)], axis=0)
        for irregular in (False, True):
            which = np.flatnonzero(same & ((outcomes.period[left] == 0) == irregular))
            one, other = left[which], first[which]
            if irregular:
                same[which] = _same_extent(profiles.take(one), profiles.take(other), outcomes.kind[one])
            else:
                same[which] = same_point(profiles.anchor.take(one, axis=1), profiles.anchor.take(other, axis=1))
        same |= left == first
        leaders[left[same]] = first[same]
        left = left[~same]
    return leaders


def _same_extent(one: Profiles, other: Profiles, kind: Array) -> Array:
    with np.errstate(invalid="ignore"):
        width = np.maximum(one.high - one.low, other.high - other.low)
        shift = np.maximum(np.abs(one.low - other.low), np.abs(one.high - other.high))
        return np.all(shift <= np.where(kind == Kind.CHAOTIC, 0.25, 0.1) * width + 1e-3, axis=0)
