"""The process that asks SymPy for closed forms. It prints each as a line of JSON, as soon as it has it."""

import json
import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import combinations, count, islice, product
from typing import Any

import sympy

from regimap.model.expression import Expr, fold
from regimap.model.latex import name_latex
from regimap.model.model import Model, system_of
from regimap.model.parser import STEP, split_delay

OPERATIONS = {
    "+": sympy.Add, "-": lambda a, b: a - b, "*": sympy.Mul, "/": lambda a, b: a / b, "^": sympy.Pow,
    "neg": lambda a: -a, "log10": lambda a: sympy.log(a, 10), "abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max,
    "mod": sympy.Mod, "if": lambda c, a, b: sympy.Piecewise((a, sympy.Ne(c, 0)), (b, True)),
    "and": lambda a, b: a * b, "or": sympy.Max,
}  # fmt: skip


class OutOfTime(BaseException):
    """Not an Exception, which SymPy would catch."""


@contextmanager
def attempt(seconds: float) -> Iterator[None]:
    """One hard problem must not use up the time of the others. Without alarms, only the parent's limit applies."""

    def ring(*_: object) -> None:
        raise OutOfTime

    if alarms := hasattr(signal, "SIGALRM"):
        signal.signal(signal.SIGALRM, ring)
        signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    except (OutOfTime, Exception):  # SymPy gives up in many ways
        pass
    finally:
        if alarms:
            signal.setitimer(signal.ITIMER_REAL, 0)


def converted(roots: Sequence[Expr], names: Mapping[str, Any]) -> list[Any]:
    def visit(node: Expr, args: list[Any]) -> Any:
        if not args:
            return names[node.name] if node.name else exact(node.number)
        if node.op[0] in "<>=!":
            return sympy.Piecewise((1, sympy.Rel(*args, node.op)), (0, True))
        return (OPERATIONS.get(node.op) or getattr(sympy, node.op))(*args)

    return fold(roots, visit)


def exact(number: float) -> Any:
    fraction = sympy.Rational(repr(float(number)))
    return (
        sympy.pi
        if number == float(sympy.pi)
        else next(x for x in (fraction.limit_denominator(1000), fraction) if float(x) == number)
    )


def tidy(value: Any) -> Any:
    value = value.replace(sympy.exp, lambda x: sympy.exp(sympy.expand(sympy.cancel(x))))
    split = sympy.expand_log(value, force=True)  # complex, if a logarithm has negative factors
    return sympy.factor(sympy.expand_log(value) if split.has(sympy.I) else split)


