"""Closed forms from SymPy, which runs in a process of its own because nothing else can stop it on time."""

import json
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass

from regimap.model.model import Model


@dataclass(frozen=True)
class Formula:
    """`text` is in the syntax of model files."""

    text: str
    latex: str


@dataclass(frozen=True)
class Condition:
    """Where a bifurcation of this `type` can occur. Necessary only: neutral saddles meet the Neimark–Sacker one."""

    type: str
    equation: Formula


@dataclass(frozen=True)
class ClosedForm:
    present: tuple[str, ...]
    state: Mapping[str, Formula]
    conditions: tuple[Condition, ...]


@dataclass(frozen=True)
class Symbolic:
    """The Jacobian of one step, by rows. `unsolved` lists the communities on which SymPy gave up or ran out of time."""

    jacobian: tuple[tuple[Formula, ...], ...]
    equilibria: tuple[ClosedForm, ...]
    unsolved: tuple[tuple[str, ...], ...]


def closed_forms(model: Model, numbers: Mapping[str, float], steps: int, time_limit: float) -> Symbolic:
    task = json.dumps({"text": model.text, "numbers": numbers, "steps": steps, "seconds": time_limit}).encode()
    command = [sys.executable, "-P", "-m", "regimap.analyses.equilibria.algebra"]
    try:
        output = subprocess.run(command, input=task, capture_output=True, timeout=time_limit, check=False).stdout
    except subprocess.TimeoutExpired as late:
        output = late.stdout or b""
    lines = [json.loads(line) for line in output.split(b"\n")[:-1]]
    jacobian: list[list[list[str]]] = next((line["jacobian"] for line in lines if "jacobian" in line), [])
    forms = [
        ClosedForm(
            tuple(line["present"]),
            {name: Formula(*pair) for name, pair in line["state"].items()},
            tuple(Condition(x["type"], Formula(*x["equation"])) for x in lines if x.get("of") == line["number"]),
        )
        for line in lines
        if "state" in line
    ]
    solved = [line["solved"] for line in lines if "solved" in line]
    tried = next((line["communities"] for line in lines if "communities" in line), [list(model.populations)])
    unsolved = tuple(tuple(each) for each in tried if each not in solved)
    return Symbolic(tuple(tuple(Formula(*pair) for pair in row) for row in jacobian), tuple(forms), unsolved)
