"""The smallest disturbances, which free an orbit that only exact arithmetic holds.

Equal starts in equal patches stay equal for ever, and the tent map runs out of binary digits and lands on zero. No
real population does either. Populations that are absent from the start are never brought in.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch, populations_of
from regimap.orbits.level import moved_on_level
from regimap.orbits.unevenness import unevenness
from regimap.regimes.regime import Disturbed

NUDGE = 1e-9  # of a variable's value: far above rounding, and far below any tolerance of a verdict
SEED = 1e-10  # of its scale, for a variable at zero


def nudged(batch: Batch, which: Array | bool = True, seeded: Array | None = None) -> Batch:
    """Each variable a little smaller, by a share of its own; those at zero that are `seeded` a little above it."""
    shares = unevenness(batch.system)[:, None] * which
    if batch.system.frequencies:
        shares = shares * ~batch.pinned()
    state = batch.state * (1 - NUDGE * shares)
    return moved_on_level(batch, state if seeded is None else state + SEED * shares * batch.scale * seeded)


def marked(batch: Batch, disturbed: Array) -> Batch:
    """Orbits with a mark above zero are disturbed at every step, so that rounding cannot catch them again."""
    system = batch.system.detuned if (disturbed > Disturbed.NO).any() else batch.system
    return replace(batch, system=system, disturbed=disturbed.astype(np.int8))


def empty(batch: Batch, wanted: Array | bool = True) -> Array:
    """The states at zero that may be seeded: populations that are `wanted` and not pinned, and other variables."""
    movable = unevenness(batch.system)[:, None] > 0
    return movable & (batch.state == 0) & (wanted | ~populations_of(batch.system)) & ~batch.pinned()


def tied(batch: Batch) -> Array:
    """Which orbits have two variables of exactly the same size, other than zero."""
    sizes = np.abs(batch.state[unevenness(batch.system) > 0])
    if len(sizes) > 4:
        sizes = np.sort(sizes, axis=0)
        return np.any((sizes[1:] == sizes[:-1]) & (sizes[1:] > 0), axis=0)
    found = np.zeros(len(batch), bool)
    for one, other in combinations(sizes, 2):
        found |= (one == other) & (one > 0)
    return found


def coincidences(states: Array, tolerance: float) -> Array:
    """For [step, variable]: how many variables are zero at every step, and how many are zero or equal to another."""
    sizes = np.sort(np.abs(states), axis=1)
    gaps = sizes, np.diff(sizes, axis=1, prepend=0)
    return np.array([(gap <= tolerance * sizes.max(initial=0)).sum(axis=1).min() for gap in gaps])