class Algebra:
    def __init__(self, model: Model, numbers: Mapping[str, float], steps: int) -> None:
        self.model, self.system = model, system_of(model)
        signs = {name: True for name, value in model.parameters.items() if value > 0}
        signs |= {
            state: True
            for state, is_population in zip(self.system.states, self.system.is_population, strict=True)
            if is_population
        }
        self.names = {
            x: sympy.Symbol(x, real=True, positive=signs.get(x)) for x in (*self.system.states, *model.parameters)
        }
        self.names |= {name: exact(value) for name, value in numbers.items()}
        self.names[STEP] = sympy.Symbol("n", integer=True)
        self.x = [self.names[name] for name in self.system.states]
        self.step, self.steps = sympy.Matrix(converted(self.system.updates, self.names)), steps

    def printed(self, value: Any) -> tuple[str, str]:
        spelled = {
            x: name_latex(split_delay(x.name)[0], f"n-{split_delay(x.name)[1]}" * ("[" in x.name))
            for x in value.free_symbols
        }
        sides = value.args if isinstance(value, sympy.Eq) else [value]
        text = " = ".join(str(side).replace("**", "^").replace("Abs(", "abs(") for side in sides)
        return text, sympy.latex(value, symbol_names=spelled, ln_notation=True)

    def turn(self) -> Any:
        image = sympy.Matrix(self.x)
        for n in range(self.steps):
            image = self.step.subs(self.names[STEP], n).xreplace(dict(zip(self.x, image, strict=True)))
        return image

    def solutions(self, turn: Any, present: Sequence[str]) -> list[dict[Any, Any]] | None:
        """None if the community is not closed: some other population enters it."""
        system = self.system
        zeros = {
            x: sympy.S.Zero
            for x, owner in zip(self.x, system.owners, strict=True)
            if owner in system.populations and owner not in present
        }
        pairs = dict(zip(self.x, turn.xreplace(zeros), strict=True))
        if any(pairs[x] != 0 and pairs[x] is not sympy.nan for x in zeros):
            return None
        equations = []
        for x, is_population in zip(self.x, system.is_population, strict=True):
            if x not in zeros:
                growth = sympy.powsimp(sympy.factor_terms(pairs[x] / x))
                logged = is_population and growth.has(sympy.exp) and not growth.is_Add
                equations.append(
                    sympy.expand_log(sympy.log(growth), force=True)
                    if logged
                    else growth - 1
                    if is_population
                    else pairs[x] - x
                )
        unknowns = [x for x in self.x if x not in zeros]
        if any(equation.is_number and equation != 0 for equation in equations):
            return []
        return [zeros | {x: tidy(value) for x, value in each.items()} for each in _solve(equations, unknowns)]

    def conditions(self, jacobian: Any, state: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
        matrix = jacobian.xreplace(state).applyfunc(tidy)
        for block in matrix.strongly_connected_components():
            part, identity = matrix.extract(block, block), sympy.eye(len(block))
            if all(state[self.x[row]] == 0 and self.system.is_population[row] for row in block):
                yield from self.factors("transcritical", (part - identity).det())
                continue
            sizes = [sympy.numer(state[self.x[row]]) for row in block if self.system.is_population[row]]
            for _, equation in self.factors("", (part - identity).det("berkowitz"), solved=False):
                vanishes = any(sympy.rem(sympy.expand(size), equation) == 0 for size in sizes if size.free_symbols)
                yield from self.factors("transcritical" if vanishes else "fold", equation)
            yield from self.factors("flip", (part + identity).det("berkowitz"))
            if len(block) > 1:
                yield from self.factors(
                    "neimark-sacker", (_compound(part) - sympy.eye(len(block) * (len(block) - 1) // 2)).det("berkowitz")
                )

    def factors(self, kind: str, value: Any, solved: bool = True) -> Iterator[tuple[str, Any]]:
        """The factors that can vanish, each solved for a parameter in which, or in whose logarithm, it is linear."""
        for factor in sympy.Mul.make_args(sympy.numer(tidy(value))):
            factor = factor.base if factor.is_Pow and factor.exp.is_positive and factor.exp.is_number else factor
            if factor.free_symbols and factor.is_zero is not False:
                yield kind, self.solved(factor) if solved else factor

    def solved(self, zero: Any) -> Any:
        unknown = sympy.Dummy()
        for parameter in (self.names[name] for name in self.model.parameters):
            for form, inverse in ((parameter, sympy.Id), (sympy.log(parameter), sympy.exp)):
                linear = zero.xreplace({form: unknown}) if parameter.is_Symbol else zero
                slope = linear.diff(unknown)
                if slope != 0 and not slope.has(unknown) and not linear.has(parameter):
                    value = sympy.factor_terms(sympy.cancel(-linear.subs(unknown, 0) / slope))
                    return sympy.Eq(parameter, inverse(value), evaluate=False)
        return sympy.Eq(zero, 0, evaluate=False)


def _solve(equations: list[Any], unknowns: list[Any]) -> list[dict[Any, Any]]:
    """Where SymPy gives up on the whole system, an unknown that enters an equation linearly is removed first."""
    with suppress(NotImplementedError):
        found = sympy.solve(equations, unknowns, dict=True, simplify=False) if unknowns else [{}]
        if found and all(len(each) == len(unknowns) for each in found):
            return found
    for equation, x in product(equations, unknowns):
        linear = sympy.numer(sympy.together(equation))
        if (slope := linear.diff(x)) != 0 and not slope.has(*unknowns):
            left = [y for y in unknowns if y != x]
            value = sympy.collect(sympy.expand(-linear.subs(x, 0)), left) / slope
            rest = [sympy.expand_log(each.subs(x, value)) for each in equations if each is not equation]
            return [each | {x: value.subs(each)} for each in _solve(rest, left)]
    raise NotImplementedError


def _compound(matrix: Any) -> Any:
    """The matrix of 2 × 2 minors, whose eigenvalues are the products of pairs of the matrix's."""
    pairs = [list(pair) for pair in combinations(range(matrix.rows), 2)]
    return sympy.Matrix([[matrix.extract(rows, columns).det() for columns in pairs] for rows in pairs])


def main() -> None:
    def say(**line: object) -> None:
        sys.stdout.write(json.dumps(line) + "\n")
        sys.stdout.flush()

    task = json.load(sys.stdin)
    model = Model.from_text(task["text"])
    algebra, patience, numbers = Algebra(model, task["numbers"], task["steps"]), task["seconds"] / 8, count()
    subsets = list(
        islice((x for size in range(len(model.populations) + 1) for x in combinations(model.populations, size)), 256)
    )
    say(communities=subsets)
    say(
        jacobian=[
            [algebra.printed(sympy.factor_terms(x)) for x in row] for row in algebra.step.jacobian(algebra.x).tolist()
        ]
    )
    turn = algebra.turn()
    for present in subsets:
        states: list[dict[Any, Any]] = []
        with attempt(patience):
            states = algebra.solutions(turn, present) or []
            say(solved=present)
        for state in states:
            shown = {name: algebra.printed(state[algebra.names[name]]) for name in model.variables}
            say(number=(number := next(numbers)), present=present, state=shown)
            with attempt(patience):
                for kind, equation in algebra.conditions(turn.jacobian(algebra.x), state):
                    say(of=number, type=kind, equation=algebra.printed(equation))


if __name__ == "__main__":
    main()
