"""exp, log, powers and tanh as vector arithmetic. LLVM's own would become one library call a lane."""

import math

from regimap.engine.floats import (
    ROUNDER,
    Pair,
    exact_product,
    exact_sum,
    fma,
    masked,
    polynomial,
    with_sign_of,
)
from regimap.engine.machine import Cpu
from regimap.model.expression import ONE, Expr, apply, larger, lift, smaller, where

# The high part has 40 bits, so its product with any exponent is exact.
LN2_HIGH, LN2_LOW = float.fromhex("0x1.62e42fefa2000p-1"), float.fromhex("0x1.9ef35793c7673p-41")
LOG10_E = (0.4342944819032518, 1.098319650216765e-17)
TWO_THIRDS = (2 / 3, 3.700743415417188e-17)

# Chebyshev fit of (exp(r) − 1 − r)/r² on |r| ≤ ln(2)/2.
EXP_TAIL = [
    0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062,
    0.0013888888917213717, 0.00019841269863053618, 2.4801521295954376e-05, 2.7557268459997064e-06,
    2.7620088445409746e-07, 2.510038549551032e-08,
]  # fmt: skip


def _reduced(x: Expr, bias: int) -> tuple[Expr, Expr, Expr]:
    """r and k with x = k·ln 2 + r, and a number whose low bits hold k + bias."""
    rounder = ROUNDER + bias
    rounded = fma(x, 1 / math.log(2), rounder)
    k = rounded - rounder
    return fma(k, -LN2_LOW, fma(k, -LN2_HIGH, x)), k, rounded


def exp(x: Expr, cpu: Cpu, correction: Expr | None = None) -> Expr:
    """exp(x + correction), for a correction below the rounding error of x."""
    x = smaller(710, larger(-746, x))  # in this order NaN passes through
    r, k, biased = _reduced(x, 2 * 1023)
    if correction is not None:
        r = r + where((x > -746) & (x < 710), correction, 0)
    # Even and odd powers apart: two short chains of dependent operations instead of a long one.
    square = r * r
    tail = fma(polynomial(square, EXP_TAIL[1::2]), r, polynomial(square, EXP_TAIL[::2]))
    value = 1 + fma(square, tail, r)
    # 2^k itself may be out of range when the result is not. AVX-512 has an instruction that scales by it;
    # elsewhere it is applied in two halves.
    if cpu.has("avx512f"):
        return apply("scale", value, k)
    half = apply("bits_halved", biased)
    return value * apply("to_exponent", half) * apply("to_exponent", apply("bits_minus", biased, half))


def expm1(x: Expr, cpu: Cpu) -> Expr:
    return where(abs(x) < math.log(2) / 2, x * polynomial(x, [1, *EXP_TAIL]), exp(x, cpu) - 1)


def tanh(x: Expr) -> Expr:
    r, _, biased = _reduced(smaller(40, 2 * abs(x)), 1023)
    power = apply("to_exponent", biased)
    excess = fma(power, fma(r * r, polynomial(r, EXP_TAIL), r), power - 1)  # exp(2|x|) − 1
    return with_sign_of(excess / (excess + 2), x)


def _split(x: Expr) -> tuple[Expr, Expr]:
    """f and k with x = 2^k·(1 + f) and √½ ≤ 1 + f ≤ √2, for positive finite x."""
    subnormal = x < 2.0**-1022
    x = where(subnormal, x * 2.0**64, x)
    mantissa = apply("bits_or", masked(x, (1 << 52) - 1), 1.0)
    k = apply("bits_or", apply("from_exponent", x), 2.0**52) - where(subnormal, 2.0**52 + 1087, 2.0**52 + 1023)
    high = mantissa > math.sqrt(2)
    return where(high, mantissa * 0.5, mantissa) - 1, where(high, k + 1, k)


def _at_the_ends(x: Expr, logarithm: Expr) -> Expr:
    return where(x > 0, where(x < math.inf, logarithm, x), where(x.equals(0), -math.inf, math.nan))


def log(x: Expr) -> Expr:
    """ln(1 + f) = 2·artanh(s) with s = f/(2 + f), summed as f − s·(f − tail) so that f stays exact."""
    f, k = _split(x)
    s = f / (2 + f)
    tail = s * s * polynomial(s * s, [2 / power for power in range(3, 23, 2)])
    return _at_the_ends(x, fma(k, LN2_HIGH, f - fma(s, f - tail, k * -LN2_LOW)))


def _long_log(x: Expr, cpu: Cpu) -> Pair:
    """ln x to about 64 bits, for positive finite x: a power multiplies its error by up to 745."""
    f, k = _split(x)
    below, below_low = exact_sum(lift(2), f)
    inverse = 1 / below
    s = f * inverse
    product, product_low = exact_product(s, below, cpu)
    s_low = (((f - product) - product_low) - s * below_low) * inverse
    square, square_low = exact_product(s, s, cpu)
    cube, cube_low = exact_product(square, s, cpu)
    cube_low = fma(square_low, s, cube_low)
    series, series_low = exact_sum(
        lift(TWO_THIRDS[0]), square * polynomial(square, [2 / power for power in range(5, 27, 2)])
    )
    tail, tail_low = exact_product(cube, series, cpu)
    tail_low = fma(cube, series_low + TWO_THIRDS[1], fma(cube_low, series, tail_low))
    fraction, fraction_low = exact_sum(2 * s, tail)
    high, low = exact_sum(k * LN2_HIGH, fraction)
    slope = fma(square, fma(square, 2, 2), 2)  # of 2·artanh at s
    return exact_sum(high, low + fma(k, LN2_LOW, fma(slope, s_low, fraction_low + tail_low)))


def log10(x: Expr, cpu: Cpu) -> Expr:
    """Exact at powers of ten, so that floor(log10(1000)) is 3."""
    high, low = _long_log(x, cpu)
    product, error = exact_product(high, lift(LOG10_E[0]), cpu)
    return _at_the_ends(x, product + fma(high, LOG10_E[1], fma(low, LOG10_E[0], error)))


def power(base: Expr, exponent: Expr, cpu: Cpu) -> Expr:
    """base^exponent with the special cases of C's pow."""
    if exponent.op == "number" and (short := _short_power(base, exponent.number)) is not None:
        return short
    whole = apply("floor", exponent).equals(exponent)
    odd = whole & (apply("floor", exponent * 0.5) < exponent * 0.5)
    if base.is_number(-1):  # the alternating season
        return where(odd, -1, where(whole, 1, math.nan))
    size = abs(base)
    high, low = _long_log(size, cpu)
    product, error = exact_product(_at_the_ends(size, high), exponent, cpu)
    value = where(size.equals(1) | exponent.equals(0), 1, exp(product, cpu, fma(low, exponent, error)))
    undefined = (base < 0) & (size < math.inf) & ~whole
    return where(undefined, math.nan, where(odd, apply("bits_or", value, masked(base, 1 << 63)), value))


def is_short_power(base: Expr, exponent: Expr) -> bool:
    """Whether `power` needs no logarithm."""
    return base.is_number(-1) or (exponent.op == "number" and _short_power(base, exponent.number) is not None)


def _short_power(base: Expr, exponent: float) -> Expr | None:
    square = base * base
    root = apply("sqrt", base)
    return {0: ONE, 1: base, 2: square, 3: square * base, 4: square * square, -1: 1 / base, 0.5: root}.get(exponent)
