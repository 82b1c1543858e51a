"""Options that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from regimap.errors import InputError

ModelName = Annotated[str, Argument(metavar="MODEL", help="A catalogue name, or the path of a model file.")]
Set = Annotated[list[str] | None, Option("--set", metavar="A=3.6,r=7.9", help="Values of parameters.")]
Start = Annotated[list[str] | None, Option("--start", metavar="x=0.1,y=0.1", help="Starting values.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the text.")]
Outputs = Annotated[
    list[Path] | None,
    Option(
        "-o",
        "--output",
        metavar="FILE",
        help="Write a .png, .svg, .pdf, .nc or .csv file; for chart and basins, a .zarr store. Repeatable.",
    ),
]
X = Annotated[str, Option("-x", metavar="NAME=LO:HI[:COUNT]", help="The horizontal axis, ends included.")]
Y = Annotated[str | None, Option("-y", metavar="NAME=LO:HI[:COUNT]", help="The vertical axis.")]
Show = Annotated[list[str] | None, Option(metavar="x,x+y", help="Variables, definitions or expressions to show.")]
ShowOne = Annotated[str | None, Option(metavar="x+y", help="A variable or an expression.  [default: the first]")]
MinSteps = Annotated[int | None, Option(help="Steps to watch before calling an orbit chaotic or quasi-periodic.")]
MaxSteps = Annotated[int | None, Option(help="Steps after which an orbit is left undecided.")]
MaxPeriod = Annotated[int | None, Option(help="The longest cycle to look for.  [default: 1024]")]
Threads = Annotated[int | None, Option(help="Threads to use.  [default: all cores]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Compute on the Dask cluster with this scheduler.")]
Box = Annotated[
    list[str] | None,
    Option("--box", metavar="x=0:3,y=0:2", help="Where starts are drawn.  [default: the model's ranges]"),
]
Seed = Annotated[int, Option(help="Seed of the sampling.")]


def view_option(choices: str) -> Any:
    return Option("--view", metavar="VIEW", help=f"The picture: {choices}.")


def items(options: list[str] | None) -> list[str]:
    """Repeated and comma-separated values as one list. Commas inside brackets do not separate."""
    found = []
    for option in options or []:
        depth, first = 0, 0
        for position, character in enumerate(option + ","):
            depth += (character == "(") - (character == ")")
            if character == "," and (depth <= 0 or position == len(option)):
                found.append(option[first:position].strip())
                first = position + 1
    return [item for item in found if item]


def pairs(options: list[str] | None, flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in items(options):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals or not name:
            hint = " Write decimals with a point." if re.match(r"\d", item) else ""
            raise InputError(f"{flag}: '{item}' is not NAME=VALUE.{hint}")
        if name in found:
            raise InputError(f"{flag}: {name} is given twice.")
        found[name] = value
    return found


def columns(options: list[str] | None, flag: str) -> dict[str, str]:
    """As `pairs`, but a column's name may hold commas: only one before NAME= separates."""
    found = {}
    for item in (item for option in options or [] for item in re.split(r",(?=[^,=]+=)", option)):
        name, equals, value = item.partition("=")
        if not equals:
            form = "COLUMN=VALUE" if flag == "--where" else f"VARIABLE=COLUMN, as in {flag} x={item}"
            raise InputError(f"{flag}: '{item}' is not {form}.")
        found[name.strip()] = value.strip()
    return found


def numbers(options: list[str] | None, flag: str) -> dict[str, float]:
    from regimap.model.reader import constant

    found = {}
    for name, text in pairs(options, flag).items():
        try:
            found[name] = constant(text)
        except InputError as error:
            raise InputError(f"{flag} {name}: a number is expected, but {error}") from None
    return found


def effort(min_steps: int | None, max_steps: int | None, max_period: int | None) -> dict[str, Any]:
    return {"min_steps": min_steps, "max_steps": max_steps, "max_period": max_period}


def values(parameters: list[str] | None, start: list[str] | None) -> dict[str, Any]:
    """--set and --start as keyword arguments."""
    return {"parameters": numbers(parameters, "--set"), "start": numbers(start, "--start")}
