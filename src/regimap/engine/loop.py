"""The one kind of program that the engine runs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from regimap.model.expression import ONE, Expr, lift, symbol

PASS = symbol("@pass")  # the steps taken so far
UNLIMITED = lift(math.inf)


@dataclass(frozen=True)
class Loop:
    """For each column of the inputs, independently of all others:

        while PASS < steps and proceed:
            carried symbols ← step
        return outputs

    Every other symbol is an input, and a carried one starts from its input. With no step, the outputs are simply
    evaluated. `trace` is recorded before each test, so at the start and after every step.
    """

    outputs: Mapping[str, Expr]
    step: Mapping[str, Expr] = field(default_factory=dict)
    proceed: Expr = ONE
    steps: Expr = UNLIMITED  # a formula of the inputs, which costs nothing a pass
    trace: tuple[Expr, ...] = ()

    @property
    def roots(self) -> list[Expr]:
        return [self.steps, self.proceed, *self.trace, *self.step.values(), *self.outputs.values()]


@dataclass(frozen=True)
class Routine:
    """A compiled Loop, as machine code calls it."""

    address: int
    width: int
    outputs: int
    owner: object  # keeps the code alive


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class Call(Expr):
    """One loop run inside another, on `args`. The operation "result" picks an output by its number."""

    routine: Routine


@dataclass(frozen=True, slots=True, eq=False, repr=False, kw_only=True)
class Shared(Expr):
    """A function whose code is written once, as `name`. `body` is its value for the symbols "0", "1" and so on."""

    body: Expr
