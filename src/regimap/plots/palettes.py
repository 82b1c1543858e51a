"""Cells → colours and a legend, for the static pictures and the explorer alike."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from regimap.model.evaluate import Array
from regimap.model.model import Model
from regimap.plots.colours import (
    EXTINCT,
    KINDS,
    LONG_CYCLES,
    OTHER_CYCLES,
    PERIODS,
    SEVERAL_CURVES,
    regime_colour,
    rgb,
)
from regimap.plots.style import pretty
from regimap.regimes.labels import regime_name
from regimap.regimes.regime import Kind

NO_ATTRACTOR = (Kind.INADMISSIBLE, Kind.DIVERGENT, Kind.UNDECIDED)


class Key(NamedTuple):
    """A line of a legend: no colour, one, or several side by side."""

    text: str
    colours: Sequence[str] = ()


class Painting(NamedTuple):
    codes: Array  # a position in `colours` for each cell
    colours: list[str]
    legend: list[Key]


class Texture(NamedTuple):
    """What is printed over the colour of some cells."""

    text: str
    pattern: str  # one of Matplotlib's hatches
    cells: Array


def pixels(codes: Array, colours: Sequence[str]) -> Array:
    """RGBA, packed into one number a cell."""
    return np.array([(*rgb(colour), 255) for colour in colours], np.uint8).view(np.uint32)[:, 0].take(codes)


def regime_painting(model: Model, kind: Array, period: Array, present: Array, bands: Array | None = None) -> Painting:
    """The legend lists only what occurs, in words that do not depend on what else does."""
    year = model.forcing_period or 1
    extinct = (present == 0) & (period == 1) & bool(model.populations)
    several = False if bands is None else (kind == Kind.QUASIPERIODIC) & (year % np.maximum(bands, 1) > 0)
    # After the kinds come several curves, extinction in the place of period 0, and the periods.
    codes = np.where(kind == Kind.CYCLE, period - extinct + len(Kind) + 1, np.where(several, len(Kind), kind))
    counts = np.bincount(codes.ravel(), minlength=len(Kind) + 2)
    periods = range(1, len(counts) - len(Kind) - 1)
    colours = [*map(regime_colour, Kind), SEVERAL_CURVES, EXTINCT]
    colours += [regime_colour(Kind.CYCLE, each, year=year) for each in periods]
    names = {EXTINCT: "extinct"}
    for each in (np.flatnonzero(counts[len(Kind) + 2 :]) + 1).tolist():
        if (colour := colours[len(Kind) + 1 + each]) in PERIODS.values():
            names[colour] = regime_name(Kind.CYCLE, each, year=year)
    names |= {
        OTHER_CYCLES: "other cycles",
        LONG_CYCLES: f"cycles of {max(PERIODS)} years or more" if year > 1 else f"cycles longer than {max(PERIODS)}",
        KINDS[Kind.QUASIPERIODIC]: "Q  quasi-periodic",
        SEVERAL_CURVES: "Qⁿ  on n closed curves",
        KINDS[Kind.CHAOTIC]: "C  chaotic",
        KINDS[Kind.HETEROCLINIC]: "H  heteroclinic cycle",
    }
    names |= {KINDS[each]: each.word for each in NO_ATTRACTOR}
    used = {colours[code] for code in np.flatnonzero(counts)}
    legend = [Key(text, [colour]) for colour, text in names.items() if colour in used]
    return Painting(codes, colours, legend + year_note(model) * any("year" in key.text for key in legend))


def year_note(model: Model) -> list[Key]:
    return [Key(f"a year: {model.forcing_period} steps")] * ((model.forcing_period or 1) > 1)


def textures(model: Model, fields: Mapping[str, Array]) -> list[Texture]:
    """Those that occur, among the `fields` of a chart that are given. Polymorphism is left plain."""
    found = []
    if "collapsed" in fields:
        found.append(Texture("after a collapse", "/", fields["collapsed"].astype(bool)))
    if "neutral" in fields:
        found.append(Texture("N  neutral", "-", fields["neutral"].astype(bool)))
    if "fixed" in fields:
        name = pretty(model.frequencies[0]) if len(model.frequencies) == 1 else "a frequency"
        fixed = fields["fixed"] * ((fields["present"] > 0) | (not model.populations))  # the extinct have no frequencies
        lost = sum(4**rank for rank in range(len(model.frequencies)))
        found += [
            Texture(f"{name} lost", ".", fixed & lost > 0),
            Texture(f"{name} fixed at 1", "|", fixed & 2 * lost > 0),
        ]
    return [each for each in found if each.cells.any()]
