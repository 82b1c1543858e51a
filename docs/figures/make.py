"""Redraws the pictures of the manual, as small palette PNG files: make figures."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import regimap
from regimap.plots.figure import draw

HERE = Path(__file__).parent


def keep(figure: Figure, name: str) -> None:
    full = io.BytesIO()
    figure.savefig(full, dpi=240)
    image = Image.open(full).convert("RGB").reduce(2)
    image.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(HERE / f"{name}.png", optimize=True)


if __name__ == "__main__":
    keep(draw(regimap.chart("ricker-holling", "A=0.5:20:1500", "r=0:10:1500")), "chart")
    basins = regimap.basins("periodic-ricker", "x=0.005:6:1200", "rho=0:2.1:900", parameters={"alpha": 12})
    keep(draw(basins), "basins")
    keep(draw(regimap.boundaries("ricker-holling", "A=0.5:9", "r=0:10")), "boundaries")
