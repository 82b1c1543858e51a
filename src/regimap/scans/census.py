"""Every attractor that starts in a box lead to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from regimap.errors import whole_number
from regimap.model.evaluate import Array
from regimap.model.loading import ModelLike, load
from regimap.model.model import Model, settings, system_of
from regimap.model.result import Result, arrays
from regimap.orbits.batch import Batch
from regimap.orbits.box import Box, BoxLike
from regimap.orbits.describe import describe
from regimap.orbits.effort import Effort
from regimap.orbits.labels import DOUBTS
from regimap.orbits.matcher import NONE, Found, Matcher
from regimap.orbits.record import record
from regimap.orbits.regime import Doubt, Kind, Regime
from regimap.orbits.spectrum import irregular_spectrum
from regimap.scans.tiles import settle_in_tiles

SAMPLES, MAX_SAMPLES = 4096, 1_000_000
DRAWN = 3000  # points of an irregular attractor


@dataclass(frozen=True, kw_only=True)
class Attractor(Regime):
    """A regime and its basin.

    share: of all starts. interval: its 95% Wilson interval.
    phase_shares: of all starts, by the position in `points` (or the band) held at steps divisible by the period.
    orbit: each variable's values on the attractor, from season 0 on.
    """

    share: float
    interval: tuple[float, float]
    phase_shares: tuple[float, ...]
    orbit: Mapping[str, Array] = arrays("point")


@dataclass(frozen=True, kw_only=True, eq=False)
class Census(Result):
    """attractors: by falling share. unreached: the shares of the starts that reach none of them, by cause.

    note: a plain statement where the census found no attractor or too many; otherwise empty.
    starts, reached: each start, and the position of its attractor or −1.
    """

    box: Mapping[str, tuple[float, float]]
    samples: int
    seed: int
    attractors: tuple[Attractor, ...]
    unreached: Mapping[str, float]
    note: str
    starts: Mapping[str, Array] = arrays("sample")
    reached: Array = arrays("sample")


def attractors(
    model: ModelLike,
    box: BoxLike | None = None,
    *,
    parameters: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    samples: int = SAMPLES,
    seed: int = 0,
    min_steps: int | None = None,
    max_steps: int | None = None,
    max_period: int | None = None,
    threads: int | None = None,
) -> Census:
    """A census of the attractors reached from `samples` starts in `box`, such as {"x": (0, 3), "y": (0, 2)}.

    Variables left out of the box stay at their start. With no box, the model's [ranges] serve.
    """
    effort = Effort.of(system_of(model := load(model)), SAMPLES, min_steps, max_steps, max_period)
    return take_census(model, box, parameters, start, samples, seed, effort, threads)[0]


def take_census(
    model: Model,
    sides: BoxLike | None,
    parameters: Mapping[str, float] | None,
    start: Mapping[str, float] | None,
    samples: int,
    seed: int,
    effort: Effort,
    threads: int | None,
) -> tuple[Census, Matcher]:
    """The census, and a matcher that knows its attractors in the same order."""
    parameters, start = settings(model, parameters, start)
    box = Box.of(model, sides, parameters, start)
    samples = whole_number(samples, "samples", 1, MAX_SAMPLES)
    starts = Batch.starting(system_of(model), parameters, box.sample(samples, seed))
    matcher = Matcher(box.scale, effort, partial(settle_in_tiles, threads=threads))
    matches = matcher(starts)
    reached = ranked(matcher, matches.attractor)
    unreached, note = leftovers(matches.outcomes.kind, matches.outcomes.doubt, reached)
    census = Census(
        model=model,
        parameters=parameters,
        start=start,
        box=box.sides,
        samples=samples,
        seed=seed,
        attractors=tally(model, matcher.found, reached, matches.phase),
        unreached=unreached,
        note=note,
        starts={name: row for name, row in zip(model.variables, starts.state, strict=False) if name in box.sides},
        reached=reached,
    )
    return census, matcher


def ranked(matcher: Matcher, reached: Array) -> Array:
    """Sort the matcher's attractors by falling share, and return `reached` in the new numbers.

    If curves or chaotic sets were too many to keep, they sample a continuum. Only a large one that
    contracts volume stays.
    """
    counts = np.bincount(reached.ravel() + 1, minlength=len(matcher.found) + 1)[1:]

    def lasts(found: Found, count: int) -> bool:
        if not (matcher.overflowed and found.cloud):
            return count > 0
        return count >= 0.1 * reached.size and irregular_spectrum(found.orbit).sum() < -1e-3

    order = [number for number in np.argsort(-counts, kind="stable") if lasts(matcher.found[number], counts[number])]
    matcher.found = [matcher.found[number] for number in order]
    numbers = np.full(len(counts) + 1, NONE, np.int16)
    numbers[order] = np.arange(len(order))
    return numbers[reached]


def tally(model: Model, found: Sequence[Found], reached: Array, phase: Array) -> tuple[Attractor, ...]:
    tallied = []
    for number, each in enumerate(found):
        regime = describe(model, each.orbit, each.outcome)
        phases = np.bincount(phase[reached == number], minlength=regime.period + regime.bands)
        states = record(each.orbit, (regime.period or DRAWN) - 1)[0][..., 0]
        attractor = Attractor(
            **vars(regime),
            share=float(phases.sum() / reached.size),
            interval=wilson(int(phases.sum()), reached.size),
            phase_shares=tuple((phases / reached.size).tolist()),
            orbit=dict(zip(model.variables, states.T, strict=False)),
        )
        tallied.append(attractor)
    return tuple(tallied)


def wilson(hits: int, trials: int) -> tuple[float, float]:
    z = 1.959964
    middle, half = hits + z * z / 2, z * math.sqrt(hits * (trials - hits) / trials + z * z / 4)
    low, high = ((middle + sign * half) / (trials + z * z) for sign in (-1, 1))
    return (low if hits else 0.0), (high if hits < trials else 1.0)


def leftovers(kind: Array, doubt: Array, reached: Array) -> tuple[dict[str, float], str]:
    """The shares of the starts that reach no listed attractor, and a statement if they are the news."""
    lost = reached == NONE
    shares = {each.word: float((kind == each).mean()) for each in (Kind.INADMISSIBLE, Kind.DIVERGENT, Kind.UNDECIDED)}
    shares["unlisted"] = float((lost & (kind >= Kind.CYCLE) & (kind <= Kind.CHAOTIC)).mean())
    note = ""
    if (neutral := ((kind == Kind.UNDECIDED) & (doubt == Doubt.NEUTRAL)).mean()) > 0.05:
        note = (
            f"{neutral:.0%} of the starts rest on neutral cycles: the model has a continuum of them, and none attracts."
        )
    elif shares["unlisted"] > 0.01:
        note = (
            f"{shares['unlisted']:.0%} of the starts lead to more separate sets than can be listed. "
            "The model may conserve a quantity, and have a continuum of neutral curves in place of attractors."
        )
    elif shares["inadmissible"] == 1:
        note = "No start is admissible: every orbit breaks a limit, turns negative or is undefined. Try other starts."
    elif shares["undecided"] > 0.2:
        note = f"Where undecided, mostly {DOUBTS[Doubt(int(np.bincount(doubt[kind == Kind.UNDECIDED]).argmax()))]}."
    elif lost.all():
        note = "No start reaches an attractor."
    return shares, note
