"""Charts of dynamic regimes."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from regimap.model.axis import AxisLike
from regimap.model.evaluate import Array
from regimap.model.loading import ModelLike, load
from regimap.model.model import system_of
from regimap.orbits.settle import Effort, settle
from regimap.scans.dataset import grid_dataset
from regimap.scans.grid import Grid
from regimap.scans.tiles import cut, run_tiles

if TYPE_CHECKING:
    from xarray import Dataset


def chart(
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
) -> "Dataset":
    """The regime in each cell of a grid over parameters or starting values.

    An axis is "A=0.5:20:400" or ("A", 0.5, 20, 400). The dataset holds `kind`, `period`, `lyapunov`, `bands`,
    `present` and `collapsed`. The effort is set as in `classify`, with lower defaults: 1,024 and 262,144 steps.
    """
    model = load(model)
    system = system_of(model)
    grid = Grid.of(model, [x, y], parameters, start, count=400)
    effort = Effort.of(system, min_steps, max_steps, max_period)
    fields: dict[str, Array] = {}
    for tile, part in run_tiles(
        partial(chart_tile, grid, effort), cut(grid.size, system, threads), threads, "charting"
    ):
        for name, values in part.items():
            if name not in fields:
                fields[name] = np.empty(grid.size, values.dtype)
            fields[name][tile.start : tile.stop] = values
    return grid_dataset("chart", grid, fields, asdict(effort))


def chart_tile(grid: Grid, effort: Effort, cells: range) -> dict[str, Array]:
    outcomes = settle(grid.batch(np.arange(cells.start, cells.stop)), effort)
    fields = {name: getattr(outcomes, name) for name in ("kind", "period", "lyapunov", "bands", "present", "collapsed")}
    return fields | {"lyapunov": outcomes.lyapunov.astype(np.float32)}
