"""Narrowing intervals to what equations allow: forward through the graph, then back (HC4; Benhamou et al. 1999)."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from regimap.model import intervals as iv
from regimap.model.evaluate import Array
from regimap.model.expression import Expr
from regimap.model.intervals import EVERYTHING, Interval


def forward(nodes: Sequence[Expr], values: Mapping[str, Interval]) -> dict[Expr, Interval]:
    """The range of each node. The nodes come after their arguments."""
    ranges: dict[Expr, Interval] = {}
    for node in nodes:
        ranges[node] = iv.enclosure_of(node, [ranges[arg] for arg in node.args], values)
    return ranges


def backward(nodes: Sequence[Expr], ranges: dict[Expr, Interval], demands: Iterable[tuple[Expr, Interval]]) -> Array:
    """Narrow `ranges` to the values that let each node meet its demand. Returns where none do."""
    touched, impossible = set(), np.zeros((), bool)
    for node, demand in demands:
        ranges[node] = ranges[node].within(demand)
        touched.add(node)
    for node in reversed(nodes):
        if node in touched:
            own = ranges[node]
            impossible = impossible | (own.low > own.high)
            for arg, allowed in zip(node.args, _allowed(node.op, own, [ranges[x] for x in node.args]), strict=False):
                if arg.op != "number":
                    ranges[arg] = ranges[arg].within(allowed)
                    touched.add(arg)
    return impossible


def _allowed(op: str, result: Interval, args: list[Interval]) -> Sequence[Interval]:
    """What the first arguments can be, given the result. It is always safe to say nothing."""
    match op, args:
        case "+", [a, b]:
            return iv.subtract(result, b), iv.subtract(result, a)
        case "-", [a, b]:
            return iv.add(result, b), iv.subtract(a, result)
        case "*", [a, b]:
            return _factor(result, b), _factor(result, a)
        case "/", [a, b]:
            return EVERYTHING.where(b.holds(0), iv.multiply(result, b)), _factor(a, result).where(~b.holds(0), b)
        case "neg", _:
            return [iv.negate(result)]
        case "exp", _:
            return [iv.log(result)]
        case "log", _:
            return [iv.exp(result)]
        case "sqrt", _:
            return [iv.multiply(result, result)]
        case "^", [a, b]:
            return [_base(result, a, b)]
        case "floor", _:
            return [iv.outward(result.low, result.high + 1)]
        case "if", [condition, yes, no]:
            return condition, result.where(condition.low > 0, yes), result.where(condition.high == 0, no)
        case "<" | "<=", [a, b]:
            return _ordered(result, a, b)
        case ">" | ">=", [a, b]:
            return _ordered(result, b, a)[::-1]
    return ()


def _factor(product: Interval, other: Interval) -> Interval:
    return EVERYTHING.where(product.holds(0) & other.holds(0), iv.divide(product, other))


def _base(result: Interval, base: Interval, exponent: Interval) -> Interval:
    """The size of the base follows from that of the power, and its sign from where it can still lie."""
    size = iv.exp(iv.divide(iv.log(iv.magnitude(result)), exponent))
    negative, positive = base.low <= -size.low, base.high >= size.low
    allowed = Interval(np.where(negative, -size.high, size.low), np.where(positive, size.high, -size.low))
    return EVERYTHING.where(exponent.holds(0), allowed)


def _ordered(truth: Interval, small: Interval, large: Interval) -> tuple[Interval, Interval]:
    holds, fails = truth.low > 0, truth.high == 0
    return (
        Interval(np.where(fails, large.low, -np.inf), np.where(holds, large.high, np.inf)),
        Interval(np.where(holds, small.low, -np.inf), np.where(fails, small.high, np.inf)),
    )
