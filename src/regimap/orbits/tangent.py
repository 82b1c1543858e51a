"""Jacobians of several steps of the map."""

from typing import Any

import numpy as np

from regimap.engine.loop import Loop
from regimap.model.evaluate import Array
from regimap.model.expression import Expr
from regimap.model.system import System
from regimap.orbits.batch import Batch, rows, stacked
from regimap.orbits.step import Step, compiled, symbols


@compiled
def _pusher(system: System, vectors: int) -> Loop:
    step = Step(system)
    carried: dict[Expr, Expr] = {}
    for column in range(vectors):
        vector = symbols(f"vector{column}.", system.dimension)
        carried |= dict(zip(vector, step.pushed(vector), strict=True))
    return step.loop(carried)


def linearise(batch: Batch, steps: Any) -> tuple[Batch, Array]:
    """The orbits after `steps`, and the Jacobians of that, as [row, column, orbit]."""
    dimension = batch.system.dimension
    # A large model takes one column a run: the code for all of them would take seconds to compile.
    together = dimension if dimension <= 4 else 1
    kernel, inputs, identity = _pusher(batch.system, together), batch.inputs(steps), np.eye(dimension)
    jacobians = np.empty((dimension, dimension, len(batch)))
    for first in range(0, dimension, together):
        for column in range(together):
            inputs |= rows(f"vector{column}.", identity[first + column])
        outputs = kernel(inputs)
        for column in range(together):
            jacobians[:, first + column] = stacked(outputs, f"vector{column}.", dimension)
    return batch.after(outputs), jacobians
