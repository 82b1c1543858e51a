import csv

import pytest
import xarray as xr
from helpers import assert_same, one_variable

import regimap
from regimap import InputError

RESULTS = {
    "chart": lambda: regimap.chart("plankton", "w1=0:12:30", "w2=0:12:20"),
    "strip": lambda: regimap.chart("henon", "a=0:2:50"),
    "delay axis": lambda: regimap.chart(one_variable("α*x*(1 - x[n-1])", α=2), "α=1:2.3:9", "x[n-1]=0:1:5"),
    "simulation": lambda: regimap.simulate("logistic", show=["x", "x/2", "x*2"]),
    "shocked": lambda: regimap.simulate("periodic-ricker", shocks=["40:x+2"], skips=[60]),
    "ensemble": lambda: regimap.simulate("ricker", 30, noise={"x": 0.1}, runs=20, threshold={"x": 0.5}),
    "fit": lambda: regimap.fit(
        "ricker", {"t": range(8), "x": [1, 3, 2, 4, 1, 2, 5, 1]}, {"x": "x"}, "r,K", time="t", bootstrap=50
    ),
    "curve": lambda: regimap.classify("ricker-holling", parameters={"A": 2.6}),
    "census": lambda: regimap.attractors("ricker-holling", parameters={"A": 3.5}, samples=200),
    "empty census": lambda: regimap.attractors("logistic", {"x": (2, 3)}),
    "resilience": lambda: regimap.resilience("ricker-holling"),
    "empty resilience": lambda: regimap.resilience("logistic", {"x": (2, 3)}),
    "basins": lambda: regimap.basins("henon", "x=-2:2:30", "y=-1:1:20"),
    "empty basins": lambda: regimap.basins("logistic", "x=2:3:30"),
    "basins along a parameter": lambda: regimap.basins("periodic-ricker", "rho=0:3:20", "x=0.1:6:30"),
    "empty along a parameter": lambda: regimap.basins("logistic", "x=2:3:5", "r=2:3:4"),
    "coexistence": lambda: regimap.chart("periodic-ricker", "alpha=0:17:20", "rho=0:6:9", starts=8),
    "empty coexistence": lambda: regimap.chart("logistic", "r=5:6:9", starts=3),
    "diagram": lambda: regimap.diagram("logistic", "r=2:4.2:30"),
    "sweep": lambda: regimap.diagram("ricker-holling", "A=3:4:20", "x + y", mode="sweep"),
    "all attractors": lambda: regimap.diagram("periodic-ricker", "alpha=8:14:20", mode="all"),
    "empty diagram": lambda: regimap.diagram("logistic", "r=5:6:9", mode="all"),
    "equilibria": lambda: regimap.equilibria("plankton"),
    "closed forms": lambda: regimap.equilibria("logistic", 2, symbolic=True),
    "no equilibria": lambda: regimap.equilibria(one_variable("x + 1")),
    "branches": lambda: regimap.branches("logistic", "r=2:3.6:50", 2, diagram=True),
    "no branches": lambda: regimap.branches(one_variable("x + a", a=1), "a=1:2"),
    "boundaries": lambda: regimap.boundaries("logistic-resource", "c", "a"),
    "no boundaries": lambda: regimap.boundaries(one_variable("x + a*b", a=1, b=1), "a=1:2", "b=1:2"),
    "chart with boundaries": lambda: regimap.chart("henon", "a=0:1:9", "b=-0.5:0.5:9", period=2),
    "no steps": lambda: regimap.simulate("henon", 0),
    "cycle": lambda: regimap.classify("ricker-holling", start={"y": 0}),
    "no attractor": lambda: regimap.classify("ricker-holling", start={"y": 2}),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_is_saved_opened_tabulated_and_drawn(tmp_path, name):
    result = RESULTS[name]()
    regimap.save(result, tmp_path / "result.nc")
    opened = regimap.open(tmp_path / "result.nc")
    assert_same(result, opened)
    regimap.save(opened, tmp_path / "result.svg")
    regimap.save(opened, tmp_path / "result.csv")
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".csv", ".nc", ".svg"]


def test_a_chart_file_explains_itself(tmp_path):
    regimap.save(regimap.chart("ricker-holling", "A=2:9:3", "r=0:8:2", parameters={"xs": 0.6}), tmp_path / "c.nc")
    with xr.open_dataset(tmp_path / "c.nc") as stored:
        assert stored.attrs["model"] == regimap.load("ricker-holling").text
        assert (stored.attrs["format_version"], stored.attrs["regimap_version"]) == (1, regimap.__version__)
        assert '"xs": 0.6' in stored.attrs["settings"]
        assert stored["kind"].flag_meanings.split()[stored["kind"].sel(A=9, r=0).item()] == "cycle"
        assert (stored["present"].flag_masks.tolist(), stored["present"].flag_meanings) == ([1, 2], "x y")


def test_csv_holds_words_and_no_formulas(tmp_path):
    regimap.save(regimap.chart("logistic", "r=0.5:3.2:2"), tmp_path / "chart.csv")
    rows = list(csv.DictReader((tmp_path / "chart.csv").read_text().splitlines()))
    assert [(x["r"], x["kind"], x["period"], x["present"]) for x in rows] == [
        ("0.5", "cycle", "1", ""),
        ("3.2", "cycle", "2", "x"),
    ]
    regimap.save(regimap.simulate("logistic", 0, show="-x"), tmp_path / "orbit.csv")
    assert (tmp_path / "orbit.csv").read_text() == "n,x,'-x\n0,0.1,-0.1\n"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "old.png"
    path.write_text("old")
    with pytest.raises(InputError, match="one variable"):
        regimap.save(regimap.simulate("henon"), path, view="cobweb")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_files_that_are_not_ours(tmp_path):
    path, result = tmp_path / "x.nc", regimap.chart("logistic", "r=1:2:2")
    for write, message in [
        (lambda: None, "no such file"),
        (lambda: path.write_text("text"), "not a netCDF file"),
        (lambda: xr.Dataset().to_netcdf(path, engine="h5netcdf"), "not a result of regimap"),
        (lambda: result.assign_attrs(format_version=3).to_netcdf(path, engine="h5netcdf"), "Upgrade"),
    ]:
        write()
        with pytest.raises(InputError, match=message):
            regimap.open(path)
