"""Other tools on the ricker-holling window, each used as its own documentation advises."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from measure import HOLLING, seconds


def jax_seconds() -> float:
    """A cell, by the papers' recipe: jit and fori_loop over the whole grid, in double precision."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    @jax.jit
    def periods(A: Any, r: Any) -> Any:
        def step(n: Any, state: Any) -> Any:
            x, y = state
            left = jnp.where(0.5 * y < 0.5 + x, 1 - 0.5 * y / (0.5 + x), jnp.nan)
            return A * x * left * jnp.exp(-x * left), r * x / (0.5 + x) * y * jnp.exp(-y)

        def compare(n: Any, carried: Any) -> Any:
            (x, y), period = step(n, carried[0]), carried[1]
            return (x, y), jnp.where((period == 0) & (jnp.hypot(x - mark[0], y - mark[1]) < 1e-6), n + 1, period)

        mark = jax.lax.fori_loop(0, 4500, step, (jnp.full_like(A, 0.1),) * 2)
        return jax.lax.fori_loop(0, 500, compare, (mark, jnp.zeros(A.shape, int)))[1]

    A, r, _ = HOLLING.cells(300)
    periods(A, r).block_until_ready()
    return seconds(lambda: periods(A, r).block_until_ready(), 1) / A.size


@numba.njit
def _mapping(u: Any, parameters: Any) -> Any:
    (x, y), (A, r) = u, parameters
    left = 1 - 0.5 * y / (0.5 + x)
    return np.array([A * x * left * math.exp(-x * left), r * x / (0.5 + x) * y * math.exp(-y)])


@numba.njit
def _jacobian(u: Any, parameters: Any, *_: Any) -> Any:
    (x, y), (A, r) = u, parameters
    fed, escaped = x / (0.5 + x), x * (1 - 0.5 * y / (0.5 + x))
    slope, food = A * (1 - escaped) * math.exp(-escaped), r * math.exp(-y)
    fed_slope = 0.5 / (0.5 + x) ** 2
    return np.array(
        [[slope * (1 - 0.5 * y * fed_slope), -slope * 0.5 * fed], [food * y * fed_slope, food * fed * (1 - y)]]
    )


@cache
def _system() -> Any:
    from pynamicalsys import DiscreteDynamicalSystem

    return DiscreteDynamicalSystem(mapping=_mapping, jacobian=_jacobian, system_dimension=2, number_of_parameters=2)


def _period_and_exponent(A: float, r: float) -> tuple[int, float]:
    options = {"parameters": [A, r], "transient_time": 4500}
    exponent = np.ravel(_system().lyapunov([0.1, 0.1], 5000, method="ER", **options))[0]
    # It calls a diverged orbit period 1, so those are masked by their exponent.
    return (_system().period([0.1, 0.1], 5000, **options) if np.isfinite(exponent) else -1), exponent


def pynamicalsys_seconds(cores: int) -> float:
    """A cell, for its period and exponent. It is timed on one core, and credited with perfect use of all."""
    A, r, _ = HOLLING.cells(50)
    _period_and_exponent(3.0, 3.0)
    return seconds(lambda: list(map(_period_and_exponent, A, r)), 1) / A.size / cores


PEERS: dict[str, Callable[[int], float]] = {
    "JAX, period only": lambda cores: jax_seconds(),
    "pynamicalsys, period and exponent": pynamicalsys_seconds,
}
