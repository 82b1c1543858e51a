"""Scans that stream to a Zarr store, and resume."""

import errno
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import regimap
from regimap import InputError
from regimap.storage.tile_stores import TileStore

SCANS = {
    "chart": lambda **options: regimap.chart("ricker-holling", "A=0.5:13:300", "r=0:7:200", min_steps=1024, **options),
    "basins": lambda **options: regimap.basins(
        "ricker-holling", "x=0:3:250", "y=0:2.5:200", parameters={"A": 1.76}, min_steps=1024, **options
    ),
    "along x": lambda **options: regimap.basins(
        "periodic-ricker", "rho=0:2:200", "x=0.1:6:250", parameters={"alpha": 12}, **options
    ),
    "banded strip": lambda **options: regimap.basins(
        "logistic", "x=0:1:50000", parameters={"r": 3.585}, min_steps=1024, **options
    ),
}


@pytest.mark.parametrize("name", SCANS)
@pytest.mark.parametrize("room", [2, "all but the last"])
def test_a_full_disk_loses_no_tile_and_changes_no_result(tmp_path, monkeypatch, name, room):
    store, write, written = tmp_path / "scan.zarr", TileStore.write, []

    def counted(collected, tile, arrays):
        if len(written) == (room if room == 2 else len(collected.tiling.tiles) - (name == "chart")) and not roomy:
            raise OSError(errno.ENOSPC, "full")
        write(collected, tile, arrays)
        written.extend([tile] * ("kind" in arrays))

    roomy = False
    monkeypatch.setattr(TileStore, "write", counted)
    with pytest.raises(InputError, match="No space left"):
        SCANS[name](store=store)
    with pytest.raises(InputError, match="unfinished"):
        regimap.open(store)
    roomy = True
    resumed = SCANS[name](store=store)
    again = SCANS[name](store=store)
    assert len(written) == len(set(written)) > 2
    whole = SCANS[name]()
    for result in (resumed, again, regimap.open(store)):
        xr.testing.assert_equal(result, whole)
        assert result.attrs == whole.attrs


def test_tiles_agree_on_the_phases_of_a_banded_attractor():
    result = SCANS["banded strip"]()
    x = result["x"].values[1:-1]
    for _ in range(2000):
        x = 3.585 * x * (1 - x)
    bands = sorted((each.min(), each.max()) for each in (x[result["phase"].values[1:-1] == k] for k in range(4)))
    assert (np.diff(np.ravel(bands)) > 0).all()


def test_a_killed_command_resumes(cli):
    arguments = ["chart", "ricker-holling", "-x", "A=0.5:20:700", "-y", "r=0:10:700", "--min-steps", "1024"]
    with subprocess.Popen([sys.executable, "-m", "regimap", *arguments, "--threads", "1", "-o", "c.zarr"]) as process:
        while not list(Path().glob("c.zarr/scratch/*.npz")) and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert "unfinished" in cli("plot", "c.zarr").stderr
    assert (
        cli(*arguments, "-o", "c.zarr", "-o", "resumed.nc").returncode
        == cli(*arguments, "-o", "whole.nc").returncode
        == 0
    )
    xr.testing.assert_identical(regimap.open("resumed.nc"), regimap.open("whole.nc"))
    assert cli("plot", "c.zarr").returncode == 0
    assert Path("c.png").exists()


def test_other_settings_and_other_folders_are_refused(tmp_path):
    store = tmp_path / "c.zarr"
    first = regimap.chart("ricker", "r=1:2.5:9", store=store).load()
    for arguments, what in [
        ({"model": "ricker", "x": "r=1:2.6:9"}, "axes"),
        ({"model": "ricker", "x": "r=1:2.5:9", "parameters": {"K": 2}}, "settings"),
        ({"model": "logistic", "x": "r=1:2.5:9"}, "model"),
    ]:
        with pytest.raises(InputError, match=f"differs in its {what}"):
            regimap.chart(**arguments, store=store)
    xr.testing.assert_equal(regimap.open(store), first)
    (tmp_path / "mine.zarr").mkdir()
    with pytest.raises(InputError, match="not a store of regimap"):
        regimap.chart("ricker", "r=1:2.5:9", store=tmp_path / "mine.zarr")
    assert not list((tmp_path / "mine.zarr").iterdir())
