"""The growth of small populations where the map has no Jacobian, as F·M/(F + M) and min(F, M) have none at zero.

Such a map is homogeneous of degree one in the absent populations: twice as many have twice the offspring, but two
groups together do not have the sum of theirs. Each group that can be introduced settles to a composition with a
growth factor. By Euler's theorem that factor is an eigenvalue of the Jacobian at a trace of that composition, so
these Jacobians stand in for the missing one, and all else goes on as in a smooth model.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from regimap.continuation import jets
from regimap.continuation.reduced import Reduced
from regimap.engine.loop import Loop
from regimap.model.derivatives import differentiate
from regimap.model.evaluate import Array, evaluate
from regimap.model.expression import ZERO, Expr, apply, larger, substitute, symbol, total, where
from regimap.model.parser import STEP
from regimap.orbits.batch import STEPS, populations_of, rows, stacked
from regimap.orbits.matrices import in_units, spectral_radius
from regimap.orbits.step import compiled, named, next_season, symbols

TRACE, FAINTER = 1e-50, 1e-70  # sizes at which no crowding is felt, and a fourth power is still a number
MOST_TURNS = 840  # for a composition to settle; one that swings with a period up to 8 makes whole swings in them
NEWTON_STEPS = 10
AGREEMENT = 1e-4  # between a growth factor and the largest eigenvalue of its Jacobian
SETTLED, VANISHED = 1e-11, 1e-7  # a change of composition, and a share of it
SIZE, LEFT, CHANGE, GROWTH = "@size", "@left", "@change", "@growth"
TURN, TURNS, STRIDE, LOGS = "@turn", "@turns", "@stride", "@logs"
MIX_RESCALINGS = "@mix.rescalings"


def _jumps(exact: Array, near: Array, nearer: Array) -> Array:
    """Whether slopes at zero are not the limit of those beside it. That of x^1.01 is, however slowly."""
    exact, near, nearer = (np.clip(each, -1e12, 1e12) for each in (exact, near, nearer))
    gap = np.abs(near - exact)
    apart = (gap > 1e-9 * (np.abs(near) + np.abs(exact)) + 1e-12) & (np.abs(nearer - exact) > (1 - 1e-6) * gap)
    return apart | (np.isnan(exact) & np.isfinite(near))


def is_rough(system: Reduced, held: Mapping[str, float]) -> bool:
    """Whether the map lacks a Jacobian where some populations are absent."""
    if not system.populations:
        return False
    count, rng = 128, np.random.default_rng(0)
    values: dict[str, Any] = {**system.probes(count), **held}
    x = np.array([values[name] for name in system.states])
    gone = rng.random((len(system.populations), count)) < rng.uniform(0, 1.2, count)
    absent = np.equal.outer(system.owners, system.populations) @ gone
    absent &= system.possible(~absent)
    slopes = differentiate(system.updates, dict(zip(system.states, symbols("way", len(x)), strict=True)))
    sizes = np.where(
        absent[:, None], np.array([[0], [TRACE], [FAINTER]]) * 10 ** rng.uniform(-3, 3, x.shape)[:, None], 1
    )
    values |= dict(zip(system.states, x[:, None] * sizes, strict=True))
    values |= rows("way", absent * x * rng.uniform(0.5, 2, x.shape))
    found = np.array([np.broadcast_to(row, (3, count)) for row in evaluate(slopes, values)])
    return bool(_jumps(*(found / x[:, None]).swapaxes(0, 1)).any())


def _pushed(system: Reduced, direction: Mapping[str, Expr]) -> list[Expr]:
    """The derivative of a step where each absent population is present in a trace, in the proportions of `mix`."""
    # Over a long year the mix grows or fades by many factors, and the trace must not.
    absent = zip(system.states, symbols("mix", system.dimension), system.is_population, strict=True)
    whole = total(where(symbol(name).equals(0), abs(mix), 0) for name, mix, counts in absent if counts) + 1e-300
    traces = {
        name: where(symbol(name).equals(0), symbol(SIZE) * (abs(mix) / whole + 1e-25), symbol(name))
        for name, mix, is_population in zip(
            system.states, symbols("mix", system.dimension), system.is_population, strict=True
        )
        if is_population
    }
    return substitute(differentiate(system.updates, direction), traces)


def _mixed_step(system: Reduced) -> dict[str, Expr]:
    mix = symbols("mix", system.dimension)
    pushed = _pushed(system, dict(zip(system.states, mix, strict=True)))
    return jets.bare_step(system) | jets.rescaled(dict(zip((x.name for x in mix), pushed, strict=True)), MIX_RESCALINGS)


@compiled
def _jet(system: Reduced, varied: tuple[str, ...]) -> Loop:
    slopes = _pushed(system, {name: symbol(f"{name}#0") for name in (*system.states, *varied)})
    return jets.long_loop(system, _mixed_step(system), slopes, varied)


@compiled
def _settler(system: Reduced) -> Loop:
    """Power iteration. After each turn the residents are put back, and the `share`s of the others are renewed."""
    n, step, ended = system.dimension, _mixed_step(system), symbol(LEFT).equals(1)
    mix, share, unit, home = (symbols(role, n) for role in ("mix", "share", "unit", "home"))
    grown = [where(size > 0, larger(step[x.name] / size, 0), 0) for x, size in zip(mix, unit, strict=True)]
    growth = total(grown)
    stride = symbol(STRIDE)
    renewed = [
        where(growth > 0, (1 - stride) * old + stride * new / growth, old)
        for old, new in zip(share, grown, strict=True)
    ]
    after = named(share, renewed) | named(mix, [x * size for x, size in zip(renewed, unit, strict=True)])
    after |= dict(zip(system.states, home, strict=True)) | {GROWTH: growth, LEFT: symbol(TURN)}
    log = apply("log", growth) + np.log(jets.RESCALE) * step[MIX_RESCALINGS]
    after |= {LOGS: symbol(LOGS) + log, TURNS: symbol(TURNS) + 1, MIX_RESCALINGS: ZERO}
    after[jets.RESCALINGS] = step[MIX_RESCALINGS]
    after[CHANGE] = total(abs(new - old) for old, new in zip(share, renewed, strict=True))
    step[LEFT] = symbol(LEFT) - 1
    step = {name: where(ended, value, step.get(name, symbol(name))) for name, value in after.items()}
    outputs = {each.name: each for each in (*share, *map(symbol, (GROWTH, CHANGE, LOGS, TURNS, jets.RESCALINGS)))}
    return Loop(outputs, step | {STEP: next_season(system)}, symbol(CHANGE) > SETTLED, symbol(STEPS))


@dataclass(frozen=True)
class _Trials:
    """States that get traces of their absent populations. A `share` is a composition of these, as [state, trial]."""

    system: Reduced
    parameters: Mapping[str, Any]
    varied: tuple[str, ...]
    x: Array
    steps: Array
    unit: Array  # the scale of each absent state, and 0 for the others

    def take(self, index: Array) -> "_Trials":
        values = {name: value[index] if np.ndim(value) else value for name, value in self.parameters.items()}
        return replace(self, parameters=values, x=self.x[:, index], steps=self.steps[index], unit=self.unit[:, index])

    def slopes(self, share: Array, size: float = TRACE) -> Array:
        values = {**self.parameters, **rows("mix", share * self.unit), SIZE: size, MIX_RESCALINGS: 0}
        return jets.columns(_jet(self.system, self.varied), self.system, values, self.varied, self.x, self.steps)[1]

    def block(self, share: Array) -> Array:
        """The Jacobian among the members of each composition, in their units."""
        members = share > VANISHED
        matrices = in_units(self.slopes(share)[:, : len(share)], np.where(members, self.unit, 1))
        return np.nan_to_num(np.where(members & members[:, None], matrices, 0), posinf=0, neginf=0)

    def run(self, share: Array, stride: float) -> tuple[Array, Array, Array, Array]:
        """The last composition, whether it has settled, its growth factor, and the mean factor on the way."""
        values = jets.inputs(self.system, self.parameters, self.x, MOST_TURNS * self.steps)
        values |= rows("share", share) | rows("mix", share * self.unit) | rows("unit", self.unit) | rows("home", self.x)
        values |= {SIZE: TRACE, LEFT: self.steps, TURN: self.steps, STRIDE: stride}
        end = _settler(self.system)(
            values | {CHANGE: 1, GROWTH: 0, LOGS: 0, TURNS: 0, MIX_RESCALINGS: 0, jets.RESCALINGS: 0}
        )
        mean = jets.compressed(np.ones_like(end[LOGS]), end[LOGS] / end[TURNS] / np.log(jets.RESCALE))
        last = jets.compressed(end[GROWTH], end[jets.RESCALINGS])
        return stacked(end, "share", len(share)), end[CHANGE] <= SETTLED, last, np.where(end[LOGS] == -np.inf, 0, mean)


def _balanced(trials: _Trials, share: Array) -> tuple[Array, Array, Array]:
    """Newton's method for compositions that settle slowly: each becomes the eigenvector of its own Jacobian."""
    every = np.arange(share.shape[1])
    for _ in range(NEWTON_STEPS):
        values, vectors = np.linalg.eig(trials.block(share).transpose(2, 0, 1))
        largest = values.real.argmax(axis=1)
        growth, vector = values[every, largest], vectors[every, :, largest].real.T
        vector = (vector * np.sign(vector.sum(axis=0))).clip(0)
        share, before = vector / vector.sum(axis=0), share
        if (settled := (np.abs(share - before).sum(axis=0) < VANISHED) & (growth.imag == 0)).all():
            break
    return share, settled, growth.real


