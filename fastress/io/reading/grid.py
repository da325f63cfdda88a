"""A file's cells before anything is known of the tables among them."""

import re
from collections.abc import Collection, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from fastress.errors import InputError

from .names import Cell, as_name, as_word
from .numbers import is_number
from .table import Table

HEAD_ROWS = 120
"""How many rows are searched for the header."""

_NOTE = re.compile(
    r"[*©]|#(?![A-Z/0]+[!?]|N/A)|```|//|[^:]{1,40}:(\s|$)|(generated|exported|printed|as of|end of)(\s|$)",
    re.IGNORECASE,
)


class Options(NamedTuple):
    """What the user may tell any reader."""

    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    table: str | int | None = None
    missing_codes: Sequence[str | float] | None = None


class Row(NamedTuple):
    line: int
    cells: list[Cell]
    part: int = 0  # where tables with one header were put together, the one that it comes from

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def has_word(self, words: Collection[str]) -> bool:
        return any(as_word(cell) in words for cell in self.cells)

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def opening(self) -> Cell:
        return next((cell for cell in self.cells if cell != ""), "")

    @property
    def text(self) -> str:
        return " ".join(as_name(cell) for cell in self.cells if cell != "")

    @property
    def has_number(self) -> bool:
        return self.filled > 1 and any(map(is_number, reversed(self.cells)))

    @property
    def is_comment(self) -> bool:
        first = self.opening
        return isinstance(first, str) and (first == "#" or first.startswith(("# ", "##", "//", "```")))

    @property
    def is_note(self) -> bool:
        """Whether the row begins as a title or a footer does."""
        return bool(_NOTE.match(as_name(self.opening)))


def joined_names(upper: Row, lower: Row, used: list[int], width: int) -> list[str] | None:
    """Names such as "Close IBM" from a header of two rows, if that tells all the used columns apart."""
    names, group = [as_name(lower.at(column)) for column in range(width)], ""
    for column in used:
        group = as_name(upper.at(column)) or group  # A merged cell holds its text in the first of its columns.
        if not group or upper.at(column) == "" == names[column]:
            return None
        names[column] = f"{group} {names[column]}".strip()
    return names if len({names[column] for column in used}) == len(used) else None


class Grid:
    """The rows that are not blank. Subclasses hold only the first of a large file, and read its body in bulk."""

    is_large = False

    def __init__(
        self, source: str, rows: list[Row], options: Options, unit: str = "row", separator: str | None = None
    ) -> None:
        self.source, self.options, self.unit, self.separator = source, options, unit, separator
        self.header_row = options.header_row
        self.comma_separated = separator == ","
        self.titles: list[str] = []  # of the parts
        self._rows = [row for row in rows if row.line >= (self.header_row or 0) and row.filled]

    def head(self) -> list[Row]:
        """The first rows, from the header on if the user has placed it."""
        rows = self._rows[:HEAD_ROWS]
        if self.header_row and (not rows or rows[0].line != self.header_row):
            raise InputError(f"{self.source}: header_row={self.header_row} points at an empty {self.unit}.")
        if not rows:
            raise InputError(f"{self.source}: the file is empty.")
        return rows

    def rows(self) -> list[Row]:
        return self._rows

    def outline(self) -> list[Row]:
        """Rows enough to tell where tables of dates start and end."""
        return self._rows

    def of(self, rows: list[Row]) -> "Grid":
        """A grid of other rows from the same file."""
        options = self.options._replace(header_row=self._header_row_from(rows[0].line))
        return Grid(self.source, rows, options, self.unit, self.separator)

    def between(self, first_line: int, last_line: int) -> "Grid":
        return self.of([row for row in self._rows if first_line <= row.line <= last_line])

    def table(self, names: list[str], first_line: int, text_columns: Collection[int] = ()) -> Table:
        """The rows from a line on. ``text_columns`` keep their spelling even where they look like numbers."""
        rows = [row for row in self.rows() if row.line >= first_line]
        if not rows:
            raise InputError(f"{self.source}: there are no rows of data under the header.")
        columns = [np.array(cells, dtype=object) for cells in zip_longest(*(row.cells for row in rows), fillvalue="")]
        columns += [np.full(len(rows), "", dtype=object) for _ in names[len(columns) :]]
        lengths = np.array([len(row.cells) for row in rows]) if self.separator else None
        parts = np.array([row.part for row in rows]) if self.titles else None
        return self._table_of(names, columns, np.array([row.line for row in rows]), lengths, parts=parts)

    def _table_of(
        self,
        names: list[str],
        columns: list[np.ndarray],
        lines: np.ndarray,
        lengths: np.ndarray | None,
        decimal: str | None = None,
        parts: np.ndarray | None = None,
    ) -> Table:
        names, decimal = names + [""] * (len(columns) - len(names)), decimal or self.options.decimal
        codes = frozenset(
            as_name(code if isinstance(code, str) else float(code)) for code in self.options.missing_codes or ()
        )
        return Table(
            self.source, self.unit, names, columns, lines, lengths, decimal, self.comma_separated, codes, parts
        )

    def _header_row_from(self, first_line: int) -> int | None:
        return None if self.header_row and self.header_row < first_line else self.header_row
