"""Delimited text as a grid. The body of a large file goes to pandas' C parser."""

import io
import re
from collections.abc import Collection
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pandas as pd

from .grid import HEAD_ROWS, Grid, Row
from .numbers import MISSING_MARKS, weigh_decimal
from .separators import SPACES, declared_separator, split_rows, tell_separator
from .table import Table

BULK_CHARACTERS = 1_000_000
"""Below this size, splitting in Python is quick enough."""

_SAMPLED_CELLS = 20_000
_BULK_MISSING = sorted({spelling for mark in MISSING_MARKS for spelling in (mark, mark.upper())} | {"NaN", "None"})
# Before version 3, pandas keeps 17 digits and counts leading zeros among them.
_ZERO_PADDED = re.compile(r"(?<![\d.])0000\d|(?<!\d)0[.,]00000000")


class TextGrid(Grid):
    unit = "line"

    def __init__(
        self, source: str, text: str, separator: str | None, decimal: str | None, header_row: int | None
    ) -> None:
        self._lines = text.removesuffix("\n").split("\n")
        self._is_large = len(text) >= BULK_CHARACTERS
        if declared := declared_separator(self._lines[0]):
            self._lines[0] = ""
        skipped = max((header_row or 1) - 1, 0)
        self._separator = separator or declared or tell_separator(self._lines[skipped : skipped + HEAD_ROWS])
        rows = split_rows(self._lines[skipped:], self._separator, source, skipped + 1)
        super().__init__(source, list(islice((row for row in rows if row.filled), HEAD_ROWS)), decimal, header_row)

    def table(self, names: list[str], first_line: int, text_columns: Collection[int] = ()) -> Table:
        lines = self._lines[first_line - 1 :]
        if self._is_large and text_columns:
            table = self._read_in_bulk(names, lines, first_line, text_columns)
            if table is not None:
                return table
        rows = [row for row in split_rows(lines, self._separator, self.source, first_line) if row.filled]
        lengths = np.array([len(row.cells) for row in rows])
        return replace(self._table_of(names, rows), lengths=lengths, comma_separated=self._separator == ",")

    def _read_in_bulk(
        self, names: list[str], lines: list[str], first_line: int, text_columns: Collection[int]
    ) -> Table | None:
        """Let pandas convert the columns of bare numbers. The others come back as cells, for the usual rules.

        None means that the file needs reading cell by cell.
        """
        separator = self._separator
        sample = [row for row in self._rows if row.line >= first_line]
        decimal = self.decimal or self._sure_decimal(lines, sample, text_columns)
        if decimal in (None, separator) or separator == SPACES or not separator.isascii():
            return None
        if any(_ZERO_PADDED.search(line) for line in lines[:3]):
            return None
        numbered = [(number, line) for number, line in enumerate(lines, first_line) if line.strip(separator + " \t")]
        if not numbered or any(line.count('"') % 2 for _, line in numbered if '"' in line):
            return None
        lengths = np.array([self._count_cells(line) for _, line in numbered])
        width = max(len(names), int(lengths.max()))
        try:
            frame = pd.read_csv(
                io.BytesIO(b"\n".join(line.encode() for _, line in numbered)),
                sep=separator,
                decimal=decimal,
                header=None,
                names=range(width),
                index_col=False,
                converters=dict.fromkeys(text_columns, str.strip),
                keep_default_na=False,
                na_values=_BULK_MISSING,
                skipinitialspace=True,
                low_memory=False,
            )
        except (ValueError, OverflowError):
            return None
        if len(frame) != len(numbered):
            return None
        columns = [_as_column(series) for _, series in frame.items()]
        line_numbers = np.array([number for number, _ in numbered])
        names = names + [""] * (width - len(names))
        return Table(self.source, self.unit, names, columns, line_numbers, lengths, decimal, separator == ",")

    def _sure_decimal(self, lines: list[str], sample: list[Row], text_columns: Collection[int]) -> str | None:
        if self._separator == "," and not any('"' in line for line in lines):
            return "."
        cells = ((cell for column, cell in enumerate(row.cells) if column not in text_columns) for row in sample)
        return weigh_decimal(islice(chain.from_iterable(cells), _SAMPLED_CELLS)).decimal

    def _count_cells(self, line: str) -> int:
        unquoted = "".join(line.split('"')[::2]) if '"' in line else line
        return unquoted.count(self._separator) + 1


def _as_column(series: pd.Series) -> np.ndarray:
    if series.dtype.kind in "fiu":
        return series.to_numpy(dtype=float)
    return np.array(["" if cell != cell else str(cell).strip() for cell in series.tolist()], dtype=object)
