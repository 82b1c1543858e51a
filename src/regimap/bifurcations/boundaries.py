"""Bifurcation curves in two parameters, their special points, and the regions of stability between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from regimap.bifurcations.branches import crowded_note
from regimap.bifurcations.codimension_two import other_multipliers, special_points
from regimap.bifurcations.continuation import Path, Problem
from regimap.bifurcations.curves import CurveKind, candidates, curve_problem, seeds_on_curves
from regimap.bifurcations.events import switched
from regimap.bifurcations.normal_forms import Critical
from regimap.bifurcations.paths import Strand, explore
from regimap.bifurcations.regions import stable_regions
from regimap.bifurcations.sampling import Sampled, lengths_up_to, sample_window
from regimap.bifurcations.search import canonical, distinct
from regimap.bifurcations.space import Sites, Space
from regimap.bifurcations.spectra import identities
from regimap.bifurcations.walls import SHORTER
from regimap.model.axis import AxisLike, read_axes
from regimap.model.evaluate import Array
from regimap.model.loading import ModelLike, load
from regimap.model.model import Model, settings
from regimap.model.result import Result, arrays
from regimap.orbits.box import BoxLike
from regimap.orbits.describe import named


@dataclass(frozen=True)
class Curve:
    """One bifurcation of the cycles with this `period` and these populations `present`.

    invaders: at a transcritical curve, the absent populations that start to grow; "1 - q" where q is fixed.
    fixed: the frequencies that are lost (0) or fixed (1).
    ends: why it stops at its first and its last point.
    points: rows of [x, y]. stable: at each, whether the other multipliers are inside the unit circle.
    """

    type: str
    period: int
    present: tuple[str, ...]
    invaders: tuple[str, ...]
    ends: tuple[str, str]
    points: Array = arrays("point", "axis", in_json=True)
    stable: Array = arrays("point", in_json=True)
    fixed: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class SpecialPoint:
    """type: "cusp", "generalized-flip", "chenciner", "resonance-1:1" to "-1:4", "fold-flip", "fold-ns", "flip-ns"
    or "double-ns". stable: no multiplier is outside the unit circle."""

    type: str
    period: int
    parameters: Mapping[str, float]
    state: Mapping[str, float]
    present: tuple[str, ...]
    stable: bool
    fixed: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Region:
    """Where this period and community is stable: its `share` of the window, its `area`, and its `cells` as [y, x]."""

    period: int
    present: tuple[str, ...]
    share: float
    area: float
    cells: Array = arrays("y", "x")
    fixed: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class Boundaries(Result):
    """`window` holds the ends of the two parameters' ranges, x first."""

    window: Mapping[str, tuple[float, float]]
    curves: tuple[Curve, ...]
    points: tuple[SpecialPoint, ...]
    regions: tuple[Region, ...]
    note: str


def boundaries(
    model: ModelLike,
    x: AxisLike,
    y: AxisLike,
    period: int | None = None,
    *,
    box: BoxLike | None = None,
    seed: int = 0,
    parameters: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
) -> Boundaries:
    """The bifurcation curves over `x` and `y` of the equilibria, and of the cycles that close after `period` steps."""
    model = load(model)
    parameters, start = settings(model, parameters, start)
    axes = read_axes(model, [x, y or ""], count=2)
    with np.errstate(all="ignore"):
        sampled = sample_window(model, axes, lengths_up_to(model, period), box, parameters, start, 4096, seed)
        space = sampled.space
        paths, special = _traced(sampled)
        # Samples on the curves reach regions too thin for the random ones to hit.
        regions = stable_regions(space, Sites.joined([sampled.seeds, *(path.sites for path in paths)]))
        curves = _each_once(space, [_curve(space, path) for path in paths])
        shaded = [_region(space, sites, cells) for sites, cells in regions]
        return Boundaries(
            model=model,
            parameters=parameters,
            start=start,
            window={axis.name: (axis.low, axis.high) for axis in axes},
            curves=tuple(sorted(curves, key=lambda each: (each.period, len(each.present), each.present, each.type))),
            points=_points(model, space, special),
            regions=tuple(sorted(shaded, key=lambda each: (each.period, len(each.present), each.present))),
            note=crowded_note(sampled.note, len(paths)),
        )


