"""One season of a forced model, and species that are not there."""

import numpy as np
import pytest
from helpers import TESTS

import regimap
from regimap.results import draw

MEASLES = TESTS / "cases/ecology/tsir.toml"


@pytest.mark.parametrize("season", [0, 7, 25])
def test_a_season_of_a_two_year_cycle_has_two_values(season):
    late = regimap.simulate(MEASLES, 26 * 200).series["I"][26 * 196 + season :: 26][:2]
    diagram = regimap.diagram(MEASLES, "B=2083:2084:2", "I", season=season)
    orbit = regimap.classify(MEASLES, season=season).orbit["I"]
    for values in (diagram["value"].values[:, 0, 0], orbit):
        assert sorted(values[:2]) == pytest.approx(sorted(late), rel=1e-6)
        assert values[2:] == pytest.approx(values[:-2], rel=1e-6)
    simulation = regimap.simulate(MEASLES, 100, show="I", season=season)
    line = draw(simulation, "series").axes[0].lines[0]
    assert line.get_ydata().tolist() == simulation.series["I"][season::26].tolist()


def test_a_season_must_exist():
    with pytest.raises(regimap.InputError, match="no forcing_period"):
        regimap.classify("ricker", season=0)
    with pytest.raises(regimap.InputError, match="season"):
        regimap.diagram(MEASLES, "B=1:2", season=26)


def test_absent_species_are_named_and_not_drawn_at_zero():
    for result in (regimap.classify, regimap.simulate):
        ax = draw(result("plankton", parameters={"w2": 0}), "series").axes[0]
        assert [line.get_label() for line in ax.lines if len(line.get_xdata())] == ["x₁", "x₂", "z₁"]
        assert ax.get_legend().get_texts()[-1].get_text() == "no z₂"
    ax = draw(regimap.diagram("ricker-holling", "r=0.2:3:57", "y"), "orbits").axes[0]
    inked = (np.asarray(ax.images[0].get_array()) < 0.5).any(axis=(0, 2))
    assert not inked[: len(inked) // 3].any() and inked[len(inked) // 2 :].all()  # the fish invades at r = 1.39
    assert ax.get_legend().get_texts()[0].get_text() == "absent"
