"""Commands that write a report."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import regimap
from regimap.cli import options
from regimap.cli.delivery import aligned, show

if TYPE_CHECKING:
    from regimap.studies.running import Report

Folder = Annotated[Path | None, Option("-o", "--output", metavar="FOLDER", help="Where the report goes.")]
Quick = Annotated[bool, Option("--quick", help="Coarse figures, for a first look.")]


def survey(
    model: options.ModelName,
    x: options.X,
    y: options.Y = None,
    folder: Folder = None,
    parameters: options.Set = None,
    start: options.Start = None,
    quick: Quick = False,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Write a first report on a model: equilibria, regimes, examples, a diagram, basins."""
    given = options.values(parameters, start)
    _deliver(
        regimap.survey(model, x, y, folder or f"{Path(model).stem}-survey", quick=quick, threads=threads, **given),
        as_json,
    )


def run(
    study: Annotated[Path, Argument(metavar="STUDY", help="A study file.")],
    folder: Folder = None,
    quick: Quick = False,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Compute a study's figures and claims. Exits 1 if any fails."""
    _deliver(
        regimap.run(study, folder or f"{study.stem}-report", quick=quick, threads=threads, scheduler=scheduler), as_json
    )


def reproduce(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="One paper's model name; all four by default.")] = None,
    folder: Folder = None,
    quick: Quick = False,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Redraw the figures of the four papers and check their claims. Exits 1 if any fails."""
    _deliver(
        regimap.reproduce(name, folder or "reproduction", quick=quick, threads=threads, scheduler=scheduler), as_json
    )


def _deliver(report: "Report", as_json: bool) -> None:
    from regimap.studies.report import value_text

    several = len({x.study for x in report.claims}) > 1
    rows = [
        (
            x.verdict,
            f"{x.study}/" * several + x.id,
            f"stated {value_text(x.stated):.40}",
            f"computed {value_text(x.computed):.40}",
            x.reason * (x.verdict == "failed"),
        )
        for x in report.claims
    ]
    drawn = sum(not x.error for x in report.figures)
    lines = [
        aligned(rows),
        *(f"figure {x.name} failed: {x.error}" for x in report.figures if x.error),
        *(f"figure {x.name}: {x.note}" for x in report.figures if x.note),
        f"{drawn} figures; {report.computed} analyses computed, {report.reused} reused",
        f"The report is {report.page}",
    ]
    show(report, "\n".join(filter(None, lines)), as_json)
    raise Exit(0 if report.ok else 1)
