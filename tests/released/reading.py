"""What a program can see of results and of the interface, as JSON, so that two releases can be compared."""

import hashlib
import inspect
import re
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import xarray

import regimap


def reading(value):
    """Every public field and property, with its value. An array is read as its type, shape and digest."""
    if isinstance(value, xarray.Dataset):
        variables = {
            name: {"dims": list(x.dims), "values": reading(x.to_numpy()), "attrs": reading(x.attrs)}
            for name, x in value.variables.items()
        }
        return {"variables": variables, "attrs": reading(value.attrs)}
    if is_dataclass(value):
        properties = [name for name, x in inspect.getmembers(type(value)) if isinstance(x, property)]
        names = [x.name for x in fields(value)] + properties
        return {name: reading(getattr(value, name)) for name in names if not name.startswith("_")}
    if isinstance(value, Mapping):
        return {key: reading(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()[:16]}"
    if isinstance(value, list | tuple):
        return [reading(item) for item in value]
    if isinstance(value, float | np.floating) and not np.isfinite(value):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value.name if isinstance(value, Path) else value


def keys(value, path=""):
    """The path of every key, such as "attractors[].share"."""
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in {f"{path}.{key}"} | keys(item, f"{path}.{key}")}
    return {found for item in value for found in keys(item, f"{path}[]")} if isinstance(value, list) else set()


def signature(name):
    """The name, kind and default of each argument of a public function or class."""
    function = regimap
    for part in name.split("."):
        function = getattr(function, part)
    return [
        [x.name, x.kind.name, "required" if x.default is x.empty else repr(x.default)]
        for x in inspect.signature(function).parameters.values()
    ]


def flags(help_text):
    """The options that a --help lists, leaving out those that it only mentions."""
    return sorted(flag for line in re.findall(r"^  (-\S+(?:, -\S+)*)", help_text, re.M) for flag in line.split(", "))
