"""The attractors that coexist in each cell of a parameter grid, found from several starts a cell."""

from dataclasses import dataclass

import numpy as np

from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch
from regimap.orbits.box import Box
from regimap.orbits.effort import Effort
from regimap.orbits.profile import Profiles, group, profile
from regimap.orbits.regime import Columns, Kind, Outcomes
from regimap.orbits.settle import resettle, resumed, settle
from regimap.scans.grid import Grid
from regimap.scans.tiles import cut, run_tiles

MAX_SLOTS = 12  # attractors kept in one cell


@dataclass
class Coexisting(Columns):
    """One column for each attractor of each cell, in the order of the cells."""

    cell: Array
    starts: Array  # how many reached it
    outcomes: Outcomes
    profiles: Profiles


@dataclass
class Reached(Columns):
    """One column for each start."""

    attractor: Array  # its rank among those of its cell, or −1
    phase: Array
    kind: Array
    doubt: Array
    time: Array


def find_coexisting(starts: Batch, cell: Array, effort: Effort, scale: Array) -> tuple[Coexisting, Reached]:
    """`cell` gives each start's cell, and is sorted."""
    outcomes = settle(starts, effort)
    profiles = profile(resumed(starts, outcomes), outcomes, scale)
    leaders = group(cell, outcomes, profiles, MAX_SLOTS)

    # Chaos beside something else is often a transient on its way there, or one set seen twice. One orbit of
    # each such group gets a much longer look, and if it was a transient, so does the rest of its group.
    def look_again(index: Array) -> None:
        later = resettle(starts.take(index), outcomes.take(index), effort.at_least(8 * effort.min_steps))
        outcomes.put(index, later)
        profiles.put(index, profile(resumed(starts.take(index), later), later, scale, turns=4096))

    first, sizes = np.unique(leaders[leaders >= 0], return_counts=True)
    in_cell = np.searchsorted(cell, cell[first], "right") - np.searchsorted(cell, cell[first])
    if (doubtful := first[(outcomes.bands[first] > 0) & (sizes < in_cell)]).size:
        look_again(doubtful)
        followers = np.flatnonzero(np.isin(leaders, doubtful[outcomes.bands[doubtful] == 0]))
        look_again(np.setdiff1d(followers, doubtful))
        again = np.union1d(first, followers)
        regrouped = group(cell[again], outcomes.take(again), profiles.take(again), MAX_SLOTS)
        leaders[followers] = followers
        renamed = np.full(len(cell) + 1, -1)
        renamed[again] = np.where(regrouped >= 0, again[regrouped], -1)
        leaders = renamed[leaders]
        first, sizes = np.unique(leaders[leaders >= 0], return_counts=True)

    found = Coexisting(cell[first], sizes, outcomes.take(first), profiles.take(first))
    rank = np.full(len(cell) + 1, -1, np.int16)
    rank[first] = ranks(found.cell)
    length = np.maximum(outcomes.period + outcomes.bands, 1)[leaders]
    kind = np.where(leaders >= 0, outcomes.kind[leaders], outcomes.kind)
    return found, Reached(rank[leaders], profiles.phase % length, kind, outcomes.doubt, outcomes.time)


def ranks(cell: Array) -> Array:
    """Each column's position among those of its cell, for sorted cells."""
    return np.arange(len(cell)) - np.searchsorted(cell, cell)


def scan_coexisting(
    grid: Grid, box: Box, count: int, seed: int, effort: Effort, threads: int | None
) -> tuple[Coexisting, Array]:
    """The attractors of every cell; and for each cell, how most of the starts that reach none of them end."""
    sample = np.array(box.sample(count, seed))

    def work(tile: range) -> tuple[Coexisting, Array]:
        cell = np.repeat(np.arange(tile.start, tile.stop), count)
        found, reached = find_coexisting(
            grid.batch(cell).restarted(np.tile(sample, len(tile))), cell, effort, box.scale
        )
        ends = np.array([Kind.INADMISSIBLE, Kind.DIVERGENT, Kind.UNDECIDED], np.int8)
        kinds = reached.kind.reshape(-1, count)
        return found, ends[np.argmax([(kinds == end).sum(axis=1) for end in ends], axis=0)]

    tiles = cut(grid.size, grid.system, threads, orbits_each=count)
    done = dict(run_tiles(work, tiles, threads, "finding attractors"))
    return Coexisting.joined([done[tile][0] for tile in tiles]), np.concatenate([done[tile][1] for tile in tiles])
