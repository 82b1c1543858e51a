"""Commands on many orbits."""

from typing import TYPE_CHECKING, Annotated, Any

import regimap
from regimap.cli import options
from regimap.cli.delivery import Delivery, aligned

if TYPE_CHECKING:
    from xarray import Dataset


def chart(
    model: options.ModelName,
    x: options.X,
    y: options.Y = None,
    parameters: options.Set = None,
    start: options.Start = None,
    min_steps: options.MinSteps = None,
    max_steps: options.MaxSteps = None,
    max_period: options.MaxPeriod = None,
    threads: options.Threads = None,
    outputs: options.Outputs = None,
    view: Annotated[str | None, options.view_option("regimes, lyapunov or survivors")] = None,
    as_json: options.Json = False,
) -> None:
    """Chart the regimes over one or two parameters or starting values."""
    deliver = Delivery("chart", outputs, view, as_json)
    effort: dict[str, Any] = {"min_steps": min_steps, "max_steps": max_steps, "max_period": max_period}
    result = regimap.chart(model, x, y, threads=threads, **effort, **options.values(parameters, start))
    summary = grid_summary(result)
    rows = [(kind, f"{share:.2%}" if share >= 1e-4 else "<0.01%") for kind, share in summary["shares"].items() if share]
    hint = "" if outputs else "\nAdd -o chart.png to draw it, or -o chart.nc to keep it."
    deliver(result, f"{summary['cells']:,} cells\n{aligned(rows)}{hint}", summary)


def grid_summary(grid: "Dataset") -> dict[str, Any]:
    from regimap.orbits.regime import Kind
    from regimap.scans.dataset import settings_of

    settings, kinds = settings_of(grid), grid["kind"].to_numpy()
    axes = {
        grid[name].attrs["long_name"]: {
            "low": grid[name].item(0),
            "high": grid[name].item(-1),
            "count": grid[name].size,
        }
        for name in settings["axes"]
    }
    shares = {kind.word: (kinds == kind).mean() for kind in (*list(Kind)[1:], Kind.UNDECIDED)}
    return {
        "model": grid.attrs["model_name"],
        **settings,
        "axes": axes,
        "cells": kinds.size,
        "shares": shares,
    }
