"""Tables as JSON and CSV."""

import csv
import datetime
import io
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd


def plain(value: Any) -> Any:
    """A value that strict JSON can hold. NaN is null, and infinity is the text "inf"."""
    if type(value) is str or (type(value) is float and math.isfinite(value)):  # Nearly every cell of a wide table.
        return value
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else repr(value)
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return None if value is pd.NA else value


def _cells(column: pd.Series | pd.Index) -> list[Any]:
    is_plain = column.dtype == np.float64 and np.isfinite(column.to_numpy()).all()
    return column.tolist() if is_plain else plain(column.tolist())


def flattened(table: pd.DataFrame) -> tuple[list[str], list[list[Any]]]:
    """Column names and rows, with the row labels as the first columns."""
    labels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    names = [level.name or "name" for level in labels] + list(table.columns)
    columns = [*labels, *(column for _, column in table.items())]
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in names]
    return header, [list(row) for row in zip(*map(_cells, columns), strict=True)]


def json_text(document: Any) -> str:
    return json.dumps(plain(document), allow_nan=False) + "\n"


def _cell(value: Any) -> Any:
    # A spreadsheet runs text that starts like a formula.
    formula = isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value.startswith(("\t", "\r")))
    return f"'{value}" if formula and value != "-inf" else value


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """With a byte-order mark where it is needed, since Excel does not assume UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in (header, *rows))
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
