"""Cells → colours and a legend, for the static pictures and the explorer alike."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from regimap.model.evaluate import Array
from regimap.model.model import Model
from regimap.plots.colours import (
    EXTINCT,
    KINDS,
    PERIODS,
    family_colour,
    phase_colour,
    regime_colour,
    rgb,
    series_colour,
)
from regimap.plots.style import pretty
from regimap.regimes.labels import describe_fixation, regime_name
from regimap.regimes.regime import ATTRACTING, Kind
from regimap.shares import percent

NO_ATTRACTOR = (Kind.INADMISSIBLE, Kind.DIVERGENT, Kind.UNDECIDED)
LETTERS = {Kind.QUASIPERIODIC: "Q", Kind.CHAOTIC: "C", Kind.HETEROCLINIC: "H"}
LISTED = 12
UNLISTED = "#9A9A9A"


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


def regime_painting(model: Model, kind: Array, period: Array, present: Array) -> Painting:
    """The legend lists only what occurs. Extinction takes the place of period 0."""
    extinct = (present == 0) & (period == 1) & bool(model.populations)
    codes = np.where(kind == Kind.CYCLE, period - extinct + len(Kind), kind)
    counts = np.bincount(codes.ravel(), minlength=len(Kind) + 1)
    periods = range(1, len(counts) - len(Kind))
    colours = [*map(regime_colour, Kind), EXTINCT, *(regime_colour(Kind.CYCLE, each) for each in periods)]
    # Periods that cover next to nothing share a line.
    shares = {each: counts[len(Kind) + each] / codes.size for each in periods if counts[len(Kind) + each]}
    rare = sorted((x for x in shares if shares[x] < (3e-4 if x in PERIODS else 4e-3)), key=lambda x: -shares[x])
    rare = rare if len(rare) > 1 else []
    legend = [Key("extinct", [EXTINCT])] * bool(counts[len(Kind)])
    legend += [Key(regime_name(Kind.CYCLE, x), [colours[len(Kind) + x]]) for x in shares if x not in rare]
    legend += [Key("other cycles", [colours[len(Kind) + x] for x in rare[:4]])] * bool(rare)
    for each, letter in LETTERS.items():
        legend += [Key(f"{letter}  {regime_name(each)}", [KINDS[each]])] * bool(counts[each])
    return Painting(codes, colours, legend + [Key(each.word, [KINDS[each]]) for each in NO_ATTRACTOR if counts[each]])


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


def attractor_text(each: Mapping[str, Any], model: Model) -> str:
    """A few words that tell an attractor from its neighbours in a legend."""
    bands = 0 if "span" in each else each["bands"]
    text = regime_name(Kind[each["kind"].upper()], each["period"], bands, each.get("neutral", False))
    if tuple(each["present"]) != model.populations:
        text = f"{text}, {pretty(', '.join(each['present']))} only" if each["present"] else "extinction"
    elif each["period"] == 1 and "span" not in each and len(each["points"][0]) <= 4:
        text += f" ({', '.join(f'{x:.3g}' for x in each['points'][0].values())})"
    if model.frequencies and (each["present"] or not model.populations):
        text += f", {pretty(describe_fixation(model, each['fixed']))}"
    return text + (f", {each['season']}" if each["season"] else "")


def attractor_hue(model: Model, each: Mapping[str, Any], rank: int) -> str:
    """Extinction looks the same in every picture, whatever its rank."""
    return EXTINCT if model.populations and not each["present"] and each["period"] == 1 else series_colour(rank)


def basin_painting(
    model: Model, found: Sequence[Mapping[str, Any]], attractor: Array, kind: Array, phase: Array | None
) -> Painting:
    """A hue an attractor, and with `phase` a shade a phase. Along a parameter, a series has related hues."""
    colours = [KINDS[each] if each in NO_ATTRACTOR else UNLISTED for each in Kind]
    first, legend = [], []
    for number, each in enumerate(found):
        text, hue = attractor_text(each, model), attractor_hue(model, each, number)
        if "span" in each:
            alive = each["present"] or not model.populations
            hue = (
                family_colour(each["series"], -(-each["period"] // (model.forcing_period or 1))) if alive else "#C9BFA5"
            )
        reached = np.zeros(1, int) if phase is None else np.flatnonzero(each["phase_shares"])
        shades = [phase_colour(hue, place, len(reached)) for place in range(len(reached))]
        first.append(len(colours))
        places = np.searchsorted(reached, range(len(each["phase_shares"])))
        colours += [shades[min(place, len(shades) - 1)] for place in places]
        text = f"{text}, series {each['series']}" if "span" in each else f"#{number} {text}: {percent(each['share'])}"
        legend += [Key(text, shades[:8])] * (number < LISTED)
    notes = [Key("shades are phases")] * any(len(key.colours) > 1 for key in legend)
    notes += [Key("and smaller ones")] * (len(found) > LISTED)
    others = np.bincount(kind[attractor < 0], minlength=len(Kind))
    legend += [Key(each.word, [KINDS[each]]) for each in NO_ATTRACTOR if others[each]]
    legend += [Key("unlisted sets", [UNLISTED])] * bool(others[list(ATTRACTING)].sum())
    codes = np.where(attractor >= 0, np.array([*first, 0])[attractor] + (0 if phase is None else phase), kind)
    return Painting(codes, colours, legend + notes)
