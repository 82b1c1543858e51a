"""Study files written by the product, for users to run and edit."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from regimap.model.loading import CATALOGUE, load
from regimap.model.model import Model

# A study is written in the oldest format that holds it, so that earlier versions can run it.
SINCE_FORMAT_2 = ("terms", "season")


def study_text(
    model: Model,
    heading: Mapping[str, Any],
    figures: Sequence[Mapping[str, Any]],
    model_file: Path | None = None,
    folder: Path = Path(),
) -> str:
    """The model is named if it is in the catalogue or has a file, as seen from `folder`; otherwise it is written in."""
    source = {"model_text": model.text}
    if model_file is not None:
        try:
            source = {"model": "./" + Path(os.path.relpath(model_file.resolve(), folder.resolve())).as_posix()}
        except ValueError:  # on another drive
            source = {"model": str(model_file.resolve())}
    elif model.name in CATALOGUE and load(model.name) == model:
        source = {"model": model.name}
    tables = [heading, *figures, *(panel for figure in figures for panel in figure.get("panels", ()))]
    newer = any(table.get(key) is not None for table in tables for key in SINCE_FORMAT_2)
    lines = _keys({"format_version": 2 if newer else 1, **heading, **source})
    for figure in figures:
        lines += ["", "[[figures]]", *_keys({key: value for key, value in figure.items() if key != "panels"})]
        for panel in figure.get("panels", ()):
            lines += ["", "[[figures.panels]]", *_keys(panel)]
    return "\n".join(lines) + "\n"


def _keys(table: Mapping[str, Any]) -> list[str]:
    return [_pair(key, value) for key, value in table.items() if value not in (None, {}, [], "")]


def _pair(key: str, value: Any) -> str:
    """Tables and lists go on one line, as a person would write them."""
    return tomli_w.dumps({key: 0})[:-2] + _inline(value)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pair(*item) for item in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"x": value}, multiline_strings=True)[4:-1]


def inner_side(model: Model, name: str, low: float, high: float, margin: float) -> tuple[str, float, float]:
    """An axis of starts that stops short of zero, and of a frequency of 1: a start there is another community's."""
    return name, low or high * margin, 1 - margin if name in model.frequencies and high == 1 else high
