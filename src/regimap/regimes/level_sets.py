"""Starts of a model that conserves totals. Only those with the same totals can share an attractor."""

from collections.abc import Collection

import numpy as np

from regimap.model.evaluate import Array, evaluate
from regimap.model.system import System
from regimap.orbits.batch import Batch, populations_of
from regimap.orbits.level import held_totals

STIFF = 1e-9  # how readily a held state gives way, against one that is not held
ROUNDS = 40


def conserved_names(system: System) -> list[tuple[str, ...]]:
    """The variables in each conserved total."""
    return [
        tuple(dict.fromkeys(name for name, weight in zip(system.owners, each, strict=True) if not weight.is_number(0)))
        for each in held_totals(system)
    ]


def totals_text(system: System) -> str:
    """To open a note."""
    return "The model conserves " + " and ".join(f"a total of {', '.join(x)}" for x in conserved_names(system))


def changes_totals(system: System, varied: Collection[str]) -> bool:
    return any(name in varied for names in conserved_names(system) for name in names)


def totals_differ(orbits: Batch) -> bool:
    if not held_totals(orbits.system) or not len(orbits):
        return False
    terms = _weights(orbits) * orbits.state
    return bool(np.any(np.ptp(terms.sum(axis=1), axis=1) > 1e-9 * np.abs(terms).max(axis=(1, 2))))


def levelled(orbits: Batch, reference: Array, held: Array) -> Batch:
    """New starts near these, with the totals of `reference`. The states flagged in `held` move only if they must.

    Populations change in proportion to their sizes, so that none appears or vanishes.
    """
    if not held_totals(orbits.system):
        return orbits
    state, is_population, weights = orbits.state, populations_of(orbits.system), _weights(orbits)
    size = np.maximum(np.abs(state), np.abs(reference))
    for _ in range(ROUNDS):
        miss = (weights * (reference - state)).sum(axis=1)
        if not (off := (np.abs(miss) > 1e-14 * (np.abs(weights) * size).sum(axis=1)).any(axis=0)).any():
            break
        ease = np.where(is_population, np.maximum(state, 0), np.where(size > 0, size, 1)) * np.where(held, STIFF, 1)
        moved = state + _least_move(weights, ease, miss * off)
        state = np.where(is_population & (state > 0), np.maximum(moved, state / 100), moved)
    return orbits.restarted(state)


def _weights(orbits: Batch) -> Array:
    """[total, state, orbit]"""
    rows = [evaluate(each, orbits.parameters) for each in held_totals(orbits.system)]
    return np.nan_to_num([np.broadcast_arrays(*row, orbits.time)[:-1] for row in rows], posinf=0, neginf=0)


def _least_move(weights: Array, ease: Array, miss: Array) -> Array:
    """The move that makes up `miss` with the least sum of squares, each over its ease."""
    length = np.sqrt((weights**2 * ease).sum(axis=1))
    length[length == 0] = 1
    normals = weights / length[:, None]
    inverse = np.linalg.pinv(np.einsum("tso,so,uso->otu", normals, ease, normals), hermitian=True)
    return ease * np.einsum("tso,otu,uo->so", normals, inverse, miss / length)
