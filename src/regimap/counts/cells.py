"""Cells of a table → numbers, however they were typed."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from regimap.errors import InputError

MISSING = [
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "<na>",
    "nat",
    "null",
    "none",
    "nd",
    "n.d.",
    "#n/a",
    "#н/д",
    "н/д",
    "-",
    "--",
    "—",
    "?",
    ".",
]
GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:\{0}\d{{3}})+(?:\{1}\d*)?"


def cell_error(cells: pd.DataFrame, row: Any, column: str, problem: str) -> InputError:
    return InputError(f"row {row}, column '{column}': {str(cells.loc[row, column]).strip()!r:.50} {problem}")


def numbers(cells: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """NaN where a cell is blank or says that it is missing. Rows of notes under the table are dropped."""
    if decimal not in (None, ".", ","):
        raise InputError("the decimal mark must be . or ,")
    cells = cells.astype(object)
    typed = cells.map(lambda cell: isinstance(cell, str)) if len(cells) else cells.astype(bool)
    texts = cells.where(typed, "").astype(str).apply(_tidied) if typed.any(axis=None) else None
    values = (
        cells.mask(typed)
        .map(lambda cell: cell if isinstance(cell, Real) and not isinstance(cell, bool) else np.nan)
        .astype(float)
    )
    wrong = values.isna() & cells.notna() & ~typed
    if texts is not None:
        mark = decimal or _decimal_mark(cells, texts)
        other = ",."[mark == ","]
        for name, text in texts.items():
            text = text.mask(text.str.fullmatch(GROUPED.format(other, mark)), text.str.replace(other, "", regex=False))
            parsed = pd.to_numeric(text.str.replace(mark, ".", regex=False), errors="coerce").astype(float)
            values[name] = values[name].mask(typed[name], parsed)
            wrong[name] |= typed[name] & parsed.isna() & ~text.isin(MISSING)
    wrong |= np.isinf(values)
    wrong &= values.notna().any(axis=1)[::-1].cummax()[::-1].to_numpy()[:, None] | ~values.notna().any(axis=None)
    if wrong.any(axis=None):
        row = wrong.any(axis=1).idxmax()
        raise cell_error(
            cells, row, wrong.loc[row].idxmax(), "is not a number. Leave a missing value blank, or write NA."
        )
    return values


def _tidied(text: pd.Series) -> pd.Series:
    text = text.str.normalize("NFKC").str.strip().str.casefold().str.replace("[−–]", "-", regex=True)
    return text.str.replace("^'|[\u200b\ufeff]|(?<=\\d)[ '’](?=\\d{3}(?!\\d))", "", regex=True)


def _decimal_mark(cells: pd.DataFrame, texts: pd.DataFrame) -> str:
    def found(pattern: str) -> pd.DataFrame:
        return texts.apply(lambda text: text.str.fullmatch(pattern))

    commas, thousands = found(r"[-+]?[\d.]*,[\d,.]*\d(?:e[-+]?\d+)?"), found(GROUPED.format(",", "."))
    if (commas & ~thousands).any(axis=None):
        return ","
    grouped = found(GROUPED.format(".", ","))
    if (found(r".*\d\.\d.*") & ~grouped).any(axis=None) or found(r".*,.*,.*").any(axis=None):
        return "."
    # Three decimals are ordinary, so a point is in doubt only among whole hundreds: 963, 1.066, 572.
    doubtful = commas if commas.any(axis=None) else grouped & found(r"\d{3}").any()
    if doubtful.any(axis=None):
        row = doubtful.any(axis=1).idxmax()
        problem = "may be a decimal or a thousand. Say which mark is the decimal one: --decimal , or --decimal ."
        raise cell_error(cells, row, doubtful.loc[row].idxmax(), problem)
    return "."
