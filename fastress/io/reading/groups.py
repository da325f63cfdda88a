"""Read which group each factor belongs to."""

from collections.abc import Sequence

import numpy as np

from fastress.errors import InputError

from .grid import Grid, Options, Row
from .messages import listed
from .named_layout import headed_by, row_names
from .names import FACTOR_WORDS, GROUP_WORDS, NAME_WORDS, SERIES_WORDS, as_name, as_word
from .opening import FilePath, open_table
from .table import Table

_FACTOR_HEADERS = (FACTOR_WORDS, SERIES_WORDS, NAME_WORDS)


def read_groups(
    path: FilePath,
    *,
    factor_column: str | None = None,
    group_column: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    table: str | int | None = None,
    missing_codes: Sequence[str | float] | None = None,
) -> dict[str, str]:
    """Read a list of factors and their groups, such as tickers and sectors.

    Parameters
    ----------
    path
        The file: delimited text, a workbook or Parquet, which may be compressed.
    factor_column, group_column
        The columns of factor names and of group names.
    sheet, encoding, separator, decimal, header_row, table, missing_codes
        As for `read_history`.

    Returns
    -------
    dict
        Each factor's group, in the order of the file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "sectors.csv")
    >>> _ = path.write_text("Ticker,Sector\\nIBM,Technology\\nXOM,Energy\\n")
    >>> fs.read_groups(path)
    {'IBM': 'Technology', 'XOM': 'Energy'}
    """
    asked = [name for name in (factor_column, group_column) if name is not None]
    sought = headed_by(GROUP_WORDS, frozenset().union(*_FACTOR_HEADERS), asked=asked)
    grid = open_table(path, Options(sheet, encoding, separator, decimal, header_row, table, missing_codes), sought)
    return _read(_find_table(grid, asked), factor_column, group_column)


def _read(table: Table, factor_column: str | None, group_column: str | None) -> dict[str, str]:
    factor, group = _tell_columns(table, factor_column, group_column)
    rows = [Row(line, table.row(index)) for index, line in enumerate(table.lines.tolist())]
    skipped = [(row.filled == 1 and row.is_note) or list(map(as_name, row.cells)) == table.names for row in rows]
    table = table.take(~np.array(skipped))
    if not len(table):
        raise InputError(f"{table.source}: there are no rows of data under the header.")
    table.check_lengths([factor, group])
    table = table.take(~np.isin(table.texts(group), list(table.missing_codes)))
    groups: dict[str, str] = {}
    for row, (name, member_of) in enumerate(zip(row_names(table, factor), row_names(table, group), strict=True)):
        if groups.setdefault(name, member_of) != member_of:
            raise InputError(f'{table.place(row)}: "{name}" is in both "{groups[name]}" and "{member_of}". Keep one.')
    return groups


def _find_table(grid: Grid, asked: list[str]) -> Table:
    head = grid.head()
    if grid.header_row == 0:
        return grid.table([], 1)
    if grid.header_row:
        return grid.table([as_name(cell) for cell in head[0].cells], head[0].line + 1)
    rows = [row for row in head if row.filled > 1 and not row.is_comment]
    if not rows:
        raise InputError(f"{grid.source}: found no two columns for factors and groups. Check separator.")
    known = GROUP_WORDS.union(*_FACTOR_HEADERS, (as_word(str(name)) for name in asked))
    scores = [len(known.intersection(map(as_word, row.cells))) for row in rows]
    first = rows[0]
    # Header and data are both words, but only a group's name comes again further down.
    if max(scores) < 2 and any(
        cell != "" and cell == row.at(column) for row in rows[1:] for column, cell in enumerate(first.cells)
    ):
        return grid.table([], first.line)
    if max(scores) < 2 and not scores[0]:
        raise InputError(
            f"{grid.source}, {grid.unit} {first.line}: cannot tell whether {listed(map(as_name, first.cells))} is a "
            f"header. Set header_row={first.line} if so, and header_row=0 if not."
        )
    header = rows[scores.index(max(scores))]
    return grid.table([as_name(cell) for cell in header.cells], header.line + 1)


def _tell_columns(table: Table, factor_column: str | None, group_column: str | None) -> tuple[int, int]:
    factor = None if factor_column is None else table.find(factor_column, "factor_column")
    group = None if group_column is None else table.find(group_column, "group_column")
    if factor is None:
        headed = ([column for column in table.headed(words) if column != group] for words in _FACTOR_HEADERS)
        factor = _only(next((found for found in headed if found), []))
    if group is None:
        group = _only([column for column in table.headed(GROUP_WORDS) if column != factor])
    filled = [column for column in range(len(table.columns)) if any(table.texts(column))]
    free = [column for column in filled if column not in (factor, group) and not table.is_row_counter(column)]
    if factor is None and group is None and len(free) == 2:
        factor, group = sorted(free, key=lambda column: len(set(table.texts(column))), reverse=True)
    elif factor is None and group is not None:
        factor = _only(free)
    elif group is None and factor is not None:
        group = _only(free)
    if factor is None or group is None or factor == group:
        raise InputError(
            f"{table.source}: cannot tell the factors and their groups among {listed(table.labels(filled))}. "
            "Set factor_column and group_column."
        )
    return factor, group


def _only(columns: list[int]) -> int | None:
    return columns[0] if len(columns) == 1 else None
