"""The outcome of one orbit → its regime in full."""

import math

import numpy as np

from regimap.model.evaluate import Array, evaluate
from regimap.model.model import Model
from regimap.orbits import labels
from regimap.orbits.batch import Batch
from regimap.orbits.matrices import spectral_radius
from regimap.orbits.record import record
from regimap.orbits.regime import ATTRACTING, Doubt, Kind, Outcomes, Regime, present_names
from regimap.orbits.season import WORDS, alignment
from regimap.orbits.settle import resumed
from regimap.orbits.spectrum import cycle_spectrum, irregular_spectrum
from regimap.orbits.step import collapsing_updates
from regimap.orbits.tangent import linearise


def describe(model: Model, orbit: Batch, outcome: Outcomes) -> Regime:
    """`orbit` and `outcome` hold one orbit, at its start and at its end."""
    orbit = resumed(orbit, outcome)
    kind, period, bands = Kind(outcome.kind[0]), int(outcome.period[0]), int(outcome.bands[0])
    present, collapsed = present_names(model.populations, outcome.present[0]), bool(outcome.collapsed[0])
    spectrum, points = np.empty(0), np.empty((0, 0))
    if kind in ATTRACTING:
        summary = labels.summary(model, kind, period, bands, present, collapsed)
        spectrum = cycle_spectrum(orbit, period) if period else irregular_spectrum(orbit)
        if kind == Kind.QUASIPERIODIC and len(spectrum) > 1:
            # The QR method's short stretches blur two exponents that nearly tie, but not their sum.
            spectrum[:2] += np.array([1, -1]) * (outcome.lyapunov[0] - spectrum[0])
            spectrum = np.sort(spectrum)[::-1]
    elif kind == Kind.UNDECIDED:
        summary = f"undecided: {labels.DOUBTS[Doubt(outcome.doubt[0])]}"
        if len(model.variables) <= 8:
            summary += (
                f" (last state: {', '.join(f'{k} = {x:.6g}' for k, x in named(model, orbit.state[:, 0]).items())})"
            )
    else:
        summary = f"{kind.word}: {describe_end(orbit, kind)}"
    season = None
    if period:
        if outcome.pinned.any() and not collapsed:
            turn = linearise(orbit, math.lcm(period, orbit.system.seasons))[1]
            with np.errstate(all="ignore"):
                summary += ", open to invasion" * bool(spectral_radius(turn)[0] > 1)
        season = WORDS[int(alignment(orbit, outcome.period)[0])]
        summary += f", {'in ' * (season == 'antiphase')}{season} with the season" if season else ""
        points = np.roll(record(orbit, period - 1)[0][..., 0], outcome.time[0] % period, axis=0)
    return Regime(
        kind=kind.word,
        period=period,
        bands=bands,
        present=present,
        collapsed=collapsed,
        lyapunov=tuple(spectrum.tolist()),
        points=tuple(named(model, point) for point in points),
        season=season,
        label=str(labels.label(model, kind, period, bands, present)),
        summary=summary,
    )


def named(model: Model, state: Array) -> dict[str, float]:
    """The variables' values, without their delayed copies."""
    return dict(zip(model.variables, state.tolist(), strict=False))


def describe_end(orbit: Batch, kind: Kind, skipped: int = 0) -> str:
    """Why one orbit cannot go on from where it stands. Its clock is ahead by the seasons `skipped`."""
    system, step, values = orbit.system, int(orbit.time[0]) - skipped, orbit.inputs()
    if kind == Kind.DIVERGENT:
        return f"the orbit grows without bound (followed to step {step:,})"
    for name in system.populations:
        if values[name][0] < 0:
            return f"{name} starts below zero"
    for limit in system.limits:
        if not limit.collapse and not evaluate([limit.require], values)[0].all():
            return f"the limit {limit.text} is broken at step {step:,}"
    following = dict(zip(system.states, (x.item() for x in evaluate(collapsing_updates(system), values)), strict=True))
    for name, value in following.items():
        if math.isnan(value):
            return f"the equation for {name} is undefined at step {step:,}"
    lowest = min(system.populations, key=following.__getitem__, default="a value")
    return f"{lowest} turns negative at step {step + 1:,}"
