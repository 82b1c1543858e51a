"""The proof that a list of cycles is complete in a box, and the cycles that the search missed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from regimap.continuation.proof.bisection import SHARP, Bisection, Gap, joined
from regimap.continuation.proof.shooting import Shooting
from regimap.model.evaluate import Array, evaluate
from regimap.model.intervals import Interval
from regimap.model.system import System
from regimap.orbits.batch import wrapped, wrapped_difference
from regimap.orbits.step import collapsing_updates, resting_updates

Sides: TypeAlias = Mapping[str, tuple[float, float]]

MOST_UNKNOWNS = 128  # variables times steps; each box costs the cube of this
WIDER = 1000  # times the first box, which is tried next unless the user gave the box…
WIDER_SHARE = 0.25  # …with this share of the budget
AROUND = 1e-6  # a cycle that the search found outside the box is looked for this near


@dataclass(frozen=True)
class Proof:
    """`orbits` are [variable, step, cycle]: each is shown to exist, and is there once. It may have a shorter period."""

    orbits: Array
    box: Sides
    gap: Gap | None
    place: Array | None = None  # a state at which it failed


def prove(
    system: System,
    parameters: Mapping[str, float],
    totals: Sequence[tuple[Array, float]],
    known: Array,
    box: Sides,
    widen: bool,
    seconds: float,
) -> Proof:
    """`known` are the orbits that a search found, as [variable, step, cycle]; `totals` are weights with their sums."""
    count, steps, _ = known.shape
    if count * steps > MOST_UNKNOWNS:
        return Proof(known[..., :0], box, Gap.SIZE)
    shooting = Shooting(system, parameters, steps, totals)
    inner = _as_interval(box, steps)
    scale = np.maximum(-inner.low, inner.high)[:, :1] / 10
    sizes = np.abs(known).max(axis=1, initial=0)
    scale = np.minimum(scale, np.min(sizes, axis=1, where=sizes > 1e-9 * scale[:, 0], initial=np.inf)[:, None, None])

    first = Bisection(shooting, scale, seconds)
    outside = _rotations(system, known[..., ~inner.holds(known).all(axis=(0, 1))])
    reach = AROUND * np.hypot(outside, scale)
    first.search(joined([Interval(outside - reach, outside + reach), inner]))
    proof = _concluded(first, parameters, box)
    if proof.gap or not widen:
        return proof
    wide = {name: ends if _is_bounded(system, name) else _widened(system, name, ends) for name, ends in box.items()}
    second = Bisection(shooting, scale, min(first.budget, WIDER_SHARE * seconds), first.found)
    second.search(_shell(inner, _as_interval(wide, steps)))
    further = _concluded(second, parameters, wide)
    return Proof(further.orbits, box, None) if further.gap else further


def default_box(system: System, sides: Sides, known: Array) -> Sides:
    """The sides, grown to hold the known cycles with room to spare. A population's starts at zero."""
    box = {}
    for row, (name, values) in enumerate(zip(system.variables, known, strict=True)):
        low, high = min(sides[name][0], 2 * values.min(initial=0)), max(sides[name][1], 2 * values.max(initial=0))
        box[name] = (0.0 if system.is_population[row] else _round_up(low), _round_up(high))
        if _is_bounded(system, name):
            box[name] = (0.0, system.angles.get(name, 1.0))
    return box


def _is_bounded(system: System, name: str) -> bool:
    return name in system.frequencies or name in system.angles


def _widened(system: System, name: str, ends: tuple[float, float]) -> tuple[float, float]:
    size = _round_up(WIDER * max(map(abs, ends)))
    return 0.0 if name in system.populations else -size, size


def _round_up(value: float) -> float:
    """Away from zero, to one digit."""
    unit = 10.0 ** math.floor(math.log10(abs(value))) if value else 1
    return float(f"{math.copysign(math.ceil(abs(value) / unit - 1e-9) * unit, value):.0e}")


def _as_interval(box: Sides, steps: int) -> Interval:
    return Interval(
        *(np.array(ends, float)[:, None, None].repeat(steps, axis=1) for ends in zip(*box.values(), strict=True))
    )


def _shell(inner: Interval, outer: Interval) -> Interval:
    """Boxes that fill the outer one but for the inner: in each, another unknown is the first to be outside."""
    shape, size = inner.low.shape, inner.low.size
    (low, high), (far_low, far_high) = ([end.reshape(size, 1) for end in each] for each in (inner, outer))
    earlier, own = np.triu(np.ones((size, size), bool), 1), np.eye(size, dtype=bool)
    lows, highs = np.where(earlier, low, far_low), np.where(earlier, high, far_high)
    below, above = Interval(lows, np.where(own, low, highs)), Interval(np.where(own, high, lows), highs)
    real = np.r_[far_low < low, far_high > high].ravel()
    return Interval(*(end[:, real].reshape(*shape[:2], -1) for end in joined([below, above])))


