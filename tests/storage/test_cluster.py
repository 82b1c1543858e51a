"""The same tiles on Dask."""

import os
import signal
import socket
from pathlib import Path

import pytest
import xarray as xr
from clustering import local_cluster
from distributed import Client
from test_stores import SCANS

import regimap
from regimap.storage.tile_stores import TileStore

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    with local_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("name", [*SCANS, "coexistence"])
def test_the_result_equals_the_local_one(client, name):
    scan = SCANS.get(
        name, lambda **options: regimap.chart("periodic-ricker", "alpha=7:13:40", "rho=0:2:20", starts=8, **options)
    )
    before = tasks_run(client)
    xr.testing.assert_identical(scan(scheduler=client), scan())
    assert tasks_run(client) > before + 1


def test_a_study_by_address(client, cli):
    Path("s.toml").write_text(
        'model = "henon"\n[[figures]]\nname = "c"\nanalysis = "chart"\nx = "a=0:1:30"\ny = "b=0:0.3:30"'
    )
    before = tasks_run(client)
    assert cli("run", "s.toml", "-o", "out", "--scheduler", client.scheduler.address).returncode == 0
    assert tasks_run(client) > before
    xr.testing.assert_identical(regimap.open("out/data/c.nc"), regimap.chart("henon", "a=0:1:30", "b=0:0.3:30"))


def test_a_worker_killed_midway_changes_nothing(client, monkeypatch, tmp_path):
    axes, write, victims = ("A=0.5:20:500", "r=0:10:500"), TileStore.write, list(client.run(os.getpid).values())[:1]

    def write_then_kill(*arguments):
        write(*arguments)
        while victims:
            os.kill(victims.pop(), signal.SIGKILL)

    monkeypatch.setattr(TileStore, "write", write_then_kill)
    result = regimap.chart("ricker-holling", *axes, scheduler=client, store=tmp_path / "c.zarr")
    assert not victims
    xr.testing.assert_equal(result, regimap.chart("ricker-holling", *axes))


def test_an_unreachable_scheduler(cli):
    with socket.socket() as ours:  # bound, so that nobody else has the port, but not listening
        ours.bind(("127.0.0.1", 0))
        done = cli("chart", "ricker", "-x", "r", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert (done.returncode, "cannot reach a Dask scheduler" in done.stderr) == (2, True)
