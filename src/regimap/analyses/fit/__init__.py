"""From counts to estimates, regimes and the distance to a bifurcation."""

from pathlib import Path
from typing import TYPE_CHECKING

from regimap.analyses import options
from regimap.analyses.options import TEXTS, columns, items
from regimap.analyses.verb import REQUIRED, Option, Run, Verb, parts
from regimap.errors import InputError

if TYPE_CHECKING:
    from regimap.analyses.fit import function, pictures, table, text
else:
    function, pictures, table, text = parts(__name__)


def _prepare(run: Run) -> None:
    for path in run.outputs:
        if path.resolve() in (run.arguments["data"].resolve(), Path(run.arguments["model"]).resolve()):
            raise InputError(f"cannot write {path}: it is an input of this command. Choose another name.")
    run.arguments["chart"] = any(path.suffix.lower() not in (".toml", ".csv") for path in run.outputs)


VERB = Verb(
    "Estimate parameters from counts, and say which regime they are in. -o FILE.toml writes the fitted model.",
    options=(
        Option("data", Path, "A CSV, TSV or xlsx file.", "DATA", REQUIRED, flags=(), written=(str,)),
        Option("observe", list[str], "The column of each variable.", "x=COLUMN", REQUIRED, read=columns),
        Option("free", list[str], "The parameters to estimate.", "a,b", REQUIRED, read=items, written=(str, list)),
        Option("time", str | None, "For a time series: the column of times.", "COLUMN"),
        Option("next", TEXTS, "For pairs: the next values.", "x=COLUMN", read=columns),
        Option("where", TEXTS, "Use these rows only.", "COLUMN=VALUE", read=columns),
        Option("sheet", str | None, "The sheet of a workbook, if several have the columns."),
        Option("decimal", str | None, "The decimal mark, if the file leaves it open.", ".|,"),
        Option("step", float | None, "The time that one step takes.  [default: the shortest interval]"),
        Option("origin", float | None, "The time at which n = 0.  [default: the first]"),
        Option("error", str, "Of populations: lognormal or normal.", default="lognormal"),
        Option("zeros", str, "Counts of zero under log-normal error: refuse or skip.", default="refuse"),
        Option("bootstrap", int, "Bootstrap samples.", default=1000),
        Option("chart", None, "The command sets it by its outputs.", written=(bool,)),
        options.SEED,
        options.SET,
    ),
    views={
        "fit": {
            "overview": lambda: pictures.overview,
            "data": lambda: pictures.data,
            "residuals": lambda: pictures.residuals,
            "cloud": lambda: pictures.cloud,
        }
    },
    view_help="overview, data, residuals or cloud",
    prepare=_prepare,
    texts={".toml": lambda result: result.fitted_text},
    table=lambda: table.table,
    function=lambda: function.fit,
    check=lambda: function.checked,
    text=lambda: text.text,
)
