"""Where each table of a grid starts and ends: one below another, side by side, or with a tag on every row."""

import re
from collections import Counter
from functools import cached_property
from itertools import groupby, pairwise
from operator import itemgetter
from statistics import median_high

from .date_spellings import is_date, resembles_date
from .grid import HEAD_ROWS, Row
from .names import ACCOUNT_WORDS, HEADER_WORDS, Cell, as_name, as_word
from .numbers import is_missing, is_number, resembles_number
from .totals import says_total

_MOST_HEADER_ROWS = 12
_PAGE_BREAK = re.compile(r"\b(page|seite|página) \d|continued|^\W*$", re.IGNORECASE)


class Block:
    """One table, with the titles above it and without its footer."""

    def __init__(self, rows: list[Row], title: str | None = None) -> None:
        self.rows = _without_footer(rows)
        self._title = title

    @cached_property
    def body(self) -> list[Row]:
        return [row for row in self.rows if row.has_number]

    @cached_property
    def header(self) -> Row:
        """A guess that is good enough to tell tables apart. Each reader makes its own."""
        width = median_high([row.filled for row in self.body] or [0])
        above: list[Row] = []
        for index, row in enumerate(self.rows[:HEAD_ROWS]):
            if not row.has_number:
                above += [row] if _is_wide(self.rows, index) else []
            elif row.filled > 2 or (width <= 2 and not names_portfolio(row)):  # Else a title, as "NAV, 1000".
                return max(above or [row], key=lambda each: each.filled)
        return max(self.rows[:HEAD_ROWS], key=lambda row: row.filled)

    @property
    def indent(self) -> int:
        return self.header.cells.index(self.header.opening)

    @cached_property
    def names(self) -> list[str]:
        return [as_name(cell) for cell in self.header.cells if cell != ""]

    @cached_property
    def title(self) -> str:
        above = [row for row in self.rows if row.line < self.header.line and not _PAGE_BREAK.search(row.text)]
        of_account = [row for row in above if names_portfolio(row)]
        named = of_account or [row for row in above if not row.is_note] or above
        return self._title or (named[-1].text if named else "")

    @property
    def data(self) -> list[Row]:
        return [row for row in self.rows if row.line > self.header.line]


def find_blocks(rows: list[Row], *, beside: bool) -> list[Block]:
    return _tagged(rows) or [block for part in (_beside(rows) if beside else [rows]) for block in _stacked(part)]


def cut_at(rows: list[Row], starts: list[int]) -> list[list[Row]]:
    """The rows in strips, with a new strip at each of these columns but the first."""
    edges = [0, *starts[1:], max(len(row.cells) for row in rows)]
    strips = (
        [Row(row.line, [row.at(column) for column in range(left, right)]) for row in rows]
        for left, right in pairwise(edges)
    )
    return [[row for row in strip if row.filled] for strip in strips]


def is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_missing(cell) and not is_number(cell)


def names_portfolio(row: Row) -> bool:
    label = as_word(row.opening).partition(":")[0]
    return label in ACCOUNT_WORDS or (row.filled == 1 and not ACCOUNT_WORDS.isdisjoint(label.split()))


def _tagged(rows: list[Row]) -> list[Block]:
    """Statements in which each row starts with the name of its section and its own kind, such as "Header"."""
    rows = [row for row in rows if row.filled > 2]
    sections = [list(section) for _, section in groupby(rows, key=lambda row: row.at(0))]
    openers = [first for first, *rest in sections if rest and first.at(1) != rest[0].at(1) and _is_all_words(first)]
    tag, count = max(Counter(as_word(row.at(1)) for row in openers).items(), key=itemgetter(1), default=("", 0))
    if not tag or count < 2 or 2 * count <= len(sections):
        return []
    tables: list[tuple[str, list[Row]]] = []
    for row in rows:
        if as_word(row.at(1)) == tag:
            tables.append((as_name(row.at(0)), []))
        if tables and not says_total(as_name(row.at(1))) and any(cell != "" for cell in row.cells[2:]):
            tables[-1][1].append(Row(row.line, ["", "", *row.cells[2:]]))
    is_statement = any(row.has_number for row in rows) and not any(own[0].has_number for _, own in tables if own)
    return [Block(own, title) for title, own in tables if own and is_statement]


def _is_all_words(row: Row) -> bool:
    return row.at(0) != "" and all(is_word(cell) and not is_date(cell) for cell in row.cells if cell != "")


def _beside(rows: list[Row]) -> list[list[Row]]:
    """Tables side by side are known by a header that comes again further right, above names again."""
    for header, below in pairwise(rows[:HEAD_ROWS]):
        if below.has_number and not header.has_number and header.filled >= 4:
            starts = [column for column, cell in enumerate(header.cells) if cell == header.opening]
            if len(starts) > 1 and all(is_word(below.at(column)) for column in starts):
                headers = {strip[0].text for strip in cut_at([header], starts)}
                if len(headers) == 1 and 2 * len(starts) <= header.filled:
                    return cut_at(rows, starts)
            break
    return [rows]


