"""Within a figure one colour means one thing, to every reader."""

from itertools import combinations

import numpy as np
import pytest
from helpers import TESTS
from matplotlib.colors import to_hex
from perception import alike, ciede2000, confusions, keys

import regimap
from regimap.plots import colours
from regimap.plots.canvas import solid
from regimap.regimes.labels import label, summary
from regimap.regimes.regime import Kind
from regimap.results import draw
from regimap.studies.panels import Panel, compose

MEASLES = TESTS / "cases" / "ecology" / "tsir.toml"


def figure_of(*results, view=None):
    return compose([Panel(each, view, "") for each in results], 2)


def colours_by_text(figure):
    return {text.replace("\u00a0", " "): list(map(to_hex, shades)) for text, shades, _ in keys(figure)}


def colour_at(ax, x, y=0.5):
    image = ax.images[0]
    left, right, bottom, top = image.get_extent()
    cells = image.get_array()
    row, column = (y - bottom) / (top - bottom) * len(cells), (x - left) / (right - left) * cells.shape[1]
    return to_hex(cells[int(row), int(column)] / 255)


@pytest.mark.parametrize(
    ("one", "other", "distance"),
    [  # from the test data of Sharma, Wu and Dalal (2005)
        ((50, 2.6772, -79.7751), (50, 0, -82.7485), 2.0425),
        ((50, 0, 0), (50, -1, 2), 2.3669),
        ((50, 2.5, 0), (73, 25, -18), 27.1492),
    ],
)
def test_the_measure_of_distance_gives_the_published_values(one, other, distance):
    assert ciede2000(np.array(one), np.array(other)) == pytest.approx(distance, abs=1e-4)


def test_the_measure_sees_what_a_colour_blind_reader_confuses():
    assert alike(["#B8860B"], ["#6B9B00"])
    assert not alike(["#B8860B"], ["#0072B2"])


GROUNDS = [colours.EXTINCT, "#FFFFFF", "#000000", colours.KINDS[Kind.DIVERGENT]]
PALETTES = {
    "charts": colours.CHART_COLOURS,
    "basins": [*(colour for hue in colours.HUES for colour in hue), colours.UNLISTED_HUE.plain, *GROUNDS],
    "communities": [*colours.PALE, colours.OTHER_COMMUNITIES, *GROUNDS],
    "series": colours.SERIES,
}


@pytest.mark.parametrize("name", PALETTES)
def test_no_two_colours_of_a_palette_look_alike(name):
    assert [pair for pair in combinations(PALETTES[name], 2) if alike(pair[:1], pair[1:])] == []


def test_charts_group_their_rare_periods_and_agree_from_panel_to_panel():
    charts = [regimap.chart("logistic", axis) for axis in ("r=2.8:4:3000", "r=3.56:3.6:1000")]
    assert len(np.unique(charts[0]["period"])) > 20
    figure = figure_of(*charts)
    assert confusions(figure) == confusions(draw(charts[0])) == set()
    assert len(figure.legends[0].get_texts()) <= 15
    assert [ax.get_legend() for ax in figure.axes] == [None, None]
    legend = colours_by_text(figure)
    for ax in figure.axes:  # the doublings to 8, 16 and 32 are at 3.5441, 3.5644 and 3.5688
        assert [colour_at(ax, r) for r in (3.562, 3.5665, 3.5692)] == [
            legend[text][0] for text in ("8-cycle", "16-cycle", "cycles longer than 16")
        ]


def test_one_closed_curve_is_told_from_two():
    charts = [
        regimap.chart("plankton", f"B={B}:{B + 0.01}:2", parameters={"A": 2, "w1": w1, "w2": 7})
        for B, w1 in ((5, 3), (10, 2.5))
    ]
    figure = figure_of(*charts)
    assert [[text.get_text() for text in ax.texts] for ax in figure.axes] == [["Q₇"], [r"$\mathregular{Q_{7}^{2}}$"]]
    assert not alike([colour_at(figure.axes[0], 5)], [colour_at(figure.axes[1], 10)])


def test_an_attractor_keeps_its_colour_when_its_rank_changes():
    """x' = x + 0.3 x (1 − x)(x − a) has the attractors 0 and 1, parted at a."""
    model = regimap.Model.from_equations({"x": "x + 0.3*x*(1 - x)*(x - a)"}, start={"x": 0.5}, parameters={"a": 0.5})
    both = [regimap.basins(model, "x=0.01:0.99:50", parameters={"a": a}) for a in (0.2, 0.8)]
    upper = regimap.basins(model, "x=0.6:0.99:20")
    census = regimap.attractors(model, {"x": (0.01, 0.99)}, samples=64, parameters={"a": 0.8})
    figure = figure_of(upper, *both, census)
    (high,) = {colour_at(ax, 0.95) for ax in figure.axes[:3]}
    (low,) = {colour_at(ax, 0.05) for ax in figure.axes[1:3]}
    assert not alike([high], [low])
    assert [to_hex(patch.get_facecolor()) for patch in figure.axes[3].get_legend().get_patches()] == [low, high]


