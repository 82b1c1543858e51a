"""The rows of the CSV file."""

from pandas import DataFrame

from regimap.analyses.classify.function import Classification
from regimap.storage.tables import regime_rows


def table(result: Classification) -> DataFrame:
    return DataFrame(regime_rows(result.model, result, {}))
