"""A real Dask scheduler with two worker processes, all on 127.0.0.1. The benchmarks use this too."""

from distributed import LocalCluster


def local_cluster():
    return LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    )
