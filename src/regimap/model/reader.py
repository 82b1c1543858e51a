"""The model file format: a TOML document → checked fields."""

import graphlib
import math
import re
from collections.abc import Callable, Collection, Mapping
from types import MappingProxyType
from typing import Any, TypeVar

from regimap.errors import InputError, finite_number, suggest, whole_number
from regimap.model.document import Document
from regimap.model.evaluate import evaluate
from regimap.model.expression import CONDITIONS, Expr, lift, substitute, symbols_in
from regimap.model.parser import IDENTIFIER, PI, normal_name, parse
from regimap.model.system import Limit, first_order

T = TypeVar("T")

FORMAT_VERSION = 2  # which added frequencies
MAX_VARIABLES = 64
MAX_FREQUENCIES = 32
MAX_ENTRIES = 5000
MAX_LIMITS = 64
MAX_FORCING_PERIOD = 1024
MAX_TOTAL_LENGTH = 100_000

TEXTS = ("name", "title", "description", "source")
TOP_LEVEL = (*TEXTS, "format_version", "populations", "frequencies", "forcing_period")
TABLES = ("variables", "parameters", "definitions", "equations", "limits", "ranges", "communities")


def constant(value: object) -> float:
    """A number, or text such as "1/3" or "exp(2)"."""
    if isinstance(value, str):
        value = float(evaluate([parse(value, ())], {PI: math.pi})[0])
    return finite_number(value, "the value")


