"""The fields of a chart from many starts a cell."""

import numpy as np

from regimap.model.evaluate import Array
from regimap.orbits.box import Box
from regimap.orbits.effort import Effort
from regimap.orbits.regime import Outcomes
from regimap.orbits.season import alignment
from regimap.orbits.settle import resumed
from regimap.scans.coexisting import ranks, scan_coexisting
from regimap.scans.dataset import regime_fields
from regimap.scans.grid import Grid
from regimap.scans.machines import Machines
from regimap.scans.series import number_series


def coexistence_fields(
    grid: Grid, box: Box, starts: int, seed: int, effort: Effort, machines: Machines
) -> dict[str, Array]:
    """The usual fields for the attractor with the largest share, and `slot_` fields for all, in series order."""
    found, ends = scan_coexisting(grid, box, starts, seed, effort, machines)
    largest = np.lexsort((-found.starts, found.cell))[ranks(found.cell) == 0]
    main = Outcomes.undecided(grid.system, grid.size)
    main.kind[:] = ends
    main.put(found.cell[largest], found.outcomes.take(largest))

    series = number_series(found, grid.shape, grid.batch, box.scale)
    columns = regime_fields(found.outcomes) | {"series": series, "share": (found.starts / starts).astype(np.float32)}
    if grid.system.seasons > 1:
        cycles = np.flatnonzero(found.outcomes.period)
        orbits = resumed(grid.batch(found.cell[cycles]), found.outcomes.take(cycles))
        columns["season"] = np.zeros(len(series), np.int8)
        columns["season"][cycles] = alignment(orbits, found.outcomes.period[cycles])
    order = np.lexsort((series, found.cell))
    fields = regime_fields(main) | {"count": np.bincount(found.cell, minlength=grid.size).astype(np.int8)}
    return fields | {f"slot_{name}": in_slots(x[order], found.cell, grid.size) for name, x in columns.items()}


def in_slots(values: Array, cell: Array, cells: int) -> Array:
    """Columns in the order of their cells → [..., slot, cell]. Empty slots hold 0, or NaN."""
    slot = ranks(cell)
    table = np.full(
        (*values.shape[:-1], slot.max(initial=0) + 1, cells), np.nan if values.dtype.kind == "f" else 0, values.dtype
    )
    table[..., slot, cell] = values
    return table
