"""Basins of attraction, and of the attractors' phases."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from regimap.errors import InputError
from regimap.model.axis import AxisLike
from regimap.model.loading import ModelLike, load
from regimap.model.result import plain
from regimap.orbits.effort import Effort
from regimap.orbits.matcher import NONE
from regimap.scans.basin_maps import BasinMap, along_parameter, over_starts
from regimap.scans.basin_measures import entropies
from regimap.scans.census import leftovers
from regimap.scans.dataset import grid_dataset
from regimap.scans.grid import Grid

if TYPE_CHECKING:
    from xarray import Dataset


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
) -> "Dataset":
    """Which attractor and phase each start reaches. The axes are one or two starts, or a start and a parameter.

    The dataset holds `attractor` (a position in the list, or −1), `phase`, `kind`, `settling` and `correlation`.
    Its attributes hold `entropy`, `boundary_entropy`, `phase_entropy`, and `attractors`, the list as JSON.
    """
    grid = Grid.of(load(model), [x, y], parameters, start, count=500)
    effort = Effort.of(grid.system, grid.size, min_steps, max_steps, max_period)
    varied = [axis for axis in grid.axes if axis.name in grid.parameters]
    if len(varied) == len(grid.axes):
        raise InputError("basins need a starting value on an axis. For parameters alone, use chart.")
    found = along_parameter(grid, varied[0], effort, threads) if varied else over_starts(grid, effort, threads)
    return basins_dataset(grid, effort, found)


def basins_dataset(grid: Grid, effort: Effort, found: BasinMap) -> "Dataset":
    fields = dict(found.fields)
    unreached, note = leftovers(fields["kind"], fields.pop("doubt"), fields["attractor"])
    # Each way of reaching no attractor is a basin of its own.
    labels = np.where(fields["attractor"] == NONE, -1 - fields["kind"], fields["attractor"]).reshape(grid.shape)
    entropy, boundary_entropy = entropies(labels)
    phase_entropy = entropies(labels.astype(np.int32) << 17 | np.maximum(fields["phase"], 0).reshape(grid.shape))[0]
    listed: list[dict[str, Any]] = [
        plain(each) | extra for each, extra in zip(found.attractors, found.extras, strict=True)
    ]
    dataset = grid_dataset("basins", grid, fields, asdict(effort))
    dataset["outline"] = (("outline_point", "outline_axis"), found.outline, {"long_name": "attractors, in x and y"})
    dataset["outline_attractor"] = ("outline_point", found.outline_attractor.astype(np.int16))
    return dataset.assign_attrs(
        attractors=json.dumps(listed, ensure_ascii=False),
        unreached=json.dumps(unreached),
        note=note,
        entropy=entropy,
        boundary_entropy=boundary_entropy,
        phase_entropy=phase_entropy,
    )
