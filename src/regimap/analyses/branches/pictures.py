"""Branches: solid where stable, dashed where not, with their bifurcations marked."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from regimap.analyses.branches.function import Branch, Branches
from regimap.model.model import system_of
from regimap.plots.bifurcations import cycle_name, stretches, type_name
from regimap.plots.colours import series_colour
from regimap.plots.density import density
from regimap.plots.style import heading, legend_beside, pretty

MARKERS = {"fold": "o", "transcritical": "s", "pitchfork": "P", "flip": "^", "neimark-sacker": "D", "degenerate": "X"}
MARKERS |= {"border-collision": "v"}
DASHES = (0, (3.5, 2))

Identity = tuple[int, tuple[str, ...], tuple[tuple[str, int], ...]]


def _identity(branch: Branch) -> Identity:
    return branch.period, branch.present, tuple(branch.fixed.items())


def branches(result: Branches, ax: Axes) -> None:
    ((name, window),) = result.window.items()
    heading(ax, result.model, result.parameters, result.start if result.orbits is not None else {}, [name])
    ax.set(xlabel=pretty(name), ylabel=pretty(result.show), xlim=window)
    # Branches that run off to infinity must not flatten the rest.
    weighted = [x.shown[:, np.abs(np.gradient(x.parameter)) > 1e-3 * np.ptp(window)].ravel() for x in result.branches]
    values = np.concatenate([[], *weighted, *(x.shown for x in result.bifurcations)])
    values = values[np.isfinite(values)]
    if result.orbits is not None:
        x = np.linspace(*window, result.orbits.shape[1])
        density(ax, x, result.orbits[:, None], [("#9A9A9A", np.ones((1, len(x)), bool))])
        values = np.r_[values, ax.get_ylim()]
    colours: dict[Identity, str] = {}
    for branch in sorted(result.branches, key=lambda each: (-len(each.present), len(each.fixed), each.period)):
        colours.setdefault(_identity(branch), series_colour(len(colours)))
    handles = overlay(result, ax, colours)
    if values.size and np.ptp(values):
        lower, upper = np.quantile(values, [0.1, 0.9])
        reach = 3 * (upper - lower) or np.inf
        low, high = max(values.min(), lower - reach), min(values.max(), upper + reach)
        ax.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))
    keys = []
    for (period, present, fixed), colour in list(colours.items())[:12]:
        name = cycle_name(result.model, period, present, dict(fixed))
        keys.append(Line2D([], [], color=colour, linewidth=2, label=name))
    legend_beside(ax, keys + handles)


def _widen_to_lines(ax: Axes) -> None:
    """Widen the view to the lines drawn over the orbits, but not so far that a runaway branch flattens them."""
    low, high = ax.get_ylim()
    values, reach = np.concatenate([[], *(line.get_ydata() for line in ax.lines)]), 1.5 * (high - low)
    near = values[(low - reach < values) & (values < high + reach)]
    if near.size:
        margin = 0.03 * np.ptp(near)
        ax.set_ylim(min(low, near.min() - margin), max(high, near.max() + margin))


def overlay(result: Branches, ax: Axes, colours: dict[Identity, str] | None = None) -> list[Line2D]:
    """The lines and marks alone: in black and white, and only in season 0, if they go over another picture."""
    phases = slice(None, None, 1 if colours else result.model.forcing_period)
    circle = system_of(result.model).angles.get(result.show, np.inf)  # no line joins the two ends of an angle's range
    for branch in result.branches:
        for stable, part in stretches(branch.stable):
            style = {"linewidth": 1.5, "zorder": 3} if stable else {"linewidth": 0.8, "linestyle": DASHES}
            colour = colours[_identity(branch)] if colours else "black" if stable else "#B2182B"
            for heights in branch.shown[phases, part]:
                seams = np.flatnonzero(np.abs(np.diff(heights)) > circle / 2) + 1
                points = np.insert([branch.parameter[part], heights], seams, np.nan, axis=1)
                ax.plot(*points, color=colour, scaley=False, **style)
    for point in result.bifurcations:
        (value,), heights = point.parameters.values(), point.shown[phases]
        ax.plot(
            [value] * len(heights), heights, zorder=4, scaley=False, **_mark(point.type, point.stable, point.period)
        )
    if not colours and any(image.get_gid() == "orbits" for image in ax.images):
        _widen_to_lines(ax)
    kinds = {point.type for point in result.bifurcations}
    handles = [
        Line2D([], [], color="black", linewidth=1.5, label="stable"),
        Line2D([], [], color="black" if colours else "#B2182B", linewidth=0.8, linestyle=DASHES, label="unstable"),
        *(Line2D([], [], label=type_name(kind), **_mark(kind, True)) for kind in MARKERS if kind in kinds),
    ]
    hidden = Line2D([], [], label="on an unstable branch", **_mark("fold", False))
    return handles + [hidden] * any(not point.stable for point in result.bifurcations)


def _mark(kind: str, stable: bool, period: int = 1) -> dict[str, Any]:
    size = 5 if period <= 2 else 3.5
    return {
        "marker": MARKERS[kind],
        "markersize": size,
        "mec": "black",
        "mew": 0.6,
        "mfc": "black" if stable else "white",
        "linewidth": 0,
    }
