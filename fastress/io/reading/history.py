"""Read a history of prices, rates or returns."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from fastress.errors import InputError

from .date_spellings import ORDERS, is_date
from .duplicates import rows_to_keep
from .history_layout import find_history
from .long_form import LONG_NAME_WORDS, pivot, tell_name_column, tell_value_column
from .messages import check_choice, listed, warn
from .names import as_name, as_word, find_name, matches
from .numbers import is_missing, is_number, resembles_number
from .opening import FilePath, open_grid
from .table import Table


def read_history(
    path: FilePath,
    *,
    columns: Sequence[str] | Mapping[str, str] | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    name_column: str | None = None,
    value_column: str | None = None,
    duplicates: str = "error",
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read dated series from delimited text, a workbook or Parquet, in wide or long form.

    The layout and the spelling of numbers and dates are told from the file. Where it can be read in two ways, the
    error names the option that settles it. Nothing is filled, and ``-1.59%`` is -0.0159.

    Parameters
    ----------
    path
        The file, which may be compressed with gzip, bzip2, xz or zip.
    columns
        The series to read, or a mapping from their names in the file to their names in the result. By default,
        all that hold numbers.
    date_column
        The name of the column of dates.
    date_order
        ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates such as 01/02/2024.
    name_column, value_column
        In long form, the columns with the name of each row's series and with its value.
    duplicates
        For a date that repeats with other values: ``"error"``, or keep the ``"first"`` or ``"last"`` in the file.
    sheet
        A workbook's sheet, by name or by position from 1.
    encoding, separator
        Of a text file, such as ``"cp1252"`` and ``";"``.
    decimal
        ``"."`` or ``","``.
    header_row
        The line or row of the header, counted from 1, or 0 if there is none.

    Returns
    -------
    DataFrame
        Floats, with NaN where a value is missing, on an ascending, unique DatetimeIndex without a time zone.

    Examples
    --------
    >>> read_history("IBM.csv", columns={"Adj Close": "IBM"})  # doctest: +SKIP
    """
    check_choice("date_order", date_order, (None, *ORDERS))
    check_choice("duplicates", duplicates, ("error", "first", "last"))
    wanted = _wanted_columns(columns)
    grid = open_grid(path, sheet, encoding, separator, decimal, header_row)
    name_words = LONG_NAME_WORDS | ({as_word(str(name_column))} if name_column is not None else set())
    table, date_position, dates = find_history(grid, date_column, date_order, name_words)
    del grid  # frees the bytes of a large file before its numbers are copied
    kinds = {
        column: table.kind(column)
        for column in range(len(table.columns))
        if column != date_position and not table.is_row_counter(column)
    }
    if name_column is not None:
        names: int | None = table.find(name_column, "name_column")
    elif value_column is None and _asks_for_wide(table, kinds, dates, wanted):
        names = None
    else:
        names = tell_name_column(table, kinds, dates, required=value_column is not None)
    if names is None:
        return _read_wide(table, date_position, dates, kinds, wanted, duplicates)

    values = (
        tell_value_column(table, kinds, names) if value_column is None else table.find(value_column, "value_column")
    )
    if len({date_position, names, values}) < 3:
        raise InputError(f"{table.source}: date_column, name_column and value_column must be three different columns.")
    history = pivot(table, dates, names, values, duplicates)
    if wanted is not None:
        found = [find_name(name, list(history.columns), table.source, "columns") for name in wanted]
        history = history.iloc[:, found].set_axis(list(wanted.values()), axis=1)
    return _without_empty_columns(history, table.source, asked=wanted is not None)


def _wanted_columns(columns: Sequence[str] | Mapping[str, str] | None) -> dict[str, str] | None:
    if columns is None:
        return None
    names = [columns] if isinstance(columns, str) else list(columns)
    results = list(columns.values()) if isinstance(columns, Mapping) else names
    if not names:
        raise InputError("columns is empty. Name at least one column, or leave it out to read them all.")
    if repeated := [name for name, count in Counter(results).items() if count > 1]:
        raise InputError(f"columns gives the name {listed(repeated)} more than once.")
    return dict(zip(names, results, strict=True))


