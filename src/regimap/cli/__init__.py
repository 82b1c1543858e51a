"""The command line: parse, call, show. Heavy libraries load inside the commands, so --help is instant."""

import os
import sys
import warnings
from typing import Annotated

import typer

from regimap.cli import files, multistability, orbits, scans
from regimap.errors import InputError
from regimap.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    *(files.models, orbits.simulate, orbits.classify, scans.chart, scans.diagram),
    *(multistability.attractors, multistability.basins, multistability.resilience),
    files.plot,
):
    app.command()(command)


def _version(asked: bool) -> None:
    if asked:
        print(f"regimap {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
def _regimap(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Dynamic regimes of discrete-time population and community models.

    MODEL is a name from `regimap models` or the path of a model file.
    """


def main() -> None:
    # Our matrices are tiny and our threads many; BLAS threads would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.formatwarning = lambda message, *_, **__: f"regimap: note: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="regimap")
    except InputError as error:
        print(f"regimap: {error}", file=sys.stderr)
        sys.exit(2)
    except SystemExit as leaving:
        if leaving.code == 130:  # Ctrl-C: do not wait for a thread that is still compiling
            print("regimap: stopped.", file=sys.stderr, flush=True)
            os._exit(130)
        raise
