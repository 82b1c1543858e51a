"""An orbit diagram as a density picture."""

from matplotlib.axes import Axes

from regimap.model.evaluate import Array
from regimap.plots.palettes import inked

ROWS = 900  # of pixels


def density(ax: Axes, x: Array, values: Array, layers: list[tuple[str, Array]]) -> None:
    paper, low, high = inked(values, layers, ROWS)
    half = (x[-1] - x[0]) / max(2 * len(x) - 2, 1)
    # Picking the nearest pixel would drop rows from a small figure. Repeated columns stay sharp under smoothing.
    ax.imshow(
        paper.repeat(max(1, 800 // len(x)), axis=1),
        origin="lower",
        extent=(x[0] - half, x[-1] + half, low, high),
        aspect="auto",
        interpolation="hanning",
        gid="orbits",
    )
