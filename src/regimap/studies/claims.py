"""A paper's statement against what is computed now."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import jmespath
import numpy as np

from regimap.errors import InputError
from regimap.model.evaluate import evaluate
from regimap.model.expression import symbols_in
from regimap.model.parser import PI, parse
from regimap.studies.calls import Call
from regimap.studies.wording import ROUNDING, Place, Several, at, by_place, filled, in_words, throughout

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Claim:
    """`value` queries the JSON of the call's result; with a sweep, the list of them all, or `each` in turn.

    `places` are the swept values of each call.
    """

    id: str
    statement: str
    calls: tuple[Call, ...]
    places: tuple[Place, ...]
    value: str
    formula: str | None
    stated: Any
    tolerance: float
    corrected: Any
    corrected_tolerance: float
    reason: str
    section: str
    basis: str
    each: bool
    says: str
    finds: str


@dataclass(frozen=True)
class Verdict:
    """verdict: "confirmed" if `computed` agrees with `stated`; "corrected" if it agrees with the study's
    correction instead, for the `reason` given; otherwise "failed". A claim whose `basis` is "chosen" or "own"
    is never confirmed: it "holds". `says` and `finds` are `stated` and `computed` in words. A claim on a
    formula also has it, its correction and the names that it defines, as LaTeX."""

    study: str
    id: str
    statement: str
    stated: Any
    computed: Any
    verdict: str
    reason: str
    section: str = ""
    basis: str = "paper"
    says: str = ""
    finds: str = ""
    stated_latex: tuple[str, ...] = ()
    corrected_latex: tuple[str, ...] = ()
    where_latex: tuple[str, ...] = ()


def check_query(claim: Claim) -> None:
    try:
        jmespath.compile(claim.value)
    except (jmespath.exceptions.JMESPathError, RecursionError) as error:
        raise InputError(f"value is not a valid query: {error}") from None
    if claim.formula is not None:
        model = claim.calls[0].model
        parse(claim.formula, [*model.parameters, *model.variables])


def judge(study: str, claim: Claim, summaries: Sequence[Mapping[str, Any]]) -> Verdict:
    subjects = [list(summaries)] if claim.places and not claim.each else summaries
    values = matched = [jmespath.search(claim.value, subject) for subject in subjects]
    if claim.formula is not None:
        values = [_largest(claim, x, summary["parameters"]) for x, summary in zip(matched, summaries, strict=False)]
    agreed = [agree(x, claim.stated, claim.tolerance) for x in values]
    verdict, reason = "failed", ""
    if all(agreed):
        verdict = "confirmed" if claim.basis == "paper" else "holds"
    elif claim.corrected is not None and all(agree(x, claim.corrected, claim.corrected_tolerance) for x in values):
        verdict, reason = "corrected", claim.reason
    elif all(x is None or x == [] for x in matched):
        reason = _no_match(claim.value, summaries)
    elif claim.each and any(agreed):
        reason = f"It fails {at([place for place, good in zip(claim.places, agreed, strict=True) if not good])}."
    finds = _finding(claim, values, verdict != "failed")
    return verdict_on(study, claim, values if claim.each else values[0], verdict, reason, finds)


def verdict_on(study: str, claim: Claim, computed: Any, verdict: str, reason: str, finds: str = "nothing") -> Verdict:
    says = claim.says or _plainly(claim, claim.stated) + f" ± {in_words(claim.tolerance)}" * (
        claim.tolerance > TOLERANCE
    )
    return Verdict(
        study,
        claim.id,
        claim.statement,
        claim.stated,
        computed,
        verdict,
        reason,
        claim.section,
        claim.basis,
        says,
        finds,
    )


def _quality(claim: Claim) -> str:
    """The key that the query ends in, if it is only a path: what true and false are said of."""
    path = re.sub(r"\[[^\[\]]*\]", "", re.sub(r"\[[^\[\]]*\]", "", claim.value))
    found = re.fullmatch(r"[\w.| ]*?(\w+)[| ]*", path)
    return found[1].replace("_", " ") if found and not claim.formula else ""


def _plainly(claim: Claim, value: Any) -> str:
    one_for_each = not claim.each and re.fullmatch(r"\[\*?\]\.((?!\[\])[^|])*", claim.value.strip())
    if one_for_each and claim.places and isinstance(value, list) and len(value) == len(claim.places):
        return by_place(value, claim.places, _quality(claim))
    return in_words(value, _quality(claim))


def _finding(claim: Claim, values: Sequence[Any], as_foreseen: bool) -> str:
    """The study's own words are written for the outcome that it foresees, so any other is given plainly."""
    whole = Several(tuple(values)) if claim.each else values[0]
    text = filled(claim.finds, whole, _quality(claim)) if as_foreseen else None
    if not text and claim.stated == 0 and all(type(x) is float and abs(x) < ROUNDING for x in values):
        text = "0, to rounding error"
    text = text or _plainly(claim, whole)
    return f"{text} ({throughout(claim.places)})" if claim.each else text


def _no_match(query: str, summaries: Sequence[Mapping[str, Any]]) -> str:
    """Name the query's first unknown key, and list the keys of the table that it had reached."""
    pairs = list(dict.fromkeys(_keys(list(summaries), "")))
    reached, hint = [""], ""
    for name in _fields(jmespath.compile(query).parsed):
        if all((owner, name) not in pairs for owner in reached):
            hint = f" There is no key {name}." + f" If it is text, write '{name}'." * bool(
                re.search(rf"[=!]=\s*\"?{re.escape(name)}", query)
            )
            break
        if any(name == owner for owner, _ in pairs):
            reached.append(name)
    table = reached[-1]
    keys = ", ".join(key for owner, key in pairs if owner == table)
    return f"The query matched nothing.{hint} The keys of {table or 'the result'} are: {keys}."


def _keys(value: Any, owner: str) -> Iterator[tuple[str, str]]:
    """Every key at any depth, after the key that holds it."""
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield owner, key
            yield from _keys(inner, key)
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, owner)


def _fields(node: Any) -> Iterator[str]:
    if isinstance(node, dict):  # a slice's children are plain numbers
        if node["type"] == "field":
            yield node["value"]
        for child in node["children"]:
            yield from _fields(child)


def _largest(claim: Claim, records: Any, parameters: Mapping[str, float]) -> float | None:
    """The formula's value of largest size over the records, each of which gives some names their values."""
    records = [records] if isinstance(records, dict) else records
    if not records or not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        return None
    model = claim.calls[0].model
    formula = parse(claim.formula or "", [*model.parameters, *model.variables])
    known = {**parameters, PI: np.pi}
    columns = {name: [each.get(name, known.get(name)) for each in records] for name in symbols_in([formula])}
    values = np.atleast_1d(evaluate([formula], columns)[0])
    return float(values[np.abs(values).argmax()]) if np.isfinite(values).all() else None


def agree(computed: Any, expected: Any, tolerance: float) -> bool:
    if isinstance(expected, list):
        same_length = isinstance(computed, list) and len(computed) == len(expected)
        return same_length and all(agree(*pair, tolerance) for pair in zip(computed, expected, strict=True))
    if isinstance(expected, str) and type(computed) in (int, float):  # a number typed in quotes
        with suppress(ValueError):
            expected = float(expected)
    if type(expected) in (int, float):
        return type(computed) in (int, float) and abs(computed - expected) <= tolerance
    return type(computed) is type(expected) and computed == expected
