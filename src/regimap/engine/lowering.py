"""Expressions → the few operations that a CPU has, with constants folded."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from regimap.engine import exponential, periodic
from regimap.model.evaluate import OPERATIONS, evaluate
from regimap.model.expression import Expr, fold, lift, where


def lower(roots: Sequence[Expr], fused: bool) -> list[Expr]:
    """`fused` says whether the CPU multiplies and adds with one rounding."""
    expansions: dict[str, Callable[..., Expr]] = {
        "exp": exponential.exp,
        "log": exponential.log,
        "log10": partial(exponential.log10, fused=fused),
        "^": partial(exponential.power, fused=fused),
        "tanh": exponential.tanh,
        "sin": periodic.sin,
        "cos": periodic.cos,
        "tan": periodic.tan,
        "mod": partial(periodic.mod, fused=fused),
        "sign": lambda x: where(x > 0, 1, where(x < 0, -1, x)),
        "min": lambda a, b: where(b.equals(b), where(b < a, b, a), math.nan),
        "max": lambda a, b: where(b.equals(b), where(b > a, b, a), math.nan),
    }

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if not args:
            return node
        rebuilt = Expr(node.op, tuple(args))
        if node.op in OPERATIONS and all(arg.op == "number" for arg in args):
            return lift(float(evaluate([rebuilt], {})[0]))
        return expansions[node.op](*args) if node.op in expansions else rebuilt

    return fold(roots, visit)
