"""Following attractors from cell to cell: a series is one attractor and all that it turns into without a jump.

A period doubling moves an attractor's extent continuously, while two attractors that coexist lie apart. So
the attractors of neighbouring cells are linked by their extents, first into runs along x, then run to run. Two
that coexist in more cells than link them are not joined, which keeps a mistaken link from fusing two series.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np

from regimap.grids.coexisting import Coexisting
from regimap.grids.links import Linker
from regimap.grids.mirror import mirrored
from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch

FINE = 400  # values along an axis, between which an attractor moves little enough to be recognised


def number_series(found: Coexisting, shape: tuple[int, ...], origins: Callable[[Array], Batch], scale: Array) -> Array:
    """The series of each attractor, from 1 for the one that covers the most cells, or of equals the most starts.

    `origins` gives an orbit with the parameters of each cell.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, width, cells = len(found.cell), shape[-1], int(np.prod(shape))
    if not count:
        return np.zeros(0, np.int32)
    found, origins, _ = mirrored(found, origins, scale)
    linker = Linker(found, cells, origins, scale)
    slots, every = linker.slots, np.arange(cells)

    def along_x(gap: int) -> Array:
        return linker.links(every[every % width < width - gap], gap, FINE // width if gap == 1 else 0)

    pairs = along_x(1)
    run = connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (count, count)), directed=False)[1]
    lengths = np.bincount(run)
    across, votes = _distinct(run[linker.links(every[:-width], width, FINE // shape[0])])
    # Runs that agree along most of their length join first. Last come bridges over cells where sampling missed.
    trust = votes / np.maximum(lengths[across[0]], lengths[across[1]])
    bridges = [np.vstack(_distinct(run[along_x(gap)])) for gap in ((2, 4, 8) if width == cells else (2,))]
    rivals = [slots[[a, b]][:, slots[a] >= 0] for a in range(len(slots)) for b in range(a)]
    conflicts = np.vstack(_distinct(run[np.hstack([np.empty((2, 0), int), *rivals])]))
    links = np.hstack([np.vstack([across, votes])[:, np.argsort(-trust, kind="stable")], *bridges])
    series = _joined(lengths, links, conflicts)[run]
    by_size = np.lexsort((-np.bincount(series, found.starts), -np.bincount(series)))
    return (np.argsort(by_size)[series] + 1).astype(np.int32)


def _distinct(pairs: Array) -> tuple[Array, Array]:
    keys, counts = np.unique((pairs[0].astype(np.int64) << 32 | pairs[1])[pairs[0] != pairs[1]], return_counts=True)
    return np.array([keys >> 32, keys & 0xFFFF_FFFF]), counts


def _joined(lengths: Array, links: Array, conflicts: Array) -> Array:
    """Union-find over the runs. Links, in their order, and conflicts are columns of two runs and a count of cells."""
    parent, sizes = list(range(len(lengths))), lengths.tolist()
    rivals: list[Counter[int]] = [Counter() for _ in parent]

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = node = parent[parent[node]]
        return node

    for a, b, cells in conflicts.T.tolist():
        rivals[a][b] += cells
        rivals[b][a] += cells
    for a, b, votes in links.T.tolist():
        small, large = sorted((root(a), root(b)), key=lambda node: len(rivals[node]))
        if small != large and rivals[small][large] < min(votes, sizes[small] / 4, sizes[large] / 4):
            parent[small] = large
            sizes[large] += sizes[small]
            for rival, cells in rivals[small].items():
                del rivals[rival][small]
                if rival != large:
                    rivals[rival][large] += cells
                    rivals[large][rival] += cells
    return np.array([root(node) for node in range(len(parent))])
