"""Read a table of positions with all its columns, such as types, strikes and desks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .date_spellings import is_date
from .dates import read_dates
from .grid import Options
from .messages import warn
from .named_layout import without_notes
from .names import ACCOUNT_WORDS, CURRENCY_WORDS, FACTOR_WORDS, NAME_WORDS, SERIES_WORDS, as_name, as_word
from .numbers import is_number
from .opening import FilePath
from .statements import accounts_of, find_positions
from .table import Table
from .totals import says_total

_ALWAYS_TEXT = FACTOR_WORDS | SERIES_WORDS | NAME_WORDS | ACCOUNT_WORDS | CURRENCY_WORDS | {"type"}


def read_position_table(
    path: FilePath,
    *,
    date_order: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    table: str | int | None = None,
    missing_codes: Sequence[str | float] | None = None,
) -> pd.DataFrame:
    """Read a row per position with all its columns, for `Portfolio.from_positions`.

    Parameters
    ----------
    path
        The file: delimited text, a workbook or Parquet, which may be compressed.
    date_order, sheet, encoding, separator, decimal, header_row, table, missing_codes
        As for `read_history`.

    Returns
    -------
    DataFrame
        Indexed by the line or row in the file. Each cell is a float, a Timestamp or text, as it is written, and NaN
        or None where it is missing. Names are always text. Footers and rows of totals are left out.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "book.csv")
    >>> _ = path.write_text("type,factor,quantity,volatility\\ncall,IBM,10,20%\\nput,IBM,-5,VIX\\n")
    >>> fs.read_position_table(path)["volatility"].to_dict()
    {2: 0.2, 3: 'VIX'}
    """
    options = Options(sheet, encoding, separator, decimal, header_row, table, missing_codes)
    found, titles = find_positions(path, options, [])
    key = next(iter(found.headed(FACTOR_WORDS) or found.headed(SERIES_WORDS) or found.headed(NAME_WORDS)), 0)
    found = _without_totals(without_notes(found, key), key)
    columns = [
        column
        for column, name in enumerate(found.names)
        if (name or found.kind(column) != "empty") and not found.is_row_counter(column)
    ]
    found.check_lengths(columns[:1])
    found.check_names(columns)
    index = pd.Index(found.lines, name=found.unit)
    positions = pd.DataFrame({found.label(column): _typed(found, column, date_order, index) for column in columns})
    if not found.headed(ACCOUNT_WORDS) and (accounts := accounts_of(found, titles)):
        positions["Portfolio"] = accounts
    return positions


def _without_totals(table: Table, key: int) -> Table:
    """A position may be in a company named Total, so a row of totals is known by its blanks too."""
    texts = np.array([table.texts(column) for column in range(len(table.columns))], dtype=object)
    totals = {text for text in set(texts.ravel()) if says_total(text)}
    is_total = np.isin(texts, list(totals)).any(axis=0) & np.isin(texts[key], ["", *totals])
    for column in table.headed(frozenset({"type"})):
        is_total &= np.isin(texts[column], ["", *totals])
    for row in np.flatnonzero(is_total).tolist():
        warn(f"{table.place(row)}: left out a row of totals.")
    return table.take(~is_total)


def _typed(table: Table, column: int, date_order: str | None, index: pd.Index) -> pd.Series:
    cells = table.cells(column)
    if as_word(table.names[column]) in _ALWAYS_TEXT:
        return pd.Series([as_name(cell) or None for cell in cells], index, dtype=object)
    numbers = {cell for cell in set(cells) if is_number(cell) or table.is_missing(cell)}
    dates = {cell for cell in set(cells) - numbers if is_date(cell)}
    only_numbers = table.with_column(column, [cell if cell in numbers else "" for cell in cells])
    values = only_numbers.numbers([column], one_unit=False)[:, 0]
    if numbers.issuperset(cells):
        return pd.Series(values, index)
    moments, _ = read_dates(
        table.with_column(column, [cell if cell in dates else "" for cell in cells]), column, date_order
    )
    if (
        all(cell == "" or cell in dates for cell in cells)
        and (np.isnat(moments) == [cell == "" for cell in cells]).all()
    ):
        return pd.Series(moments, index)
    typed: list[Any] = []
    for cell, value, moment in zip(cells, values.tolist(), moments, strict=True):
        # Among words, "NA" is a word too.
        typed.append(value if value == value else (as_name(cell) or None) if np.isnat(moment) else pd.Timestamp(moment))
    return pd.Series(typed, index, dtype=object)
