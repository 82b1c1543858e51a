"""Why much of a chart or diagram is undecided, and what to change."""

from typing import TYPE_CHECKING, Any

import numpy as np

from regimap.grids.dataset import model_of, settings_of
from regimap.model.evaluate import Array
from regimap.model.model import initial_state, system_of
from regimap.orbits.batch import Batch
from regimap.regimes.box import Box
from regimap.regimes.effort import MOST_STEPS, Effort
from regimap.regimes.labels import DOUBTS
from regimap.regimes.regime import Doubt, Kind
from regimap.regimes.verdicts.settle import settle

if TYPE_CHECKING:
    from xarray import Dataset

TOLERATED = 0.1  # cells on bifurcations are always undecided, but seldom this many
SAMPLE = 32  # orbits followed again: enough to show each cause that matters
MINOR = 0.2  # a cause behind fewer of them goes unmentioned
MOST_CELLS = 2**22  # read from a store


def undecided_note(grid: "Dataset") -> str:
    """Empty unless over a tenth is undecided. A grid does not keep the causes, so a sample is classified again."""
    settings = settings_of(grid)
    axes = settings["axes"]
    side = int(MOST_CELLS ** (1 / len(axes)))
    kind = grid["kind"].isel({axis: slice(None, None, -(-grid.sizes[axis] // side)) for axis in axes})
    # A diagram of all attractors lists nothing else: its first slot is empty whatever became of the starts.
    listed_only = settings.get("mode") == "all"
    kind = kind.isel(slot=0) if listed_only else kind
    undecided = kind.to_numpy() == Kind.UNDECIDED
    if (share := undecided.mean()) <= TOLERATED:
        return ""
    cells = np.random.default_rng(0).choice(np.flatnonzero(undecided), SAMPLE)
    places = dict(zip(kind.dims, np.unravel_index(cells, kind.shape), strict=True))
    orbits = _orbits(grid, {kind[axis].attrs["long_name"]: kind[axis].to_numpy()[places[axis]] for axis in axes})
    effort = Effort(settings["min_steps"], settings["max_steps"], settings["max_period"])
    outcomes = settle(orbits, effort)
    doubts = outcomes.doubt[outcomes.kind == Kind.UNDECIDED]
    if listed_only and (share := share * len(doubts) / SAMPLE) <= TOLERATED:
        return ""
    counts = np.bincount(doubts, minlength=len(Doubt))
    first, *rest = map(Doubt, np.argsort(-counts, kind="stable"))
    return " ".join(
        [
            f"{share:.0%} of the {'values' if 'mode' in settings else 'cells'} are undecided.",
            f"In most of them, {_advice(first, effort)}.",
            *(f"In others, {_advice(each, effort)}." for each in rest if counts[each] > MINOR * len(doubts)),
        ]
    )


def _orbits(grid: "Dataset", varied: dict[str, Array]) -> Batch:
    model, settings = model_of(grid), settings_of(grid)
    parameters: dict[str, Any] = dict(settings["parameters"])
    start: dict[str, Any] = dict(settings["start"])
    for name, values in varied.items():
        (parameters if name in parameters else start)[name] = values
    if "box" in settings:
        state = Box(model, settings["box"], start).sample(SAMPLE, settings["seed"])
    else:
        state = initial_state(model, start)
    return Batch.starting(system_of(model), parameters, state)


def _advice(doubt: Doubt, effort: Effort) -> str:
    if doubt == Doubt.UNDERFLOW:
        return f"{DOUBTS[doubt]}. More steps will not help: add a little immigration to its equation"
    if doubt != Doubt.UNSETTLED:
        return DOUBTS[doubt]
    longer = f"if cycles may be longer than {effort.max_period:,} steps, raise --max-period"
    if effort.max_steps >= MOST_STEPS:
        return f"the orbit has not settled in the most steps allowed. Give the model a longer time step; {longer}"
    return (
        f"the orbit has not settled in {effort.max_steps:,} steps. "
        f"Try --max-steps {min(16 * effort.max_steps, MOST_STEPS)}; {longer}"
    )
