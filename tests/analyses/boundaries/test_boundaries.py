"""Bifurcation curves against the papers' formulas, closed forms, and a chart by plain iteration."""

import math

import numpy as np
import pytest
from helpers import after, iterated, one_variable, ricker_holling, three_patches
from scipy.spatial import KDTree

from regimap import Model, boundaries


def points_of(result, kind, present=None, period=None):
    chosen = [
        x for x in result.curves if x.type == kind and present in (None, x.present) and period in (None, x.period)
    ]
    return np.vstack([each.points for each in chosen]).T


def special(result):
    return [(each.type, pytest.approx(tuple(each.parameters.values()), abs=1e-7)) for each in result.points]


@pytest.mark.parametrize(("b", "c", "a"), [(1 / 2, 4.5, 14), (1 / 3, 2.5, 12), (2 / 3, 9, 20)])
def test_the_area_of_the_stability_triangle(b, c, a):
    result = boundaries("logistic-resource", ("c", 0, c), ("a", 0, a), parameters={"b": b})
    (area,) = [each.area for each in result.regions if each.present == ("x", "y")]
    assert area == pytest.approx(4 * b / (1 - b) ** 2, rel=0.01)


def test_the_sides_and_corners_of_the_triangle():
    result = boundaries("logistic-resource", "c=0:4.5", "a=0:14")
    sides = [
        ("transcritical", ("x",), 1, 1, 0, 4.5),
        ("flip", ("x", "y"), 5, -7, 2, 4.2),
        ("neimark-sacker", ("x", "y"), 3, 1, 0, 4),
    ]
    for kind, present, slope, offset, *ends in sides:
        c, a = points_of(result, kind, present)
        np.testing.assert_allclose(a, slope * c + offset, atol=1e-8)
        assert [c.min(), c.max()] == pytest.approx(ends, abs=1e-6)
    assert special(result) == [("resonance-1:2", (4, 13)), ("resonance-1:3", (3, 10)), ("resonance-1:4", (2, 7))]
    assert len(result.curves) == 5


def test_the_formulas_of_the_periodic_ricker_model():
    result = boundaries("periodic-ricker", "alpha=0:17", "rho=0:6.2")
    alpha, rho = points_of(result, "transcritical")
    np.testing.assert_allclose(alpha**2 - rho**2, 1, atol=1e-8)
    assert special(result) == [("cusp", (math.e**2, 0))]
    assert points_of(result, "fold")[0].min() == pytest.approx(math.e**2, abs=1e-6)
    x = np.linspace(0.01, 8, 2_000_000)
    for kind, multiplier in (("flip", -1), ("fold", 1)):
        # A 2-cycle through x and y has the multiplier (1 − x)(1 − y), which gives formulas (7) and (8).
        y = 1 - multiplier / (1 - x)
        x_, y = x[(y > 0) & (y < 9)], y[(y > 0) & (y < 9)]
        good, bad = y / x_ * np.exp(x_), x_ / y * np.exp(y)
        true = np.column_stack([good + bad, good - bad]) / 2
        found = points_of(result, kind).T
        assert KDTree(true).query(found)[0].max() < 1e-3
        assert (
            KDTree(found).query(true[(true[:, 0] < 17) & (true[:, 1] > 0) & (true[:, 1] < 6.2)][::500])[0].max() < 0.3
        )


def test_the_lines_of_the_plankton_appendix():
    result = boundaries("plankton", "A=0.2:10", "B=0.2:10", parameters={"w1": 1.6, "w2": 0})
    lines = {
        ((), "x1"): lambda A, B: A - 1,
        ((), "x2"): lambda A, B: B - 1,
        (("x1",), "x2"): lambda A, B: B - A**0.3,
        (("x2",), "x1"): lambda A, B: A - B**0.3,
        (("x2",), "z1"): lambda A, B: B - math.exp(0.5 / 0.6),
        (("x1", "x2"), "z1"): lambda A, B: B - A**0.3 * math.exp(0.5 * 0.91 / 0.6),
    }
    for (present, invader), residual in lines.items():
        (curve,) = [each for each in result.curves if (each.present, each.invaders) == (present, (invader,))]
        np.testing.assert_allclose(residual(*curve.points.T), 0, atol=1e-8)
    np.testing.assert_allclose(points_of(result, "flip", ("x1",))[0], math.e**2)
    np.testing.assert_allclose(points_of(result, "flip", ("x2",))[1], math.e**2)


