"""Kernels for several steps of the bare map, with exact derivatives.

No limit stops these orbits: continuation must be able to step over a boundary to find where it is.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from regimap.engine.loop import Loop
from regimap.model.derivatives import differentiate
from regimap.model.evaluate import Array
from regimap.model.expression import ZERO, Expr, apply, symbol, symbols_in, walk, where
from regimap.model.parser import STEP
from regimap.model.system import System
from regimap.orbits.batch import STEPS
from regimap.orbits.step import compiled, next_season, resting_updates


def _bare_step(system: System) -> dict[str, Expr]:
    return dict(zip(system.states, resting_updates(system), strict=True))


def _looped(system: System, step: Mapping[str, Expr], trace: Sequence[Expr] = ()) -> Loop:
    outputs = {name: symbol(name) for name in step}
    return Loop(outputs, {**step, STEP: next_season(system)}, steps=symbol(STEPS), trace=tuple(trace))


@compiled
def _jet(system: System, varied: tuple[str, ...], order: int) -> Loop:
    """Each round differentiates all that is carried so far along one more direction, named by a suffix."""
    step = _bare_step(system)
    for level in range(order):
        direction = {name: symbol(f"{name}#{level}") for name in (*step, *varied)}
        step |= dict(
            zip((f"{name}#{level}" for name in step), differentiate(list(step.values()), direction), strict=True)
        )
    return _looped(system, step)


def jacobian(
    system: System, parameters: Mapping[str, Any], varied: tuple[str, ...], x: Array, steps: Array
) -> tuple[Array, Array]:
    """The image of each state, and its derivatives by the states and the varied parameters: [row, column, point]."""
    names = (*system.states, *varied)
    values = _inputs(system, parameters, x, steps, copies=len(names))
    values |= {f"{name}#0": row for name, row in zip(names, np.eye(len(names)).repeat(len(steps), axis=1), strict=True)}
    outputs = _jet(system, varied, 1)(values)
    slopes = np.array([outputs[f"{name}#0"] for name in system.states]).reshape(len(x), len(names), len(steps))
    return np.array([outputs[name][: len(steps)] for name in system.states]), slopes


def multilinear(system: System, parameters: Mapping[str, Any], x: Array, steps: Array, *vectors: Array) -> Array:
    """The second or third derivative by the states, applied to two or three vectors, which may be complex."""
    kernel = _jet(system, (), len(vectors))
    choices = list(product(*(((1, v.real), (1j, v.imag)) if np.iscomplexobj(v) else ((1, v),) for v in vectors)))
    values = dict.fromkeys(kernel.inputs, 0) | _inputs(system, parameters, x, steps, copies=len(choices))
    for level in range(len(vectors)):
        rows = np.hstack([choice[level][1] for choice in choices])
        values |= {f"{name}#{level}": row for name, row in zip(system.states, rows, strict=True)}
    outputs, suffix = kernel(values), "".join(f"#{level}" for level in range(len(vectors)))
    parts = np.array([outputs[name + suffix] for name in system.states]).reshape(len(x), len(choices), len(steps))
    return np.einsum("c,rcp->rp", np.array([np.prod([unit for unit, _ in choice]) for choice in choices]), parts)


def _inputs(system: System, parameters: Mapping[str, Any], x: Array, steps: Array, copies: int = 1) -> dict[str, Any]:
    rows = {**parameters, **dict(zip(system.states, x, strict=True)), STEPS: steps, STEP: 0}
    return {name: np.concatenate([row] * copies) if np.ndim(row) else row for name, row in rows.items()}


def _slack(condition: Expr) -> Expr:
    """Positive where the condition holds; for a simple comparison, by how much."""
    if condition.op not in ("<", "<=", ">", ">="):
        return where(condition, 1, -1)
    small, large = condition.args if condition.op[0] == "<" else condition.args[::-1]
    return where(large.equals(small), where(condition, 1e-300, -1e-300), large - small)


def _sides(system: System) -> list[Expr]:
    """For each kink in the equations, a number that tells which smooth piece applies."""
    sides = []
    for node in walk(system.updates):
        a, b = (*node.args, node, node)[:2]
        side = {"abs": a < 0, "sign": a < 0, "min": a < b, "max": a > b, "floor": node, "mod": apply("floor", a / b)}
        side |= dict.fromkeys(("<", "<=", ">", ">="), node)
        if node.op in side and set(symbols_in([node])) - {STEP}:
            sides.append(side[node.op])
    return sides


@compiled
def _tracer(system: System) -> Loop:
    slacks = []
    for limit in system.limits:
        slack = _slack(limit.require)
        if limit.collapse:  # a collapse of populations that are absent anyway changes nothing
            slack = where(
                sum((abs(symbol(name)) for name in limit.collapse[1:]), abs(symbol(limit.collapse[0]))) > 0, slack, 1
            )
        slacks.append(slack)
    piece = sum((side * np.sqrt(2 + np.pi * rank) for rank, side in enumerate(_sides(system))), ZERO)
    return _looped(system, _bare_step(system), [*map(symbol, system.states), *slacks, piece])


def course(system: System, parameters: Mapping[str, Any], x: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Along each orbit, its last step included: the states, each limit's slack, and a code for the smooth piece.

    Each is [step, ..., point]. A shorter orbit repeats its last step.
    """
    longest = int(steps.max(initial=0))
    trace = _tracer(system).traced(_inputs(system, parameters, x, steps), longest + 1)[1]
    if (steps < longest).any():
        trace = np.take_along_axis(trace, np.minimum(np.arange(longest + 1)[:, None, None], steps), axis=0)
    return trace[:, : len(x)], trace[:, len(x) : -1], trace[:, -1]
