"""Dynamic regimes of discrete-time population and community models, from the typed equations.

The names in `__all__` are the public interface. They load on first use, which keeps the command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from regimap.errors import InputError
from regimap.version import __version__

if TYPE_CHECKING:
    from regimap.bifurcations.boundaries import boundaries
    from regimap.bifurcations.branches import branches
    from regimap.bifurcations.equilibria import equilibria
    from regimap.explorer.server import explore
    from regimap.fitting.fit import fit
    from regimap.model.loading import load, models
    from regimap.model.model import Model
    from regimap.orbits.classify import classify
    from regimap.orbits.regime import Regime
    from regimap.orbits.simulate import simulate
    from regimap.output import save
    from regimap.plots.figure import plot
    from regimap.scans.basins import basins
    from regimap.scans.census import attractors
    from regimap.scans.chart import chart
    from regimap.scans.diagram import diagram
    from regimap.scans.resilience import resilience
    from regimap.storage.netcdf import open
    from regimap.studies.reproducing import reproduce
    from regimap.studies.running import run
    from regimap.studies.surveying import survey

__all__ = [
    "InputError",
    "Model",
    "Regime",
    "__version__",
    "attractors",
    "basins",
    "boundaries",
    "branches",
    "chart",
    "classify",
    "diagram",
    "equilibria",
    "explore",
    "fit",
    "load",
    "models",
    "open",
    "plot",
    "reproduce",
    "resilience",
    "run",
    "save",
    "simulate",
    "survey",
]

_HOMES = {
    "Model": "model.model",
    "Regime": "orbits.regime",
    "attractors": "scans.census",
    "basins": "scans.basins",
    "boundaries": "bifurcations.boundaries",
    "branches": "bifurcations.branches",
    "equilibria": "bifurcations.equilibria",
    "chart": "scans.chart",
    "diagram": "scans.diagram",
    "resilience": "scans.resilience",
    "classify": "orbits.classify",
    "explore": "explorer.server",
    "fit": "fitting.fit",
    "load": "model.loading",
    "models": "model.loading",
    "open": "storage.netcdf",
    "plot": "plots.figure",
    "reproduce": "studies.reproducing",
    "run": "studies.running",
    "save": "output",
    "survey": "studies.surveying",
    "simulate": "orbits.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'regimap' has no attribute '{name}'")
    return getattr(import_module(f"regimap.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
