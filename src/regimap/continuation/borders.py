"""Border collisions: where a cycle meets a kink or a jump of the equations, and its existence or stability changes.

A branch ends at every kink. The ends that meet in one point tell what exists on either side of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from regimap.continuation.events import Events
from regimap.continuation.path_ends import FIXED, KINK, MERGED, SHORTER, ZERO
from regimap.continuation.search import admissible, canonical, converge
from regimap.continuation.space import Sites, Space
from regimap.continuation.spectra import split_spectrum
from regimap.continuation.tracing import SHORTEST_STEP, Path
from regimap.model.evaluate import Array
from regimap.orbits.batch import populations_of
from regimap.orbits.columns import Columns

BORDER_COLLISION = "border-collision"
SAME_POINT = 1e-6  # in z; a branch stops far nearer than this to its kink
BESIDE = 30 * MERGED  # in z; a longer cycle that is born on a kink is followed to within this of it
# Shares of the window, at which cycles are sought beside a kink.
OFFSETS = np.outer([1e-2, 1e-3, 1e-4, 2e-5, 1e-6], [1, -1]).ravel()
OVERFLOWING = 1e100  # a multiplier with which a comparison changes by overflow, and not at a kink
STARTS = 8  # for each offset and length of cycle


@dataclass
class Tips(Columns):
    """The ends of branches."""

    sites: Sites
    inner: Sites  # a point just inside, where rounding cannot put the cycle on the wrong side of a kink
    reason: Array

    @classmethod
    def of(cls, paths: Sequence[Path]) -> "Tips":
        parts = []
        for path in paths:
            z, last = path.sites.z, len(path.sites) - 1
            away = [np.abs(z - z[:, [at]]).max(axis=0) > SAME_POINT / 10 for at in (0, last)]
            inner = np.array([away[0].argmax(), last - away[1][::-1].argmax()])
            parts.append(cls(path.sites.take(np.array([0, last])), path.sites.take(inner), np.array(path.ends, object)))
        return cls.joined(parts)

    def ending(self, *reasons: str) -> Array:
        return np.array([each.endswith(reasons) for each in self.reason], bool)


def beyond(space: Space, borders: Sites, longest: int) -> Sites:
    """Seeds on the branches that start at these cycles on kinks, with any multiple of their length up to `longest`."""
    rng, n = np.random.default_rng(0), space.n
    counts = longest // borders.steps
    sites = borders.take(np.arange(len(borders)).repeat(counts))
    turn = sites.steps.repeat(STARTS * len(OFFSETS))
    sites.steps = sites.steps * np.array([turns + 1 for count in counts for turns in range(count)], int)
    offsets = np.tile(OFFSETS.repeat(STARTS), len(sites))
    sites = sites.take(np.arange(len(sites)).repeat(STARTS * len(OFFSETS)))
    if not len(sites):
        return sites
    # Near the kink each piece is almost linear, so one start in it is enough for Newton's method.
    z = sites.z[:n] + offsets * rng.normal(size=sites.live.shape) * 10 ** rng.uniform(-0.5, 1.5, len(sites))
    z = np.where(populations_of(space.system), np.abs(z), z) * sites.live
    found, converged = converge(space, sites.at(np.vstack([z, sites.z[n] + offsets])), 12)
    # A cycle that is born here comes back to the point after each turn of the shorter one. Others are chance finds.
    orbits = np.arcsinh(space.course(found)[0] / space.scale)
    steps = np.arange(len(orbits))[:, None]
    strays = np.abs(orbits - sites.z[:n]).max(axis=1) * ((steps % turn == 0) & (steps < sites.steps))
    born = (sites.steps == turn) | (strays.max(axis=0) < np.minimum(100 * np.abs(offsets), 3 * BESIDE))
    return canonical(space, admissible(space, found, converged & born))


def collisions(space: Space, paths: Sequence[Path]) -> Events:
    """Each point once, on its shortest cycle. One that a branch merely passes, as stable as before, is left out."""
    tips = Tips.of(paths)
    tips = tips.take(tips.ending(KINK, ZERO, FIXED, SHORTER) & any(KINK in path.ends for path in paths))
    if not len(tips.sites):
        return Events.plain(tips.sites, BORDER_COLLISION, np.zeros(0, bool))
    sites, values = tips.sites, split_spectrum(space, tips.inner)
    unstable, side = (np.abs(values) > 1 + 1e-9).sum(axis=0), np.sign(tips.inner.z[-1] - sites.z[-1])
    # A longer cycle stops short of the point. One with a multiplier of 1 comes from a flip instead.
    merging = tips.ending(SHORTER)
    reach = np.where(merging, BESIDE * (np.abs(values - 1).min(axis=0) > 1e-2), SAME_POINT)
    orbits = space.course(sites)[0][:: space.system.seasons]
    left, found, attracting = np.all(np.abs(values) < OVERFLOWING, axis=0), [], []
    for index in np.lexsort((sites.live.sum(axis=0), sites.steps)):
        if not left[index] or tips.reason[index] != KINK:
            continue
        gaps = space.apart(orbits[..., [index]], orbits[0]) / np.hypot(orbits[0], space.scale)
        here = np.maximum(np.abs(gaps).max(axis=1).min(axis=0), np.abs(sites.z[-1] - sites.z[-1, index])) < reach
        here &= ~merging | ((sites.steps > sites.steps[index]) & (sites.steps % sites.steps[index] == 0))
        left &= ~here
        below, above = ({*zip(sites.steps[at], unstable[at], strict=True)} for at in (here & (side == [[-1], [1]])))
        if (changed := below ^ above) and space.in_window(sites.take(np.array([index])))[0]:
            found.append(index)
            attracting.append(any(count == 0 for _, count in changed))
    sites = canonical(space, _on_kink(space, tips.take(np.array(found, int))))
    return Events.plain(sites, BORDER_COLLISION, np.array(attracting, bool))


def _on_kink(space: Space, tips: Tips) -> Sites:
    """The tips, moved straight on over the last, tiny distance to their kinks."""
    sites = tips.sites
    if not len(sites):
        return sites
    step, counted = sites.z - tips.inner.z, np.arange(sites.steps.max() + 1)[:, None] < sites.steps
    step *= 10 * SHORTEST_STEP / np.linalg.norm(step, axis=0).clip(1e-300)
    pieces = space.course(sites)[2]
    for _ in range(20):
        inside = np.all((space.course(sites.at(sites.z + step))[2] == pieces) | ~counted, axis=0)
        sites, step = sites.at(sites.z + inside * step), step / 2
    return sites
