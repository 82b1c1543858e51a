"""How the patches of an oscillating population move against each other, or whether its stages hold one cohort."""

from enum import IntEnum

import numpy as np

from regimap.model.evaluate import Array
from regimap.orbits.batch import Batch
from regimap.orbits.record import record
from regimap.regimes.kinship import kin_of
from regimap.regimes.regime import Outcomes
from regimap.regimes.thresholds import BETTER_LAG, EMPTY_STAGE, IN_STEP, SAME_SWING, SAME_WAVE

MOST_VALUES = 2**21  # recorded at once
LONGEST_LAG = 16  # steps that a wave may take from one patch to the next


class Synchrony(IntEnum):
    """The numbers are stored in result files: add to them, never change them."""

    NONE = 0
    IN_PHASE = 1
    OUT_OF_PHASE = 2
    CLUSTERS = 3
    TRAVELLING_WAVE = 4
    SINGLE_COHORT = 5

    @classmethod
    def of(cls, word: str) -> "Synchrony":
        return cls[word.upper().replace(" ", "_")]

    @property
    def word(self) -> str | None:
        return self.name.lower().replace("_", " ") if self else None

    @property
    def phrase(self) -> str:
        return f"{['', 'patches', 'patches', 'patches in', 'a', 'a'][self]} {self.word}"


def synchrony(ends: Batch, outcomes: Outcomes, steps: int) -> Array:
    """Of orbits that stand on their attractors, from so many further steps."""
    patches, stages = kin_of(ends.system)
    found = np.zeros(len(outcomes.kind), np.int8)
    moving = (outcomes.period > 1) | (outcomes.bands > 0)
    if not patches:
        moving &= _is_one_cohort(ends.state[None, stages]) if stages else False
    chosen, most = np.flatnonzero(moving), max(1, MOST_VALUES // (steps * ends.system.dimension))
    for first in range(0, len(chosen), most):
        part = chosen[first : first + most]
        states = record(ends.take(part), steps - 1)[0]
        found[part] = _of_patches(states[:, patches]) if patches else Synchrony.NONE
        if stages:
            found[part[_is_one_cohort(states[:, stages])]] = Synchrony.SINGLE_COHORT
    return found


def _is_one_cohort(stages: Array) -> Array:
    """From [step, stage, orbit]."""
    return np.all(np.sum(stages > EMPTY_STAGE * stages.max(axis=1, keepdims=True), axis=1) == 1, axis=0)


def _swings(series: Array) -> Array:
    """[orbit, patch, step] with mean 0 and length 1, so that products are correlations; 0 for a patch at rest."""
    with np.errstate(all="ignore"):
        series = series / np.abs(series).max(axis=2, keepdims=True)
        swings = series - series.mean(axis=2, keepdims=True)
        sizes = np.linalg.norm(swings, axis=2, keepdims=True)
        return np.where(sizes > 1e-9, swings / sizes, 0)


def _of_patches(states: Array) -> Array:
    """From [step, patch, orbit]."""
    series = np.ascontiguousarray(states.T)
    swings, count = _swings(series), series.shape[1]
    together = _together(series, swings)
    partners = together.sum(axis=2)
    found = np.where(partners.max(axis=1) > 1, Synchrony.CLUSTERS, Synchrony.OUT_OF_PHASE)
    found[partners.min(axis=1) == count] = Synchrony.IN_PHASE
    found[partners.max(axis=1) == 0] = Synchrony.NONE
    if count > 2:
        # Patches that merely alternate stand still: a wave needs a third phase to have a direction.
        alternate = np.all(np.einsum("ops,ops->op", swings[:, 2:], swings[:, :-2]) > SAME_WAVE, axis=1)
        tried = np.flatnonzero((found > Synchrony.IN_PHASE) & ~alternate)
        found[tried[_travels(series[tried])]] = Synchrony.TRAVELLING_WAVE
    return found


def _together(series: Array, swings: Array) -> Array:
    """[orbit, patch, patch]. Past a doubling, patches may share their high years and yet take turns at the highest."""
    now = swings @ swings.swapaxes(1, 2)
    together = now > IN_STEP
    alternates = np.einsum("ops,ops->o", swings[..., 1:], swings[..., :-1]) < 0
    doubtful = np.flatnonzero(alternates & np.any(together & (now < 1 - SAME_SWING), axis=(1, 2)))
    for lag in (2, 4):
        later = _swings(series[doubtful, :, :-lag]) @ _swings(series[doubtful, :, lag:]).swapaxes(1, 2)
        misfit = 1 - np.maximum(later, later.swapaxes(1, 2))
        together[doubtful] &= 1 - now[doubtful] <= BETTER_LAG * misfit + SAME_SWING
    return together


def _travels(series: Array) -> Array:
    """Whether, after one lag, every patch repeats its neighbour on one side."""
    travels = np.zeros(len(series), bool)
    for lag in range(1, LONGEST_LAG + 1):
        early, late = _swings(series[..., :-lag]), _swings(series[..., lag:])
        for first, second in ((early, late), (late, early)):
            travels |= np.all(np.einsum("ops,ops->op", first[:, :-1], second[:, 1:]) > SAME_WAVE, axis=1)
    return travels
