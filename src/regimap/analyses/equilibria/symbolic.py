"""Closed forms from SymPy, which runs in a process of its own because nothing else can stop it on time."""

import json
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from regimap.analyses.equilibria.locus import KINDS
from regimap.model.latex import name_latex
from regimap.model.model import Model


@dataclass(frozen=True)
class Formula:
    """`text` is in the syntax of model files."""

    text: str
    latex: str


@dataclass(frozen=True)
class Condition:
    """Where a bifurcation of this `type` can occur. Necessary only: neutral saddles meet the Neimark–Sacker one.

    `event` names the population that invades or vanishes there.
    """

    type: str
    equation: Formula
    event: str = ""


@dataclass(frozen=True)
class ClosedForm:
    """In the formulas a variable's name stands for its value here, and x_1 for that of x a step later.

    equations: what the variables that are missing from `state` satisfy.
    jacobian: over one turn, by rows. J12 names an entry of it.
    characteristic: the equation, then the definitions of its coefficients.
    stability: inequalities that all hold exactly where it is stable. None if SymPy did not get so far.
    """

    present: tuple[str, ...]
    state: Mapping[str, Formula]
    conditions: tuple[Condition, ...]
    equations: tuple[Formula, ...] = ()
    jacobian: tuple[tuple[Formula, ...], ...] = ()
    characteristic: tuple[Formula, ...] = ()
    stability: tuple[Formula, ...] | None = None
    note: str = ""


@dataclass(frozen=True)
class Symbolic:
    """The Jacobian of one step, by rows. `unsolved` lists the communities on which SymPy gave up or ran out of time.

    `implicit` describes the equilibria of those in terms of their coordinates. `finished`: the time was enough.
    """

    jacobian: tuple[tuple[Formula, ...], ...]
    equilibria: tuple[ClosedForm, ...]
    unsolved: tuple[tuple[str, ...], ...]
    implicit: tuple[ClosedForm, ...] = ()
    finished: bool = True

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Symbolic":
        """The inverse of `asdict`."""

        def built(value: Any) -> Any:
            if not isinstance(value, dict):
                return tuple(map(built, value)) if isinstance(value, list) else value
            record = next((x for x, key, kind in marks if isinstance(value.get(key), kind)), dict)
            return record(**{key: built(x) for key, x in value.items()})

        # By the kind of the value too, since a variable in `state` may have any name.
        marks: list[tuple[type, str, type]] = [
            (Formula, "latex", str),
            (Condition, "type", str),
            (ClosedForm, "present", list),
        ]
        return cls(**built(data))


def barred(name: str, step: str = "") -> str:
    """A coordinate of an equilibrium."""
    return re.sub(r"^(.+?)(_\{.*)?$", r"\\bar{\1}\2", name_latex(name, step))


def closed_forms(
    model: Model,
    numbers: Mapping[str, float],
    steps: int,
    time_limit: float,
    communities: Sequence[Sequence[str]] | None = None,
    admissible: bool = False,
) -> Symbolic:
    """With `admissible`, only the equilibria that are so at some values of the parameters."""
    asked = {"numbers": numbers, "steps": steps, "communities": communities, "admissible": admissible}
    task = json.dumps({"text": model.text, "seconds": time_limit, **asked}).encode()
    command = [sys.executable, "-P", "-m", "regimap.analyses.equilibria.algebra"]
    try:
        output = subprocess.run(command, input=task, capture_output=True, timeout=time_limit, check=False).stdout
    except subprocess.TimeoutExpired as late:
        output = late.stdout or b""
    lines = [json.loads(line) for line in output.split(b"\n")[:-1]]
    jacobian: list[list[list[str]]] = next((line["jacobian"] for line in lines if "jacobian" in line), [])
    closed, implicit = (
        tuple(_form(line, lines) for line in lines if line.get("closed") is wanted) for wanted in (True, False)
    )
    solved = [line["solved"] for line in lines if "solved" in line]
    tried = next((line["communities"] for line in lines if "communities" in line), [list(model.populations)])
    unsolved = tuple(tuple(each) for each in tried if each not in solved)
    finished = any("finished" in line for line in lines) and all(x.stability is not None for x in closed + implicit)
    return Symbolic(tuple(map(_formulas, jacobian)), closed, unsolved, implicit, finished)


def _formulas(pairs: Sequence[Sequence[str]]) -> tuple[Formula, ...]:
    return tuple(Formula(*pair) for pair in pairs)


def _form(head: Mapping[str, Any], lines: Sequence[Mapping[str, Any]]) -> ClosedForm:
    own = [line for line in lines if line.get("of") == head["number"]]
    parts = {key: value for line in own for key, value in line.items()}
    conditions = [Condition(x["type"], Formula(*x["equation"]), x["event"]) for x in own if "type" in x]
    return ClosedForm(
        tuple(head["present"]),
        {name: Formula(*pair) for name, pair in head["state"].items()},
        tuple(sorted(conditions, key=lambda x: KINDS.index(x.type))),
        _formulas(parts.get("equations", ())),
        tuple(map(_formulas, parts.get("at", ()))),
        _formulas(parts.get("characteristic", ())),
        _formulas(parts["stability"]) if "stability" in parts else None,
        parts.get("note", ""),
    )
