"""A few numbers by which attractors are told apart."""

from dataclasses import dataclass

import numpy as np

from regimap.engine.loop import Loop
from regimap.model.evaluate import Array
from regimap.model.expression import ONE, symbol, total, where
from regimap.model.system import System
from regimap.orbits.batch import Batch, rows, stacked
from regimap.orbits.regime import Columns, Outcomes
from regimap.orbits.step import Step, compiled, symbols


@dataclass
class Profiles(Columns):
    """Of the states held in season 0, in units of a common scale."""

    low: Array  # along each of a few directions
    high: Array
    anchor: Array  # the state that lies furthest in one fixed direction: the same for all orbits on a cycle
    phase: Array  # steps from the anchor, or its band, to the state held at steps divisible by the period


def _directions(system: System) -> Array:
    """[direction, state]: each state, then mixtures of the variables, which tell motion in step from motion against."""
    count = len(system.variables)
    signs = [[(-1) ** (rank >> bit) for rank in range(count)] for bit in range(min(3, (count - 1).bit_length()))]
    mixtures = np.array([[1] * count, *signs] if signs else [], float).reshape(-1, count) / np.sqrt(count)
    return np.vstack([np.eye(system.dimension), np.pad(mixtures, ((0, 0), (0, system.dimension - count)))])


@compiled
def _profiler(system: System) -> Loop:
    step, directions = Step(system), _directions(system)
    scaled = [x * weight for x, weight in zip(step.next, symbols("weight", system.dimension), strict=True)]
    counts = step.season.equals(0) if system.seasons > 1 else ONE
    # Irrational ratios, so that no symmetry of a model makes two points tie.
    reach = total(x * (1 + np.pi * rank) ** -0.5 for rank, x in enumerate(scaled))
    further = counts & (reach > symbol("@reach"))
    carried = {
        symbol("@reach"): where(further, reach, symbol("@reach")),
        symbol("@when"): where(further, step.time, symbol("@when")),
    }
    for x, anchor in zip(scaled, symbols("anchor", system.dimension), strict=True):
        carried[anchor] = where(further, x, anchor)
    for row, low, high in zip(
        directions, symbols("low", len(directions)), symbols("high", len(directions)), strict=True
    ):
        x = total(part * share for part, share in zip(scaled, row, strict=True))
        carried |= {low: where(counts & (x < low), x, low), high: where(counts & (x > high), x, high)}
    return step.loop(carried)


def profile(orbits: Batch, outcomes: Outcomes, scale: Array, turns: int = 256) -> Profiles:
    """`orbits` stand on their attractors. An irregular one is followed for `turns` years, or more if banded."""
    seasons, length = orbits.system.seasons, np.maximum(outcomes.period + outcomes.bands, 1)
    steps = np.where(outcomes.bands > 0, np.maximum(turns * seasons, turns // 8 * length), np.lcm(length, seasons))
    return profile_over(orbits, steps, scale, length)


def profile_over(orbits: Batch, steps: Array, scale: Array, length: Array | int = 1) -> Profiles:
    dimension, extents = orbits.system.dimension, len(_directions(orbits.system))
    outputs = _profiler(orbits.system)(
        orbits.inputs(steps)
        | rows("low", [np.inf] * extents)
        | rows("high", [-np.inf] * extents)
        | rows("anchor", orbits.state / scale[:, None])
        | rows("weight", 1 / scale)
        | {"@reach": -np.inf, "@when": 0}
    )
    low, high, anchor = (
        stacked(outputs, *pair) for pair in (("low", extents), ("high", extents), ("anchor", dimension))
    )
    return Profiles(low, high, anchor, (-outputs["@when"].astype(np.int64) % length).astype(np.int32))


def same_point(one: Array, other: Array) -> Array:
    return np.all(np.abs(one - other) <= 2e-6 * np.abs(other) + 1e-12, axis=0)
