"""Basins → colours, labels and a legend: a hue an attractor and a shade a phase."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from regimap.model.evaluate import Array
from regimap.model.model import Model
from regimap.plots.colours import KINDS, UNLISTED_HUE, Hue
from regimap.plots.palettes import NO_ATTRACTOR, Key, Painting, year_note
from regimap.plots.style import pretty
from regimap.regimes.labels import LETTERS, SHORT_YEAR, Label, describe_fixation, regime_name
from regimap.regimes.regime import ATTRACTING, Kind
from regimap.regimes.synchrony import Synchrony
from regimap.shares import percent

NAMED_PHASES = 4  # in a line of the legend; of more, the first and the last are named
SHOWN_PHASES = 8


def attractor_text(each: Mapping[str, Any], model: Model) -> str:
    """A few words that tell an attractor from its neighbours in a legend."""
    bands, kind = 0 if "span" in each else each["bands"], Kind[each["kind"].upper()]
    text = regime_name(kind, each["period"], bands, each.get("neutral", False), model.forcing_period)
    if tuple(each["present"]) != model.populations:
        text = f"{text}, {pretty(', '.join(each['present']))} only" if each["present"] else "extinction"
    elif each["period"] == 1 and "span" not in each and len(each["points"][0]) <= 4:
        text += f" ({', '.join(f'{x:.3g}' for x in each['points'][0].values())})"
    if model.frequencies and (each["present"] or not model.populations):
        text += f", {pretty(describe_fixation(model, each['fixed']))}"
    return ", ".join(
        filter(None, [text, each["season"], each.get("synchrony") and Synchrony.of(each["synchrony"]).phrase])
    )


def phase_numbers(model: Model, each: Mapping[str, Any]) -> tuple[Array, int]:
    """The number that a reader sees for each stored phase, and how many numbers there are.

    A cycle's count from its lowest point, which does not depend on the season. All starts share one season, so
    bands, and cycles of long years, are counted in years.
    """
    length, year = len(each["phase_shares"]), model.forcing_period or 1
    lowest = min(range(len(each["points"])), key=lambda i: tuple(each["points"][i].values()), default=0)
    unit = 1 if each["period"] and year <= SHORT_YEAR else math.gcd(length, year)
    return (np.arange(length) - lowest) % length // unit, length // unit


def basin_painting(
    model: Model,
    found: Sequence[Mapping[str, Any]],
    hues: Sequence[Hue],
    attractor: Array,
    kind: Array,
    phase: Array | None,
) -> tuple[Painting, list[Label]]:
    """Without `phase`, an attractor has one shade. Also returns the label of each code."""
    colours = [KINDS[each] if each in NO_ATTRACTOR else UNLISTED_HUE.plain for each in Kind]
    labels = [Label(each.word if each in NO_ATTRACTOR else "") for each in Kind]
    codes_of, phased = [np.zeros(0, int)], False
    keys: dict[str, tuple[tuple[float, float], Key]] = {}
    for number, (each, hue) in enumerate(zip(found, hues, strict=True)):
        numbers, count = phase_numbers(model, each)
        if phase is None or hue == UNLISTED_HUE:
            numbers, count = 0 * numbers, 1
        shades = [hue.shade(place, count) for place in range(count)]
        names = [_label(each, place if count > 1 else None, phase is not None) for place in range(count)]
        codes_of.append(len(colours) + numbers)
        colours, labels, phased = colours + shades, labels + names, phased or count > 1
        if hue != UNLISTED_HUE:
            # Panels along a parameter share their legend, so it must not depend on the phases that one reaches.
            reached = np.unique(numbers[(np.array(each["phase_shares"]) > 0) | ("span" in each)]).tolist() or [0]
            text = _key_text(model, each, number, [names[place] for place in reached])
            shown = reached[:: -(-len(reached) // SHOWN_PHASES)]
            order = (each["series"], each["period"] or math.inf) if "span" in each else (number, 0)
            keys.setdefault(text, (order, Key(text, [shades[place] for place in shown])))
    legend = [key for _, key in sorted(keys.values())]
    others = np.bincount(kind[attractor < 0], minlength=len(Kind))
    unlisted = UNLISTED_HUE in hues or others[list(ATTRACTING)].any()
    legend += [Key("other attractors", [UNLISTED_HUE.plain])] * bool(unlisted)
    legend += [Key(each.word, [KINDS[each]]) for each in NO_ATTRACTOR if others[each]]
    legend += [Key("superscript: series")] * (phase is not None and any("span" in each for each in found))
    legend += [Key("subscript: phase, pale to deep")] * phased
    legend += year_note(model) * any(each["period"] > 1 for each in found)
    first = np.cumsum([len(x) for x in codes_of])[attractor] + (0 if phase is None else phase)
    codes = np.where(attractor >= 0, np.concatenate([*codes_of, [0]])[np.where(attractor >= 0, first, 0)], kind)
    return Painting(codes, colours, legend), labels


def _label(each: Mapping[str, Any], phase: int | None, phased: bool) -> Label:
    """Along a parameter the series stands below the period, or above it in a picture of phases."""
    base = LETTERS.get(Kind[each["kind"].upper()]) or f"{'N' * each.get('neutral', False)}{each['period']}"
    below = "" if phase is None else str(phase)
    if each["extinct"]:
        return Label("extinct")
    if "span" not in each:
        return Label(base, below) if below else Label("")
    return Label(base, below, str(each["series"])) if phased else Label(base, str(each["series"]))


def _key_text(model: Model, each: Mapping[str, Any], number: int, labels: Sequence[Label]) -> str:
    text, names = attractor_text(each, model), list(map(str, labels))
    listed = "\u00a0".join(names if len(names) <= NAMED_PHASES else [names[0], "…", names[-1]])
    if "span" not in each:
        return f"#{number} {text}: {percent(each['share'])}" + f"; {listed}" * bool(labels[0].below)
    if each["extinct"]:
        return text
    return f"{listed}: {text}" + ("" if labels[0].above else f", series\u00a0{each['series']}")
