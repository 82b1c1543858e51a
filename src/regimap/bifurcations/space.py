"""The space in which cycles are continued: states and the varied parameters, all of order one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from regimap.bifurcations import jets
from regimap.model.axis import Axis
from regimap.model.evaluate import Array
from regimap.model.system import System
from regimap.orbits.batch import populations_of
from regimap.orbits.regime import Columns

# A window is traced a little past its edges, so that a point exactly on one is crossed and found.
OVERSHOOT = 0.004


@dataclass
class Sites(Columns):
    """Points on cycles, in season 0, with what stays the same along each one's branch or curve."""

    z: Array  # asinh(state/scale), then each varied parameter as a share of its window
    steps: Array  # after which the cycle closes
    live: Array  # [state, site]: not held at zero
    block: Array  # [state, site]: the part of the Jacobian in which a curve's critical multiplier lies
    kind: Array  # of that curve
    repeats: Array  # how often the block has that multiplier; more than once under a symmetry

    def __len__(self) -> int:
        return len(self.steps)

    def at(self, z: Array) -> "Sites":
        return replace(self, z=z)


@dataclass(frozen=True)
class Space:
    system: System
    fixed: Mapping[str, float]
    axes: tuple[Axis, ...]
    scale: Array  # a column, with a typical size of each state

    @property
    def n(self) -> int:
        return self.system.dimension

    @property
    def widths(self) -> Array:
        return np.array([axis.high - axis.low for axis in self.axes]).reshape(-1, 1)

    def sites(self, x: Array, shares: Array, steps: Any, live: Array) -> Sites:
        size = x.shape[1]
        z = np.vstack([np.arcsinh(x / self.scale), shares])
        return Sites(z, steps + np.zeros(size, int), live, live.copy(), np.zeros(size, int), np.ones(size, int))

    def states(self, sites: Sites) -> Array:
        return np.where(sites.live, self.scale * np.sinh(sites.z[: self.n]), 0)

    def varied(self, sites: Sites) -> dict[str, Array]:
        return {x.name: x.low + (x.high - x.low) * share for x, share in zip(self.axes, sites.z[self.n :], strict=True)}

    def sizes(self, sites: Sites) -> Array:
        """[parameter, site]: each varied parameter's magnitude, or near zero the width of its window."""
        return np.maximum(np.abs(np.array(list(self.varied(sites).values()))), self.widths)

    def parameters(self, sites: Sites) -> dict[str, Any]:
        return {**self.fixed, **self.varied(sites)}

    def linearised(self, sites: Sites) -> tuple[Array, Array, Array]:
        """The states, their images after a turn, and the derivatives of these by the states and the parameters."""
        x, names = self.states(sites), tuple(axis.name for axis in self.axes)
        return x, *jets.jacobian(self.system, self.parameters(sites), names, x, sites.steps)

    def involved(self, sites: Sites) -> Array:
        """[state, site]: those present, the block, and the absent states that it fills, such as its delayed copies."""
        found = sites.live | sites.block
        while (found & ~sites.live).any() and not found.all():
            z = np.vstack([np.where(sites.live, sites.z[: self.n], 1e-6), sites.z[self.n :]])
            filled = np.abs(self.linearised(replace(sites, z=z, live=found))[1]) > 0
            if not (filled & ~found).any():
                break
            found |= filled
        return found

    def monodromy(self, sites: Sites) -> Array:
        return self.linearised(sites)[2][:, : self.n]

    def course(self, sites: Sites) -> tuple[Array, Array, Array]:
        return jets.course(self.system, self.parameters(sites), self.states(sites), sites.steps)

    def closure(self, sites: Sites, linearised: tuple[Array, Array, Array] | None = None) -> tuple[Array, Array]:
        """The equations of a cycle, and their Jacobian in z.

        A population's equation is divided by its size. That removes the solutions without it, which would
        otherwise cross the branch just where the population dies out, and make the equations singular there.
        """
        x, image, slopes = linearised or self.linearised(sites)
        per_capita = populations_of(self.system) & sites.live
        divisor = np.where(per_capita, x, self.scale)
        jacobian = slopes / divisor[:, None]
        diagonal = np.arange(self.n)
        jacobian[diagonal, diagonal] -= np.where(per_capita, image / x, 1) / divisor
        jacobian[:, : self.n] *= np.hypot(x, self.scale)
        jacobian[:, self.n :] *= self.widths
        absent = ~sites.live
        jacobian[:, : self.n] = np.where(absent, 0, jacobian[:, : self.n])
        jacobian = np.where(absent[:, None], np.eye(self.n, len(sites.z))[..., None], jacobian)
        return np.where(absent, sites.z[: self.n], (image - x) / divisor), jacobian

    def in_window(self, sites: Sites, tolerance: float = 1e-9) -> Array:
        return np.all(np.abs(sites.z[self.n :] - 0.5) <= 0.5 + tolerance, axis=0)


def restricted(matrices: Array, block: Array) -> Array:
    """Each matrix with zeros outside the rows and columns of its block."""
    return np.where(block & block[:, None], matrices, 0)
