"""Models by catalogue name or path."""

import os
from functools import cache
from pathlib import Path
from typing import TypeAlias

from regimap.errors import InputError, suggest
from regimap.model.document import read_text
from regimap.model.model import Model

ModelLike: TypeAlias = Model | str | os.PathLike[str]

CATALOGUE = {path.stem: path for path in sorted(Path(__file__).with_name("catalogue").glob("*.toml"))}


def models() -> dict[str, Model]:
    """The catalogue, by name."""
    return {name: load(name) for name in CATALOGUE}


def load(model: ModelLike) -> Model:
    """The catalogue's model of this name, or the model in this file."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model is a Model, a catalogue name or a path, not {type(model).__name__}.")
    if model in CATALOGUE:
        return _from_catalogue(model)
    path = Path(model).expanduser()
    if not os.path.exists(path):  # noqa: PTH110 (unlike Path.exists, it answers False for an impossible name)
        nearby = [str(file) for file in Path().glob("*.toml")]
        hint = suggest(str(model), [*CATALOGUE, *nearby])
        raise InputError(f"'{model!s:.200}' is neither a file nor a model of the catalogue. {hint}")
    return Model.from_text(read_text(path), origin=str(path))


@cache
def _from_catalogue(name: str) -> Model:
    return load(CATALOGUE[name])
