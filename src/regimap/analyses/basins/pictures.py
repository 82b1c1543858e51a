"""Basins: a hue an attractor and a shade a phase; the time to settle; correlation with a reference orbit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from xarray import Dataset

from regimap.errors import InputError
from regimap.plots.basins import basin_painting
from regimap.plots.cast import Listed, attractors_of, cast_of
from regimap.plots.colours import KINDS, UNLISTED_HUE
from regimap.plots.palettes import NO_ATTRACTOR
from regimap.plots.raster import Raster
from regimap.plots.style import colour_bar, handle, legend_beside, swatch
from regimap.regimes.regime import ATTRACTING, Kind

POINTS: dict[str, Any] = {"marker": "o", "linewidth": 0, "color": "black", "mec": "white", "mew": 0.7}
SPECKS: dict[str, Any] = {"marker": "o", "linewidth": 0, "color": "black", "mew": 0, "rasterized": True}


def phases(basins: Dataset, ax: Axes) -> None:
    _regions(basins, ax, shaded=True)


def attractors(basins: Dataset, ax: Axes) -> None:
    _regions(basins, ax, shaded=False)


def _regions(basins: Dataset, ax: Axes, shaded: bool) -> None:
    raster, found = Raster(basins, ax), attractors_of(basins)
    attractor, kind, phase = (raster.field(name) for name in ("attractor", "kind", "phase"))
    hues = cast_of(ax).hues(found)
    painting, labels = basin_painting(raster.model, found, hues, attractor, kind, phase if shaded else None)
    raster.paint(painting.codes, painting.colours)
    legend_beside(ax, [*(handle(*key) for key in painting.legend), *_outline(raster, found)])
    marks = [np.asarray(line.get_xydata()) for line in ax.lines]
    raster.label_regions(painting.codes, lambda code: (labels[code], painting.colours[code]), marks)


def _outline(raster: Raster, found: Listed) -> list[Line2D]:
    """The attractors on top, without letting those outside the window widen it. Returns the legend of their marks."""
    if raster.dataset.sizes["outline_axis"] != len(raster.axes):
        return []
    points, owners = raster.dataset["outline"].to_numpy(), raster.dataset["outline_attractor"].to_numpy()
    left, right, bottom, top = raster.extent
    season, keys = " (season 0)" * ((raster.model.forcing_period or 1) > 1), {}
    style: dict[str, Any]
    key: dict[str, Any]
    for number, each in enumerate(found):
        x, y = np.pad(points[owners == number], ((0, 0), (0, 2 - points.shape[1])), constant_values=0.5).T
        inside = (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
        if not each["period"]:
            style = SPECKS | ({"markersize": 0.6, "alpha": 0.35} if "span" in each else {"markersize": 1.3})
            text, key = "closed curve or chaos", {"color": "#444444", "linestyle": (0, (1, 1.5))}
        elif "span" in each:
            style, text, key = SPECKS | {"markersize": 1.3}, "stable equilibrium or cycle", {"color": "black"}
        else:
            # Layout would make room for an unclipped line without points as if it lay in the figure's corner.
            style = POINTS | {"markersize": 6 if each["period"] <= 4 else 3.5, "clip_on": False, "in_layout": False}
            text, key = "attracting equilibrium or cycle", POINTS
        raster.ax.plot(x[inside], y[inside], scalex=False, scaley=False, **style)
        if inside.any():
            keys[text] = Line2D([], [], label=text + season, **key)
    return list(keys.values())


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
    raster.paint(kind, [KINDS[each] if each in NO_ATTRACTOR else UNLISTED_HUE.plain for each in Kind])
    blank = np.bincount(kind[np.isnan(values)], minlength=len(Kind))
    handles = [swatch(KINDS[each], each.word) for each in NO_ATTRACTOR if blank[each]]
    handles += [swatch(UNLISTED_HUE.plain, missing)] * bool(blank[list(ATTRACTING)].sum())
    image = raster.image(values, **options)
    colour_bar(raster.ax, image, label, [*handles, *_outline(raster, attractors_of(raster.dataset))])
