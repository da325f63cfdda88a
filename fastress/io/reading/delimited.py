"""Delimited text as a grid."""

from collections.abc import Collection
from dataclasses import replace
from itertools import islice

import numpy as np

from .bulk import read_in_bulk
from .files import Text
from .grid import HEAD_ROWS, Grid
from .numbers import weigh_decimal
from .separators import SPACES, declared_separator, split_rows, tell_separator
from .table import Table

BULK_BYTES = 100_000
"""Below this size, splitting in Python is quick enough."""

# Of a very wide file, fewer rows are searched for the header.
_HEAD_CELLS = 100_000
_FEWEST_HEAD_ROWS = 30


class TextGrid(Grid):
    unit = "line"

    def __init__(
        self, source: str, text: Text, separator: str | None, decimal: str | None, header_row: int | None
    ) -> None:
        self._text = text
        declared = declared_separator(next(text.lines(1), ""))
        self._first_line = header_row or (2 if declared else 1)
        self._separator = separator or declared or tell_separator(list(islice(text.lines(self._first_line), HEAD_ROWS)))
        rows, cells = [], 0
        for row in split_rows(text.lines(self._first_line), self._separator, source, self._first_line):
            if row.filled:
                rows.append(row)
                cells += len(row.cells)
            if len(rows) >= (HEAD_ROWS if cells < _HEAD_CELLS else _FEWEST_HEAD_ROWS):
                break
        super().__init__(source, rows, decimal, header_row)

    def table(self, names: list[str], first_line: int, text_columns: Collection[int] = ()) -> Table:
        first_line = max(first_line, self._first_line)
        if text_columns and len(self._text.content) >= BULK_BYTES:
            table = self._bulk_table(names, first_line, text_columns)
            if table is not None:
                return table
        lines = self._text.lines(first_line)
        rows = [row for row in split_rows(lines, self._separator, self.source, first_line) if row.filled]
        lengths = np.array([len(row.cells) for row in rows])
        return replace(self._table_of(names, rows), lengths=lengths, comma_separated=self._separator == ",")

    def _bulk_table(self, names: list[str], first_line: int, text_columns: Collection[int]) -> Table | None:
        separator = self._separator
        decimal = self.decimal or self._sure_decimal(first_line, text_columns)
        if decimal is None or separator in (decimal, SPACES) or not separator.isascii():
            return None
        body = read_in_bulk(self._text, first_line, separator, decimal, len(names), text_columns)
        if body is None:
            return None
        columns, lengths = body
        names = names + [""] * (len(columns) - len(names))
        lines = np.arange(len(lengths)) + first_line
        return Table(self.source, self.unit, names, columns, lines, lengths, decimal, separator == ",")

    def _sure_decimal(self, first_line: int, text_columns: Collection[int]) -> str | None:
        # Without quotes, no cell of a comma-separated file can hold a comma.
        if self._separator == "," and self._text.content.find(b'"', self._text.offset_of(first_line)) < 0:
            return "."
        rows = (row.cells for row in self._rows if row.line >= first_line)
        cells = (cell for row in rows for column, cell in enumerate(row) if column not in text_columns)
        return weigh_decimal(islice(cells, 20_000)).decimal
