"""All equilibria, or cycles of one period, at fixed parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from regimap.bifurcations.reduced import unreduced
from regimap.bifurcations.sampling import checked_period, sample_window
from regimap.bifurcations.search import converge, distinct
from regimap.bifurcations.space import Sites, Space, restricted
from regimap.bifurcations.spectra import blocks, by_size, identities
from regimap.bifurcations.symbolic import Symbolic, closed_forms
from regimap.errors import InputError, suggest
from regimap.model.evaluate import Array
from regimap.model.loading import ModelLike, load
from regimap.model.model import Model, initial_state, settings
from regimap.model.result import Result, arrays
from regimap.orbits.batch import populations_of
from regimap.orbits.box import Box, BoxLike
from regimap.orbits.describe import named
from regimap.orbits.labels import community_name
from regimap.orbits.matrices import eigenvalues, spectral_radius

MAX_FOUND = 5000
NULLCLINE_POINTS = 300
EXAMPLES = 3  # of each continuum
NO_JACOBIAN = (
    "Where populations are absent the equations have no slope, so the multipliers there are the growth factors "
    "of small populations, introduced alone and together."
)


@dataclass(frozen=True)
class Equilibrium:
    """A fixed point or a cycle. `state` is the first of its `points`, in season 0.

    multipliers: (real, imaginary) over one turn, in whole years of any forcing; the largest first.
    type: "stable node", "stable focus", "saddle", "saddle-focus", "unstable node", "unstable focus" or
        "non-hyperbolic".
    growth_when_rare: for each absent population, the logarithm of its growth factor per step. Where a
        frequency q is fixed at 1, that of the other type is named "1 - q".
    fixed: the frequencies that are lost (0) or fixed (1).
    neutral: it is one of a continuum of cycles.
    """

    state: Mapping[str, float]
    points: tuple[Mapping[str, float], ...]
    period: int
    present: tuple[str, ...]
    community: str | None
    multipliers: tuple[tuple[float, float], ...]
    stable: bool
    type: str
    growth_when_rare: Mapping[str, float]
    fixed: Mapping[str, int] = field(default_factory=dict)
    neutral: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Equilibria(Result):
    """note: what the search left out, if anything.

    plane: for the nullclines, a row of values for each of one or two variables, with all others at zero.
    changes: each one's change over a turn on that plane, per head for a population; NaN where inadmissible.
    """

    equilibria: tuple[Equilibrium, ...]
    note: str
    symbolic: Symbolic | None
    plane: Mapping[str, Array] = arrays("along")
    changes: Mapping[str, Array] = arrays("up", "across")


def equilibria(
    model: ModelLike,
    period: int | None = None,
    *,
    box: BoxLike | None = None,
    plane: Sequence[str] = (),
    symbolic: bool = False,
    time_limit: float = 20,
    seed: int = 0,
    parameters: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
) -> Equilibria:
    """The admissible cycles of least `period`, stable or not. By default: all that repeat with the forcing.

    The search starts in `box` and far around it, in every sub-community; it is no proof that none is missed.
    `plane` names the two variables of the nullclines. With `symbolic`, SymPy gets `time_limit` seconds to find
    closed forms, in which the `parameters` given here are numbers and all others symbols.
    """
    model, given = load(model), parameters
    parameters, start = settings(model, parameters, start)
    steps, plane = checked_period(model, period), _checked_plane(model, plane)
    with np.errstate(all="ignore"):
        found, count, note = None, 0, ""
        for round_ in range(6):  # until twice the starts bring nothing new
            sampled = sample_window(
                model, (), [steps], box, parameters, start, 1024 * 2**round_ * min(steps, 4), seed + round_
            )
            space, note = sampled.space, sampled.note
            found = _each_once(space, sampled.seeds if found is None else Sites.joined([found, sampled.seeds]))
            if (round_ and len(found) == count) or len(found) > MAX_FOUND:
                break
            count = len(found)
        else:
            note = f"{note} The last, largest search still found new ones, so more are likely.".strip()
        assert found is not None
        examples = [replace(each, neutral=True) for each in _described(model, space, _examples(space, sampled.neutral))]
        listed = [each for each in _described(model, space, found) + examples if period in (None, each.period)]
        if space.lacks_jacobian(found).any():
            note = f"{note} {NO_JACOBIAN}".strip()
        listed.sort(key=lambda each: (len(each.present), each.community or "", each.period, *each.state.values()))
        grid, changes = _nullclines(model, space, Box.of(model, box, parameters, start), plane, steps, listed)
    return Equilibria(
        model=model,
        parameters=parameters,
        start=start,
        equilibria=tuple(listed),
        note=note,
        symbolic=closed_forms(
            model, {name: parameters[name] for name in given or () if name in parameters}, steps, time_limit
        )
        if symbolic
        else None,
        plane=grid,
        changes=changes,
    )


def _each_once(space: Space, sites: Sites) -> Sites:
    """A multiple root is found less exactly, so its copies lie further apart."""
    sites = sites.take(np.sort(np.unique(sites.z.round(12), axis=1, return_index=True)[1]))
    polished, converged = converge(space, sites, 2)
    z = np.where(converged, polished.z, sites.z)
    sites = sites.at(np.where(~populations_of(space.system) & (np.abs(z) < 1e-14), 0, z))
    slowest = np.abs(eigenvalues(restricted(space.monodromy(sites), sites.live)) - 1).min(axis=0)
    smallest = np.where(populations_of(space.system) & sites.live, np.abs(np.sinh(sites.z)), 1).min(axis=0)
    blur = np.nan_to_num(10 * space.noise(sites) / slowest / smallest).clip(max=1e-2)
    # Whole orbits are compared: at a hump of the map, the points of two cycles can agree to many digits.
    x = space.course(sites)[0]
    relative = np.where(populations_of(space.system), np.log(np.maximum(x, 1e-300)), np.arcsinh(x / space.scale))
    tolerance = np.maximum(np.where(slowest < 1e-5, 1e-4, 1e-6), blur)
    return sites.take(distinct(relative.reshape(len(x) * space.n, len(sites)), tolerance))


def _examples(space: Space, sites: Sites) -> Sites:
    """A few cycles of each community's continuum, spread evenly over the part of it that is near the box."""
    chosen = []
    for live in np.unique(sites.live, axis=1).T:
        index = np.flatnonzero(np.all(sites.live == live[:, None], axis=0))
        x = space.states(sites.take(index)) / space.scale
        x = x.clip(-2, 2)[np.ptp(x.clip(-2, 2), axis=1).argmax()]
        targets = x.min() + np.ptp(x) * (np.arange(EXAMPLES) + 0.5) / EXAMPLES
        chosen += index[np.abs(x - targets[:, None]).argmin(axis=1)].tolist()
    return sites.take(np.unique(np.array(chosen, int)))


