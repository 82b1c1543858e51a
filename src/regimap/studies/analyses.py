"""One call of one of the product's verbs, as a study file asks for it."""

import hashlib
import inspect
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from regimap.engine.stopping import StopFlag, Stopped
from regimap.errors import InputError, suggest
from regimap.model.axis import read_axes
from regimap.model.model import Model
from regimap.model.reader import constant
from regimap.version import __version__

# Verb → its module, and the name of its result.
VERBS = {
    "simulate": ("orbits.simulate", "simulation"),
    "classify": ("orbits.classify", "classification"),
    "chart": ("scans.chart", "chart"),
    "diagram": ("scans.diagram", "diagram"),
    "attractors": ("scans.census", "census"),
    "basins": ("scans.basins", "basins"),
    "resilience": ("scans.resilience", "resilience"),
    "equilibria": ("bifurcations.equilibria", "equilibria"),
    "branches": ("bifurcations.branches", "branches"),
    "boundaries": ("bifurcations.boundaries", "boundaries"),
    "fit": ("fitting.fit", "fit"),
}
TABLES = ("set", "start", "box")
TYPES: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys((*TABLES, "noise", "threshold", "observe", "next", "where"), dict),
    **dict.fromkeys(("x", "y", "show", "shocks", "free"), (str, list)),
    **dict.fromkeys(("skips", "plane"), list),
    **dict.fromkeys(("boundaries", "diagram", "symbolic", "chart"), bool),
    **dict.fromkeys(("mode", "data", "time", "sheet", "decimal", "error", "zeros"), str),
}
KINDS = {
    dict: "a table, as in { name = 1 }",
    (str, list): "text in quotes, or a list",
    list: "a list in square brackets",
    bool: "true or false",
    str: "text in quotes",
    (int, float): "a number",
}
QUICK_COUNT = 48


def _function(verb: str) -> Any:
    return getattr(import_module(f"regimap.{VERBS[verb][0]}"), verb)


@cache
def options_of(verb: str) -> dict[str, bool]:
    """The verb's options as a study names them, and whether each is required."""
    parameters = inspect.signature(_function(verb)).parameters
    named = {"set" if name == "parameters" else name: x.default is x.empty for name, x in parameters.items()}
    return {
        name: required for name, required in named.items() if name not in ("model", "threads", "scheduler", "store")
    }


def all_options() -> list[str]:
    return list(dict.fromkeys(name for verb in VERBS for name in options_of(verb)))


@dataclass(frozen=True)
class Call:
    model: Model
    verb: str
    options: Mapping[str, Any]

    @classmethod
    def checked(cls, model: Model, verb: object, options: Mapping[str, Any]) -> "Call":
        """The verb checks its own input: it is started with its kernels stopped, and gets no further."""
        if not isinstance(verb, str) or verb not in VERBS:
            raise InputError(f"analysis = {verb!r} is not known. {suggest(str(verb), VERBS)}")
        for name, required in options_of(verb).items():
            if required and name not in options:
                raise InputError(f"{verb} needs the key {name}.")
        for name, value in options.items():
            if not isinstance(value, kind := TYPES.get(name, (int, float))):
                raise InputError(f"{name} = {value!r:.60} is of the wrong kind: it must be {KINDS[kind]}.")
        texts = options.get("show", [])
        if isinstance(texts, list) and (not all(isinstance(x, str) for x in texts) or (texts and verb != "simulate")):
            raise InputError("show takes one expression in quotes; for simulate, a list of them.")
        numbers = {
            key: {name: constant(x) for name, x in options[key].items()} for key in ("set", "start") if key in options
        }
        call, flag = cls(model, verb, {**options, **numbers}), StopFlag()
        flag.set()
        with suppress(Stopped):
            flag.context().run(call.compute)
        return call

    @property
    def result_name(self) -> str:
        many = self.verb == "chart" and ("starts" in self.options or self.options.get("box"))
        return "coexistence" if many else VERBS[self.verb][1]

    @property
    def fingerprint(self) -> str:
        facts: list[Any] = [__version__, self.model.text, self.model.name, self.verb, sorted(self.options.items())]
        if "data" in self.options:  # by its content, wherever it lies
            content = hashlib.sha256(Path(self.options["data"]).read_bytes()).hexdigest()
            facts[-1] = sorted({**self.options, "data": content}.items())
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:24]

    def compute(self, **machines: Any) -> Any:
        """`machines` say where to work, and go to the verbs that take them."""
        function = _function(self.verb)
        arguments = {"parameters" if name == "set" else name: value for name, value in self.options.items()}
        taken = inspect.signature(function).parameters
        return function(self.model, **arguments, **{name: x for name, x in machines.items() if name in taken})

    def quick(self) -> "Call":
        """The same on a coarse grid."""
        if self.verb not in ("chart", "basins", "diagram", "branches"):
            return self
        axes = [name for name in ("x", "y") if name in self.options]
        count = QUICK_COUNT * (4 if len(axes) == 1 else 1)
        found = read_axes(self.model, [self.options[name] for name in axes], count)
        coarse = {name: [x.name, x.low, x.high, min(x.count, count)] for name, x in zip(axes, found, strict=True)}
        effort = {"min_steps": 512, "max_steps": 2**14} if self.verb != "branches" else {}
        return Call(self.model, self.verb, {**self.options, **coarse, **effort})
