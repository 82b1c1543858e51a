"""What every result knows of its own making."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from regimap.model.model import Model


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The model, and the values of its parameters and start that the result was computed with."""

    model: Model
    parameters: Mapping[str, float]
    start: Mapping[str, float]


def arrays(*dimensions: str, in_json: bool = False) -> Any:
    """Declare a field that holds an array, or a mapping of arrays, with these dimensions in a netCDF file."""
    return field(repr=False, compare=False, metadata={"dimensions": dimensions, "in_json": in_json})
