"""An amplitude that takes both signs."""

import json
from pathlib import Path

import numpy as np
import pytest

import regimap

QUARTERS = """
name = "quarters"
populations = ["x"]
forcing_period = 4
[variables]
x = 1
[parameters]
alpha = 12
rho = 1
[equations]
x = "x*alpha*exp(rho*cos(pi*n/2)/10 - x)"
"""


@pytest.mark.parametrize("window", ["-1.5:1.5:60", "-1.5:1.5:61", "-1.5:0.7:50"])
def test_a_series_keeps_its_alignment_through_zero(window: str) -> None:
    chart = regimap.chart("periodic-ricker", f"rho={window}", parameters={"alpha": 12}, starts=32, threads=1)
    forced = chart.isel(rho=np.abs(chart["rho"].to_numpy()) > 1e-9)
    series, season = forced["slot_series"].to_numpy(), forced["slot_season"].to_numpy()
    assert sorted(np.unique(season[series == each]).tolist() for each in (1, 2)) == [[-1], [1]]
    assert series.max() == 2


def test_phases_are_positions_on_one_cycle_for_both_signs() -> None:
    basins = regimap.basins("periodic-ricker", "x=0.05:6:40", "rho=-1.5:1.5:30", parameters={"alpha": 12}, threads=1)
    found = json.loads(basins.attrs["attractors"])
    assert sorted((x["period"], x["season"]) for x in found) == [(2, "antiphase"), (2, "in phase"), (4, "in phase")]
    x, rho = np.meshgrid(basins["x"], basins["rho"])
    orbit = []
    for step in range(4004):
        orbit.append(x)
        x = x * (12 + rho * (-1) ** step) * np.exp(-x)
    number = next(rank for rank, each in enumerate(found) if each["period"] == 4)
    inside = basins["attractor"].to_numpy() == number
    # Phase 0 is the higher of the two low values, which follows the lower of the two high ones.
    since = -(np.argmin(orbit[-4:], axis=0) + 2) % 4
    assert np.array_equal(basins["phase"].to_numpy()[inside], since[inside])
    assert set(since[inside & (rho < 0)]) == {1, 3}
    assert set(since[inside & (rho > 0)]) == {0, 2}
    # The drawn attractors are those of even steps.
    for height, value in basins["outline"].to_numpy()[basins["outline_attractor"] == number]:
        assert np.abs(np.array(orbit[-4::2])[:, rho == value] - height).min() < 1e-3


@pytest.mark.parametrize(("forcing", "twins"), [("cos(pi*n/2)", True), ("(cos(pi*n/2) + 0.5)", False)])
def test_only_an_amplitude_is_mirrored(forcing: str, twins: bool, tmp_path: Path) -> None:
    (tmp_path / "model.toml").write_text(QUARTERS.replace("cos(pi*n/2)", forcing), "utf-8")
    basins = regimap.basins(tmp_path / "model.toml", "x=0.1:6:20", "rho=-1:1:20", parameters={"alpha": 5}, threads=1)
    (cycle,) = json.loads(basins.attrs["attractors"])
    assert cycle["period"] == 4
    assert np.array_equal(basins["phase"].to_numpy()[:, 0], np.where(basins["rho"] < 0, 2 * twins, 0))
