"""The colours of regimes, the same in every picture.

Doublings of one cycle share a hue and darken. The colours that can meet in one legend were moved apart numerically,
from starts many of which are Paul Tol's, until they differ under each kind of colour blindness too. There is no room
for more, so what is rare shares a colour and a name.
"""

from typing import NamedTuple

from regimap.regimes.labels import pieces, whole_years
from regimap.regimes.regime import Kind

KINDS = {
    Kind.QUASIPERIODIC: "#F7D84A",
    Kind.CHAOTIC: "#6B6461",
    Kind.HETEROCLINIC: "#7B27E9",
    Kind.INADMISSIBLE: "#FFFFFF",
    Kind.DIVERGENT: "#C1BFBC",
    Kind.UNDECIDED: "#000000",
}
PERIODS = {
    1: "#CAEBFD", 2: "#8CBFEA", 4: "#3D88D2", 8: "#22599D", 16: "#1B2470",
    3: "#A5CFA2", 6: "#42A87C", 12: "#17542C",
    5: "#F7A672", 10: "#C9501C",
    7: "#B781AE",
}  # fmt: skip
OTHER_CYCLES, LONG_CYCLES = "#E04E92", "#7F1347"
SEVERAL_CURVES = "#C58E03"
EXTINCT = "#F7EFCE"
CHART_COLOURS = [
    EXTINCT, *map(PERIODS.__getitem__, sorted(PERIODS)), OTHER_CYCLES, LONG_CYCLES,
    KINDS[Kind.QUASIPERIODIC], SEVERAL_CURVES, *list(KINDS.values())[1:],
]  # fmt: skip


class Hue(NamedTuple):
    """An attractor's colours. The deep one stays light enough for black marks on top."""

    pale: str
    plain: str
    deep: str

    def shade(self, place: int, count: int) -> str:
        """Of one phase among `count`."""
        depth = 2 * place / (count - 1) - 1 if count > 1 else 0
        return _mixed(self.plain, self.deep if depth > 0 else self.pale, abs(depth))


HUES = [
    Hue("#BCDCFF", "#5FA3E1", "#2A66B4"),
    Hue("#FFDA9E", "#E09522", "#BF7303"),
    Hue("#9CD5AF", "#39AC7A", "#0B7355"),
    Hue("#FFBFDB", "#E07FB0", "#A83275"),
    Hue("#FCFF97", "#D1C739", "#6F6D00"),
    Hue("#BEBBFF", "#9076DF", "#5834AD"),
    Hue("#FDA699", "#F45F4B", "#9A1C14"),
    Hue("#A4ECEE", "#17C1D9", "#087F98"),
]
EXTINCT_HUE, UNLISTED_HUE = Hue(EXTINCT, EXTINCT, "#8A7F5C"), Hue("#777777", "#777777", "#444444")

# For things without a colour of their own: variables and series, and communities.
SERIES = ["#0072B2", "#E69F00", "#009E73", "#C676A5", "#56B4E9", "#D55E00", "#533B94", "#D7D664", "#454343"]
PALE = [
    "#82AEE9", "#F6DD87", "#E9876B", "#CAD523", "#EBAACF", "#AF90BC", "#3BB694", "#8F8E2B",
    "#CA6576", "#CEA229", "#3776AF", "#AE4393", "#117733", "#BED29F", "#BBE6FA",
]  # fmt: skip
SYNCHRONY = ["#D7D664", "#0072B2", "#E69F00", "#56B4E9", "#533B94", "#D55E00"]  # by its codes
OTHER_COMMUNITIES = "#555555"


def regime_colour(kind: int, period: int = 0, bands: int = 0, year: int | None = None) -> str:
    """`year` is the forcing period."""
    if kind == Kind.CYCLE:
        return _cycle_colour(period, year)
    return SEVERAL_CURVES if kind == Kind.QUASIPERIODIC and pieces(bands, year) > 1 else KINDS[Kind(kind)]


def _cycle_colour(period: int, year: int | None) -> str:
    """Under forcing by its years. The palest blue stays the equilibrium's, so 1, 2, 4 and 8 years are a shade on."""
    if period > 1 and (year or 1) > 1:
        years = whole_years(period, year)
        period = 2 * years if years.bit_count() == 1 else years
    return PERIODS.get(period) or (LONG_CYCLES if period > max(PERIODS) else OTHER_CYCLES)


def series_colour(index: int) -> str:
    return SERIES[index % len(SERIES)]


def rgb(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour[1:]))


def shade(colour: str, amount: float) -> str:
    """Towards white for a positive amount up to 1, towards black for a negative one."""
    return _mixed(colour, "#FFFFFF" if amount > 0 else "#000000", abs(amount))


def _mixed(colour: str, other: str, share: float) -> str:
    return "#" + bytes(round(x + (y - x) * share) for x, y in zip(rgb(colour), rgb(other), strict=True)).hex()


def is_dark(colour: str) -> bool:
    red, green, blue = rgb(colour)
    return 0.3 * red + 0.59 * green + 0.11 * blue < 135
