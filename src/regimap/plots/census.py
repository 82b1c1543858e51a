"""A census of attractors among its starts, and the shocks that each attractor withstands."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from regimap.orbits.labels import season_text
from regimap.plots.colours import series_colour, shade
from regimap.plots.palettes import LISTED, attractor_text
from regimap.plots.style import fit_height, heading, legend_beside, pretty, swatch
from regimap.scans.census import Census
from regimap.scans.resilience import Resilience

NOWHERE = "#BBBBBB"


def _legend(census: Census, shares: bool) -> list[Artist]:
    texts = [attractor_text(vars(each), census.model) for each in census.attractors[:LISTED]]
    if shares:
        texts = [f"{text}: {each.share:.1%}" for text, each in zip(texts, census.attractors, strict=False)]
    return [swatch(series_colour(number), f"#{number} {text}") for number, text in enumerate(texts)]


def starts(census: Census, ax: Axes) -> None:
    """Starts in pale colours, with the attractors over them. One variable gets a row for each attractor."""
    heading(ax, census.model, census.parameters, census.start, census.box)
    across, *others = dict.fromkeys([*census.box, *census.model.variables])
    ax.set(xlabel=pretty(across), ylabel=pretty(others[0]) if others else "attractor")
    if not others:
        fit_height(ax, 2.8)
        ax.set(
            yticks=range(min(len(census.attractors), LISTED)),
            ylim=(len(census.attractors) - 0.4, -0.6 - (census.reached < 0).any()),
        )
    shown = slice(20_000)
    for number in range(-1, len(census.attractors)):
        chosen = census.reached[shown] == number
        x = census.starts[across][shown][chosen]
        y = (
            census.starts.get(others[0], np.full(census.samples, census.start[others[0]]))[shown][chosen]
            if others
            else x * 0 + number
        )
        colour = shade(series_colour(number), 0.55) if number >= 0 else NOWHERE
        ax.plot(
            x,
            y,
            "." if others else "|",
            color=colour,
            markersize=4.5 if others else 14,
            markeredgewidth=0 if others else 0.5,
            rasterized=True,
        )
    for number, each in enumerate(census.attractors):
        season_zero = slice(None, None, math.gcd(census.model.forcing_period or 1, each.period))  # as the starts are
        x = each.orbit[across][season_zero]
        style: dict[str, Any] = {"markersize": 1.5, "markeredgewidth": 0, "rasterized": True}
        if each.period:
            style = {"markersize": 7 if each.period <= 4 else 4.5, "markeredgecolor": "white", "markeredgewidth": 0.7}
        ax.plot(
            x,
            each.orbit[others[0]][season_zero] if others else x * 0 + number,
            "o",
            color=shade(series_colour(number), -0.3),
            **style,
        )
    lost = sum(census.unreached.values())
    legend_beside(ax, _legend(census, shares=True) + [swatch(NOWHERE, f"no attractor: {lost:.1%}")] * (lost > 0))


def shocks(result: Resilience, ax: Axes) -> None:
    """A bar for each point and variable, over the changes that it survives. Its ends show where more would lead."""
    heading(ax, result.model, result.parameters, result.start, result.box, "shocks withstood")
    rows = [(number, shock) for number, each in enumerate(result.attractors) for shock in each.shocks]
    if len(rows) > 32:  # only the weakest point of each attractor, for each variable
        weakest = sorted(rows, key=lambda row: -min(-(row[1].down or -np.inf), row[1].up or np.inf))
        rows = sorted({(number, x.variable): (number, x) for number, x in weakest}.values(), key=lambda row: row[0])[
            :32
        ]
    fit_height(ax, 1.9 + 0.2 * len(rows))
    reach = 1.25 * max((abs(size) for _, x in rows for size in (x.down, x.up) if size), default=0)
    reach = reach or 1.05 * max((abs(size) for _, x in rows for size in x.reach), default=1)
    for place, (number, shock) in enumerate(rows):
        ends = [shock.down or shock.reach[0], shock.up or shock.reach[1]]
        ax.plot(ends, [place] * 2, color=shade(series_colour(number), 0.4), linewidth=5, solid_capstyle="butt")
        for size, end, marker in ((shock.down, shock.down_to, "<"), (shock.up, shock.up_to, ">")):
            if size and end:
                colour = "black" if end.attractor is None else series_colour(end.attractor)
                ax.plot(size, place, "x" if end.attractor is None else marker, color=colour, markersize=7)
    ax.axvline(0, color="black", linewidth=0.6)
    names = [
        f"#{number}  {pretty(x.variable)} = {x.state[x.variable]:.4g}{season_text(result.model, x.step)}"
        for number, x in rows
    ]
    ax.set_yticks(range(len(rows)), names)
    ax.set(xlabel="one-off change", xlim=(-reach, reach), ylim=(max(len(rows), 1) - 0.4, -0.6))
    marks = {">": "switch, in the colour of the new attractor or phase", "x": "the orbit ends"}
    used = {line.get_marker() for line in ax.lines} | (
        {">"} if any(line.get_marker() == "<" for line in ax.lines) else set()
    )
    keys = [
        Line2D([], [], marker=mark, color="black", linewidth=0, label=text)
        for mark, text in marks.items()
        if mark in used
    ]
    legend_beside(ax, [*_legend(result, shares=False), *keys])
