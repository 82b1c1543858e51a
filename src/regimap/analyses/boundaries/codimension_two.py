"""Points of codimension two along bifurcation curves."""

from functools import partial

import numpy as np

from regimap.analyses.boundaries.curves import APART, CurveKind, critical_pair
from regimap.continuation.normal_forms import Critical, on_continuum
from regimap.continuation.paths import Strand
from regimap.continuation.space import Sites, Space, restricted
from regimap.continuation.spectra import by_size
from regimap.model.evaluate import Array
from regimap.orbits.matrices import eigenvalues, in_units

FOLD, FLIP, TURN = CurveKind.FOLD, CurveKind.FLIP, CurveKind.NEIMARK_SACKER
DEGENERATE = {FOLD: "cusp", FLIP: "generalized-flip", TURN: "chenciner"}
# The curve, and the further multiplier that crosses the circle. Two at +1 or at −1 must form a Jordan block.
SECOND = {
    (FOLD, 1): "resonance-1:1", (FOLD, -1): "fold-flip", (FOLD, 1j): "fold-ns",
    (FLIP, -1): "resonance-1:2", (FLIP, 1j): "flip-ns",
    (TURN, 1j): "double-ns",
}  # fmt: skip
DOUBLE = 0.02  # of its usual distance from 1 along a curve: a second multiplier this near is at 1
SHEAR = 30  # the most by which slanted eigenvectors are taken to lift a singular value above its eigenvalue


def critical_multiplier(space: Space, sites: Sites) -> Array:
    multiplier = np.where(sites.kind == FLIP, -1, 1).astype(complex)
    if (turning := sites.kind == TURN).any():
        part = sites.take(turning)
        cosine = np.clip(critical_pair(restricted(space.monodromy(part), part.block))[1], -1, 1)
        multiplier[turning] = cosine + 1j * np.sqrt(1 - cosine**2)
    return multiplier


def other_multipliers(space: Space, sites: Sites, within: Array) -> Array:
    """Those of the states `within`, without the critical one or pair; the largest first."""
    values, critical = eigenvalues(restricted(space.monodromy(sites), within)), critical_multiplier(space, sites)
    every, smooth = np.arange(len(sites)), sites.kind < CurveKind.BORDER_COLLISION
    copies = [(critical, (sites.repeats > copy) & smooth) for copy in range(sites.repeats.max(initial=1))]
    for target, removed in (*copies, (critical.conj(), sites.kind == TURN)):
        order = np.argsort(np.abs(values - target), axis=0)
        # Near a double multiplier each of the two is inexact, but their sum is not.
        if len(values) > 1:
            values[order[1], every] += np.where(
                removed & (np.abs(values[order[1], every] - target) < 1e-3), values[order[0], every] - target, 0
            )
        values[order[0], every] *= ~removed
    return by_size(values)


def _coefficients(space: Space, sites: Sites) -> Array:
    """[state, site]. A fold's coefficient changes sign with q, so it is given as the vector a·q."""
    values, multiplier = np.zeros((space.n, len(sites))), critical_multiplier(space, sites)
    for kind in DEGENERATE:
        if (index := np.flatnonzero((sites.kind == kind) & (sites.repeats == 1))).size:
            critical = Critical.of(
                space, sites.take(index), multiplier[index] if kind == TURN else multiplier[index].real
            )
            if kind == FOLD:
                values[:, index] = critical.fold() * critical.q
            else:
                values[0, index] = critical.cubic() if kind == FLIP else critical.neimark_sacker()
    return values


def _uncertainty(space: Space, sites: Sites) -> Array:
    """How far the coefficient moves within the resolution of a path. Beside a multiplier of 1 that is far."""
    size, count = sites.z.shape
    copies = sites.take(np.tile(np.arange(count), size + 1))
    copies.z += 1e-6 * np.eye(size, size + 1, 1).repeat(count, axis=1)
    values = _coefficients(space, copies).reshape(space.n, size + 1, count)
    return np.nan_to_num(np.abs(values - values[:, :1])).max(axis=(0, 1))


def _past_cosine(space: Space, cosine: float, sites: Sites, _: Array) -> Array:
    return critical_multiplier(space, sites).real - cosine


