"""The rows under a header, held by column, and their conversion to numbers."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from fastress.errors import InputError

from .names import Cell, as_name, as_word, find_name
from .numbers import is_missing, is_number, parse_number, parse_plain, weigh_decimal

_MOST_CODES = 12


@dataclass(frozen=True)
class Table:
    """A column is an array of cells, or of floats where the numbers were read in bulk."""

    source: str
    unit: str  # what the user calls a row of this file: "line", "row", or "column" if the table was turned
    names: list[str]  # "" where the header is blank
    columns: list[np.ndarray]
    lines: np.ndarray  # each row's number in the file
    lengths: np.ndarray | None = None  # cells on each line of a text file
    decimal: str | None = None
    comma_separated: bool = False
    missing_codes: frozenset[str] = frozenset()  # the user's own
    parts: np.ndarray | None = None  # of tables with one header, the one that each row comes from

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: np.ndarray) -> "Table":
        """Keep the rows that a mask selects."""
        if rows.all():
            return self
        count = int(rows.sum())
        kept = slice(count) if rows[:count].all() else rows  # cutting off a footer needs no copy
        lengths = None if self.lengths is None else self.lengths[kept]
        parts = None if self.parts is None else self.parts[kept]
        columns = [cells[kept] for cells in self.columns]
        return replace(self, columns=columns, lines=self.lines[kept], lengths=lengths, parts=parts)

    def with_column(self, column: int, cells: Sequence[Cell]) -> "Table":
        return replace(
            self, columns=[*self.columns[:column], np.array(cells, dtype=object), *self.columns[column + 1 :]]
        )

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def labels(self, columns: Iterable[int]) -> list[str]:
        return [self.label(column) for column in columns]

    def find(self, wanted: str, option: str) -> int:
        return find_name(wanted, self.labels(range(len(self.names))), self.source, option)

    def headed(self, words: frozenset[str]) -> list[int]:
        """The columns whose name is one of the words."""
        return [column for column, word in enumerate(self._words) if word in words]

    @cached_property
    def _words(self) -> list[str]:
        return [as_word(name) for name in self.names]

    def place(self, row: int, column: int | None = None) -> str:
        line = f"{self.source}, {self.unit} {self.lines[row]}"
        if column is None:
            return line
        across = "row" if self.unit == "column" else "column"
        return f'{line}, {across} "{self.names[column]}"' if self.names[column] else f"{line}, {across} {column + 1}"

    def place_of(self, column: int, cell: Cell) -> str:
        return self.place(self.cells(column).index(cell), column)

    def cells(self, column: int) -> list[Cell]:
        cells = self.columns[column]
        if cells.dtype == object:
            return cells.tolist()
        return ["" if value != value else value for value in cells.tolist()]

    def row(self, row: int) -> list[Cell]:
        return ["" if cells[row] != cells[row] else cells[row] for cells in self.columns]

    def texts(self, column: int) -> list[str]:
        cells = self.cells(column)
        names = {cell: as_name(cell) for cell in set(cells)}
        return [names[cell] for cell in cells]

    def is_missing(self, cell: Cell) -> bool:
        return is_missing(cell) or cell in self.missing_codes

    def kind(self, column: int) -> str:
        """What a column holds: "empty", "numbers" or "text"."""
        if self.columns[column].dtype != object:
            return "empty" if np.isnan(self.columns[column]).all() else "numbers"
        # Distinct cells are counted, so that an unknown mark for missing cannot outvote the numbers.
        distinct = [cell for cell in set(self.cells(column)) if not self.is_missing(cell)]
        if not distinct:
            return "empty"
        if parse_plain(distinct, ".") is not None or 2 * sum(map(is_number, distinct)) >= len(distinct):
            return "numbers"
        return "text"

    def is_row_counter(self, column: int) -> bool:
        """Whether this is the unnamed first column of rising or falling whole numbers that pandas and R write."""
        if column > 0 or self.names[0] not in ("", "Unnamed: 0") or not any(self.names):
            return False
        texts = self.texts(0)
        return all(text.isdecimal() for text in texts) and len(set(texts)) == len(texts)

    def check_names(self, columns: Sequence[int], *, repeats: bool = False) -> None:
        """Refuse columns of numbers whose header is blank or, unless allowed, repeated."""
        seen: set[str] = set()
        for column in columns:
            name = self.names[column]
            if not name and any(self.names):
                row, cell = next(((row, cell) for row, cell in enumerate(self.cells(column)) if cell != ""), (0, ""))
                raise InputError(
                    f'{self.place(row, column)}: "{as_name(cell)}" has no name above it. Name the column, put quotes '
                    "around numbers that contain the separator, or set header_row."
                )
            if name in seen and not repeats:
                raise InputError(f'{self.source}: two columns are named "{name}". Rename one, or set header_row.')
            seen.add(self.label(column))

    def check_lengths(self, columns: Sequence[int]) -> None:
        """Refuse lines with cells too many or too few, since their numbers may stand under the wrong names."""
        if self.lengths is None or not len(self):
            return
        named = max((column + 1 for column, name in enumerate(self.names) if name), default=0)
        width = named or int(self.lengths[0])
        usual = int(np.bincount(self.lengths).argmax())
        for row in np.flatnonzero(self.lengths != width).tolist():
            length = self.lengths[row]
            if length <= max(columns):
                suspect = length < width and any(map(is_number, self.row(row)))
            else:
                # A split "1,234" lengthens its line even when all that it pushes out is a blank.
                spilled = any(cells[row] == cells[row] != "" for cells in self.columns[width:])
                suspect = spilled or (length > max(usual, width) and self.comma_separated)
            if suspect:
                raise InputError(
                    f"{self.place(row)}: there are {length} cells where the table has {width} columns. Give each "
                    "column a name and a cell, and put quotes around values that contain the separator."
                )

    def numbers(self, columns: Sequence[int], *, one_unit: bool = True, gaps: bool = True) -> np.ndarray:
        """Floats, rows by columns, with NaN where missing. Other text is an error, whose advice heeds ``gaps``."""
        decimal = self.decimal or self._tell_decimal(columns)
        block = self._block_of(columns)
        values = np.empty((len(self), len(columns)), order="F") if block is None else block.T
        readings = (parse_number(code, decimal) or parse_number(code, ".") for code in self.missing_codes)
        codes = [reading.value for reading in readings if reading]
        for position, column in enumerate(columns):
            cells = self.columns[column]
            if block is None:
                parsed = cells if cells.dtype != object else self._parse(column, decimal, one_unit)
                if not isinstance(parsed, np.ndarray):
                    raise self._not_a_number(column, parsed, decimal, columns if gaps else [])
                values[:, position] = parsed
            if codes:
                values[np.isin(values[:, position], codes), position] = np.nan
            infinite = np.isinf(values[:, position])
            if infinite.any():
                raise InputError(f"{self.place(int(infinite.argmax()), column)}: the value is infinite. Correct it.")
        return values

    def _block_of(self, columns: Sequence[int]) -> np.ndarray | None:
        """The array whose rows are just these columns, if they were read as one, which saves a large copy."""
        block = self.columns[columns[0]].base
        if not isinstance(block, np.ndarray) or not block.flags.writeable:
            return None
        if block.dtype != float or block.shape != (len(columns), len(self)):
            return None
        starts = (self.columns[column].ctypes.data for column in columns)
        return block if all(start == row.ctypes.data for start, row in zip(starts, block, strict=True)) else None

    def _tell_decimal(self, columns: Sequence[int]) -> str:
        def cells_of(chosen: Iterable[int]) -> Iterable[Cell]:
            return chain.from_iterable(self.cells(each) for each in chosen if self.columns[each].dtype == object)

        decimal, doubtful = weigh_decimal(cells_of(columns))
        if doubtful is None:
            return decimal or "."
        # A file that separates with commas and has none in its numbers writes decimal points.
        if self.comma_separated and not any(isinstance(cell, str) and "," in cell for cell in cells_of(columns)):
            return "."
        numeric = [column for column in range(len(self.columns)) if self.kind(column) == "numbers"]
        if decimal := weigh_decimal(cells_of({*numeric, *columns})).decimal:
            return decimal
        column = next(column for column in columns if doubtful in self.cells(column))
        readings = {mark: parse_number(doubtful, mark) for mark in ".,"}
        choices = " or ".join(f'decimal="{mark}" for {read.value:.12g}' for mark, read in readings.items() if read)
        raise InputError(f'{self.place_of(column, doubtful)}: "{doubtful}" can be read in two ways. Set {choices}.')

    def _parse(self, column: int, decimal: str, one_unit: bool) -> np.ndarray | Cell:
        """The column's numbers, or the first cell that is none."""
        cells = self.cells(column)
        if (plain := parse_plain(cells, decimal)) is not None:
            return plain
        values: dict[Cell, float] = {}
        units: dict[str, str] = {}
        for cell in dict.fromkeys(cells):
            if isinstance(cell, float):
                values[cell] = cell
            elif self.is_missing(cell):
                values[cell] = np.nan
            elif isinstance(cell, str) and (number := parse_number(cell, decimal)):
                values[cell] = number.value
                if number.value:
                    units.setdefault(number.unit, cell)
            else:
                return cell
        if "%" not in units:
            units.pop("", None)  # a currency sign on the first row only is an accountant's habit
        if one_unit and len(units) > 1:
            first, second = list(units.values())[:2]
            raise InputError(f'{self.place_of(column, second)}: "{second}" and "{first}" differ in unit. Use one.')
        return np.array([values[cell] for cell in cells])

    def _not_a_number(self, column: int, cell: Cell, decimal: str, may_have_gaps: Sequence[int]) -> InputError:
        problem = f'{self.place_of(column, cell)}: "{as_name(cell)}" is not a number'
        if is_number(cell):
            other = "," if decimal == "." else "."
            return InputError(f'{problem} with decimal="{decimal}". Use one mark throughout, or set decimal="{other}".')
        if as_name(cell).startswith("="):
            return InputError(f"{problem} but a formula with no stored result. Recalculate and save the spreadsheet.")
        if not may_have_gaps:
            return InputError(f"{problem}. Correct it.")
        if not _may_be_code(cell):
            return InputError(f"{problem}. Correct it, or leave the cell empty if the value is missing.")
        cells = dict.fromkeys(
            chain.from_iterable(self.columns[each] for each in may_have_gaps if self.columns[each].dtype == object)
        )
        found = [each for each in cells if _may_be_code(each) and not is_missing(each)]
        codes = json.dumps(list(dict.fromkeys([*sorted(self.missing_codes), *found]))[:_MOST_CODES], ensure_ascii=False)
        return InputError(f"{problem}. Correct it, or set missing_codes={codes} if it marks a missing value.")


def _may_be_code(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell.startswith("#") or not re.search(r"\d|^[-+]?inf", cell, re.IGNORECASE))
