"""The report: one HTML page that needs no network and runs no script."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from regimap.analyses.equilibria.symbolic import ClosedForm, Symbolic, barred
from regimap.model.model import Model
from regimap.plots.style import pretty
from regimap.regimes.labels import community_name
from regimap.studies.claims import Verdict
from regimap.studies.panels import letter
from regimap.studies.study import Study
from regimap.studies.typesetting import jacobian_lines, pieces, typeset
from regimap.studies.wording import in_words, listed
from regimap.version import __version__


class Group(NamedTuple):
    heading: str
    introduction: str
    column: str


GROUPS = {
    "paper": Group("Claims", "", "Stated"),
    "chosen": Group(
        "Claims tested at values chosen here",
        "The source makes these statements, but does not give all the values that a test needs. They were chosen or "
        "inferred here, so these claims are not counted as confirmed.",
        "Expected",
    ),
    "own": Group("Further experiments", "These are this study's own; the source does not state them.", "Expected"),
}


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


def claim_groups(claims: Sequence[Verdict]) -> list[tuple[Group, list[Verdict]]]:
    return [(group, own) for basis, group in GROUPS.items() if (own := [x for x in claims if x.basis == basis])]


def tally(claims: Sequence[Verdict]) -> str:
    counts = Counter(x.verdict for x in claims)
    text = ", ".join(f"{counts[word]} {word}" for word in ("confirmed", "corrected", "failed"))
    return text + f"; {counts['holds']} more {'holds' if counts['holds'] == 1 else 'hold'}, listed apart" * bool(
        counts["holds"]
    )


def cited(section: str) -> str:
    return "Section\u00a0" * section[:1].isdigit() + section[:1].upper() + section[1:].removesuffix(".")


def glossary(study: Study) -> dict[str, str]:
    """The study's terms, after the model's communities that it does not define itself."""
    communities = {
        name: f"The community of {listed([pretty(x) for x in members])}{' alone' * (len(members) == 1)}."
        if members
        else "No population is present."
        for name, members in study.model.communities.items()
    }
    return {pretty(name): text for name, text in {**communities, **study.terms}.items()}


def in_order(model: Model, symbolic: Symbolic) -> list[ClosedForm]:
    forms = symbolic.equilibria + symbolic.implicit
    return sorted(forms, key=lambda x: (len(x.present), [model.populations.index(name) for name in x.present]))


def equilibrium_name(model: Model, form: ClosedForm) -> str:
    members = listed([pretty(x) for x in form.present]) or "no population"
    alone = " alone" * (len(form.present) == 1 < len(model.populations))
    name = pretty(community_name(model, form.present) or "")
    return " ".join(filter(None, ["Equilibrium", name, f"with {members}{alone}" * bool(model.populations)]))


def coordinates(model: Model, form: ClosedForm) -> list[str]:
    step = "0" * bool(model.forcing_period)
    return [f"{barred(name, step)} = {x.latex}" for name, x in form.state.items()] + [x.latex for x in form.equations]


def _page(template: str, **values: Any) -> str:
    pages = Environment(loader=PackageLoader("regimap.studies"), autoescape=True, undefined=StrictUndefined)
    pages.filters |= {"value": in_words, "json": lambda x: json.dumps(x, ensure_ascii=False)}
    pages.filters |= {x.__name__: x for x in (letter, pretty, claim_groups, tally, cited, glossary, pieces, typeset)}
    pages.globals |= {x.__name__: x for x in (jacobian_lines, in_order, equilibrium_name, coordinates)}
    return pages.get_template(template).render(version=__version__, **values)


def report_page(
    study: Study, figures: Sequence[Drawn], claims: Sequence[Verdict], algebra: Sequence[Symbolic], quick: bool
) -> str:
    lines = study.model.latex().split("\n")[1:-1]
    return _page(
        "report.html",
        title=study.title,
        study=study,
        equations=[typeset(line.removesuffix(" \\\\").replace("&", "", 1)) for line in lines],
        algebra=list(zip(study.algebra, algebra, strict=True)),
        figures=figures,
        claims=claims,
        quick=quick,
    )


def index_page(title: str, studies: Sequence[tuple[Study, Sequence[Verdict]]]) -> str:
    return _page("index.html", title=title, studies=studies)
