"""Watching orbits over a window of steps, in blocks: how they stretch, where they go, when they return."""

import math
from dataclasses import dataclass

import numpy as np

from regimap.engine.loop import Loop
from regimap.model.evaluate import Array
from regimap.model.expression import larger, smaller, symbol, total, where
from regimap.model.parser import STEP
from regimap.model.system import System
from regimap.orbits.batch import FATE, UNTIL, Batch, names, rows, stacked
from regimap.orbits.returns import distance_to
from regimap.orbits.step import Step, compiled, symbols

BLOCKS = 16
RESCALE = 2.0**100


@compiled
def _watcher(system: System) -> Loop:
    step = Step(system)
    vector, lows, highs, mark = (symbols(role, system.dimension) for role in ("vector", "low", "high", "mark"))
    rescales, nearest, when = map(symbol, ("@rescales", "@nearest", "@when"))
    # The tangent vector is kept in range by powers of two, which is exact and needs no logarithm a step.
    length = total(abs(v) for v in vector)
    long, short = length > RESCALE, length < 1 / RESCALE
    factor = where(long, 1 / RESCALE, where(short, RESCALE, 1))
    distance = distance_to(step, mark)
    return step.loop(
        {
            **{v: pushed * factor for v, pushed in zip(vector, step.pushed(vector), strict=True)},
            **{low: smaller(x, low) for low, x in zip(lows, step.next, strict=True)},
            **{high: larger(x, high) for high, x in zip(highs, step.next, strict=True)},
            rescales: where(long, rescales + 1, where(short, rescales - 1, rescales)),
            nearest: smaller(distance, nearest),
            when: where(distance < nearest, step.time, when),
        },
        in_step=True,
    )


@dataclass(frozen=True)
class Window:
    batch: Batch  # at the end
    block: int  # steps
    stretch: Array  # [block, orbit]: log length of a tangent vector at the block's end
    growth: Array  # [state, orbit]: log growth of each of its components over the window
    states: Array  # [block, state, orbit] at the block's end
    nearest: Array  # [block, orbit]: the closest return to the window's first state
    lags: Array  # [block, orbit]: when it came
    low: Array  # [half, state, orbit]
    high: Array

    @property
    def steps(self) -> int:
        return self.block * BLOCKS


def watch(batch: Batch, block: int) -> Window:
    dimension, size = batch.state.shape
    kernel, weights = _watcher(batch.system), 1 / batch.scale
    # Any direction serves that lies in no symmetric subspace.
    direction = np.where(batch.pinned(), 0, batch.scale * np.cos(np.arange(dimension) * 2.4 + 0.6)[:, None])
    values = batch.inputs() | rows("mark", batch.state) | rows("weight", weights) | rows("vector", direction)
    values |= {"@rescales": 0, "@when": 0, "@season": values[STEP], "@season slack": 0}
    stretch, nearest, lags = np.empty((3, BLOCKS, size))
    states, (low, high) = np.empty((BLOCKS, dimension, size)), np.empty((2, 2, dimension, size))
    for index in range(BLOCKS):
        half, place = divmod(index, BLOCKS // 2)
        if place == 0:
            values |= rows("low", [np.inf] * dimension) | rows("high", [-np.inf] * dimension)
        values |= kernel(values | {UNTIL: batch.time + (index + 1) * block, "@nearest": np.inf})
        vector = stacked(values, "vector", dimension)
        components = np.abs(vector) * weights
        length = components.sum(axis=0)
        stretch[index] = np.log(length) + values["@rescales"] * math.log(RESCALE)
        nearest[index], lags[index] = values["@nearest"], values["@when"]
        states[index] = [values[name] for name in batch.system.states]
        vector[components < 1e-200 * length] = 0  # before it turns subnormal
        values |= dict(zip(names("vector", dimension), vector, strict=True))
        if place == BLOCKS // 2 - 1:
            low[half], high[half] = stacked(values, "low", dimension), stacked(values, "high", dimension)
    growth = np.log(components / length) + stretch[-1]
    reach = np.maximum(high, -low).max(axis=0)
    end = batch.after(values).grown_to(np.where(values[FATE] > 0, 0, reach))
    return Window(end, block, stretch, growth, states, nearest, lags - batch.time, low, high)
