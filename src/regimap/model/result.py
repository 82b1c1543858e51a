"""What all results share: they know their own making, and have a form in JSON."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from regimap.model.model import Model


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The model, and the values of its parameters and start that the result was computed with."""

    model: Model
    parameters: Mapping[str, float]
    start: Mapping[str, float]


def arrays(*dimensions: str, in_json: bool = False, default: Any = MISSING) -> Any:
    """Declare a field that holds an array, or a mapping of arrays, with these dimensions in a netCDF file."""
    return field(default=default, repr=False, compare=False, metadata={"dimensions": dimensions, "in_json": in_json})


def plain(value: Any) -> Any:
    """For strict JSON. Numbers that are not finite become None, a model its name, and bulky arrays are left out."""
    if isinstance(value, Model):
        return value.name
    if is_dataclass(value):
        return {x.name: plain(getattr(value, x.name)) for x in fields(value) if x.metadata.get("in_json", True)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
