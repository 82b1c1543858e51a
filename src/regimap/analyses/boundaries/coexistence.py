"""How many cycles of one period and community are stable in each cell of their region."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from regimap.continuation.search import admissible, converge
from regimap.continuation.space import Sites, Space
from regimap.continuation.spectra import split_spectrum
from regimap.model.evaluate import Array

MOST = 4  # stable cycles counted in a cell; identical patches can have hundreds
# Distances between cycles, relative to their states:
SAME = 5e-3  # a region is flooded with rough solutions, which may be this far out
NEXT = 0.05  # a cycle this near to one in the neighbouring cell is its continuation, and needs no solving
JUMP = 0.5  # Newton's method has left the cycle that it started from


@dataclass
class Census:
    """Each cycle is followed from cell to cell, also where it has lost its stability to an oscillation."""

    space: Space
    side: int  # of the grid, in cells
    counts: Array  # of the stable cycles, by cell
    states: Array  # [cycle, state, cell]: a point of each, or NaN
    destabilised: Array  # by cell

    @classmethod
    def taken(cls, space: Space, side: int, region: Sites, samples: Sites) -> "Census":
        """`region` has one stable cycle in each of its cells. The `samples` may be others."""
        size = side * side
        census = cls(space, side, np.zeros(size, int), np.full((MOST, space.n, size), np.nan), np.zeros(size, bool))
        census._record(region)
        front = Sites.joined([region, samples])
        stable = np.ones(len(front), bool)
        while len(front):
            front, stable = census._spread(front, stable)
        return census

    def _cells(self, sites: Sites, offset: tuple[int, ...] = (0, 0)) -> Array:
        column, row = (sites.z[self.space.n :] * self.side).astype(int) + np.array(offset)[:, None]
        return np.ravel_multi_index((row, column), (self.side, self.side), mode="clip")

    def _points(self, sites: Sites) -> Array:
        """[year, state, site]: a cycle is the same whichever of its years comes first."""
        return self.space.course(sites)[0][: -1 : self.space.system.seasons]

    def _gap(self, points: Array, states: Array) -> Array:
        return np.abs(self.space.apart(points, states) / np.hypot(states, self.space.scale)).max(axis=1).min(axis=0)

    def _is_known(self, points: Array, cells: Array, reach: float) -> Array:
        known = np.zeros(len(cells), bool)
        for states in self.states[: self.counts[cells].max(initial=0)]:
            known |= self._gap(points, states[:, cells]) < reach
        return known

    def _record(self, sites: Sites) -> None:
        cells = self._cells(sites)
        self.states[self.counts[cells], :, cells] = self.space.states(sites).T
        self.counts[cells] += 1

    def _spread(self, front: Sites, stable: Array) -> tuple[Sites, Array]:
        """The new cycles in the cells around the front, and which of them are stable."""
        space, points = self.space, self._points(front)
        around = np.array([self._cells(front, offset) for offset in product((0, 1, -1), repeat=2)])
        wanted = (self.counts[around] > 0) & (self.counts[around] < MOST) & (stable | ~self.destabilised[around])
        wanted &= ~np.array([self._is_known(points, cells, NEXT) for cells in around])
        source, cells = np.nonzero(wanted)[1], around[wanted]
        starts = front.take(source)
        starts.z[space.n :] = (np.array(np.divmod(cells, self.side)[::-1]) + 0.5) / self.side
        if not len(starts) or not len(found := self._solved(starts)):
            return starts.take(np.zeros(0, int)), stable[:0]
        multipliers = split_spectrum(space, found)
        radius = np.abs(multipliers).max(axis=0)
        # A real multiplier above 1 marks a saddle between basins, or an invader; neither leaves an oscillation behind.
        oscillates = (radius > 1 + 1e-9) & ~np.any((multipliers.real > 1) & (multipliers.imag == 0), axis=0)
        steady, shaken = self._add_stable(found.take(radius < 1 - 1e-9)), self._add_unstable(found.take(oscillates))
        return Sites.joined([steady, shaken]), np.arange(len(steady) + len(shaken)) < len(steady)

    def _solved(self, starts: Sites) -> Sites:
        sites, converged = converge(self.space, starts, 8, tolerance=1e-6)
        near = self._gap(self.space.states(sites)[None], self.space.states(starts)) < JUMP
        return admissible(self.space, sites, near & converged) if (near & converged).any() else sites.take(near[:0])

    def _add_stable(self, sites: Sites) -> Sites:
        added = [sites.take(np.zeros(0, int))]
        while len(sites):
            cells = self._cells(sites)
            new = np.flatnonzero((self.counts[cells] < MOST) & ~self._is_known(self._points(sites), cells, SAME))
            first = new[np.unique(cells[new], return_index=True)[1]]
            added.append(sites.take(first))
            self._record(added[-1])
            sites = sites.take(np.setdiff1d(new, first))
        return Sites.joined(added)

    def _add_unstable(self, sites: Sites) -> Sites:
        cells, first = np.unique(self._cells(sites), return_index=True)
        new = ~self.destabilised[cells]
        self.destabilised[cells] = True
        return sites.take(first[new])
