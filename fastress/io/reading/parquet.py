"""A Parquet file as a grid, with its column names for a first row."""

import io
from collections.abc import Collection
from datetime import timezone
from decimal import Decimal

import numpy as np
import pandas as pd

from fastress._boundary.limits import require_memory
from fastress.errors import InputError, missing_extra

from .grid import HEAD_ROWS, Grid, Options, Row
from .names import Cell, as_name
from .table import Table
from .workbooks import as_cell


class ParquetGrid(Grid):
    def __init__(self, content: bytes, source: str, options: Options) -> None:
        self._frame = _read_frame(content, source)
        super().__init__(source, self._rows_of(self._frame.head(HEAD_ROWS)), options._replace(header_row=1))

    @staticmethod
    def _rows_of(frame: pd.DataFrame) -> list[Row]:
        header: list[Cell] = [_column_name(label) for label in frame.columns]
        body = enumerate(frame.astype(object).to_numpy().tolist(), start=2)
        return [Row(1, header), *(Row(number, [_as_cell(value) for value in row]) for number, row in body)]

    def rows(self) -> list[Row]:
        return self._rows_of(self._frame)

    def table(self, names: list[str], first_line: int, text_columns: Collection[int] = ()) -> Table:
        frame = self._frame.iloc[first_line - 2 :]
        if frame.empty:
            raise InputError(f"{self.source}: there are no rows of data.")
        columns = [
            series.to_numpy(dtype=float, na_value=np.nan)
            if series.dtype.kind in "fiu"
            else np.array([_as_cell(value) for value in series.tolist()], dtype=object)
            for _, series in frame.items()
        ]
        # The names are no row of the file, so messages count from the first row of data.
        lines = np.arange(len(frame)) + first_line - 1
        return self._table_of(names, columns, lines, None)


def _read_frame(content: bytes, source: str) -> pd.DataFrame:
    try:
        import pyarrow.parquet
    except ImportError:
        raise missing_extra(f"{source}: reading this file", "pyarrow", "parquet") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        require_memory(8 * file.metadata.num_rows * file.metadata.num_columns, f"{source}: the table", "Split it.")
        stored = file.read()
        stored.validate(full=True)
        frame = stored.to_pandas()
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{source}: the Parquet file is cut short or damaged ({error}).") from None
    index = frame.index
    if index.names == [None] and index.dtype.kind in "iu":
        return frame
    labels = index.to_frame(index=False)
    labels.columns = [name or "" for name in index.names]
    frame.columns = frame.columns.to_flat_index()
    return pd.concat([labels, frame.reset_index(drop=True)], axis=1)


def _column_name(label: object) -> str:
    levels = label if isinstance(label, tuple) else (label,)
    return " ".join(as_name(_as_cell(level)) for level in levels).strip()


def _as_cell(value: object) -> Cell:
    if value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, pd.Timestamp):
        # Within one zone, the two readings of the repeated autumn hour would count as equal.
        zone = None if value.tzinfo is None else timezone(value.utcoffset())
        moment: Cell = value.to_pydatetime(warn=False).replace(tzinfo=zone)
        return moment
    if isinstance(value, np.ndarray):
        return str(value)
    return as_cell(float(value) if isinstance(value, Decimal) else value)