def test_curves_follow_the_colour_changes_of_a_plain_chart():
    result = boundaries("ricker-holling", "A=0.5:14", "r=0:7.4", 4)
    assert ("cusp", (3.198916298, 6.914352241)) in special(result)
    A, r = np.meshgrid(np.linspace(0.55, 13.95, 90), np.linspace(0.03, 6.83, 60))
    step = lambda x, y: ricker_holling(x, y, A, r)  # noqa: E731
    tail = iterated(step, after(step, (0.1, 0.1), 20_000), 4)
    period = np.select([np.abs(tail[k] - tail[0]).max(axis=0) < 1e-4 for k in (1, 2, 4)], [1, 2, 4], 8)
    colour = 4 * period + (tail.max(axis=0) > 1e-6).T.dot([1, 2]).T
    cell = np.array([A[0, 1] - A[0, 0], r[1, 0] - r[0, 0]])
    changes = [
        np.column_stack([A[:-1, :-1][mask], r[:-1, :-1][mask]])
        for mask in (np.diff(colour, axis=0)[:, :-1] != 0, np.diff(colour)[:-1] != 0)
    ]
    changes = np.vstack(changes) / cell
    drawn = np.vstack([x.points[x.stable] for x in result.curves if x.type != "fold"]) / cell
    assert KDTree(drawn).query(changes)[0].max() < 1.6
    inside = (drawn[:, 1] < 6.7 / cell[1]) & (drawn[:, 0] < 13.7 / cell[0])
    assert KDTree(changes).query(drawn[inside])[0].max() < 2.5


def plane(equations, window=("a=-0.3:0.3", "b=-0.3:0.3"), **options):
    model = Model.from_equations(equations, start=dict.fromkeys(equations, 0.1), parameters={"a": 0, "b": 0}, **options)
    return boundaries(model, *window)


ROTATE = {"u": "x*cos(1) - y*sin(1)", "v": "x*sin(1) + y*cos(1)", "s": "x^2 + y^2"}
SPIN = {"x": "(1 + a - s)*u", "y": "(1 + a - s)*v"}


@pytest.mark.parametrize(
    ("name", "equations"),
    [
        ("cusp", {"x": "x + a + b*x - x^3"}),
        ("generalized-flip", {"x": "-(1 + a)*x + b*x^3 + x^5"}),
        ("resonance-1:1", {"x": "x + y", "y": "y + a + b*y + x^2 + x*y"}),
        ("fold-flip", {"x": "x + a + x^2", "y": "-(1 + b + x)*y + y^3"}),
        ("chenciner", {"x": "(1 + a + b*s - s^2)*u", "y": "(1 + a + b*s - s^2)*v"}),
        ("fold-ns", SPIN | {"z": "z + b + z^2"}),
        ("flip-ns", SPIN | {"z": "-(1 + b)*z + z^3"}),
        ("double-ns", SPIN | {"z": "(1 + b - z^2)*(z*cos(2) - w*sin(2))", "w": "(1 + b)*(z*sin(2) + w*cos(2))"}),
    ],
)
def test_each_point_of_codimension_two_once(name, equations):
    result = plane(equations, definitions=ROTATE if "u" in equations["x"] else {})
    at_origin = [each for each in result.points if max(map(abs, each.state.values())) < 1e-5]
    assert [(each.type, tuple(each.parameters.values())) for each in at_origin] == [
        (name, pytest.approx((0, 0), abs=1e-7))
    ]


def test_a_sign_change_through_a_pole_is_no_point():
    # The flip coefficient, 1/b here, passes through infinity where the second multiplier is 1.
    result = plane({"x": "-(1 + a)*x + x*y", "y": "(1 + b)*y + x^2"})
    assert points_of(result, "flip")[1].min() < -0.2
    assert "generalized-flip" not in [each.type for each in result.points]


def test_the_curves_of_the_henon_map():
    result = boundaries("henon", "a=-0.5:2", "b=-0.5:0.5", 2)
    formulas = [
        ("fold", 1, lambda b: -((1 - b) ** 2) / 4),
        ("flip", 1, lambda b: 3 * (1 - b) ** 2 / 4),
        ("flip", 2, lambda b: (1 - b) ** 2 + (1 + b) ** 2 / 4),
    ]
    for kind, period, formula in formulas:
        a, b = points_of(result, kind, period=period)
        np.testing.assert_allclose(a, formula(b), atol=1e-8)
    assert len(result.curves) == 3


@pytest.mark.parametrize(("term", "kind"), [("x^3", "pitchfork"), ("x^2", "transcritical")])
def test_crossing_branches_without_populations(term, kind):
    result = boundaries(one_variable(f"(a + b^2)*x - {term}", a=1, b=0), "a=0.5:1.3", "b=-0.5:0.5")
    (curve,) = result.curves
    assert curve.type == kind
    np.testing.assert_allclose(curve.points[:, 0], 1 - curve.points[:, 1] ** 2, atol=1e-8)
    assert np.ptp(curve.points[:, 1]) == pytest.approx(1)


