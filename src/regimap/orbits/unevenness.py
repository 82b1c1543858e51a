"""How a disturbance is shared among a model's variables, so that it breaks every symmetry and no count."""

from functools import lru_cache

import numpy as np

from regimap.model.derivatives import differentiate
from regimap.model.evaluate import Array, evaluate
from regimap.model.expression import ONE, symbols_in
from regimap.model.system import System


@lru_cache(maxsize=32)
def unevenness(system: System) -> Array:
    """For each state a number near 1, and no two alike, by which disturbances are weighted.

    It is 0 for delayed copies, and for variables that count in whole numbers: t == 3 must stay true.
    """
    probes = system.probes(8)
    probes |= {name: np.ceil(3 * probes[name] / np.abs(probes[name]).max() * np.arange(1, 9)) for name in system.states}
    follows: dict[str, set[str]] = {}  # for each counter, the states that it copies or counts on from
    for name, update in zip(system.states, system.updates, strict=True):
        (value,) = evaluate([update], probes)
        if np.all(value == np.round(value)):
            used = sorted(set(symbols_in([update])) & set(system.states))
            slopes = evaluate([differentiate([update], {x: ONE})[0] for x in used], probes)
            if np.all(sum(map(np.abs, slopes)) <= 1):
                follows[name] = {x for x, slope in zip(used, slopes, strict=True) if slope.any()}
    while copies := [name for name, sources in follows.items() if not sources <= follows.keys()]:
        follows = {name: sources for name, sources in follows.items() if name not in copies}
    movable = [name in system.variables and name not in follows for name in system.states]
    return movable * (0.5 + (0.3 + np.arange(system.dimension) * (5**0.5 - 1) / 2) % 1)
