"""Building blocks of the elementary functions: bit patterns, polynomials and exact sums and products."""

import struct
from collections.abc import Sequence
from typing import TypeAlias

from regimap.engine.machine import Cpu
from regimap.model.expression import Expr, Operand, apply, lift

# A value and its rounding error: together about 106 bits.
Pair: TypeAlias = tuple[Expr, Expr]

# Adding this rounds a number to an integer and leaves that integer in the low bits of the sum.
ROUNDER = 1.5 * 2.0**52


def from_bits(pattern: int) -> float:
    return struct.unpack("<d", struct.pack("<Q", pattern))[0]


def fma(a: Operand, b: Operand, c: Operand) -> Expr:
    """a·b + c, rounded once where the CPU can and twice elsewhere. Callers must be right either way."""
    return apply("fma", a, b, c)


def masked(x: Expr, pattern: int) -> Expr:
    return apply("bits_and", x, from_bits(pattern))


def with_sign_of(magnitude: Operand, x: Expr) -> Expr:
    return apply("copysign", magnitude, x)


def polynomial(x: Expr, coefficients: Sequence[float]) -> Expr:
    """Horner's rule; the coefficients start from the constant term."""
    value = lift(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = fma(value, x, coefficient)
    return value


def exact_sum(large: Expr, small: Expr) -> Pair:
    """Needs |large| ≥ |small|, or large = 0."""
    high = large + small
    return high, (large - high) + small


def exact_product(a: Expr, b: Expr, cpu: Cpu) -> Pair:
    high = a * b
    if cpu.fused:
        return high, fma(a, b, -high)
    # Dekker's product. Halves cut by a mask cannot overflow, and lose only a bit past the 105th.
    a1, b1 = masked(a, 0xFFFF_FFFF_F800_0000), masked(b, 0xFFFF_FFFF_F800_0000)
    a2, b2 = a - a1, b - b1
    return high, (((a1 * b1 - high) + a1 * b2) + a2 * b1) + a2 * b2
