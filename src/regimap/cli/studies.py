"""Commands that write a report."""

from pathlib import Path
from textwrap import shorten
from typing import TYPE_CHECKING, Any

from typer import Exit

import regimap
from regimap.analyses import options
from regimap.analyses.verb import REQUIRED, Option
from regimap.cli.commands import command
from regimap.cli.delivery import show
from regimap.cli.options import JSON, MODEL

if TYPE_CHECKING:
    from regimap.studies.running import Report

WIDEST = 48  # of a value in the table; the report has it in full
FOLDER = Option("folder", Path | None, "Where the report goes.", "FOLDER", flags=("-o", "--output"))
QUICK = Option("quick", bool, "Coarse figures, for a first look.", default=False)
NAME = Option("name", str | None, "One paper's model name; all four by default.", "[NAME]", flags=())


@command(MODEL, options.X, options.Y, FOLDER, *options.VALUES, QUICK, options.THREADS, JSON)
def survey(model: str, as_json: bool, folder: Path | None = None, **given: Any) -> None:
    """Write a first report on a model: equilibria, regimes, examples, a diagram, basins."""
    _deliver(regimap.survey(model, folder=folder or f"{Path(model).stem}-survey", **given), as_json)


@command(Option("study", Path, "A study file.", "STUDY", REQUIRED, flags=()), FOLDER, QUICK, *options.MACHINES, JSON)
def run(study: Path, as_json: bool, folder: Path | None = None, **given: Any) -> None:
    """Compute a study's figures and claims. Exits 1 if any fails."""
    _deliver(regimap.run(study, folder or f"{study.stem}-report", **given), as_json)


@command(NAME, FOLDER, QUICK, *options.MACHINES, JSON)
def reproduce(as_json: bool, **given: Any) -> None:
    """Redraw the figures of the four papers and check their claims. Exits 1 if any fails."""
    _deliver(regimap.reproduce(**given), as_json)


def _deliver(report: "Report", as_json: bool) -> None:
    from regimap.analyses.text import aligned
    from regimap.studies.report import claim_groups

    several = len({x.study for x in report.claims}) > 1
    rows = [
        (
            x.verdict,
            f"{x.study}/" * several + x.id,
            f"{group.column.lower()} {shorten(x.says, WIDEST, placeholder=' …')}",
            f"computed {shorten(x.finds, WIDEST, placeholder=' …')}",
            x.reason * (x.verdict == "failed"),
        )
        for group, claims in claim_groups(report.claims)
        for x in claims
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
