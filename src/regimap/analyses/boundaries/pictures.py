"""Bifurcation curves, over the regions of stability or over a chart."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from regimap.analyses.boundaries.function import Boundaries
from regimap.model.model import system_of
from regimap.model.result import plain
from regimap.plots.bifurcations import curves, cycle_name
from regimap.plots.canvas import Canvas
from regimap.plots.colours import EXTINCT, community_colour, shade
from regimap.plots.style import heading, legend_beside, pretty, swatch
from regimap.regimes.labels import Label, community_name, label
from regimap.regimes.regime import Kind, presence_mask


def regions(result: Boundaries, ax: Axes) -> None:
    (across, x), (up, y) = result.window.items()
    model, canvas = result.model, Canvas(ax, (*x, *y))
    heading(ax, model, result.parameters, {}, result.window)
    ax.set(xlabel=pretty(across), ylabel=pretty(up), xlim=x, ylim=y)
    handles: list[Artist] = []
    if result.regions:
        system, year = system_of(model), model.forcing_period or 1
        colours, names = ["#FFFFFF"], [Label("")]
        fixations = sorted({tuple(each.fixed.items()) for each in result.regions} | {()})
        for each in result.regions:
            mask = (
                int(presence_mask(system, np.isin(system.states, each.present)[:, None])[0]) if model.populations else 1
            )
            hue = mask + fixations.index(tuple(each.fixed.items())) * 2 ** len(model.populations)
            doublings = max(each.period // year, 1).bit_length() - 1
            colours.append(shade(community_colour(hue), max(0.6 - 0.3 * doublings, -0.4)) if mask else EXTINCT)
            name = community_name(model, each.present)
            names.append(
                Label(pretty(name))
                if name and each.period == 1 and not each.fixed
                else label(model, Kind.CYCLE, each.period, 0, each.present, each.fixed)
            )
            handles.append(swatch(colours[-1], f"stable {cycle_name(model, each.period, each.present, each.fixed)}"))
        cells = np.array([each.cells for each in result.regions])
        codes = np.where(cells.any(axis=0), cells.argmax(axis=0) + 1, 0)
        canvas.paint(codes, colours)
        if (several := cells.sum(axis=0) > 1).mean() > 1e-3:
            canvas.hatch(several, "....")
            handles.append(swatch("#FFFFFF", "several are stable", hatch="...."))
        canvas.label_regions(np.where(several, 0, codes), lambda code: (names[code], colours[code]))
    legend_beside(ax, handles[:14] + curves(plain(result), ax, hidden=True))


def overlay(result: Boundaries, ax: Axes) -> list[Artist]:
    return curves(plain(result), ax)