class Reader:
    """Reads the tables in the order in which they depend on one another."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.at = document.at
        self._check_version()
        self.data = document.known_keys(document.data, TOP_LEVEL + TABLES)
        self.declared: dict[str, str] = {}
        self.length = 0

        self.texts = {key: self._text(key) for key in TEXTS}
        self.forcing_period = self._forcing_period()
        self._declare()
        self.variables = self._table("variables", lambda _, value: constant(value))
        self.parameters = self._table("parameters", lambda _, value: constant(value))
        with self.at("", "populations"):
            self.populations = self._names(self.data.get("populations", []), self.variables, "variable")
        self.frequencies = self._frequencies()
        self._check_start()
        self.definitions = self._table("definitions", lambda _, text: self._expression(text))
        self.equations = self._equations()
        self.limits = self._limits()
        self.ranges = self._table("ranges", self._range)
        self.communities = self._table(
            "communities", lambda _, members: self._names(members, self.populations, "population")
        )
        self.meanings = self._meanings()
        updates = substitute(list(self.equations.values()), self.meanings)
        limits = [Limit(x.text, substitute([x.require], self.meanings)[0], x.collapse) for x in self.limits]
        with self.at(""):
            self.system = first_order(
                dict(zip(self.equations, updates, strict=True)),
                {**self.parameters, **self.variables},
                self.populations,
                self.frequencies,
                limits,
                self.forcing_period or 1,
                list(self.meanings.values()),
            )

    def _check_version(self) -> None:
        with self.at("", "format_version"):
            version = whole_number(self.document.data.get("format_version", 1), "the version", 1, 10**6)
            if version > FORMAT_VERSION:
                raise InputError(f"format {version} is newer than this regimap reads. Upgrade regimap.")

    def _text(self, key: str) -> str:
        with self.at("", key):
            if not isinstance(value := self.data.get(key, ""), str):
                raise InputError("this must be text in quotes.")
        return value.strip()

    def _forcing_period(self) -> int | None:
        if "forcing_period" not in self.data:
            return None
        with self.at("", "forcing_period"):
            return whole_number(self.data["forcing_period"], "the period", 1, MAX_FORCING_PERIOD)

    def _entries(self, table: str) -> dict[str, Any]:
        with self.at("", table):
            if not isinstance(entries := self.data.get(table, {}), dict):
                raise InputError(f"this must be a table: [{table}], then one 'name = value' a line.")
            most = MAX_VARIABLES if table in ("variables", "equations") else MAX_ENTRIES
            if len(entries) > most:
                raise InputError(f"there are {len(entries):,} entries; the limit is {most:,}.")
        for key, value in entries.items():
            with self.at(table, key):
                if _is_misplaced(key, value, table):
                    raise InputError(f"move {key} to the top of the file, above the first [table].")
        return entries

    def _table(self, table: str, read: Callable[[str, Any], T]) -> Mapping[str, T]:
        found = {}
        for key, value in self._entries(table).items():
            with self.at(table, key):
                found[normal_name(key)] = read(normal_name(key), value)
        return MappingProxyType(found)

    def _declare(self) -> None:
        for table in ("variables", "parameters", "definitions"):
            for key in self._entries(table):
                with self.at(table, key):
                    name = normal_name(key)
                    if not re.fullmatch(IDENTIFIER, name) or len(name) > 64:
                        raise InputError("a name is a letter, then letters, digits or _; 64 at most.")
                    if name in self.declared:
                        raise InputError(f"'{name}' is already declared in [{self.declared[name]}].")
                    if name == "n" and self.forcing_period:
                        raise InputError("in a forced model n is the step number. Choose another name.")
                    self.declared[name] = table
        with self.at(""):
            if "variables" not in self.declared.values():
                raise InputError("the model has no variables. Add [variables], with a line such as x = 0.1.")

    def _names(self, value: object, known: Collection[str], noun: str) -> tuple[str, ...]:
        """A list of names, in the order in which the model declares them."""
        if not isinstance(value, list) or not all(isinstance(name, str) for name in value):
            raise InputError('this must be a list of names in quotes, such as ["x", "y"].')
        names = [normal_name(name.strip()) for name in value]
        for name in names:
            if name not in known:
                hint = suggest(name, known) if known else 'Add populations = ["..."] at the top of the file.'
                raise InputError(f"'{name}' is not a {noun}. {hint}")
        return tuple(name for name in known if name in names)

    def _frequencies(self) -> tuple[str, ...]:
        with self.at("", "frequencies"):
            names = self._names(self.data.get("frequencies", []), self.variables, "variable")
            if len(names) > MAX_FREQUENCIES:
                raise InputError(f"there are {len(names)} frequencies; the limit is {MAX_FREQUENCIES}.")
        return names

    def _check_start(self) -> None:
        for name in self.frequencies:
            with self.at("variables", name):
                if not 0 <= self.variables[name] <= 1:
                    raise InputError("a frequency must start between 0 and 1.")
        for name in self.populations:
            with self.at("variables", name):
                if self.variables[name] < 0:
                    raise InputError("a population cannot start below zero.")

    def _expression(self, text: object) -> Expr:
        if not isinstance(text, str):
            return lift(finite_number(text, "an expression without quotes"))
        self.length += len(text)
        if self.length > MAX_TOTAL_LENGTH:
            raise InputError(f"the expressions together pass the limit of {MAX_TOTAL_LENGTH:,} characters.")
        return parse(text, self.declared, self.variables, self.forcing_period is not None)

    def _equations(self) -> dict[str, Expr]:
        def read(name: str, text: object) -> Expr:
            if not re.fullmatch(IDENTIFIER, name):
                raise InputError('name the variable alone, as in x = "r*x".')
            if name not in self.variables:
                raise InputError(
                    f"'{name}' is not in [variables]; add its start there. {suggest(name, self.variables)}"
                )
            return self._expression(text)

        equations = self._table("equations", read)
        for name in self.variables:
            with self.at("variables", name):
                if name not in equations:
                    raise InputError(f"the equation for '{name}' is missing. Add {name} = \"...\" to [equations].")
        return {name: equations[name] for name in self.variables}

    def _limits(self) -> list[Limit]:
        entries = self.data.get("limits", [])
        entries = [entries] if isinstance(entries, dict) else entries
        with self.at("", "limits"):
            if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
                raise InputError('write each limit as [[limits]], then require = "u < 1".')
            if len(entries) > MAX_LIMITS:
                raise InputError(f"there are {len(entries)} limits; at most {MAX_LIMITS} are allowed.")
        limits = []
        for index, given in enumerate(entries):
            entry = self.document.known_keys(given, ("require", "collapse"), "limits", index)
            with self.at("limits", "require", index):
                require = self._expression(entry.get("require", 0))
                if require.op not in CONDITIONS:
                    raise InputError('a limit needs a comparison, such as require = "u < 1".')
            with self.at("limits", "collapse", index):
                collapse = self._names(entry.get("collapse", []), self.populations, "population")
            limits.append(Limit(entry["require"], require, collapse))
        return limits

    def _range(self, name: str, ends: object) -> tuple[float, float]:
        known = [*self.variables, *self.parameters]
        if name not in known:
            raise InputError(f"'{name}' is not a variable or a parameter. {suggest(name, known)}")
        if not isinstance(ends, list) or len(ends) != 2:
            raise InputError("a range is two numbers, such as [0, 3].")
        low, high = map(constant, ends)
        if not low < high:
            raise InputError("the range is empty or reversed; put the smaller end first.")
        return low, high

    def _meanings(self) -> dict[str, Expr]:
        """What each definition, and pi, stands for in terms of states and parameters alone."""
        uses = {
            name: [used for used in symbols_in([expression]) if used in self.definitions]
            for name, expression in self.definitions.items()
        }
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            with self.at("definitions", circle[0]):
                raise InputError(f"circular definitions: {' → '.join(circle)}.") from None
        meanings = {PI: lift(math.pi)}
        for name in order:
            (meanings[name],) = substitute([self.definitions[name]], meanings)
        return meanings


def _is_misplaced(key: str, value: object, table: str) -> bool:
    """Whether an entry is a top-level key that slid under a table, and not a quantity of that name."""
    if key == "frequencies":
        return table != "communities" and isinstance(value, list) and all(isinstance(x, str) for x in value)
    is_prose = table in ("variables", "parameters", "ranges") and isinstance(value, str) and " " in value.strip()
    return key in ("populations", "forcing_period") or (key in TEXTS and is_prose)
