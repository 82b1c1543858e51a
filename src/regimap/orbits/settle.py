"""The regimes of a batch of orbits, found in rounds of doubling length that retire each orbit once it is decided."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from regimap.errors import whole_number
from regimap.model.evaluate import Array
from regimap.model.system import System
from regimap.orbits.batch import Batch
from regimap.orbits.cycles import judge_cycles
from regimap.orbits.irregular import judge_irregular
from regimap.orbits.regime import Doubt, Kind, Outcomes, presence_mask
from regimap.orbits.returns import Returns, seek_returns
from regimap.orbits.window import BLOCKS, watch

MOST_STEPS = 10**8
FIRST_BLOCK = 64


@dataclass(frozen=True)
class Effort:
    """How long an orbit is followed."""

    min_steps: int  # of the window that may call it chaotic or quasi-periodic
    max_steps: int  # in all, before it is left undecided
    max_period: int

    @classmethod
    def of(
        cls,
        system: System,
        min_steps: int | None = None,
        max_steps: int | None = None,
        max_period: int | None = None,
        thorough: bool = False,
    ) -> "Effort":
        """Checked settings. The defaults suit many orbits, or with `thorough` a few."""
        stretch = math.ceil(system.seasons / 16)  # long seasons slow everything down
        least, most = (2**16, 2**20) if thorough else (2**10, 2**18)
        least = whole_number(least if min_steps is None else min_steps, "min_steps", 1, MOST_STEPS // 4)
        return cls(
            least,
            whole_number(
                max(most * stretch, 4 * least) if max_steps is None else max_steps,
                "max_steps",
                4096,
                MOST_STEPS,
            ),
            whole_number(max(1024, 16 * system.seasons) if max_period is None else max_period, "max_period", 1, 2**16),
        )

    def at_least(self, min_steps: int) -> "Effort":
        min_steps = max(min_steps, self.min_steps)
        return replace(self, min_steps=min_steps, max_steps=max(self.max_steps, 4 * min_steps))

    def blocks(self, system: System) -> list[int]:
        """The block length of each round after the first."""
        blocks = [system.seasons * max(8, math.ceil(FIRST_BLOCK / system.seasons))]
        while (sum(blocks) + 2 * blocks[-1]) * BLOCKS <= self.max_steps:
            blocks.append(2 * blocks[-1])
        return blocks


class Settling:
    """The orbits that are still open, and the outcomes of the rest."""

    def __init__(self, batch: Batch, effort: Effort) -> None:
        self.batch, self.effort, self.system = batch, effort, batch.system
        self.index = np.arange(len(batch))
        self.outcomes = Outcomes.undecided(self.system, len(batch))

    def run(self) -> Outcomes:
        with np.errstate(all="ignore"):
            self._first_round()
            blocks = self.effort.blocks(self.system)
            for block in blocks:
                if len(self.batch):
                    self._round(block, last=block == blocks[-1])
            self._close(np.ones(len(self.batch), bool), Kind.UNDECIDED)
        return self.outcomes

    def _first_round(self) -> None:
        """Most orbits reach a short cycle or a limit within a few hundred steps, and need no tangent vector."""
        self._keep(~self._close(self.batch.negative(), Kind.INADMISSIBLE))
        seasons = self.system.seasons
        warm = seek_returns(self.batch, 8 + self.system.dimension + seasons, tolerance=-1)
        scale = np.maximum(warm.size, 1e-30 * self.batch.origin)
        self.batch = replace(warm.batch, scale=np.where(scale > 0, scale, 1))
        self._keep(~self._close_ended())
        span = seasons * math.ceil(8 / seasons)
        returns = seek_returns(self.batch, 15 * span, tolerance=1e-5, first_span=span)
        self._keep(~self._close_cycles(returns, closest=1e-5, trial_steps=0, short=8 * seasons))
        returns = seek_returns(self.batch, 16 * span, tolerance=1e-5, first_span=16 * span)
        self._keep(~self._close_cycles(returns, closest=1e-5, trial_steps=0, short=8 * seasons))

    def _round(self, block: int, last: bool) -> None:
        window = watch(self.batch, block)
        verdicts = judge_irregular(window, last)
        self.batch = window.batch
        closed = self._close_ended()
        if window.steps >= self.effort.min_steps or last:
            closed |= self._close(~closed & verdicts.invadable, Kind.UNDECIDED, doubt=Doubt.UNSTABLE)
            closed |= self._close(~closed & (verdicts.kind == Kind.DIVERGENT), Kind.DIVERGENT)
            irregular = np.flatnonzero(~closed & (verdicts.kind != Kind.UNDECIDED))
            # Written down now, though a quasi-periodic orbit may yet prove to be locked on a weak cycle.
            self._write(
                self.index[irregular],
                self.batch.take(irregular),
                kind=verdicts.kind[irregular],
                bands=verdicts.bands[irregular],
                lyapunov=verdicts.lyapunov[irregular],
                present=presence_mask(self.system, verdicts.alive)[irregular],
            )
        self._keep(~closed & (self.outcomes.kind[self.index] != Kind.CHAOTIC))
        returns = seek_returns(self.batch, min(2 * block, self.effort.max_period))
        trial_steps = window.steps // 2 if window.steps >= 4096 else 0
        closed = self._close_cycles(returns, closest=0.02, trial_steps=trial_steps)
        self._keep(~closed & (self.outcomes.kind[self.index] == Kind.UNDECIDED))

    def _close_cycles(self, returns: Returns, closest: float, trial_steps: int, short: int = 0) -> Array:
        self.batch = returns.batch.grown_to(returns.size)
        closed = self._close_ended()
        near = np.flatnonzero(
            ~closed
            & ((returns.distance <= closest) | ((returns.lag <= short) & (returns.distance < 3e-3)))
            & (returns.lag <= self.effort.max_period)
        )
        if near.size:
            cycles = judge_cycles(self.batch.take(near), returns.lag[near], returns.distance[near], trial_steps)
            stable = near[cycles.stable]
            present = presence_mask(self.system, cycles.alive)
            self._write(self.index[stable], cycles.batch, Kind.CYCLE, cycles.lyapunov, present, period=cycles.period)
            closed[stable] = True
            doubt = np.zeros(len(self.batch), np.int8)
            doubt[near] = cycles.stuck
            closed |= self._close(doubt > 0, Kind.UNDECIDED, doubt[doubt > 0])
        return closed

    def _close_ended(self) -> Array:
        ended = self.batch.fate > 0
        return self._close(ended, self.batch.fate[ended])

    def _close(self, which: Array, kind: Array | Kind, doubt: Array | Doubt = Doubt.UNSETTLED) -> Array:
        """Write down orbits that reach no attractor."""
        if which.any():
            self._write(self.index[which], self.batch.take(which), kind)
            self.outcomes.doubt[self.index[which]] = doubt
        return which

    def _write(
        self,
        index: Array,
        batch: Batch,
        kind: Array | Kind,
        lyapunov: Array | float = np.nan,
        present: Array | int = 0,
        period: Array | int = 0,
        bands: Array | int = 0,
    ) -> None:
        out = self.outcomes
        out.kind[index], out.lyapunov[index], out.present[index] = kind, lyapunov, present
        out.period[index], out.bands[index], out.time[index] = period, bands, batch.time
        out.collapsed[index] = batch.collapses.any(axis=0)
        for row, (state, pinned) in enumerate(zip(batch.state, batch.pinned(), strict=True)):
            out.state[row, index], out.pinned[row, index] = state, pinned

    def _keep(self, which: Array) -> None:
        self.batch, self.index = self.batch.take(which), self.index[which]


def settle(batch: Batch, effort: Effort) -> Outcomes:
    """Each outcome depends on its own orbit alone, never on the rest of the batch."""
    return Settling(batch, effort).run()


def resumed(batch: Batch, outcomes: Outcomes) -> Batch:
    """The orbits of `batch` where their classification left them, with the same populations pinned."""
    origin = np.where(outcomes.pinned, 0, batch.origin)
    return replace(batch, state=outcomes.state, time=outcomes.time.astype(float), origin=origin)


def resettle(
    batch: Batch, outcomes: Outcomes, effort: Effort, settler: Callable[[Batch, Effort], Outcomes] = settle
) -> Outcomes:
    """Take another look at classified orbits, from where they were left."""
    later = settler(resumed(batch, outcomes), effort)
    later.collapsed |= outcomes.collapsed
    return later
