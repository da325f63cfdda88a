"""Where the header, the names and the rows of data are in a table whose rows are named, not dated."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from fastress.errors import InputError

from .blocks import names_portfolio
from .date_spellings import is_date
from .grid import Grid, Row, joined_names
from .messages import choice_needed, listed, warn
from .names import NAME_WORDS, REMARK_WORDS, SCENARIO_WORDS, UNIT_WORDS, as_name, as_word, matches
from .numbers import is_missing, is_number, resembles_number
from .table import Table
from .tables import Sought

_TEXT_HEADERS = REMARK_WORDS | SCENARIO_WORDS | NAME_WORDS


def headed_by(*word_lists: frozenset[str], asked: Sequence[str] = ()) -> Sought:
    """The table whose header has a word from the most lists. Two columns may be a mere list of facts."""
    return Sought(lambda block: sum(map(block.header.has_word, word_lists)) + (block.header.filled > 2), asked)


def find_table(
    grid: Grid, key_words: frozenset[str], asked: Sequence[str], value_words: frozenset[str] | None = None
) -> Table:
    """The table under its header.

    ``key_words`` may head the column of names, and ``asked`` are column names that the user gave. ``value_words``
    is for lists, which may have no header; without it the columns are factors and a header is needed.
    """
    head = grid.head()
    if grid.header_row is not None:
        header = head[0] if grid.header_row else None
    else:
        rows = [row for row in head if not row.is_comment] or head
        header = _sure_header(rows, key_words, asked, value_words) or _likely_header(grid, rows, key_words, value_words)
        if header is not None:
            _check_titles(grid, [row for row in rows if row.line < header.line], header)
    if value_words is None and grid.header_row != 0:
        at = head.index(header) if header is not None else head.index(_first_numeric(head)) - 1
        for upper, lower in pairwise(head[max(at - 1, 0) : at + 1 + (header is not None)]):
            if names := _names_of_two_rows(upper, lower):
                return grid.table(names, lower.line + 1)
    if header is None:
        if value_words is None:
            raise InputError(f"{grid.source}: found no header that names the factors. Add one, or set header_row.")
        return grid.table([], _first_numeric(head).line if grid.header_row is None else 1)
    return grid.table([as_name(cell) for cell in header.cells], header.line + 1)


def _names_of_two_rows(upper: Row, lower: Row) -> list[str] | None:
    """Where the upper row heads the labels, and has merged cells above the names in the lower."""
    used = [column for column, cell in enumerate(lower.cells) if cell != ""]
    is_merged = upper.at(used[0]) != "" and any(upper.at(column) == "" for column in used)
    if not is_merged or upper.has_number or all(cell == "" for cell in upper.cells[: used[0]]):
        return None
    width = max(len(upper.cells), len(lower.cells))
    names = [as_name(lower.at(column)) for column in range(width)]
    if len({names[column] for column in used}) < len(used):
        names = joined_names(upper, lower, used, width) or []
    return [name or as_name(upper.at(column)) for column, name in enumerate(names)]


def _first_numeric(rows: list[Row]) -> Row:
    return next((row for row in rows if row.has_number and not row.is_comment), rows[0])


def _sure_header(
    rows: list[Row], key_words: frozenset[str], asked: Sequence[str], value_words: frozenset[str] | None
) -> Row | None:
    """The first row with all the names that the user gave, or with words for both a list's names and its numbers."""
    width = max(row.filled for row in rows)
    for row in rows:
        names = [as_name(cell) for cell in row.cells]
        if asked and 2 * row.filled > width and all(matches(name, names) for name in asked):
            return row
        if value_words and not row.has_number and row.has_word(key_words) and row.has_word(value_words):
            return row
    return None


def _likely_header(
    grid: Grid, rows: list[Row], key_words: frozenset[str], value_words: frozenset[str] | None
) -> Row | None:
    """The fullest row above the first row of numbers, or that row itself if its numbers are names."""
    width = int(np.median([row.filled for row in rows if row.has_number] or [0]))
    # "NAV, 1000000" above a wider table is a title.
    starts = (
        index
        for index, row in enumerate(rows)
        if row.has_number and (2 * row.filled > width or not any(each.filled >= width for each in rows[index:][1:2]))
    )
    start = next(starts, None)
    if start is None:
        return max(rows, key=lambda row: row.filled)
    first = rows[start]
    used = [column for column in range(len(first.cells)) if any(row.at(column) != "" for row in rows[start:])]
    numeric = [column for column in used if is_number(first.at(column))]
    mostly = [column for column in numeric if 2 * sum(is_number(row.at(column)) for row in rows) > len(rows) - start]
    numeric = mostly or numeric  # leaves out names of which only some are numbers

    def fullness(row: Row) -> tuple[int, bool]:
        return len({row.at(column) for column in used} - {"", "-"}), row.has_word(key_words)

    above = [row for row in rows[:start] if any(row.at(column) != "" for column in numeric)]
    # Among equals the first wins: a later one may be a row of data with a typing error, which must not vanish.
    best = max(above, key=fullness, default=None)
    if best is not None and 2 * fullness(best)[0] > len(used) - 1:
        _check_header(grid, best, numeric, key_words, value_words)
        return best
    if as_word(first.at(used[0])) in key_words or (first.at(used[0]) == "" and value_words is None):
        return first
    if start and value_words is not None:
        skipped = (next(cell for cell in row.cells if cell != "") for row in rows[:start])
        warn(f"{grid.source}: found no header, and took {listed(skipped)} for a title. Set header_row if not.")
    return None


