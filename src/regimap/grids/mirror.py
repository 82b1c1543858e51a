"""Grids on which the amplitude of a forcing takes both signs.

A negative amplitude is the positive one half a year later. Followed through zero, a cycle in phase with the season
would turn into one in antiphase, so the attractors on the negative side are read as their twins on the positive one.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regimap.grids.coexisting import Coexisting
from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch
from regimap.orbits.returns import advance
from regimap.regimes.matching.profile import profile
from regimap.regimes.verdicts.settle import resumed

PROBES = 64  # attractors on which a change of sign is compared with a delay
ROUNDING = 1e-9  # the relative difference that rounding may leave between the two, after one step


class Mirrored(NamedTuple):
    found: Coexisting
    origins: Callable[[Array], Batch]
    delay: Array  # for each attractor: by how many steps its clock was put forward


def mirrored(found: Coexisting, origins: Callable[[Array], Batch], scale: Array) -> Mirrored:
    """The attractors, and orbits with the parameters of each cell, with every amplitude made positive."""
    delay = np.zeros(len(found.cell), int)
    if not delay.size or origins(found.cell[:1]).system.seasons % 2:
        return Mirrored(found, origins, delay)
    orbits = resumed(origins(found.cell), found.outcomes)
    names = [name for name, x in orbits.parameters.items() if np.min(x) < 0 < np.max(x) and _is_amplitude(orbits, name)]
    if not names:
        return Mirrored(found, origins, delay)

    def positive(cells: Array) -> Batch:
        batch = origins(cells)
        return replace(batch, parameters={**batch.parameters, **{x: np.abs(batch.parameters[x]) for x in names}})

    delay += sum(orbits.parameters[name] < 0 for name in names) % 2 * (orbits.system.seasons // 2)
    outcomes = replace(found.outcomes, time=found.outcomes.time + delay)
    profiles = profile(resumed(positive(found.cell), outcomes), outcomes, scale)
    return Mirrored(replace(found, outcomes=outcomes, profiles=profiles), positive, delay)


def _is_amplitude(orbits: Batch, name: str) -> bool:
    """Whether changing the parameter's sign has an effect, and in every season the same as a delay of half a year."""
    seasons = orbits.system.seasons
    picked = np.linspace(0, len(orbits) - 1, PROBES).astype(int)
    probes = orbits.take(np.repeat(picked, seasons)).later(np.tile(np.arange(seasons), PROBES))
    negated = replace(probes, parameters={**probes.parameters, name: -probes.parameters[name]})
    plain, turned, delayed = (advance(x, 1).state for x in (probes, negated, probes.later(seasons // 2)))
    return np.allclose(turned, delayed, ROUNDING, 0) and not np.allclose(turned, plain, ROUNDING, 0)
