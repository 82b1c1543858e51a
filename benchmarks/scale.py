"""Threads, stores and clusters."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import HOLLING, command, report, seconds

import regimap
from regimap.grids.machines import Machines
from regimap.grids.tiles import tiles_of

sys.path.append(str(Path(__file__).parent.parent / "tests"))

AXES = (*HOLLING.x, 1500), (*HOLLING.y, 1500)

# The whole command, with a clock around each kernel call.
TIMED = """
import sys, time
began, spent = time.perf_counter(), []
from regimap.engine.kernel import Kernel
from regimap.cli import main
compile_ = Kernel.__init__
def timed(self, *arguments, **options):
    compile_(self, *arguments, **options)
    def run(*arguments, run=self._run):
        before = time.perf_counter()
        run(*arguments)
        spent.append((before, time.perf_counter()))
    self._run = run
Kernel.__init__ = timed
sys.modules["dask"] = None
try:
    main()
finally:
    covered = end = 0
    for first, last in sorted(spent):
        covered, end = covered + max(0, last - max(first, end)), max(end, last)
    print(covered / (time.perf_counter() - began))
"""


def threads() -> None:
    """The 1500 × 1500 chart from Python, and the share of the whole command during which a vector kernel runs."""
    regimap.chart("ricker-holling", "A=1:20:99", "r=0:10:99")
    times = np.median(
        [[seconds(lambda n=n: regimap.chart("ricker-holling", *AXES, threads=n), 1) for n in (1, 2)] for _ in range(3)],
        axis=0,
    )
    report(f"two threads against one: {times[1]:.2f} s against {times[0]:.2f} s", times[0] / times[1], "×", least=1.8)
    with tempfile.TemporaryDirectory() as folder:
        arguments = f"chart {HOLLING.arguments(1500)} -o chart.png -o chart.nc".split()
        printed = subprocess.check_output([sys.executable, "-c", TIMED, *arguments], cwd=folder, text=True)
    report("wall time inside kernels", 100 * float(printed.split()[-1]), "%", least=80)


def store() -> None:
    """10,000 × 10,000 cells streamed to a store and drawn, against a tenth as many."""
    costs = []
    for count in (3162, 10_000):
        time, megabytes = command(f"chart {HOLLING.arguments(count)} -o chart.zarr -o chart.png", repeats=1)
        costs.append(time / count**2)
    report("the whole command", time, "s")
    report("time a cell, against the smaller chart", costs[1] / costs[0], "×", most=1.2)
    report("peak memory", megabytes, "MB", most=1000)


def _idle(tile: range, threads: int) -> np.ndarray:
    return np.zeros(15 * 2**18, np.uint8)  # as many bytes as a tile of a chart


def cluster() -> None:
    """A scheduler and two workers on this machine: a chart, and tiles that compute nothing but return as much."""
    from clustering import local_cluster
    from distributed import Client

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with local_cluster() as workers, Client(workers, set_as_default=False) as client:
        chart = seconds(lambda: regimap.chart("ricker-holling", *AXES, scheduler=client))
        idle = seconds(lambda: sum(1 for _ in Machines(scheduler=client).map(_idle, tiles_of(200, 1), ""))) / 200
    work = chart * 2 / 1500**2 * 2**18
    report("1500 × 1500 on two workers", chart, "s")
    report("a tile of 262,144 cells: computing", 1000 * work, "ms")
    report("a tile of 262,144 cells: scheduling and transfer", 1000 * idle, "ms")
    report("workers that one client can keep busy", work / idle)
