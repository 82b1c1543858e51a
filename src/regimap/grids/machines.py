"""Where tiles are computed: on this machine's threads, or on the workers of a Dask cluster."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from regimap import version
from regimap.engine.stopping import current_flag
from regimap.errors import InputError
from regimap.grids.tiles import run_tiles, thread_count
from regimap.progress import progress

T = TypeVar("T")

CONNECT_SECONDS = 4


@dataclass(frozen=True)
class Machines:
    """`scheduler` is an address or a `distributed.Client`."""

    threads: int | None = None
    scheduler: Any = None

    def map(
        self, work: Callable[[range, int], T], tiles: Sequence[range], description: str
    ) -> Iterator[tuple[range, T]]:
        """`work` takes a tile and the threads that it may use. For a cluster it must pickle."""
        current_flag().check()
        if self.scheduler is None:
            each = max(1, thread_count(self.threads) // max(len(tiles), 1))
            yield from run_tiles(lambda tile: work(tile, each), tiles, self.threads, description)
        else:
            with connected(self.scheduler) as client:
                yield from _on_cluster(client, partial(_checked, version.__version__, work), tiles, description)


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address; a client, or None, as it is."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask. In regimap's folder, run: pip install '.[cluster]'") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cause = f"no answer within {CONNECT_SECONDS} s" if isinstance(error, OSError) else str(error)
        raise InputError(f"cannot reach a Dask scheduler at '{scheduler}': {cause}. Is it running there?") from None
    with client:
        yield client


def _checked(expected: str, work: Callable[[range, int], T], tile: range) -> T:
    if version.__version__ != expected:
        raise InputError(
            f"a worker has regimap {version.__version__}, and this is {expected}. Install the same on all."
        )
    return work(tile, 1)


def _on_cluster(
    client: Any, work: Callable[[range], T], tiles: Sequence[range], description: str
) -> Iterator[tuple[range, T]]:
    """Only a few tiles a worker are under way, so that finished ones cannot pile up. Dask reruns those it loses."""
    from distributed import KilledWorker

    waiting, running = deque(tiles), dict[Any, range]()
    finished: SimpleQueue[Any] = SimpleQueue()
    try:
        if not client.nthreads():
            warnings.warn("the scheduler has no workers yet; waiting for them.", stacklevel=2)
        with progress(description, sum(map(len, tiles))) as advance:
            while waiting or running:
                current_flag().check()
                room = 3 * max(1, sum(client.nthreads().values()))
                while waiting and len(running) < room:
                    tile = waiting.popleft()
                    future = client.submit(work, tile, pure=False)
                    running[future] = tile
                    future.add_done_callback(finished.put)
                try:
                    future = finished.get(timeout=0.5)
                except Empty:
                    continue
                result = future.result()
                advance(len(running[future]))
                yield running.pop(future), result
                future.release()
    except (CancelledError, KilledWorker, OSError, RuntimeError, ImportError) as error:
        raise InputError(
            f"the cluster failed: {error}. With -o FILE.zarr, a rerun keeps the finished tiles."
        ) from error
    finally:
        for future in running:
            future.release()
