"""Orbits written down step by step."""

import numpy as np

from regimap.engine.loop import Loop
from regimap.model.evaluate import Array, evaluate
from regimap.model.expression import Expr
from regimap.model.parser import STEP
from regimap.model.system import System
from regimap.orbits.batch import Batch, populations_of
from regimap.orbits.regime import Kind, Outcomes
from regimap.orbits.step import Step, compiled

RARE = 1e-6  # of its scale: a population that soon grows back from there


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


def on_show(orbits: Batch, outcomes: Outcomes) -> Batch:
    """Resumed orbits, ready to be drawn.

    One near a heteroclinic cycle rests at each saddle for ever longer. With those who take turns brought back from
    extreme rarity, it goes round within sight.
    """
    if not (turning := outcomes.kind == Kind.HETEROCLINIC).any():
        return orbits
    system, lifted = orbits.system, populations_of(orbits.system) & turning & ~outcomes.pinned
    for row, name in enumerate(system.owners):
        if name in system.frequencies:
            lifted[row] &= outcomes.fixed >> 2 * system.frequencies.index(name) & 3 == 0
        elif name in system.populations:
            lifted[row] &= outcomes.present >> system.populations.index(name) & 1 == 1
    ceiling = np.where(np.array(system.is_frequency)[:, None], 1 - RARE, np.inf)
    return orbits.at(np.where(lifted, np.clip(orbits.state, RARE * orbits.scale, ceiling), orbits.state))


def observed(orbits: Batch, outcomes: Outcomes, shown: Expr, samples: int) -> Array:
    """An expression along classified orbits, as [sample, orbit] in single precision; NaN for those that ended."""
    system = orbits.system
    states = record(on_show(orbits, outcomes), samples - 1)[0].swapaxes(0, 1)
    names = {**orbits.parameters, **dict(zip(system.states, states, strict=True))}
    names[STEP] = (orbits.time + np.arange(samples)[:, None]) % system.seasons
    values = np.broadcast_to(evaluate([shown], names)[0], states[0].shape)
    return np.where(~outcomes.ended() & (np.abs(values) < 1e38), values, np.nan).astype(np.float32)