def _described(model: Model, space: Space, sites: Sites) -> list[Equilibrium]:
    matrices, states = space.monodromy(sites), space.reported(space.course(sites)[0])
    spectrum = by_size(eigenvalues(matrices))[: space.n - space.system.trivial]
    spectrum[(np.abs(spectrum) < 1e-14 * np.abs(spectrum[:1])) & space.lacks_jacobian(sites)] = 0
    growth = (
        np.array([np.log(spectral_radius(restricted(matrices, block))) for block in blocks(matrices)]) / sites.steps
    )
    described = []
    for index, (period, members) in enumerate(identities(space, sites)):
        present, fixed = space.system.membership(members)
        points = tuple(named(model, state) for state in states[:period, :, index])
        absent = [name for name in space.system.populations if name not in members]
        kind = _type(spectrum[:, index])
        equilibrium = Equilibrium(
            state=points[0],
            points=points,
            period=period,
            present=present,
            community=community_name(model, present),
            multipliers=tuple((value.real, value.imag) for value in spectrum[:, index].tolist()),
            stable=kind.startswith("stable"),
            type=kind,
            growth_when_rare={name: float(growth[space.system.states.index(name), index]) for name in absent},
            fixed=fixed,
        )
        described.append(equilibrium)
    return described


def _type(multipliers: Array) -> str:
    sizes, turning = np.abs(multipliers), np.any(np.abs(multipliers.imag) > 1e-7)
    if not sizes.size or not np.all(np.abs(sizes - 1) > 1e-7):
        return "non-hyperbolic"
    if sizes.min() < 1 < sizes.max():
        return "saddle-focus" if turning else "saddle"
    return f"{'stable' if sizes.max() < 1 else 'unstable'} {'focus' if turning else 'node'}"


def _checked_plane(model: Model, plane: Sequence[str]) -> list[str]:
    for name in plane:
        if name not in model.variables:
            raise InputError(f"the plane: '{name}' is not a variable. {suggest(name, model.variables)}")
    names = list(plane or list(model.variables)[:2])
    if len(set(names)) != len(names) or len(names) != min(2, len(model.variables)):
        raise InputError("the plane needs two different variables.")
    if others := [name for name in model.variables if name not in names and name not in model.populations]:
        if plane:
            raise InputError(f"nullclines need the other variables to be absent, and {others[0]} is not a population.")
        return []
    return names


def _nullclines(
    model: Model, space: Space, box: Box, plane: Sequence[str], steps: int, found: Sequence[Equilibrium]
) -> tuple[dict[str, Array], dict[str, Array]]:
    if not plane:
        return {}, {}
    system = space.system.original
    space = Space(unreduced(system), space.fixed, (), space.scale[: system.dimension])
    sides = {**Box.of(model, None, space.fixed, box.start).sides, **box.sides}
    rows = {}
    for name in plane:
        low, high = sides[name]
        values = [point[name] for each in found for point in each.points if abs(point[name]) < 30 * (high - low)]
        low, high = min([low, *(1.1 * x for x in values)]), max([high, *(1.1 * x for x in values)])
        low, high = (
            (0, 1) if name in model.frequencies else (0, system.angles[name]) if name in system.angles else (low, high)
        )
        rows[name] = np.linspace(low + 1e-9 * (high - low), high, NULLCLINE_POINTS * (4 if len(plane) == 1 else 1))
    mesh = dict(zip(plane, np.meshgrid(*rows.values()), strict=True))
    shape = np.atleast_2d(mesh[plane[0]]).shape
    x = np.array(
        [
            np.ravel(row)
            for row in initial_state(model, {name: mesh.get(name, np.zeros(shape)) for name in model.variables})
        ]
    )
    sites = space.sites(x, np.empty((0, x.shape[1])), steps, np.ones(x.shape, bool))
    states, slack, _ = space.course(sites)
    changes = {}
    for name in plane:
        row = space.system.states.index(name)
        change = (states[-1, row] - x[row]) / (x[row] if name in model.populations and len(plane) > 1 else 1)
        changes[name] = np.where(np.all(slack[:-1] > 0, axis=(0, 1)), change, np.nan).reshape(shape)
    return rows, changes