def _rotations(system: System, orbits: Array) -> Array:
    """The orbits from each of their points in season 0, one rotation after another."""
    shifts = range(0, orbits.shape[1], system.seasons)
    return np.concatenate([np.roll(orbits, -shift, axis=1) for shift in shifts], axis=2)


def first_match(system: System, orbits: Array, others: Array, scale: Array, tolerance: float) -> Array:
    """For each orbit, the position of the first of the others that is the same cycle, or −1."""
    from scipy.spatial import KDTree

    if not orbits.size or not others.size:
        return np.full(orbits.shape[2], -1)
    points, known = (np.arcsinh(x / scale).reshape(-1, x.shape[2]).T for x in (orbits, _rotations(system, others)))
    near = KDTree(np.nan_to_num(known)).query_ball_point(np.nan_to_num(points), tolerance, p=np.inf)
    return np.array([min((index % others.shape[2] for index in each), default=-1) for each in near])


def _concluded(bisection: Bisection, parameters: Mapping[str, float], box: Sides) -> Proof:
    """Of the roots of the smooth pieces, those that are admissible cycles of the model itself."""
    shooting, gaps, place = bisection.shooting, set(bisection.gaps), bisection.doubtful
    system, count = shooting.system, shooting.count
    nothing = np.empty((count + len(shooting.pieces.switches), shooting.steps, 0))
    roots = joined([Interval(nothing, nothing), *bisection.found])
    roots = Interval(*(end[..., shooting.narrowed(roots)[1]] for end in roots))
    own = Interval(roots.low[:count], roots.high[:count])
    middle = (own.low + own.high) / 2
    # Cycles are told apart as finely as they are enclosed, however large the box is.
    scale = np.minimum(bisection.scale, np.max(own.high - own.low, (1, 2), keepdims=True, initial=1e-200) / SHARP * 10)

    # No interval can tell a root on a bound from one beside it. The equations can: they keep it exactly there.
    is_population, is_frequency = (
        np.array(x[:count])[:, None, None] for x in (system.is_population, system.is_frequency)
    )
    orbits = np.select([own.holds(0), own.holds(np.round(middle))], [0, np.round(middle)], middle)
    exact = np.any(orbits == np.round(orbits), axis=(0, 1))
    following, bare, lawful = _stepped(shooting, parameters, orbits)
    miss = np.abs(wrapped_difference(system, following - orbits)) / np.hypot(orbits, scale)
    closes = lawful & np.all(miss < 1e-6, axis=(0, 1))
    inside = ~np.any(is_population & (orbits < 0) | is_frequency & (orbits > 1), axis=(0, 1))
    collapses = closes & np.any(following != bare, axis=(0, 1))  # such cycles are beyond the lists
    holds, defined = shooting.conditions_hold(roots), np.isfinite(following).all(axis=(0, 1))
    if (unsure := inside & (collapses | np.where(holds, defined & ~closes, ~exact))).any():
        gaps.add(Gap.KINK)
        place = orbits[..., unsure.argmax()] if place is None else place
    orbits = wrapped(system, np.where(exact, following, orbits))[..., closes & inside & ~collapses]
    first = first_match(system, orbits, orbits, scale, 10 * SHARP)
    gap = min(gaps, key=lambda each: each.value, default=None)
    return Proof(orbits[..., first == np.arange(len(first))], box, gap, None if place is None else place[:, 0])


def _stepped(shooting: Shooting, parameters: Mapping[str, float], orbits: Array) -> tuple[Array, Array, Array]:
    """Each point as the image of the one before, with and without collapses; and which orbits keep the limits."""
    system, count = shooting.system, shooting.count
    values: dict[str, Array | float] = {**parameters, **shooting.states(orbits)}
    required = [limit.require for limit in system.limits if not limit.collapse]
    formulas = [*collapsing_updates(system)[:count], *resting_updates(system)[:count], *required]
    rows = np.array(np.broadcast_arrays(*evaluate(formulas, values), orbits[0])[:-1])
    following, bare = np.split(np.roll(rows[: 2 * count], 1, axis=1), 2)
    return following, bare, np.all(rows[2 * count :] > 0, axis=(0, 1))
