"""Expressions evaluated by NumPy, for work too small to be worth compiling."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from regimap.model.expression import Expr, fold

Array: TypeAlias = NDArray[Any]


def _special(name: str) -> Callable[[Array], Any]:
    def function(x: Array) -> Any:
        from scipy import special  # slow to import, and seldom needed

        return getattr(special, name)(x)

    return function


# The functions that kernels leave to the C library, under these names.
LIBRARY: dict[str, Callable[..., Any]] = {
    "log2": np.log2, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2,
    "sinh": np.sinh, "cosh": np.cosh, "erf": _special("erf"), "lgamma": _special("gammaln"),
}  # fmt: skip
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "neg": np.negative,
    "exp": np.exp, "log": np.log, "log10": np.log10, "sqrt": np.sqrt,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "tanh": np.tanh,
    "abs": np.abs, "sign": np.sign, "floor": np.floor, "min": np.minimum, "max": np.maximum, "mod": np.mod,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
    "and": np.logical_and, "or": np.logical_or, "not": np.logical_not, "if": np.where,
    "ceil": np.ceil, "round": np.rint, **LIBRARY,
}  # fmt: skip


def evaluate(roots: Sequence[Expr], values: Mapping[str, ArrayLike]) -> list[Array]:
    """The roots' values as float arrays, broadcast as the symbols' values are. Conditions give 0 or 1."""

    def visit(node: Expr, args: list[Array]) -> Array:
        if args:
            return np.asarray(OPERATIONS[node.op](*args), dtype=float)
        return np.asarray(values[node.name] if node.op == "symbol" else node.number, dtype=float)

    with np.errstate(all="ignore"):
        return fold(roots, visit)
