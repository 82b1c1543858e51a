"""A model at fixed parameters as smooth pieces, for interval arithmetic.

Each kink or jump gets a switch: a whole number that says which piece applies. With the switches set, the map is smooth.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from regimap.model.evaluate import OPERATIONS, Array
from regimap.model.expression import COMPARISONS, ONE, ZERO, Expr, apply, every, fold, lift, symbol, where
from regimap.model.parser import STEP
from regimap.model.system import System


@dataclass(frozen=True)
class Pieces:
    updates: list[Expr]  # of the variables
    switches: Mapping[str, Expr]  # by the name of each one's symbol: what it stands for
    limits: list[Expr]
    per_head: Mapping[int, Expr]  # for each update that is a multiple of its own variable: the factor
    seasonal: Mapping[str, Array]  # the terms that depend on the step alone, as a column

    @classmethod
    def of(cls, system: System, parameters: Mapping[str, float], steps: int) -> "Pieces":
        """Terms without a variable count as the numbers that they round to, as they do when the model is iterated."""
        constants = {**parameters, STEP: np.arange(steps)[:, None] % system.seasons}
        states = {name: symbol(name) for name in system.states}
        switches: dict[str, Expr] = {}
        seasonal: dict[str, Array] = {}

        def term(value: Expr | Array) -> Expr:
            if isinstance(value, Expr) or not value.ndim:
                return value if isinstance(value, Expr) else lift(float(value))
            seasonal[name := f"@seasonal{len(seasonal)}"] = value
            return symbol(name)

        def switch(node: Expr) -> Expr:
            switches[name := f"@switch{len(switches)}"] = node
            return symbol(name)

        def visit(node: Expr, args: list[Expr | Array], switched: bool = True) -> Expr | Array:
            if not args:
                return states.get(node.name) or np.asarray(constants[node.name] if node.name else node.number, float)
            if not any(isinstance(arg, Expr) for arg in args):
                return np.asarray(OPERATIONS[node.op](*args), float)
            a, b, *_ = terms = [*map(term, args), ZERO]
            whole = Expr(node.op, tuple(terms[:-1]))
            if not switched:
                return whole
            match node.op:
                case "min" | "max":
                    return where(switch(a < b), *((a, b) if node.op == "min" else (b, a)))
                case "abs":
                    return where(switch(a < 0), -a, a)
                case "mod":
                    return a - b * switch(apply("floor", a / b))
                case "if" if not isinstance(args[0], Expr) and a.op == "number":
                    return terms[1 if a.number else 2]
            return switch(whole) if node.op in ("floor", "sign", *COMPARISONS) else whole

        typed = []
        for name, update in zip(system.variables, system.updates, strict=False):
            spared = [rule.require for rule in system.collapse_rules if name in rule.collapse]
            typed.append(where(every(spared), update, 0) if spared else update)
        updates = list(map(term, fold(typed, visit)))
        required = [limit.require for limit in system.limits if not limit.collapse]
        limits = list(map(term, fold(required, lambda node, args: visit(node, args, switched=False))))
        factors = {row: _per_head(update, states[system.variables[row]]) for row, update in enumerate(updates)}
        return cls(updates, switches, limits, {row: x for row, x in factors.items() if x}, seasonal)


def _per_head(update: Expr, variable: Expr) -> Expr | None:
    def visit(node: Expr, factors: list[Expr | None]) -> Expr | None:
        match node.op, factors:
            case "symbol", _ if node is variable:
                return ONE
            case "number", _ if node.number == 0:
                return ZERO
            case "*", [None, Expr() as right]:
                return node.args[0] * right
            case "*" | "/", [Expr() as left, _]:
                return apply(node.op, left, node.args[1])
            case "+" | "-", [Expr() as left, Expr() as right]:
                return apply(node.op, left, right)
            case "neg", [Expr() as factor]:
                return -factor
            case "if", [_, Expr() as yes, Expr() as no]:
                return where(node.args[0], yes, no)
            case "^", [Expr() as factor, _] if node.args[1].op == "number" and node.args[1].number >= 1:
                return factor * apply("^", node.args[0], node.args[1].number - 1)
        return None

    return fold([update], visit)[0]
