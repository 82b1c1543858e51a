"""Bifurcations in one parameter, against published values and closed forms."""

import math

import numpy as np
import pytest
from helpers import one_variable, seasonal_allee, three_patches

from regimap import InputError, Model, branches


def located(result, present=None):
    found = {}
    for each in result.bifurcations:
        if present is None or each.present in present:
            found.setdefault(each.type, []).extend(each.parameters.values())
    return found


def assert_located(found, expected):
    assert found == {kind: pytest.approx(values, abs=1e-8, rel=0) for kind, values in expected.items() if values}


@pytest.mark.parametrize(
    ("r", "transcritical", "turning", "folds", "flip"),
    [
        (6.5, 1.09516943987, [], [], 7.28356248817),
        (7.0, 1.08690404952, [], [3.22862319590, 3.23491198225], 7.12465976064),
        (7.5, 1.07995899943, [1.91822210489, 3.07449256993], [3.37509766258, 3.49571482878], 6.88488252310),
        (7.9, 1.07515385053, [1.79299543893, 3.51500814133], [3.47623221144, 3.75644321992], 6.60720532024),
    ],
)
def test_ricker_holling_and_no_neutral_saddle(r, transcritical, turning, folds, flip):
    result = branches("ricker-holling", "A=0.5:10", parameters={"r": r})
    expected = {
        "transcritical": [1, transcritical],
        "neimark-sacker": turning,
        "fold": folds,
        "flip": [flip, math.e**2],
    }
    assert_located(located(result), expected)


@pytest.mark.parametrize(
    ("w1", "expected"),
    [
        (6.8, {"neimark-sacker": [2.3240434080, 2.9645785037], "flip": [18.3286759990]}),
        (8.8, {"neimark-sacker": [1.6480570241, 6.1666929252, 16.2215060132], "fold": [6.3238212194, 6.3669191585]}),
    ],
)
def test_plankton_grazers(w1, expected):
    result = branches("plankton", "B=0.5:19", parameters={"A": 0.5, "w1": w1, "w2": 0})
    assert_located(located(result, [("x2", "z1")]), expected)


@pytest.mark.parametrize(
    ("alpha", "fold", "flips"),
    [
        (8.5, 0.20511759986, [2.3044486666, 7.8650216391]),
        (9.5, 0.53851888077, [1.7879341331, 8.9668709510]),
        (12, 1.7201013101, [0.32557198359, 11.614778734]),
    ],
)
def test_periodic_ricker(alpha, fold, flips):
    result = branches("periodic-ricker", ("rho", 0, alpha), parameters={"alpha": alpha})
    assert_located(located(result), {"fold": [fold], "flip": flips, "transcritical": [math.sqrt(alpha**2 - 1)]})
    assert (
        "the limit abs(rho) < alpha breaks" in result.branches[0].ends
        or result.branches[0].ends[1] == "leaves the window"
    )


def test_doublings_are_followed_and_isolated_cycles_found():
    flips = [3, 1 + math.sqrt(6), 3.544090359552, 3.564407266095, 3.568759419544]
    assert_located(located(branches("logistic", "r=2:3.569", 16)), {"flip": flips})
    assert_located(located(branches("logistic", "r=3.7:3.84", 3)), {"fold": [1 + math.sqrt(8)]})
    assert_located(located(branches("ricker", "r=1:2.6", 2)), {"flip": [2, math.log(12.5092419342)]})


@pytest.mark.parametrize(
    ("equations", "window", "kind", "at", "coefficient", "criticality"),
    [
        ({"x": "r*x*(1 - y)", "y": "x"}, "r=1.5:2.5", "neimark-sacker", 2, -1, "supercritical"),
        ({"x": "r*x*(1 - x[n-1])"}, "r=1.5:2.5", "neimark-sacker", 2, -1, "supercritical"),
        ({"x": "r*x*exp(-x)"}, "r=5:9", "flip", math.e**2, 1 / 6, "supercritical"),
        ({"x": "-(1 + r)*x - 2*x^3"}, "r=-0.5:0.5", "flip", 0, -2, "subcritical"),
        ({"x": "r + x + 3*x^2"}, "r=-0.1:0.1", "fold", 0, 3, None),
        ({"x": "(1 + r)*x - 2*x^2"}, "r=-0.5:0.4", "transcritical", 0, -2, None),
        ({"x": "(1 + r)*x - x^3"}, "r=-0.5:0.4", "pitchfork", 0, -1, "supercritical"),
        ({"x": "(1 + r)*x + x*y", "y": "y/2 + x^2"}, "r=-0.1:0.1", "pitchfork", 0, 2, "subcritical"),
        ({"x": "x + (x - r)*(x - 1 + r)"}, "r=0:0.9", "transcritical", 0.5, 1, None),
    ],
)
def test_normal_forms(equations, window, kind, at, coefficient, criticality):
    model = Model.from_equations(equations, start=dict.fromkeys(equations, 0.3), parameters={"r": 1})
    (point,) = branches(model, window).bifurcations
    assert (point.type, point.criticality) == (kind, criticality)
    assert (point.parameters["r"], point.coefficient) == pytest.approx((at, coefficient), abs=1e-8)


