"""What all pictures share: type, titles, legends and panels."""

import re
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend_handler import HandlerTuple
from matplotlib.patches import Patch

from regimap.model.arrays import species_of
from regimap.model.latex import GREEK
from regimap.model.model import Model
from regimap.regimes.labels import SUBSCRIPTS

SIZE = (7.2, 5.0)  # inches: a journal's full width
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.labelsize": 10,
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.0,
    "hatch.linewidth": 0.4,
    "text.parse_math": True,
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals ask for embedded TrueType
    "agg.path.chunksize": 10_000,
}
MARKUP = "markup"  # the gid of a text in which we mean Matplotlib's mathematics
_legends: WeakKeyDictionary[Axes, list[Any]] = WeakKeyDictionary()
LETTERS = {name: letter for letter, name in GREEK.items()}


def pretty(text: str) -> str:
    """Names as a paper would print them: alpha1 → α₁, N[2] → N₂."""

    def name(found: re.Match[str]) -> str:
        return LETTERS.get(found[1], found[1]) + (found[2] or "").translate(SUBSCRIPTS)

    text = re.sub(r"(?<=\w)\[(\d+(?:,\d+)?)\](?!\[)", lambda found: found[1].translate(SUBSCRIPTS), text)
    text = re.sub(r"(?<=[\w)])\*(?=[\w(])", "·", text)
    return re.sub(r"\b(?!log10\b|log2\(|atan2\()([^\W\d_]+)(?:_?([0-9]+))?\b", name, text)


def _number(value: float) -> str:
    """A value that somebody typed keeps all its digits; a computed one is cut to six."""
    return next((text for digits in (6, 12) if float(text := f"{value:.{digits}g}") == value), f"{value:.6g}")


def values_text(values: Mapping[str, float], varied: Collection[str] = ()) -> str:
    arrays: dict[str, dict[str, float]] = {}
    for name in (name for name in values if name not in varied):
        arrays.setdefault(species_of(name), {})[name] = values[name]
    texts = {}
    for array, own in arrays.items():
        if len(own) > 4:  # they would crowd out the rest
            texts[array] = "\u00a0to\u00a0".join(dict.fromkeys(f"{end(own.values()):.3g}" for end in (min, max)))
        else:
            texts |= {name: _number(value) for name, value in own.items()}
    fixed = [f"{pretty(name)}\u00a0=\u00a0{text}" for name, text in texts.items()]
    return ", ".join(fixed[:12]) + (", …" if len(fixed) > 12 else "")


def heading(
    ax: Axes,
    model: Model,
    parameters: Mapping[str, float],
    start: Mapping[str, float],
    varied: Collection[str] = (),
    remark: str = "",
) -> None:
    """The model's title over the values that were held fixed."""
    begun = values_text(start, varied)
    details = "; ".join(filter(None, [values_text(parameters, varied), begun and f"start {begun}"]))
    first = textwrap.shorten(": ".join(filter(None, [model.title or model.name, remark])), 160, placeholder="…")
    width = int(inches(ax)[0] * 14)
    ax.set_title("\n".join(textwrap.wrap(first, width) + textwrap.wrap(details, width)))


def inches(ax: Axes) -> tuple[float, float]:
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def swatch(colour: str, label: str, hatch: str | None = None) -> Patch:
    return Patch(facecolor=colour, edgecolor="#444444", linewidth=0.4, label=label, hatch=hatch)


class Shades(tuple[Patch, ...]):
    """One line of a legend with several colours side by side."""

    label: str
    colours: Sequence[str]

    def __new__(cls, colours: Sequence[str], label: str) -> "Shades":
        shades = super().__new__(cls, (Patch(facecolor=colour, linewidth=0) for colour in colours))
        shades.label, shades.colours = label, colours
        return shades

    def get_label(self) -> str:
        return self.label


def handle(text: str, colours: Sequence[str]) -> Patch | Shades:
    if len(colours) == 1:
        return swatch(colours[0], text)
    return Shades(colours, text) if colours else Patch(visible=False, label=text)


