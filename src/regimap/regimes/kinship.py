"""Variables that give rise to one another: the patches that one species moves between, or its stages."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from regimap.model.arrays import species_of
from regimap.model.evaluate import Array, evaluate
from regimap.model.expression import walk
from regimap.model.system import System
from regimap.orbits.matrices import blocks

PROBES = 8


class Kin(NamedTuple):
    """The rows of the first such group of each sort; none if the model has none."""

    patches: tuple[int, ...]
    stages: tuple[int, ...]


@lru_cache(maxsize=32)
def kin_of(system: System) -> Kin:
    """Patches each keep some of their own, and are one array or have equations of one build. The rest are stages."""
    gives = _gives_rise(system)
    groups = dict.fromkeys(
        tuple(np.flatnonzero(row).tolist()) for row in blocks(gives[..., None])[..., 0] if row.sum() > 1
    )

    def are_patches(rows: tuple[int, ...]) -> bool:
        builds = {frozenset(x.op for x in walk([system.updates[row]])) - {"+", "-", "number"} for row in rows}
        arrays = {species_of(system.variables[row]) for row in rows}
        return bool(gives[rows, rows].all()) and 1 in (len(builds), len(arrays))

    stages = (x for x in groups if not are_patches(x) and all(system.is_population[row] for row in x))
    return Kin(next(filter(are_patches, groups), ()), next(stages, ()))


def _gives_rise(system: System) -> Array:
    """[to, from]: whether one variable alone, with all others at zero, changes the next value of another."""
    count, probes = len(system.variables), system.probes(PROBES)
    # The zeros of a matrix are its structure. Any other parameter at zero may well be moved.
    probes |= {name: np.zeros(1) for name in system.parameters if species_of(name) != name and not system.typical[name]}
    for state, owner in zip(system.states, system.owners, strict=True):
        probes[state] = probes[state] * (np.arange(count + 1) == system.variables.index(owner))[:, None]
    following = np.array([np.broadcast_to(x, (count + 1, PROBES)) for x in evaluate(system.updates[:count], probes)])
    with np.errstate(invalid="ignore"):
        return np.any(np.abs(following[:, :-1] - np.nan_to_num(following[:, -1:])) > 0, axis=2)
