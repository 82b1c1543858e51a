"""The command that opens the explorer."""

from typing import Annotated

from typer import Argument, Option

import regimap


def explore(
    model: Annotated[str, Argument(metavar="[MODEL]", help="A catalogue name or a model file.")] = "ricker-holling",
    port: Annotated[int, Option(help="On this machine; 0 picks a free one.")] = 5006,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Explore a model in the browser: click a chart, see the orbit."""
    regimap.explore(model, port=port, browser=not no_browser)
