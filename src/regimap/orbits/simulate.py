"""One orbit, step by step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from regimap.errors import whole_number
from regimap.model.evaluate import Array, evaluate
from regimap.model.expression import Expr
from regimap.model.loading import ModelLike, load
from regimap.model.model import Model, initial_state, observable, settings, system_of
from regimap.model.parser import STEP
from regimap.model.result import Result, arrays
from regimap.model.system import System
from regimap.orbits.batch import Batch
from regimap.orbits.describe import describe_end, named
from regimap.orbits.record import record
from regimap.orbits.regime import Kind
from regimap.orbits.shocks import Event, Switch, read_events, switch
from regimap.orbits.step import collapsing_updates
from regimap.progress import progress

MOST_VALUES = 10**8
CHUNK = 2**16


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation(Result):
    """A time series.

    steps: how many were taken; fewer than asked if the orbit ended.
    series: each variable and each expression shown, from step 0 on.
    final: the last state.
    shown: the series that pictures draw.
    ended: "inadmissible" or "divergent" if the orbit ended, and `reason` says how; otherwise both are None.
    collapses: the steps at which a collapse rule removed a population.
    switches: what the shocks and skipped seasons did.
    graph: for the cobweb of a one-variable map, a row of states, then a row of next states for each season.
    """

    steps: int
    series: Mapping[str, Array] = arrays("step", in_json=True)
    final: Mapping[str, float]
    shown: tuple[str, ...]
    ended: str | None
    reason: str | None
    collapses: tuple[int, ...]
    switches: tuple[Switch, ...]
    graph: Array | None = arrays("row", "abscissa")


def simulate(
    model: ModelLike,
    steps: int = 100,
    *,
    parameters: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    show: str | Sequence[str] = (),
    shocks: str | Sequence[str] = (),
    skips: Sequence[int] = (),
) -> Simulation:
    """Iterate the model. `show` names variables, definitions or expressions such as "x1 + x2" to draw.

    A shock changes a variable at one step: "40:x+0.5", "40:x*0.1" or "40:x=2". At each step in `skips`, the
    forcing jumps one season ahead.
    """
    model = load(model)
    system = system_of(model)
    parameters, start = settings(model, parameters, start)
    shown = observables(model, show)
    steps = whole_number(steps, "steps", 0, MOST_VALUES // max(10, system.dimension + len(shown)))
    events = read_events(model, shocks, skips, steps)
    states, end, switches = _iterate(
        model, Batch.starting(system, parameters, initial_state(model, start)), steps, events
    )
    taken = len(states) - 1
    values = {**parameters, **dict(zip(system.states, states.T, strict=True))}
    skipped = np.searchsorted(np.sort(skips), np.arange(taken + 1), "right")
    values[STEP] = (np.arange(taken + 1) + skipped) % system.seasons
    series = dict(zip(model.variables, states.T, strict=False))
    series |= {
        text: np.broadcast_to(x, taken + 1)
        for text, x in zip(shown, evaluate(list(shown.values()), values), strict=True)
    }
    kind = Kind(int(end.fate[0]) or Kind.INADMISSIBLE)
    return Simulation(
        model=model,
        parameters=parameters,
        start=start,
        steps=taken,
        series=series,
        final=named(model, states[-1]),
        shown=tuple(shown),
        ended=kind.word if taken < steps else None,
        reason=describe_end(end, kind, skipped[-1]) if taken < steps else None,
        collapses=_collapses(system, values, taken),
        switches=tuple(switches),
        graph=_graph(system, parameters, states[:, 0]) if system.dimension == 1 else None,
    )


def observables(model: Model, show: str | Sequence[str]) -> dict[str, Expr]:
    """The expressions to show, by their text; the variables if none is named."""
    texts = [show] if isinstance(show, str) else list(show or model.variables)
    return {text.strip(): observable(model, text) for text in texts}


def _iterate(
    model: Model, orbit: Batch, steps: int, events: Mapping[int, Sequence[Event]]
) -> tuple[Array, Batch, list[Switch]]:
    pieces, switches, done = [orbit.state.T.copy()], [], 0
    with progress("simulating", steps) as advance:
        for stop in [] if orbit.negative()[0] else sorted({*events, *range(CHUNK, steps, CHUNK), steps}):
            states, later = record(orbit, stop - done)
            taken = int(later.time[0] - orbit.time[0])
            pieces += [states[1 : taken + 1, :, 0]] if taken else []
            orbit, done = later, done + taken
            advance(taken)
            if done < stop:
                break
            if stop in events:
                for event in events[stop]:
                    orbit = event.applied(orbit)
                switches.append(switch(model, stop, events[stop], later, orbit))
                pieces[-1][-1] = orbit.state[:, 0]
    return np.concatenate(pieces), orbit, switches


def _collapses(system: System, values: Mapping[str, Array | float], steps: int) -> tuple[int, ...]:
    fired = np.zeros(steps + 1, bool)
    for rule in system.collapse_rules:
        fired |= (evaluate([rule.require], values)[0] == 0) & (sum(values[name] for name in rule.collapse) > 0)
    return tuple(np.flatnonzero(fired[:-1]).tolist())


def _graph(system: System, parameters: Mapping[str, float], visited: Array) -> Array:
    low, high = min(visited.min(), 0), max(visited.max(), 0)
    x = np.linspace(1.1 * low, 1.1 * high if high > low else 1, 500)
    values: dict[str, Array | float] = {**parameters, system.states[0]: x, STEP: np.arange(system.seasons)[:, None]}
    return np.vstack([x, np.broadcast_to(evaluate(collapsing_updates(system), values)[0], (system.seasons, x.size))])