def _check_header(
    grid: Grid, header: Row, numeric: list[int], key_words: frozenset[str], value_words: frozenset[str] | None
) -> None:
    """In a list without a header, a first row such as ``IBM, n/a`` would pass for one."""
    if value_words is None or header.has_word(key_words | value_words):
        return
    cells = [header.at(column) for column in numeric if header.at(column) != ""]
    if all(is_missing(cell) or resembles_number(cell) or re.search(r"\d", as_name(cell)) for cell in cells):
        raise InputError(
            f'{grid.source}, {grid.unit} {header.line}: "{as_name(cells[0])}" is not a number. Correct it, or set '
            f"header_row={header.line} if this is the header."
        )


def _check_titles(grid: Grid, titles: list[Row], header: Row) -> None:
    """One figure set apart above the header is a title. More may be another table."""
    lines = [row.line for row in titles if row.has_number and not row.is_note and not names_portfolio(row)]
    if len(lines) > 1 or lines == [header.line - 1]:
        warn(f"{grid.source}: left out the numbers above the header on {grid.unit} {header.line}.")


def tell_key_column(table: Table, option: str, ranked_words: Sequence[frozenset[str]], taken: Collection[int]) -> int:
    """The column that names the rows: by a word in its header, or else the text column with the most names."""
    free = [column for column in range(len(table.columns)) if column not in taken]
    headed = ([column for column in table.headed(words) if column in free] for words in ranked_words)
    candidates = next((found for found in headed if found), [])
    if not candidates:
        counts = {column: len(set(table.texts(column))) for column in free if table.kind(column) == "text"}
        candidates = [column for column, count in counts.items() if count == max(counts.values())]
    if len(candidates) == 1:
        return candidates[0]
    filled = [column for column in free if table.kind(column) != "empty"]
    if not candidates and filled and not table.names[filled[0]] and any(table.names):
        return filled[0]  # under a blank corner, numbers are names too
    labels = table.labels(candidates or filled) or ["name"]
    likely = labels[0] if candidates else None
    raise choice_needed(f"{table.source}: cannot tell which of {listed(labels)} holds the names.", option, likely)


def without_notes(table: Table, key: int, *, blank_rows_are_data: bool = False) -> Table:
    """Leave out rows of units, repeats of the header, headings, and a lone cell below a gap at the end."""
    rows = [Row(line, table.row(index)) for index, line in enumerate(table.lines.tolist())]
    has_numbers = [any(is_number(cell) for column, cell in enumerate(row.cells) if column != key) for row in rows]
    numeric = np.flatnonzero(has_numbers)
    first, last = numeric.min(initial=len(rows)), numeric.max(initial=-1)
    kept = np.ones(len(rows), dtype=bool)
    after_gap = False
    for index, row in enumerate(rows):
        after_gap |= index > max(last, 0) and row.line > rows[index - 1].line + 1
        if has_numbers[index]:
            continue
        texts = [as_name(cell) for cell in row.cells]
        label, opening = texts[key], next((text for text in texts if text), "")
        is_rule = all(re.fullmatch(r"[-=:_]*", text) for text in texts)
        is_units = index < first and (label == "" or as_word(label) in UNIT_WORDS)
        is_heading = row.filled == 1 and not label and not resembles_number(opening)  # of the rows below it
        if is_rule or is_units or is_heading or row.is_comment or texts == table.names:
            kept[index] = False
        elif after_gap and last >= 0 and row.filled == 1 and not (blank_rows_are_data and len(opening) < 40):
            kept[index] = False
            warn(f'{table.place(index)}: took "{opening}" for a footer and left it out.')
    if not kept.any():
        raise InputError(f"{table.source}: there are no rows of data under the header.")
    return table.take(kept)


def row_names(table: Table, key: int, *, unique_by: str | None = None, otherwise: str = "") -> list[str]:
    """Each row's name. With ``unique_by``, the remedy to offer, a repeated name is an error."""
    names = table.texts(key)
    seen: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name:
            raise InputError(f"{table.place(row, key)}: the name is missing. Fill it in or delete the row.{otherwise}")
        if unique_by is not None and seen.setdefault(name, row) != row:
            raise InputError(
                f'{table.place(row, key)}: "{name}" is also on {table.unit} {table.lines[seen[name]]}. {unique_by}'
            )
    return names


def factor_columns(table: Table, key: int) -> list[int]:
    """The columns to read as numbers: all but those of words alone, such as a description, and unnamed empty ones."""
    chosen = []
    for column in range(len(table.columns)):
        kind = table.kind(column)
        if column == key or table.is_row_counter(column) or (kind == "empty" and not table.names[column]):
            continue
        if kind != "text":
            chosen.append(column)
        elif as_word(table.names[column]) not in _TEXT_HEADERS:
            cells = [cell for cell in set(table.cells(column)) if not table.is_missing(cell) and not is_date(cell)]
            if any(is_number(cell) or resembles_number(cell) for cell in cells):
                chosen.append(column)  # "25bp" must stop the reading, or the factor would go unstressed
            elif cells:
                warn(f'{table.source}: left out the column "{table.label(column)}", which holds no numbers.')
    if not chosen:
        raise InputError(f"{table.source}: found no column of numbers. Check separator and header_row.")
    return chosen
