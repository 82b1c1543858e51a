"""Compiled loops and derivatives against NumPy and mpmath, on generated expressions."""

import threading

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_elementary import CPUS

from regimap.engine.kernel import Kernel
from regimap.engine.loop import PASS, Loop
from regimap.engine.stopping import StopFlag, Stopped
from regimap.model.derivatives import differentiate
from regimap.model.evaluate import evaluate
from regimap.model.expression import ONE, symbol
from regimap.model.parser import parse

# Each form is valid in a model file and, with the names below, in Python.
SMOOTH = [
    "({} + {})", "({} - {})", "({} * {})", "({} / (2 + sin({})))", "(-{})", "exp(tanh({}))", "log(2 + cos({}))",
    "sqrt(1 + ({})**2)", "(1.5 + sin({}))**tanh({})", "tan(sin({}))", "log10(3 + sin({}))", "sin({})**3",
]  # fmt: skip
KINKED = [
    "abs({})",
    "min({}, {})",
    "max({}, {})",
    "if(x < y, {}, {})",
    "(sign(x) * floor(y) * {})",
    "(mod(x, y) + {})",
]
NUMPY = vars(np) | {"min": np.minimum, "max": np.maximum, "where": np.where}


def expressions(forms):
    def grown(inner):
        return st.sampled_from(forms).flatmap(lambda f: st.tuples(*[inner] * f.count("{}")).map(lambda a: f.format(*a)))

    return st.recursive(st.sampled_from(["x", "y", "0.7", "2"]), grown, max_leaves=10)


X, Y = np.random.default_rng(0).uniform(-2, 2, (2, 77))


@pytest.mark.parametrize("cpu", CPUS)
@given(text=expressions(SMOOTH + KINKED))
def test_machine_code_agrees_with_numpy(cpu, text):
    expected = eval(text.replace("if(", "where("), NUMPY | {"x": X, "y": Y})
    expression = parse(text, "xy")
    computed = Kernel(Loop({"f": expression}), CPUS[cpu])({"x": X, "y": Y})["f"]
    np.testing.assert_allclose(computed, expected, rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(evaluate([expression], {"x": X, "y": Y})[0], expected, rtol=1e-12, atol=1e-13)


@given(text=expressions(SMOOTH + KINKED))
def test_derivatives_agree_with_mpmath(text):
    names = vars(mpmath) | {
        "min": min,
        "max": max,
        "mod": lambda a, b: a % b,
        "where": lambda c, a, b: a if c else b,
    }
    (derivative,) = differentiate([parse(text, "xy")], {"x": ONE, "y": ONE + 1})
    with mpmath.workdps(40):
        along = lambda t: eval(text.replace("if(", "where("), names | {"x": 0.83 + t, "y": -1.37 + 2 * t})  # noqa: E731
        expected = float(mpmath.diff(along, 0))
    assert evaluate([derivative], {"x": 0.83, "y": -1.37})[0] == pytest.approx(expected, rel=1e-11, abs=1e-12)


def collatz(cpu=None, **options):
    x, count = symbol("x"), symbol("count")
    step = {"x": parse("if(mod(x, 2) == 0, x/2, 3*x + 1)", "x"), "count": count + 1}
    return Kernel(Loop({"count": count}, step, proceed=x > 1, **options), cpu)


def collatz_steps(x):
    return 0 if x == 1 else 1 + collatz_steps(3 * x + 1 if x % 2 else x // 2)


@pytest.mark.parametrize("size", [0, 1, 31, 32, 33, 200])
def test_each_lane_stops_on_its_own(size):
    starts = np.arange(1, size + 1)
    assert collatz()({"x": starts, "count": 0})["count"].tolist() == [collatz_steps(x) for x in starts]


def test_each_lane_has_its_own_limit():
    starts, limits = np.random.default_rng(1).integers([[1], [0]], [[500], [60]], (2, 300))
    counts = collatz(steps=symbol("limit"))({"x": starts, "limit": limits, "count": 0})["count"]
    assert counts.tolist() == [min(collatz_steps(x), limit) for x, limit in zip(starts, limits, strict=True)]


@pytest.mark.parametrize("cpu", CPUS)
def test_a_loop_runs_inside_another(cpu):
    total, last = symbol("total"), np.arange(70)
    inner = collatz(CPUS[cpu]).inside({"x": PASS + 1, "count": total})
    outer = Kernel(Loop({"total": total}, {"total": inner["count"]}, steps=symbol("last")), CPUS[cpu])
    sums = [sum(map(collatz_steps, range(1, n + 1))) for n in last]
    assert outer({"total": 0, "last": last})["total"].tolist() == sums


def test_an_endless_loop_can_be_stopped():
    flag, endless = StopFlag(), Kernel(Loop({"x": symbol("x")}, {"x": -symbol("x")}))
    threading.Timer(0.05, flag.set).start()
    with pytest.raises(Stopped):
        flag.context().run(endless, {"x": 1})


def test_a_set_flag_stops_a_kernel_under_it():
    outer = StopFlag()
    inner = outer.context().run(StopFlag)
    outer.set()
    with pytest.raises(Stopped):
        inner.context().run(collatz(), {"x": 27, "count": 0})


def test_rows_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="differ in length"):
        collatz()({"x": [1, 2, 3], "count": [0, 0]})
