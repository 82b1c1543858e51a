"""The Jacobian at an equilibrium, its characteristic equation and its conditions, in the equilibrium's coordinates."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy

from regimap.analyses.equilibria.locus import KINDS, Block, Function, Locus, entry_name, multiplier_name
from regimap.model.parser import STEP, split_delay

LONGEST = 24  # operations in a formula; a longer one is written with the names of its parts
LETTERS = "acbdpqkmuvw"  # for the coefficients of a characteristic polynomial


def shortest(*forms: Any) -> Any:
    return min(forms, key=sympy.count_ops)


def vanishing(names: Sequence[str]) -> str:
    return f"{', '.join(names)} vanish{'es' * (len(names) == 1)}"


class Linearisation:
    """`names` are the symbols of the model, and `step` its equations."""

    def __init__(self, locus: Locus, names: Mapping[str, Any], step: Any) -> None:
        self.locus, self.system, self.names = locus, locus.system, names
        self.x = [names[name] for name in self.system.states]
        self.cycle = [
            {x: sympy.Symbol(name, **names[x].assumptions0) * int(x not in locus.absent) for x, name in each.items()}
            for each in locus.cycle
        ]
        self.maps = [step.subs(names[STEP], n) for n in range(locus.steps)]
        steps = [self._step_jacobian(n) for n in range(locus.steps)]
        self.jacobian = reduce(lambda earlier, later: later * earlier, steps)
        if len(steps) > 1:
            self.jacobian = self.jacobian.applyfunc(lambda x: shortest(sympy.factor(x), x))
        self.multiplier = sympy.Symbol(multiplier_name(locus.model), complex=True)

    def point(self, n: int) -> dict[Any, Any]:
        delays = map(split_delay, self.system.states)
        return {x: self.cycle[(n - d) % len(self.cycle)][name] for x, (name, d) in zip(self.x, delays, strict=True)}

    def _growth(self, n: int, row: int) -> Any:
        """Per head, for a population that is present and has no other source. Otherwise None."""
        x, image = self.x[row], self.maps[n][row]
        if self.system.is_population[row] and self.point(n)[x] != 0 and image.xreplace({x: sympy.S.Zero}) == 0:
            return sympy.powsimp(image / x if image.is_Mul else sympy.factor_terms(image / x), combine="exp")
        return None

    def _step_jacobian(self, n: int) -> Any:
        """Growth per head is known at an equilibrium, which clears the exponentials out of its rows."""
        here, following, rows = self.point(n), self.point(n + 1), []
        for row, x in enumerate(self.x):
            growth = self._growth(n, row)
            if growth is None or (len(self.maps) > 1 and not growth.has(sympy.exp)):
                rows.append([sympy.factor_terms(self.maps[n][row].diff(y).xreplace(here)) for y in self.x])
                continue
            factors, entries = sympy.Mul.make_args(growth), []
            for y in self.x:
                if any(isinstance(factor, sympy.exp) for factor in factors):
                    terms = [following[x] * sympy.factor((f.diff(y) / f).xreplace(here)) for f in factors]
                else:
                    terms = [sympy.factor_terms((x * growth.diff(y)).xreplace(here))]
                entry = sympy.Add(*terms, following[x] / here[x] * int(x == y))
                entries.append(shortest(entry, sympy.factor(entry)))
            rows.append(entries)
        return sympy.Matrix(rows)

    def equations(self) -> Iterator[Any]:
        """What the coordinates satisfy."""
        for n, images in enumerate(self.maps):
            for row, x in enumerate(self.x[: len(self.system.variables)]):
                here, growth = self.point(n), self._growth(n, row) if len(self.maps) == 1 else None
                if here[x] == 0 or images[row].xreplace(here) == self.point(n + 1)[x]:
                    continue
                if growth is None:
                    yield sympy.Eq(self.point(n + 1)[x], images[row].xreplace(here), evaluate=False)
                    continue
                factors = sympy.Mul.make_args(growth.xreplace(here))
                power = sum(f.args[0] for f in factors if isinstance(f, sympy.exp))
                rest = sympy.Mul(*(f for f in factors if not isinstance(f, sympy.exp)))
                yield sympy.Eq(*((-power, sympy.log(rest)) if power else (rest, 1)), evaluate=False)

    def polynomials(self, matrix: Any) -> list["Polynomial"]:
        """Those of the blocks of `matrix`, the Jacobian as it is shown."""
        letters = (x for x in LETTERS if not any(name.rstrip("0123456789_") == x for name in self.names))
        return [
            Polynomial(matrix, block, next(letters, f"a{index}_") if len(block) > 1 else "")
            for index, block in enumerate(self.locus.blocks)
        ]

    def conditions(self, polynomials: Sequence["Polynomial"]) -> Iterator[tuple[str, Any, str]]:
        """Those that can occur: the kind, the equation, and what happens to a population there."""
        for each in polynomials:
            for kind in KINDS:
                if kind == "transcritical" and not self.locus.is_absent(each.block):
                    for name in self.locus.living(each.block):
                        if not self.locus.is_neutral(each.block) and self.locus.exits(name).size:
                            yield kind, sympy.Eq(self.names[name], 0, evaluate=False), vanishing([name])
                elif self.locus.boundary(kind, [each.block]).shape[1]:
                    yield kind, each.condition(kind), self.invasion(each.block) * (kind == "transcritical")

    def invasion(self, block: Block) -> str:
        return f"{', '.join(dict.fromkeys(self.system.owners[row] for row in block))} can invade"

    def stability(self, polynomials: Sequence["Polynomial"], own: Function) -> Iterator[Any]:
        """The inequalities that together mean stability, but for those that hold at every admissible point.

        `own` picks the points of this equilibrium from those of its community.
        """
        for each in polynomials:
            matrices = self.locus.part(own(self.locus.samples), each.block)
            matrices = matrices[np.isfinite(matrices).all(axis=(1, 2))]
            columns = np.array([np.poly(x).real[1:] for x in matrices]).reshape(-1, len(each.block)).T
            for kinds, margin in each.margins()[self.locus.is_neutral(each.block) :]:
                always = len(matrices) and np.all(sympy.lambdify(each.symbols, margin)(*columns) > 0)
                if not always or any(own(self.locus.boundary(kind, [each.block])).size for kind in kinds):
                    yield each.inequality(margin)


class Polynomial:
    """A block's characteristic polynomial, λⁿ + a₁λⁿ⁻¹ + … + aₙ."""

    def __init__(self, matrix: Any, block: Block, letter: str) -> None:
        self.block, part = block, matrix.extract(block, block)
        self.symbols = [sympy.Symbol(f"{letter or 'a'}{k + 1}", commutative=True) for k in range(len(block))]
        named = sympy.Matrix(
            [
                [
                    sympy.Symbol(entry_name(i, j, matrix.rows)) if matrix[i, j].free_symbols else matrix[i, j]
                    for j in block
                ]
                for i in block
            ]
        )
        by_name = named.charpoly().all_coeffs()[1:]
        entries = {name: x for name, x in zip(named, part, strict=True) if name.is_Symbol}
        self.coefficients = [x.xreplace(entries) for x in by_name]
        self.is_short = len(block) == 1 or sum(map(sympy.count_ops, self.coefficients)) <= 2 * LONGEST
        self.coefficients = [_simple(x) for x in self.coefficients] if self.is_short else by_name

    def factor(self, multiplier: Any) -> Any:
        size = len(self.block)
        if size == 1:
            return sympy.Add(multiplier, self.coefficients[0])
        return multiplier**size + sum(x * multiplier ** (size - 1 - k) for k, x in enumerate(self.symbols))

    def definitions(self) -> list[Any]:
        pairs = zip(self.symbols, self.coefficients, strict=True)
        return [sympy.Eq(*pair, evaluate=False) for pair in pairs if len(self.block) > 1]

    def _inner(self, size: int, sign: int) -> Any:
        """A determinant of Jury's test. The largest with sign -1 is the product of 1 - λᵢλⱼ over all pairs."""
        a = [1, *self.symbols]

        def entry(i: int, j: int) -> Any:
            return (a[j - i] if j >= i else 0) + sign * (a[size - 2 - i - j] if i + j >= size - 1 else 0)

        return sympy.expand(sympy.Matrix(size, size, entry).det("berkowitz"))

    def margins(self) -> list[tuple[tuple[str, ...], Any]]:
        """All are positive exactly if the roots are inside the unit circle. Each is zero at the bifurcations named."""
        size = len(self.block)
        flip = sum(x * (-1) ** k for k, x in enumerate([1, *self.symbols]))
        found = [(KINDS[:2], 1 + sum(self.symbols)), (("flip",), flip)]
        for inner in range(size - 1, 0, -2):
            found.append((("neimark-sacker",) * (inner == size - 1), self._inner(inner, -1)))
            found += [((), self._inner(inner, 1))] * (size > 2)  # for two roots, it follows from the first two
        return found

    def _written_out(self, margin: Any) -> Any:
        if not self.is_short:
            return margin
        full = _simple(margin.xreplace(dict(zip(self.symbols, self.coefficients, strict=True))))
        return full if sympy.count_ops(full) <= LONGEST * 2 / 3 else margin

    def _related(self, margin: Any, relation: str) -> Any:
        if len(self.block) == 1:
            sign = margin.coeff(self.symbols[0])
            relation = "<" if relation == ">" and sign > 0 else relation
            return sympy.Rel(_simple(-self.coefficients[0]), sign, relation, evaluate=False)
        return sympy.Rel(self._written_out(margin), 0, relation, evaluate=False)

    def condition(self, kind: str) -> Any:
        return self._related(next(margin for kinds, margin in self.margins() if kind in kinds), "==")

    def inequality(self, margin: Any) -> Any:
        return self._related(margin, ">")


def _simple(value: Any) -> Any:
    if sympy.count_ops(value) > 4 * LONGEST:
        return value
    return shortest(value, sympy.factor(value), sympy.expand(value, power_exp=False))
