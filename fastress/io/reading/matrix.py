"""Read a labelled square matrix."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fastress.errors import InputError

from .blocks import Block
from .grid import Options
from .messages import listed, nearest
from .named_layout import factor_columns, find_table, row_names, without_notes
from .names import FACTOR_WORDS, NAME_WORDS, SERIES_WORDS, as_name, matches
from .opening import FilePath, open_table
from .table import Table
from .tables import Sought


def read_matrix(
    path: FilePath,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    table: str | int | None = None,
    missing_codes: Sequence[str | float] | None = None,
) -> pd.DataFrame:
    """Read a square matrix, such as of correlations, with the same names across the top and down the left side.

    A lower or upper triangle, with its diagonal, is mirrored. A full matrix need not be symmetric.

    Parameters
    ----------
    path
        The file: delimited text, a workbook or Parquet, which may be compressed.
    sheet, encoding, separator, decimal, header_row, table, missing_codes
        As for `read_history`.

    Returns
    -------
    DataFrame
        Floats, with the columns in the order of the rows.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "correlation.csv")
    >>> _ = path.write_text(",SP500,IBM\\nSP500,1\\nIBM,0.6,1\\n")
    >>> fs.read_matrix(path).to_numpy().tolist()
    [[1.0, 0.6], [0.6, 1.0]]
    """
    grid = open_table(
        path, Options(sheet, encoding, separator, decimal, header_row, table, missing_codes), Sought(_is_square)
    )
    return _read(find_table(grid, FACTOR_WORDS | SERIES_WORDS | NAME_WORDS, []))


def _is_square(block: Block) -> bool:
    return all(as_name(row.opening) in block.names for row in block.data if row.has_number)


def _read(table: Table) -> pd.DataFrame:
    key = next((column for column in range(len(table.columns)) if any(table.texts(column))), 0)
    table = without_notes(table, key)
    names = row_names(table, key, unique_by="Give each row its own name, in the first column.")
    if table.names[0] and sorted(filter(None, table.names)) == sorted(names):
        table = replace(table, names=["", *table.names][: len(table.columns)])  # R leaves out the corner
    columns = factor_columns(table, key)
    table.check_names(columns)
    columns = _in_order_of_rows(table, columns, names)
    values = table.numbers(columns, one_unit=False, gaps=False)
    return pd.DataFrame(_mirrored(table, columns, values), index=names, columns=names)


def _in_order_of_rows(table: Table, columns: list[int], names: list[str]) -> list[int]:
    headers = table.labels(columns)
    by_header = dict(zip(headers, columns, strict=True))
    ordered = []
    for row, name in enumerate(names):
        found = [by_header[name]] if name in by_header else [columns[index] for index in matches(name, headers)]
        if len(found) != 1:
            raise InputError(
                f'{table.place(row)}: the row "{name}" has no column of that name. {nearest(name, headers)}'
            )
        ordered += found
    if sorted(ordered) != columns:
        unmatched = table.labels(sorted(set(columns) - set(ordered)))
        raise InputError(
            f"{table.source}: the matrix is not square. Columns without a row: {listed(unmatched) or 'none'}."
        )
    return ordered


def _mirrored(table: Table, columns: list[int], values: np.ndarray) -> np.ndarray:
    missing = np.isnan(values)
    off_diagonal = ~np.eye(len(values), dtype=bool)
    is_triangle = (missing != missing.T)[off_diagonal].all()
    gaps = missing & ~off_diagonal if is_triangle else missing
    if gaps.any():
        in_both_halves = gaps & gaps.T
        row, position = np.argwhere(in_both_halves if in_both_halves.any() else gaps)[0]
        raise InputError(
            f"{table.place(row, columns[position])}: the value is missing. Give the whole matrix, or one triangle "
            "with its diagonal."
        )
    return np.where(missing, values.T, values)
