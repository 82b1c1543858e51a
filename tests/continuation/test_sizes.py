"""Long years, long delays and long formulas."""

import json
import tracemalloc

import mpmath
import numpy as np
import pytest
from helpers import TESTS
from typer.testing import CliRunner

import regimap
from regimap.cli import app
from regimap.engine import lowering
from regimap.engine.kernel import Kernel
from regimap.engine.loop import Loop, Shared
from regimap.engine.machine import host
from regimap.model.expression import apply, symbol, walk

CASES = TESTS / "cases" / "sizes"


def written(folder, equations, populations=(), seasons=None, **parameters):
    lines = [f"populations = {list(populations)}", f"forcing_period = {seasons}" * bool(seasons), "[variables]"]
    lines += [*(f"{name} = 0.3" for name in equations), "[parameters]"]
    lines += [*(f"{name} = {value}" for name, value in parameters.items()), "[equations]"]
    (folder / "model.toml").write_text("\n".join([*lines, *(f'{name} = "{x}"' for name, x in equations.items())]))
    return regimap.load(folder / "model.toml")


@pytest.mark.parametrize(("op", "count"), [("^", 100), ("sin", 250), ("exp", 500), ("mod", 500), ("log", 300)])
def test_a_shared_function_gives_the_bits_of_its_copies(op, count, monkeypatch):
    x = symbol("x")
    terms = {str(k): apply(op, x, k / 2 - 9) if op in ("^", "mod") else apply(op, x * (k + 1)) for k in range(count)}
    assert any(isinstance(node, Shared) for node in walk(lowering.lower(list(terms.values()), host())))
    values = {"x": np.r_[np.random.default_rng(0).normal(size=40), 0, 1, -1, 1e9, np.inf, -np.inf, np.nan]}
    shared = Kernel(Loop(terms)).table(values)
    monkeypatch.setattr(lowering, "MOST_INLINED", np.inf)
    np.testing.assert_array_equal(shared[::7], Kernel(Loop(dict(list(terms.items())[::7]))).table(values))


def test_multipliers_of_a_long_year_agree_with_many_digits(tmp_path):
    """A block with one multiplier above the range of doubles, a complex pair, and one below the range."""
    equations = {
        "a": "(9 + sin(2*pi*n/365))*a + 0.3*b + 0.1*d",
        "b": "0.2*a + 0.9*b - 0.6*c",
        "c": "(0.5 + 0.2*cos(2*pi*n/365))*b + 0.8*c + 0.1*d",
        "d": "0.1*c + 0.05*d",
    }
    model = written(tmp_path, equations, "abcd", 365)
    with mpmath.workdps(1200):
        product = mpmath.eye(4)
        for angle in 2 * np.pi * np.arange(365) / 365:
            rows = [[9 + np.sin(angle), 0.3, 0, 0.1], [0.2, 0.9, -0.6, 0], [0, 0.5 + 0.2 * np.cos(angle), 0.8, 0.1]]
            product = mpmath.matrix([*rows, [0, 0, 0.1, 0.05]]) * product
        true = sorted(mpmath.eig(product, right=False), key=lambda value: -abs(value))
        sizes, pair = [float(mpmath.log(abs(value))) for value in true], complex(true[1])
    (origin,) = regimap.equilibria(model, time_limit=1).equilibria
    assert sizes[0] > 710 and sizes[-1] < -750
    assert origin.log_moduli == pytest.approx(sizes, abs=1e-8)
    assert origin.multipliers[1] == pytest.approx((pair.real, abs(pair.imag)), rel=1e-8, abs=0)
    assert origin.type == "saddle-focus"


def test_growth_when_rare_is_the_mean_rate_of_a_long_year(tmp_path):
    equations = {"x": "x*exp(r*(1 + 0.1*sin(2*pi*n/1024) - x/2))/(1 + y)", "y": "0.01*y*x/(1 + x)"}
    zero, prey = regimap.equilibria(written(tmp_path, equations, "xy", 1024, r=0.8), time_limit=1).equilibria
    x = np.array([point["x"] for point in prey.points])
    assert (zero.type, prey.type) == ("saddle", "stable node")
    assert zero.growth_when_rare["x"] == pytest.approx(0.8)
    assert prey.growth_when_rare["y"] == pytest.approx(np.log(0.01 * x / (1 + x)).mean())


