"""Any result → a Matplotlib figure."""

from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from regimap.plots.style import SIZE, STYLE, extend_legend
from regimap.plots.views import painter

DPI = 300


def plot(result: Any, ax: Axes | None = None, *, view: str | None = None) -> Figure:
    """Draw a result on `ax`, or on a new pyplot figure, and return the figure.

    A chart has the views "regimes", "lyapunov" and "survivors"; a simulation "overview", "series", "phase"
    and "cobweb". The manual lists the rest.
    """
    paint = painter(result, view)
    with rc_context(STYLE):
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=SIZE, layout="constrained").add_subplot()
        figure = ax.get_figure(root=True)
        if added := paint(result, ax):  # an overlay adds to the legend that is there
            extend_legend(ax, added)
    assert figure is not None
    return figure


def draw(result: Any, view: str | None = None) -> Figure:
    """The same on a figure that pyplot does not know, so that no screen is needed."""
    with rc_context(STYLE):
        return plot(result, Figure(figsize=SIZE, layout="constrained").add_subplot(), view=view)


def write_figure(figure: Figure, path: Path, dpi: int = DPI) -> None:
    options: dict[str, Any] = {"pil_kwargs": {"compress_level": 1}} if path.suffix == ".png" else {}
    with rc_context(STYLE):
        figure.savefig(path, dpi=dpi, **options)
