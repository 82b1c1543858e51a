"""A census of attractors among its starts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from regimap.analyses.attractors.function import Census
from regimap.plots.basins import attractor_text
from regimap.plots.cast import attractors_of, cast_of
from regimap.plots.colours import EXTINCT_HUE, UNLISTED_HUE, Hue, shade
from regimap.plots.style import fit_height, heading, legend_beside, pretty, swatch

NOWHERE = "#C1BFBC"
NUMBERED = 12  # rows


def hues_of(census: Census, ax: Axes) -> list[Hue]:
    """Extinction is darker than in basins, where it fills an area: dots of that colour would not show."""
    hues = cast_of(ax).hues(attractors_of(census))
    return [hue._replace(plain=shade(hue.plain, -0.08)) if hue == EXTINCT_HUE else hue for hue in hues]


def attractor_legend(census: Census, hues: Sequence[Hue], shares: bool) -> list[Artist]:
    handles: list[Artist] = [
        swatch(hue.plain, f"#{number} {attractor_text(vars(each), census.model)}" + f": {each.share:.1%}" * shares)
        for number, (each, hue) in enumerate(zip(census.attractors, hues, strict=True))
        if hue != UNLISTED_HUE
    ]
    return handles + [swatch(UNLISTED_HUE.plain, "other attractors")] * (UNLISTED_HUE in hues)


def starts(census: Census, ax: Axes) -> None:
    """Starts in their attractors' colours, with the attractors over them. One variable gets a row for each."""
    heading(ax, census.model, census.parameters, census.start, census.box)
    across, *others = dict.fromkeys([*census.box, *census.model.variables])
    ax.set(xlabel=pretty(across), ylabel=pretty(others[0]) if others else "attractor")
    if not others:
        fit_height(ax, 2.8)
        ax.set(
            yticks=range(min(len(census.attractors), NUMBERED)),
            ylim=(len(census.attractors) - 0.4, -0.6 - (census.reached < 0).any()),
        )
    shown, hues = slice(20_000), hues_of(census, ax)
    for number in range(-1, len(census.attractors)):
        chosen = census.reached[shown] == number
        x = census.starts[across][shown][chosen]
        y = (
            census.starts.get(others[0], np.full(census.samples, census.start[others[0]]))[shown][chosen]
            if others
            else x * 0 + number
        )
        colour = hues[number].plain if number >= 0 else NOWHERE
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
            color=shade(hues[number].deep, -0.4),
            **style,
        )
    lost = sum(census.unreached.values())
    handles = attractor_legend(census, hues, shares=True) + [swatch(NOWHERE, f"no attractor: {lost:.1%}")] * (lost > 0)
    mark = Line2D([], [], marker="o", linewidth=0, color="#333333", label="darker: the attractor itself")
    legend_beside(ax, handles + [mark] * bool(census.attractors))
