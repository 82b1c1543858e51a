"""The published studies that ship with the package."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from regimap.errors import InputError, suggest
from regimap.grids.machines import connected
from regimap.storage.atomic import make_folder, write_text
from regimap.studies.report import index_page
from regimap.studies.running import Report, leave_study, run_study
from regimap.studies.study import read_study

PAPERS = {path.stem: path for path in sorted(Path(__file__).with_name("papers").glob("*.toml"))}


def reproduce(
    name: str | None = None,
    folder: str | os.PathLike[str] = "reproduction",
    *,
    quick: bool = False,
    threads: int | None = None,
    scheduler: Any = None,
) -> Report:
    """Run one paper's study into `folder`, or all of them, each into a subfolder. The study files are left there."""
    if name is not None and name not in PAPERS:
        raise InputError(f"there is no paper '{name}'. {suggest(name, PAPERS)}")
    make_folder(top := Path(folder).expanduser())
    studies, reports = [read_study(PAPERS[each]) for each in ([name] if name else PAPERS)], []
    with connected(scheduler) as client:
        for study in studies:
            own = top if name else top / study.name
            leave_study(own, PAPERS[study.name].read_text("utf-8"))
            reports.append(run_study(study, own, quick, threads=threads, scheduler=client))
    if name:
        return reports[0]
    listing = [(study, report.claims) for study, report in zip(studies, reports, strict=True)]
    write_text(top / "index.html", index_page("Four papers, reproduced", listing))
    figures = [
        replace(figure, files=tuple(f"{study.name}/{file}" for file in figure.files))
        for study, report in zip(studies, reports, strict=True)
        for figure in report.figures
    ]
    return Report(
        page=str(top / "index.html"),
        figures=tuple(figures),
        claims=tuple(claim for report in reports for claim in report.claims),
        computed=sum(report.computed for report in reports),
        reused=sum(report.reused for report in reports),
        ok=all(report.ok for report in reports),
        algebra=tuple(x for report in reports for x in report.algebra),
    )