def two_populations(x, y, start=1, **parameters):
    return Model.from_equations(
        {"x": x, "y": y}, start={"x": start, "y": start}, parameters=parameters, populations=["x", "y"]
    )


def test_a_quadratic_map_has_no_cusp_where_it_stops_growing():
    result = boundaries(one_variable("x + r*x*(1 - x/5e6) - H", 3e6, True, r=1, H=5e5), "H=0:5e6", "r=0:4")
    harvest, r = points_of(result, "fold")
    np.testing.assert_allclose(harvest / 5e6, r / 4, atol=1e-8)
    assert not result.points


def test_only_the_invasion_boundary_lies_on_a_continuum():
    model = two_populations("x*exp(r*(1 - x/5e6) - a*y)", "x*(1 - exp(-a*y))", 1e6, r=1, a=4e-7)
    result = boundaries(model, "a=0:1.5e-6", "r=0:4")
    assert [(x.type, x.present) for x in result.curves if x.points[:, 1].max() < 1e-3] == [("transcritical", ())]
    assert [each.type for each in result.points] == ["resonance-1:3", "resonance-1:4"]


def test_a_coefficient_that_is_zero_all_the_way_to_extinction_has_no_roots():
    result = boundaries(two_populations("b*y", "0.5*x/(1 + x + c*y)", b=3, c=0.5), "b=0:10", "c=0:10", 2)
    np.testing.assert_allclose(*points_of(result, "flip"), atol=1e-5)
    assert not result.points


def test_two_identical_patches():
    patch = "(1 - d)*{0}*exp(r*(1 - {0})) + d*{1}*exp(r*(1 - {1}))".format
    result = boundaries(two_populations(patch("x", "y"), patch("y", "x"), r=1, d=0.1), "r=1:3.5", "d=0:0.5", 2)
    assert all(each.present for each in result.curves)  # the origin's direction (1, −1) is not admissible
    ends = [(x.type, x.period, *np.sort(x.points[[0, -1]].round(4), axis=0).ravel()) for x in result.curves]
    assert len(set(ends)) == len(ends)
    # In phase they follow the Ricker map, whose 2-cycle is stable for 2 < r < 2.526.
    (cells,) = [each.cells for each in result.regions if each.period == 2]
    assert cells[:, 80:122].all()


def test_a_curve_reaches_an_edge_on_which_the_equations_are_singular():
    result = boundaries(one_variable("x*exp(r*(1 - x)*(x - A))", 1, True, r=1, A=0.2), "A=-0.5:1.5", "r=0:6")
    threshold, r = points_of(result, "transcritical", ("x",))
    np.testing.assert_allclose(threshold, 1, atol=1e-7)
    assert [r.min(), r.max()] == pytest.approx([0, 6], abs=1e-8)


def test_curves_of_a_double_multiplier():
    result = boundaries(three_patches(), "d=0.02:1", "r=0.5:4")
    (crossing,) = [each for each in result.curves if each.type in ("transcritical", "pitchfork")]
    (flip,) = [each for each in result.curves if each.type == "flip" and each.points[:, 0].max() < 0.5]
    for curve, multiplier, ends in ((crossing, 1, [8 / 9, 1]), (flip, -1, [0.02, 4 / 9])):
        d, r = curve.points.T
        np.testing.assert_allclose((1 - r) * (1 - 1.5 * d), multiplier, atol=1e-8)
        assert [d.min(), d.max()] == pytest.approx(ends, abs=1e-6)
    assert crossing.type == "transcritical"


def test_a_double_flip_bounds_the_stability_of_three_competitors():
    equations = {name: f"{name}*exp(r*(1 - (1 - a)*{name} - a*(x + y + z)))" for name in "xyz"}
    model = Model.from_equations(
        equations, start=dict.fromkeys("xyz", 0.5), parameters={"r": 1, "a": 0}, populations=list("xyz")
    )
    curves = [each for each in boundaries(model, "a=-0.3:-0.05", "r=0.5:2.5").curves if each.stable.any()]
    assert [(each.type, each.present, each.stable.all()) for each in curves] == [("flip", ("x", "y", "z"), True)]
    a, r = curves[0].points.T
    np.testing.assert_allclose(r, 2 * (1 + 2 * a) / (1 - a), atol=1e-8)


def test_curves_beside_an_asymptote_are_not_invented():
    # Without its consumer the resource is a logistic map in c·x, whatever c is.
    result = boundaries("logistic-resource", "c=0:4.5", "a=0:14", 2)
    flips = [each for each in result.curves if each.present == ("x",) and each.type != "transcritical"]
    assert [(each.type, each.period) for each in flips] == [("flip", 1), ("flip", 2)]
    assert {end for each in flips for end in each.ends} == {"leaves the window", "runs to infinity"}
    assert [each.type for each in result.points if each.period == 2] == []
