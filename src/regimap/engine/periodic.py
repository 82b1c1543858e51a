"""sin, cos, tan and mod as vector arithmetic. Huge arguments, which are rare, go to the C library."""

import math

from regimap.engine.floats import ROUNDER, exact_product, fma, polynomial, with_sign_of
from regimap.engine.machine import Cpu
from regimap.model.expression import Expr, apply, where

# π/2 in pieces of 33 bits, whose products with a quadrant number below 2^20 are exact.
HALF_PI = [
    float.fromhex(piece)
    for piece in ("0x1.921fb544p0", "0x1.0b4611a6p-34", "0x1.3198a2ep-69", "0x1.b839a252049c1p-104")
]
REDUCIBLE = 1e6

SINE_TAIL = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)]
COSINE_TAIL = [(-1) ** k / math.factorial(2 * k) for k in range(1, 9)]


def _unless(rare: Expr, function: str, value: Expr, *args: Expr) -> Expr:
    """`value`, or the C library's `function` of `args` in the lanes where `rare` holds."""
    return Expr("library", (rare, value, *args), name=function)


def _quadrant(x: Expr) -> tuple[Expr, Expr, Expr]:
    """k, sin r and cos r, where x = k·π/2 + r."""
    k = fma(x, 2 / math.pi, ROUNDER) - ROUNDER
    r, error = fma(k, -HALF_PI[0], x), k * -HALF_PI[3]
    for piece in HALF_PI[1:3]:
        before, r = r, fma(k, -piece, r)
        error = error + fma(k, -piece, before - r)
    square = r * r
    sine = r + fma(r * square, polynomial(square, SINE_TAIL), fma(-0.5 * square, error, error))
    return k, sine, 1 + fma(square, polynomial(square, COSINE_TAIL), -r * error)


def _in_upper_half(k: Expr, cycle: int) -> Expr:
    turns = k * (1 / cycle)
    return turns - apply("floor", turns) >= 0.5


def _is_huge(x: Expr) -> Expr:
    return (abs(x) > REDUCIBLE) & (abs(x) < math.inf)


def _sine(x: Expr, quadrants_ahead: int) -> Expr:
    k, sine, cosine = _quadrant(x)
    value = where(_in_upper_half(k + quadrants_ahead, 2), cosine, sine)
    return where(_in_upper_half(k + quadrants_ahead, 4), -value, value)


def sin(x: Expr) -> Expr:
    return _unless(_is_huge(x), "sin", _sine(x, 0), x)


def cos(x: Expr) -> Expr:
    return _unless(_is_huge(x), "cos", _sine(x, 1), x)


def tan(x: Expr) -> Expr:
    k, sine, cosine = _quadrant(x)
    odd = _in_upper_half(k, 2)
    return _unless(_is_huge(x), "tan", where(odd, -cosine, sine) / where(odd, sine, cosine), x)


def mod(x: Expr, y: Expr, cpu: Cpu) -> Expr:
    """The remainder with the sign of y, as in NumPy."""
    quotient = apply("floor", x / y)
    product, error = exact_product(quotient, y, cpu)
    ordinary = (abs(quotient) < 2.0**25) & (abs(y) < 1e290) & (abs(y) > 1e-290)
    rest = _unless(~ordinary, "fmod", (x - product) - error, x, y)
    return where(rest * with_sign_of(1, y) < 0, rest + y, rest)
