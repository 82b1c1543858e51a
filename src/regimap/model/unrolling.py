"""Expressions as typed, with subscripts, sums and functions → plain arithmetic on single elements."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

import numpy as np

from regimap.errors import InputError
from regimap.model.arrays import Index, Structure, element_name
from regimap.model.evaluate import OPERATIONS, evaluate
from regimap.model.expression import ZERO, Expr, apply, fold, lift, symbol, symbols_in, walk, where
from regimap.model.parser import PI, STEP, Over, delayed_name, split_delay

MAX_WORK = 300_000  # terms visited
MAX_DEPTH = 50  # of sums, functions and definitions inside one another
STRUCTURED = frozenset({"element", "call", "sum", "prod", "round", "ceil"})

Bindings = Mapping[str, Expr]


def free_indices(typed: Expr, structure: Structure) -> set[str]:
    found = {name for name in symbols_in([typed]) if name in structure.indices}
    sums = [node for node in walk([typed]) if isinstance(node, Over)]
    return found.union(*(free_indices(node.body, structure) - {node.name} for node in sums))


def _fault(message: str) -> Expr:
    """An error that waits: a branch that the indices never choose may be out of range."""
    return Expr("fault", name=message)


class Unroller:
    """Equal terms become one node, so a sum that every element uses is computed once."""

    def __init__(self, structure: Structure, functions: Mapping[str, Expr], seasons: int | None) -> None:
        """`seasons` is the forcing period, if there is one."""
        self.structure, self.functions, self.seasons = structure, functions, seasons
        self.definitions: dict[str, tuple[Expr, Mapping[str, int]]] = {}  # for the subscripts that use them
        self.nodes: dict[tuple[object, ...], Expr] = {}
        self.inside: list[str] = []
        self.work = 0

    def __call__(self, typed: Expr, at: Mapping[str, int]) -> Expr:
        """`at` holds the values of the indices."""
        if not at and not any(x.op in STRUCTURED or x.name in self.structure.indices for x in walk([typed])):
            return typed
        plain = self._unrolled(typed, self._bound(at))
        if plain.op == "fault":
            place = ", ".join(f"{name} = {value}" for name, value in at.items())
            raise InputError(f"at {place}: {plain.name}" if at else plain.name)
        return plain

    def _bound(self, at: Mapping[str, int]) -> dict[str, Expr]:
        return {name: self._number(value) for name, value in at.items()}

    def _unrolled(self, typed: Expr, bindings: Bindings, inside: str = "") -> Expr:
        if inside and inside in self.inside:
            raise InputError(f"{inside} is defined through itself: {' → '.join(filter(None, self.inside))} → {inside}.")
        if len(self.inside) > MAX_DEPTH:
            raise InputError(f"sums and functions nest deeper than the limit of {MAX_DEPTH}.")
        self.inside.append(inside)
        try:
            return fold([typed], partial(self._visit, bindings))[0]
        finally:
            self.inside.pop()

    def _visit(self, bindings: Bindings, node: Expr, args: list[Expr]) -> Expr:
        self.work += 1
        if self.work > MAX_WORK:
            raise InputError(f"written out element by element, the model passes the limit of {MAX_WORK:,} terms.")
        if isinstance(node, Over):
            values = self.structure.indices[node.name].values
            terms = [self._unrolled(node.body, {**bindings, node.name: self._number(k)}) for k in values]
            return reduce(partial(self._apply, "+" if node.op == "sum" else "*"), terms)
        match node.op:
            case "number":
                return self._number(node.number)
            case "symbol":
                return bindings.get(node.name) or self._symbol(node.name)
            case "call":
                given = dict(zip(self.structure.functions[node.name], args, strict=True))
                return self._unrolled(self.functions[node.name], given, node.name)
            case "element":
                return self._element(node, args, ())
        return self._apply(node.op, *args)

    def _number(self, value: float) -> Expr:
        if not math.isfinite(value):
            return _fault("a term is undefined, or divides by zero.")
        return self.nodes.setdefault(("number", value), lift(value + 0.0))

    def _symbol(self, name: str) -> Expr:
        if name in self.structure.indices:
            raise InputError(f"the index {name} has no value here. Put it on the left, or inside sum({name}, ...).")
        return self._number(math.pi) if name == PI else self.nodes.setdefault(("symbol", name), symbol(name))

    def _apply(self, op: str, *args: Expr) -> Expr:
        if op == "if" and args[0].op == "number":
            return args[1 if args[0].number else 2]
        if fault := next((arg for arg in args if arg.op == "fault"), None):
            return fault
        if op == "/" and args[1].is_number(0):
            return self._number(math.inf)
        if all(arg.op == "number" for arg in args):
            with np.errstate(all="ignore"):
                return self._number(float(OPERATIONS[op](*(arg.number for arg in args))))
        if (op, *args) not in self.nodes:
            self.nodes[op, *args] = AS_FLOOR[op](*args) if op in AS_FLOOR else apply(op, *args)
        return self.nodes[op, *args]

    def _element(self, node: Expr, subscripts: Sequence[Expr], position: tuple[int, ...]) -> Expr:
        """Resolves the subscript that follows those in `position`, and then the rest."""
        array, delay = split_delay(node.name)
        if (rank := len(position)) == len(subscripts):
            return self._symbol(delayed_name(element_name(array, position), delay))
        index, typed = self.structure.shapes[array][rank], node.args[rank]
        subscript = self._without_definitions(subscripts[rank])

        def at(value: float, has_edges: bool) -> Expr:
            if not float(value).is_integer():
                return _fault(f"a subscript of {array} is {value:g}, which is not a whole number.")
            if value not in index.values and not has_edges:
                return _fault(f"a subscript of {array} is {value:g}, out of the range from 1 to {index.size}.")
            landing = index.landing(int(value))
            return self._element(node, subscripts, (*position, landing)) if landing else self._number(0)

        if subscript.op == "fault":
            return subscript
        if subscript.op == "number":
            # Edges are for neighbours such as x[i+1]. A fixed place, or a bare index, that misses is a mistake.
            is_shifted = typed.name not in self.structure.indices and bool(symbols_in([typed]))
            return at(subscript.number, is_shifted)
        if others := [name for name in symbols_in([subscript]) if name != STEP]:
            return _fault(f"a subscript of {array} uses {others[0]}; it may use only indices and the step number n.")
        return self._by_step(subscript, index, partial(at, has_edges=index.edges == "ring"))

    def _by_step(self, subscript: Expr, index: Index, at: Callable[[float], Expr]) -> Expr:
        def chosen(values: Sequence[float]) -> Expr:
            if not (half := len(values) // 2):
                return at(values[0])
            is_early = self._apply("<", subscript, self._number(values[half]))
            return self._apply("if", is_early, chosen(values[:half]), chosen(values[half:]))

        if self.seasons:
            return chosen(np.unique(evaluate([subscript], {STEP: np.arange(self.seasons)})[0]).tolist())
        if index.edges == "ring":
            subscript = apply("mod", subscript - 1, index.size) + 1
        # Without a period, the orbit ends at the step where the table does.
        is_listed = (subscript >= 1) & (subscript <= index.size) & apply("floor", subscript).equals(subscript)
        entry = chosen(index.values)
        return entry if entry.op == "fault" else where(is_listed, entry, math.nan)

    def _without_definitions(self, subscript: Expr) -> Expr:
        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.name not in self.definitions:
                return self._apply(node.op, *args) if args else node
            typed, at = self.definitions[node.name]
            meaning = self._unrolled(typed, self._bound(at), node.name)
            self.inside.append(node.name)
            try:
                return self._without_definitions(meaning)
            finally:
                self.inside.pop()

        return fold([subscript], visit)[0]


# Every analysis knows the kinks of floor, so the other roundings are written with it. A half goes to the even side.
AS_FLOOR: dict[str, Callable[[Expr], Expr]] = {
    "ceil": lambda x: -apply("floor", -x),
    "round": lambda x: apply("floor", x + where(apply("mod", x, 2).equals(0.5), ZERO, 0.5)),
}
