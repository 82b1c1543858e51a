"""Pieces that the panes share. A user's text is always escaped."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, CustomJSTickFormatter, Div
from bokeh.plotting import figure

from regimap.explorer.view import Window
from regimap.model.evaluate import Array
from regimap.plots.palettes import Key

INK, QUIET, ALARM = "#1D2329", "#5A6670", "#B01C2E"
# 2e6, not 2.000e+6, which overprints its neighbours in a small pane.
TICK = """
const value = Number(tick.toPrecision(13)), size = Math.abs(value)
return size == 0 || (size >= 1e-3 && size < 1e4) ? String(value) : value.toExponential().replace("+", "")
"""


def text(name: str, **options: Any) -> Div:
    """`name` is also its CSS class."""
    return Div(name=name, css_classes=[name], disable_math=True, sizing_mode="stretch_width", **options)


def problem(message: str) -> str:
    return f'<pre style="color:{ALARM};white-space:pre-wrap;margin:0;font-size:12px">{escape(message)}</pre>' * bool(
        message
    )


def legend_html(keys: Iterable[Key], apart: str = " ") -> str:
    def swatch(key: Key) -> str:
        stops = ", ".join(
            f"{x} {100 * i / len(key.colours):.0f}% {100 * (i + 1) / len(key.colours):.0f}%"
            for i, x in enumerate(key.colours)
        )
        box = "display:inline-block;width:16px;height:10px;border:1px solid #999"
        return f'<span style="{box};background:linear-gradient(90deg, {stops})"></span> ' * bool(stops)

    return apart.join(
        f'<span style="white-space:nowrap;margin-right:9px">{swatch(x)}{escape(x.text)}</span>' for x in keys
    )


def plot(name: str, title: str = "", **options: Any) -> Any:
    made = figure(
        name=name,
        css_classes=[name],
        title=title or None,
        sizing_mode="stretch_both",
        **{"toolbar_location": None, "tools": []} | options,
    )
    made.grid.visible, made.toolbar.logo, made.outline_line_color = False, None, "#9AA3AB"
    made.axis.axis_label_text_font_style, made.axis.axis_label_standoff = "normal", 2
    made.axis.minor_tick_line_color, made.axis.major_tick_in = None, 0
    made.min_border_right = 14
    made.axis.formatter = CustomJSTickFormatter(code=TICK)
    if title:
        made.xaxis.ticker.desired_num_ticks = 4
        made.title.text_font_size, made.title.text_color = "12px", INK
    return made


def image_source() -> ColumnDataSource:
    return ColumnDataSource({name: [] for name in ("image", "code", "x", "y", "dw", "dh")})


def image_data(pixels: Array, x: Window, y: Window, code: Array | None = None) -> dict[str, Any]:
    """The cells' middles lie on the windows' ends, so the image reaches half a cell past them."""
    (width, left), (height, bottom) = (
        ((high - low) * count / max(count - 1, 1), low - (high - low) / 2 / max(count - 1, 1) * (count > 1))
        for (_, low, high), count in zip((x, y), pixels.shape[::-1], strict=True)
    )
    codes = np.zeros((1, 1), np.uint16) if code is None else code
    return {"image": [pixels], "code": [codes], "x": [left], "y": [bottom], "dw": [width], "dh": [height]}


def frame(pane: Any, x: Window, y: Window, titles: tuple[str, str]) -> None:
    for side, axis, (_, low, high), title in zip(
        (pane.x_range, pane.y_range), (pane.xaxis, pane.yaxis), (x, y), titles, strict=True
    ):
        # Zooming stops well before the ends would round to the same number.
        side.update(start=low, end=high, min_interval=min(high - low, 1e-8 * max(abs(low), abs(high))))
        axis.axis_label = title
