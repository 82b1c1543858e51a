"""One orbit: time series, phase portrait and cobweb."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from regimap.errors import InputError
from regimap.model.evaluate import Array
from regimap.orbits.classify import Classification
from regimap.orbits.noise import Ensemble
from regimap.orbits.simulate import Simulation
from regimap.plots.colours import series_colour
from regimap.plots.style import fit_height, heading, inches, pretty, split

Orbit: TypeAlias = Simulation | Classification

JOINED = 400  # longer series are drawn as dots
MOST_DOTS = 200_000


def overview(orbit: Orbit, ax: Axes) -> None:
    fit_height(ax, 3.6)
    _heading(orbit, ax)
    left, right = split(ax, widths=(1.6, 1))
    left.title.set_in_layout(False)
    if isinstance(orbit, Simulation) and orbit.ensemble:
        _bands(orbit, left)
        _risk(orbit, right)
        return
    _series(orbit, left)
    if isinstance(orbit, Simulation) and orbit.graph is not None and orbit.shown == tuple(orbit.model.variables):
        _cobweb(orbit, right)
    else:
        _phase(orbit, right)


def series(orbit: Orbit, ax: Axes) -> None:
    fit_height(ax, 3.6)
    _heading(orbit, ax)
    _series(orbit, ax)


def phase(orbit: Orbit, ax: Axes) -> None:
    _heading(orbit, ax)
    _phase(orbit, ax)


def cobweb(orbit: Simulation, ax: Axes) -> None:
    _heading(orbit, ax)
    _cobweb(orbit, ax)


def bands(orbit: Simulation, ax: Axes) -> None:
    fit_height(ax, 3.6)
    _heading(orbit, ax)
    _bands(orbit, ax)


def risk(orbit: Simulation, ax: Axes) -> None:
    fit_height(ax, 3.6)
    _heading(orbit, ax)
    _risk(orbit, ax)


def _ensemble(orbit: Simulation) -> Ensemble:
    if orbit.ensemble is None:
        raise InputError("this view needs an ensemble. Add noise and runs, as in --noise x=0.1 --runs 1000.")
    return orbit.ensemble


def _bands(orbit: Simulation, ax: Axes) -> None:
    ensemble = _ensemble(orbit)
    for index, (name, (lowest, low, median, high, highest)) in enumerate(ensemble.bands.items()):
        steps, colour = np.arange(len(median)), series_colour(index)
        for ends, alpha in (((lowest, highest), 0.18), ((low, high), 0.3)):
            ax.fill_between(steps, *ends, color=colour, alpha=alpha, linewidth=0)
        ax.plot(steps, median, color=colour, linewidth=0.9, label=pretty(name))
    for name, level in ensemble.thresholds.items():
        ax.axhline(level, color="#555555", linestyle=":", linewidth=0.8, label=f"threshold of {pretty(name)}")
    names = pretty(", ".join(ensemble.bands))
    ax.set(xlabel="step", ylabel=f"{names if len(names) <= 12 else 'value'} (median, 50% and 95% of runs)")
    legend_above_data(ax)


def _risk(orbit: Simulation, ax: Axes) -> None:
    ensemble = _ensemble(orbit)
    risks = {f"{pretty(name)} < {ensemble.thresholds[name]:g}": each for name, each in ensemble.below.items()}
    for index, (text, each) in enumerate((risks | {"collapse": ensemble.collapse}).items()):
        ax.step(range(len(each.by_step)), each.by_step, where="post", color=series_colour(5 + index), label=text)
    ax.set(xlabel="step", ylabel="cumulative risk", ylim=(-0.02, 1.02))
    legend_above_data(ax)
    ax.set_yticks(np.linspace(0, 1, 6))


def _heading(orbit: Orbit, ax: Axes) -> None:
    remark = orbit.reason or "" if isinstance(orbit, Simulation) else orbit.summary.partition(":")[0]
    if isinstance(orbit, Simulation) and orbit.noise:
        sizes = ", ".join(f"{size:g}\u00a0on\u00a0{name}" for name, size in orbit.noise.items())
        remark = f"{orbit.ensemble.runs:,} runs, noise\u00a0{sizes}" if orbit.ensemble else f"noise {sizes}"
    heading(ax, orbit.model, orbit.parameters, orbit.start, remark=pretty(remark))


def _shown(orbit: Orbit) -> Mapping[str, Array]:
    return {name: orbit.series[name] for name in orbit.shown} if isinstance(orbit, Simulation) else orbit.orbit


def _telling_length(orbit: Classification) -> int | None:
    """Two turns, however slow. Those of a heteroclinic cycle grow ever longer, which takes the whole orbit to see."""
    if orbit.kind == "heteroclinic":
        return None
    # The spectrum of chaos may peak anywhere, and says little about its turns.
    turn = orbit.oscillation.dominant_period if orbit.oscillation and orbit.kind == "quasiperiodic" else orbit.period
    return max(60, round(2 * turn) + 1)


def _series(orbit: Orbit, ax: Axes) -> None:
    shown = _shown(orbit)
    if isinstance(orbit, Classification):
        shown = {name: values[: _telling_length(orbit)] for name, values in shown.items()}
    for index, (name, values) in enumerate(shown.items()):
        steps = _thinned(len(values))
        style = {
            "marker": "os^Dv"[index % 5],
            "markersize": 2.2 if len(values) < 150 else 0,
            "linewidth": 0.8,
        }
        if len(values) > JOINED and isinstance(orbit, Simulation):
            style = {
                "marker": ".",
                "markersize": 1.5,
                "markeredgewidth": 0,
                "linewidth": 0,
                "rasterized": True,
            }
        ax.plot(steps, values[steps], color=series_colour(index), label=pretty(name), **style)  # type: ignore[arg-type]
    if isinstance(orbit, Simulation) and orbit.collapses:
        ax.axvline(orbit.collapses[0], ymax=0.88, color="#555555", linestyle=":", label="collapse")
    for switch in orbit.switches if isinstance(orbit, Simulation) else ():
        effect = {"nothing": "no switch", "unknown": "effect unknown"}.get(switch.changed, f"new {switch.changed}")
        ax.axvline(switch.step, ymax=0.88, color="#555555", linestyle="--", linewidth=0.7, label=f"event: {effect}")
    ax.set_xlabel("step" if isinstance(orbit, Simulation) or not orbit.lyapunov else "steps on the attractor")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    names = pretty(", ".join(shown))
    ax.set_ylabel(names if len(shown) == 1 or len(names) <= 20 else "value")
    _hide_rounding(ax)
    if len(ax.lines) > 1:
        legend_above_data(ax)


def _hide_rounding(ax: Axes) -> None:
    """An equilibrium that wobbles in its last digits gets the axes of a constant."""
    for (low, high), set_limits in ((ax.get_xlim(), ax.set_xlim), (ax.get_ylim(), ax.set_ylim)):
        if high - low < 1e-9 * abs(high):
            set_limits(low - 0.055 * abs(high), high + 0.055 * abs(high))


def legend_above_data(ax: Axes) -> None:
    lines = list({line.get_label(): line for line in ax.lines if line.get_gid() != "unlisted"}.values())[:16]
    low, high = ax.get_ylim()
    # A row of the legend needs the same inches however low the panel is.
    room = min(0.6, 0.27 * -(-len(lines) // 4) / inches(ax)[1])
    ax.set_ylim(low, low + (high - low) / (1 - room))
    labels = [str(line.get_label())[:40] for line in lines]
    legend = ax.legend(lines, labels, loc="upper right", ncols=4, columnspacing=1, handlelength=1.5, borderaxespad=0.2)
    legend.set_in_layout(False)
    for line in legend.get_lines():
        line.set_linewidth(1.2)


def _thinned(length: int) -> Array:
    """At random, since a fixed stride could hit one phase of a cycle only."""
    if length <= MOST_DOTS:
        return np.arange(length)
    return np.unique(np.r_[0:1000, np.random.default_rng(0).integers(length, size=MOST_DOTS)])


def _phase(orbit: Orbit, ax: Axes) -> None:
    (across, x), *others = _shown(orbit).items()
    if others:
        up, y = others[0]
    else:
        across, up, x, y = f"{across} now", f"{across} next", x[:-1], x[1:]
    ax.set(xlabel=pretty(across), ylabel=pretty(up))
    if isinstance(orbit, Classification) and orbit.period:
        x, y = x[: orbit.period + 1], y[: orbit.period + 1]
    if len(x) <= JOINED:
        ax.plot(x, y, color="#C4C4C4", linewidth=0.4)
    steps = _thinned(len(x))
    size = 7 if len(x) <= 20 else 4 if len(x) <= JOINED else 1.5
    ax.plot(
        x[steps],
        y[steps],
        ".",
        color=series_colour(0),
        markersize=size,
        markeredgewidth=0,
        rasterized=len(x) > 5000,
    )
    _hide_rounding(ax)
    if isinstance(orbit, Simulation) and len(x):
        ax.plot(x[0], y[0], "o", color=series_colour(5), markerfacecolor="none", markersize=6)
        side = 1 if x[0] <= (np.nanmin(x) + np.nanmax(x)) / 2 else -1
        place = {"xytext": (6 * side, 0), "ha": "left" if side > 0 else "right", "va": "center"}
        ax.annotate("start", (x[0], y[0]), textcoords="offset points", fontsize=8, **place)  # type: ignore[arg-type]


def _cobweb(orbit: Simulation, ax: Axes) -> None:
    if orbit.graph is None:
        raise InputError("a cobweb needs a model with one variable and no delay. Try the view 'phase'.")
    (name,), (x, *seasons) = orbit.model.variables, orbit.graph
    ax.plot(x, x, color="#999999", linewidth=0.6, gid="unlisted")
    corners = np.repeat(orbit.series[name][:JOINED], 2)
    ax.plot(corners[:-1], corners[1:], color=series_colour(1), linewidth=0.5, gid="unlisted")
    for season, following in enumerate(seasons):
        colour = series_colour(2 * season) if len(seasons) <= 4 else series_colour(0)
        ax.plot(x, following, color=colour, linewidth=1.2, label=f"season {season}")
    ax.set(xlabel=f"{pretty(name)} now", ylabel=f"{pretty(name)} next", xlim=(x[0], x[-1]), ylim=(x[0], x[-1]))
    if 1 < len(seasons) <= 4:
        legend_above_data(ax)
