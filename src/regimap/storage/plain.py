"""Results as strict JSON values."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from regimap.model.model import Model


def plain(value: Any) -> Any:
    """Numbers that are not finite become None, a model its name, and bulky arrays are left out."""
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