def test_a_small_closed_branch():
    result = branches(one_variable("x + 0.0001 - (x - 1)^2 - (r - 3)^2", r=0), "r=2:4")
    assert [each.ends for each in result.branches] == [("closes on itself",) * 2]
    assert_located(located(result), {"fold": [2.99, 3.01]})


def test_a_point_on_the_edge_of_the_window():
    assert_located(located(branches("logistic", "r=1:3")), {"transcritical": [1], "flip": [3]})


def test_branches_end_at_kinks_and_infinity():
    result = branches(one_variable("r + 0.5*abs(x)", r=0), "r=-1:1")
    assert [(each.ends, each.stable.all()) for each in result.branches] == [
        (("leaves the window", "meets a kink"), True),
        (("meets a kink", "leaves the window"), True),
    ]
    assert result.branches[0].parameter[[0, -1]] == pytest.approx([-1, 0], abs=1e-8)
    assert not result.bifurcations
    assert_located(located(branches(one_variable("r + 2*abs(x)", r=0), "r=-1:1")), {"border-collision": [0]})
    assert "runs to infinity" in branches(one_variable("r*x + 1", r=0), "r=0:2").branches[0].ends


def test_an_undefined_equation_loses_no_other_branch():
    result = branches(one_variable("x*(sqrt(r) + 1 - x)", population=True, r=1), "r=-1:5")
    assert_located({"flip": located(result)["flip"]}, {"flip": [4]})
    assert all(np.isfinite(each.parameter).all() for each in result.branches)


def test_multipliers_that_cross_together():
    ring = {f"x{i}": f"0.8*r*x{i}*(1 - x{i}) + 0.1*(x{(i + 1) % 3} + x{(i + 2) % 3})" for i in range(3)}
    model = Model.from_equations(ring, start=dict.fromkeys(ring, 0.3), parameters={"r": 3}, populations=list(ring))
    # The uniform state has the multipliers 1.6 − 0.8r + 0.2 and, twice, 1.6 − 0.8r + 0.4 − 0.2 − 0.3.
    uniform = [x for x in branches(model, "r=2.5:3.6").bifurcations if np.ptp(list(x.state.values())) < 1e-6]
    assert [x.parameters["r"] for x in uniform if x.type == "flip"] == pytest.approx([3.125, 3.5], abs=1e-8)


def test_a_variable_is_no_axis():
    with pytest.raises(InputError, match="Vary a parameter"):
        branches("logistic", "x=0:1")


def two_stages(juveniles, adults):
    return Model.from_equations(
        {"J": juveniles, "A": adults}, start={"J": 1, "A": 1}, parameters={"b": 3}, populations=["J", "A"]
    )


def test_a_continuum_at_no_growth_is_neither_a_branch_nor_a_pitchfork():
    result = branches("ricker", "r=0:3")
    assert_located(located(result), {"degenerate": [0, 0], "flip": [2]})
    assert [np.ptp(each.parameter) for each in result.branches] == pytest.approx([3, 3])


def test_the_second_multiplier_of_the_origin_is_no_flip_of_the_branch_that_ends_there():
    result = branches(two_stages("b*A", "0.5*J/(1 + J + 0.5*A)"), "b=0:10", 2)
    assert_located(located(result), {"transcritical": [2]})


def test_a_direction_that_needs_a_negative_population_is_no_bifurcation():
    # The origin has the multiplier e·(1 − 2d) along (1, −1).
    patches = {"x": "(1 - d)*x*exp(1 - x) + d*y*exp(1 - y)", "y": "(1 - d)*y*exp(1 - y) + d*x*exp(1 - x)"}
    model = Model.from_equations(patches, start={"x": 0.5, "y": 0.6}, parameters={"d": 0.1}, populations=["x", "y"])
    assert not branches(model, "d=0.3:0.5").bifurcations


def test_a_strong_resonance_is_named():
    result = branches(two_stages("b*A*exp(-A)", "J/2"), "b=3:20")
    assert_located(located(result), {"neimark-sacker": [2 * math.e**2]})
    assert [(each.criticality, each.resonance) for each in result.bifurcations] == [(None, "1:4")]


def test_a_branch_that_grows_like_a_logarithm_runs_to_infinity():
    # At m = 0 the adults must satisfy exp(−0.0163·A) = 0.
    stages = {"L": "6.6*A*exp(-0.012*L - 0.0116*A)", "P": "0.8*L", "A": "P*exp(-0.0047*A) + A*(1 - m)"}
    model = Model.from_equations(
        stages, start={"L": 250, "P": 5, "A": 100}, parameters={"m": 0.5}, populations=list(stages)
    )
    assert branches(model, "m=0:1").branches[-1].ends == ("runs to infinity", "leaves the window")