def _compositions(trials: _Trials, start: Array) -> tuple[Array, Array, Array]:
    """Where each composition ends, whether it settles there, and its growth factor."""
    # Going half way settles cohorts too, which would otherwise take turns for ever.
    share, settled, growth, _ = trials.run(start, stride=0.5)
    if (slow := np.flatnonzero(~settled)).size:
        balance, found, factor = _balanced(trials.take(slow), share[:, slow])
        share[:, slow[found]], settled[slow], growth[slow[found]] = balance[:, found], found, factor[found]
    # Real populations leave a balance that is unstable, and may grow faster as they swing about it.
    if (unstable := np.flatnonzero(spectral_radius(trials.block(share)) > (1 + AGREEMENT) * growth)).size:
        swinging = trials.take(unstable)
        mean = swinging.run(swinging.run(start[:, unstable], stride=1)[0], stride=1)[3]
        growth[unstable] = np.fmax(growth[unstable], mean)
    return share, settled, growth


def _groups(system: Reduced, absent: Array) -> Array:
    """[state, group]: the sets of absent populations to introduce. Of many, only the small sets and the whole."""
    owners = np.array(system.owners)
    names = list(dict.fromkeys(owners[absent]))
    sizes = range(1, len(names) + 1) if len(names) <= 5 else (1, 2, len(names)) if len(names) <= 10 else (1, len(names))
    return np.array([absent & np.isin(owners, group) for size in sizes for group in combinations(names, size)]).T


