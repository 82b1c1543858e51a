"""Stated and computed values as words."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from regimap.plots.style import pretty

Place = Mapping[str, float]

MOST_ITEMS = 16
MOST_PLACES = 4  # more values of one name are given as a range
ROUNDING = 1e-9  # a value that should be zero and is below this differs from machine to machine
BLANK = re.compile(r"\{(\d{0,3})(?::(\.\d[fg%]))?\}")
ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")


@dataclass(frozen=True)
class Several:
    """What one query gave over a sweep."""

    values: tuple[Any, ...]


def listed(items: Sequence[str], last: str = "and") -> str:
    if len(items) > MOST_ITEMS:
        return f"{', '.join(items[:MOST_ITEMS])} and {len(items) - MOST_ITEMS} more"
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def in_words(value: Any, quality: str = "", style: str = ".7g") -> str:
    """`quality` is what true and false are said of, such as "stable"."""
    if isinstance(value, Several):
        if all(type(x) in (int, float) for x in value.values) and len(set(value.values)) > 2:
            ends = [in_words(end(value.values), style=style) for end in (min, max)]
            return " to ".join(dict.fromkeys(ends))
        return listed(list(dict.fromkeys(in_words(x, quality, style) for x in value.values)), "or")
    if isinstance(value, Mapping):
        return ", ".join(f"{pretty(name)} = {in_words(x, style=style)}" for name, x in value.items())
    if isinstance(value, list):
        if not quality and 1 < len(value) <= len(ORDINALS) and all(isinstance(x, bool) for x in value):
            return _truths(value)
        items = [in_words(x, quality, style) for x in value]
        nested = any(isinstance(x, Mapping | list) for x in value)
        return (
            "; ".join(items[:MOST_ITEMS]) + "; …" * (len(items) > MOST_ITEMS) if nested else listed(items)
        ) or "none"
    if isinstance(value, bool):
        return "not " * (not value) + quality if quality else str(value).lower()
    if isinstance(value, int | float):
        return str(value) if isinstance(value, int) and style == ".7g" else format(value, style).replace("-", "−")
    return "nothing" if value is None else pretty(str(value)[:200].replace("neimark-sacker", "Neimark–Sacker"))


def _truths(values: Sequence[bool]) -> str:
    if len(set(values)) == 1:
        return f"{in_words(values[0])} in {'both' if len(values) == 2 else f'all {len(values)}'} cases"
    true, false = ([name for name, x in zip(ORDINALS, values, strict=False) if x is truth] for truth in (True, False))
    return f"true in the {listed(true)} case, false in the {listed(false)}"


def by_place(values: Sequence[Any], places: Sequence[Place], quality: str) -> str:
    """Each distinct value, and where in a sweep it is found."""
    groups: dict[str, list[Place]] = {}
    for value, place in zip(values, places, strict=True):
        groups.setdefault(in_words(value, quality), []).append(place)
    parts = [f"{text} {throughout(where) if len(groups) == 1 else at(where)}" for text, where in groups.items()]
    return "; ".join(parts[:MOST_ITEMS]) + "; …" * (len(parts) > MOST_ITEMS)


def at(places: Sequence[Place]) -> str:
    if len(places[0]) == 1:
        return f"at {pretty(next(iter(places[0])))} = {in_words([x for place in places for x in place.values()])}"
    return "at " + listed([f"({in_words(place)})" if len(places) > 1 else in_words(place) for place in places])


def throughout(places: Sequence[Place]) -> str:
    """The whole of a sweep."""
    parts = []
    for name in places[0]:
        values = list(dict.fromkeys(place[name] for place in places))
        ends = f"from {in_words(min(values))} to {in_words(max(values))}"
        many = len(values) > MOST_PLACES
        parts.append(
            f"{len(values)} values of {pretty(name)} {ends}" if many else f"{pretty(name)} = {in_words(values)}"
        )
    return "at " + ", with ".join(parts)


def filled(template: str, value: Any, quality: str) -> str | None:
    """A lone {} is the whole value; otherwise blanks are the items of a list. None if the value has no such items."""
    blanks, order = BLANK.findall(template), count()

    def item(whole: Any, index: int) -> Any:
        if isinstance(whole, Several):
            return Several(tuple(item(x, index) for x in whole.values))
        return (whole if isinstance(whole, list) else [whole])[index]

    def fill(blank: re.Match[str]) -> str:
        lone = len(blanks) == 1 and not blank[1]
        return in_words(value if lone else item(value, int(blank[1] or next(order))), quality, blank[2] or ".7g")

    try:
        return BLANK.sub(fill, template)
    except IndexError:
        return None
