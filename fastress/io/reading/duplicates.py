"""One row for each date."""

import numpy as np
import pandas as pd

from fastress.errors import InputError

from .messages import counted, warn
from .names import as_name
from .table import Table


def rows_to_keep(
    table: Table, dates: np.ndarray, values: np.ndarray, policy: str, series: list[str] | None = None
) -> np.ndarray:
    """A mask that keeps one row for each date, or in long form for each date of each series."""
    keys = pd.DataFrame({"date": dates} if series is None else {"date": dates, "series": series})
    dropped = keys.duplicated(keep="last" if policy == "last" else "first").to_numpy()
    if not dropped.any():
        return ~dropped
    groups = keys.groupby(list(keys.columns), sort=False).ngroup().to_numpy()
    kept_of_group = np.empty(groups.max() + 1, dtype=int)
    kept_of_group[groups[~dropped]] = np.flatnonzero(~dropped)
    rows = np.flatnonzero(dropped)
    twins = kept_of_group[groups[rows]]
    equal = ((values[rows] == values[twins]) | (np.isnan(values[rows]) & np.isnan(values[twins]))).all(axis=1)

    def describe(row: int) -> str:
        date = as_name(pd.Timestamp(dates[row]).to_pydatetime())
        return date if series is None else f'{date} of "{series[row]}"'

    if not equal.all():
        row, twin = rows[~equal][0], twins[~equal][0]
        if policy == "error":
            long_form = " If each row names its series, set name_column and value_column." if series is None else ""
            raise InputError(
                f"{table.place(row)}: {describe(row)} is also on {table.unit} {table.lines[twin]}, with other values. "
                f'Set duplicates="first" or duplicates="last".{long_form}'
            )
        warn(
            f"{table.source}: dropped {counted(int((~equal).sum()), 'row')} with a repeated date and other values, "
            f"such as {describe(row)}, and kept the {policy} in the file."
        )
    if equal.any():
        repeats = counted(int(equal.sum()), "row")
        warn(
            f"{table.source}: merged {repeats} with an equal row of the same date, such as {describe(rows[equal][0])}."
        )
    return ~dropped