def mended(
    system: Reduced,
    parameters: Mapping[str, Any],
    varied: tuple[str, ...],
    steps: Array,
    scale: Array,
    linearised: tuple[Array, Array, Array],
) -> tuple[Array, Array]:
    """The derivatives of a turn, with stand-ins where there are none; and the sites where that is so."""
    x, image, slopes = linearised
    absent, rough = populations_of(system) & (x == 0) & (image == 0), np.zeros(len(steps), bool)
    trials, index = _Trials(system, parameters, varied, x, steps, scale * absent), np.flatnonzero(absent.any(axis=0))
    for tilt in (3, -3):  # both ways, to be on both sides of a kink
        if (index := index[~rough[index]]).size:
            there, share = trials.take(index), np.logspace(tilt, -tilt, len(x))[:, None]
            beside = (slopes[..., index], there.slopes(share), there.slopes(share, FAINTER))
            exact, near, nearer = (in_units(each[:, : len(x)], scale) for each in beside)
            # The slopes of a long turn may all be tiny or huge.
            unit = np.where(there.steps >= jets.LONG_TURN, np.abs(near).max(axis=1, keepdims=True, initial=1e-300), 1)
            rough[index] = _jumps(exact / unit, near / unit, nearer / unit).any(axis=(0, 1))
    slopes = slopes.copy()
    for pattern in np.unique(absent[:, rough], axis=1).T:
        index, groups = np.flatnonzero(rough & np.all(absent == pattern[:, None], axis=0)), _groups(system, pattern)
        # Unequal shares, since equal ones might keep a symmetry that would not last.
        start = (groups / np.sqrt(2 + np.arange(len(x)))[:, None]).repeat(len(index), axis=1)
        there = trials.take(np.tile(index, groups.shape[1]))
        share, settled, growth = _compositions(there, start / start.sum(axis=0))
        outcomes = (there.slopes(share), share, growth, settled)
        by_group = (np.reshape(each, (*each.shape[:-1], -1, len(index))) for each in outcomes)
        # The residents' own slopes are known, and a trial would spoil them if the rare grew common within the turn.
        own = ~pattern[:, None, None] & np.r_[~pattern, [True] * len(varied)].astype(bool)[:, None]
        exact = slopes[..., index]
        slopes[..., index] = np.where(own & np.isfinite(exact), exact, _assembled(pattern, groups, *by_group))
    return slopes, rough


def _assembled(absent: Array, groups: Array, slopes: Array, shares: Array, growth: Array, settled: Array) -> Array:
    """One matrix from [row, column, group, site], in which a population has the fastest growth that it takes part in.

    One that fades from every composition has its slope beside the composition that it led to.
    """
    n, sites = len(absent), np.arange(growth.shape[1])
    order, diagonal = np.argsort(-np.nan_to_num(growth), axis=0, kind="stable"), np.eye(n)[..., None]
    matrix, done = slopes[:, :, order[0], sites], np.repeat(~absent[:, None], len(sites), axis=1)
    matrix[absent] = 0
    for lasting in (True, False):
        for group in order:
            members = shares[:, group, sites] > VANISHED if lasting else groups[:, group]
            # A composition that still drifts may be on its way to one that has been counted.
            new = members & ~done & (settled[group, sites] | ~np.any(members & done, axis=0) | (not lasting))
            if not new.any():
                continue
            own, factor, inside = slopes[:, :n, group, sites], growth[group, sites], new & new[:, None]
            block = np.where(inside, own, 0)
            if lasting:
                # Under min(F, M) only one sex has a slope. A token one keeps the two in one block.
                fits = np.abs(spectral_radius(block) - factor) <= AGREEMENT * factor
                fits &= np.abs(np.log(factor)) < np.log(jets.HUGE)  # a compressed matrix has other eigenvalues
                token = 1e-100 * np.where(factor > 0, np.minimum(factor, 1), 1)
                block = np.where(fits, block, diagonal * factor) + token * (1 - diagonal)
            matrix[:, :n] = np.where(inside, block, np.where(new & done[:, None], own, matrix[:, :n]))
            done |= new
    return matrix