def _traced(sampled: Sampled) -> tuple[list[Path], list[tuple[str, Sites]]]:
    """Curves near the samples; then those of the doubled cycles beside each flip curve, which may be few."""
    space, cycles = sampled.space, sampled.seeds
    traced: list[Path] = []
    paths, special = [], []
    for _ in range(8):
        if not len(cycles):
            break
        flips = [cycles.take(np.zeros(0, int))]
        for crossing, seeds in enumerate(seeds_on_curves(space, candidates(space, cycles))):
            problem = curve_problem(space, bool(crossing))
            if new := explore(problem, seeds, traced):
                traced += new
                strand = Strand(problem, new)
                strand.halve()
                special += special_points(strand)
                for _ in range(6):  # so that the stable part of a curve reaches the curve that ends it
                    strand.halve(np.diff(_is_stable(space, strand.sites)))
                paths += [path for path in strand.clipped() if _has_extent(space, path)]
                flips.append(strand.sites.take(np.flatnonzero(strand.sites.kind == CurveKind.FLIP)[::4]))
        parents = Sites.joined(flips)
        cycles = switched(Problem(space, space.closure), parents, -np.ones(len(parents)), sampled.longest)
    return paths, special


def _has_extent(space: Space, path: Path) -> bool:
    """A path that stays at one point of the plane runs through a continuum, or through rounding beside a flip."""
    return bool(np.ptp(path.sites.z[space.n :], axis=1).max() > (1e-3 if SHORTER in path.ends else 1e-6))


def _is_stable(space: Space, sites: Sites, slack: float = 1e-7) -> Array:
    return np.abs(other_multipliers(space, sites, np.ones_like(sites.live))).max(axis=0) < 1 + slack


def _region(space: Space, example: Sites, cells: Array) -> Region:
    ((period, members),) = identities(space, example)
    present, fixed = space.system.membership(members)
    return Region(period, present, float(cells.mean()), float(cells.mean() * space.widths.prod()), cells, fixed)


def _curve(space: Space, path: Path) -> Curve:
    sites, system = path.sites, space.system
    probes = sites.take(np.array([1, 3, 5]) * len(sites) // 6)
    period, members = max(identities(space, probes))
    present, fixed = system.membership(members)
    kind = CurveKind(sites.kind[0]).name.lower().replace("_", "-")
    if kind in ("invasion", "crossing"):
        kind = "pitchfork" if Critical.of(space, probes, np.ones(3)).is_pitchfork().all() else "transcritical"
    entering = dict(zip(system.states, sites.block[:, 0] & ~sites.live[:, 0], strict=True))
    stable = _is_stable(space, sites)
    points = np.column_stack(list(space.varied(sites).values()))
    invaders = tuple(name for name in system.populations if entering[name])
    return Curve(kind, period, present, invaders, path.ends, points, stable, fixed)


def _each_once(space: Space, curves: list[Curve]) -> list[Curve]:
    """Cycles that are mirror images of each other bifurcate on the same curve."""
    kept: dict[tuple[object, ...], list[Curve]] = {}
    for curve in curves:
        key = (curve.type, curve.period, curve.present, curve.invaders, curve.stable.any(), *curve.fixed.items())
        alike = kept.setdefault(key, [])
        own = curve.points / space.widths.T
        if not any(_coincide(own, other.points / space.widths.T) for other in alike):
            alike.append(curve)
    return [curve for alike in kept.values() for curve in alike]


def _coincide(one: Array, other: Array) -> bool:
    """Whether two lines, as [point, axis], pass the same places at the same shares of their lengths."""

    def spaced(points: Array) -> Array:
        walked = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
        return np.array([np.interp(np.linspace(0, walked[-1], 17), walked, row) for row in points.T])

    first, second = spaced(one), spaced(other)
    return bool(min(np.abs(first - second).max(), np.abs(first - second[:, ::-1]).max()) < 2e-4)


def _points(model: Model, space: Space, special: list[tuple[str, Sites]]) -> tuple[SpecialPoint, ...]:
    special = [(name, site) for name, site in special if space.in_window(site, 1e-7)[0]]
    if not special:
        return ()
    names, sites = [name for name, _ in special], Sites.joined([site for _, site in special])
    placed = canonical(space, sites)
    states, varied = space.reported(space.states(placed)), space.varied(sites)
    stable = _is_stable(space, sites, 1e-4)
    present = identities(space, sites)
    points = []
    for index in distinct(placed.z, 1e-5, np.array(names)):
        values = {name: float(row[index]) for name, row in varied.items()}
        # On a line of symmetry the cycle can look shorter than its curve's.
        period = int(sites.steps[index]) if present[index][1] or not model.populations else present[index][0]
        state, (members, fixed) = named(model, states[:, index]), space.system.membership(present[index][1])
        points.append(SpecialPoint(names[index], period, values, state, members, bool(stable[index]), fixed))
    return tuple(sorted(points, key=lambda each: (each.type, *each.parameters.values())))
