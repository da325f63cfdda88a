"""Where a history's dates, header and rows of data are."""

import re
from itertools import pairwise

import numpy as np

from fastress.errors import InputError

from .date_spellings import is_date, resembles_date
from .dates import read_dates
from .grid import Grid, Row
from .messages import listed, nearest, warn
from .names import DATE_WORDS, PERIOD_WORDS, UNIT_WORDS, Cell, as_name, as_word, matches
from .numbers import is_missing, is_number, resembles_number
from .table import Table

_EDGE_COLUMNS = 12  # in a wide file, dates are looked for this near to either edge
_ANY_DATE_WORD = DATE_WORDS | PERIOD_WORDS


def find_history(
    grid: Grid, date_column: str | None, date_order: str | None, name_words: frozenset[str]
) -> tuple[Table, int, np.ndarray]:
    """The rows that have a date, the position of the dates, and the dates. Columns headed by a name word stay text."""
    head = grid.head()
    column = _named_date_column(grid, head, date_column) if date_column is not None else _tell_date_column(grid, head)
    start = _first_data_row(grid, head, column)
    above, data = head[:start], head[start:]
    header, names = _choose_header(grid, above, data, column)
    _check_skipped_rows(grid, [row for row in above if header is None or row.line > header.line], data[0], column)
    text_columns = {column} | {position for position, name in enumerate(names) if as_word(name) in name_words}
    text_columns |= {position for position, cell in enumerate(data[0].cells) if _is_word(cell)}
    table = grid.table(names, data[0].line, text_columns)
    dates = read_dates(table, column, date_order)
    dated = ~np.isnat(dates)
    _check_undated_rows(table, column, dated, above, date_order)
    return table.take(dated), column, dates[dated]


def _is_word(cell: Cell) -> bool:
    return not is_missing(cell) and not is_number(cell)


def _holds_numbers(cells: list[Cell], date_column: int) -> bool:
    return any(is_number(cell) for column, cell in enumerate(cells) if column != date_column)


def _named_date_column(grid: Grid, head: list[Row], wanted: str) -> int:
    for row in head:
        if found := matches(wanted, [as_name(cell) for cell in row.cells]):
            return found[0]
    if numbered := re.fullmatch(r"column ([1-9]\d*)", str(wanted)):
        return int(numbered[1]) - 1
    names = [as_name(cell) for row in head[:20] for cell in row.cells if _is_word(cell) and not is_date(cell)]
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
        raise InputError(
            f"{grid.source}: found no column of dates with rows of data. If the dates are bare numbers, name their "
            "column with date_column. Otherwise check separator and header_row."
        )
    candidates = [column for column, found in dates.items() if 2 * len(found) > most]
    if most == 1 and len(candidates) > 1 and all(is_date(head[0].at(column)) for column in candidates):
        raise InputError(f"{grid.source}: the dates run across the top. Transpose the table, to a row for each date.")
    # A date that never changes is the day of the export.
    candidates = [column for column in candidates if len(set(dates[column])) > 1] or candidates
    # A word does not rank bare numbers above dates that are spelled out: "Data" may head prices.
    spelled = [column for column in candidates if is_date(dates[column][-1])] or candidates
    candidates = [column for column in spelled if titles[column] in DATE_WORDS] or candidates
    if any(dates[column] != dates[candidates[0]] for column in candidates):
        first_dated = next(index for index, row in enumerate(head) if row.at(candidates[0]) in dates[candidates[0]])
        header = head[first_dated - 1] if first_dated else Row(0, [])
        names = [as_name(header.at(column)) or f"column {column + 1}" for column in candidates]
        raise InputError(f'{grid.source}: {listed(names)} all hold dates. Choose one, as in date_column="{names[0]}".')
    return candidates[0]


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
            if header in (upper, lower) and not is_numeric(lower) and (joined := _join_rows(upper, lower, used, width)):
                return lower, joined
    return header, names


def _describes_series(label: Cell) -> bool:
    return label == "" or as_name(label).endswith(":") or as_word(label) in UNIT_WORDS


def _join_rows(upper: Row, lower: Row, used: list[int], width: int) -> list[str] | None:
    """Names such as "Close IBM" from a header of two rows, if that tells all columns apart."""
    # A merged cell holds its text in the first of its columns.
    groups = [as_name(upper.at(position)) for position in used]
    for index in range(1, len(groups)):
        groups[index] = groups[index] or groups[index - 1]
    members = [as_name(lower.at(position)) for position in used]
    if not all(groups) or not all(members) or len(set(zip(groups, members, strict=True))) < len(used):
        return None
    names = [as_name(lower.at(position)) for position in range(width)]
    for position in range(width):
        if position in used:
            names[position] = f"{groups[used.index(position)]} {names[position]}"
    return names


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
    """A row without a date may be a note or a repeat of the header. It may not hold data."""
    last_dated = np.flatnonzero(dated).max(initial=-1)
    headers = [[cell for cell in row.cells if cell != ""] for row in above]
    notes = []
    for index in np.flatnonzero(~dated).tolist():
        row = Row(table.lines[index], table.row(index))
        label = as_name(row.at(column))
        filled = [cell for cell in row.cells if cell != ""]
        if filled in headers or all(map(is_missing, filled)) or (row.is_comment and not _holds_numbers(row.cells, -1)):
            continue
        others = [cell for position, cell in enumerate(row.cells) if position != column and not is_missing(cell)]
        is_footer = index > last_dated
        has_data = any(is_number(cell) or resembles_number(cell) for cell in others)
        # Words in mid-table may be a new header, under which the columns mean something else.
        if has_data or resembles_date(label) or (others and not is_footer) or last_dated < 0:
            under = f' with date_order="{order}"' if order and is_date(label) else ""
            problem = f'"{label}" is not a date{under}' if label else "the date is missing"
            raise InputError(f"{table.place(index, column)}: {problem}. Correct it or delete the row.")
        if not is_footer:
            notes.append(label)
    if notes:
        warn(f"{table.source}: left out rows of text among the data: {listed(notes)}.")
