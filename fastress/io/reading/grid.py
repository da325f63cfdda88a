"""A file's cells before anything is known of the table among them."""

from collections.abc import Collection
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from fastress.errors import InputError

from .names import Cell
from .table import Table

HEAD_ROWS = 120
"""How many rows are searched for the header."""


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def is_comment(self) -> bool:
        first = next((cell for cell in self.cells if cell != ""), "")
        return isinstance(first, str) and (first == "#" or first.startswith(("# ", "##", "//", "```")))


class Grid:
    """Rows of cells. Subclasses read the body of a large file in bulk."""

    unit = "row"

    def __init__(self, source: str, rows: list[Row], decimal: str | None, header_row: int | None) -> None:
        self.source = source
        self.decimal = decimal
        self.header_row = header_row
        self._rows = rows

    def head(self) -> list[Row]:
        """The first rows that are not blank, from the header on if the user has placed it."""
        rows = [row for row in self._rows if row.line >= (self.header_row or 0) and row.filled][:HEAD_ROWS]
        if self.header_row and (not rows or rows[0].line != self.header_row):
            raise InputError(f"{self.source}: header_row={self.header_row} points at an empty {self.unit}.")
        if not rows:
            raise InputError(f"{self.source}: the file is empty.")
        return rows

    def table(self, names: list[str], first_line: int, text_columns: Collection[int] = ()) -> Table:
        """The rows from a line on. ``text_columns`` keep their spelling even where they look like numbers."""
        return self._table_of(names, [row for row in self._rows if row.line >= first_line])

    def _table_of(self, names: list[str], rows: list[Row]) -> Table:
        rows = [row for row in rows if row.filled]
        if not rows:
            raise InputError(f"{self.source}: there are no rows of data under the header.")
        columns = [np.array(cells, dtype=object) for cells in zip_longest(*(row.cells for row in rows), fillvalue="")]
        columns += [np.full(len(rows), "", dtype=object) for _ in names[len(columns) :]]
        names = names + [""] * (len(columns) - len(names))
        lines = np.array([row.line for row in rows])
        return Table(self.source, self.unit, names, columns, lines, decimal=self.decimal)
