"""Charts of coexisting regimes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from xarray import Dataset

from regimap.analyses.chart.pictures import cell_label, paint_regimes
from regimap.grids.dataset import settings_of
from regimap.model.evaluate import Array
from regimap.plots.canvas import LABEL_CELLS, sampled
from regimap.plots.colours import regime_colour
from regimap.plots.palettes import textures
from regimap.plots.raster import Raster, coded
from regimap.plots.style import legend_beside, swatch
from regimap.regimes.labels import Label
from regimap.regimes.regime import Kind, fixed_names
from regimap.regimes.season import WORDS

PIXELS, STRIPE = 1400, 12


def _raster(chart: Dataset, ax: Axes) -> Raster:
    return Raster(chart, ax, f"{settings_of(chart)['starts']} starts a cell")


def regimes(chart: Dataset, ax: Axes) -> None:
    """Where regimes coexist, their colours alternate in stripes."""
    raster = _raster(chart, ax)
    pixels = max(PIXELS, *raster.field("count").shape)
    count = sampled(raster.field("count"), pixels, exactly=True)
    down, across = np.ogrid[:pixels, :pixels]
    slot = ((across + down * (len(raster.axes) - 1)) // STRIPE % np.maximum(count, 1))[None]
    slots = _slots(raster, "kind", "period", "present", "neutral", "fixed")
    shown = {name: np.take_along_axis(sampled(x, pixels, exactly=True), slot, 0)[0] for name, x in slots.items()}
    kind = np.where(count > 0, shown["kind"], sampled(raster.field("kind"), pixels, exactly=True))
    handles: list[Line2D | Patch] = [*paint_regimes(raster, kind, shown["period"], shown["present"])]
    # Patterns over stripes cannot be read; there the labels tell.
    handles += raster.overprint(textures(raster.model, {name: x * (count == 1) for name, x in shown.items()}))
    if (count > 1).any():
        # Two of one colour must still show as stripes.
        raster.image(
            np.where(slot[0] % 2 == 1, np.uint8(45), np.uint8(0))[..., None] * np.array([0, 0, 0, 1], np.uint8)
        )
        raster.outline(raster.field("count") > 1)
        handles.append(swatch("#FFFFFF", "striped: coexisting", hatch="\\\\\\\\"))
    legend_beside(ax, [*handles, *_seasons(chart), *raster.boundaries()])
    _label(raster)


def _slots(raster: Raster, *names: str, cells: int | None = None) -> dict[str, Array]:
    found = raster.fields(*(f"slot_{name}" for name in names), cells=cells)
    return {name.removeprefix("slot_"): values for name, values in found.items()}


def _label(raster: Raster) -> None:
    slots = _slots(raster, "kind", "period", "present", "series", "neutral", "fixed", cells=LABEL_CELLS)
    ends = raster.field("kind", LABEL_CELLS) * (slots["series"][0] == 0)
    codes, rows = coded(ends, *(layer for values in slots.values() for layer in values))

    def describe(code: int) -> tuple[Label, str]:
        listed = (dict(zip(slots, row, strict=True)) for row in rows[code, 1:].reshape(len(slots), -1).T.tolist())
        members = [member for member in listed if member["series"]]
        if not members:
            return Label(Kind(rows[code, 0]).word), regime_colour(rows[code, 0])
        parts = []
        for member in members:
            base = cell_label(raster.model, member).base
            fixed = fixed_names(raster.model.frequencies, member.get("fixed", 0))
            fixation = f"[{','.join(f'{name}={value}' for name, value in fixed.items())}]" * bool(fixed)
            parts.append(base if base == "extinct" else f"{Label(base, str(member['series']))}{fixation}")
        colour = regime_colour(members[0]["kind"], members[0]["period"]) if len(members) == 1 else "#FFFFFF"
        return Label("/".join(parts)), colour

    raster.label_regions(codes, describe)


def _seasons(chart: Dataset) -> list[Line2D]:
    """A line of legend for each of the main series whose cycles mostly keep one alignment with the season."""
    lines = []
    for series in range(1, 5) if "slot_season" in chart else ():
        seasons = chart["slot_season"].to_numpy()[(chart["slot_series"] == series) & (chart["slot_period"] > 1)]
        if seasons.size > 0.005 * chart["count"].size and abs(seasons.mean()) > 0.7:
            text = f"subscript {series}: {WORDS[round(seasons.mean())]}"
            lines.append(Line2D([], [], linewidth=0, label=text))
    return lines


def count(chart: Dataset, ax: Axes) -> None:
    raster = _raster(chart, ax)
    counts = raster.field("count")
    colours = ["#FFFFFF", "#FDE7A9", "#F2A65A", "#C8553D", "#7B2D5E", *["#2B1B4B"] * 8]
    raster.paint(counts, colours)
    legend_beside(ax, [swatch(colours[each], str(each)) for each in np.unique(counts)], title="attractors")
