"""The names, lines and marks of bifurcations, in their own pictures and over others."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from regimap.model.evaluate import Array
from regimap.model.model import Model
from regimap.plots.style import pretty
from regimap.regimes.labels import community_name, describe_fixation, regime_name
from regimap.regimes.regime import Kind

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


def type_name(kind: str) -> str:
    names = {"neimark-sacker": "Neimark–Sacker", "chenciner": "Chenciner"}
    return names.get(kind) or kind.replace("-ns", " + NS").replace("fold-flip", "fold + flip").replace("-", " ")


def cycle_name(model: Model, period: int, present: tuple[str, ...], fixed: Mapping[str, int]) -> str:
    return ", ".join(
        filter(None, [_community_cycle_name(model, period, present), pretty(describe_fixation(model, fixed))])
    )


def _community_cycle_name(model: Model, period: int, present: tuple[str, ...]) -> str:
    name = regime_name(Kind.CYCLE, period)
    if community := community_name(model, present):
        return f"{name} {pretty(community)}"
    return (
        name
        if present == model.populations
        else f"{name}, {pretty(', '.join(present))} only"
        if present
        else "extinction"
    )


def stretches(stable: Array) -> Iterator[tuple[bool, slice]]:
    """Runs of segments that are stable, which both their ends must be, and of those that are not."""
    flags = stable[:-1] & stable[1:]
    breaks = [0, *(np.flatnonzero(np.diff(flags)) + 1), len(flags)]
    return ((bool(flags[first]), slice(first, last + 1)) for first, last in pairwise(breaks))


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
