"""The attractors that coexist in each cell of a parameter grid, found from several starts a cell."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from regimap.grids.grid import Grid
from regimap.grids.machines import Machines
from regimap.grids.tiles import tiles_of
from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch
from regimap.orbits.columns import Columns
from regimap.orbits.newton import units
from regimap.orbits.returns import advance, seek_returns
from regimap.regimes.box import Box
from regimap.regimes.effort import Effort
from regimap.regimes.matching.grouping import Grouping
from regimap.regimes.matching.profile import Profiles, profile, profile_over
from regimap.regimes.regime import Kind, Outcomes, presence_mask
from regimap.regimes.verdicts.settle import resettle, resumed, settle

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


def find_coexisting(
    starts: Batch, cell: Array, effort: Effort, scale: Array, pooled: bool = False
) -> tuple[Coexisting, Reached]:
    """`cell` gives each start's cell, and is sorted. For `pooled`, see `in_family`."""
    outcomes = settle(starts, effort)
    orbits = resumed(starts, outcomes)
    profiles = profile(orbits, outcomes, scale)
    years = _years(starts, effort.min_steps // 4)
    leaders = Grouping(orbits, outcomes, profiles, scale, years, pooled).leaders(cell, MAX_SLOTS)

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
        part, years = outcomes.take(again), _years(starts, 2 * effort.min_steps)
        grouping = Grouping(resumed(starts.take(again), part), part, profiles.take(again), scale, years, pooled)
        regrouped = grouping.leaders(cell[again], MAX_SLOTS)
        leaders[followers] = followers
        renamed = np.full(len(cell) + 1, -1)
        renamed[again] = np.where(regrouped >= 0, again[regrouped], -1)
        leaders = renamed[leaders]
        first, sizes = np.unique(leaders[leaders >= 0], return_counts=True)

    found = Coexisting(cell[first], sizes, outcomes.take(first), profiles.take(first))
    rank = np.full(len(cell) + 1, -1, np.int16)
    rank[first] = ranks(found.cell)
    length = np.maximum((outcomes.period + outcomes.bands) * ~outcomes.neutral, 1)[leaders]
    kind = np.where(leaders >= 0, outcomes.kind[leaders], outcomes.kind)
    return found, Reached(rank[leaders], profiles.phase % length, kind, outcomes.doubt, outcomes.time)


def _years(orbits: Batch, steps: int) -> int:
    return max(32, steps // orbits.system.seasons)


def ranks(cell: Array) -> Array:
    """Each column's position among those of its cell, for sorted cells."""
    return np.arange(len(cell)) - np.searchsorted(cell, cell)


def scan_coexisting(
    grid: Grid, box: Box, count: int, seed: int, effort: Effort, machines: Machines
) -> tuple[Coexisting, Array]:
    """The attractors of every cell; and for each cell, how most of the starts that reach none of them end."""
    orbits = np.clip(grid.size * count // 8, 2**11, 2**19 // grid.system.dimension)
    tiles = tiles_of(grid.size, max(1, int(orbits) // count))
    work = partial(_scan_tile, grid, box, np.array(box.sample(count, seed)), effort)
    done = dict(machines.map(work, tiles, "finding attractors"))
    return Coexisting.joined([done[tile][0] for tile in tiles]), np.concatenate([done[tile][1] for tile in tiles])


def _scan_tile(
    grid: Grid, box: Box, sample: Array, effort: Effort, tile: range, threads: int
) -> tuple[Coexisting, Array]:
    count, scale, parts = sample.shape[1], box.scale, []
    for part in tiles_of(len(tile), max(1, 2**15 // count)):  # that fit the cache
        cell = np.repeat(tile[part.start : part.stop], count)
        starts = box.levelled(grid.batch(cell).restarted(np.tile(sample, len(part))))
        kept, weights = _thinned(starts, cell, scale, effort)
        parts.append((starts.take(kept), cell[kept], weights))
    batches, cells, counts = zip(*parts, strict=True)
    cell, weights = np.concatenate(cells), np.concatenate(counts)
    found, reached = find_coexisting(Batch.joined(batches), cell, effort, scale)
    arrived = reached.attractor >= 0
    column = (np.searchsorted(found.cell, cell) + reached.attractor)[arrived]
    found.starts = np.bincount(column, weights[arrived], len(found.cell)).astype(int)
    ends = np.array([Kind.INADMISSIBLE, Kind.DIVERGENT, Kind.UNDECIDED], np.int8)
    return found, ends[
        np.argmax([np.bincount(cell - tile.start, weights * (reached.kind == end), len(tile)) for end in ends], axis=0)
    ]


def _thinned(starts: Batch, cell: Array, scale: Array, effort: Effort) -> tuple[Array, Array]:
    """The starts that need classifying, and how many each stands for.

    Most starts of a cell are soon seen to share an orbit: on the same cycle, or meeting over the same extent.
    """
    seasons = starts.system.seasons
    span = seasons * -(-8 // seasons)
    with np.errstate(all="ignore"):
        # Relative to each state's own size, so that a rare population that still grows counts as unsettled.
        early = advance(starts, 2 * span)
        returns = seek_returns(
            early,
            max(31, effort.min_steps // 8 // span) * span,
            1e-7,
            span,
            units(replace(early, scale=scale[:, None]), 1e-2),
        )
        rough, closed = Outcomes.undecided(starts.system, len(starts)), returns.distance <= 1e-7
        going = (returns.batch.fate == 0) & ~starts.negative()
        rough.period[going & closed], rough.bands[going & ~closed] = 1, 1
        rough.kind[:] = Kind.CHAOTIC
        rough.present[:] = presence_mask(starts.system, returns.batch.state > 0)
        steps = np.where(closed, returns.lag, max(64, _years(starts, effort.min_steps // 16)) * seasons)
        profiles, years = profile_over(returns.batch, steps * going, scale), _years(starts, effort.min_steps // 32)
        leaders = Grouping(returns.batch, rough, profiles, scale, years, floor=1e-5).leaders(cell, MAX_SLOTS)
    # Of those that have ended, one for each way is enough.
    leaders = np.where(leaders < 0, np.arange(len(starts)), leaders)
    ended = np.flatnonzero(~going)
    _, first, way = np.unique(
        4 * cell[ended] + (returns.batch.fate[ended] == Kind.DIVERGENT) + 2 * starts.negative()[ended],
        return_index=True,
        return_inverse=True,
    )
    leaders[ended] = ended[first][way]
    weights = np.bincount(leaders, minlength=len(starts))
    return np.flatnonzero(weights), weights[weights > 0]


def in_slots(values: Array, cell: Array, cells: int) -> Array:
    """Columns in the order of their cells → [..., slot, cell]. Empty slots hold 0, or NaN."""
    slot = ranks(cell)
    table = np.full(
        (*values.shape[:-1], slot.max(initial=0) + 1, cells), np.nan if values.dtype.kind == "f" else 0, values.dtype
    )
    table[..., slot, cell] = values
    return table
