"""Bifurcation curves, over the regions of stability or over a chart."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from regimap.bifurcations.boundaries import Boundaries
from regimap.model.model import system_of
from regimap.model.result import plain
from regimap.orbits.labels import Label, community_name, label
from regimap.orbits.regime import Kind, presence_mask
from regimap.plots.branches import cycle_name, stretches, type_name
from regimap.plots.canvas import Canvas
from regimap.plots.colours import EXTINCT, community_colour, shade
from regimap.plots.style import heading, legend_beside, pretty, swatch

LINES: dict[str, dict[str, Any]] = {
    "transcritical": {"color": "#000000", "linestyle": "-"},
    "pitchfork": {"color": "#117733", "linestyle": (0, (6, 1, 1, 1, 1, 1))},
    "fold": {"color": "#C4122F", "linestyle": "-"},
    "flip": {"color": "#0B3A8C", "linestyle": (0, (4, 1.5))},
    "neimark-sacker": {"color": "#7A1F8C", "linestyle": (0, (5, 1.2, 1, 1.2))},
    "border-collision": {"color": "#B35900", "linestyle": (0, (1.2, 0.9))},
}
POINTS = {
    "cusp": "*", "generalized-flip": "P", "chenciner": "X", "resonance-1:1": "o", "resonance-1:2": "h",
    "resonance-1:3": "^", "resonance-1:4": "s", "fold-flip": "D", "fold-ns": "v", "flip-ns": "<", "double-ns": ">",
}  # fmt: skip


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


def curves(found: Mapping[str, Any], ax: Axes, hidden: bool = False) -> list[Artist]:
    """Draw boundaries in their JSON form, and return a legend. Those of unstable cycles are faint, or left out."""
    halo = [] if hidden else [withStroke(linewidth=2.4, foreground="white")]
    drawn, faint = set(), False
    for curve in found["curves"]:
        points = np.array(curve["points"], float)
        for stable, part in stretches(np.array(curve["stable"])):
            if stable or hidden:
                style = (
                    {"linewidth": 1.2, "path_effects": halo, "zorder": 2.5}
                    if stable
                    else {"linewidth": 0.5, "alpha": 0.5}
                )
                ax.plot(*points[part].T, scalex=False, scaley=False, **LINES[curve["type"]], **style)
                drawn.add(curve["type"])
                faint |= not stable
    for point in found["points"]:
        if point["stable"] or hidden:
            ax.plot(
                *point["parameters"].values(),
                scalex=False,
                scaley=False,
                clip_on=False,
                zorder=4,
                **_mark(point["type"], point["stable"]),
            )
            drawn.add(point["type"])
    handles: list[Artist] = [
        Line2D([], [], label=type_name(kind), linewidth=1.2, **LINES[kind]) for kind in LINES if kind in drawn
    ]
    handles += [Line2D([], [], color="black", linewidth=0.5, alpha=0.5, label="faint: already unstable")] * faint
    return handles + [Line2D([], [], label=type_name(kind), **_mark(kind, True)) for kind in POINTS if kind in drawn]


def _mark(kind: str, stable: bool) -> dict[str, Any]:
    size = (9 if kind == "cusp" else 5.5) * (1 if stable else 0.7)
    return {
        "marker": POINTS[kind],
        "markersize": size,
        "mfc": "white",
        "mec": "black" if stable else "#888888",
        "mew": 0.8,
        "linewidth": 0,
    }
