"""Making and writing figures in the project's style."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from regimap.plots.style import SIZE, STYLE, extend_legend

DPI = 300


def draw(paint: Callable[[Axes], Any], ax: Axes | None = None, on_screen: bool = False) -> Figure:
    """On `ax`, or on a new figure. Unless it is `on_screen`, pyplot does not know that, so no screen is needed."""
    with rc_context(STYLE):
        if ax is None and on_screen:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=SIZE, layout="constrained").add_subplot()
        ax = ax or Figure(figsize=SIZE, layout="constrained").add_subplot()
        figure = ax.get_figure(root=True)
        if added := paint(ax):  # an overlay adds to the legend that is there
            extend_legend(ax, added)
    assert figure is not None
    return figure


def write_figure(figure: Figure, path: Path, dpi: int = DPI) -> None:
    options: dict[str, Any] = {"pil_kwargs": {"compress_level": 1}} if path.suffix == ".png" else {}
    with rc_context(STYLE):
        figure.savefig(path, dpi=dpi, **options)
