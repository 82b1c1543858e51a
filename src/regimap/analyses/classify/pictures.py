"""The attractor as a time series and as a phase portrait."""

import math

from matplotlib.axes import Axes

from regimap.analyses.classify.function import Classification
from regimap.model.arrays import species_of
from regimap.model.evaluate import Array
from regimap.model.model import system_of
from regimap.plots import arrays
from regimap.plots.orbit import portrait, side_by_side, time_series
from regimap.plots.style import fit_height, heading, pretty


def overview(orbit: Classification, ax: Axes) -> None:
    if arrays.is_crowded(orbit.orbit):
        space_time(orbit, ax)
    else:
        series(orbit, ax, beside=True)


def series(orbit: Classification, ax: Axes, beside: bool = False) -> None:
    fit_height(ax, 3.6)
    _heading(orbit, ax)
    if beside:
        portrait(side_by_side(ax)[1], orbit.orbit, _absent(orbit), _samples(orbit, orbit.period))
    time_series(ax, _shown(orbit), _unit(orbit), True, _absent(orbit))


def space_time(orbit: Classification, ax: Axes) -> None:
    fit_height(ax, 3.6)
    _heading(orbit, ax)
    arrays.space_time(ax, arrays.history(_shown(orbit)), _unit(orbit))


def structure(orbit: Classification, ax: Axes) -> None:
    fit_height(ax, 3.6)
    _heading(orbit, ax)
    arrays.structure(ax, arrays.history(_shown(orbit)), _unit(orbit))


def _shown(orbit: Classification) -> dict[str, Array]:
    return {name: values[: _telling_length(orbit)] for name, values in orbit.orbit.items()}


def _unit(orbit: Classification) -> str:
    unit = "step" if orbit.sampled_season is None else "year"
    return f"{unit}s on the attractor" if orbit.lyapunov else unit


def phase(orbit: Classification, ax: Axes) -> None:
    _heading(orbit, ax)
    portrait(ax, orbit.orbit, _absent(orbit), _samples(orbit, orbit.period))


def _absent(orbit: Classification) -> list[str]:
    populations = system_of(orbit.model).populations
    return [name for name in populations if orbit.lyapunov and species_of(name) not in orbit.present]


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
