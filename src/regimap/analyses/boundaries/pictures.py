"""Bifurcation curves, over the regions of stability or over a chart."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from regimap.analyses.boundaries.coexistence import MOST
from regimap.analyses.boundaries.function import Boundaries, Region
from regimap.model.evaluate import Array
from regimap.model.model import Model, system_of
from regimap.model.result import plain
from regimap.plots.bifurcations import SEVERAL, curves, cycle_name
from regimap.plots.canvas import Canvas
from regimap.plots.colours import EXTINCT, community_colour, shade
from regimap.plots.style import heading, legend_beside, pretty, swatch
from regimap.regimes.labels import Label, community_name, label
from regimap.regimes.regime import Kind, presence_mask

MIXED = [SEVERAL, "#B9719F", "#3F9C8A", "#5B6FB5", "#9A6A32"]  # deeper than the colours of single cycles
OTHER_MIXTURES = "#77777F"
SPECK = 2e-4  # of the window: neighbouring regions may overlap in so many cells by rounding
MOST_KEYS = 14  # of single cycles in the legend


def regions(result: Boundaries, ax: Axes) -> None:
    (across, x), (up, y) = result.window.items()
    canvas = Canvas(ax, (*x, *y))
    heading(ax, result.model, result.parameters, {}, result.window)
    ax.set(xlabel=pretty(across), ylabel=pretty(up), xlim=x, ylim=y)
    handles = _shade(result, canvas) if result.regions else []
    legend_beside(ax, handles + curves(plain(result), ax, hidden=True))


def _shade(result: Boundaries, canvas: Canvas) -> list[Artist]:
    """A colour for each cycle that is stable alone, and for each of the commonest mixtures."""
    model, found = result.model, result.regions
    counts = np.array([x.cells if x.counts is None else x.counts for x in found], int)
    shaken = np.array([np.zeros_like(x.cells) if x.destabilised is None else x.destabilised for x in found])
    shaken &= counts.sum(axis=0) == 1  # beside several stable cycles, it would only multiply the colours
    codes = np.where(counts.any(axis=0), counts.argmax(axis=0) + 1, 0)
    keys = [("#FFFFFF", Label(""), "")]
    keys += [(_colour(result, x), _label(model, x), f"stable {_name(model, x)}") for x in found]

    mixed = counts.sum(axis=0) + shaken.sum(axis=0) > 1
    mixtures, which, sizes = np.unique(
        np.vstack([counts, shaken])[:, mixed], axis=1, return_inverse=True, return_counts=True
    )
    common = [index for index in np.argsort(-sizes, kind="stable") if sizes[index] > SPECK * mixed.size]
    # Those in which every cycle is stable come first, so that plain bistability has one colour in every picture.
    named = sorted(common[: len(MIXED)], key=lambda index: mixtures[len(found) :, index].any())
    for index, colour in zip(named, MIXED, strict=False):
        codes[mixed] = np.where(which.ravel() == index, len(keys), codes[mixed])
        keys.append((colour, *_mixture(result, *np.split(mixtures[:, index], 2))))
    codes[mixed] = np.where(np.isin(which.ravel(), common[len(MIXED) :]), len(keys), codes[mixed])
    keys.append((OTHER_MIXTURES, Label(""), "other mixtures"))

    canvas.paint(codes, [colour for colour, _, _ in keys])
    canvas.label_regions(codes, lambda code: (keys[code][1], keys[code][0]))
    listed = [code for code in np.unique(codes) if 0 < code <= MOST_KEYS or code > len(found)]
    return [swatch(keys[code][0], keys[code][2]) for code in listed]


def _mixture(result: Boundaries, counts: Array, shaken: Array) -> tuple[Label, str]:
    """Its label and its legend, as in "2/2: stable 2-cycle × 2". A destabilised cycle stands in brackets."""
    model = result.model
    stable = [(x, count) for x, count in zip(result.regions, counts, strict=True) if count]
    lost = [x for x, flag in zip(result.regions, shaken, strict=True) if flag]
    signs = [str(_label(model, x)) for x, count in stable for _ in range(count)]
    signs += [f"({_label(model, x)})" for x in lost]
    amounts = {1: "", MOST: f" × {MOST} or more"}
    words = "stable " + " and ".join(_name(model, x) + amounts.get(count, f" × {count}") for x, count in stable)
    if lost:
        words += f", beside a destabilised {' and '.join(_name(model, x) for x in lost)}"
    sign = "/".join(signs)
    return Label(sign), f"{sign}: {words}"


def _name(model: Model, region: Region) -> str:
    return cycle_name(model, region.period, region.present, region.fixed)


def _label(model: Model, region: Region) -> Label:
    name = community_name(model, region.present)
    if name and region.period == 1 and not region.fixed:
        return Label(pretty(name))
    return label(model, Kind.CYCLE, region.period, 0, region.present, region.fixed)


def _colour(result: Boundaries, region: Region) -> str:
    model, system = result.model, system_of(result.model)
    mask = int(presence_mask(system, np.isin(system.states, region.present)[:, None])[0]) if model.populations else 1
    fixations = sorted({tuple(each.fixed.items()) for each in result.regions} | {()})
    hue = mask + fixations.index(tuple(region.fixed.items())) * 2 ** len(model.populations)
    doublings = max(region.period // (model.forcing_period or 1), 1).bit_length() - 1
    return shade(community_colour(hue), max(0.6 - 0.3 * doublings, -0.4)) if mask else EXTINCT


def overlay(result: Boundaries, ax: Axes) -> list[Artist]:
    return curves(plain(result), ax)
