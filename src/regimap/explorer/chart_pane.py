"""The chart of regimes, drawn coarse first and then at the screen's resolution."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from html import escape
from typing import Any

import numpy as np
from bokeh.core.property.descriptors import UnsetValueError
from bokeh.models import ColumnDataSource, CustomJSHover, HoverTool, Range1d, WheelZoomTool

from regimap.analyses.boundaries.function import Boundaries, boundaries
from regimap.analyses.chart.function import chart
from regimap.explorer import widgets
from regimap.explorer.latest import Update
from regimap.explorer.view import View
from regimap.grids.doubts import undecided_note
from regimap.model.evaluate import Array
from regimap.model.model import Model
from regimap.plots.bifurcations import LINES, stretches, type_name
from regimap.plots.palettes import Key, pixels, regime_painting, textures
from regimap.plots.style import pretty
from regimap.regimes import labels
from regimap.regimes.regime import ATTRACTING, Kind, fixed_names, present_names

# Screen pixels a cell, and the steps allowed. The first pass must take a few hundredths of a second.
PASSES = ((12, 8192), (3, 2**15), (1, 2**16))
MOST_PIXELS = 1600
# For each texture: its name in the legend, and the pixels that it darkens.
PATTERNS: dict[str, tuple[str, Callable[[Array, Array], Array]]] = {
    "/": ("hatched", lambda up, across: (up - across) % 7 == 0),
    "-": ("level lines", lambda up, across: up % 11 == 5),
    "|": ("upright lines", lambda up, across: across % 11 == 5),
    ".": ("dotted", lambda up, across: (up % 8 // 2 == 1) & (across % 8 // 2 == 1)),
}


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
        self.note = widgets.text("note", styles={"color": widgets.ALARM}, visible=False)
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
            # From the second pass on: the last may take long just where much is undecided.
            if rank:
                yield partial(self._show_note, undecided_note(result))
            if rank == 1 and view.has_boundaries:
                found = boundaries(view.model, view.x, view.y, view.doubled, **view.settings)
                yield partial(self._show_curves, found)

    def _show(
        self, view: View, result: Any, data: dict[str, Any], names: list[str], keys: list[Key], rank: int, done: Update
    ) -> None:
        if rank == 0:
            done()
            self._show_curves(None)
            self._show_note("")
        self.result, self.names.data, self.image.data = result, {"text": names}, data
        self._keys[0] = keys
        self.legend.text = widgets.legend_html(self._keys[0] + self._keys[1])
        height, width = result["kind"].shape
        self.status.text = f"{width} × {height} cells" + (", refining…" if rank < len(PASSES) - 1 else "")

    def _show_note(self, note: str) -> None:
        where = " These are options of the command regimap chart." * ("--" in note)
        self.note.update(text=escape(note + where), visible=bool(note))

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
    fields = {name: values.to_numpy() for name, values in result.data_vars.items() if name != "lyapunov"}
    painting = regime_painting(view.model, fields["kind"], fields["period"], fields["present"], fields["bands"])
    first, code = _distinct(fields)
    names = [_words(view.model, {name: x.flat[cell] for name, x in fields.items()}) for cell in first]
    image, keys = pixels(painting.codes, painting.colours), painting.legend
    up, across = np.ogrid[: len(image), : image.shape[1]]
    for texture in textures(view.model, fields):
        word, inked = PATTERNS[texture.pattern]
        image[texture.cells & inked(up, across)] = pixels(np.zeros(1, int), ["#555555"])[0]
        keys.append(Key(f"{word}: {texture.text}"))
    return widgets.image_data(image, view.x, view.y, code.astype(np.uint16)), names, keys


def _distinct(fields: Mapping[str, Array]) -> tuple[Array, Array]:
    """A cell of each regime, and each cell's position among those."""
    key = ((fields["period"] + fields["bands"]).astype(np.int64) << 3 | fields["kind"]) << 2
    key |= 2 * fields["neutral"] + fields["collapsed"]
    for name in fields.keys() & {"present", "fixed"}:
        masks, rank = np.unique(fields[name], return_inverse=True)
        key = key * len(masks) + rank
    return np.unique(key, return_index=True, return_inverse=True)[1:]


def _words(model: Model, cell: Mapping[str, Any]) -> str:
    if (kind := Kind(cell["kind"])) not in ATTRACTING:
        return kind.word
    present = present_names(model.populations, cell["present"])
    fixed, neutral = fixed_names(model.frequencies, cell.get("fixed", 0)), bool(cell["neutral"])
    return pretty(
        labels.summary(model, kind, cell["period"], cell["bands"], present, cell["collapsed"], fixed, neutral)
    )
