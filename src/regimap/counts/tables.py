"""Columns from a table as ecologists save it. The names that are wanted show where the header is."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from regimap.errors import InputError, suggest
from regimap.model.document import decodings

MAX_BYTES, MAX_ROWS, MAX_COLUMNS = 50_000_000, 200_000, 2000
HEADER_WITHIN = 1000  # lines
SEPARATORS = (",", ";", "\t", "|", " ")


def folded(name: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").casefold().split())


def read_columns(data: Any, wanted: Sequence[str], sheet: str | None = None) -> pd.DataFrame:
    """The wanted columns of a file, a DataFrame or a mapping, as they stand. The index holds the rows' numbers."""
    wanted = list(dict.fromkeys(wanted))
    if isinstance(data, str | os.PathLike):
        path = Path(data).expanduser()
        try:
            with path.open("rb") as file:
                content = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read the file: {error.strerror}.") from None
        if len(content) > MAX_BYTES:
            raise InputError(f"the file is larger than the limit of {MAX_BYTES:,} bytes.")
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old Excel file. Save it as .xlsx or CSV.")
        header, rows = (
            _workbook(content, wanted, sheet) if content.startswith(b"PK\x03\x04") else _text(content, wanted)
        )
    else:
        try:
            rows = pd.DataFrame(data)
        except (ValueError, TypeError) as error:
            raise InputError(f"the data must be a file, a DataFrame or a mapping of columns: {error}.") from None
        rows = rows.reset_index(drop=not any(name not in rows.columns for name in rows.index.names if name))
        header, rows = list(rows.columns), rows.set_axis(range(1, len(rows) + 1))
        if not _has(header, wanted):
            raise _missing([header], wanted)
    if len(rows) > MAX_ROWS:
        raise InputError(f"there are more rows than the limit of {MAX_ROWS:,}.")
    columns = pd.DataFrame({name: rows.iloc[:, _position(header, name)] for name in wanted})
    repeats_header = columns.apply(
        lambda column: column.astype(str).str.strip().str.casefold() == str(column.name).casefold()
    )
    return columns[~repeats_header.all(axis=1)] if len(columns) else columns


def _has(header: Sequence[object], wanted: Sequence[str]) -> bool:
    return set(map(folded, wanted)) <= set(map(folded, header))


def _position(header: Sequence[object], name: str) -> int:
    """An exact match goes before one in another case, so that n and N can both be columns."""
    places = [k for k, each in enumerate(header) if str(each).strip() == name.strip()]
    places = places or [k for k, each in enumerate(header) if folded(each) == folded(name)]
    if len(places) > 1:
        raise InputError(f"columns {places[0] + 1} and {places[1] + 1} are both called '{name}'. Rename one.")
    return places[0]


def _missing(candidates: Sequence[Sequence[object]], wanted: Sequence[str]) -> InputError:
    def likeness(header: Sequence[object]) -> tuple[int, int]:
        words = [x for x in map(folded, header) if re.search(r"[^\W\d]", x) and x != "nan"]
        return sum(folded(name) in words for name in wanted), len(words) * all(len(x) < 30 for x in words)

    header = [str(x).strip() for x in max(candidates, key=likeness, default=[]) if folded(x) not in ("", "nan")]
    name = next((name for name in wanted if not _has(header, [name])), wanted[0])
    return InputError(f"there is no column '{name}'. {suggest(name, header)}")


def _workbook(content: bytes, wanted: Sequence[str], sheet: str | None) -> tuple[Sequence[object], pd.DataFrame]:
    try:
        sheets = pd.read_excel(io.BytesIO(content), None, header=None, dtype=object, nrows=MAX_ROWS + HEADER_WITHIN + 1)
    except Exception:  # a broken zip or XML fails in many ways
        raise InputError("this is not an .xlsx workbook, or it is damaged.") from None
    if sheet is not None and not (sheets := {x: rows for x, rows in sheets.items() if folded(x) == folded(sheet)}):
        raise InputError(f"there is no sheet '{sheet}'.")
    tops = {name: rows.head(HEADER_WITHIN).to_numpy().tolist() for name, rows in sheets.items()}
    found = {
        name: places[0] for name, top in tops.items() if (places := [k for k, x in enumerate(top) if _has(x, wanted)])
    }
    if not found:
        raise _missing([row for top in tops.values() for row in top[:50]], wanted)
    if len(found) > 1:
        raise InputError(f"the sheets {', '.join(found)} all have these columns. Choose one with --sheet.")
    ((name, place),) = found.items()
    return tops[name][place], sheets[name].set_axis(sheets[name].index + 1).iloc[place + 1 :]


def _headers(lines: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each way to read each line as the header; a comment is tried last."""
    for comments in (False, True):
        for number, line in enumerate(lines[:HEADER_WITHIN]):
            if line.lstrip().startswith("#") == comments:
                for separator in SEPARATORS[:-1]:
                    with suppress(csv.Error):
                        yield (
                            number,
                            separator,
                            next(csv.reader([line.lstrip("# ")], delimiter=separator, skipinitialspace=True), []),
                        )
    # Any title is a row of words, so spaces count as separators only where numbers follow in the same pattern.
    for number, (line, following) in enumerate(pairwise(lines[:HEADER_WITHIN])):
        if len(line.split()) == len(following.split()) and re.search(r"\d", following) and not re.search("[;\t]", line):
            yield number, " ", line.replace('"', "").split()


def _text(content: bytes, wanted: Sequence[str]) -> tuple[Sequence[object], pd.DataFrame]:
    seen = []
    for _, text in decodings(content):
        lines = re.split(r"\r*\n|\r", text.lstrip("\ufeff").rstrip("\x1a\x00"))
        for number, separator, header in _headers(lines):
            if _has(header, wanted):
                return header, _rows(lines, number + 1, separator, header)
            seen += [header] * (number < 50 and (separator != " " or not lines[number].startswith("#")))
    raise _missing(seen, wanted)


def _rows(lines: Sequence[str], first: int, separator: str, header: Sequence[str]) -> pd.DataFrame:
    body = [
        "" if line.lstrip(' "').startswith("#") else line.strip(" ") for line in lines[first : first + MAX_ROWS + 2]
    ]
    width = max([len(header), *(line.count(separator) + 1 for line in body)])
    if width > MAX_COLUMNS:
        raise InputError(f"there are more columns than the limit of {MAX_COLUMNS:,}.")
    options: Mapping[str, Any] = {
        "dtype": object,
        "na_filter": False,
        "skip_blank_lines": False,
        "skipinitialspace": True,
    }
    try:
        rows = pd.read_csv(
            io.StringIO("\n".join(body) + "\n"), sep=separator, names=range(width), index_col=False, **options
        )
    except pd.errors.ParserError as error:
        raise InputError(f"the table below line {first} cannot be read; is a quote left open? ({error})") from None
    rows = rows.set_axis(rows.index + first + 1).fillna("")
    beyond = rows.iloc[:, len(header) :].ne("").any(axis=1) & rows[0].str.contains(r"^\W*\d")
    if beyond.any():
        hint = (
            "Decimal commas need quotes, or semicolons between the columns."
            if separator == ","
            else "Name every column."
        )
        raise InputError(f"row {beyond.idxmax()} has more cells than the header. {hint}")
    return rows
