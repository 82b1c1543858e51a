"""Which orbits of each cell of a grid share an attractor, for all cells at once."""

from dataclasses import dataclass

import numpy as np

from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch
from regimap.orbits.returns import advance, seek_returns
from regimap.regimes.matching.clouds import NARROWEST, RESOLUTION
from regimap.regimes.matching.profile import Profiles, in_family, longest_turn, regime_keys, same_point
from regimap.regimes.regime import Outcomes

# The share of their width by which the extents of two orbits on one attractor may differ: edges are seldom visited.
SLACK = 0.25
# An orbit on the same set fails to come as near, in this many times the steps, about once in a thousand.
PATIENCE = 16


@dataclass(frozen=True)
class Grouping:
    """`orbits` stand on their attractors. Irregular ones are resolved as finely as `years` of them allow."""

    orbits: Batch
    outcomes: Outcomes
    profiles: Profiles
    scale: Array
    years: int
    pooled: bool = False  # see `in_family`
    floor: float = 1e-3  # extents this near are equal

    def leaders(self, cell: Array, slots: int) -> Array:
        """For each orbit, the first of its cell on the same attractor; −1 without one, or past `slots` of them.

        `cell` is sorted. Each pass takes one attractor out of every cell at once.
        """
        outcomes, leaders = self.outcomes, np.full(len(cell), -1)
        left, keys, placed = (
            np.flatnonzero(outcomes.attracting()),
            regime_keys(outcomes),
            ~in_family(outcomes, self.pooled),
        )
        for _ in range(slots):
            if not left.size:
                break
            opens = np.diff(cell[left], prepend=-1) != 0
            first = left[opens][np.cumsum(opens) - 1]
            same = np.all([key[left] == key[first] for key in keys], axis=0)
            tested = ~opens & placed[left]
            cycle, irregular = outcomes.period[left] > 0, outcomes.bands[left] > 0
            for test, applies in (
                (self._share_anchor, cycle),
                (self._share_extent, irregular),
                (self._meet, irregular),
            ):
                if (which := np.flatnonzero(same & applies & tested)).size:
                    same[which] = test(left[which], first[which])
            leaders[left[same]] = first[same]
            left = left[~same]
        return leaders

    def _share_anchor(self, index: Array, leader: Array) -> Array:
        anchors = (self.profiles.anchor.take(each, axis=1) for each in (index, leader))
        return same_point(self.orbits.system, self.scale, *anchors)

    def _share_extent(self, index: Array, leader: Array) -> Array:
        one, other = self.profiles.take(index), self.profiles.take(leader)
        with np.errstate(invalid="ignore"):
            width = np.maximum(one.high - one.low, other.high - other.low)
            shift = np.maximum(np.abs(one.low - other.low), np.abs(one.high - other.high))
            return np.all(shift <= SLACK * width + self.floor, axis=0)

    def _meet(self, index: Array, leader: Array) -> Array:
        """Whether each orbit comes as near a state of its leader as the leader itself does on its way back.

        Sets of one extent may interleave, as the mirror images of a symmetric model do, but they never meet.
        """
        leader, position = np.unique(leader, return_inverse=True)
        own, profiles = in_season_zero(self.orbits.take(leader)), self.profiles.take(leader)
        mark, outcomes = own.state, self.outcomes.take(leader)
        steps = np.maximum(np.maximum(self.years * own.system.seasons, 4 * outcomes.bands), longest_turn(outcomes) // 2)
        width = np.maximum((profiles.high - profiles.low)[: len(mark)], NARROWEST) * self.scale[:, None]
        radius = np.full(len(leader), RESOLUTION)
        for _ in range(3):  # a single return may be a lucky one
            away = in_season_zero(advance(own, steps // 4))  # or a slow orbit would return before it has left
            back = seek_returns(away, steps, radius, scale=width, mark=mark)
            own, radius = back.batch, np.maximum(radius, back.distance)
        steps, radius, width, mark = (x.take(position, axis=-1) for x in (steps, radius, width, mark))
        others = in_season_zero(self.orbits.take(index))
        return seek_returns(others, PATIENCE * steps, radius, scale=width, mark=mark).distance <= radius


def in_season_zero(orbits: Batch) -> Batch:
    wait = -orbits.time % orbits.system.seasons
    return advance(orbits, wait) if wait.any() else orbits
