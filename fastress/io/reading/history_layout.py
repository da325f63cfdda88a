"""Where a history's dates, header and rows of data are."""

import re
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastress.errors import InputError

from .blocks import Block, is_word
from .date_spellings import ORDERS, as_digits, is_date, is_unix_time, parse_date, parse_numeric_date, resembles_date
from .dates import read_dates
from .grid import Grid, Row, joined_names
from .messages import listed, nearest, warn
from .names import DATE_WORDS, PERIOD_WORDS, UNIT_WORDS, Cell, as_name, as_word, matches
from .numbers import is_missing, is_number, resembles_number
from .table import Table
from .times import Moments, find_moments, with_whole_dates
from .upright import dates_across

_EDGE_COLUMNS = 12  # in a wide file, dates are looked for this near to either edge
_ANY_DATE_WORD = DATE_WORDS | PERIOD_WORDS


class Found(NamedTuple):
    table: Table  # of the rows that have a date
    date_column: int
    moments: Moments
    above: list[Row]  # titles, the header, and rows that describe the series


def dated_lines(block: Block) -> int:
    """How long a history the table is."""
    if across := dates_across(block.rows):
        return len(across[1])
    lines = [
        row.line
        for row in block.body
        if is_date(row.opening, numbers=True) or any(map(is_date, row.cells[:_EDGE_COLUMNS]))
    ]
    return lines[-1] - lines[0] + 1 if 2 * len(lines) > len(block.body) else 0


def find_history(grid: Grid, date_column: str | None, date_order: str | None, name_words: frozenset[str]) -> Found:
    """Columns headed by a name word stay text."""
    head = grid.head()
    column = _named_date_column(grid, head, date_column) if date_column is not None else _tell_date_column(grid, head)
    start = _first_data_row(grid, head, column)
    above, data = head[:start], head[start:]
    header, names = _choose_header(grid, above, data, column)
    _check_skipped_rows(grid, [row for row in above if header is None or row.line > header.line], data[0], column)
    text_columns = {column} | {position for position, name in enumerate(names) if as_word(name) in name_words}
    text_columns |= {
        position for position, cell in enumerate(data[0].cells) if is_word(cell) or isinstance(cell, datetime)
    }
    table = with_whole_dates(grid.table(names, data[0].line, text_columns), column)
    dates, period = read_dates(table, column, date_order)
    dated = ~np.isnat(dates)
    _check_undated_rows(table, column, dated, above, date_order)
    table, moments = find_moments(table.take(dated), column, dates[dated], period, table.headed(name_words))
    return Found(table, column, moments, above)


def _holds_numbers(cells: list[Cell], date_column: int) -> bool:
    return any(is_number(cell) for column, cell in enumerate(cells) if column != date_column)


def _named_date_column(grid: Grid, head: list[Row], wanted: str) -> int:
    for row in head:
        if found := matches(wanted, [as_name(cell) for cell in row.cells]):
            return found[0]
    if numbered := re.fullmatch(r"column ([1-9]\d*)", str(wanted)):
        return int(numbered[1]) - 1
    names = [as_name(cell) for row in head[:20] for cell in row.cells if is_word(cell) and not is_date(cell)]
    raise InputError(f'{grid.source}: date_column names "{wanted}", which is not there. {nearest(str(wanted), names)}')


