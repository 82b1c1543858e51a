"""The regimes of a batch of orbits, found in rounds of doubling length that retire each orbit once it is decided."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch, populations_of
from regimap.orbits.cycles import judge_cycles
from regimap.orbits.effort import Effort
from regimap.orbits.irregular import judge_irregular
from regimap.orbits.regime import Doubt, Kind, Outcomes, presence_mask
from regimap.orbits.returns import Returns, advance, seek_returns
from regimap.orbits.step import TINY
from regimap.orbits.window import BLOCKS, watch

# A population this far below its peak for long is rounding noise, unless it comes back from zero.
FAINT = 1e-13


class Settling:
    """The orbits that are still open, and the outcomes of the rest."""

    def __init__(self, batch: Batch, effort: Effort, curves: Array | None = None) -> None:
        self.batch, self.effort, self.system = batch, effort, batch.system
        self.index = np.arange(len(batch))
        self.outcomes = Outcomes.undecided(self.system, len(batch))
        # For each orbit, the curves counted by a window too short to decide.
        self.curves = np.zeros(len(batch), np.int32) if curves is None else curves
        self.blocks = effort.blocks(self.system)
        self.early = 1 + sum(block * BLOCKS < effort.min_steps for block in self.blocks)

    def begin(self) -> "Settling":
        """The rounds up to the first that may call an orbit chaotic. Few orbits outlast them."""
        with np.errstate(all="ignore"):
            self._first_round()
            self._rounds(self.blocks[: self.early])
        return self

    def finish(self) -> Outcomes:
        with np.errstate(all="ignore"):
            self._rounds(self.blocks[self.early :])
            self._close(np.ones(len(self.batch), bool), Kind.UNDECIDED)
        return self.outcomes

    def _rounds(self, blocks: list[int]) -> None:
        for block in blocks:
            if len(self.batch):
                self._round(block, last=block == self.blocks[-1])

    def _first_round(self) -> None:
        """Most orbits reach a short cycle or a limit within a few hundred steps, and need no tangent vector."""
        self._keep(~self._close(self.batch.negative(), Kind.INADMISSIBLE))
        seasons = self.system.seasons
        warm = seek_returns(self.batch, 8 + self.system.dimension + seasons, tolerance=-1)
        scale = np.maximum(warm.size, 1e-30 * self.batch.origin)
        self.batch = replace(warm.batch.grown_to(warm.size), scale=np.where(scale > 0, scale, 1))
        self._keep(~self._close_ended())
        span = seasons * math.ceil(8 / seasons)
        returns = seek_returns(self.batch, 15 * span, tolerance=1e-5, first_span=span)
        self._keep(~self._close_cycles(returns, closest=1e-5, trial_steps=0, short=8 * seasons))
        returns = seek_returns(self.batch, 16 * span, tolerance=1e-5)
        self._keep(~self._close_cycles(returns, closest=1e-5, trial_steps=0, short=8 * seasons))
        # Plain steps outlast a transient at half the cost of watched ones.
        self.batch = advance(self.batch, 512)
        self._keep(~self._close_ended())

    def _round(self, block: int, last: bool) -> None:
        window = watch(self.batch, block)
        verdicts = judge_irregular(window, last)
        self.batch = window.batch
        closed = self._close_ended()
        # Near a resonance a curve shows itself in some windows only. Later ones need just not contradict.
        curves = np.where(verdicts.kind == Kind.QUASIPERIODIC, verdicts.bands, self.curves[self.index] * verdicts.calm)
        self.curves[self.index] = curves
        verdicts.kind[curves > 0], verdicts.bands[curves > 0] = Kind.QUASIPERIODIC, curves[curves > 0]
        if window.steps >= self.effort.min_steps or last:
            closed |= self._close(~closed & verdicts.invadable, Kind.UNDECIDED, doubt=Doubt.UNDERFLOW)
            closed |= self._close(~closed & (verdicts.kind == Kind.DIVERGENT), Kind.DIVERGENT)
            irregular = np.flatnonzero(~closed & (verdicts.kind != Kind.UNDECIDED))
            # Written down now, though a curve may yet prove to be locked on a weak cycle, and chaos to be stuck on one.
            self._write(
                self.index[irregular],
                self.batch.take(irregular),
                kind=verdicts.kind[irregular],
                bands=verdicts.bands[irregular],
                lyapunov=verdicts.lyapunov[irregular],
                present=presence_mask(self.system, verdicts.alive)[irregular],
            )
        if window.steps >= 4096:
            fading = window.high[1] <= 10 * window.high[0]
            self.batch = self.batch.at(np.where(self._faint(window.high[1]) & fading, 0, self.batch.state))
        open_ = ~closed & ~((self.outcomes.kind[self.index] != Kind.UNDECIDED) & verdicts.acyclic)
        self._keep(open_)
        returns = seek_returns(self.batch, min(2 * block, self.effort.max_period) * ~verdicts.acyclic[open_])
        trial_steps = window.steps // 2 if window.steps >= 4096 else 0
        closed = self._close_cycles(returns, closest=0.02, trial_steps=trial_steps)
        self._keep(~closed & (self.outcomes.kind[self.index] == Kind.UNDECIDED))

    def _close_cycles(self, returns: Returns, closest: float, trial_steps: int, short: int = 0) -> Array:
        """Try Newton's method where the return is within `closest`, or fairly close after a `short` lag."""
        self.batch = returns.batch.grown_to(returns.size)
        closed = self._close_ended()
        near = (returns.distance <= closest) | ((returns.lag <= short) & (returns.distance < 3e-3))
        near &= returns.lag <= self.effort.max_period

        def judge(index: Array, batch: Batch) -> Array:
            cycles = judge_cycles(batch, returns.lag[index], returns.distance[index], trial_steps)
            stable, present = index[cycles.stable], presence_mask(self.system, cycles.alive)
            self._write(self.index[stable], cycles.batch, Kind.CYCLE, cycles.lyapunov, present, period=cycles.period)
            closed[stable] = True
            return cycles.stuck

        faint = self._faint(returns.size)
        if (index := np.flatnonzero(near & ~closed & faint.any(axis=0))).size:
            without = self.batch.take(index)
            judge(index, without.at(np.where(faint.take(index, axis=1), 0, without.state)))
        if (index := np.flatnonzero(near & ~closed)).size:
            doubt = np.zeros(len(self.batch), np.int8)
            doubt[index] = judge(index, self.batch.take(index))
            kind = np.full(len(doubt), Kind.UNDECIDED)
            if (crashed := doubt == Doubt.UNDERFLOW).any():
                kind[crashed] = _if_revived(self.batch.take(crashed))
            closed |= self._close(doubt > 0, kind[doubt > 0], doubt[doubt > 0])
        return closed

    def _faint(self, size: Array) -> Array:
        peak = np.maximum(self.batch.scale, self.batch.origin)
        return populations_of(self.system) & (size > 0) & (size < FAINT * peak)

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
        out.collapsed[index] = batch.collapsed()
        for row, (state, pinned) in enumerate(zip(batch.state, batch.pinned(), strict=True)):
            out.state[row, index], out.pinned[row, index] = state, pinned

    def _keep(self, which: Array) -> None:
        self.batch, self.index = self.batch.take(which), self.index[which]


