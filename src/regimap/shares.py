"""Shares of a sample: their intervals, and how they are printed."""

import math


def percent(share: float) -> str:
    return f"{share:.1%}" if share >= 5e-4 else "<0.1%"


def wilson(hits: int, trials: int) -> tuple[float, float]:
    """The 95% interval of a share."""
    z = 1.959964
    middle, half = hits + z * z / 2, z * math.sqrt(hits * (trials - hits) / trials + z * z / 4)
    low, high = ((middle + sign * half) / (trials + z * z) for sign in (-1, 1))
    return (low if hits else 0.0), (high if hits < trials else 1.0)
