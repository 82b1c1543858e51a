"""The error raised for bad input, and helpers that word it."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral


class InputError(ValueError):
    """A model, a file or an argument cannot be used. The message names the cause and the fix."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to `word`, or else lists them."""
    words = list(known)
    by_lower = {each.lower(): each for each in words}
    near = difflib.get_close_matches(str(word)[:100].lower(), by_lower, n=1)
    if near:
        return f"Did you mean '{by_lower[near[0]]}'?"
    if not words:
        return "There are none."
    return f"Choose from: {', '.join(words[:20])}{', ...' if len(words) > 20 else ''}."


def finite_number(value: object, what: str) -> float:
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, not {value!r:.60}.")
    return number


def whole_number(value: object, what: str, least: int, most: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{what} must be a whole number from {least:,} to {most:,}, not {value!r:.60}.")
    return int(value)
