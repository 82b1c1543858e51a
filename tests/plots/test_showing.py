"""Heteroclinic, neutral and fixed regimes, and the causes of undecided ones, in files, tables, text and pictures."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import TESTS, assert_same

import regimap
from regimap.analyses import verb_of
from regimap.explorer.chart_pane import ChartPane
from regimap.explorer.view import View
from regimap.results import draw, result_name
from regimap.storage.summary import summary

CASES = TESTS / "cases" / "verdicts"
CYCLIC, SIR = CASES / "heteroclinic.toml", CASES / "sir-closed.toml"
SELECTION = """frequencies = ["q"]
variables = { q = 0.3 }
parameters = { AA = 0.9, aa = 0.8 }
equations = { q = "q*(AA*q + 1 - q)/(AA*q^2 + 2*q*(1 - q) + aa*(1 - q)^2)" }
"""
# The heterozygote's fitness is 1. Where one homozygote alone is fitter it takes over, and where neither is both stay.
ALLELE = regimap.Model.from_text(SELECTION)
FITNESSES = ("AA=0.55:1.45:10", "aa=0.55:1.45:10")
# For r > 0.5 it drifts, and never comes to rest.
CREEPING = """variables = { x = 1 }
parameters = { r = 1 }
equations = { x = "if(r > 0.5, x + 1e-7*(2 + sin(x)), x/2)" }
"""

OF_SOME_MODELS = {"correlation", "survivors", "synchrony"}  # views
RESULTS = {
    "heteroclinic chart": lambda: regimap.chart(CYCLIC, "b=1:1.8:4", "a=0.6:0.8:2"),
    "heteroclinic coexistence": lambda: regimap.chart(CYCLIC, "b=1.05:1.8:3", starts=4),
    "heteroclinic diagram": lambda: regimap.diagram(CYCLIC, "b=1.05:1.8:3", mode="all", starts=4),
    "heteroclinic orbit": lambda: regimap.classify(CYCLIC, parameters={"b": 1.5}),
    "heteroclinic census": lambda: regimap.attractors(CYCLIC, parameters={"b": 1.5}, samples=16),
    "heteroclinic basins": lambda: regimap.basins(CYCLIC, "x=0.2:1:3", "y=0.25:1.1:3", parameters={"b": 1.5}),
    "neutral chart": lambda: regimap.chart(SIR, "beta=0.2:0.5:3"),
    "neutral orbit": lambda: regimap.classify(SIR),
    "disturbed orbit": lambda: regimap.classify(CASES / "two-patch.toml"),
    "fixation chart": lambda: regimap.chart(ALLELE, *FITNESSES),
    "fixation coexistence": lambda: regimap.chart(ALLELE, *FITNESSES, starts=8),
    "fixation census": lambda: regimap.attractors(ALLELE, parameters={"AA": 1.2, "aa": 1.2}, samples=16),
}


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def stored_format(result, path):
    regimap.save(result, path)
    with xr.open_dataset(path) as stored:
        return stored.attrs["format_version"]


def rows(result, path):
    regimap.save(result, path)
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("name", RESULTS)
def test_a_new_verdict_is_stored_as_format_2_and_opens_draws_and_tabulates(name, tmp_path):
    result = RESULTS[name]()
    assert stored_format(result, tmp_path / "result.nc") == 2
    assert_same(result, opened := regimap.open(tmp_path / "result.nc"))
    assert rows(opened, tmp_path / "result.csv")
    for view in verb_of(result_name(opened)).views[result_name(opened)].keys() - OF_SOME_MODELS:
        assert draw(opened, view).axes[0].has_data()


def test_an_ordinary_result_has_format_1_and_no_field_that_the_release_lacks(tmp_path):
    released = json.loads(xr.load_dataset(TESTS / "released/stored/classification.nc").content)
    assert stored_format(regimap.classify("ricker"), tmp_path / "orbit.nc") == 1
    assert json.loads(xr.load_dataset(tmp_path / "orbit.nc").content)["fields"].keys() == released["fields"].keys()
    declared = regimap.Model.from_text(f"format_version = 2\n{CREEPING}")
    assert stored_format(regimap.simulate(declared), tmp_path / "orbit.nc") == 2


@pytest.mark.parametrize(("window", "format_version"), [("b=0.9:1.1:3", 1), ("b=0.9:1.8:3", 2)])
def test_a_stores_format_follows_its_cells(window, format_version, tmp_path):
    assert regimap.chart(CYCLIC, window, store=tmp_path / "c.zarr").attrs["format_version"] == format_version


def test_an_unfinished_store_of_another_release_is_computed_afresh(tmp_path):
    store = tmp_path / "c.zarr"
    whole = regimap.chart("ricker", "r=1:2.5:9", store=store).load()
    group = zarr.open_group(store, mode="r+")
    group.attrs.update({"regimap_version": "0.1.0", "complete": False})
    group["period"][:] = 77
    shutil.rmtree(store / "neutral")
    group.create_group("scratch")
    np.savez(store / "scratch" / "0.npz")
    with pytest.warns(UserWarning, match="afresh"):
        xr.testing.assert_identical(regimap.chart("ricker", "r=1:2.5:9", store=store), whole)
    assert list(tmp_path.iterdir()) == [store]


def test_fixation_is_told_from_polymorphism(tmp_path):
    chart = regimap.chart(ALLELE, *FITNESSES)
    assert (chart["fixed"].flag_masks.tolist(), chart["fixed"].flag_meanings) == ([1, 2], "q_lost q_fixed")
    for row in rows(chart, tmp_path / "chart.csv"):
        fitter = float(row["AA"]) > 1, float(row["aa"]) > 1
        assert row["fixed"] in {(0, 0): [""], (1, 0): ["q=1"], (0, 1): ["q=0"], (1, 1): ["q=0", "q=1"]}[fitter]
    found = summary(chart)
    assert found["fixation"]["q"]["polymorphic"] == 0.25
    assert sorted(str(each["fixed"]) for each in found["regimes"]) == ["{'q': 0}", "{'q': 1}", "{}"]
    figure = draw(chart)
    assert legend(figure) == ["equilibrium", "q lost", "q fixed at 1"]
    assert len({text.get_text() for text in figure.axes[0].texts}) == 3
    assert "fixed" not in regimap.chart("ricker", "r=1:2.5:2")


def test_heteroclinic_and_neutral_cycles_are_named_in_a_chart():
    figure = draw(regimap.chart(CYCLIC, "b=1:1.8:4"))
    assert legend(figure) == ["equilibrium", "H heteroclinic cycle"]
    assert {text.get_text() for text in figure.axes[0].texts} == {"1", "H"}
    assert legend(draw(regimap.chart(SIR, "beta=0.2:0.5:3"))) == ["equilibrium", "N neutral"]


def test_the_commands_tell_of_the_new_verdicts(cli, cli_json):
    Path("allele.toml").write_text(SELECTION)
    assert cli_json("models", "allele.toml")["frequencies"] == ["q"]
    assert "q fixed  100.00%" in cli("chart", "allele.toml", "-x", "AA=1.1:1.4:3").stdout
    assert cli_json("chart", SIR, "-x", "beta=0.2:0.5:3")["neutral"] == 1
    assert "S + I + R" in cli("classify", SIR).stdout
    assert "heteroclinic" in cli("attractors", CYCLIC, "--set", "b=1.5", "--samples", 16).stdout


def test_a_fit_tells_of_fixation():
    series = regimap.simulate(ALLELE, 12, parameters={"AA": 1.3}).series["q"] + 0.003 * (-1) ** np.arange(13)
    fit = regimap.fit(ALLELE, {"t": range(13), "q": series}, {"q": "q"}, "AA", time="t", bootstrap=20)
    assert (fit.regime, fit.regimes[0].fixed) == ("equilibrium, q fixed at 1", {"q": 1})
    assert regimap.Model.from_text(fit.fitted_text).ranges["q"] == (0, 1)
    with pytest.raises(regimap.InputError, match="Divide percentages"):
        regimap.fit(ALLELE, {"t": range(13), "q": 100 * series}, {"q": "q"}, "AA", time="t")


def test_a_fit_seeks_no_bifurcation_of_a_neutral_state():
    exact, rng = regimap.simulate(SIR, 20).series, np.random.default_rng(0)
    counts = {name: x[1:] * rng.lognormal(0, 0.01, 20) for name, x in exact.items()} | {"t": range(20)}
    fit = regimap.fit(SIR, counts, {name: name for name in exact}, "gamma", time="t", bootstrap=20, chart=False)
    assert fit.regimes[0].neutral
    assert fit.nearest == {"gamma": None}


@pytest.mark.parametrize(
    "command",
    [["chart"], ["chart", "--starts", 4], ["diagram"], ["diagram", "--mode", "sweep"], ["diagram", "--mode", "all"]],
)
def test_a_mostly_undecided_grid_says_why_and_what_to_raise(command, cli, cli_json):
    Path("creeping.toml").write_text(CREEPING)
    arguments = [command[0], "creeping.toml", *command[1:], "--max-steps", 4096, "-x"]
    note = cli_json(*arguments, "r=0.1:0.9:4")["note"]
    assert note.startswith("50% of the ")
    assert "not settled in 4,096 steps. Try --max-steps 65536" in note
    assert note in cli(*arguments, "r=0.1:0.9:4").stdout
    assert cli_json(*arguments, "r=0:0.51:12")["note"] == ""


def test_orbits_that_end_are_not_called_undecided():
    assert summary(regimap.diagram("logistic", "r=3:6:9", mode="all", starts=4))["note"] == ""


def test_a_report_says_why_its_chart_is_undecided(tmp_path):
    (tmp_path / "creeping.toml").write_text(CREEPING)
    figure = 'name = "c"\nanalysis = "chart"\nx = "r=0.1:0.9:4"\nmax_steps = 4096'
    (tmp_path / "study.toml").write_text(f'title = "t"\nmodel = "creeping.toml"\n[[figures]]\n{figure}')
    for _ in ("computed", "reused"):
        report = regimap.run(tmp_path / "study.toml", tmp_path / "report")
        assert "50% of the cells are undecided" in Path(report.page).read_text()


def explored(model, x, y):
    pane = ChartPane()
    for update in pane.job(View(model, x, y, {**model.parameters, **model.variables}), (8, 8), lambda: None):
        update()
    return pane


def test_the_explorer_names_fixation_in_its_tooltips_and_legend():
    pane = explored(ALLELE, ("AA", 0.6, 1.4), ("aa", 0.6, 1.4))
    tooltips = np.array(pane.names.data["text"])[pane.image.data["code"][0]]
    assert [tooltips[0, 0], tooltips[0, -1], tooltips[-1, 0]] == [
        f"equilibrium, q {fate}" for fate in ("polymorphic", "fixed at 1", "lost")
    ]
    assert "dotted: q lost" in pane.legend.text
    assert not pane.note.visible


def test_the_explorer_says_why_its_chart_is_undecided():
    pane = explored(regimap.Model.from_text(CREEPING), ("r", 0.1, 0.9), ("x", 1, 2))
    assert pane.note.visible
    assert "--max-steps" in pane.note.text
