"""Orbits written down step by step."""

import numpy as np

from regimap.engine.loop import Loop
from regimap.model.evaluate import Array, evaluate
from regimap.model.expression import Expr
from regimap.model.parser import STEP
from regimap.model.system import System
from regimap.orbits.batch import Batch
from regimap.orbits.regime import Outcomes
from regimap.orbits.returns import advance
from regimap.orbits.step import Step, compiled

FEW_SWEEPS = 8  # of its range, by a state in a sample that may then show only an arc


@compiled
def _recorder(system: System) -> Loop:
    step = Step(system)
    return step.loop({}, trace=step.state)


def record(batch: Batch, steps: int) -> tuple[Array, Batch]:
    """The states now and after each step, as [step, state, orbit], NaN past an orbit's end; and the end."""
    outputs, states = _recorder(batch.system).traced(batch.inputs(steps), steps + 1)
    end = batch.after(outputs)
    taken = end.time - batch.time
    if (taken < steps).any():
        np.copyto(states, np.nan, where=np.arange(steps + 1)[:, None, None] > taken)
    return states, end


def spaced(batch: Batch, count: int, stride: Array | int) -> Array:
    """`count` states of lasting orbits, from now on and `stride` steps apart, as [sample, state, orbit]."""
    if np.all(stride == 1):
        return record(batch, count - 1)[0]
    return np.array([batch.state, *((batch := advance(batch, stride)).state for _ in range(count - 1))])


def _creeping(states: Array) -> Array:
    """For [step, state, orbit]: which orbits have a state that crosses its range only a few times."""
    return np.any(np.abs(np.diff(states, axis=0)).sum(axis=0) < FEW_SWEEPS * np.ptp(states, axis=0), axis=0)


def observed(orbits: Batch, outcomes: Outcomes, shown: Expr, samples: int) -> Array:
    """An expression along classified orbits, as [sample, orbit] in single precision; NaN for those that ended.

    The samples of a slow curve or chaotic set are spread over half the steps that its verdict took.
    """
    system = orbits.system
    states, irregular = record(orbits, samples - 1)[0], np.flatnonzero(outcomes.bands)
    slow = irregular[_creeping(states[:: system.seasons, :, irregular])]
    round_ = outcomes.bands[slow] * system.seasons  # one step more than whole rounds visits all bands and seasons
    states[..., slow] = spaced(orbits.take(slow), samples, 1 + outcomes.time[slow] // (2 * samples * round_) * round_)
    states = states.swapaxes(0, 1)
    names = {**orbits.parameters, **dict(zip(system.states, states, strict=True))}
    names[STEP] = (orbits.time + np.arange(samples)[:, None]) % system.seasons
    values = np.broadcast_to(evaluate([shown], names)[0], states[0].shape)
    return np.where(~outcomes.ended() & (np.abs(values) < 1e38), values, np.nan).astype(np.float32)
