"""Any result as one JSON object: what --json prints, and what the claims of a study query."""

import json
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from regimap.model.result import Result, plain
from regimap.orbits.regime import Kind, present_names
from regimap.scans.dataset import model_of, settings_of

if TYPE_CHECKING:
    from xarray import Dataset

MOST_REGIMES = 500


def summary(result: "Result | Dataset", regimes: bool = True) -> dict[str, Any]:
    """A grid is summed up, not listed. `regimes` adds the share of each distinct one, which takes a moment."""
    if isinstance(result, Result):
        return plain(result)
    settings, kinds = settings_of(result), result["kind"].to_numpy()
    axes = {
        result[name].attrs["long_name"]: {
            "low": result[name].item(0),
            "high": result[name].item(-1),
            "count": result[name].size,
        }
        for name in settings["axes"]
    }
    filled = result["series"].to_numpy() > 0 if "series" in result else np.ones(kinds.shape, bool)
    counts = np.bincount(kinds[filled], minlength=len(Kind))
    found = {
        "model": result.attrs["model_name"],
        **settings,
        "axes": axes,
        "cells": math.prod(axis["count"] for axis in axes.values()),
        "shares": {kind.word: counts[kind] / max(counts.sum(), 1) for kind in (*list(Kind)[1:], Kind.UNDECIDED)},
    }
    if "attractor" in result:
        found |= {name: json.loads(result.attrs[name]) for name in ("attractors", "unreached")}
        found |= {name: result.attrs[name] for name in ("entropy", "boundary_entropy", "phase_entropy", "note")}
    elif regimes:
        found["regimes"] = _regimes(result, filled)
    if "count" in result:
        found |= {
            "multistable": (result["count"].to_numpy() > 1).mean(),
            "most_coexisting": result["count"].to_numpy().max(),
        }
    return plain(found)


def _regimes(grid: "Dataset", filled: Any) -> list[dict[str, Any]]:
    from pandas import DataFrame

    names, populations = ("kind", "period", "bands", "present", "collapsed"), model_of(grid).populations
    shares = DataFrame({name: grid[name].to_numpy()[filled] for name in names}).value_counts(normalize=True)
    return [
        dict(zip(names, (Kind(kind).word, period, bands, present_names(populations, mask), collapsed), strict=True))
        | {"share": share}
        for (kind, period, bands, mask, collapsed), share in shares.head(MOST_REGIMES).items()
    ]
