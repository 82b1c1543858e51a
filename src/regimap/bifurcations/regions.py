"""Where in a window each community has a stable equilibrium or cycle."""

import numpy as np

from regimap.bifurcations.search import converge
from regimap.bifurcations.space import Sites, Space
from regimap.model.evaluate import Array
from regimap.orbits.batch import populations_of
from regimap.orbits.matrices import spectral_radius

CELLS = 200  # a side


def _is_stable(space: Space, sites: Sites) -> Array:
    states, slack, _ = space.course(sites)
    lawful = np.all(slack > 0, axis=(0, 1)) & np.all((states >= 0) | ~populations_of(space.system), axis=(0, 1))
    year = space.system.seasons
    shorter = [
        np.abs(space.apart(states[k], states[0])).max(axis=0) < 1e-6 * space.scale.min()
        for k in range(year, len(states) - 1, year)
    ]
    return lawful & ~np.any(shorter, axis=0) & (spectral_radius(space.monodromy(sites)) < 1 - 1e-9)


def _stable_in(space: Space, starts: Sites, cells: Array) -> tuple[Sites, Array]:
    """The stable cycles that the starts lead to in the middles of these numbered cells, and the cells with one."""
    starts.z[space.n :] = (np.array(np.unravel_index(cells, (CELLS, CELLS))[::-1]) + 0.5) / CELLS
    sites, converged = converge(space, starts, 6, tolerance=1e-3)
    kept = np.flatnonzero(converged)
    kept = kept[_is_stable(space, sites.take(kept))]
    return sites.take(kept), cells[kept]


def stable_regions(space: Space, samples: Sites) -> list[tuple[Sites, Array]]:
    """A cycle of each community and period that is stable somewhere, with its region as [y, x].

    Each region is flooded from the stable samples: a cell starts Newton's method from its neighbour's solution.
    Basins play no part, so a region is whole even where the usual start leads elsewhere.
    """
    groups = np.unique(np.vstack([samples.steps, samples.live]), axis=1, return_inverse=True)[1].ravel()
    nearly = spectral_radius(space.monodromy(samples)) < 1 + 1e-4
    regions = []
    for group in np.unique(groups[nearly]):
        front = samples.take(nearly & (groups == group))
        example, filled = front.take(np.zeros(1, int)), np.zeros(CELLS * CELLS, bool)
        cells = np.clip(front.z[space.n :] * CELLS, 0, CELLS - 1).astype(int)
        while len(front):
            around = (
                cells[..., None] + np.array([[0, 1, -1, 0, 0, 1, 1, -1, -1], [0, 0, 0, 1, -1, 1, -1, 1, -1]])[:, None]
            )
            flat = np.ravel_multi_index(tuple(around[::-1]), (CELLS, CELLS), mode="clip").ravel()
            reached = []
            # A cycle just born is too small to start from, so a cell that fails is tried from its other side too.
            for order in (np.arange(len(flat)), np.arange(len(flat))[::-1]):
                left = order[~filled[flat[order]]]
                target, first = np.unique(flat[left], return_index=True)
                sites, target = _stable_in(space, front.take(left[first] // 9), target)
                filled[target] = True
                reached.append(sites)
            front = Sites.joined(reached)
            cells = (front.z[space.n :] * CELLS).astype(int)
        regions += [(example, filled.reshape(CELLS, CELLS))] if filled.any() else []
    return regions
