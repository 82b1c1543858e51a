"""Lines of straight segments, as [point, axis]."""

import numpy as np

from regimap.model.evaluate import Array


def length(line: Array) -> float:
    return float(np.linalg.norm(np.diff(line, axis=0), axis=1).sum())


def distances(points: Array, line: Array, counted: Array | None = None) -> Array:
    """From each point to the line, or to its segments that touch a `counted` point."""
    start, chord = line[:-1], np.diff(line, axis=0)
    if counted is not None:
        start, chord = (each[counted[:-1] | counted[1:]] for each in (start, chord))
    offsets = points[:, None] - start
    shares = np.clip(np.einsum("psa,sa->ps", offsets, chord) / ((chord**2).sum(axis=1) + 1e-300), 0, 1)
    offsets -= shares[..., None] * chord
    return np.sqrt(np.einsum("psa,psa->ps", offsets, offsets).min(axis=1, initial=np.inf))
