"""A grid of cells as an image, with outlines, hatching and labels in place."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patheffects import withStroke
from matplotlib.transforms import IdentityTransform
from scipy import ndimage
from xarray import Dataset

from regimap.model.evaluate import Array
from regimap.orbits.labels import Label
from regimap.plots.colours import is_dark, rgb
from regimap.plots.style import fit_height, heading, inches, pretty
from regimap.scans.dataset import axes_of, model_of, settings_of

LABEL_SIZE = 9  # points
OUTLINE_CELLS, LABEL_CELLS = 750, 160  # a side; finer grids are sampled


class Pixels(AxesImage):
    """Opaque colours, scaled by picking the nearest cell: five times faster than Matplotlib's resampling."""

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        left, right, bottom, top = self.get_extent()
        if unsampled or (self.axes.get_xlim(), self.axes.get_ylim()) != ((left, right), (bottom, top)):
            return super().make_image(renderer, magnification, unsampled)
        box = np.round(self.axes.bbox.get_points() * magnification).astype(int)
        cells = np.asarray(self.get_array()).view(np.uint32)[..., 0]
        for axis, count in enumerate((box[1] - box[0])[::-1]):
            cells = cells.take(((np.arange(count) + 0.5) * cells.shape[axis] / count).astype(int), axis=axis)
        return cells.view(np.uint8).reshape(*cells.shape, 4), *(box[0] / magnification), IdentityTransform()


class Raster:
    """One dataset on one Axes. A dataset with one axis is drawn as a strip."""

    def __init__(self, dataset: Dataset, ax: Axes, remark: str = "") -> None:
        self.dataset, self.ax = dataset, ax
        self.model, self.axes = model_of(dataset), axes_of(dataset)
        settings = settings_of(dataset)
        names = [dataset[axis].attrs.get("long_name", axis) for axis in settings["axes"] if axis in dataset.coords]
        fixed = {name: float(dataset[name]) for name in names if name in dataset.coords and name not in dataset.dims}
        titles = [dataset[axis].attrs.get("long_name", axis) for axis in self.axes]
        for title, axis in zip(titles, (ax.xaxis, ax.yaxis), strict=False):
            axis.set_label_text(pretty(title) if title in self.model.parameters else f"starting {pretty(title)}")
        ends = [_edges(dataset[axis].to_numpy()) for axis in self.axes]
        if len(ends) == 1:
            fit_height(ax, 2.4)
            ax.set_yticks([])
        self.extent = (*ends[0], *(ends[1] if len(ends) > 1 else (0.0, 1.0)))
        held = [{name: fixed.get(name, x) for name, x in settings[key].items()} for key in ("parameters", "start")]
        heading(ax, self.model, held[0], held[1], [*titles, *settings.get("box", ())], remark)

    def field(self, name: str, cells: int | None = None) -> Array:
        """[y, x], after any slots; sampled at the middles of at most `cells` equal parts a side."""
        values = self.dataset[name].transpose(..., *self.axes[::-1]).to_numpy()
        values = values[..., None, :] if len(self.axes) == 1 else values
        return sampled(values, cells) if cells else values

    def image(self, values: Array, **options: Any) -> Any:
        return self.ax.imshow(
            values, origin="lower", extent=self.extent, aspect="auto", interpolation="nearest", **options
        )

    def paint(self, codes: Array, colours: Sequence[str]) -> None:
        palette = np.array([(*rgb(colour), 255) for colour in colours], np.uint8)
        pixels = palette.view(np.uint32)[:, 0].take(codes).view(np.uint8).reshape(*codes.shape, 4)
        image = Pixels(self.ax, origin="lower", interpolation="nearest")
        image.set_data(pixels)
        image.set_clip_path(self.ax.patch)
        image.set_extent(self.extent)
        self.ax.add_image(image)

    def hatch(self, mask: Array, pattern: str = "////") -> None:
        region = self.ax.contourf(*self._surface(mask), levels=[0.5, 2], colors="none", hatches=[pattern])
        region.set_edgecolor("#222222")
        region.set_linewidth(0)

    def outline(self, mask: Array) -> None:
        """Specks are left out: outlines of a riddled region would blacken it."""
        smooth = ndimage.uniform_filter(sampled(mask, OUTLINE_CELLS).astype(np.float32), 3, mode="nearest") > 0.5
        if smooth.any() and not smooth.all():
            self.ax.contour(*self._surface(smooth), levels=[0.5], colors="#222222", linewidths=0.5)

    def _surface(self, mask: Array) -> tuple[Array, Array, Array]:
        """A mask at its cells' middles, with its border repeated on the frame."""
        mask = sampled(mask, OUTLINE_CELLS)
        x, y = (
            low + (high - low) * np.clip((np.arange(-1, count + 1) + 0.5) / count, 0, 1)
            for low, high, count in zip(self.extent[::2], self.extent[1::2], mask.shape[::-1], strict=True)
        )
        return x, y, np.pad(mask, 1, mode="edge").astype(np.float32)

    def label_regions(self, codes: Array, describe: Callable[[int], tuple[Label, str]]) -> None:
        """Write each larger region's label at its deepest point. `describe` gives a code's label and colour."""
        codes = sampled(codes, LABEL_CELLS, exactly=True)
        cell = np.array(inches(self.ax))[::-1] * (1, 0.85) * 72 / LABEL_CELLS  # points; a legend takes some width
        values, counts = np.unique(codes, return_counts=True)
        spots = [
            (depth, int(value), place)
            for value in values[counts > 0.002 * codes.size]
            for depth, place in _deepest(codes == value, cell)
        ]
        taken: list[tuple[Array, Array]] = []
        for depth, value, place in sorted(spots, key=lambda spot: -spot[0]):
            label, colour = describe(value)
            length = len(label.base) + 0.7 * max(len(label.below), len(label.above))
            half = np.array([0.6, 0.32 * length]) * LABEL_SIZE
            upright = (
                depth < 0.6 * half[1] and label.base.isalpha() and length > 3 and _is_tall(codes, place, half[1] / cell)
            )
            half = half[::-1] if upright else half
            if not label.base or depth < 0.8 * half.min() or not _mostly(codes, place, half / cell):
                continue
            middle = np.clip((place + 0.5) * cell, half + 1, cell * LABEL_CELLS - half - 1)
            if all((np.abs(middle - other) > half + reach + 1).any() for other, reach in taken):
                taken.append((middle, half))
                self._write(label, middle[::-1] / cell[::-1] / LABEL_CELLS, colour, upright)

    def _write(self, label: Label, place: Array, ground: str, upright: bool) -> None:
        text, math = typeset(label)
        self.ax.text(
            place[0],
            place[1],
            text,
            parse_math=math,
            transform=self.ax.transAxes,
            ha="center",
            va="center",
            rotation=90 if upright else 0,
            fontsize=LABEL_SIZE,
            color="white" if is_dark(ground) else "black",
            path_effects=[withStroke(linewidth=2, foreground=ground)],
            in_layout=False,
        )


