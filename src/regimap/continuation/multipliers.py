"""Multipliers of any size.

Over a year of 365 steps they may lie beyond the range of doubles, and the Jacobian of the turn loses the small ones
beside the large. So that product is never formed: an orthonormal frame is carried round the cycle, step by step.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from regimap.continuation import jets
from regimap.continuation.space import Sites, Space
from regimap.continuation.spectra import each_block
from regimap.model.evaluate import Array
from regimap.orbits.matrices import blocks, eigenvalues, in_units

LARGEST = 1e300  # stands for any greater modulus, and its inverse for any smaller one but zero
TURNS, SEPARATE = 5, 1e-10  # in so many turns, the frame parts multipliers that differ 300-fold this cleanly
ENTRIES = 2**22  # of the Jacobians of single steps that are held at once


def multipliers(space: Space, sites: Sites, matrices: Array, states: Array) -> tuple[Array, Array, Array]:
    """[multiplier, site], the largest first; the logarithms of their moduli; and each [state, site]'s growth a step.

    The cycles are all of one length. `matrices` are their Jacobians, and `states` their points.
    """
    found, values = blocks(matrices), np.empty((space.n, len(sites)), complex)
    for rows, index in each_block(found):
        values[np.ix_(rows, index)] = eigenvalues(matrices[np.ix_(rows, rows, index)])
    logs, steps = np.log(np.abs(values)), sites.steps.max(initial=0)
    if (stand_in := space.lacks_jacobian(sites)).any():
        logs = np.where(stand_in, jets.true_log(np.abs(values)), logs)
        beyond = stand_in & (np.abs(logs) > np.log(jets.HUGE)) & (values != 0)
        values[beyond] = (values / np.abs(values) * np.exp(logs).clip(1 / LARGEST, LARGEST))[beyond]
    if steps >= jets.LONG_TURN and (index := np.flatnonzero(~stand_in)).size:
        for part in np.array_split(index, min(len(index), 1 + len(index) * steps * space.n**2 // ENTRIES)):
            factors = jets.step_jacobians(space.system, space.fixed, states[:steps, :, part])
            factors = in_units(factors[..., None], space.scale)[..., 0]
            for rows, which in _by_size(found[..., part]):
                place = rows, part[which, None]
                turned, logs[place] = _of_product(factors, which, rows)
                values[place] = turned * np.exp(logs[place]).clip(1 / LARGEST, LARGEST)
    growth = np.where(found, logs, -np.inf).max(axis=1) / sites.steps
    # Of a pair, the one above the axis comes first. Rounding does not order ±μ.
    order = np.lexsort((-values.real, -values.imag, -logs.round(11)), axis=0)
    return np.take_along_axis(values, order, axis=0), np.take_along_axis(logs, order, axis=0), growth


def _by_size(found: Array) -> list[tuple[Array, Array]]:
    """For each size of block, the states of all such as [block, member], and the site of each."""
    groups: dict[int, list[tuple[int, ...]]] = defaultdict(list)
    for rows, index in each_block(found):
        groups[len(rows)] += [(*rows, site) for site in index]
    return [(np.array(group)[:, :-1], np.array(group)[:, -1]) for group in groups.values()]


def _of_product(factors: Array, which: Array, rows: Array) -> tuple[Array, Array]:
    """The multipliers of blocks as [block, multiplier]: their directions in the plane, and the logs of their moduli."""
    (count, size), n = rows.shape, factors.shape[-1]
    members = np.arange(count)[:, None], rows
    # What leaves a block for good is dropped at once, or it might swamp what stays.
    returns = np.zeros((len(factors) + 1, count, n, 1), bool)
    returns[-1][members] = True
    for step in reversed(range(len(factors))):
        returns[step] = ((factors[step, which] != 0) & returns[step + 1]).any(axis=1)[..., None]
    last = np.broadcast_to(np.random.default_rng(0).normal(size=(size, size)), (count, size, size))
    stretches = np.empty((len(factors), count, size, size))
    for _ in range(TURNS if size > 1 else 1):
        first, frame = np.linalg.qr(last)[0], np.zeros((count, n, size))
        frame[members] = first
        for step, factor in enumerate(factors):
            frame, stretches[step] = np.linalg.qr(factor[which] @ frame * returns[step + 1])
        last = frame[members]
    found = [_of_frame(*each) for each in zip(first.swapaxes(1, 2) @ last, stretches.swapaxes(0, 1), strict=True)]
    return np.array([turned for turned, _ in found]), np.array([logs for _, logs in found])


def _of_frame(rotation: Array, stretches: Array) -> tuple[Array, Array]:
    """A frame comes back rotated only within clusters of multipliers of like size, each of which has its own scale."""
    size = len(rotation)
    cuts = [cut for cut in range(size + 1) if np.abs(rotation[cut:, :cut]).max(initial=0) < SEPARATE]
    values, logs = np.empty(size, complex), np.empty(size)
    for cluster in (slice(*ends) for ends in pairwise(cuts)):
        product, logs[cluster] = _scaled_product(stretches[:, cluster, cluster])
        values[cluster] = eigenvalues((rotation[cluster, cluster] @ product)[..., None])[:, 0]
    return values / np.where(values == 0, 1, np.abs(values)), logs + np.log(np.abs(values))


def _scaled_product(factors: Array) -> tuple[Array, float]:
    """The last factor times … times the first, and the logarithm of the scale that was taken out."""
    log = 0.0
    while len(factors) > 1:
        sizes = np.abs(factors).max(axis=(1, 2), keepdims=True, initial=1e-300)
        factors, log, even = factors / sizes, log + np.log(sizes).sum(), len(factors) // 2 * 2
        factors = np.concatenate([factors[1:even:2] @ factors[:even:2], factors[even:]])
    return factors[0], log
