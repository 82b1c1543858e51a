"""Models for tests, and plain NumPy iteration to check the product against."""

from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from regimap import Model

TESTS = Path(__file__).parent


def one_variable(equation, start=0.1, population=False, **parameters):
    return Model.from_equations(
        {"x": equation}, start={"x": start}, parameters=parameters, populations=["x"] if population else []
    )


def ricker_holling(x, y, A, r=7.9):
    u = np.where(0.5 * y < 0.5 + x, 0.5 * y / (0.5 + x), np.nan)
    return A * x * (1 - u) * np.exp(-x * (1 - u)), r * x / (0.5 + x) * y * np.exp(-y)


def iterated(step, state, steps):
    """[step, variable, ...], from the start on."""
    states = [np.broadcast_arrays(*state)]
    with np.errstate(all="ignore"):
        for _ in range(steps):
            states.append(step(*states[-1]))
    return np.array(states)


def after(step, state, steps):
    with np.errstate(all="ignore"):
        for _ in range(steps):
            state = step(*state)
    return np.array(state)


def values(points):
    return np.array([list(point.values()) for point in points])


def three_patches(d=0.1):
    """The even equilibrium has the multiplier 1 − r, and twice (1 − r)·(1 − 3d/2)."""
    born = {name: f"{name}*exp(r*(1 - {name}))" for name in "xyz"}
    equations = {name: f"(1 - 3*d/2)*{own} + d/2*({' + '.join(born.values())})" for name, own in born.items()}
    start = {"x": 0.5, "y": 0.6, "z": 0.7}
    return Model.from_equations(equations, start=start, parameters={"r": 2, "d": d}, populations=list(start))


def seasonal_allee(**parameters):
    """The equilibrium N = K has the yearly multiplier 1 at K = a/(1 − 2/(r·(1 − e²)))."""
    equation = "N*exp(r*(1 + e*(-1)^n)*(1 - N/K)*(N - a)/K)"
    return Model.from_equations(
        {"N": equation}, start={"N": 80}, parameters={"K": 100, **parameters}, populations=["N"], forcing_period=2
    )


def assert_same(one, other):
    assert type(one) is type(other)
    if isinstance(one, xr.Dataset):
        xr.testing.assert_identical(one, other)
    elif is_dataclass(one) and not isinstance(one, Model):
        for field in fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, dict):
        assert list(one) == list(other)
        assert_same(tuple(one.values()), tuple(other.values()))
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_equal(one, other)