def legend_beside(ax: Axes, handles: Sequence[Artist | Shades], title: str | None = None) -> None:
    if handles:
        _legends[ax] = list(handles)
        rows = max(8, int(inches(ax)[1] * 7))
        lines = sum(legend_text(x, 32).count("\n") + 1 for x in handles)
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
        ax.legend(**legend_options(handles, 32), **place, title=title, ncols=-(-lines // rows))


def legend_options(handles: Sequence[Any], width: int) -> dict[str, Any]:
    return {
        "handles": handles,
        "labels": [legend_text(x, width) for x in handles],
        "handler_map": {Shades: HandlerTuple(ndivide=None, pad=0)},
        "alignment": "left",
        "handlelength": 2.6 if any(isinstance(x, Shades) for x in handles) else 1.6,
        "labelspacing": 0.35,
        "columnspacing": 1,
    }


def legend_text(handle: Any, width: int) -> str:
    """Not `textwrap.shorten`, which would break the spaces that must hold."""
    text = re.sub(" +", " ", str(handle.get_label()))
    return textwrap.fill(text, width, max_lines=-(-100 // width), placeholder="…", break_on_hyphens=False)


def legend_entries(ax: Axes) -> list[Any]:
    return _legends.get(ax, [])


def extend_legend(ax: Axes, handles: Sequence[Artist]) -> None:
    added = {each.get_label() for each in handles}
    legend_beside(ax, [*(each for each in legend_entries(ax) if each.get_label() not in added), *handles])


def colour_bar(ax: Axes, image: Any, label: str, handles: Sequence[Artist], extend: str = "neither") -> Any:
    """Beside the axes, under a short legend."""
    legend_beside(ax, handles)
    room = max(0.4, 1 - 0.22 * len(handles) / inches(ax)[1])
    return ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.035, room)), label=label, extend=extend)


def split(ax: Axes, heights: Sequence[float] = (1,), widths: Sequence[float] = (1,), share: bool = True) -> list[Axes]:
    """Panels in the place of `ax`, which becomes the first. Stacked ones share their x axis."""
    spec = ax.get_subplotspec()
    if spec is None:
        spec = ax.figure.add_gridspec(
            1, 1, **dict(zip(("left", "bottom", "right", "top"), ax.get_position().extents, strict=True))
        )[0]
    cells = spec.subgridspec(len(heights), len(widths), height_ratios=heights, width_ratios=widths)
    ax.set_subplotspec(cells[0])
    shared = ax if len(widths) == 1 and share else None
    panels = [
        ax,
        *(ax.figure.add_subplot(cells[i], sharex=shared) for i in range(1, len(heights) * len(widths))),
    ]
    for panel in panels[:-1] if shared else ():
        panel.tick_params(labelbottom=False)
    return panels


def fit_height(ax: Axes, height: float) -> None:
    """Make the figure this many inches tall, if `ax` has it alone and nobody has chosen another size."""
    figure = ax.get_figure(root=True)
    if figure is not None and len(figure.axes) == 1 and tuple(figure.get_size_inches()) == SIZE:
        figure.set_figheight(height)


def legend_above_data(ax: Axes) -> None:
    lines = list({line.get_label(): line for line in ax.lines if line.get_gid() != "unlisted"}.values())[:16]
    low, high = ax.get_ylim()
    # A row of the legend needs the same inches however low the panel is.
    room = min(0.6, 0.27 * -(-len(lines) // 4) / inches(ax)[1])
    ax.set_ylim(low, low + (high - low) / (1 - room))
    labels = [str(line.get_label())[:40] for line in lines]
    legend = ax.legend(lines, labels, loc="upper right", ncols=4, columnspacing=1, handlelength=1.5, borderaxespad=0.2)
    legend.set_in_layout(False)
    for line in legend.get_lines():
        line.set_linewidth(1.2)
