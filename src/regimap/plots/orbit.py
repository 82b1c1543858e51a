"""One orbit as a time series and as a phase portrait."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from regimap.model.evaluate import Array
from regimap.plots.colours import series_colour
from regimap.plots.style import legend_above_data, pretty, split

JOINED = 400  # longer series are drawn as dots
MOST_DOTS = 200_000


def side_by_side(ax: Axes) -> list[Axes]:
    """Room for a time series and a square picture, under the one title."""
    left, right = split(ax, widths=(1.6, 1))
    left.title.set_in_layout(False)
    return [left, right]


def _lasting(shown: Mapping[str, Array], absent: Collection[str]) -> dict[str, Array]:
    """A flat line at zero would pass for a rare species. If nothing else is left, it is the news."""
    return {name: values for name, values in shown.items() if name not in absent} or dict(shown)


def time_series(
    ax: Axes,
    shown: Mapping[str, Array],
    label: str,
    joined: bool,
    absent: Collection[str],
    events: Sequence[tuple[float, str, str]] = (),
) -> None:
    """An event is a step, a text and a style of line."""
    colours, shown = list(shown), _lasting(shown, absent)
    for name, values in shown.items():
        index, steps = colours.index(name), _thinned(len(values))
        style: dict[str, Any] = {
            "marker": "os^Dv"[index % 5],
            "markersize": 2.2 * (len(values) < 150),
            "linewidth": 0.8,
        }
        if len(values) > JOINED and not joined:
            style = {"marker": ".", "markersize": 1.5, "markeredgewidth": 0, "linewidth": 0, "rasterized": True}
        ax.plot(steps, values[steps], color=series_colour(index), label=pretty(name), **style)
    if left_out := [name for name in colours if name not in shown]:
        ax.plot([], [], color="none", label=f"no {pretty(', '.join(left_out))}")
    for step, text, dashes in events:
        ax.axvline(
            step, ymax=0.88, color="#555555", linestyle=dashes, linewidth=0.7 if dashes == "--" else 1, label=text
        )
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    names = pretty(", ".join(shown))
    ax.set(xlabel=label, ylabel=names if len(shown) == 1 or len(names) <= 20 else "value")
    _hide_rounding(ax)
    if len(ax.lines) > 1:
        legend_above_data(ax)


def portrait(ax: Axes, shown: Mapping[str, Array], absent: Collection[str], period: int = 0) -> tuple[Array, Array]:
    """The first two series against each other, or the only one against its next value. Returns the points."""
    (across, x), *others = _lasting(shown, absent).items()
    if others:
        up, y = others[0]
    else:
        across, up, x, y = f"{across} now", f"{across} next", x[:-1], x[1:]
    ax.set(xlabel=pretty(across), ylabel=pretty(up))
    if period:
        x, y = x[: period + 1], y[: period + 1]
    if len(x) <= JOINED:
        ax.plot(x, y, color="#C4C4C4", linewidth=0.4)
    steps, size = _thinned(len(x)), 7 if len(x) <= 20 else 4 if len(x) <= JOINED else 1.5
    ax.plot(x[steps], y[steps], ".", color=series_colour(0), markersize=size, mew=0, rasterized=len(x) > 5000)
    _hide_rounding(ax)
    return x, y


def _hide_rounding(ax: Axes) -> None:
    """An equilibrium that wobbles in its last digits gets the axes of a constant."""
    for (low, high), set_limits in ((ax.get_xlim(), ax.set_xlim), (ax.get_ylim(), ax.set_ylim)):
        if high - low < 1e-9 * abs(high):
            set_limits(low - 0.055 * abs(high), high + 0.055 * abs(high))


def _thinned(length: int) -> Array:
    """At random, since a fixed stride could hit one phase of a cycle only."""
    if length <= MOST_DOTS:
        return np.arange(length)
    return np.unique(np.r_[0:1000, np.random.default_rng(0).integers(length, size=MOST_DOTS)])
