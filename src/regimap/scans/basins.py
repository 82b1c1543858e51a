"""Basins of attraction, and of the attractors' phases."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from regimap.errors import InputError
from regimap.model.axis import AxisLike
from regimap.model.loading import ModelLike, load
from regimap.model.result import plain
from regimap.orbits.box import Box
from regimap.orbits.effort import Effort
from regimap.orbits.level_sets import totals_text
from regimap.orbits.matcher import NONE
from regimap.scans import basins_along, basins_of_starts
from regimap.scans.basin_measures import Merged, entropy_sums, is_pooled
from regimap.scans.census import endings, leftovers, neutral_note, sentences, tally
from regimap.scans.grid import MAX_CELLS, Grid
from regimap.scans.machines import Machines
from regimap.scans.sheets import MAX_STORED_CELLS, Sheet, Tiling, sheet_for

if TYPE_CHECKING:
    from xarray import Dataset

FIELDS = {"attractor": np.int16, "phase": np.int32, "kind": np.int8, "settling": np.float32, "correlation": np.float32}
SCRATCH = {"local": np.int32, "local_phase": np.int32, "doubt": np.int8}


def basins(
    model: ModelLike,
    x: AxisLike,
    y: AxisLike | None = None,
    *,
    parameters: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    min_steps: int | None = None,
    max_steps: int | None = None,
    max_period: int | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    store: str | os.PathLike[str] | None = None,
) -> "Dataset":
    """Which attractor and phase each start reaches. The axes are one or two starts, or a start and a parameter.

    The dataset holds `attractor` (a position in the list, or −1), `phase`, `kind`, `settling` and `correlation`.
    Its attributes hold `entropy`, `boundary_entropy`, `phase_entropy`, and `attractors`, the list as JSON.
    `scheduler` and `store` are as in `chart`.
    """
    grid = Grid.of(load(model), [x, y], parameters, start, 500, MAX_CELLS if store is None else MAX_STORED_CELLS)
    effort = Effort.of(grid.system, grid.size, min_steps, max_steps, max_period)
    varied = [axis.name in grid.parameters for axis in reversed(grid.axes)]
    if all(varied):
        raise InputError("basins need a starting value on an axis. For parameters alone, use chart.")
    way, tiling = (basins_along, Tiling(grid, varied.index(True))) if any(varied) else (basins_of_starts, Tiling(grid))
    # From the model's ranges or its orbit, not from the axes: a zoom must give the same phases as the whole.
    scale = Box.of(grid.model, None, grid.parameters, grid.start).scale
    sheet = sheet_for(store, tiling, "basins", asdict(effort), FIELDS, SCRATCH)
    if sheet.finished:
        return sheet.finish({}, {})
    sheet.fill(partial(way.map_tile, tiling, effort, scale), Machines(threads, scheduler), "mapping basins")
    return _finished(sheet, way.merge(tiling, effort, scale, list(map(sheet.note, tiling.tiles))))


def _finished(sheet: Sheet, merged: Merged) -> "Dataset":
    """Renumber each tile's attractors, and add up what is reported of the whole."""
    grid = sheet.tiling.grid
    lengths = np.array([*(each.phases for each in merged.found), 1])
    offsets, numbers, shifts = np.cumsum([0, *lengths]), np.r_[merged.numbers, NONE], np.r_[merged.shifts, 0]
    phases, ends, sums, first = np.zeros(offsets[-1], int), np.zeros(1, int), np.zeros((2, 3)), 0
    for tile in sheet.tiling.tiles:
        local, kind = sheet.read(tile, "local"), sheet.read(tile, "kind")
        column = np.where(local == NONE, NONE, local + first)
        first += len(sheet.note(tile)["starts"])
        attractor = numbers[column]
        phase = (sheet.read(tile, "local_phase") + shifts[column]) % lengths[attractor]
        sheet.write(tile, {"attractor": attractor, "phase": np.where(attractor == NONE, NONE, phase)})
        place = offsets[:-1][attractor] + phase
        phases += np.bincount(place.ravel(), minlength=len(phases))
        ends = ends + endings(kind, sheet.read(tile, "doubt"), attractor)
        # Each way of reaching no attractor is a basin of its own.
        sums += [entropy_sums(np.where(attractor == NONE, -1 - kind, x), grid.shape) for x in (attractor, place)]
    attractors = tally(grid.model, merged.found, np.split(phases, offsets[1:-1])[:-1], grid.size)
    unreached, note = leftovers(ends)
    pooled = ""
    if is_pooled(grid):
        pooled = (
            f"{totals_text(grid.system)}, in which these starts differ. Each value has attractors of its own; "
            "those of one kind, period and survivors are shown as one, with an example."
        )
    owners = np.repeat(np.arange(len(attractors), dtype=np.int16), list(map(len, merged.outlines)))
    variables = {
        "outline": (("outline_point", "outline_axis"), np.vstack([np.empty((0, len(grid.axes))), *merged.outlines])),
        "outline_attractor": (("outline_point",), owners),
    }
    listed = [plain(each) | extra for each, extra in zip(attractors, merged.extras, strict=True)]
    (entropy, boxes, mixed), (phase_entropy, *_) = sums.tolist()
    attributes: dict[str, Any] = {
        "attractors": json.dumps(listed, ensure_ascii=False),
        "unreached": json.dumps(unreached),
        "note": sentences(pooled, neutral_note(attractors), note),
    }
    attributes |= {
        "entropy": entropy / boxes,
        "boundary_entropy": entropy / max(mixed, 1),
        "phase_entropy": phase_entropy / boxes,
    }
    return sheet.finish(variables, attributes)
