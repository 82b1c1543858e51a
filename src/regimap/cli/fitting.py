"""The command that fits a model to counts."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import regimap
from regimap.cli import options
from regimap.cli.delivery import Delivery, aligned, state_text
from regimap.errors import InputError
from regimap.shares import percent

if TYPE_CHECKING:
    from regimap.fitting.fit import Fit


def fit(
    model: options.ModelName,
    data: Annotated[Path, Argument(metavar="DATA", help="A CSV, TSV or xlsx file.")],
    observe: Annotated[list[str], Option(metavar="x=COLUMN", help="The column of each variable.")],
    free: Annotated[list[str], Option(metavar="a,b", help="The parameters to estimate.")],
    time: Annotated[str | None, Option(metavar="COLUMN", help="For a time series: the column of times.")] = None,
    following: Annotated[
        list[str] | None, Option("--next", metavar="x=COLUMN", help="For pairs: the next values.")
    ] = None,
    where: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Use these rows only.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook, if several have the columns.")] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark, if the file leaves it open.")] = None,
    step: Annotated[
        float | None, Option(help="The time that one step takes.  [default: the shortest interval]")
    ] = None,
    origin: Annotated[float | None, Option(help="The time at which n = 0.  [default: the first]")] = None,
    error: Annotated[str, Option(help="Of populations: lognormal or normal.")] = "lognormal",
    zeros: Annotated[str, Option(help="Counts of zero under log-normal error: refuse or skip.")] = "refuse",
    bootstrap: Annotated[int, Option(help="Bootstrap samples.")] = 1000,
    seed: options.Seed = 0,
    parameters: options.Set = None,
    outputs: options.Outputs = None,
    view: Annotated[str | None, options.view_option("overview, data, residuals or cloud")] = None,
    as_json: options.Json = False,
) -> None:
    """Estimate parameters from counts, and say which regime they are in. -o FILE.toml writes the fitted model."""
    deliver = Delivery("fit", outputs, view, as_json)
    for path in deliver.outputs:
        if path.resolve() in (data.resolve(), Path(model).resolve()):
            raise InputError(f"cannot write {path}: it is an input of this command. Choose another name.")
    result = regimap.fit(
        model,
        data,
        options.columns(observe, "--observe"),
        options.items(free),
        time=time,
        next=options.columns(following, "--next"),
        where=options.columns(where, "--where"),
        sheet=sheet,
        decimal=decimal,
        step=step,
        origin=origin,
        error=error,
        zeros=zeros,
        bootstrap=bootstrap,
        seed=seed,
        chart=any(path.suffix.lower() not in (".toml", ".csv") for path in deliver.outputs),
        parameters=options.numbers(parameters, "--set"),
    )
    deliver(result, _text(result))


def _text(result: "Fit") -> str:
    rows = [("", "estimate", "95% interval", "nearest bifurcations")]
    for name, value in result.estimates.items():
        found = filter(None, (result.nearest[name], result.opposite[name]))
        near = "; ".join(f"{x.type} at {x.value:.5g} ({x.distance:+.3g})" for x in found)
        low, high = result.searched[name]
        near = near or (f"none from {low:.4g} to {high:.4g}" if low < high else "not sought")
        rows.append((name, f"{value:.7g}", "{:.4g} to {:.4g}".format(*result.intervals[name]), near))
    causes = {"gaps": "across gaps or missing values", "zeros": "with zeros"}
    left_out = "".join(f"; {count:,} {causes[cause]} left out" for cause, count in result.left_out.items() if count)
    noise = ", ".join(
        f"{name} {size:.4g}{' (log scale)' * (name in result.logged)}" for name, size in result.noise.items()
    )
    length = f" of {result.step:g}" if result.step not in (None, 1) else ""
    held = {name: value for name, value in result.parameters.items() if name not in result.estimates}
    return "\n".join(
        [
            f"{result.n:,} steps{length}{left_out}",
            aligned(rows),
            *[f"Not estimated: {state_text(held)}"] * bool(held),
            f"Noise: {noise}. AIC {result.aic:.2f}",
            f"At the estimates: {result.regime}. Over the bootstrap:",
            aligned((f"  {percent(each.probability)}", each.summary) for each in result.regimes[:8]),
            *result.notes,
        ]
    )
