"""Sliders with number fields, for the values that are not on an axis."""

import math
from collections.abc import Callable
from functools import partial

from bokeh.layouts import column, row
from bokeh.models import NumericInput, Slider, Spacer

from regimap.explorer.view import View, default_window

MOST = 40


class Controls:
    def __init__(self, on_change: Callable[[str, float], None], on_blank: Callable[[str], None]) -> None:
        self.on_blank = on_blank
        self.on_change, self.layout = on_change, column(Spacer(), sizing_mode="stretch_width")
        self.pairs: dict[str, tuple[Slider, NumericInput]] = {}
        self.quiet = False  # while the page, not the user, moves them

    def build(self, view: View) -> None:
        self.pairs = {}
        for name in [name for name in view.values if name not in (view.x[0], view.y[0])][:MOST]:
            _, low, high = default_window(view.model, name)
            step = 10.0 ** math.floor(math.log10((high - low) / 100))
            slider = Slider(start=low, end=high, value=low, step=step, title=view.title(name), show_value=False)
            slider.update(
                name=f"slider {name}", css_classes=[f"slider-{name}"], sizing_mode="stretch_width", margin=(2, 8)
            )
            field = NumericInput(value=low, mode="float", width=78, css_classes=[f"field-{name}"], margin=(8, 2, 2, 2))
            for widget in (slider, field):
                widget.on_change("value", partial(self._moved, name))
            self.pairs[name] = slider, field
        self.show(view)
        self.layout.children = [row(*pair, sizing_mode="stretch_width") for pair in self.pairs.values()] or [Spacer()]

    def show(self, view: View) -> None:
        self.quiet = True
        for name, (slider, field) in self.pairs.items():
            value = view.values[name]
            slider.update(start=min(slider.start, value), end=max(slider.end, value), value=value)
            field.value = value
        self.quiet = False

    def _moved(self, name: str, attr: str, old: float | None, new: float | None) -> None:
        if self.quiet:
            return
        if new is None:
            self.on_blank(name)
        else:
            self.on_change(name, float(f"{new:.12g}"))
