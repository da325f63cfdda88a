"""Delimited text as a grid."""

import re
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from .bulk import read_in_bulk
from .files import Text
from .grid import HEAD_ROWS, Grid, Options, Row
from .numbers import weigh_decimal
from .separators import SPACES, declared_separator, split_rows, tell_separator
from .table import Table

BULK_BYTES = 100_000
"""Below this size, splitting in Python is quick enough."""

# Of a very wide file, fewer rows are searched for the header.
_HEAD_CELLS = 100_000
_FEWEST_HEAD_ROWS = 30
_MOST_BREAKS = 500
_TAIL_LINES = 5


def read_text(source: str, text: Text, options: Options) -> Grid:
    declared = declared_separator(next(text.lines(1), ""))
    first_line = options.header_row or (2 if declared else 1)
    separator = options.separator or declared or tell_separator(list(islice(text.lines(first_line), HEAD_ROWS)))
    if len(text.content) >= BULK_BYTES:
        return LargeText(source, text, options, separator, first_line)
    return Grid(
        source, list(split_rows(text.lines(first_line), separator, source, first_line)), options, "line", separator
    )


class LargeText(Grid):
    is_large = True
    separator: str

    def __init__(self, source: str, text: Text, options: Options, separator: str, first_line: int) -> None:
        self.source, self.separator, self._text, self._first_line = source, separator, text, first_line
        rows, cells = [], 0
        for row in self._split():
            rows.append(row)
            cells += len(row.cells)
            if len(rows) >= (HEAD_ROWS if cells < _HEAD_CELLS else _FEWEST_HEAD_ROWS):
                break
        super().__init__(source, rows, options, "line", separator)

    def _split(self) -> Iterator[Row]:
        rows = split_rows(self._text.lines(self._first_line), self.separator, self.source, self._first_line)
        return (row for row in rows if row.filled)

    def rows(self) -> list[Row]:
        return list(self._split())

    def outline(self) -> list[Row]:
        """The head, the tail, and the lines around each one in which no cell starts with a digit."""
        content, starts = self._text.content, self._text.line_starts()
        mark = rb"[ \t]" if self.separator == SPACES else re.escape(self.separator.encode())
        has_no_figure = re.compile(rb"(?!(?:[^\n]*?" + mark + rb")??[^\w\n]{0,4}\d)").match
        after_head = self._rows[-1].line
        breaks = (
            line for line, start in enumerate(starts[after_head - 1 : -1], after_head) if has_no_figure(content, start)
        )
        lines = {line + shift for line in islice(breaks, _MOST_BREAKS) for shift in range(-2, 4)}
        lines.update(range(len(starts) - _TAIL_LINES, len(starts)))
        rows = list(self._rows)
        for line in sorted(line for line in lines if after_head < line < len(starts)):
            spelled = content[starts[line - 1] : starts[line]].decode().rstrip("\r\n")
            rows += [row for row in split_rows([spelled], self.separator, self.source, line) if row.filled]
        return rows

    def between(self, first_line: int, last_line: int) -> Grid:
        text = Text(self._text.content[: self._text.offset_of(last_line + 1)], None)
        options = self.options._replace(header_row=self._header_row_from(first_line))
        return LargeText(self.source, text, options, self.separator, first_line)

    def table(self, names: list[str], first_line: int, text_columns: Collection[int] = ()) -> Table:
        first_line, separator = max(first_line, self._first_line), self.separator
        decimal = self.options.decimal or self._sure_decimal(first_line, text_columns)
        if text_columns and decimal and separator not in (decimal, SPACES) and separator.isascii():
            body = read_in_bulk(self._text, first_line, separator, decimal, len(names), text_columns)
            if body is not None:
                columns, lengths = body
                return self._table_of(names, columns, np.arange(len(lengths)) + first_line, lengths, decimal)
        return super().table(names, first_line)

    def _sure_decimal(self, first_line: int, text_columns: Collection[int]) -> str | None:
        # Without quotes, no cell of a comma-separated file can hold a comma.
        if self.separator == "," and self._text.content.find(b'"', self._text.offset_of(first_line)) < 0:
            return "."
        rows = (row.cells for row in self._rows if row.line >= first_line)
        cells = (cell for row in rows for column, cell in enumerate(row) if column not in text_columns)
        return weigh_decimal(islice(cells, 20_000)).decimal
