"""The report: one HTML page that needs no network and runs no script."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from latex2mathml.converter import convert
from markupsafe import Markup

from regimap.studies.claims import Verdict
from regimap.studies.panels import letter
from regimap.studies.study import Study
from regimap.version import __version__


@dataclass(frozen=True)
class Drawn:
    """`files` are relative to the report: the PNG, the PDF, then the data. With an `error` there are none."""

    name: str
    title: str
    caption: str
    files: tuple[str, ...]
    settings: tuple[tuple[str, Mapping[str, Any]], ...]
    error: str | None
    note: str = ""  # why much of a chart is undecided


def value_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(value_text, value[:16]))}{', …' * (len(value) > 16)}]"
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "nothing"}[value]
    return f"{value:.7g}" if isinstance(value, float) else str(value)[:200]


def _page(template: str, **values: Any) -> str:
    pages = Environment(loader=PackageLoader("regimap.studies"), autoescape=True, undefined=StrictUndefined)
    pages.filters |= {"value": value_text, "letter": letter, "json": lambda x: json.dumps(x, ensure_ascii=False)}
    return pages.get_template(template).render(version=__version__, **values)


def report_page(study: Study, figures: Sequence[Drawn], claims: Sequence[Verdict], quick: bool) -> str:
    # The LaTeX is ours, and holds nothing of the user's but identifiers.
    lines = study.model.latex().split("\n")[1:-1]
    equations = [Markup(convert(line.removesuffix(" \\\\").replace("&", "", 1), display="block")) for line in lines]
    return _page(
        "report.html", title=study.title, study=study, equations=equations, figures=figures, claims=claims, quick=quick
    )


def index_page(title: str, studies: Sequence[tuple[Study, Sequence[Verdict]]]) -> str:
    return _page("index.html", title=title, studies=studies)