def _asks_for_wide(table: Table, kinds: dict[int, str], dates: np.ndarray, wanted: dict[str, str] | None) -> bool:
    """Whether ``columns`` names the file's own columns, as "close" does beside a ticker that never changes."""
    if wanted is None or len(np.unique(dates)) < len(dates):
        return False
    return bool(matches(next(iter(wanted)), table.labels(kinds)))


def _read_wide(
    table: Table,
    date_column: int,
    dates: np.ndarray,
    kinds: dict[int, str],
    wanted: dict[str, str] | None,
    duplicates: str,
) -> pd.DataFrame:
    if wanted is None:
        chosen = [column for column, kind in kinds.items() if kind == "numbers"]
        names = table.labels(chosen)
        _report_unread_numbers(table, [column for column, kind in kinds.items() if kind == "text"], bool(chosen))
    else:
        others, labels = list(kinds), table.labels(kinds)
        chosen = [others[find_name(name, labels, table.source, "columns")] for name in wanted]
        names = list(wanted.values())
    if not chosen:
        raise InputError(f"{table.source}: found dates but no column of numbers. Check separator and header_row.")
    table.check_lengths(chosen)
    table.check_names(list(dict.fromkeys(chosen)))
    _check_own_dates(table, date_column, kinds, chosen)
    values = table.numbers(chosen)
    rows = np.flatnonzero(rows_to_keep(table, dates, values, duplicates))
    rows = rows[np.argsort(dates[rows])]
    if not np.array_equal(rows, np.arange(len(dates))):
        values = values[rows]
    history = pd.DataFrame(values, index=pd.DatetimeIndex(dates[rows], name="date"), columns=names, copy=False)
    return history if wanted is None else _without_empty_columns(history, table.source, asked=True)


def _report_unread_numbers(table: Table, text_columns: list[int], others_were_read: bool) -> None:
    """Words are left out in silence, but not a column such as ``1.2M``, which was meant as numbers."""
    for column in text_columns:
        cells = [cell for cell in dict.fromkeys(table.cells(column)) if not is_missing(cell)]
        numeric = [cell for cell in cells if is_number(cell) or (resembles_number(cell) and not is_date(cell))]
        if numeric:
            if not others_were_read:
                table.numbers([column])
            example = as_name(next(cell for cell in [*numeric, *cells] if not is_number(cell)))
            warn(f'{table.source}: left out the column "{table.label(column)}", since "{example}" is not a number.')


def _check_own_dates(table: Table, date_column: int, kinds: dict[int, str], chosen: list[int]) -> None:
    """Refuse series side by side that each bring their own dates, since one row then holds several days."""
    title, last = as_word(table.names[date_column]), max(chosen)
    for column, kind in kinds.items():
        if kind == "empty" or column > last or re.sub(r"\.\d+$", "", as_word(table.names[column])) != title:
            continue
        cells = table.cells(column)
        if is_date(cells[0], numbers=bool(title)):
            for row, (own, shared) in enumerate(zip(cells, table.cells(date_column), strict=True)):
                if own not in ("", shared):
                    raise InputError(
                        f'{table.place(row, column)}: "{as_name(own)}" differs from the date in column '
                        f"{date_column + 1}. Give series that have their own dates a file or a sheet each."
                    )


def _without_empty_columns(history: pd.DataFrame, source: str, *, asked: bool) -> pd.DataFrame:
    empty = history.isna().all().to_numpy()
    if empty.all() or (asked and empty.any()):
        raise InputError(f"{source}: there are no values for {listed(history.columns[empty])}.")
    return history.loc[:, ~empty] if empty.any() else history
