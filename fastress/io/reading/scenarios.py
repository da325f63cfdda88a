"""Read named stress scenarios."""

import pandas as pd

from .named_layout import factor_columns, find_table, row_names, tell_key_column, without_notes
from .names import NAME_WORDS, SCENARIO_WORDS
from .opening import FilePath, open_grid


def read_scenarios(
    path: FilePath,
    *,
    name_column: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a table with a row per scenario and a column per factor.

    Columns of words, such as a description, are left out. ``-10%`` is -0.1.

    Parameters
    ----------
    path
        The file: delimited text, a workbook or Parquet, which may be compressed.
    name_column
        The column of scenario names.
    sheet, encoding, separator, decimal, header_row
        As for `read_history`.

    Returns
    -------
    DataFrame
        Floats, indexed by scenario name, with NaN where a scenario says nothing of a factor.

    Examples
    --------
    >>> read_scenarios("shocks.csv").loc["Lehman"]  # doctest: +SKIP
    """
    grid = open_grid(path, sheet, encoding, separator, decimal, header_row)
    table = find_table(grid, SCENARIO_WORDS | NAME_WORDS, [] if name_column is None else [name_column])
    if name_column is None:
        key = tell_key_column(table, "name_column", (SCENARIO_WORDS, NAME_WORDS), ())
    else:
        key = table.find(name_column, "name_column")
    table = without_notes(table, key, blank_rows_are_data=True)
    columns = factor_columns(table, key)
    table.check_lengths([key, *columns])
    table.check_names(columns)
    names = row_names(table, key, unique_by="Give each scenario its own name, or set name_column.")
    return pd.DataFrame(table.numbers(columns), index=pd.Index(names, name="scenario"), columns=table.labels(columns))
