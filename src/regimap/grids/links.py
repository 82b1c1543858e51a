"""Which attractor of one cell becomes which of another.

Most are each other's nearest. Where that leaves some over in both cells, the grid may be too coarse for them: they
are then carried across in small steps of the parameters, and paired so that all together move the least.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from regimap.grids.coexisting import Coexisting, ranks
from regimap.grids.nudge import nudged
from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch
from regimap.orbits.returns import advance
from regimap.regimes.matching.profile import in_family, profile_over, regime_keys
from regimap.regimes.regime import Kind
from regimap.regimes.verdicts.settle import resumed

JUMP = 0.35  # a relative change of extent from which on two attractors are not the same
SMALL = 0.2  # of the scale: changes of smaller extents are measured against this
# Costs beside a link's squared length. With these, a row of unlike attractors is never shifted along by one.
UNLIKE, UNLINKED = 0.5 * JUMP**2, 1.5 * JUMP**2
MOST_STOPS, YEARS = 128, 128  # on the way between two cells, and at each of them


class Linker:
    """`slots` holds the attractors' columns in `found`, as [slot, cell], or −1."""

    def __init__(self, found: Coexisting, cells: int, origins: Callable[[Array], Batch], scale: Array) -> None:
        self.found, self.origins, self.scale = found, origins, scale
        self.extents = np.array([found.profiles.low, found.profiles.high])
        self.keys, self.family = regime_keys(found.outcomes), in_family(found.outcomes)
        self.slots = np.full((ranks(found.cell).max() + 1, cells), -1)
        self.slots[ranks(found.cell), found.cell] = np.arange(len(found.cell))

    def links(self, cells: Array, offset: int, stops: int) -> Array:
        """Pairs of attractors, in `cells` and `offset` further. The way between may be cut into `stops`."""
        cell, here, there = self.found.cell, self.slots[:, cells], self.slots[:, cells + offset]
        one, other = np.hstack([np.array([a, b])[:, (a >= 0) & (b >= 0)] for a in here for b in there])
        distance = self._apart(one, other, self.extents.take(one, -1))
        linked = _mutually_nearest(one, other, distance)
        counts = (self.slots >= 0).sum(axis=0)
        made = np.bincount(cell[one[linked]], minlength=len(counts))
        doubtful = np.zeros(len(counts), bool)
        doubtful[cells] = made[cells] < np.minimum(counts[cells], counts[cells + offset])
        again = np.flatnonzero(doubtful[cell[one]])
        again = again[np.lexsort((other[again], one[again]))]
        linked = linked[~doubtful[cell[one[linked]]]]
        paired = self._paired(one[again], other[again], distance[again], offset, min(stops, MOST_STOPS))
        return np.array([one, other])[:, np.r_[linked, again[paired]]]

    def _unlike(self, one: Array, other: Array) -> Array:
        return (self.keys[:, one] != self.keys[:, other]).any(axis=0)

    def _apart(self, one: Array, other: Array, extents: Array) -> Array:
        """With `one` at these extents. Those of a family are just an example's, so its keys count instead."""
        distance, kind = _distance(extents, self.extents.take(other, -1)), self.found.outcomes.kind
        if self.family.any():
            distance[(kind[one] == Kind.HETEROCLINIC) | (kind[other] == Kind.HETEROCLINIC)] = np.inf
            distance[self.family[one] & ~self._unlike(one, other)] = 0
        return distance

    def _paired(self, one: Array, other: Array, distance: Array, offset: int, stops: int) -> Array:
        """Of all the pairs between some cells and their neighbours, in order, the ones that cost least together."""
        cell, direct, unlike = self.found.cell[one], np.minimum(distance, 2), self._unlike(one, other)
        if stops > 1 and one.size:
            carried, position = np.unique(one, return_inverse=True)
            distance = self._apart(one, other, self._carried(carried, offset, stops)[..., position])
        # Squares keep the order of attractors that move together; the direct way decides if they ran into one.
        gain = np.where(distance < JUMP, UNLINKED - distance**2 - UNLIKE * unlike - 1e-4 * direct**2, 0)
        chosen = []
        for each in np.unique(cell[gain > 0]):
            first, last = np.searchsorted(cell, [each, each + 1])
            table = gain[first:last].reshape(one[last - 1] - one[first] + 1, -1)
            chosen += [first + row * table.shape[1] + column for row, column in _best_pairs(table)]
        return np.array(chosen, int)

    def _carried(self, index: Array, offset: int, stops: int) -> Array:
        """The extents with which attractors arrive `offset` cells further; their own if they jump on the way."""
        cell, outcomes = self.found.cell[index], self.found.outcomes.take(index)
        orbits, goal = resumed(self.origins(cell), outcomes), self.origins(cell + offset).parameters
        begin, steps = orbits.parameters, np.full(len(index), YEARS * orbits.system.seasons)
        start = np.where(outcomes.pinned, orbits.state, self.scale[:, None] / 2)
        extents, smooth = self.extents[..., index], np.ones(len(index), bool)
        for share in np.arange(1, stops + 1) / stops:
            between = {name: x + share * (goal.get(name, x) - x) for name, x in begin.items()}
            state = nudged(orbits.system, orbits.state, start, 1e-4)
            orbits = advance(replace(orbits, parameters=between, state=state), steps)
            profiles = profile_over(orbits, steps, self.scale)
            before, extents = extents, np.array([profiles.low, profiles.high])
            smooth &= _distance(before, extents) < JUMP
        return np.where(smooth, extents, self.extents[..., index])


def _distance(one: Array, other: Array) -> Array:
    """Between extents, as [low or high, direction, attractor]."""
    with np.errstate(invalid="ignore"):
        size = np.abs(one).max(axis=0) + np.abs(other).max(axis=0) + 2 * SMALL
        return np.nan_to_num((np.abs(one - other).sum(axis=0) / size).max(axis=0), nan=np.inf, posinf=np.inf)


def _mutually_nearest(one: Array, other: Array, distance: Array) -> Array:
    order = np.flatnonzero(distance < JUMP)
    order = order[np.argsort(distance[order], kind="stable")]
    best = [order[np.unique(side[order], return_index=True)[1]] for side in (one, other)]
    return np.intersect1d(best[0], best[1], assume_unique=True)


def _best_pairs(gain: Array) -> list[tuple[int, int]]:
    from scipy.optimize import linear_sum_assignment

    return [pair for pair in zip(*linear_sum_assignment(gain, maximize=True), strict=True) if gain[pair] > 0]
