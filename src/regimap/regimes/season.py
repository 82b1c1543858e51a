"""Whether a cycle of a forced model follows the season or opposes it."""

import numpy as np

from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch
from regimap.orbits.returns import advance

WORDS = {1: "in phase", -1: "antiphase", 0: None}


def alignment(cycles: Batch, period: Array) -> Array:
    """1 where high values follow the good seasons, −1 where they follow the bad ones, 0 where neither.

    A season is the better, the higher it sends the cycle's own states. That benefit is correlated with the
    value that in fact follows, over all the variables on which the season acts.
    """
    seasons, count = cycles.system.seasons, len(cycles.system.variables)
    if seasons == 1 or not len(cycles):
        return np.zeros(len(cycles), np.int8)
    cycles = advance(cycles, -cycles.time % seasons)
    benefit, following = np.zeros((2, seasons, count, len(cycles)))
    index, moving = np.arange(len(cycles)), cycles
    for year in range(min(int(np.lcm(period, seasons).max()) // seasons, 16)):
        going = year * seasons < np.lcm(period[index], seasons)
        index, moving = index[going], moving.take(going)
        probe = moving
        for season in range(seasons):
            benefit[season][:, index] += advance(probe.later(season), 1).state[:count]
            moving = advance(moving, 1)
            following[season][:, index] += moving.state[:count]
    swings = [
        np.where(np.ptp(x, axis=0) > 1e-9 * np.abs(x).max(axis=0), x - x.mean(axis=0), 0) for x in (benefit, following)
    ]
    norms = np.sqrt((swings[0] ** 2).sum(axis=0) * (swings[1] ** 2).sum(axis=0))
    correlation = ((swings[0] * swings[1]).sum(axis=0) / np.where(norms > 0, norms, 1)).sum(axis=0)
    correlation /= np.maximum((norms > 0).sum(axis=0), 1)
    return np.where(np.abs(correlation) > 0.25, np.sign(correlation), 0).astype(np.int8)
