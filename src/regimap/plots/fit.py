"""A fit: the data with its predictions, the residuals, and the estimates on the chart of regimes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from regimap.fitting.fit import Fit
from regimap.model.evaluate import Array
from regimap.plots.canvas import Canvas
from regimap.plots.colours import series_colour
from regimap.plots.orbit import legend_above_data
from regimap.plots.palettes import regime_painting
from regimap.plots.style import fit_height, handle, heading, legend_beside, pretty, split


def overview(fit: Fit, ax: Axes) -> None:
    fit_height(ax, 6.4)
    _heading(fit, ax)
    top, bottom = split(ax, heights=(1, 1.5), share=False)
    left, right = split(top, widths=(1.5, 1))
    _data(fit, left)
    _residuals(fit, right)
    _cloud(fit, bottom)


def data(fit: Fit, ax: Axes) -> None:
    fit_height(ax, 3.6)
    _heading(fit, ax)
    _data(fit, ax)


def residuals(fit: Fit, ax: Axes) -> None:
    fit_height(ax, 3.6)
    _heading(fit, ax)
    _residuals(fit, ax)


def cloud(fit: Fit, ax: Axes) -> None:
    _heading(fit, ax)
    _cloud(fit, ax)


def _heading(fit: Fit, ax: Axes) -> None:
    heading(ax, fit.model, fit.parameters, {}, remark=f"fitted to {fit.n:,} steps")


def _dots(fit: Fit) -> dict[str, Any]:
    return {"markersize": 3.5 if fit.n < 200 else 1.5, "markeredgewidth": 0}


def _broken(fit: Fit, values: Array) -> Array:
    """With NaN at each gap in time, so that no line bridges it."""
    return np.insert(values.astype(float), np.flatnonzero(np.diff(fit.time) > 1.5 * (fit.step or 1)) + 1, np.nan)


def _data(fit: Fit, ax: Axes) -> None:
    single = len(fit.observed) == 1
    for index, (name, observed) in enumerate(fit.observed.items()):
        colour, predicted = series_colour(index), fit.predicted[name]
        x = fit.time if fit.step else fit.earlier[name]
        ax.plot(x, observed, "o", color=colour, label="observed" if single else pretty(name), **_dots(fit))
        order = np.argsort(x)
        line = (_broken(fit, x), _broken(fit, predicted)) if fit.step else (x[order], predicted[order])
        ax.plot(
            *line,
            "-" if fit.step or single else "+",
            color=series_colour(1) if single else colour,
            label="predicted",
            gid=None if single else "unlisted",
        )
    name = pretty(next(iter(fit.observed))) if single else "value"
    ax.set(
        xlabel="time" if fit.step else f"{name} now",
        ylabel=(name if fit.step else f"{name} next") + " (dots), predicted" * (not single),
    )
    legend_above_data(ax)


def _residuals(fit: Fit, ax: Axes) -> None:
    ax.axhline(0, color="#999999", linewidth=0.6)
    for index, (name, observed) in enumerate(fit.observed.items()):
        predicted = fit.predicted[name]
        error = np.log(observed / predicted) if name in fit.logged else observed - predicted
        ax.plot(
            fit.time if fit.step else fit.earlier[name],
            error / fit.noise[name],
            "o",
            color=series_colour(index),
            **_dots(fit),
        )
    ax.set(xlabel="time" if fit.step else "value now", ylabel="residual / noise")


def _cloud(fit: Fit, ax: Axes) -> None:
    (across, x), *others = list(fit.window.items())[:2]
    up, y = others[0] if others else ("", (0.0, 1.0))
    handles = []
    if fit.chart:
        painting = regime_painting(fit.model, fit.chart["kind"], fit.chart["period"], fit.chart["present"])
        Canvas(ax, (*x, *y)).paint(painting.codes, painting.colours)
        handles = [handle(*key) for key in painting.legend]
    samples = fit.samples[across]
    heights = fit.samples[up] if up else np.linspace(0.15, 0.85, len(samples))
    dots: dict[str, Any] = {
        "marker": "o",
        "markersize": 2,
        "color": "black",
        "mec": "white",
        "mew": 0.2,
        "linewidth": 0,
    }
    star: dict[str, Any] = {
        "marker": "*",
        "markersize": 13,
        "color": "white",
        "mec": "black",
        "mew": 0.8,
        "linewidth": 0,
    }
    ax.plot(samples, heights, alpha=0.6, **dots)
    ax.plot(fit.estimates[across], fit.estimates[up] if up else 0.5, **star)
    ax.set(xlim=x, ylim=y, xlabel=pretty(across), ylabel=pretty(up))
    ax.yaxis.set_visible(bool(up))
    legend_beside(ax, [Line2D([], [], label="estimate", **star), Line2D([], [], label="bootstrap", **dots), *handles])