def _is_jordan_block(shifted: Array) -> bool:
    """Whether two eigenvalues near zero share one direction. With two, a second singular value is as small as they."""
    miss = np.sort(np.abs(np.linalg.eigvals(shifted)))[1]
    return bool(np.linalg.svd(shifted, compute_uv=False)[-2] > 1e-6 + SHEAR * miss)


def _at_second_fold(strand: Strand, segments: Array, sites: Sites) -> Array:
    """Where a fold passes through a more symmetric cycle. Its multiplier is double there, and has no coefficient."""
    space = strand.problem.space
    here, usual = (np.abs(other_multipliers(space, x, x.block) - 1).min(axis=0) for x in (sites, strand.sites))
    typical = np.array([np.median(usual[strand.owner == owner]) for owner in strand.owner[segments]])
    values = other_multipliers(space, sites, sites.block)
    farthest = np.abs((values - 1) * (values != 0)).max(axis=0)
    return (sites.kind == FOLD) & (here < np.maximum(DOUBLE * typical, APART * farthest))


def special_points(strand: Strand) -> list[tuple[str, Sites]]:
    space, found = strand.problem.space, []

    def sizes(sites: Sites) -> Array:
        return np.where(
            np.isin(sites.kind, list(DEGENERATE)), np.abs(other_multipliers(space, sites, sites.live)) - 1, 1
        )

    values = strand.resolve(sizes)
    rank, segments = np.nonzero(
        ((values[:, :-1] > 0) != (values[:, 1:] > 0)) & strand.joined & (np.abs(np.diff(values)) > 1e-10)
    )
    sites, through_zero = strand.roots(segments, lambda sites, which: sizes(sites)[rank[which], np.arange(len(which))])
    second = other_multipliers(space, sites, sites.live)[rank, np.arange(len(rank))]
    matrices = in_units(restricted(space.monodromy(sites), sites.live), space.scale)
    for index in np.flatnonzero(through_zero):
        value = 1j if abs(second[index].imag) > 1e-5 else int(np.sign(second[index].real))
        name = SECOND.get((sites.kind[index], value), "")
        if name.startswith("resonance") and not _is_jordan_block(matrices[..., index] - value * np.eye(space.n)):
            continue
        found += [(name, sites.take(np.array([index])))] if name else []

    # Where a second multiplier crosses, the coefficient may have a pole, which hides a root in the same segment.
    for _ in range(4 if through_zero.any() else 0):
        strand.halve(np.any(np.diff(sizes(strand.sites) > 0), axis=0))

    # The coefficient must not be lost in rounding, as one that is zero all along a curve is.
    vectors = _coefficients(space, strand.sites)
    flipped = ((vectors[:, :-1] * vectors[:, 1:]).sum(axis=0) < 0) & (
        np.abs(np.diff(vectors)).max(axis=0) > 1e-9 / space.scale.max() ** 2
    )
    segments = np.flatnonzero(flipped & strand.joined)
    noise = np.maximum(*(_uncertainty(space, strand.sites.take(segments + end)) for end in (0, 1)))
    segments = segments[np.abs(np.diff(vectors)).max(axis=0)[segments] > noise]
    sites, through_zero = strand.roots(
        segments, lambda sites, which: (_coefficients(space, sites) * vectors[:, segments[which]]).sum(axis=0)
    )
    through_zero &= ~_at_second_fold(strand, segments, sites)
    strand_points = segments[through_zero], sites.take(through_zero)
    found += [(DEGENERATE[sites.kind[index]], sites.take(np.array([index]))) for index in np.flatnonzero(through_zero)]

    for name, cosine in (("resonance-1:3", -0.5), ("resonance-1:4", 0)):
        offset = critical_multiplier(space, strand.sites).real - cosine
        changes = ((offset[:-1] > 0) != (offset[1:] > 0)) & (np.abs(np.diff(offset)) > 1e-10)
        segments = np.flatnonzero(changes & strand.joined & (strand.sites.kind[1:] == TURN))
        sites, _ = strand.roots(segments, partial(_past_cosine, space, cosine))
        found += [(name, sites.take(np.array([index]))) for index in range(len(sites))]
    strand.insert(*strand_points)  # so that a curve is drawn right into its cusps
    return [(name, site) for name, site in found if not on_continuum(space, site)[0]]
