"""The pictures that each result has. Importing this does not load Matplotlib."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from regimap.errors import InputError, suggest

# Result → view → the function that draws it on one Axes. The first view is the default.
VIEWS = {
    "simulation": {
        "overview": "orbit.overview",
        "series": "orbit.series",
        "phase": "orbit.phase",
        "cobweb": "orbit.cobweb",
        "bands": "orbit.bands",
        "risk": "orbit.risk",
    },
    "chart": {"regimes": "chart.regimes", "lyapunov": "chart.lyapunov", "survivors": "chart.survivors"},
    "coexistence": {
        "regimes": "coexistence.regimes",
        "count": "coexistence.count",
        "lyapunov": "chart.lyapunov",
        "survivors": "chart.survivors",
    },
    "basins": {
        "phases": "basins.phases",
        "attractors": "basins.attractors",
        "settling": "basins.settling",
        "correlation": "basins.correlation",
    },
    "diagram": {"overview": "diagram.overview", "orbits": "diagram.orbits"},
    "equilibria": {
        "overview": "equilibria.overview",
        "nullclines": "equilibria.nullclines",
        "multipliers": "equilibria.multipliers",
    },
    "branches": {"branches": "branches.branches", "overlay": "branches.overlay"},
    "boundaries": {"regions": "boundaries.regions", "overlay": "boundaries.overlay"},
    "fit": {"overview": "fit.overview", "data": "fit.data", "residuals": "fit.residuals", "cloud": "fit.cloud"},
    "census": {"starts": "census.starts"},
    "resilience": {"shocks": "census.shocks", "starts": "census.starts"},
    "classification": {"overview": "orbit.overview", "series": "orbit.series", "phase": "orbit.phase"},
}


def result_name(result: Any) -> str:
    name = getattr(result, "attrs", {}).get("result", type(result).__name__.lower())
    if name not in VIEWS:
        raise InputError(f"a result of regimap is expected, not {type(result).__name__}.")
    return name


def check_view(name: str, view: str | None) -> str:
    views = VIEWS[name]
    if view is not None and view not in views:
        raise InputError(f"a {name} has no view '{view}'. {suggest(view, views)}")
    return view or next(iter(views))


def painter(result: Any, view: str | None) -> Callable[[Any, Any], Any]:
    name = result_name(result)
    module, function = VIEWS[name][check_view(name, view)].split(".")
    return getattr(import_module(f"regimap.plots.{module}"), function)
