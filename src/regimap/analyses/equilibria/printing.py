"""SymPy's expressions in the syntax of model files, and as LaTeX in the form that a paper would print."""

import re
from collections.abc import Mapping
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from regimap.model.latex import name_latex
from regimap.model.parser import split_delay


class _Printer(LatexPrinter):  # type: ignore[misc]
    def _as_ordered_terms(self, expr: Any, order: Any = None) -> list[Any]:
        """1 - x, not -x + 1; and a characteristic polynomial by falling powers."""
        terms = sorted(super()._as_ordered_terms(expr, order), key=lambda term: not (term.is_Number and term > 0))
        for multiplier in (x for x in expr.free_symbols if x.is_complex and x.is_real is None):
            return sorted(terms, key=lambda term: (-term.as_coeff_exponent(multiplier)[1], term.is_Number))
        first = next((x for x in terms if not x.could_extract_minus_sign()), terms[0])
        return [first, *(x for x in terms if x is not first)]

    def _print_log(self, expr: Any, exp: str | None = None) -> str:
        inner = self._print(expr.args[0])
        power = f"^{{{exp}}}" if exp else ""
        return rf"\ln{power}\left({inner}\right)"

    def _print_exp(self, expr: Any, exp: str | None = None) -> str:
        """A fraction is too small to read in an exponent."""
        inner = self._print(expr.args[0])
        text = rf"\exp\left({inner}\right)" if r"\frac" in inner else f"e^{{{inner}}}"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text


def printed(value: Any, spellings: Mapping[Any, str], usual: Mapping[Any, float]) -> tuple[str, str]:
    """In the LaTeX, each factor has the sign that makes it positive at the `usual` values."""
    sides, sign = (value.args, value.rel_op.replace("==", "=")) if value.is_Relational else ([value], "")
    sides = [side.replace(sympy.Heaviside, lambda x, *_: (1 + sympy.sign(x)) / 2) for side in sides]
    text = f" {sign} ".join(re.sub(r"\b(Abs|Min|Max|Mod)\(", lambda x: x[0].lower(), str(side)) for side in sides)
    spelled = {
        x: name_latex(split_delay(x.name)[0], f"n-{split_delay(x.name)[1]}" * ("[n" in x.name))
        for x in value.free_symbols
    }
    printer = _Printer({"symbol_names": spelled | dict(spellings)})
    upright = [side.replace(lambda x: x.is_Mul, lambda x: _upright(x, usual)) for side in sides]
    return text.replace("**", "^"), f" {sign} ".join(map(printer.doprint, upright))


def _upright(product: Any, usual: Mapping[Any, float]) -> Any:
    factors, sign = [], 1
    for factor in product.args:
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and sympy.sympify(base.xreplace(usual)).is_negative:
            factor, sign = (-base) ** power, sign * (-1) ** power
        factors.append(factor)
    return sympy.Mul(sign, *factors)
