"""The attractor as a time series and as a phase portrait."""

from matplotlib.axes import Axes

from regimap.analyses.classify.function import Classification
from regimap.plots.orbit import portrait, side_by_side, time_series
from regimap.plots.style import fit_height, heading, pretty


def overview(orbit: Classification, ax: Axes) -> None:
    series(orbit, ax, beside=True)


def series(orbit: Classification, ax: Axes, beside: bool = False) -> None:
    fit_height(ax, 3.6)
    _heading(orbit, ax)
    if beside:
        portrait(side_by_side(ax)[1], orbit.orbit, orbit.period)
    shown = {name: values[: _telling_length(orbit)] for name, values in orbit.orbit.items()}
    time_series(ax, shown, "steps on the attractor" if orbit.lyapunov else "step", joined=True)


def phase(orbit: Classification, ax: Axes) -> None:
    _heading(orbit, ax)
    portrait(ax, orbit.orbit, orbit.period)


def _heading(orbit: Classification, ax: Axes) -> None:
    heading(ax, orbit.model, orbit.parameters, orbit.start, remark=pretty(orbit.summary.partition(":")[0]))


def _telling_length(orbit: Classification) -> int | None:
    """Two turns, however slow. Those of a heteroclinic cycle grow ever longer, which takes the whole orbit to see."""
    if orbit.kind == "heteroclinic":
        return None
    # The spectrum of chaos may peak anywhere, and says little about its turns.
    turn = orbit.oscillation.dominant_period if orbit.oscillation and orbit.kind == "quasiperiodic" else orbit.period
    return max(60, round(2 * turn) + 1)
