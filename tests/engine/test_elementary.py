"""The inlined elementary functions against mpmath, on this CPU and on older ones."""

import platform
from functools import cache

import mpmath
import numpy as np
import pytest

from regimap.engine.kernel import Kernel
from regimap.engine.loop import Loop
from regimap.engine.machine import Cpu, host
from regimap.model.parser import parse

CPUS = {"host": host()}
if platform.machine().lower() in ("x86_64", "amd64"):
    CPUS["sse2"] = Cpu("x86-64", "+sse2")
    if host().has("avx2") and host().has("fma"):
        CPUS["avx without fma"] = Cpu("sandybridge", "+avx")
        CPUS["avx2"] = Cpu("haswell", "+avx,+avx2,+fma")

rng = np.random.default_rng(1)
N = 1500


def spread(low, high, signed=False):
    return np.exp(rng.uniform(np.log(low), np.log(high), N)) * (rng.choice([-1, 1], N) if signed else 1)


def run(text, cpu, x, y=0.0):
    return Kernel(Loop({"f": parse(text, ["x", "y"])}), CPUS[cpu])({"x": x, "y": y})["f"]


def powers():
    x = np.r_[spread(1e-320, 1e308), rng.uniform(0.7, 1.42, 2 * N), 1 + spread(1e-15, 0.1, signed=True)]
    y = rng.uniform(-744, 709, x.size) / np.log(x)
    return np.r_[x, -spread(0.1, 10), spread(0.01, 100)], np.r_[y, rng.integers(-99, 99, N), spread(0.1, 9)]


POSITIVE = np.r_[spread(5e-324, 1e308), rng.uniform(0.5, 2, N), 1 + spread(1e-16, 0.1, signed=True)]
ANGLES = np.r_[
    rng.uniform(-7, 7, N),
    spread(1e-300, 1e300, True),
    spread(1, 2e6, True),
    rng.integers(1, 6e5, N) * np.pi / 2,
]
CASES = {
    "exp(x)": (
        mpmath.exp,
        np.r_[rng.uniform(-745.2, 709.78, N), rng.uniform(-746, -700, N), spread(1e-20, 3, True)],
    ),
    "1 - exp(x)": (lambda x: -mpmath.expm1(x), np.r_[rng.uniform(-1, 1, N), spread(1e-300, 700, True)]),
    "log(x)": (mpmath.log, POSITIVE),
    "log10(x)": (mpmath.log10, POSITIVE),
    "sqrt(x)": (mpmath.sqrt, POSITIVE),
    "tanh(x)": (
        mpmath.tanh,
        np.r_[rng.uniform(-1, 1, N), spread(1e-300, 1e3, True), rng.uniform(-20, 20, N)],
    ),
    "sin(x)": (mpmath.sin, ANGLES),
    "cos(x)": (mpmath.cos, ANGLES),
    "tan(x)": (mpmath.tan, ANGLES),
    "log2(x)": (lambda x: mpmath.log(x, 2), POSITIVE),
    "asin(x)": (mpmath.asin, spread(1e-20, 1, True)),
    "acos(x)": (mpmath.acos, rng.uniform(-1, 1, N)),
    "atan(x)": (mpmath.atan, spread(1e-20, 1e20, True)),
    "atan2(x, y)": (mpmath.atan2, spread(1e-5, 1e5, True), spread(1e-5, 1e5, True)),
    "sinh(x)": (mpmath.sinh, spread(1e-20, 710, True)),
    "cosh(x)": (mpmath.cosh, spread(1e-20, 710, True)),
    "erf(x)": (mpmath.erf, spread(1e-20, 7, True)),
    "lgamma(x)": (mpmath.loggamma, spread(1e-20, 1e20)),
    "x^y": (mpmath.power, *powers()),
    "x^4": (lambda x: x**4, spread(1e-70, 1e70, True)),
    "x^-3": (lambda x: x**-3, spread(1e-100, 1e100, True)),
}


@cache
def exact(text):
    """Each true value as a float and what rounding left over, in units in the last place."""
    function, *arguments = CASES[text]
    with mpmath.workprec(200):
        values = [function(*map(mpmath.mpf, point)) for point in zip(*arguments, strict=True)]
        rounded = np.array([float(value) for value in values])
        ulp = np.spacing(np.abs(rounded))
        return (
            rounded,
            np.array([float((v - r) / u) for v, r, u in zip(values, rounded, ulp, strict=True)]),
            ulp,
        )


@pytest.mark.parametrize("cpu", CPUS)
@pytest.mark.parametrize("text", CASES)
def test_within_four_ulp(text, cpu):
    rounded, rest, ulp = exact(text)
    assert np.abs((run(text, cpu, *CASES[text][1:]) - rounded) / ulp - rest).max() <= 4


EDGES = np.array([0, 1, 2, 3, 0.5, 2.5, 5e-324, 1e-310, 709.7, 709.9, 745, 746, 1e17, 1.7e308, np.inf, np.nan])
EDGES = np.r_[EDGES, -EDGES]
NUMPY = {
    "exp(x)": np.exp, "log(x)": np.log, "log10(x)": np.log10, "sqrt(x)": np.sqrt, "tanh(x)": np.tanh,
    "sin(x)": np.sin, "cos(x)": np.cos, "tan(x)": np.tan, "sign(x)": np.sign, "floor(x)": np.floor,
    "(-1)^x": lambda x: np.power(-1.0, x),
    "x^y": np.power, "mod(x, y)": np.mod, "min(x, y)": np.minimum, "max(x, y)": np.maximum,
}  # fmt: skip


@pytest.mark.parametrize("cpu", CPUS)
@pytest.mark.parametrize("text", NUMPY)
def test_overflow_underflow_nan_and_negative_bases(text, cpu):
    arguments = [grid.ravel() for grid in np.meshgrid(EDGES, EDGES)] if "y" in text else [EDGES]
    with np.errstate(all="ignore"):
        expected = NUMPY[text](*arguments)
    np.testing.assert_allclose(run(text, cpu, *arguments), expected, rtol=1e-15, atol=5e-324)


@pytest.mark.parametrize("cpu", CPUS)
def test_mod_keeps_the_small_remainder_of_a_large_number(cpu):
    x, y = spread(1e-3, 1e20, True), spread(0.1, 10, True)
    x = np.r_[x, y * rng.integers(-1000, 1000, N)]
    np.testing.assert_allclose(run("mod(x, y)", cpu, x, np.r_[y, y]), np.mod(x, np.r_[y, y]), rtol=5e-16)


@pytest.mark.parametrize("cpu", CPUS)
def test_whole_results_are_exact(cpu):
    assert run("log10(x)", cpu, [10.0**k for k in range(23)]).tolist() == list(range(23))
    assert run("x^y", cpu, [2, -2, 1, 7], [10, 5, 1e9, 0]).tolist() == [1024, -32, 1, 1]
