"""The chart of regimes, drawn coarse first and then at the screen's resolution."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from bokeh.core.property.descriptors import UnsetValueError
from bokeh.models import ColumnDataSource, CustomJSHover, HoverTool, Range1d, WheelZoomTool

from regimap.bifurcations.boundaries import Boundaries, boundaries
from regimap.explorer import widgets
from regimap.explorer.latest import Update
from regimap.explorer.view import View
from regimap.orbits import labels
from regimap.orbits.regime import ATTRACTING, Kind, present_names
from regimap.plots.boundaries import LINES
from regimap.plots.branches import stretches, type_name
from regimap.plots.palettes import Key, pixels, regime_painting
from regimap.plots.style import pretty
from regimap.scans.chart import chart

# Screen pixels a cell, and the steps allowed. The first pass must take a few hundredths of a second.
PASSES = ((12, 8192), (3, 2**15), (1, 2**16))
MOST_PIXELS = 1600


class ChartPane:
    def __init__(self) -> None:
        zoom = WheelZoomTool()
        ranges: dict[str, Any] = {"x_range": Range1d(), "y_range": Range1d()}
        self.plot = widgets.plot(
            "chart", tools=["pan", "box_zoom", zoom], toolbar_location="above", active_scroll=zoom, **ranges
        )
        self.plot.lod_timeout = 50  # milliseconds after the last turn of the wheel until a zoom is reported
        self.image, self.names = widgets.image_source(), ColumnDataSource({"text": []})
        self.curves = ColumnDataSource({"xs": [], "ys": [], "colour": []})
        self.point = ColumnDataSource({"x": [], "y": []})
        cells = self.plot.image_rgba("image", "x", "y", "dw", "dh", source=self.image)
        self.plot.multi_line("xs", "ys", source=self.curves, color="white", width=4)
        self.plot.multi_line("xs", "ys", source=self.curves, color="colour", width=2)
        self.plot.scatter(
            "x", "y", source=self.point, marker="circle_cross", size=15, fill_color="white", line_color="black"
        )
        name = CustomJSHover(args={"names": self.names}, code="return names.data.text[value] ?? ''")
        self.hover = HoverTool(
            renderers=[cells],
            tooltips=[("regime", "@code{name}"), ("at", "$x, $y")],
            formatters={"@code": name},
            visible=False,
        )
        self.plot.add_tools(self.hover)
        self.legend, self.status = (
            widgets.text("legend", min_height=68),
            widgets.text("status", styles={"color": widgets.QUIET}),
        )
        self.result: Any = None  # the finest chart shown
        self._keys: list[list[Key]] = [[], []]

    @property
    def size(self) -> tuple[int, int]:
        try:
            width, height = self.plot.inner_width, self.plot.inner_height
        except UnsetValueError:
            width = height = 0
        return min(width or 600, MOST_PIXELS), min(height or 600, MOST_PIXELS)

    def job(self, view: View, size: tuple[int, int], done: Update) -> Iterator[Update]:
        """`done` runs with the first picture, so that nothing on the page changes unless there is one."""
        found = None
        for rank, (coarseness, max_steps) in enumerate(PASSES):
            x, y = (
                (*window, max(8, count // coarseness)) for window, count in zip((view.x, view.y), size, strict=True)
            )
            result = chart(
                view.model, x, y, min_steps=512, max_steps=max_steps, threads=None if rank else 1, **view.settings
            )
            yield partial(self._show, view, result, *_prepared(view, result), rank, done)
            if rank == 1 and view.has_boundaries:
                found = boundaries(view.model, view.x, view.y, view.doubled, **view.settings)
                yield partial(self._show_curves, found)

    def _show(
        self, view: View, result: Any, data: dict[str, Any], names: list[str], keys: list[Key], rank: int, done: Update
    ) -> None:
        if rank == 0:
            done()
            self._show_curves(None)
        self.result, self.names.data, self.image.data = result, {"text": names}, data
        self._keys[0] = keys
        self.legend.text = widgets.legend_html(self._keys[0] + self._keys[1])
        height, width = result["kind"].shape
        self.status.text = f"{width} × {height} cells" + (", refining…" if rank < len(PASSES) - 1 else "")

    def _show_curves(self, found: Boundaries | None) -> None:
        parts = [
            (x.type, x.points[part])
            for x in (found.curves if found else ())
            for stable, part in stretches(x.stable)
            if stable
        ]
        self.curves.data = {
            "xs": [points[:, 0] for _, points in parts],
            "ys": [points[:, 1] for _, points in parts],
            "colour": [LINES[kind]["color"] for kind, _ in parts],
        }
        self._keys[1] = [Key(f"{type_name(x)} curve", ["#FFFFFF", LINES[x]["color"], "#FFFFFF"]) for x in dict(parts)]
        self.legend.text = widgets.legend_html(self._keys[0] + self._keys[1])


def _prepared(view: View, result: Any) -> tuple[dict[str, Any], list[str], list[Key]]:
    """The image, the words for each code in it, and the legend."""
    kind, period, bands, present, collapsed = (
        result[x].to_numpy() for x in ("kind", "period", "bands", "present", "collapsed")
    )
    painting = regime_painting(view.model, kind, period, present)
    community = np.unique(present, return_inverse=True)[1].astype(np.int64)
    _, first, code = np.unique(
        ((community << 20 | period + bands) << 3 | kind) << 1 | collapsed, return_index=True, return_inverse=True
    )
    names = []
    for cell in first:
        which, alive = Kind(kind.flat[cell]), present_names(view.model.populations, present.flat[cell])
        words = labels.summary(view.model, which, period.flat[cell], bands.flat[cell], alive, collapsed.flat[cell])
        names.append(pretty(words) if which in ATTRACTING else which.word)
    image = pixels(painting.codes, painting.colours)
    across, up = np.ogrid[: len(image), : image.shape[1]]
    image[collapsed & ((across - up) % 7 == 0)] = pixels(np.zeros(1, int), ["#555555"])[0]
    keys = painting.legend + [Key("hatched: after a collapse")] * bool(collapsed.any())
    return widgets.image_data(image, view.x, view.y, code.astype(np.uint16)), names, keys
