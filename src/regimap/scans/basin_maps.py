"""The two ways to map basins: at fixed parameters, and along one parameter."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from regimap.model.axis import Axis
from regimap.model.evaluate import Array
from regimap.model.model import initial_state
from regimap.orbits.batch import Batch
from regimap.orbits.box import Box
from regimap.orbits.effort import Effort
from regimap.orbits.matcher import MAX_CYCLES, NONE, Found, Matcher, Matches, anchored
from regimap.orbits.record import record
from regimap.orbits.regime import Kind
from regimap.orbits.settle import resumed
from regimap.progress import progress
from regimap.scans.basin_measures import correlation, late_series, time_to_cloud, time_to_cycle
from regimap.scans.census import Attractor, ranked, tally
from regimap.scans.coexisting import Coexisting, Reached, find_coexisting
from regimap.scans.grid import Grid
from regimap.scans.series import number_series
from regimap.scans.tiles import cut, run_tiles, settle_in_tiles, tiles_of

BLOCK = 2**21  # numbers of state that are matched at a time


@dataclass(frozen=True)
class BasinMap:
    fields: Mapping[str, Array]
    attractors: tuple[Attractor, ...]
    extras: list[dict[str, Any]]  # more to say about each attractor
    outline: Array  # [point, axis]: the attractors in the plane of the picture
    outline_attractor: Array


def _empty_fields(size: int) -> dict[str, Array]:
    types = {"attractor": np.int16, "phase": np.int32, "kind": np.int8, "doubt": np.int8}
    fields: dict[str, Array] = {name: np.zeros(size, kind) for name, kind in types.items()}
    return fields | {name: np.full(size, np.nan, np.float32) for name in ("settling", "correlation")}


def grid_scale(grid: Grid) -> Array:
    """From the model's ranges or its orbit, not from the axes: a zoom must give the same phases as the whole."""
    return Box.of(grid.model, None, grid.parameters, grid.start).scale


def over_starts(grid: Grid, effort: Effort, threads: int | None) -> BasinMap:
    matcher = Matcher(grid_scale(grid), effort, partial(settle_in_tiles, threads=threads))
    fields = map_cells(grid, range(grid.size), matcher, threads)
    fields["attractor"] = ranked(matcher, fields["attractor"])
    fields["phase"][fields["attractor"] == NONE] = NONE
    if (curves := np.flatnonzero((fields["kind"] == Kind.QUASIPERIODIC) & (fields["attractor"] != NONE))).size:
        reference = reference_series(grid, effort, curves[0])
        fields["correlation"][curves] = _in_tiles(
            partial(correlation, reference=reference), grid.batch, curves, threads
        )
    return drawn(grid, matcher.found, fields)


def map_cells(grid: Grid, cells: range, matcher: Matcher, threads: int | None) -> dict[str, Array]:
    """The fields of these cells, with attractors numbered as the matcher finds them."""
    fields, length = _empty_fields(len(cells)), BLOCK // grid.system.dimension
    with progress("mapping basins", len(cells), wanted=len(cells) > length) as advance:
        for first in range(0, len(cells), length):
            part = slice(first, first + length)
            starts = grid.batch(np.arange(cells[part].start, cells[part].stop))
            matches = matcher(starts)
            fields["attractor"][part], fields["phase"][part] = matches.attractor, matches.phase
            fields["kind"][part], fields["doubt"][part] = matches.outcomes.kind, matches.outcomes.doubt
            fields["settling"][part] = _settling(starts, matches, matcher, threads)
            advance(len(starts))
    return fields


def reference_series(grid: Grid, effort: Effort, fallback_cell: int) -> Array:
    """Of the orbit from the model's start if that is quasi-periodic too, or else of one cell's."""
    own = Batch.starting(grid.system, grid.parameters, initial_state(grid.model, grid.start))
    fits = settle_in_tiles(own, effort, 1).kind[0] == Kind.QUASIPERIODIC
    return late_series(own if fits else grid.batch(np.array([fallback_cell])))


def drawn(grid: Grid, found: list[Found], fields: Mapping[str, Array]) -> BasinMap:
    attractors = tally(grid.model, found, fields["attractor"], fields["phase"])
    rows = [grid.system.states.index(axis.name) for axis in grid.axes]
    # Starts are in season 0, so only the attractors' states in that season belong among them.
    seasons = grid.system.seasons
    lengths = [int(np.lcm(each.period, seasons)) or 2000 * min(seasons, 16) for each in attractors]
    points = [record(each.orbit, n - 1)[0][::seasons, rows, 0] for each, n in zip(found, lengths, strict=True)]
    owners = np.repeat(np.arange(len(points)), [len(each) for each in points])
    return BasinMap(fields, attractors, [{} for _ in found], np.vstack([np.empty((0, len(rows))), *points]), owners)


