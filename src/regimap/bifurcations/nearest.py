"""Where one stable cycle ceases to be, as a parameter moves either way."""

from collections.abc import Mapping

import numpy as np

from regimap.bifurcations.continuation import Problem, trace
from regimap.bifurcations.events import classified, crossings
from regimap.bifurcations.paths import Strand
from regimap.bifurcations.space import Sites, Space
from regimap.bifurcations.spectra import split_spectrum
from regimap.bifurcations.walls import FIXED, SHORTER, ZERO
from regimap.model.axis import Axis
from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch, populations_of
from regimap.orbits.returns import advance

FAR = "is well past a bifurcation, or far from where it was"
MOST_GROWTH = 100  # of a state; following it on to infinity would take most of the time of a fit


def first_loss(
    cycle: Batch, period: int, parameters: Mapping[str, float], axis: Axis
) -> tuple[list[tuple[str, int, float]], tuple[float, float]]:
    """The bifurcations on the cycle's own branch, up to just past the first, and the stretch of the axis that it spans.

    Each is a type, a period and a parameter value.
    """
    system = cycle.system
    x = advance(cycle, -cycle.time % system.seasons).state
    space = Space.of(system, parameters, [axis], x[:, 0].tolist(), np.maximum(np.abs(x), cycle.scale)[:, 0])
    x = space.system.extended(x)
    share = (parameters[axis.name] - axis.low) / (axis.high - axis.low)
    live = (x != 0) | ~populations_of(space.system)
    seed = space.sites(x, np.array([[share]]), np.lcm(period, system.seasons), live)

    def margin(sites: Sites) -> Array:
        room = np.arcsinh(MOST_GROWTH) - np.abs(sites.z[: space.n]).max(axis=0)
        return np.minimum(1.001 - np.abs(split_spectrum(space, sites)).max(axis=0), room)

    problem = Problem(space, space.closure, margin, FAR, rough=(FAR,), stride=4)
    (path,) = trace(problem, seed)
    _, sites, multiplier = crossings(Strand(problem, [path]))
    events = classified(space, sites, multiplier)
    found = list(zip(events.type[events.stable], space.varied(sites)[axis.name][events.stable], strict=True))
    # A branch that loses a population, or merges with a shorter cycle, ends on a bifurcation of that other one.
    ends = path.sites.take(np.array([0, -1]))
    sizes = np.abs(split_spectrum(space, ends)).max(axis=0)
    endings = [(str(kind), period, float(value)) for kind, value in found]
    for reason, size, value in zip(path.ends, sizes, space.varied(ends)[axis.name], strict=True):
        if abs(size - 1) < 1e-3 and reason.endswith((ZERO, FIXED)):
            endings.append(("transcritical", period, float(value)))
        elif abs(size - 1) < 1e-3 and reason == SHORTER:
            endings.append(("flip", period // 2, float(value)))
    reached = np.clip(space.varied(path.sites)[axis.name], axis.low, axis.high)
    return endings, (float(reached.min()), float(reached.max()))
