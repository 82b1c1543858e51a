"""The zone of stability and the lines of bifurcation in the plane of one parameter and one variable.

At each point of the plane, all equations but one are solved for the other variables. The last would hold too if a
constant were added to it, as by stocking or harvest, and that leaves the Jacobian as it is. So every point is an
equilibrium for some such constant, and the model's own branches, where it is 0, bifurcate just where they cross a line.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from regimap.continuation.space import Sites, Space
from regimap.continuation.spectra import identities, split_spectrum
from regimap.continuation.tracing import Path
from regimap.model.evaluate import Array
from regimap.model.result import arrays
from regimap.orbits.batch import populations_of
from regimap.orbits.matrices import solve

ROWS, COLUMNS = 300, 200
HEADROOM = 0.12  # of the branches' range: lines that pass just above them are seen too
GUIDES = 200  # points of the branches from which Newton's method starts
ITERATIONS = 30
TORN = 0.5  # neighbouring points whose states differ by more, in the units of z, are on different solutions


@dataclass(frozen=True)
class Zone:
    """Grids as [row, column], from end to end of the variable's `extent` and of the parameter's window.

    present: the populations of the equilibria that it concerns.
    freed: the variable whose equation is left out.
    radius: the largest modulus of a multiplier, below 1 in the zone; NaN where there is no admissible state.
    margins: by the type of a bifurcation, a function that is zero on its line.
    """

    present: tuple[str, ...]
    freed: str
    extent: tuple[float, float]
    radius: Array = arrays("row", "column")
    margins: Mapping[str, Array] = arrays("row", "column")


def zone_around(space: Space, paths: list[Path], variable: str, extent: tuple[float, float]) -> Zone | None:
    """For the equilibria of the largest community with this variable; under forcing, its yearly cycles in season 0."""
    held = space.system.states.index(variable)
    own = [x.sites for x in paths if x.sites.steps[0] == space.system.seasons and x.sites.live[held, 0]]
    if not own:
        return None
    live = max((each.live[:, 0] for each in own), key=np.sum)
    branch = Sites.joined([each for each in own if (each.live[:, 0] == live).all()])
    guides = branch.take(np.linspace(0, len(branch) - 1, GUIDES).astype(int))
    if (freed := _freed(space, guides, held)) is None:
        return None
    extent = (extent[0], extent[1] + HEADROOM * (extent[1] - extent[0]))
    sites, solved = _solved(space, _grid(space, guides, held, extent), held, freed)
    states, slack, pieces = space.course(sites)
    solved &= np.all(slack[:-1] > 0, axis=(0, 1)) & np.all((states[0] >= 0) | ~populations_of(space.system), axis=0)
    if not solved.any():
        return None
    multipliers = split_spectrum(space, sites.take(solved))
    smooth = ~_torn(np.vstack([np.where(solved, sites.z, np.nan), pieces[:-1]]))

    def spread(values: Array) -> Array:
        grid = np.full(len(sites), np.nan, np.float32)
        grid[solved] = values
        return grid.reshape(ROWS, COLUMNS)

    margins = {kind: np.where(smooth, spread(x), np.nan) for kind, x in _margins(*np.split(multipliers, 2)).items()}
    present = space.system.membership(max(identities(space, guides))[1])[0]
    return Zone(present, space.system.states[freed], extent, spread(np.abs(multipliers).max(axis=0)), margins)


def _minor(jacobian: Array, held: int, freed: int) -> Array:
    """The slopes of the equations that are kept, by the states that are solved for."""
    return np.delete(np.delete(jacobian[:, : len(jacobian)], freed, axis=0), held, axis=1)


def _freed(space: Space, guides: Sites, held: int) -> int | None:
    """The equation without which the rest have one solution all along the branch; if possible, the parameter's own."""
    jacobian = np.nan_to_num(space.closure(guides)[1])
    scores = {}
    for row in np.flatnonzero(guides.live[: space.system.original.dimension, 0]).tolist():
        signs = np.sign(np.linalg.det(_minor(jacobian, held, row).transpose(2, 0, 1)))
        if signs.any():
            scores[row] = (round(abs(signs.mean()), 1), jacobian[row, -1].any(), row == held)
    return max(scores, key=scores.__getitem__, default=None)


def _grid(space: Space, guides: Sites, held: int, extent: tuple[float, float]) -> Sites:
    """Each point of the plane, with its other states from the nearest guide."""
    levels, shares = np.linspace(*extent, ROWS), np.linspace(0, 1, COLUMNS)
    heights = (space.states(guides)[held] - levels[:, None]) / np.ptp(extent)
    nearest = [np.hypot(row, guides.z[-1] - shares[:, None]).argmin(axis=1) for row in heights]
    sites = guides.take(np.concatenate(nearest))
    sites.z[held], sites.z[-1] = np.arcsinh(levels / space.scale[held]).repeat(COLUMNS), np.tile(shares, ROWS)
    return sites


def _solved(space: Space, sites: Sites, held: int, freed: int) -> tuple[Sites, Array]:
    """Damped Newton's method, in which populations stay positive; and where it converged."""
    others, solved = np.delete(np.arange(space.n), held), np.full(len(sites), space.n == 1)
    index = np.flatnonzero(~solved)
    for _ in range(ITERATIONS):
        if not index.size:
            break
        part = sites.take(index)
        residual, jacobian = space.closure(part)
        change = solve(_minor(jacobian, held, freed), np.delete(residual, freed, axis=0))
        length, z = np.abs(change).max(axis=0), part.z[others]
        moved = z - change / np.maximum(length, 1)
        sites.z[np.ix_(others, index)] = np.where(populations_of(space.system)[others], np.maximum(moved, z / 4), moved)
        solved[index[length < 1e-7]] = True
        index = index[length >= 1e-7]
    return sites, solved


def _torn(values: Array) -> Array:
    """[row, column]: beside a kink or another solution, where a margin can change its sign without passing zero."""
    grid, torn = values.reshape(-1, ROWS, COLUMNS), np.zeros((ROWS, COLUMNS), bool)
    torn[1:] |= np.any(np.abs(np.diff(grid, axis=1)) > TORN, axis=0)
    torn[:, 1:] |= np.any(np.abs(np.diff(grid, axis=2)) > TORN, axis=0)
    return torn


def _margins(within: Array, absent: Array) -> dict[str, Array]:
    """From the multipliers within the community, and those of the absent populations."""
    margins = {
        "transcritical": np.abs(absent).max(axis=0) - 1,
        "fold": np.prod(1 - within, axis=0).real,
        "flip": np.prod(1 + within, axis=0).real,
    }
    if len(within) > 1:
        first, second = np.triu_indices(len(within), 1)
        gaps = within[first] * within[second] - 1
        # Two real multipliers whose product is 1 make a neutral saddle, which is no bifurcation.
        turning = np.take_along_axis(within[first].imag, np.abs(gaps).argmin(axis=0)[None], axis=0)[0] != 0
        margins["neimark-sacker"] = np.where(turning, np.prod(gaps, axis=0).real, np.nan)
    return margins