def _in_tiles(
    measure: Callable[[Batch], Array],
    starts: Callable[[Array], Batch],
    index: Array,
    threads: int | None,
    numbers: int = 2**12,
) -> Array:
    values = np.empty(len(index))
    length = max(16, numbers // starts(index[:1]).system.dimension)
    tiles = tiles_of(len(index), length)
    for tile, part in run_tiles(
        lambda tile: measure(starts(index[tile.start : tile.stop])), tiles, threads, "measuring"
    ):
        values[tile.start : tile.stop] = part
    return values


def _settling(starts: Batch, matches: Matches, matcher: Matcher, threads: int | None) -> Array:
    outcomes, scale = matches.outcomes, matcher.scale[:, None]
    times = np.where(outcomes.kind >= Kind.INADMISSIBLE, outcomes.time, np.nan)
    for number, found in enumerate(matcher.found):
        if not (index := np.flatnonzero(matches.attractor == number)).size:
            continue
        if found.cloud:
            times[index] = _in_tiles(partial(time_to_cloud, cloud=found.cloud), starts.take, index, threads, 2**15)
            continue

        def work(tile: range, index: Array = index, anchor: Array = found.orbit.state) -> Array:
            part = index[tile.start : tile.stop]
            return time_to_cycle(starts.take(part), anchor, outcomes.lyapunov[part], outcomes.time[part], scale)

        for tile, part in run_tiles(work, cut(len(index), starts.system, threads), threads, "timing"):
            times[index[tile.start : tile.stop]] = part
    return times


def along_parameter(grid: Grid, parameter: Axis, effort: Effort, threads: int | None) -> BasinMap:
    """An attractor here is a stretch of a series over which its kind, period and survivors stay the same."""
    scale, across = grid_scale(grid), grid.size // parameter.count
    cells = np.arange(grid.size).reshape(grid.shape)
    cells = cells if parameter is grid.axes[1] else cells.T  # [value of the parameter, start]
    fields = _empty_fields(grid.size)

    def work(tile: range) -> tuple[Coexisting, Reached, Array]:
        starts, row = grid.batch(cells[tile.start : tile.stop].ravel()), np.repeat(tile, across)
        found, reached = find_coexisting(starts, row, effort, scale)
        column = np.searchsorted(found.cell, row) + reached.attractor
        times = np.where(reached.kind >= Kind.INADMISSIBLE, reached.time, np.nan)
        index = np.flatnonzero((reached.kind == Kind.CYCLE) & (reached.attractor != NONE))
        anchor, rate = found.profiles.anchor[:, column[index]] * scale[:, None], found.outcomes.lyapunov[column[index]]
        times[index] = time_to_cycle(starts.take(index), anchor, rate, reached.time[index], scale[:, None])
        return found, reached, times

    tiles, parts = cut(parameter.count, grid.system, threads, orbits_each=across), {}
    for tile, (parts[tile], reached, times) in run_tiles(work, tiles, threads, "mapping basins"):
        for name, values in (vars(reached) | {"settling": times}).items():
            if name in fields:
                fields[name][cells[tile.start : tile.stop].ravel()] = values
    found = Coexisting.joined([parts[tile] for tile in tiles])
    series, outcomes = number_series(found, (parameter.count,)), found.outcomes
    orbits, outcomes = anchored(resumed(grid.batch(cells[found.cell, 0]), outcomes), outcomes, scale)
    keys = np.array([series, outcomes.kind, outcomes.period, outcomes.present], np.uint64)
    stretch = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(-np.bincount(stretch, found.starts), kind="stable")[:MAX_CYCLES]

    numbers, shifts = np.full(len(stretch) + 1, NONE), np.zeros(len(stretch) + 1, int)
    listed, extras, outline = [], [], [np.empty((0, 3))]
    state_row = grid.system.states.index(next(axis.name for axis in grid.axes if axis is not parameter))
    for number, each in enumerate(order):
        members = np.flatnonzero(stretch == each)
        # Bands split and merge along a stretch; the fewest are those that all of it has.
        plainest = members[outcomes.bands[members] == outcomes.bands[members].min()]
        middle, period = plainest[[len(plainest) // 2]], int(outcomes.period[members[0]])
        length = int(np.lcm(period, grid.system.seasons)) or 128 * grid.system.seasons
        states = record(orbits.take(members), length - 1)[0][:: grid.system.seasons]
        numbers[members] = number
        if period:
            shifts[members] = _realigned(states / scale[:, None]) * grid.system.seasons
        values = parameter.values[found.cell[members]]
        listed.append(Found(orbits.take(middle), outcomes.take(middle), None))
        extras.append(
            {
                "series": int(series[members[0]]),
                "at": parameter.values[found.cell[middle[0]]],
                "span": [values[0], values[-1]],
            }
        )
        outline.append(np.column_stack([x.ravel() for x in np.broadcast_arrays(states[:, state_row], values, number)]))

    row = np.empty(grid.size, np.intp)
    row[cells] = np.arange(parameter.count)[:, None]
    column = np.where(
        fields["attractor"] == NONE,
        NONE,
        np.searchsorted(found.cell, np.arange(parameter.count))[row] + fields["attractor"],
    )
    lengths = np.array([*(each.outcome.period[0] + each.outcome.bands[0] for each in listed), 1])
    fields["attractor"][:] = numbers[column]
    fields["phase"][:] = np.where(
        fields["attractor"] == NONE, NONE, (fields["phase"] - shifts[column]) % lengths[fields["attractor"]]
    )
    points = np.vstack(outline)
    in_plane = points[:, :2] if parameter is grid.axes[1] else points[:, 1::-1]
    return BasinMap(
        fields, tally(grid.model, listed, fields["attractor"], fields["phase"]), extras, in_plane, points[:, 2]
    )


def _realigned(points: Array) -> Array:
    """For [point, state, cycle] along a parameter: the point of each cycle that continues the middle one's anchor.

    Two points of a cycle can overtake each other, and the shades of their basins must not swap there.
    """
    middle = points.shape[2] // 2
    shifts = np.zeros(points.shape[2], int)
    for cycle in (*range(middle + 1, len(shifts)), *range(middle - 1, -1, -1)):
        known = cycle - 1 if cycle > middle else cycle + 1
        shifts[cycle] = np.abs(points[..., cycle] - points[shifts[known], :, known]).sum(axis=1).argmin()
    return shifts
