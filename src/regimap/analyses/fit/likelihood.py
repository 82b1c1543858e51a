"""One-step predictions on the scale of their errors, with exact derivatives, for many parameter sets at once."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from regimap.analyses.fit.steps import Steps
from regimap.engine.loop import Loop
from regimap.model.derivatives import differentiate
from regimap.model.evaluate import Array
from regimap.model.expression import ONE, Expr, apply, fold, where
from regimap.model.indeterminate import completed_updates
from regimap.model.parser import STEP
from regimap.model.system import System
from regimap.orbits.step import compiled


def logarithm(expression: Expr) -> Expr:
    """Taken through products and exponentials, so that a poor first guess, such as exp(−800), still has a slope."""

    def visit(node: Expr, args: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
        """The logarithm of the node's magnitude, and its sign."""
        if node.op in ("*", "/"):
            (a, a_sign), (b, b_sign) = args
            return a + b if node.op == "*" else a - b, a_sign * b_sign
        if node.op == "exp":
            return node.args[0], ONE
        return apply("log", abs(node)), apply("sign", node)

    ((size, sign),) = fold([expression], visit)
    return where(sign > 0, size, np.nan)


@compiled
def _predictor(system: System, free: tuple[str, ...], logged: tuple[bool, ...]) -> Loop:
    means = [
        logarithm(update) if log else update for update, log in zip(completed_updates(system), logged, strict=False)
    ]
    slopes = [slope for name in free for slope in differentiate(means, {name: ONE})]
    return Loop({str(index): value for index, value in enumerate([*means, *slopes])})


@dataclass(frozen=True)
class Likelihood:
    """Errors are normal, on the logarithm of the variables that are `logged`, with a size for each variable."""

    system: System
    steps: Steps
    fixed: Mapping[str, float]
    free: tuple[str, ...]
    logged: tuple[bool, ...]

    @property
    def observed(self) -> Array:
        """[variable, step]"""
        return np.array(
            [np.log(row) if log else row for row, log in zip(self.steps.following, self.logged, strict=True)]
        )

    def predicted(self, sets: Array) -> tuple[Array, Array]:
        """For [set, parameter]: the means as [set, variable, step], and their slopes as [set, parameter, ...]."""
        count, variables, length = len(sets), len(self.logged), len(self.steps.season)
        values = {
            **self.fixed,
            **dict(zip(self.system.states, np.tile(self.steps.states, count), strict=True)),
            **dict(zip(self.free, sets.T.repeat(length, axis=1), strict=True)),
            STEP: np.tile(self.steps.season, count),
        }
        outputs = np.array(list(_predictor(self.system, self.free, self.logged)(values).values()))
        outputs = np.broadcast_to(outputs, (len(outputs), count * length)).reshape(-1, variables, count, length)
        return outputs[0].swapaxes(0, 1), outputs[1:].transpose(2, 0, 1, 3)

    def cost(self, residuals: Array) -> Array:
        """Minus the log-likelihood a step, up to a constant, at the best error sizes. Infinite if undefined."""
        return np.nan_to_num(np.log(self.sizes(residuals)).sum(axis=-1), nan=np.inf)

    def sizes(self, residuals: Array) -> Array:
        """The root mean square of each variable's; an exact equation, such as y' = x, gets that of rounding."""
        floor = 1e-12 * np.where(self.logged, 1, np.abs(self.steps.following).mean(axis=1) + 1e-300)
        return np.maximum(np.sqrt((residuals**2).mean(axis=-1)), floor)

    def aic(self, residuals: Array) -> float:
        """Of the counts themselves, not of their logarithms, so that both kinds of error can be compared."""
        sizes, length = self.sizes(residuals), residuals.shape[-1]
        noisy = sizes > 2 * self.sizes(0 * residuals)
        deviance = (
            length * (np.log(2 * np.pi * sizes[noisy] ** 2) + 1).sum() + 2 * self.observed[noisy & self.logged].sum()
        )
        return float(deviance + 2 * (len(self.free) + noisy.sum()))