def _tell_date_column(grid: Grid, head: list[Row]) -> int:
    width = max(len(row.cells) for row in head)
    dates: dict[int, list[Cell]] = {}
    titles: dict[int, str] = {}
    for column in range(width):
        if _EDGE_COLUMNS <= column < width - _EDGE_COLUMNS:
            continue
        cells = [row.at(column) for row in head]
        titles[column] = next((word for word in map(as_word, cells[:30]) if word in _ANY_DATE_WORD), "")
        # A bare number passes for a date only under a word for date, or as 202401 or 20240131 in the first column.
        compact = column == 0 and any(re.fullmatch(r"\d{6}|\d{8}", as_name(cell)) for cell in cells[-3:])
        dates[column] = [cell for cell in cells if is_date(cell, numbers=compact or bool(titles[column]))]
    most = max(map(len, dates.values()))
    if not most:
        if _counts_time([row.at(0) for row in head if row.has_number]):
            return 0
        raise InputError(
            f"{grid.source}: found no column of dates with rows of data. If the dates are bare numbers, name their "
            "column with date_column. Otherwise check separator and header_row."
        )
    candidates = [column for column, found in dates.items() if 2 * len(found) > most]
    # A date that never changes is the day of the export.
    candidates = [column for column in candidates if len(set(dates[column])) > 1] or candidates
    # A word does not rank bare numbers above dates that are spelled out: "Data" may head prices.
    spelled = [column for column in candidates if is_date(dates[column][-1])] or candidates
    candidates = [column for column in spelled if titles[column] in DATE_WORDS] or candidates
    # Of columns that agree, one whose order of day and month is beyond doubt is read.
    readings = {
        column: [_readings(cell) for cell in dates[column]] for column in candidates[: 9 * (len(candidates) > 1)]
    }
    if all(
        len(own) == len(readings[candidates[0]]) and all(map(set.intersection, own, readings[candidates[0]]))
        for own in readings.values()
    ):
        return min(readings, key=lambda column: sum(map(len, readings[column])), default=candidates[0])
    first_dated = next(index for index, row in enumerate(head) if row.at(candidates[0]) in dates[candidates[0]])
    header = head[first_dated - 1] if first_dated else Row(0, [])
    names = [as_name(header.at(column)) or f"column {column + 1}" for column in candidates]
    raise InputError(f'{grid.source}: {listed(names)} all hold dates. Choose one, as in date_column="{names[0]}".')


def _counts_time(cells: list[Cell]) -> bool:
    """Whether the first column has Unix times, or one year after another."""
    texts = [as_name(cell) for cell in cells if is_number(cell)]
    if len(texts) > 1 and all(re.fullmatch(r"(1[89]|2[01])\d\d", text) for text in texts):
        return {int(later) - int(earlier) for earlier, later in pairwise(texts)} in ({1}, {-1})
    return bool(texts) and all(is_unix_time(cell) for cell in cells if is_number(cell))


def _readings(cell: Cell) -> set[Cell]:
    dates = {parse_date(cell, order) for order in ORDERS} if isinstance(cell, str) else set()
    return {date for date in dates if date} or {parse_numeric_date(as_digits(cell)) or cell}


def _first_data_row(grid: Grid, head: list[Row], column: int) -> int:
    dated = [is_date(row.at(column), numbers=True) and not row.is_comment for row in head]
    for index in range(1 if grid.header_row else 0, len(head)):
        # A date alone above the header is a title.
        if dated[index] and (all(dated[index + 1 : index + 2]) or _holds_numbers(head[index].cells, column)):
            return index
    raise InputError(f"{grid.source}: found no rows with a date in column {column + 1}. Check date_column.")