def test_more_attractors_than_hues_share_one_line():
    model = regimap.Model.from_equations({"x": "x - 0.5*sin(x)"}, start={"x": 1}, parameters={})
    for result in (regimap.basins(model, "x=4:90:400"), regimap.attractors(model, {"x": (4, 90)}, samples=256)):
        figure = draw(result)
        assert confusions(figure) == set()
        assert "other attractors" in colours_by_text(figure)


def test_phases_count_the_steps_from_the_lowest_point():
    figure = draw(regimap.basins("periodic-ricker", "rho=-7:7:56", "x=0.05:6:60", parameters={"alpha": 8.5}))
    legend = colours_by_text(figure)
    shades = legend["4₀¹ 4₁¹ 4₂¹ 4₃¹: 4-cycle (2 years), in phase"]
    seen = set()
    for rho in np.linspace(-7, 7, 56)[[8, 47]]:
        for start in np.linspace(0.05, 6, 60)[::6]:
            orbit = [start]
            for n in range(2003):
                orbit.append(orbit[-1] * (8.5 + rho * (-1) ** n) * np.exp(-orbit[-1]))
            seen.add(phase := -np.argmin(orbit[2000:]) % 4)
            assert colour_at(figure.axes[0], rho, start) == shades[phase]
    assert seen == {0, 1, 2, 3}
    assert {rf"$\mathregular{{4_{{{x}}}^{{1}}}}$" for x in seen} <= {text.get_text() for text in figure.axes[0].texts}
    assert "stable equilibrium or cycle (season 0)" in legend
    assert confusions(figure) == set()


@pytest.mark.parametrize("view", ["phases", "attractors"])
def test_basins_along_a_parameter_share_a_legend_that_can_be_decoded(view):
    panels = [
        regimap.basins("periodic-ricker", "x=0.05:6:40", "rho=0.02:2.4:80", parameters={"alpha": alpha})
        for alpha in (9.5, 13.5)
    ]
    figure = figure_of(*panels, view=view)
    assert confusions(figure) == set()
    assert [ax.get_legend() for ax in figure.axes] == [None, None]


def test_many_communities_do_not_repeat_a_colour():
    """Each population persists where its own wave is positive."""
    equations = {f"x{i}": f"x{i}*exp(0.5*sin({2**i}*a) - x{i})" for i in range(5)}
    model = regimap.Model.from_equations(
        equations, start=dict.fromkeys(equations, 0.1), parameters={"a": 1}, populations=list(equations)
    )
    chart = regimap.chart(model, f"a={np.pi / 32}:{np.pi * 63 / 32}:32")
    assert len(np.unique(chart["present"])) == 32
    assert confusions(draw(chart, "survivors")) == set()


def test_a_forced_chart_is_read_in_years():
    chart = regimap.chart(MEASLES, "B=500:5000:16", "amp=0:2:11")
    figure = draw(chart)
    assert {"26-cycle (1 year)", "52-cycle (2 years)", "208-cycle (8 years)"} <= colours_by_text(figure).keys()
    assert confusions(figure) == set()
    assert {"26 (1 yr)", "52 (2 yr)", "C"} <= {text.get_text() for text in figure.axes[0].texts}
    assert {26, 52, 208} <= set(np.unique(chart["period"]))


@pytest.mark.parametrize(
    ("name", "kind", "period", "bands", "short", "words"),
    [
        (MEASLES, Kind.CYCLE, 52, 0, "52 (2 yr)", "52-cycle (2 years) with"),
        (MEASLES, Kind.CYCLE, 3, 0, "3", "3-cycle with"),
        (MEASLES, Kind.CHAOTIC, 0, 26, "C", "chaotic with"),
        (MEASLES, Kind.CHAOTIC, 0, 52, "C⁵² (2 yr)", "chaotic in 52 bands (2 years) with"),
        ("periodic-ricker", Kind.CYCLE, 4, 0, "4", "4-cycle (2 years) with"),
        ("ricker-holling", Kind.CHAOTIC, 0, 26, "C²⁶", "chaotic in 26 bands with"),
    ],
)
def test_years_are_given_beside_steps(name, kind, period, bands, short, words):
    model = regimap.load(name)
    assert str(label(model, kind, period, bands, model.populations)) == short
    assert summary(model, kind, period, bands, model.populations, False).startswith(words)


def test_patterns_keep_to_the_solid_part_of_a_riddled_region():
    y, x = np.mgrid[0:1:400j, 0:1:400j]
    noise = np.random.default_rng(0).random(x.shape) < 0.2
    cells = solid((x > 0.5) ^ noise | (abs(y - 0.3) < 0.002))
    middle = cells.shape[1] // 2
    assert not cells[:, : middle - 10].any()
    assert cells[:, middle + 10 :].all()
