"""Read a history of prices, rates or returns."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastress.errors import InputError

from .date_spellings import ORDERS, is_date
from .duplicates import rows_to_keep
from .grid import Grid, Options
from .history_layout import Found, dated_lines, find_history
from .long_form import LONG_NAME_WORDS, pivot, tell_name_column, tell_value_column
from .messages import check_choice, listed, warn
from .names import DATE_WORDS, as_name, as_word, find_name, matches
from .numbers import is_number, resembles_number
from .opening import FilePath, open_table
from .table import Table
from .tables import Sought
from .upright import at_own_dates, told_apart, with_dates_down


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
    table: str | int | None = None,
    missing_codes: Sequence[str | float] | None = None,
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
    table
        Of several tables in the file or sheet, one by its title or its position from 1.
    missing_codes
        Further marks for a missing value, such as ``["C", -99.99]``.

    Returns
    -------
    DataFrame
        Floats, with NaN where a value is missing, on an ascending, unique DatetimeIndex. It has a time zone only if
        the rows are intraday and state their offsets. If they name periods, such as 2024 Q1, each has its last day,
        and ``attrs["period"]`` is "month", "quarter" or "year".

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "IBM.csv")
    >>> _ = path.write_text("Date,Close\\n2024-01-03,160.1\\n2024-01-02,161.5\\n")
    >>> fs.read_history(path, columns={"Close": "IBM"})["IBM"].tolist()
    [161.5, 160.1]
    """
    options = Options(sheet, encoding, separator, decimal, header_row, table, missing_codes)
    asked = _Asked(_wanted_columns(columns), date_column, date_order, name_column, value_column, duplicates)
    return _read(path, options, asked).values


class History(NamedTuple):
    values: pd.DataFrame
    remarks: dict[str, list[str]]  # what the file says of a series above its numbers, such as its unit
    titles: list[str]


class _Asked(NamedTuple):
    columns: dict[str, str] | None = None
    date_column: str | None = None
    date_order: str | None = None
    name_column: str | None = None
    value_column: str | None = None
    duplicates: str = "error"


def read_described_history(path: FilePath, **keys: Any) -> History:
    """As `read_history`, with the words that the file has above the numbers."""
    options = Options(**{key: keys.pop(key) for key in Options._fields if key in keys})
    return _read(path, options, _Asked(_wanted_columns(keys.pop("columns", None)), **keys))


def _read(path: FilePath, options: Options, asked: _Asked) -> History:
    check_choice("date_order", asked.date_order, (None, *ORDERS))
    check_choice("duplicates", asked.duplicates, ("error", "first", "last"))
    names = [name for name in (asked.date_column, asked.value_column, *(asked.columns or ())) if name is not None]
    grid = open_table(path, options, Sought(dated_lines, names, dated=True))
    if upright := with_dates_down(grid, asked.name_column):
        grid, asked = upright, asked._replace(name_column=None, date_column="column 1")
    parts = [] if upright or asked.name_column or asked.value_column else at_own_dates(grid)
    if parts:
        return _read_side_by_side(parts, asked)
    found = _find(grid, asked)
    del grid  # frees the bytes of a large file before its numbers are copied
    return _read_table(found, asked)


def _find(grid: Grid, asked: _Asked) -> Found:
    name_words = LONG_NAME_WORDS | ({as_word(str(asked.name_column))} if asked.name_column is not None else set())
    return find_history(grid, asked.date_column, asked.date_order, name_words)


def _read_table(found: Found, asked: _Asked) -> History:
    table, date_position, dates = found.table, found.date_column, found.moments.values
    titles = [row.text for row in found.above if row.filled == 1]
    kinds = {
        column: table.kind(column)
        for column in range(len(table.columns))
        if column != date_position and not table.is_row_counter(column)
    }
    if asked.name_column is not None:
        names: int | None = table.find(asked.name_column, "name_column")
    elif asked.value_column is None and _asks_for_wide(table, kinds, dates, asked.columns):
        names = None
    else:
        names = tell_name_column(table, kinds, dates, required=asked.value_column is not None)
    if names is None:
        chosen, history = _read_wide(found, kinds, asked.columns, asked.duplicates)
        remarks = [[as_name(row.at(column)) for row in found.above if row.at(column) != ""] for column in chosen]
        return History(history, dict(zip(history.columns, remarks, strict=True)), titles)

    stated = asked.value_column
    values = tell_value_column(table, kinds, names) if stated is None else table.find(stated, "value_column")
    if len({date_position, names, values}) < 3:
        raise InputError(f"{table.source}: date_column, name_column and value_column must be three different columns.")
    history = _selected(pivot(table, found.moments, names, values, asked.duplicates), asked.columns, table.source)
    return History(history, {name: [table.names[values]] for name in history.columns}, titles)


