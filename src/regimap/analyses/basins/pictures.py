"""Basins: a hue an attractor and a shade a phase; the time to settle; correlation with a reference orbit."""

import json
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from xarray import Dataset

from regimap.errors import InputError
from regimap.plots.colours import KINDS, shade
from regimap.plots.palettes import LETTERS, NO_ATTRACTOR, UNLISTED, attractor_hue, basin_painting
from regimap.plots.raster import Raster
from regimap.plots.style import colour_bar, handle, legend_beside, swatch
from regimap.regimes.labels import Label
from regimap.regimes.regime import ATTRACTING, Kind


def phases(basins: Dataset, ax: Axes) -> None:
    _regions(basins, ax, shaded=True)


def attractors(basins: Dataset, ax: Axes) -> None:
    _regions(basins, ax, shaded=False)


def _regions(basins: Dataset, ax: Axes, shaded: bool) -> None:
    raster, found = Raster(basins, ax), json.loads(basins.attrs["attractors"])
    attractor, kind, phase = (raster.field(name) for name in ("attractor", "kind", "phase"))
    painting = basin_painting(raster.model, found, attractor, kind, phase if shaded else None)
    raster.paint(painting.codes, painting.colours)
    legend_beside(ax, [handle(*key) for key in painting.legend])
    if found and "span" in found[0]:
        labels = [Label(each.word if each in NO_ATTRACTOR else "") for each in Kind]
        labels += [Label(_symbol(each), str(each["series"])) for each in found]
        raster.label_regions(np.where(attractor >= 0, attractor + len(Kind), kind), lambda x: (labels[x], "#FFFFFF"))
    _outline(raster, found)


def _symbol(each: dict[str, Any]) -> str:
    return LETTERS.get(Kind[each["kind"].upper()]) or f"{'N' * each.get('neutral', False)}{each['period']}"


def _outline(raster: Raster, found: list[dict[str, Any]]) -> None:
    """The attractors on top, without letting those outside the window widen it."""
    if raster.dataset.sizes["outline_axis"] != len(raster.axes):
        return
    points, owners = raster.dataset["outline"].to_numpy(), raster.dataset["outline_attractor"].to_numpy()
    for number, each in enumerate(found):
        x, y = np.pad(points[owners == number], ((0, 0), (0, 2 - points.shape[1])), constant_values=0.5).T
        style: dict[str, Any] = {"markersize": 1.3, "markeredgewidth": 0, "color": "black", "rasterized": True}
        if each["period"] and "span" not in each:
            size = 6 if each["period"] <= 4 else 3.5
            hue = attractor_hue(raster.model, each, number)
            style = {"markersize": size, "color": shade(hue, -0.4), "mec": "white", "mew": 0.7}
            left, right, bottom, top = raster.extent
            inside = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
            # Layout would make room for an unclipped line without points as if it lay in the figure's corner.
            x, y, style["clip_on"], style["in_layout"] = x[inside], y[inside], False, False
        elif not each["period"] and "span" in each:
            style["markersize"] = 0.6
        raster.ax.plot(x, y, "o", scalex=False, scaley=False, **style)


def settling(basins: Dataset, ax: Axes) -> None:
    raster = Raster(basins, ax)
    times = np.where(raster.field("attractor") >= 0, np.maximum(raster.field("settling"), 1), np.nan)
    low, high = np.nanpercentile(times, [0.5, 99.9]) if np.isfinite(times).any() else (1, 10)
    _measure(raster, times, "steps to settle", "not timed", cmap="viridis", norm=LogNorm(low, max(high, 2 * low)))


def correlation(basins: Dataset, ax: Axes) -> None:
    raster = Raster(basins, ax)
    if np.isnan(raster.field("correlation")).all():
        raise InputError("this view needs a quasi-periodic basin at fixed parameters, and there is none here.")
    label = "correlation with the reference orbit"
    _measure(raster, raster.field("correlation"), label, "other attractors", cmap="RdYlBu_r", vmin=-1, vmax=1)


def _measure(raster: Raster, values: Any, label: str, missing: str, **options: Any) -> None:
    kind = raster.field("kind")
    raster.paint(kind, [KINDS[each] if each in NO_ATTRACTOR else UNLISTED for each in Kind])
    blank = np.bincount(kind[np.isnan(values)], minlength=len(Kind))
    handles = [swatch(KINDS[each], each.word) for each in NO_ATTRACTOR if blank[each]]
    handles += [swatch(UNLISTED, missing)] * bool(blank[list(ATTRACTING)].sum())
    colour_bar(raster.ax, raster.image(values, **options), label, handles)
    _outline(raster, json.loads(raster.dataset.attrs["attractors"]))
