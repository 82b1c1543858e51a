"""Interval arithmetic on arrays, rounded outward: each result holds every value that the exact operation can take.

An operation that is undefined on part of its argument gives its range over the rest. A condition is 0, 1 or [0, 1].
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from regimap.model.evaluate import OPERATIONS as POINTWISE
from regimap.model.evaluate import Array
from regimap.model.expression import Expr, fold

ULP = 2.0**-52
LIBRARY = 16 * ULP  # NumPy's elementary functions are good to 4 ulp
UNDERFLOW = 1e-300
LARGEST = 1e308  # a lower end is never +∞, so no sum is ∞ − ∞


class Interval(NamedTuple):
    low: Array
    high: Array

    @classmethod
    def point(cls, value: Array | float) -> "Interval":
        return cls(np.asarray(value, float), np.asarray(value, float))

    def holds(self, value: Array | float) -> Array:
        return (self.low <= value) & (value <= self.high)

    def within(self, other: "Interval") -> "Interval":
        """The intersection, whose ends are reversed if it is empty."""
        return Interval(np.fmax(self.low, other.low), np.fmin(self.high, other.high))

    def where(self, condition: Array, other: "Interval") -> "Interval":
        return Interval(np.where(condition, self.low, other.low), np.where(condition, self.high, other.high))


EVERYTHING = Interval(np.array(-np.inf), np.array(np.inf))


def outward(low: Array, high: Array, error: float = ULP, floor: float = UNDERFLOW) -> Interval:
    low, high = np.minimum(low, LARGEST), np.maximum(high, -LARGEST)
    return Interval(low - (np.abs(low) * error + floor), high + (np.abs(high) * error + floor))


def _not_below_zero(a: Interval, known: Array | bool = True) -> Interval:
    return Interval(np.where(known & (a.low < 0), 0, a.low), a.high)


def add(a: Interval, b: Interval) -> Interval:
    return outward(a.low + b.low, a.high + b.high, floor=0)  # a sum does not underflow


def negate(a: Interval) -> Interval:
    return Interval(-a.high, -a.low)


def subtract(a: Interval, b: Interval) -> Interval:
    return add(a, negate(b))


def multiply(a: Interval, b: Interval) -> Interval:
    corners = [x * y for x in a for y in b]
    low, high = reduce(np.fmin, corners), reduce(np.fmax, corners)
    undefined = np.isnan(low)  # zero times everything
    product = outward(np.where(undefined, 0, low), np.where(undefined, 0, high))
    return _not_below_zero(product, (a.low >= 0) & (b.low >= 0))


def divide(a: Interval, b: Interval) -> Interval:
    inverse = outward(np.where(b.high == 0, -np.inf, 1 / b.high), np.where(b.low == 0, np.inf, 1 / b.low))
    inverse = _not_below_zero(inverse, (b.low >= 0) & (b.high > 0))
    return EVERYTHING.where((b.low < 0) & (b.high > 0), multiply(a, inverse))


def _rising(function: Callable[[Array], Array], positive_argument: bool = False) -> Callable[[Interval], Interval]:
    def enclosure(a: Interval) -> Interval:
        low, high = (function(np.maximum(x, 0) if positive_argument else x) for x in a)
        return _not_below_zero(outward(low, high, LIBRARY), low >= 0 if function in (np.exp, np.sqrt) else False)

    return enclosure


exp, log, sqrt = _rising(np.exp), _rising(np.log, True), _rising(np.sqrt, True)


def power(a: Interval, b: Interval) -> Interval:
    whole = (b.low == b.high) & (b.low == np.round(b.low))
    base = Interval(*(np.where(whole, x, np.maximum(x, 0)) for x in a))
    # Away from zero a power is monotonic in each argument, so its extremes are at the corners or at a base of zero.
    nearest = np.clip(0, *base)
    corners = [x**y for x in (*base, nearest) for y in (b[:1] if b.low is b.high else b)]
    low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)
    result = _not_below_zero(outward(low, high, LIBRARY), (base.low >= 0) | (whole & (b.low % 2 == 0)))
    pole = whole & (b.low < 0) & (b.low % 2 == 1) & base.holds(0) & (base.low < 0)
    may_be_whole = (a.low < 0) & (b.low < b.high)
    return EVERYTHING.where(pole | may_be_whole, result)


def _wave(function: Callable[[Array], Array], peak: float) -> Callable[[Interval], Interval]:
    def enclosure(a: Interval) -> Interval:
        ends = function(a.low), function(a.high)
        turns = outward(a.low / (2 * np.pi) - peak, a.high / (2 * np.pi) - peak, LIBRARY, LIBRARY)
        top, bottom = (np.ceil(turns.low - shift) <= turns.high - shift for shift in (0, 0.5))
        return outward(np.where(bottom, -1, np.minimum(*ends)), np.where(top, 1, np.maximum(*ends)), LIBRARY)

    return enclosure


sin, cos = _wave(np.sin, 0.25), _wave(np.cos, 0)


def magnitude(a: Interval) -> Interval:
    return Interval(np.abs(np.clip(0, *a)), np.maximum(-a.low, a.high))


def _clipped(a: Interval) -> Interval:
    return Interval(np.clip(a.low, -1, 1), np.clip(a.high, -1, 1))


def _angle(y: Interval, x: Interval) -> Interval:
    corners = [np.arctan2(up, across) for up in y for across in x]
    whole_turn = (x.low <= 0) & y.holds(0)  # the origin, or the jump from −π to π
    low, high = reduce(np.minimum, corners), reduce(np.maximum, corners)
    return outward(np.where(whole_turn, -np.pi, low), np.where(whole_turn, np.pi, high), LIBRARY)


def _lgamma(a: Interval) -> Interval:
    """Above zero it is convex, with its least value near 1.46. Below zero it has poles."""
    ends = [POINTWISE["lgamma"](x) for x in (*a, np.clip(1.4616321449683623, *a))]
    low, high = reduce(np.minimum, ends), reduce(np.maximum, ends)
    return outward(low, high, 4 * LIBRARY, LIBRARY).where(a.low > 0, EVERYTHING)


def floor(a: Interval) -> Interval:
    return Interval(np.floor(a.low), np.floor(a.high))


def _truth(certain: Array, possible: Array) -> Interval:
    return Interval(np.asarray(certain, float), np.asarray(possible, float))


def _is_true(a: Interval) -> Interval:
    return _truth(~a.holds(0), (a.low != 0) | (a.high != 0))


def _not(a: Interval) -> Interval:
    certain, possible = _is_true(a)
    return Interval(1 - possible, 1 - certain)


def _equal(a: Interval, b: Interval) -> Interval:
    return _truth((a.low == b.high) & (a.high == b.low), (a.low <= b.high) & (b.low <= a.high))


def _endwise(function: Callable[[Array, Array], Array]) -> Callable[[Interval, Interval], Interval]:
    return lambda a, b: Interval(function(a.low, b.low), function(a.high, b.high))


def choose(condition: Interval, yes: Interval, no: Interval) -> Interval:
    certain, possible = _is_true(condition)
    either = Interval(np.minimum(yes.low, no.low), np.maximum(yes.high, no.high))
    return yes.where(certain > 0, either.where(possible > 0, no))


OPERATIONS: dict[str, Callable[..., Interval]] = {
    "+": add, "-": subtract, "*": multiply, "/": divide, "^": power, "neg": negate,
    "exp": exp, "log": log, "log10": _rising(np.log10, True), "sqrt": sqrt,
    "sin": sin, "cos": cos, "tan": lambda a: divide(sin(a), cos(a)), "tanh": _rising(np.tanh),
    "log2": _rising(np.log2, True), "atan": _rising(np.arctan), "atan2": _angle, "sinh": _rising(np.sinh),
    "asin": lambda a: _rising(np.arcsin)(_clipped(a)),
    "acos": lambda a: negate(_rising(lambda x: -np.arccos(x))(_clipped(a))),
    "cosh": lambda a: _rising(np.cosh)(magnitude(a)), "erf": _rising(POINTWISE["erf"]), "lgamma": _lgamma,
    "abs": magnitude, "sign": lambda a: Interval(np.sign(a.low), np.sign(a.high)), "floor": floor,
    "min": _endwise(np.minimum), "max": _endwise(np.maximum),
    "mod": lambda a, b: subtract(a, multiply(b, floor(divide(a, b)))),
    "<": lambda a, b: _truth(a.high < b.low, a.low < b.high), ">": lambda a, b: OPERATIONS["<"](b, a),
    "<=": lambda a, b: _truth(a.high <= b.low, a.low <= b.high), ">=": lambda a, b: OPERATIONS["<="](b, a),
    "==": _equal, "!=": lambda a, b: _not(_equal(a, b)), "not": _not, "if": choose,
    "and": lambda a, b: _endwise(np.minimum)(_is_true(a), _is_true(b)),
    "or": lambda a, b: _endwise(np.maximum)(_is_true(a), _is_true(b)),
}  # fmt: skip


def enclosure_of(node: Expr, args: Sequence[Interval], values: Mapping[str, Interval]) -> Interval:
    if args:
        return OPERATIONS[node.op](*args)
    return values[node.name] if node.op == "symbol" else Interval.point(node.number)


def enclose(roots: Sequence[Expr], values: Mapping[str, Interval]) -> list[Interval]:
    """The range of each root, or more, while each symbol runs through its interval."""
    with np.errstate(all="ignore"):
        return fold(roots, lambda node, args: enclosure_of(node, args, values))
