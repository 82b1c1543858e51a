"""Options as Typer wants them."""

from pathlib import Path
from typing import Annotated, Any

import typer

from regimap.analyses.verb import REQUIRED, Option

MODEL = Option("model", str, "A catalogue name, or the path of a model file.", "MODEL", REQUIRED, flags=())
JSON = Option("as_json", bool, "Print one JSON object in place of the text.", default=False, flags=("--json",))
OUTPUTS = Option(
    "outputs",
    list[Path] | None,
    "Write a .png, .svg, .pdf, .nc or .csv file; from chart or basins a .zarr, from simulate a .gif. Repeatable.",
    "FILE",
    flags=("-o", "--output"),
)


def view(choices: str) -> Option:
    return Option("view", str | None, f"The picture: {choices}.", "VIEW")


def flags(option: Option) -> tuple[str, ...]:
    return (f"--{option.name.replace('_', '-')}",) if option.flags is None else option.flags


def annotation(option: Option) -> Any:
    shown: dict[str, Any] = {"help": option.help, "metavar": option.metavar}
    return Annotated[option.typed, typer.Option(*flags(option), **shown) if flags(option) else typer.Argument(**shown)]
