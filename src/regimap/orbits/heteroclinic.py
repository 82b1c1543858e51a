"""Deciding that an orbit closes in on a heteroclinic cycle: populations or cohorts take turns, ever more slowly.

Each comes back from a deeper trough than the last, so the orbit soon leaves the range of numbers. But far down,
growth no longer depends on depth, and the logarithms of all rare populations can be scaled back together whenever one
passes a floor. The cycle attracts if the floor is still being hit after rounds of recoveries, while someone is rare
and someone is common at all times. A cycle or chaos with deep troughs fails the last condition.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from regimap.engine.loop import PASS, Loop
from regimap.model.evaluate import Array
from regimap.model.expression import Expr, apply, larger, symbol, total, where
from regimap.model.system import System
from regimap.orbits.batch import FATE, Batch, rows, stacked
from regimap.orbits.step import TINY, Step, compiled, symbols

LIFT = 0.95  # what is left of a depth after the floor is hit
FEWEST = 3  # members that can take turns


@dataclass(frozen=True)
class Members:
    """What can be rare: each population as a share of its peak, and one minus each frequency."""

    rows: tuple[int, ...]
    complement: tuple[bool, ...]
    rare: float
    deep: float
    floor: float

    @classmethod
    def of(cls, system: System) -> "Members":
        count = len(system.variables)
        own, other = (np.flatnonzero(flags[:count]).tolist() for flags in (system.is_population, system.is_frequency))
        depths = (2, 6, 25) if other else (10, 30, 120)  # in e-folds. 1 − q has few digits left at 25
        return cls((*own, *other), (False,) * len(own) + (True,) * len(other), *(math.exp(-x) for x in depths))

    def peaks(self, batch: Batch) -> Array:
        sizes = np.maximum(batch.scale, batch.origin)
        return np.where(np.array(batch.system.is_frequency)[:, None], 1, sizes)[list(self.rows)]

    def shares(self, batch: Batch, state: Array) -> Array:
        values = state[list(self.rows)]
        return np.where(np.array(self.complement)[:, None], 1 - values, values / self.peaks(batch))

    def placed(self, batch: Batch, shares: Array) -> Batch:
        """The orbits with their rare members at these shares."""
        state = batch.state.copy()
        for row, complement, share, peak in zip(self.rows, self.complement, shares, self.peaks(batch), strict=True):
            state[row] = np.where(share < self.rare, 1 - share if complement else share * peak, state[row])
        return batch.at(state)

    def deepened(self, shares: Array, counted: Array, floor: float) -> Array:
        """With the rarest at `floor`, the others in proportion, and those at zero halfway."""
        depth = np.log(self.rare / shares)
        known = counted & np.isfinite(depth)
        deepest = np.max(depth, axis=0, where=known, initial=1e-9)
        depth = np.where(known, depth / deepest, 0.5)
        return np.where(counted, np.where(shares < self.rare, self.rare * (floor / self.rare) ** depth, shares), 0)


@dataclass(frozen=True)
class Turns:
    found: Array
    batch: Batch  # near the cycle, but not so near that nothing happens for ages
    alive: Array  # [state, orbit]
    at_one: Array


def may_take_turns(batch: Batch, low: Array, high: Array) -> Array:
    """From the range of each state over a while: whether a member was both common and very rare."""
    members = Members.of(batch.system)
    if len(members.rows) < FEWEST:
        return np.zeros(len(batch), bool)
    ends = members.shares(batch, low), members.shares(batch, high)
    return np.any((np.minimum(*ends) < members.deep) & (np.maximum(*ends) > members.rare), axis=0)


def taking_turns(batch: Batch, most_steps: int) -> Turns:
    """Which orbits, if they are near the boundary now, are on their way to a heteroclinic cycle."""
    members = Members.of(batch.system)
    found, alive, at_one = np.zeros(len(batch), bool), batch.state > 0, np.zeros(batch.state.shape, bool)
    if len(members.rows) < FEWEST:
        return Turns(found, batch, alive, at_one)
    shares, complement = members.shares(batch, batch.state), np.array(members.complement)[:, None]
    counted = (shares > 0) | ~batch.pinned()[list(members.rows)]
    index, near = np.flatnonzero(np.any(counted & (shares < members.rare), axis=0)), shares.copy()
    # Members that never come back would pass for the rare ones, so the test is run again without them.
    while (index := index[counted[:, index].sum(axis=0) >= FEWEST]).size:
        part, taking_part = batch.take(index), counted[:, index]
        part = members.placed(part, members.deepened(shares[:, index], taking_part, members.floor))
        attracts, possible, returning = _watched(part, members, taking_part, most_steps)
        whole = np.all(returning == taking_part, axis=0)
        found[index], counted[:, index] = attracts & whole, returning
        index = index[possible & ~whole]
    near[:, found] = members.deepened(shares[:, found], counted[:, found], members.rare**1.2)
    for row, is_complement, taking_part in zip(members.rows, complement[:, 0], counted, strict=True):
        (at_one if is_complement else alive)[row] = taking_part != is_complement
    return Turns(found, members.placed(batch, near), alive, at_one)


def _watched(batch: Batch, members: Members, counted: Array, most_steps: int) -> tuple[Array, Array, Array]:
    """Whether the cycle attracts; whether the orbit kept to the boundary; and the members that kept coming back."""
    count = len(members.rows)
    values = batch.inputs(4 * most_steps) | rows("counted", counted) | rows("peak", members.peaks(batch))
    values |= rows("seen", [0] * count) | dict.fromkeys(("@most", "@recoveries", "@proven", "@left", "@latest"), 0)
    # It took the orbit its whole life so far to get this deep, which tells how long a recovery may take.
    values |= {"@enough": 2 * counted.sum(axis=0), "@patience": np.minimum(6 * batch.time + 4096, most_steps / 2)}
    outputs = _watcher(batch.system)(values)
    possible = (outputs["@left"] == 0) & (outputs[FATE] == 0)
    returning = counted & (stacked(outputs, "seen", count) > (batch.after(outputs).time - batch.time) / 3)
    return possible & (outputs["@proven"] >= values["@enough"]), possible, returning


@compiled
def _watcher(system: System) -> Loop:
    step, members = Step(system), Members.of(system)
    counted, peaks, seen = (symbols(role, len(members.rows)) for role in ("counted", "peak", "seen"))
    most, recoveries, proven, left, latest = map(symbol, ("@most", "@recoveries", "@proven", "@left", "@latest"))
    shares = [
        1 - step.next[row] if complement else step.next[row] / peak
        for row, complement, peak in zip(members.rows, members.complement, peaks, strict=True)
    ]

    def below(level: float) -> Expr:
        return total(flag * (share < level) for flag, share in zip(counted, shares, strict=True))

    rare, deep, hit = below(members.rare), below(members.deep), below(members.floor) > 0
    commonest = reduce(larger, (flag * share for flag, share in zip(counted, shares, strict=True)))
    recovered = rare < most
    carried = {
        most: where(recovered, 0, larger(most, deep)),
        recoveries: where(recovered, recoveries + 1, recoveries),
        latest: where(recovered, PASS, latest),
        proven: where(hit, recoveries, proven),
        left: where(rare.equals(0) | (commonest < members.deep), 1, left),
    }
    for row, complement, flag, peak, when, share in zip(
        members.rows, members.complement, counted, peaks, seen, shares, strict=True
    ):
        least = 2.0**-53 if complement else 1e10 * TINY
        lifted = members.rare * apply("exp", LIFT * apply("log", larger(share, least) / members.rare))
        state, value = step.state[row], 1 - lifted if complement else lifted * peak
        # A stage that is empty by turns is lifted too, or its cohort would never be there to come back.
        carried[state] = where(hit & (flag > 0) & (share < members.rare), value, carried.get(state, step.next[row]))
        carried[when] = where(share > members.rare, PASS, when)
    enough = symbol("@enough")
    hopeful = (recoveries < 8 * enough) & (PASS - latest < symbol("@patience"))
    return step.loop(carried, proceed=left.equals(0) & (proven < enough) & hopeful)
