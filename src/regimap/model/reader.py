"""The model file format: a TOML document → checked fields."""

import graphlib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product
from types import MappingProxyType

from regimap.errors import InputError, finite_number, suggest, whole_number
from regimap.model import slips
from regimap.model.arrays import species_of, split_element
from regimap.model.document import Document
from regimap.model.evaluate import evaluate
from regimap.model.expression import CONDITIONS, Expr, every, lift, substitute, symbols_in
from regimap.model.parser import IDENTIFIER, NEXT, PI, STEP, delayed_name, normal_name, parse, split_delay
from regimap.model.system import ENDLESS, Limit, System, first_order
from regimap.model.tables import TEXTS, Tables, split_signature
from regimap.model.unrolling import Unroller, free_indices

FORMAT_VERSION = 2  # which added frequencies, indices and functions
MAX_FREQUENCIES = 32
MAX_LIMITS = 64
MAX_FORCING_PERIOD = 1024
MAX_TOTAL_LENGTH = 100_000

TOP_LEVEL = (*TEXTS, "format_version", "populations", "frequencies", "forcing_period")
QUANTITIES = ("variables", "parameters", "definitions")
TABLES = ("indices", "functions", *QUANTITIES, "equations", "limits", "ranges", "communities")


def constant(value: object) -> float:
    """A number, or text such as "1/3" or "exp(2)"."""
    if isinstance(value, str):
        value = float(evaluate([parse(value, ())], {PI: math.pi})[0])
    return finite_number(value, "the value")


