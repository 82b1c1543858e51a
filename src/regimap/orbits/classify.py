"""The regime of one orbit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from regimap.model.evaluate import Array
from regimap.model.loading import ModelLike, load
from regimap.model.model import initial_state, settings, system_of
from regimap.model.result import Result, arrays
from regimap.orbits.batch import Batch
from regimap.orbits.describe import describe
from regimap.orbits.effort import Effort
from regimap.orbits.oscillation import Oscillation, oscillation
from regimap.orbits.record import record
from regimap.orbits.regime import ATTRACTING, Kind, Regime
from regimap.orbits.settle import resumed, settle

SAMPLE = 8192


@dataclass(frozen=True, kw_only=True)
class Classification(Regime, Result):
    """A regime, with the shape of its `oscillation` (None at an equilibrium, or without an attractor).

    orbit: each variable's values along the attractor, or from the start if there is none.
    """

    oscillation: Oscillation | None
    orbit: Mapping[str, Array] = arrays("step")


def classify(
    model: ModelLike,
    *,
    parameters: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    min_steps: int | None = None,
    max_steps: int | None = None,
    max_period: int | None = None,
) -> Classification:
    """What the orbit from `start` settles into.

    It is called chaotic or quasi-periodic only after a window of `min_steps` (65,536), and undecided after
    `max_steps` (about a million). Cycles are sought up to `max_period` (1,024).
    """
    model = load(model)
    system = system_of(model)
    parameters, start = settings(model, parameters, start)
    batch = Batch.starting(system, parameters, initial_state(model, start))
    outcome = settle(batch, Effort.of(system, 1, min_steps, max_steps, max_period))
    regime = describe(model, batch, outcome)
    states = record(resumed(batch, outcome) if outcome.kind[0] in ATTRACTING else batch, SAMPLE - 1)[0][..., 0]
    orbit = dict(zip(model.variables, states[~np.isnan(states[:, 0])].T, strict=False))
    shape = None
    if outcome.kind[0] in ATTRACTING and regime.period <= SAMPLE:
        lasting = {name: x for name, x in orbit.items() if name in regime.present or name not in model.populations}
        shape = oscillation(lasting, regime.period, regime.bands if outcome.kind[0] == Kind.QUASIPERIODIC else 0)
    return Classification(
        model=model, parameters=parameters, start=start, oscillation=shape, orbit=orbit, **vars(regime)
    )