def test_a_multiplier_beyond_doubles_is_printed_and_is_valid_json():
    line = ["equilibria", str(CASES / "force365.toml"), "--set", "r=2", "--time-limit", "1"]
    assert f"unstable node  {mpmath.nstr(mpmath.exp(730), 4)}" in CliRunner().invoke(app, line).stdout
    zero = json.loads(CliRunner().invoke(app, [*line, "--json"]).stdout)["equilibria"][0]
    assert (zero["multipliers"], zero["log_moduli"]) == ([[1e300, 0]], [pytest.approx(730)])
    assert zero["growth_when_rare"] == {"x": pytest.approx(2)}


def test_a_threshold_is_found_between_overflow_and_underflow(tmp_path):
    model = written(tmp_path, {"x": "R*exp(0.5*sin(2*pi*n/365))*x/(1 + x)"}, "x", 365, R=2)
    result = regimap.branches(model, "R=0.05:20")
    assert [(each.type, each.parameters["R"]) for each in result.bifurcations] == [("transcritical", pytest.approx(1))]
    zero = result.branches[0]
    away = np.abs(zero.parameter - 1) > 1e-6
    assert np.array_equal(zero.stable[away], zero.parameter[away] < 1)


def test_a_long_delay_has_its_known_threshold():
    """Levin and May (1976): stability ends at r = 2·cos(π·T/(2T + 1))."""
    (point,) = regimap.branches(CASES / "delay100.toml", "r=0.005:0.03").bifurcations
    assert point.type == "neimark-sacker"
    assert point.parameters["r"] == pytest.approx(2 * np.cos(np.pi * 100 / 201), rel=1e-8)


def test_cycles_under_a_long_delay_are_those_of_its_remainder(tmp_path):
    """On a 3-cycle, x[n-30] is x."""
    model = written(tmp_path, {"x": "x*exp(r*(1 - x[n-30]))"}, "x", r=3.3)
    found = regimap.equilibria(model, 3, box={"x": (0, 4)}).equilibria
    assert len(found) == 2
    for cycle in found:
        x = np.array([point["x"] for point in cycle.points])
        assert np.roll(x, -1) == pytest.approx(x * np.exp(3.3 * (1 - x)))
        assert len(cycle.multipliers) == 31


@pytest.mark.parametrize("name", ["delay100", "force365"])
def test_the_search_needs_little_memory(name):
    tracemalloc.start()
    try:
        found = regimap.equilibria(CASES / f"{name}.toml", time_limit=0.01).equilibria
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert [each.stable for each in found] == [False, True]
    assert peak < 100e6


def test_countless_unstable_cycles_are_given_up_aloud():
    result = regimap.branches(CASES / "force365.toml", "r=-1:1.9")
    assert any("is too unstable to follow" in branch.ends for branch in result.branches)
    assert "too unstable" in result.note
    assert result.bifurcations
    for each in result.bifurcations:  # at r = 0 every state is at rest
        assert (each.type, each.parameters["r"]) == ("degenerate", pytest.approx(0, abs=1e-9))


def test_a_threshold_that_no_orbit_can_follow_is_not_missed_in_silence(tmp_path):
    model = written(tmp_path, {"x": "x*exp(0.5*(1 + 0.1*sin(2*pi*n/365) - x)*(x - A))"}, "x", 365, A=0.3)
    assert "too unstable to find" in regimap.branches(model, "A=0.1:0.5").note


@pytest.mark.parametrize(("mating", "b"), [("2*F*M/(F + M)", 0.01), ("min(F, M)", 0.01), ("min(F, M)", 40)])
def test_two_sexes_grow_at_their_mean_rate_over_a_long_year(tmp_path, mating, b):
    births = f"b*(1 + 0.1*sin(2*pi*n/100))*{mating}/(1 + F + M)"
    model = written(tmp_path, {"F": f"0.05*F + {births}", "M": f"0.05*M + 2*{births}"}, "FM", 100, b=b)
    zero = regimap.equilibria(model, time_limit=0.01).equilibria[0]
    rates = b * (1 + 0.1 * np.sin(2 * np.pi * np.arange(100) / 100)) * (1 if "min" in mating else 4 / 3)
    assert zero.growth_when_rare == pytest.approx(dict.fromkeys("FM", np.log(0.05 + rates).mean()))
    assert zero.stable == (b < 1)