class Reader:
    """Reads the tables in the order in which they depend on one another."""

    def __init__(self, document: Document, is_stored: bool = False) -> None:
        """A text that `is_stored` in a result is read as it was then, slips and all."""
        self.document, self.at, self.is_stored = document, document.at, is_stored
        self._check_version()
        self.data = document.known_keys(document.data, TOP_LEVEL + TABLES)
        self.length = 0

        self.texts = {key: self._text(key) for key in TEXTS}
        self.forcing_period = self._forcing_period()
        self.tables = Tables(document, self.data, self.forcing_period is not None)
        self.structure = self.tables.structure
        self.declared = {name: table for name, table in self.tables.declared.items() if table != "functions"}
        self.variable_names = [name for name, table in self.declared.items() if table == "variables"]
        with self.at(""):
            if not self.variable_names:
                raise InputError("the model has no variables. Add [variables], with a line such as x = 0.1.")
        # As typed, by their left-hand sides.
        self.functions = self.tables.read("functions", self._function)
        self.definitions = self.tables.read("definitions", lambda _, text: self._expression(text))
        self.equations = self.tables.read("equations", self._equation)

        unroll = self.unroller()
        self.variables, self.parameters = self._values("variables", unroll), self._values("parameters", unroll)
        with self.at("", "populations"):
            self.populations = self._names(self.data.get("populations", []), self.variable_names, "variable")
        self.frequencies = self._frequencies()
        self._check_start()
        self.limits = self._limits()
        self.ranges = self._ranges()
        self.communities = self.tables.read(
            "communities", lambda _, members: self._names(members, self.populations, "population")
        )
        self.meanings = self._meanings(unroll)
        self.system = self._system(unroll)

    def unroller(self) -> Unroller:
        bodies = {split_signature(key)[0]: body for key, body in self.functions.items()}
        unroll = Unroller(self.structure, bodies, self.forcing_period)
        if self.structure.shapes:
            unroll.definitions = self.tables.by_element("definitions", lambda key, at: (self.definitions[key], at))
        return unroll

    def _system(self, unroll: Unroller) -> System:
        updates = {name: self.meanings[delayed_name(name, NEXT)] for name in self.variables}
        limits = []
        for rank, limit in enumerate(self.limits):
            free = sorted(free_indices(limit.require, self.structure))
            with self.at("limits", "require", rank):
                places = product(*(self.structure.indices[name].values for name in free))
                require = every(unroll(limit.require, dict(zip(free, at, strict=True))) for at in places)
            limits.append(replace(limit, require=substitute([require], self.meanings)[0]))
        observed = list(self.meanings.values())
        drifts = STEP in symbols_in([*observed, *(limit.require for limit in limits)])
        seasons = self.forcing_period or (ENDLESS if drifts else 1)
        typical, populations = {**self.parameters, **self.variables}, self._each(self.populations)
        with self.at(""):
            return first_order(updates, typical, populations, self.frequencies, limits, seasons, observed)

    def _check_version(self) -> None:
        with self.at("", "format_version"):
            version = whole_number(self.document.data.get("format_version", 1), "the version", 1, 10**6)
            if version > FORMAT_VERSION:
                raise InputError(f"format {version} is newer than this regimap reads. Upgrade regimap.")

    def _text(self, key: str) -> str:
        with self.at("", key):
            if not isinstance(value := self.data.get(key, ""), str):
                raise InputError("this must be text in quotes.")
            if not self.is_stored:
                slips.check_prose(value)
        return value.strip()

    def _forcing_period(self) -> int | None:
        if "forcing_period" not in self.data:
            return None
        with self.at("", "forcing_period"):
            return whole_number(self.data["forcing_period"], "the period", 1, MAX_FORCING_PERIOD)

    def _values(self, table: str, unroll: Unroller) -> Mapping[str, float]:
        """Each is a number, an item of a list, or an expression in the indices."""

        def typed(key: str, value: object) -> object:
            if isinstance(value, str) and split_element(key)[1]:
                return parse(value, self.structure.indices, structure=replace(self.structure, shapes={}, functions={}))
            return value

        def value_at(key: str, at: Mapping[str, int]) -> float:
            if isinstance(value := given[key], Expr):
                return float(evaluate([unroll(value, at)], {PI: math.pi})[0])
            return constant(self.tables.listed(value, at) if isinstance(value, list) else value)

        given = self.tables.read(table, typed)
        return MappingProxyType(self.tables.by_element(table, value_at))

    def _covered(self, name: str) -> list[str]:
        """What a name stands for: all of an array as x or x[i], part of it as M[1,b], or else itself."""
        if (array := split_element(name)[0]) == name or array not in self.structure.shapes:
            return self.structure.elements(name)
        return [element for element, _ in self.structure.covered(name)]

    def _each(self, names: Collection[str]) -> tuple[str, ...]:
        return tuple(element for name in names for element in self.structure.elements(name))

    def _names(self, value: object, known: Collection[str], noun: str) -> tuple[str, ...]:
        """A list of names, in the order in which the model declares them."""
        if not isinstance(value, list) or not all(isinstance(name, str) for name in value):
            raise InputError('this must be a list of names in quotes, such as ["x", "y"].')
        names = [normal_name(name.strip()) for name in value]
        for name in names:
            if name not in known and species_of(name) in known:
                raise InputError(f'name the whole array here, as in "{species_of(name)}".')
            if name not in known:
                hint = suggest(name, known) if known else 'Add populations = ["..."] at the top of the file.'
                raise InputError(f"'{name}' is not a {noun}. {hint}")
        return tuple(name for name in known if name in names)

    def _frequencies(self) -> tuple[str, ...]:
        with self.at("", "frequencies"):
            names = self._each(self._names(self.data.get("frequencies", []), self.variable_names, "variable"))
            if len(names) > MAX_FREQUENCIES:
                raise InputError(f"there are {len(names)} frequencies; the limit is {MAX_FREQUENCIES}.")
        return names

    def _check_start(self) -> None:
        for name in self.frequencies:
            with self.at("variables", name):
                if not 0 <= self.variables[name] <= 1:
                    raise InputError("a frequency must start between 0 and 1.")
        for name in self._each(self.populations):
            with self.at("variables", name):
                if self.variables[name] < 0:
                    raise InputError("a population cannot start below zero.")

    def _expression(self, text: object, arguments: Collection[str] = ()) -> Expr:
        if not isinstance(text, str):
            return lift(finite_number(text, "an expression without quotes"))
        self.length += len(text)
        if self.length > MAX_TOTAL_LENGTH:
            raise InputError(f"the expressions together pass the limit of {MAX_TOTAL_LENGTH:,} characters.")
        names, structure, variables = self.declared, self.structure, self.variable_names
        if arguments:  # they hide the model's names
            names, variables = names | dict.fromkeys(arguments, ""), [x for x in variables if x not in arguments]
            structure = replace(structure, shapes={x: y for x, y in structure.shapes.items() if x not in arguments})
        expression = parse(text, names, variables, True, structure)
        if not self.is_stored:
            slips.check_commas(text)
        return expression

    def _function(self, key: str, text: object) -> Expr:
        return self._expression(text, split_signature(key)[1])

    def _equation(self, key: str, text: object) -> Expr:
        name, subscripts = split_element(key)
        if not re.fullmatch(IDENTIFIER, name) or (subscripts in (("n",), ("t",)) and name not in self.structure.shapes):
            raise InputError(slips.LEFT_SIDE)
        if name not in self.variable_names:
            hint = suggest(name, self.variable_names)
            raise InputError(f"'{name}' is not in [variables]; add its start there. {hint}")
        if isinstance(text, str) and not self.is_stored:
            slips.check_equation(name, text)
        return self._expression(text)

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
            limits.append(Limit(entry["require"], require, self._each(collapse)))
        return limits

    def _ranges(self) -> Mapping[str, tuple[float, float]]:
        given = self.tables.read("ranges", self._range)
        widest_first = sorted(given, key=lambda name: -len(self._covered(name)))
        return MappingProxyType({element: given[name] for name in widest_first for element in self._covered(name)})

    def _range(self, name: str, ends: object) -> tuple[float, float]:
        known = [*self.variables, *self.parameters]
        if self._covered(name)[0] not in known:
            raise InputError(f"'{name}' is not a variable or a parameter. {suggest(name, known)}")
        if not isinstance(ends, list) or len(ends) != 2:
            raise InputError("a range is two numbers, such as [0, 3].")
        low, high = map(constant, ends)
        if not low < high:
            raise InputError("the range is empty or reversed; put the smaller end first.")
        return low, high

    def _meanings(self, unroll: Unroller) -> dict[str, Expr]:
        """What each definition, each next value x[n+1], and pi stand for in terms of states and parameters alone."""
        plain = self.tables.by_element("definitions", lambda key, at: unroll(self.definitions[key], at))
        equations = self.tables.by_element("equations", lambda key, at: unroll(self.equations[key], at))
        for name in self.variables:
            with self.at("variables", name):
                if name not in equations:
                    key = f'"{name}"' if "[" in name else name
                    raise InputError(f"the equation for '{name}' is missing. Add {key} = \"...\" to [equations].")
        plain |= {delayed_name(name, NEXT): expression for name, expression in equations.items()}
        uses = {name: [used for used in symbols_in([each]) if used in plain] for name, each in plain.items()}
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            variable, delay = split_delay(circle[0])
            with self.at(table := "equations" if delay else "definitions", variable):
                hint = f" {slips.time_hint(variable)}" * (circle == [circle[0]] * 2 and delay == NEXT)
                raise InputError(f"circular {table}: {' → '.join(circle)}.{hint}") from None
        meanings, rebuilt = {PI: lift(math.pi)}, dict[Expr, Expr]()
        for name in order:
            (meanings[name],) = substitute([plain[name]], meanings, rebuilt)
        return meanings
