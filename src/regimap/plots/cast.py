"""The attractors and communities of a figure, so that each keeps one hue from panel to panel.

Two panels show the same attractor if its regime is the same. Where several share a regime, the panel that has the
most of them names them, and those of the other panels take after the nearest.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from regimap.grids.dataset import model_of, settings_of
from regimap.plots.colours import EXTINCT, EXTINCT_HUE, HUES, OTHER_COMMUNITIES, PALE, UNLISTED_HUE, Hue

SLIVER = 0.015  # of the cells: along a parameter, a smaller stretch is a periodic window and gets no hue of its own

Listed = Sequence[Mapping[str, Any]]
Place = Mapping[str, float]


class Cast:
    def __init__(self) -> None:
        self._places: dict[Hashable, list[Place]] = defaultdict(list)
        self._hues: dict[Hashable, Hue] = {}
        self._communities = {0: EXTINCT}

    def meet(self, panels: Sequence[Listed]) -> None:
        """Deal out the hues, the largest basins first, until there are none left."""
        groups = [group for found in panels for group in _by_regime(found).items()]
        for regime, members in sorted(groups, key=lambda group: -len(group[1])):
            self._identify(regime, members)
        shares: dict[Hashable, float] = defaultdict(float)
        for found in panels:
            for each, identity in zip(found, self._identities(found), strict=True):
                if not each["extinct"] and ("span" not in each or each["share"] >= SLIVER):
                    shares[identity] += each["share"]
        new = [identity for identity, _ in Counter(shares).most_common() if identity not in self._hues]
        self._hues |= zip(new, HUES[len(self._hues) :], strict=False)

    def hues(self, found: Listed) -> list[Hue]:
        self.meet([found])
        return [
            EXTINCT_HUE if each["extinct"] else self._hues.get(identity, UNLISTED_HUE)
            for each, identity in zip(found, self._identities(found), strict=True)
        ]

    def community(self, mask: int) -> str:
        """The usual colour for these survivors, or a spare one if other survivors in the figure have that."""
        free = [colour for colour in (PALE[(mask - 1) % len(PALE)], *PALE) if colour not in self._communities.values()]
        return self._communities.setdefault(mask, free[0] if free else OTHER_COMMUNITIES)

    def _identities(self, found: Listed) -> list[Hashable]:
        ranks = {regime: iter(self._identify(regime, members)) for regime, members in _by_regime(found).items()}
        return [(regime, next(ranks[regime])) for regime in map(_regime, found)]

    def _identify(self, regime: Hashable, members: Listed) -> list[int]:
        """Each one's position among those known of its regime, which the rest join. The nearest pairs go first."""
        known, places = self._places[regime], list(map(_place, members))
        ranks: dict[int, int] = {}
        for _, own, other in sorted((_gap(x, y), i, j) for i, x in enumerate(places) for j, y in enumerate(known)):
            if own not in ranks and other not in ranks.values():
                ranks[own] = other
        for own, place in enumerate(places):
            if own not in ranks:
                ranks[own] = len(known)
                known.append(place)
        return [ranks[own] for own in range(len(places))]


_casts: WeakKeyDictionary[Any, Cast] = WeakKeyDictionary()


def cast_of(ax: Any) -> Cast:
    return _casts.setdefault(ax.get_figure(root=True), Cast())


def attractors_of(result: Any) -> Listed:
    """Those of a census or of basins, each with an `orbit` and whether it is `extinct`. Other results have none."""
    if "attractors" in getattr(result, "attrs", ()):
        model, found = model_of(result), json.loads(result.attrs["attractors"])
        points, owners = result["outline"].to_numpy(), result["outline_attractor"].to_numpy()
        for number, each in enumerate(found):
            each["orbit"] = dict(zip(settings_of(result)["axes"], points[owners == number].T, strict=False))
    elif found := [vars(each) for each in getattr(result, "attractors", ())]:
        model = result.model
    return [x | {"extinct": bool(model.populations) and not x["present"] and x["period"] == 1} for x in found]


def _regime(each: Mapping[str, Any]) -> Hashable:
    fixed = tuple(each.get("fixed", {}).items())
    return each["kind"], each["period"], tuple(each["present"]), fixed, each["season"], each.get("neutral", False)


def _by_regime(found: Iterable[Mapping[str, Any]]) -> dict[Hashable, list[Mapping[str, Any]]]:
    groups = defaultdict(list)
    for each in found:
        groups[_regime(each)].append(each)
    return groups


def _place(each: Mapping[str, Any]) -> Place:
    """The mean of each variable."""
    points = each["points"]
    series = {name: [point[name] for point in points] for name in points[0]} if points else each["orbit"]
    return {name: float(np.mean(values)) for name, values in series.items() if len(values)}


def _gap(one: Place, other: Place) -> float:
    """Relative in each variable, so that units do not matter."""
    return sum(abs(x - other[name]) / (abs(x) + abs(other[name]) or 1) for name, x in one.items() if name in other)
