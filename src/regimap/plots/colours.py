"""The colours of regimes, the same in every picture.

Doublings of one cycle share a hue and darken, so they stay apart under any colour vision. Quasi-periodic
motion is the only yellow, chaos the only dark grey, and a heteroclinic cycle the only vivid violet. Many of the hues
are Paul Tol's.
"""

from regimap.regimes.regime import Kind

KINDS = {
    Kind.QUASIPERIODIC: "#F2C53D",
    Kind.CHAOTIC: "#6B6461",
    Kind.HETEROCLINIC: "#7A1FE0",
    Kind.INADMISSIBLE: "#FFFFFF",
    Kind.DIVERGENT: "#CFCCC8",
    Kind.UNDECIDED: "#000000",
}
PERIODS = {
    1: "#D5E6F2", 2: "#8FC1E3", 4: "#4A90C8", 8: "#2160A8", 16: "#1B2F86", 32: "#6B74E0", 64: "#AEB2F5",
    3: "#A8DDB5", 6: "#44AA99", 12: "#117755",
    5: "#F6A57C", 10: "#D95F26",
    7: "#D3B0DC", 14: "#9450A8",
    9: "#BBCC33", 11: "#CC6677", 13: "#33DDEE", 15: "#882255",
}  # fmt: skip
LONGER = ["#EE3377", "#FFC1D6", "#A50F45", "#FF8FA3", "#D45FD0", "#C98B6B", "#E6550D"]
EXTINCT = "#F1EBDD"

# For things without a colour of their own: variables, communities, attractors.
SERIES = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#7B5EA7", "#999933", "#555555"]
FAMILIES = [
    ["#56B4E9", "#0060B0", "#009E73", "#7B5EA7", "#22B8C8", "#4F5D75"],
    ["#E69F00", "#D53E00", "#CC79A7", "#B8B020", "#E8705A", "#7A5C3E"],
]
PALE = [
    "#77AADD", "#EEDD88", "#EE8866", "#BBCC33", "#FFAABB", "#B9A0D8", "#44BB99", "#999933",
    "#CC6677", "#DDAA33", "#4477AA", "#AA4499", "#117733", "#CCDDAA", "#BBE4F5",
]  # fmt: skip


def regime_colour(kind: int, period: int = 0) -> str:
    if kind != Kind.CYCLE:
        return KINDS[Kind(kind)]
    return PERIODS.get(period) or LONGER[period % len(LONGER)]


def series_colour(index: int) -> str:
    return SERIES[index % len(SERIES)]


def family_colour(series: int, years: int) -> str:
    """Cool hues for an odd series and warm for an even one, changing with each doubling; `years` 0 is irregular."""
    hues = FAMILIES[(series - 1) % 2]
    place = years.bit_length() - 1 + (series - 1) // 2 + (years & (years - 1) > 0)
    return hues[place % (len(hues) - 1)] if years else hues[-1]


def phase_colour(hue: str, place: int, count: int) -> str:
    """From pale to deep. The deepest stays light enough for black marks on top."""
    return shade(hue, 0.75 - 0.8 * place / (count - 1) if count > 1 else 0.45)


def community_colour(mask: int) -> str:
    """By the bits of the populations present, so that a community keeps its colour from chart to chart."""
    return "#8C8C8C" if mask == 0 else shade(PALE[(mask - 1) % len(PALE)], -0.3 * ((mask - 1) // len(PALE) % 3))


def rgb(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour[1:]))


def shade(colour: str, amount: float) -> str:
    """Towards white for a positive amount up to 1, towards black for a negative one."""
    target = 255 if amount > 0 else 0
    return "#" + bytes(round(part + (target - part) * abs(amount)) for part in rgb(colour)).hex()


def is_dark(colour: str) -> bool:
    red, green, blue = rgb(colour)
    return 0.3 * red + 0.59 * green + 0.11 * blue < 135