def _choose_header(grid: Grid, above: list[Row], data: list[Row], column: int) -> tuple[Row | None, list[str]]:
    """Of the rows above the data, the header is the one that gives the most columns a name of their own."""
    if grid.header_row is not None:
        return (above[0], [as_name(cell) for cell in above[0].cells]) if grid.header_row else (None, [])
    width = max(len(row.cells) for row in data)
    others = [position for position in range(width) if position != column]
    used = [position for position in others if any(row.at(position) != "" for row in data)] or others

    def distinct(row: Row) -> int:
        return len({row.at(position) for position in used} - {"", "-"})

    def has_date_word(row: Row) -> bool:
        return as_word(row.at(column)) in _ANY_DATE_WORD

    def is_numeric(row: Row) -> bool:
        return all(is_number(row.at(position)) or is_missing(row.at(position)) for position in used)

    rows = [row for row in above if distinct(row) and (has_date_word(row) or not row.is_comment)]
    # Names may be numbers, such as maturities, but not beside a broken date or under a header of words.
    worded = any(2 * distinct(row) > len(used) and not is_numeric(row) for row in rows)
    rows = [
        row
        for row in rows
        if has_date_word(row) or not is_numeric(row) or not (worded or re.search(r"\d", as_name(row.at(column))))
    ]
    if not rows:
        return None, []
    most = max(map(distinct, rows))
    rows = [row for row in rows if distinct(row) == most]
    if titled := [row for row in rows if has_date_word(row)]:
        header = titled[-1]
    elif rows[0].at(column) == "":
        header = rows[0]  # a blank corner, with rows that describe each series below it
    else:
        header = ([row for row in rows if not _describes_series(row.at(column))] or rows[:1])[-1]
    names = [as_name(cell) for cell in header.cells]
    if most < len(used):
        for upper, lower in pairwise(above):
            # Numbers, such as maturities, name columns only under merged cells. Otherwise they may be data.
            is_merged = any(upper.at(position) == "" for position in used)
            may_name = not is_numeric(lower) or (is_merged and not re.search(r"\d", as_name(lower.at(column))))
            if header in (upper, lower) and may_name and (joined := joined_names(upper, lower, used, width)):
                return lower, joined
    return header, names


def _describes_series(label: Cell) -> bool:
    return label == "" or as_name(label).endswith(":") or as_word(label) in UNIT_WORDS


def _check_skipped_rows(grid: Grid, skipped: list[Row], first: Row, column: int) -> None:
    """Between header and data there may be units and notes, but not a first row of data with a broken date."""
    for row in skipped:
        label = as_name(row.at(column))
        if row.is_comment or not (_holds_numbers(row.cells, column) or (resembles_date(label) and not is_date(label))):
            continue
        place = f"{grid.source}, {grid.unit} {row.line}"
        if is_missing(label) or label[0].isdigit() or label[0] == "#" or re.search(r"\d\d", label):
            raise InputError(f'{place}: "{label}" is not a date. Correct it, delete the row, or set header_row.')
        if row is skipped[-1] and row.line == first.line - 1:
            warn(f'{place}: left out the row "{label}", which holds numbers but no date.')


def _check_undated_rows(table: Table, column: int, dated: np.ndarray, above: list[Row], order: str | None) -> None:
    """A row without a date may be a note, a repeat of the header, or a closing row set apart. It may not be data."""
    last_dated = np.flatnonzero(dated).max(initial=-1)
    headers = [[cell for cell in row.cells if cell != ""] for row in above]
    notes, is_apart = [], False
    for index in np.flatnonzero(~dated).tolist():
        row = Row(table.lines[index], table.row(index))
        label, is_footer = as_name(row.at(column)), index > last_dated >= 0
        is_apart |= is_footer and (row.filled < 2 or row.line > table.lines[index - 1] + 1)
        filled = [cell for cell in row.cells if cell != ""]
        if filled in headers or all(map(is_missing, filled)) or (row.is_comment and not _holds_numbers(row.cells, -1)):
            continue
        others = [cell for position, cell in enumerate(row.cells) if position != column and not is_missing(cell)]
        has_data = any(is_number(cell) or resembles_number(cell) for cell in others)
        worded = len(re.findall(r"[^\W\d]{2,}", label)) if label[:1].isalpha() else 0
        if has_data and is_footer and (worded > 2 or (is_apart and worded and not re.search(r"\d", label))):
            warn(f'{table.place(index)}: left out the closing row "{label}", which has no date.')
            continue
        # Words in mid-table may be a new header, under which the columns mean something else.
        if has_data or resembles_date(label) or (others and not is_footer) or last_dated < 0:
            under = f' with date_order="{order}"' if order and is_date(label) else ""
            problem = f'"{label}" is not a date{under}' if label else "the date is missing"
            raise InputError(f"{table.place(index, column)}: {problem}. Correct it or delete the row.")
        if not is_footer:
            notes.append(label)
    if notes:
        warn(f"{table.source}: left out rows of text among the data: {listed(notes)}.")