def _if_revived(crashed: Batch) -> Array:
    """Oscillations that grow without bound underflow in a trough long before they overflow at a peak."""
    lost = (crashed.state == 0) & populations_of(crashed.system) & ~crashed.pinned()
    fate = advance(crashed.at(np.where(lost, 1e10 * TINY, crashed.state)), 2**14).fate
    return np.where(fate == Kind.DIVERGENT, Kind.DIVERGENT, Kind.UNDECIDED)


def settle(batch: Batch, effort: Effort) -> Outcomes:
    """Each outcome depends on its own orbit alone, never on the rest of the batch."""
    return Settling(batch, effort).begin().finish()


def resumed(batch: Batch, outcomes: Outcomes) -> Batch:
    """The orbits of `batch` where their classification left them, with the same populations pinned."""
    origin = np.where(outcomes.pinned, 0, np.where(batch.origin > 0, batch.origin, batch.scale))
    return replace(batch, state=outcomes.state, time=outcomes.time.astype(float), origin=origin)


def resettle(
    batch: Batch, outcomes: Outcomes, effort: Effort, settler: Callable[[Batch, Effort], Outcomes] = settle
) -> Outcomes:
    """Take another look at classified orbits, from where they were left."""
    later = settler(resumed(batch, outcomes), effort)
    later.collapsed |= outcomes.collapsed
    return later
