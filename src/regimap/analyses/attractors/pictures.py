"""A census of attractors among its starts."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from regimap.analyses.attractors.function import Census
from regimap.plots.colours import series_colour, shade
from regimap.plots.palettes import LISTED, attractor_text
from regimap.plots.style import fit_height, heading, legend_beside, pretty, swatch

NOWHERE = "#BBBBBB"


def attractor_legend(census: Census, shares: bool) -> list[Artist]:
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
    legend_beside(
        ax, attractor_legend(census, shares=True) + [swatch(NOWHERE, f"no attractor: {lost:.1%}")] * (lost > 0)
    )