def _stacked(rows: list[Row]) -> list[Block]:
    is_figures = [row.has_number and not row.is_comment for row in rows]
    starts, figures = [0], list[int]()  # `figures` are the rows with numbers of the table so far
    top = next((index for index in range(len(rows)) if _is_wide(rows, index)), len(rows))
    for index in range(top, len(rows)):
        row = rows[index]
        may_head = not is_figures[index] or rows[index - 1].filled <= 2 or _follows_gap(rows, index)
        if figures and may_head and _is_wide(rows, index):
            start = _start_of_titles(rows, index, figures[0])
            is_apart = start < index or _follows_gap(rows, index)
            # Rows that describe series, such as their number of decimals, are no table yet.
            has_run = any(later == earlier + 1 < start for earlier, later in pairwise(figures))
            is_table = has_run or (_follows_gap(rows, start) and top != figures[0])
            if is_apart and is_table and _is_header(rows, index, is_figures, rows[top]):
                starts.append(start)
                top, figures = index, []
                continue
        if is_figures[index]:
            figures.append(index)
        elif len(figures) < 2 and row.filled > rows[top].filled:
            top, figures = index, []
    return [Block(rows[start:end]) for start, end in pairwise([*starts, len(rows)])]


def _is_wide(rows: list[Row], index: int) -> bool:
    """Whether the row has cells enough for a header: two, or one beside a blank corner above a single series."""
    row, below = rows[index], rows[min(index + 1, len(rows) - 1)]
    if row.filled > 1:
        return True
    column = row.cells.index(row.opening)
    return below.filled == 2 and is_number(below.at(column)) and any(cell != "" for cell in below.cells[:column])


def _follows_gap(rows: list[Row], index: int) -> bool:
    return rows[index].line > rows[index - 1].line + 1


def _start_of_titles(rows: list[Row], header: int, first_figures: int) -> int:
    """Titles are rows of one cell, or of two such as "Account, 1001". What adjoins the table above belongs to it."""
    start = header
    while start - 1 > first_figures and header - start < _MOST_HEADER_ROWS:
        row = rows[start - 1]
        if row.filled > 2 or (row.filled == 2 and not row.is_note and not names_portfolio(row)):
            break
        start -= 1
    return next((index for index in range(start, header + 1) if _follows_gap(rows, index)), start)


def _is_header(rows: list[Row], index: int, is_figures: list[bool], earlier: Row) -> bool:
    """Whether a row that is set apart heads a table. A row of data with a typing error must not pass for one."""
    row, reach = rows[index], range(index + 1, min(index + _MOST_HEADER_ROWS, len(rows)))
    below = next((rows[each] for each in reach if is_figures[each]), None)
    if below is None or row.is_comment:
        return False
    if is_figures[index] or any(map(is_date, row.cells)):  # such as maturities or years
        corner, is_blank = row.at(0), row.at(0) == "" != below.at(0)
        is_corner = as_word(corner) in HEADER_WORDS or (row.filled > 2 and (is_blank or row.cells == earlier.cells))
        return corner == earlier.at(0) and is_corner and below.line == row.line + 1
    over_numbers = [row.at(column) for column, cell in enumerate(below.cells) if is_number(cell)]
    are_tenors = row.filled != earlier.filled and len(set(filter(resembles_number, over_numbers))) > 1
    words = [cell for cell in over_numbers if is_word(cell) and (are_tenors or not resembles_number(cell))]
    is_known = row.has_word(HEADER_WORDS) or row.at(0) == earlier.at(0) != "" or row.cells == earlier.cells
    is_other_shape = row.filled != earlier.filled or len(set(words)) > 1 or row.at(0) == "" != below.at(0)
    return any(map(is_word, over_numbers)) and (is_known or (bool(words) and is_other_shape))


def _is_prose(row: Row) -> bool:
    """Whether the row is a sentence, which a name seldom is. Its commas may have split it."""
    texts = [as_name(cell) for cell in row.cells if cell != ""]
    if any(is_missing(text) or resembles_number(text) or resembles_date(text) for text in texts):
        return False
    if len(texts) == 1 and (len(re.findall(r"[^\W\d]+ ", row.text)) > 12 or row.text.endswith("。")):
        return True
    in_opening, in_all = (sum(word.islower() for word in text.split()) for text in (texts[0], row.text))
    return in_opening >= 2 and in_all >= 3 and texts[-1].rstrip('")').endswith((".", "!"))


def _without_footer(rows: list[Row]) -> list[Row]:
    """A footer has no numbers, and starts with a note, a sentence or the header of an empty table.

    In a table of words it has one cell a row.
    """
    has_figures, end = any(row.has_number for row in rows), len(rows)
    for index in range(len(rows) - 1, 1, -1):
        row = rows[index]
        if row.has_number or (row.filled > 1 and not has_figures) or (not row.is_note and any(map(is_date, row.cells))):
            break
        is_bare_header = _follows_gap(rows, index) and sum(as_word(cell) in HEADER_WORDS for cell in row.cells) > 1
        if (row.is_note and not is_date(row.opening)) or _is_prose(row) or is_bare_header:
            end = index
    return rows[:end]
