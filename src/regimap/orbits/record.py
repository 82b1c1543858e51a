"""Orbits written down step by step."""

import numpy as np

from regimap.engine.loop import Loop
from regimap.model.evaluate import Array, evaluate
from regimap.model.expression import Expr
from regimap.model.parser import STEP
from regimap.model.system import System
from regimap.orbits.batch import Batch
from regimap.orbits.regime import Outcomes
from regimap.orbits.step import Step, compiled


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


def observed(orbits: Batch, outcomes: Outcomes, shown: Expr, samples: int) -> Array:
    """An expression along classified orbits, as [sample, orbit] in single precision; NaN for those that ended."""
    system = orbits.system
    states = record(orbits, samples - 1)[0].swapaxes(0, 1)
    names = {**orbits.parameters, **dict(zip(system.states, states, strict=True))}
    names[STEP] = (orbits.time + np.arange(samples)[:, None]) % system.seasons
    values = np.broadcast_to(evaluate([shown], names)[0], states[0].shape)
    return np.where(~outcomes.ended() & (np.abs(values) < 1e38), values, np.nan).astype(np.float32)
