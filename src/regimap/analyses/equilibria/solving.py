"""Systems of equations for SymPy, which is helped where it is weak and spared what is hopeless."""

from contextlib import suppress
from itertools import product
from typing import Any

import sympy


def solve(equations: list[Any], unknowns: list[Any]) -> list[dict[Any, Any]]:
    """Raises NotImplementedError where there is no closed form to be had."""
    if len(unknowns) > 1 and _is_transcendental(equations, unknowns):
        raise NotImplementedError
    return _solve(equations, unknowns)


def _is_transcendental(equations: list[Any], unknowns: list[Any]) -> bool:
    """Whether, with the linear unknowns removed, each equation has one both inside and outside of exp or log.

    SymPy can take minutes to give up on those.
    """
    for equation, x in product(equations, unknowns):
        if (slope := equation.diff(x)) != 0 and not slope.has(*unknowns):
            value = sympy.expand_mul(x - equation / slope, deep=False).subs(x, 0)
            rest = [each.subs(x, value) for each in equations if each is not equation]
            return _is_transcendental(rest, [y for y in unknowns if y != x])

    def is_mixed(equation: Any) -> bool:
        inside = [x for x in equation.atoms(sympy.exp, sympy.log) if x.has(*unknowns)]
        outside = equation.xreplace({x: sympy.Dummy() for x in inside})
        return any(outside.has(y) and x.has(y) for x in inside for y in unknowns)

    return bool(equations) and all(map(is_mixed, equations))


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
