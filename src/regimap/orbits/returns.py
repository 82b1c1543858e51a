"""Iterating orbits while looking for the lag at which they come back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from regimap.engine.loop import Loop
from regimap.model.evaluate import Array
from regimap.model.expression import Expr, larger, symbol, total, where
from regimap.model.parser import STEP
from regimap.model.system import System
from regimap.orbits.batch import TIME, Batch, rows, stacked
from regimap.orbits.step import Step, compiled, symbols


def distance_to(step: Step, mark: Sequence[Expr]) -> Expr:
    """From the next state to `mark`, in the weights given. Other seasons than the mark's are infinitely far."""
    weights = symbols("weight", len(mark))
    distance = total(abs(x - at) * weight for x, at, weight in zip(step.next, mark, weights, strict=True))
    if step.system.seasons == 1:
        return distance
    return where(abs(step.season - symbol("@season")) <= symbol("@season slack"), distance, np.inf)


@compiled
def _seeker(system: System) -> Loop:
    """Brent's search: compare with a marked state, and move the mark up after a span that doubles."""
    step = Step(system)
    marks, sizes = symbols("mark", system.dimension), symbols("size", system.dimension)
    nearest, lag, marked, span = map(symbol, ("@nearest", "@lag", "@marked", "@span"))
    moving = symbol(TIME) - marked >= span
    new_marks = [where(moving, x, mark) for x, mark in zip(step.state, marks, strict=True)]
    new_marked = where(moving, symbol(TIME), marked)
    distance, record = distance_to(step, new_marks), where(moving, np.inf, nearest)
    # A longer lag must be clearly better, or rounding would pick multiples of the period.
    better = (distance + distance < record) | (distance <= symbol("@tolerance"))
    carried = {
        **dict(zip(marks, new_marks, strict=True)),
        **{size: larger(abs(x), size) for size, x in zip(sizes, step.next, strict=True)},
        marked: new_marked,
        span: where(moving, span + span, span),
        nearest: where(better, distance, record),
        lag: where(better, step.time - new_marked, lag),
    }
    return step.loop(carried, proceed=nearest > symbol("@tolerance"))


@dataclass(frozen=True)
class Returns:
    batch: Batch  # where the orbits stopped
    lag: Array
    distance: Array  # relative, after that lag
    size: Array  # the largest magnitude of each state on the way


def seek_returns(
    batch: Batch,
    steps: Any,
    tolerance: Any = 0.0,
    first_span: float = np.inf,
    scale: Array | None = None,
    any_season: bool = False,
    mark: Array | None = None,
) -> Returns:
    """Run each orbit for `steps`, or until it returns to within `tolerance` of an earlier state, or of `mark`."""
    dimension = batch.system.dimension
    inputs = batch.inputs(steps)
    outputs = _seeker(batch.system)(
        {
            **inputs,
            **rows("mark", batch.state if mark is None else mark),
            **rows("weight", 1 / (batch.scale if scale is None else scale)),
            **rows("size", [0] * dimension),
            **{"@nearest": np.inf, "@lag": 0, "@marked": batch.time, "@span": first_span},
            **{
                "@tolerance": tolerance,
                "@season": inputs[STEP],
                "@season slack": np.inf if any_season else 0,
            },
        }
    )
    return Returns(batch.after(outputs), outputs["@lag"], outputs["@nearest"], stacked(outputs, "size", dimension))


def advance(batch: Batch, steps: Any) -> Batch:
    return seek_returns(batch, steps, tolerance=-1).batch
