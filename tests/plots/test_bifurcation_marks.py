"""Pictures of branches and boundaries can be decoded by every reader."""

from itertools import combinations

import pytest
from perception import alike, confusions, keys

from regimap import boundaries, branches, diagram
from regimap.analyses.boundaries.pictures import MIXED
from regimap.analyses.branches.pictures import BRANCHES
from regimap.plots.bifurcations import LINES, MARKS, POINTS
from regimap.plots.colours import PALE
from regimap.results import draw
from regimap.studies.panels import Panel, compose


def texts(figure):
    return [text for text, _, _ in keys(figure)]


def test_no_mark_or_line_has_two_meanings():
    assert len({*MARKS.values(), *POINTS.values(), "o"}) == len(MARKS) + len(POINTS) + 1
    assert set(MIXED) <= set(PALE)
    for colours in (BRANCHES, [line["color"] for line in LINES.values()]):
        assert [pair for pair in combinations(colours, 2) if alike(pair[:1], pair[1:])] == []


@pytest.mark.parametrize("options", [{"zone": True}, {"diagram": True, "period": 4}])
def test_the_legend_of_branches(options):
    figure = draw(branches("ricker-holling", "A=0.5:14:100", show="y", **options))
    assert confusions(figure) == set()
    assert {"several are stable", "fold", "flip, already unstable"} <= set(texts(figure))
    assert ("Neimark–Sacker line" in texts(figure)) == ("zone" in options)


def test_regions_differ_by_what_coexists_and_agree_between_panels():
    results = [boundaries("periodic-ricker", "alpha=0:17", "rho=0:6", period) for period in (2, 8)]
    figure = compose([Panel(each, None, "") for each in results], 2)
    assert confusions(figure) == set()
    assert {"2/2", "2/(2)", "2/4"} <= {text.partition(":")[0] for text in texts(figure)}
    assert len({(text, str(colours)) for text, colours, _ in keys(figure)}) == len(set(texts(figure)))


def test_lines_over_another_picture_are_explained():
    lines = branches("ricker", "r=1.5:2.4", 2)
    figure = compose([Panel(diagram("ricker", "r=1.5:2.4:50"), "orbits", "", [lines])], 1)
    assert {"stable equilibrium or cycle", "unstable equilibrium or cycle"} <= set(texts(figure))
