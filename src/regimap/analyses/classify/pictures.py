"""The attractor as a time series and as a phase portrait."""

import math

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
        portrait(side_by_side(ax)[1], orbit.orbit, _absent(orbit), _samples(orbit, orbit.period))
    shown = {name: values[: _telling_length(orbit)] for name, values in orbit.orbit.items()}
    unit = "step" if orbit.sampled_season is None else "year"
    time_series(ax, shown, f"{unit}s on the attractor" if orbit.lyapunov else unit, True, _absent(orbit))


def phase(orbit: Classification, ax: Axes) -> None:
    _heading(orbit, ax)
    portrait(ax, orbit.orbit, _absent(orbit), _samples(orbit, orbit.period))


def _absent(orbit: Classification) -> list[str]:
    return [name for name in orbit.model.populations if orbit.lyapunov and name not in orbit.present]


def _samples(orbit: Classification, steps: int) -> int:
    """How many of the orbit's samples come in a cycle of so many steps."""
    return steps if orbit.sampled_season is None else steps // math.gcd(steps, orbit.model.forcing_period or 1)


def _heading(orbit: Classification, ax: Axes) -> None:
    season = f"; season {orbit.sampled_season} of each year" * (orbit.sampled_season is not None)
    heading(ax, orbit.model, orbit.parameters, orbit.start, remark=pretty(orbit.summary.partition(":")[0]) + season)


def _telling_length(orbit: Classification) -> int | None:
    """Two turns, however slow. Those of a heteroclinic cycle grow ever longer, which takes the whole orbit to see."""
    if orbit.kind == "heteroclinic":
        return None
    # The spectrum of chaos may peak anywhere, and says little about its turns.
    turn = orbit.oscillation.dominant_period if orbit.oscillation and orbit.kind == "quasiperiodic" else orbit.period
    year = 1 if orbit.sampled_season is None else orbit.model.forcing_period or 1
    return max(60 if year == 1 else 24, round(2 * turn / year) + 1)
