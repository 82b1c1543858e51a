"""Following attractors from cell to cell: a series is one attractor and all that it turns into without a jump.

A period doubling moves an attractor's extent continuously, while two attractors that coexist lie apart. So
mutually nearest attractors of neighbouring cells are linked, first into runs along x, then run to run. Two
that coexist in more cells than link them are not joined, which keeps a mistaken link from fusing two series.
"""

from collections import Counter

import numpy as np

from regimap.model.evaluate import Array
from regimap.scans.coexisting import Coexisting, ranks

JUMP = 0.35  # a relative change of extent from which on two attractors are not the same


def number_series(found: Coexisting, shape: tuple[int, ...]) -> Array:
    """The series of each attractor, from 1 for the one that covers the most cells, or of equals the most starts."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, width, cells = len(found.cell), shape[-1], int(np.prod(shape))
    if not count:
        return np.zeros(0, np.int32)
    slots = np.full((ranks(found.cell).max() + 1, cells), -1)
    slots[ranks(found.cell), found.cell] = np.arange(count)
    every = np.arange(cells)

    def along_x(gap: int) -> Array:
        return _links(found, slots, every[every % width < width - gap], gap)

    pairs = along_x(1)
    run = connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (count, count)), directed=False)[1]
    lengths = np.bincount(run)
    across, votes = _distinct(run[_links(found, slots, every[:-width], width)])
    # Runs that agree along most of their length join first. Last come bridges over cells where sampling missed.
    trust = votes / np.maximum(lengths[across[0]], lengths[across[1]])
    bridges = [np.vstack(_distinct(run[along_x(gap)])) for gap in ((2, 4, 8) if width == cells else (2,))]
    rivals = [slots[[a, b]][:, slots[a] >= 0] for a in range(len(slots)) for b in range(a)]
    conflicts = np.vstack(_distinct(run[np.hstack([np.empty((2, 0), int), *rivals])]))
    links = np.hstack([np.vstack([across, votes])[:, np.argsort(-trust, kind="stable")], *bridges])
    series = _joined(lengths, links, conflicts)[run]
    by_size = np.lexsort((-np.bincount(series, found.starts), -np.bincount(series)))
    return (np.argsort(by_size)[series] + 1).astype(np.int32)


def _links(found: Coexisting, slots: Array, cells: Array, offset: int) -> Array:
    """Pairs of attractors, in `cells` and `offset` further, that are each other's nearest."""
    here, there = slots[:, cells], slots[:, cells + offset]
    one, other = np.hstack([np.array([a, b])[:, (a >= 0) & (b >= 0)] for a in here for b in there])
    low, high = found.profiles.low, found.profiles.high
    distance = np.zeros(len(one))
    with np.errstate(invalid="ignore"):
        for lo, hi in zip(low, high, strict=True):
            size = np.maximum(np.abs(lo), np.abs(hi)) + 0.2
            change = np.abs(lo[one] - lo[other]) + np.abs(hi[one] - hi[other])
            distance = np.maximum(distance, np.nan_to_num(change / (size[one] + size[other]), nan=np.inf))
    order = np.flatnonzero(distance < JUMP)
    order = order[np.argsort(distance[order], kind="stable")]
    best = [order[np.unique(side[order], return_index=True)[1]] for side in (one, other)]
    mutual = np.intersect1d(best[0], best[1], assume_unique=True)
    return np.array([one[mutual], other[mutual]])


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
