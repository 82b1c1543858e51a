"""One tab of the explorer: its layout, and what each action does. Nothing here is shared between tabs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from bokeh import events
from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import Button, Checkbox, CustomJS, GlobalInlineStyleSheet, Select, TabPanel, Tabs, TextAreaInput

from regimap.analyses.chart.function import chart
from regimap.errors import InputError
from regimap.explorer import widgets
from regimap.explorer.chart_pane import ChartPane
from regimap.explorer.controls import Controls
from regimap.explorer.downloads import Outbox, saved
from regimap.explorer.latest import Latest, Update
from regimap.explorer.point_pane import PointPane
from regimap.explorer.view import View, default_window
from regimap.model.loading import CATALOGUE, load
from regimap.model.model import Model

OWN = "your model"
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
EDITOR_STYLE = "textarea { font: 12px/1.35 monospace; white-space: pre; overflow: auto; }"


class Page:
    @classmethod
    def open(cls, model: Model, document: Document) -> None:
        page = cls(model, document)
        # Work starts only once a page has connected, which one from another origin cannot do.
        document.on_event(events.DocumentReady, lambda event: page.show(page.view))
        document.on_session_destroyed(lambda context: page.stop())

    def __init__(self, model: Model, document: Document) -> None:
        self.view, self.own = View.of(model), model  # the last view that gave a picture
        self.wanted = self.view
        self.built: tuple[Model, str, str] | None = None  # what the controls were made for
        self.chart, self.point, self.outbox = ChartPane(), PointPane(), Outbox()
        self.controls = Controls(self._set_value, self._restore_value)
        self.error, self.editor_error = widgets.text("error"), widgets.text("editor-error")
        self.charting, self.orbiting, self.surveying, self.saving = (Latest(document, self._fail) for _ in range(4))
        self.editing = self.quiet = False

        listed = model.name in CATALOGUE and load(model.name) == model
        self.picker = Select(
            title="Model", options=[OWN] * (not listed) + list(CATALOGUE), css_classes=["picker"], **WIDE
        )
        self.picker.value = model.name if listed else OWN
        self.across, self.up = (Select(title=title, css_classes=[title.lower()], **WIDE) for title in ("Across", "Up"))
        self.curves = Checkbox(label="Bifurcation boundaries", css_classes=["curves"])
        self.editor = TextAreaInput(
            value=model.text, max_length=200_000, sizing_mode="stretch_both", stylesheets=[EDITOR_STYLE]
        )
        self.picker.on_change("value", self._pick)
        for side, select in (("x", self.across), ("y", self.up)):
            select.on_change("value", partial(self._choose_axis, side))
        self.curves.on_change(
            "active", lambda attr, old, new: self.show(replace(self.wanted, boundaries=new), point=False)
        )
        self.chart.plot.on_event(events.RangesUpdate, self._zoom)
        self.chart.plot.on_event(events.Tap, self._pick_point)
        self.point.basins.on_event(events.Tap, self._pick_start)
        document.title = "regimap"
        document.add_root(self._layout())

    def _layout(self) -> Any:
        def button(label: str, action: Any, **options: Any) -> Button:
            made = Button(label=label, **WIDE, **options)
            made.on_event(events.ButtonClick, lambda event: action())
            return made

        downloads = [("Figure", "chart.png"), ("Data", "chart.nc"), ("Study", "study.toml")]
        settings = column(
            row(self.across, self.up, **WIDE),
            self.curves,
            button("Whole window", self._whole),
            self.controls.layout,
            self.error,
            sizing_mode="stretch_both",
            styles={"overflow-y": "auto"},
        )
        editing = column(
            self.editor,
            self.editor_error,
            button("Apply", self._edit, button_type="primary"),
            sizing_mode="stretch_both",
        )
        tabs = Tabs(
            tabs=[TabPanel(title="Values", child=settings), TabPanel(title="Equations", child=editing)],
            sizing_mode="stretch_both",
        )
        side = column(
            widgets.text("brand", text="<b style='font-size:18px'>regimap</b> &nbsp; click the chart, scroll to zoom"),
            self.picker,
            tabs,
            row(*(button(f"↓ {label}", partial(self._download, name)) for label, name in downloads), **WIDE),
            width=290,
            sizing_mode="stretch_height",
            styles={"background": "#F4F6F8", "padding": "6px"},
        )
        tabs.on_change("active", lambda attr, old, new: side.update(width=440 if new else 290))
        point, fill = self.point, {"sizing_mode": "stretch_both", "styles": {"min-height": "0", "min-width": "0"}}
        middle = column(self.chart.plot, self.chart.legend, self.chart.note, self.chart.status, **fill)
        right = column(
            point.words,
            row(point.series, point.phase, **fill),
            point.series_key,
            row(point.basins, point.diagram, **fill),
            point.census,
            width=500,
            sizing_mode="stretch_height",
        )
        page = GlobalInlineStyleSheet(css="body { font-family: system-ui, sans-serif; }")
        whole = row(side, middle, right, sizing_mode="stretch_both", stylesheets=[page], spacing=8)
        whole.js_on_change(
            "tags", CustomJS(args={"outbox": self.outbox.source}, code="")
        )  # brings the outbox into the page
        return whole

    def stop(self) -> None:
        for work in (self.charting, self.orbiting, self.surveying, self.saving):
            work.stop()

    def show(self, view: View, point: bool = True, editing: bool = False) -> None:
        """Chart the view. It becomes the page's own with its first picture, so a bad one leaves the last in place."""
        self.wanted, self.editing = view, editing
        if point:
            self.surveying.stop()
        self.charting.start(self.chart.job(view, self.chart.size, partial(self._adopt, view, point)))

    def _adopt(self, view: View, point: bool) -> None:
        # A point may have been picked meanwhile.
        moved, self.view = (view.x, view.y) != (self.view.x, self.view.y), self.wanted
        view, self.error.text, self.editor_error.text, self.quiet = self.view, "", "", True
        if self.built != (view.model, view.x[0], view.y[0]):
            self.built = view.model, view.x[0], view.y[0]
            for select, name in ((self.across, view.x[0]), (self.up, view.y[0])):
                select.update(options=[(each, view.title(each)) for each in view.values], value=name)
            self.controls.build(view)
            self._frame(view)
        if self.editing:
            self.own = view.model
            self.picker.update(options=[OWN, *CATALOGUE], value=OWN)
        self.quiet = False
        if point:
            self._look(view)
        elif moved:
            self.surveying.start(self.point.surroundings_job(view))

    def _frame(self, view: View) -> None:
        widgets.frame(self.chart.plot, view.x, view.y, (view.title(view.x[0]), view.title(view.y[0])))

    def _look(self, view: View, surroundings: bool = True) -> None:
        self.chart.point.data = {"x": [view.values[view.x[0]]], "y": [view.values[view.y[0]]]}
        self.orbiting.start(self.point.orbit_job(view))
        if surroundings:
            self.surveying.start(self.point.surroundings_job(view))

    def _fail(self, message: str) -> None:
        (self.editor_error if self.editing else self.error).text = widgets.problem(message)
        self.wanted = self.view
        self.controls.show(self.view)

    def _set_value(self, name: str, value: float) -> None:
        self.show(self.wanted.having({name: value}))
        self.controls.show(self.wanted)

    def _restore_value(self, name: str) -> None:
        self.error.text = widgets.problem(f"{self.wanted.title(name)} needs a number, so its last value is back.")
        self.controls.show(self.wanted)

    def _pick(self, attr: str, old: str, new: str) -> None:
        if not self.quiet and (new == OWN or new in CATALOGUE):
            model = self.own if new == OWN else load(new)
            self.editor.value = self.editor.value_input = model.text
            self.show(replace(View.of(model), boundaries=self.curves.active))

    def _edit(self) -> None:
        try:
            self.show(View.of(Model.from_text(self.editor.value), self.view), editing=True)
        except InputError as error:
            self.editor_error.text = widgets.problem(str(error))

    def _choose_axis(self, side: str, attr: str, old: str, new: str) -> None:
        view, other = self.wanted, "y" if side == "x" else "x"
        if not self.quiet and new in view.values:
            windows: dict[str, Any] = {side: default_window(view.model, new)}
            if getattr(view, other)[0] == new:  # the axes swap
                windows = {"x": view.y, "y": view.x}
            self.show(replace(view, **windows))

    def _whole(self) -> None:
        x, y = (default_window(self.view.model, axis[0]) for axis in (self.view.x, self.view.y))
        self._frame(view := replace(self.view, x=x, y=y))
        self.show(view, point=False)

    def _zoom(self, event: Any) -> None:
        view = replace(self.view, x=(self.view.x[0], event.x0, event.x1), y=(self.view.y[0], event.y0, event.y1))
        if (view.x, view.y) != (self.wanted.x, self.wanted.y):
            self.show(view, point=False)

    def _pick_point(self, event: Any) -> None:
        self._move(
            {
                axis[0]: _rounded(at, axis)
                for axis, at in zip((self.view.x, self.view.y), (event.x, event.y), strict=True)
            }
        )

    def _pick_start(self, event: Any) -> None:
        """The chart is of the start too, so it follows; the basins stay as they are."""
        start = {axis[0]: _rounded(at, axis) for axis, at in zip(self.point.plane, (event.x, event.y), strict=False)}
        if start:
            self._move(start, surroundings=False)
            self.controls.show(self.view)
            self.show(self.view, point=False)

    def _move(self, values: dict[str, float], surroundings: bool = True) -> None:
        self.view = self.view.having(values)
        if self.wanted.model == self.view.model:
            self.wanted = self.wanted.having(values)
        self._look(self.view, surroundings)

    def _download(self, name: str) -> None:
        def job(view: View, size: tuple[int, int], plane: list[Any]) -> Iterator[Update]:
            if name == "study.toml":
                content = view.study(
                    size, plane or [default_window(view.model, next(iter(view.model.variables)))]
                ).encode()
            else:
                curves: dict[str, Any] = {"period": view.doubled} if view.has_boundaries else {}
                content = saved(
                    chart(view.model, (*view.x, size[0]), (*view.y, size[1]), min_steps=512, **curves, **view.settings),
                    name,
                )
            yield partial(self.outbox.send, name, content)

        self.saving.start(job(self.view, self.chart.size, self.point.plane))


def _rounded(value: float, window: tuple[str, float, float]) -> float:
    """To a ten-thousandth of the window, which is finer than a pixel."""
    return round(value, 4 - math.floor(math.log10(window[2] - window[1])))
