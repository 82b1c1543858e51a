"""The one kind of program that the engine runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from regimap.model.expression import ZERO, Expr


@dataclass(frozen=True)
class Loop:
    """For each column of the inputs, independently of all others:

        while proceed:
            carried symbols ← step
        return outputs

    Every symbol is an input, and a carried one starts from its input. With no step, the outputs are simply
    evaluated. `trace` is recorded before each test of `proceed`, so at the start and after every step.

    The carried symbols in `loose` go on changing in a column that stops before its neighbours, which saves an
    instruction each. They serve where such a column's values are not read.
    """

    outputs: Mapping[str, Expr]
    step: Mapping[str, Expr] = field(default_factory=dict)
    proceed: Expr = ZERO
    trace: tuple[Expr, ...] = ()
    loose: frozenset[str] = frozenset()
