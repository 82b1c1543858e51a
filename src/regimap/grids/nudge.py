"""The small disturbance that an orbit gets when a parameter moves under it."""

import numpy as np

from regimap.model.evaluate import Array
from regimap.model.system import System


def nudged(system: System, state: Array, start: Array, share: float) -> Array:
    """States disturbed by this share, with lost populations and alleles back at that share of their `start`.

    Otherwise an orbit would stay on a state that has become unstable, as no real population does.
    """
    floor = np.where(np.array(system.is_population)[:, None], share * start, -np.inf)
    ceiling = np.where(np.array(system.is_frequency)[:, None], 1 - share * (1 - start), np.inf)
    moved = np.clip(state * (1 + share * np.cos(np.arange(system.dimension) * 2.4)[:, None]), floor, ceiling)
    return np.where((ceiling == 1) & (state == 1), 1, moved)