def test_tables_round_relative_to_the_window(cli, tmp_path):
    text = '[variables]\nx = 0.1\n[parameters]\na = 0\nb = 0\n[equations]\nx = "1e7*a + b - x^2"\n'
    (tmp_path / "small.toml").write_text(text)
    # The fold is at 1e7·a + b = −1/4, and the flip at 3/4.
    table = cli("branches", "small.toml", "-x", "a=-1e-7:1e-7", "--set", "b=-0.25").stdout
    assert table.splitlines()[1].split()[:2] == ["0", "fold"]
    assert "(6.26544e-08, 0.123456)" in cli("boundaries", "small.toml", "-x", "a=0:1e-7", "-y", "b=0:0.123456").stdout


def test_a_double_multiplier_is_one_point_without_a_criticality():
    flips = branches(three_patches(d=0.1), "r=0.5:2.4", 2)
    assert_located(located(flips), {"flip": [2, 1 + 1 / 0.85]})
    assert [each.criticality for each in flips.bifurcations] == ["supercritical", None]
    assert_located(located(branches(three_patches(d=1), "r=2.95:3.01")), {"transcritical": [3]})


@pytest.mark.parametrize("width", [1, 1e-2, 1e-3])
@pytest.mark.parametrize("case", ["curved", "double", "symmetric"])
def test_a_branch_point_is_exact_and_listed_once_however_narrow_the_window(case, width):
    born = "x*exp(r*(1 - x))", "y*exp(r*(1 - y))"
    pair = {"x": "0.2*{} + 0.8*{}".format(*born), "y": "0.8*{} + 0.2*{}".format(*born)}
    curved = {"x": "x - 0.3*(x - sqrt(r/3))*(x - 9/r^2)"}
    model, kind, value = {
        "curved": (Model.from_equations(curved, start={"x": 1}, parameters={"r": 3}), "transcritical", 3),
        "double": (three_patches(d=1), "transcritical", 3),
        "symmetric": (Model.from_equations(pair, start={"x": 1, "y": 2}, parameters={"r": 3}), "pitchfork", 8 / 3),
    }[case]
    for below, above in width * np.random.default_rng(1).uniform(0.1, 1, (4, 2)):
        found = branches(model, f"r={value - below}:{value + above}").bifurcations
        near = [(each.type, each.parameters["r"]) for each in found if abs(each.parameters["r"] - value) < 1e-4]
        assert near == [(kind, pytest.approx(value, abs=1e-8, rel=0))]


def test_branches_that_run_close_together_are_both_drawn():
    model = Model.from_equations({"x": "x - 0.3*(x - r)*(x - 1)"}, start={"x": 1}, parameters={"r": 1})
    ends = sorted(each.states["x"][-1] for each in branches(model, "r=0.9996:1.0005").branches)
    assert ends == pytest.approx([1, 1.0005], abs=1e-9)


def test_a_branch_keeps_to_itself_where_another_crosses_at_a_low_angle():
    # N = K is an equilibrium throughout, and a forced 2-cycle passes through it.
    result = branches(seasonal_allee(r=2.7, a=30, e=0.25), "K=50:500")
    resting = [x for x in result.branches if np.isclose(x.states["N"], x.parameter).sum() > 3]
    assert [(x.period, np.allclose(x.states["N"], x.parameter)) for x in resting] == [(1, True)]


@pytest.mark.parametrize(
    ("equations", "kind", "coefficient"),
    [
        ({"x": "r*x*(1 - x[n-1])"}, "transcritical", -(0.5**0.5)),
        ({"x": "r*x/(1 + old)", "old": "x"}, "transcritical", -(0.5**0.5)),
        ({"x": "r*x/(1 + old)", "old": "0.5*x^2 + 0.2*old"}, "pitchfork", -0.625),
    ],
)
def test_an_invader_brings_along_the_states_that_it_fills(equations, kind, coefficient):
    start = dict.fromkeys(equations, 0.1)
    result = branches(
        Model.from_equations(equations, start=start, parameters={"r": 2}, populations=list(start)), "r=0.5:1.9"
    )
    assert [(x.type, x.coefficient) for x in result.bifurcations] == [(kind, pytest.approx(coefficient))]
    assert [x.present for x in result.branches] == [(), tuple(equations)]


@pytest.mark.parametrize(("model", "window"), [("logistic-resource", "c=0:4.5"), ("henon", "a=-0.3:1.4")])
def test_a_branch_runs_to_infinity_along_an_asymptote_without_bifurcations(model, window):
    result = branches(model, window, 2)
    assert {end for each in result.branches for end in each.ends if "infinity" in end or "cannot" in end} == {
        "runs to infinity"
    }
    assert all(abs(value) > 1e-3 for each in result.bifurcations for value in each.parameters.values())
