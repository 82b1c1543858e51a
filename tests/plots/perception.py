"""How different two colours look: CIEDE2000, in full colour vision and in the three kinds of dichromacy."""

from itertools import combinations

import numpy as np
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.lines import Line2D

from regimap.plots.style import Shades, legend_entries

# On linear RGB, after Machado, Oliveira and Fernandes (2009), at full severity.
VISIONS = np.array(
    [
        np.eye(3),
        [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
        [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.011820, 0.042940, 0.968881]],
        [[1.255528, -0.076749, -0.178779], [-0.078411, 0.930809, 0.147602], [0.004733, 0.691367, 0.303900]],
    ]
)
HAIRLINE = 0.5  # points
XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def seen(colours):
    """[vision, colour, L*a*b*]"""
    rgba = to_rgba_array(colours)
    rgb = 1 - (1 - rgba[:, :3]) * rgba[:, 3:]  # on white paper
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = np.clip(linear @ VISIONS.swapaxes(1, 2), 0, 1) @ XYZ.T / XYZ.sum(axis=1)
    x, y, z = np.moveaxis(np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz * 841 / 108 + 4 / 29), -1, 0)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], -1)


def ciede2000(one, other):
    def vivid(chroma):
        return np.sqrt(chroma**7 / (chroma**7 + 25.0**7))

    (l1, a1, b1), (l2, a2, b2) = np.moveaxis(one, -1, 0), np.moveaxis(other, -1, 0)
    stretch = 1.5 - vivid((np.hypot(a1, b1) + np.hypot(a2, b2)) / 2) / 2
    z1, z2 = a1 * stretch + 1j * b1, a2 * stretch + 1j * b2
    turn = np.angle(z2 * z1.conj())
    hue = np.degrees(np.where(z1 == 0, np.angle(z2), np.angle(z1) + turn / 2)) % 360
    chroma, grey = (abs(z1) + abs(z2)) / 2, ((l1 + l2) / 2 - 50) ** 2
    waves = ((-0.17, 1, -30), (0.24, 2, 0), (0.32, 3, 6), (-0.2, 4, -63))
    weight = 1 + sum(size * np.cos(np.radians(times * hue + shift)) for size, times, shift in waves)
    dl = (l2 - l1) / (1 + 0.015 * grey / np.sqrt(20 + grey))
    dc = (abs(z2) - abs(z1)) / (1 + 0.045 * chroma)
    dh = 2 * np.sqrt(abs(z1 * z2)) * np.sin(turn / 2) / (1 + 0.015 * chroma * weight)
    blue = -2 * vivid(chroma) * np.sin(np.radians(60 * np.exp(-(((hue - 275) / 25) ** 2))))
    return np.sqrt(dl**2 + dc**2 + dh**2 + blue * dc * dh)


def distances(one, other):
    """In full colour vision, and the least in any dichromacy. Of two strips of shades, the mean along them."""
    one, other = ([colours[place * len(colours) // 24] for place in range(24)] for colours in (one, other))
    apart = ciede2000(seen(one), seen(other)).mean(axis=1)
    return apart[0], apart[1:].min()


def alike(one, other):
    """About 2 is the least that shows side by side. Patches of a legend lie apart, and need several times that."""
    full, dichromatic = distances(one, other)
    return full < 10 or dichromatic < 6


def keys(figure):
    """The text, colours and shape of each entry in all the figure's legends. Notes have no colours."""
    for handle in (handle for ax in figure.axes for handle in legend_entries(ax)):
        if isinstance(handle, Shades):
            yield handle.get_label(), handle.colours, None
        elif isinstance(handle, Line2D):
            dashes = (
                (handle._unscaled_dash_pattern, handle.get_linewidth() > HAIRLINE) if handle.get_linewidth() else None
            )
            if dashes or handle.get_marker() != "None":
                shape = dashes, handle.get_marker(), handle.get_fillstyle(), handle.get_markerfacecolor() == "white"
                yield handle.get_label(), [to_rgba(handle.get_color(), handle.get_alpha())], shape
        elif handle.get_visible():
            yield handle.get_label(), [handle.get_facecolor()], handle.get_hatch()


def confusions(figure):
    """Pairs of entries that say different things and look alike."""
    return {
        (one[0], other[0])
        for one, other in combinations(keys(figure), 2)
        if one[0] != other[0] and one[2] == other[2] and alike(one[1], other[1])
    }
