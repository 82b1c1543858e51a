"""The rows of the CSV file."""

from pandas import DataFrame

from regimap.analyses.attractors.function import Census
from regimap.storage.tables import regime_rows


def table(result: Census) -> DataFrame:
    rows = [
        row
        for number, each in enumerate(result.attractors)
        for row in regime_rows(result.model, each, {"attractor": number, "share": each.share})
    ]
    return DataFrame(rows, columns=None if rows else ["attractor", "share", "kind"])
