"""A study's algebra: what it asks to be shown, its claims on formulas, and their verdicts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from regimap.analyses.equilibria.locus import KINDS
from regimap.analyses.equilibria.symbolic import Symbolic, closed_forms
from regimap.errors import InputError, suggest
from regimap.model.model import Model
from regimap.studies.calls import Call
from regimap.studies.claims import Verdict
from regimap.studies.formulas import CHECKS, FormulaClaim, FormulaReader, Formulas, compare, formulas_text
from regimap.studies.keys import basis_of, flag, text

ALGEBRA = ("title", "caption", "set", "equilibria", "jacobian")
FORMULA_CLAIM = ("check", "equilibrium", "where", "partial", "set")
TIME_LIMIT = 160  # seconds, of which one problem gets an eighth; each of the papers needs a few


@dataclass(frozen=True)
class AlgebraPlan:
    """Without `communities`, all that have an admissible equilibrium."""

    title: str
    caption: str
    numbers: Mapping[str, float]
    communities: tuple[tuple[str, ...], ...] | None
    jacobian: bool

    def compute(self, model: Model) -> Symbolic:
        steps = model.forcing_period or 1
        return closed_forms(model, self.numbers, steps, TIME_LIMIT, self.communities, admissible=True)


def algebra_plan(model: Model, entry: Mapping[str, Any]) -> AlgebraPlan:
    if not isinstance(asked := entry.get("equilibria", []), list):
        raise InputError('equilibria is a list of communities, as in equilibria = [["x"], ["x", "y"]].')
    communities = tuple(_community(model, x, "equilibria") for x in asked) if "equilibria" in entry else None
    return AlgebraPlan(
        text(entry, "title"), text(entry, "caption"), _numbers(model, entry), communities, flag(entry, "jacobian", True)
    )


def _numbers(model: Model, entry: Mapping[str, Any]) -> dict[str, float]:
    return dict(Call.checked(model, "simulate", {"set": entry.get("set", {})}).options["set"])


def _community(model: Model, given: object, key: str) -> tuple[str, ...]:
    if isinstance(given, str) and given in model.communities:
        given = list(model.communities[given])
    if not isinstance(given, list) or not all(x in model.populations for x in given):
        names = f", or one of {', '.join(model.communities)}" * bool(model.communities)
        raise InputError(
            f"{key} takes a list of the populations present, from [{', '.join(model.populations)}]{names}; "
            f"not {given!r:.60}."
        )
    return tuple(x for x in model.populations if x in given)


def formula_claim(model: Model, name: str, entry: Mapping[str, Any]) -> FormulaClaim:
    basis, wanted = basis_of(entry)
    if (check := text(entry, "check", "equations")) not in CHECKS:
        raise InputError(f"check = {check!r} is not known. {suggest(check, CHECKS)}")
    if not isinstance(where := entry.get("where", {}), dict):
        raise InputError('where defines names, as in where = { k = "(1 - b)/b" }.')
    for key in (wanted, *["equilibrium"] * (check in KINDS)):
        if key not in entry:
            raise InputError(f"the key {key} is missing.")
    reader = FormulaReader(model, check, where := {key: text(where, key) for key in where})

    def formulas(key: str) -> Formulas:
        try:
            return reader.read(entry[key])
        except InputError as error:
            raise InputError(f"{key} is not valid: {error}") from None

    return FormulaClaim(
        id=text(entry, "id", name),
        statement=text(entry, "statement"),
        section=text(entry, "section"),
        basis=basis,
        model=model,
        present=_community(model, entry["equilibrium"], "equilibrium") if "equilibrium" in entry else None,
        numbers=_numbers(model, entry),
        check=check,
        partial=flag(entry, "partial", False),
        where=where,
        where_latex=tuple(reader.definitions),
        stated=formulas(wanted),
        corrected=formulas("corrected") if "corrected" in entry else None,
        reason=text(entry, "reason", None if "corrected" in entry else ""),
    )


def outcome(claim: FormulaClaim) -> tuple[str, str]:
    """The verdict, and what was found."""
    right, found = compare(claim, claim.stated)
    if right:
        return "confirmed" if claim.basis == "paper" else "holds", found
    if claim.corrected is None:
        return "failed", found
    mended, then = compare(claim, claim.corrected)
    if mended:
        return "corrected", "false as stated, true as corrected"
    return "failed", f"{found}; as corrected, {then}"


def formula_verdict(study: str, claim: FormulaClaim, verdict: str, found: str) -> Verdict:
    correction = claim.corrected if verdict == "corrected" else None
    return Verdict(
        study,
        claim.id,
        claim.statement,
        stated=claim.stated.written,
        computed=None if verdict == "failed" else (correction or claim.stated).written,
        verdict=verdict,
        reason=claim.reason * bool(correction),
        section=claim.section,
        basis=claim.basis,
        says=formulas_text(claim.stated.written),
        finds=found,
        stated_latex=claim.stated.latex,
        corrected_latex=correction.latex if correction else (),
        where_latex=claim.where_latex,
    )
