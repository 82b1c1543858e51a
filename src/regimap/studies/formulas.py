"""A paper's formula against the model's equations, at random values of all the parameters."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, TypeAlias

import numpy as np

from regimap.analyses.equilibria.locus import KINDS, NEAR, STRAY, Locus, cycle_names, entry_name, multiplier_name
from regimap.errors import InputError
from regimap.model.evaluate import Array, evaluate
from regimap.model.expression import Expr, substitute, symbols_in
from regimap.model.latex import expression_latex, name_latex
from regimap.model.model import Model, observable, system_of
from regimap.model.parser import IDENTIFIER, parse

Equation: TypeAlias = tuple[Expr, Expr]

CHECKS = ("equations", "jacobian", "characteristic", *KINDS)
EQUAL = 1e-8  # relative; the equilibria are good to about 1e-11
FEWEST = 5  # points on which a verdict may rest
MAX_STATES = 12
TRIAL_MULTIPLIERS = (0.37, -1.61, 2.23)


@dataclass(frozen=True)
class Formulas:
    """As `written` in the study. Each of `parts` is one formula: equations that hold together."""

    written: Any
    parts: tuple[tuple[Equation, ...], ...]
    latex: tuple[str, ...]


@dataclass(frozen=True)
class FormulaClaim:
    """Without `present`, the formulas are about any state. `numbers` are the parameters that do not vary."""

    id: str
    statement: str
    section: str
    basis: str
    model: Model
    present: tuple[str, ...] | None
    numbers: Mapping[str, float]
    check: str
    partial: bool
    where: Mapping[str, str]
    where_latex: tuple[str, ...]
    stated: Formulas
    corrected: Formulas | None
    reason: str


class FormulaReader:
    """Formulas may use the model's names, the Jacobian's entries, the multiplier, and the names in `where`."""

    def __init__(self, model: Model, check: str, where: Mapping[str, str]) -> None:
        self.model, self.check, self.size = model, check, system_of(model).dimension
        if self.size > MAX_STATES:
            raise InputError(f"formulas can be checked for up to {MAX_STATES} variables, delays included.")
        self.entries = [entry_name(i, j, self.size) for i in range(self.size) for j in range(self.size)]
        cycle = [name for step in cycle_names(model, model.forcing_period or 1) for name in step.values()]
        self.names = [*model.parameters, *cycle, *self.entries, *[multiplier_name(model)] * (check == "characteristic")]
        self.meanings: dict[str, Expr] = {}
        self.definitions: list[str] = []
        for name, text in where.items():
            if name in self.names or not re.fullmatch(IDENTIFIER, name):
                raise InputError(f"where cannot define '{name}': it is taken, or is no name.")
            self.meanings[name], latex = self._side(text)
            self.definitions.append(f"{name_latex(name)} = {latex}")

    def _side(self, text: str) -> tuple[Expr, str]:
        for name in set(re.findall(IDENTIFIER, text)) - {*self.names, *self.meanings, "n", "pi", "π"}:
            with suppress(InputError):  # one of the model's definitions, or else the parser says what is wrong
                self.meanings[name] = observable(self.model, name)
        typed = parse(text, [*self.names, *self.meanings])
        return substitute([typed], self.meanings)[0], expression_latex(typed, ())

    def _formula(self, text: object) -> tuple[tuple[Equation, ...], str]:
        pieces = [x.split("=") for x in re.split(r"\band\b", text)] if isinstance(text, str) else [[]]
        if any(len(x) != 2 for x in pieces) or re.search("[<>≤≥!]", str(text)):
            raise InputError(f'a formula is an equation in quotes, such as "x = log(A)", not {text!r:.60}.')
        sides = [(self._side(left), self._side(right)) for left, right in pieces]
        return tuple((a[0], b[0]) for a, b in sides), "\n".join(f"{a[1]} = {b[1]}" for a, b in sides)

    def _matrix(self, rows: Any) -> Formulas:
        size = self.size
        if not isinstance(rows, list) or [len(x) if isinstance(x, list) else 0 for x in rows] != [size] * size:
            raise InputError(f"a Jacobian is a list of {size} rows, each a list of {size} expressions.")
        cells = [[self._side(str(x)) for x in row] for row in rows]
        flat = [x for row in cells for x, _ in row]
        parts = tuple(((self._side(name)[0], x),) for name, x in zip(self.entries, flat, strict=True))
        return Formulas(rows, parts, (matrix_latex([[x for _, x in row] for row in cells]),))

    def read(self, written: Any) -> Formulas:
        if self.check == "jacobian":
            return self._matrix(written)
        found = [self._formula(x) for x in (written if isinstance(written, list) else [written])]
        if not found and self.check not in KINDS:
            raise InputError("a formula is needed. Only a bifurcation can have none.")
        return Formulas(written, tuple(x for x, _ in found), tuple(y for _, x in found for y in x.split("\n")))


def formulas_text(written: Any) -> str:
    items = [written] if isinstance(written, str) else written
    return "; ".join(x if isinstance(x, str) else ", ".join(map(str, x)) for x in items) or "none"


def matrix_latex(rows: Sequence[Sequence[str]]) -> str:
    body = r" \\ ".join(" & ".join(row) for row in rows)
    return rf"J = \begin{{pmatrix}} {body} \end{{pmatrix}}" if len(rows) > 1 else f"J = {body}"


@lru_cache(maxsize=16)
def _locus(model: Model, present: tuple[str, ...] | None, numbers: tuple[tuple[str, float], ...]) -> Locus:
    return Locus(model, present, dict(numbers), model.forcing_period or 1)


def compare(claim: FormulaClaim, formulas: Formulas) -> tuple[bool, str]:
    """Whether the formulas are right, and what was found, in words."""
    locus = _locus(claim.model, claim.present, tuple(claim.numbers.items()))
    if locus.samples.shape[1] < FEWEST:
        return False, "no admissible equilibrium of this community was found"
    with np.errstate(all="ignore"):
        if claim.check in KINDS:
            return _same_boundary(locus, claim, formulas)
        test = _is_characteristic if claim.check == "characteristic" else _holds
        shares = [test(locus, part, locus.samples).mean() for part in formulas.parts]
    places = "states" if claim.present is None else "equilibria"
    if min(shares) == 1:
        return True, f"true at all the random {places} tried"
    if min(shares) > STRAY:
        return claim.partial, f"true at some of the random {places} tried"
    return False, f"false at random {places}"


def _sides(locus: Locus, equation: Equation, points: Array, multiplier: float = 0) -> list[Array]:
    values, size = locus.at_step(locus.values(points), 0), locus.system.dimension
    values[multiplier_name(locus.model)] = np.array(multiplier)
    if not set(symbols_in(equation)) <= set(values):
        matrices = locus.jacobian(points)
        values = {entry_name(i, j, size): matrices[:, i, j] for i, j in np.ndindex(size, size)} | values
    return [np.broadcast_to(x, points.shape[1]) for x in evaluate(equation, values)]


def _equal(locus: Locus, sides: Callable[[Array], Sequence[Array]], points: Array, near: float) -> Array:
    left, right = sides(points)
    close = np.isfinite(left - right) & (np.abs(left - right) <= EQUAL * np.abs(left))
    return np.asarray(close | locus.is_zero(lambda z: np.subtract(*sides(z)), points, near))


def _holds(locus: Locus, equations: Sequence[Equation], points: Array, near: float = EQUAL) -> Array:
    return np.all([_equal(locus, partial(_sides, locus, x), points, near) for x in equations], axis=0)


def _is_characteristic(locus: Locus, equations: Sequence[Equation], points: Array) -> Array:
    """But for a constant factor, the polynomial of the whole Jacobian, of the populations present, or of one block."""

    def sides(block: tuple[int, ...], first: float, second: float, z: Array) -> list[Array]:
        stated = [np.subtract(*_sides(locus, equations[0], z, x)) for x in (first, second)]
        true = [np.linalg.det(x * np.eye(len(block)) - locus.part(z, block)) for x in (first, second)]
        return [stated[0] / stated[1], true[0] / true[1]]

    rows = tuple(range(locus.system.dimension))
    blocks = {rows, tuple(x for x in rows if not locus.is_absent((x,))), *locus.blocks} - {()}
    first, *others = TRIAL_MULTIPLIERS
    found = [
        np.all([_equal(locus, partial(sides, block, first, x), points, EQUAL) for x in others], axis=0)
        for block in sorted(blocks)
    ]
    return max(found, key=np.sum)


def _same_boundary(locus: Locus, claim: FormulaClaim, formulas: Formulas) -> tuple[bool, str]:
    """Each formula holds on a piece of the boundary and nowhere off it, and together they leave no piece out."""

    def mismatch(equation: Equation, z: Array) -> Array:
        return np.asarray(np.arcsinh(np.subtract(*_sides(locus, equation, z))))

    points = locus.boundary(claim.check)
    if not points.shape[1]:
        return not formulas.parts, "no such bifurcation was found at any admissible values"
    met = [_holds(locus, part, points, NEAR) for part in formulas.parts]
    for number, (part, where) in enumerate(zip(formulas.parts, met, strict=True), 1):
        which = f"formula {number}" if len(met) > 1 else "the formula"
        if where.sum() < FEWEST:
            return False, f"the bifurcation does not lie on {which}"
        if not locus.is_critical(claim.check, locus.solve([partial(mismatch, x) for x in part])).all():
            return False, f"{which} also holds where there is no such bifurcation"
    if met and np.any(met, axis=0).mean() >= 1 - STRAY:
        return True, "the same boundary"
    if met and claim.partial:
        return True, "a part of the boundary"
    return False, "the bifurcation also occurs elsewhere" if met else "the bifurcation does occur"