def typeset(label: Label) -> tuple[str, bool]:
    """The label, and whether it is in Matplotlib's math markup, which only plain names may enter."""
    if "[" in str(label) and re.fullmatch(r"(?:[^\W_]|,)+", label.below):
        return rf"$\mathregular{{{label.base}_{{{label.below}}}^{{{label.above or '{}'}}}}}$", True
    return str(label), False


def sampled(values: Array, cells: int, exactly: bool = False) -> Array:
    for axis in (-2, -1):
        if exactly or values.shape[axis] > cells:
            values = values.take(((np.arange(cells) + 0.5) * values.shape[axis] / cells).astype(int), axis=axis)
    return values


def coded(*fields: Array) -> tuple[Array, Array]:
    """A number for each cell's combination of the fields' values, and the combinations as rows."""
    combinations, codes = np.unique(
        np.stack([x.ravel().astype(np.uint64) for x in fields], 1), axis=0, return_inverse=True
    )
    return codes.reshape(fields[0].shape), combinations


def _edges(middles: Array) -> tuple[float, float]:
    half = (middles[-1] - middles[0]) / (2 * len(middles) - 2) if len(middles) > 1 else 0.5
    return middles[0] - half, middles[-1] + half


def _deepest(mask: Array, cell: Array) -> list[tuple[float, Array]]:
    """The depth and place of the innermost cell of the largest parts. Thin lines across a part do not cut it."""
    solid = np.pad(ndimage.uniform_filter(mask.astype(np.float32), 3) > 0.6, 1)
    depth = ndimage.distance_transform_edt(solid, sampling=cell)[1:-1, 1:-1]
    # Smoothing breaks the ties along a ridge in favour of its middle.
    score = np.where(mask, depth + 0.1 * ndimage.uniform_filter(depth, 41, mode="constant"), 0)
    parts = ndimage.label(solid[1:-1, 1:-1])[0]
    sizes = np.bincount(parts.ravel())[1:]
    largest = [part + 1 for part in np.argsort(-sizes)[:3] if sizes[part] > max(0.002 * mask.size, 0.1 * sizes.max())]
    places = [np.unravel_index(np.where(parts == part, score, 0).argmax(), mask.shape) for part in largest]
    return [(depth[place], np.array(place)) for place in places if mask[place]]


def _mostly(codes: Array, place: Array, half: Array) -> bool:
    (top, left), (bottom, right) = np.maximum(place - half, 0).astype(int), (place + half + 1).astype(int)
    return (codes[top:bottom, left:right] == codes[*place]).mean() > 0.7


def _is_tall(codes: Array, place: Array, length: Array) -> bool:
    return _mostly(codes, place, length * (1, 0)) and not _mostly(codes, place, length * (0, 1.3))