def _read_side_by_side(grids: list[tuple[Grid, int]], asked: _Asked) -> History:
    """Each series on its own dates, with NaN on those of the others."""
    own = asked._replace(columns=None)
    found = [_find(grid, own._replace(date_column=f"column {dates + 1}")) for grid, dates in grids]
    parts = [_read_table(each, own) for each in found]
    source, owners = found[0].table.source, [index for index, part in enumerate(parts) for _ in part.values.columns]
    names = [name for part in parts for name in part.values.columns]
    names = [name if any(found[owner].table.names) else "" for name, owner in zip(names, owners, strict=True)]
    labels = [_labels_above(each) for each in found]
    depth = max(map(len, labels))
    names = told_apart(
        names, [[([""] * depth + labels[owner])[level - depth] for owner in owners] for level in range(depth)], []
    )
    names = [name or f"column {position + owners[position] + 2}" for position, name in enumerate(names)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{source}: more than one series is named {listed(repeated)}. Give each its own name.")
    if len({part.values.index.tz is None for part in parts}) > 1:
        raise InputError(f"{source}: only some of the columns of dates have a time zone. Give one to all or to none.")
    history = pd.concat([part.values for part in parts], axis=1, sort=True).set_axis(names, axis=1)
    history.attrs = parts[0].values.attrs if all(part.values.attrs == parts[0].values.attrs for part in parts) else {}
    history.index = pd.DatetimeIndex(history.index, freq=None, name="date")
    remarks = dict(zip(names, (words for part in parts for words in part.remarks.values()), strict=True))
    if asked.columns is not None:
        remarks = {new: remarks[names[find_name(old, names, source, "columns")]] for old, new in asked.columns.items()}
        history = _selected(history, asked.columns, source).dropna(how="all")
    return History(history, remarks, parts[0].titles)


def _labels_above(found: Found) -> list[str]:
    """What stands above a column of dates, apart from the word for date."""
    texts = (as_name(row.opening if row.filled == 1 else row.at(found.date_column)) for row in found.above)
    return [" ".join(word for word in text.split() if as_word(word) not in DATE_WORDS) for text in texts]


def _selected(history: pd.DataFrame, wanted: dict[str, str] | None, source: str) -> pd.DataFrame:
    if wanted is not None:
        found = [find_name(name, list(history.columns), source, "columns") for name in wanted]
        history = history.iloc[:, found].set_axis(list(wanted.values()), axis=1)
    return _without_empty_columns(history, source, asked=wanted is not None)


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
    found: Found, kinds: dict[int, str], wanted: dict[str, str] | None, duplicates: str
) -> tuple[list[int], pd.DataFrame]:
    table, dates = found.table, found.moments.values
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
    _check_own_dates(table, found.date_column, kinds, chosen)
    values = table.numbers(chosen)
    rows = np.flatnonzero(rows_to_keep(table, dates, values, duplicates))
    rows = rows[np.argsort(dates[rows])]
    if not np.array_equal(rows, np.arange(len(dates))):
        values = values[rows]
    history = found.moments.frame(values, dates[rows], names)
    return chosen, history if wanted is None else _without_empty_columns(history, table.source, asked=True)


def _report_unread_numbers(table: Table, text_columns: list[int], others_were_read: bool) -> None:
    """Words are left out in silence, but not a column such as ``1.2M``, which was meant as numbers."""
    for column in text_columns:
        cells = [cell for cell in dict.fromkeys(table.cells(column)) if not table.is_missing(cell)]
        numeric = [cell for cell in cells if is_number(cell) or (resembles_number(cell) and not is_date(cell))]
        if numeric:
            if not others_were_read:
                table.numbers([column])
            example = as_name(next(cell for cell in [*numeric, *cells] if not is_number(cell)))
            warn(f'{table.source}: left out the column "{table.label(column)}", since "{example}" is not a number.')


def _check_own_dates(table: Table, date_column: int, kinds: dict[int, str], chosen: list[int]) -> None:
    """Refuse a second column of dates that differs and was not set apart, since one row then holds several days."""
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
