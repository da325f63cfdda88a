"""Histories with a row for each date of each series."""

import numpy as np
import pandas as pd

from fastress.errors import InputError

from .duplicates import rows_to_keep
from .messages import choice_needed, listed
from .names import FACTOR_WORDS, SERIES_WORDS
from .quotes import likely_value
from .table import Table
from .times import Moments

LONG_NAME_WORDS = FACTOR_WORDS | SERIES_WORDS | {"name"}


def tell_name_column(table: Table, kinds: dict[int, str], dates: np.ndarray, *, required: bool) -> int | None:
    """The column that names each row's series, or None if the table is wide."""
    distinct_dates = len(np.unique(dates))
    headed = [column for column in table.headed(LONG_NAME_WORDS) if kinds.get(column, "empty") != "empty"]
    one_value = sum(kind == "numbers" for column, kind in kinds.items() if column not in headed) == 1
    pairs: dict[int, int] = {}
    for column in sorted({*headed, *(column for column, kind in kinds.items() if kind == "text")}):
        names = table.texts(column)
        distinct_names = len(set(names))
        distinct_pairs = len(set(zip(dates.tolist(), names, strict=True)))
        # A flag that differs on one repeated date does not make a table long, nor does a remark on every row.
        splits_dates = distinct_pairs >= 1.5 * distinct_dates and distinct_names < len(table)
        says_so = column in headed and (one_value or distinct_names > 1)
        if splits_dates or required or (says_so and (kinds[column] == "text" or distinct_dates < len(table))):
            pairs[column] = distinct_pairs
    candidates = [column for column, count in pairs.items() if count == max(pairs.values())]
    candidates = [column for column in candidates if column in headed] or candidates
    if len(candidates) > 1:
        labels = table.labels(candidates)
        raise InputError(
            f'{table.source}: any of {listed(labels)} may name the series. Choose one, as in name_column="{labels[0]}".'
        )
    if required and not candidates:
        raise InputError(
            f"{table.source}: value_column is for long form, but no column names the series. Set name_column."
        )
    return candidates[0] if candidates else None


def tell_value_column(table: Table, kinds: dict[int, str], name_column: int) -> int:
    candidates = [column for column, kind in kinds.items() if kind == "numbers" and column != name_column]
    if not candidates:
        raise InputError(f"{table.source}: found no column of numbers. Name it with value_column.")
    if len(candidates) > 1:
        labels = table.labels(candidates)
        named = f'the rows are named by "{table.label(name_column)}"'
        problem = f"{table.source}: {named}, and {listed(labels)} all hold numbers."
        raise choice_needed(problem, "value_column", likely_value(labels))
    return candidates[0]


def pivot(table: Table, moments: Moments, name_column: int, value_column: int, duplicates: str) -> pd.DataFrame:
    """A column for each series, in the order of their first rows."""
    table.check_lengths([name_column, value_column])
    series = table.texts(name_column)
    if "" in series:
        raise InputError(f"{table.place(series.index(''), name_column)}: the name of the series is missing.")
    # The column holds many series, and each may have its own unit.
    values = table.numbers([value_column], one_unit=False)
    kept = rows_to_keep(table, moments.values, values, duplicates, series)
    index, rows = np.unique(moments.values[kept], return_inverse=True)
    columns, names = pd.factorize(np.array(series, dtype=object)[kept])
    wide = np.full((len(index), len(names)), np.nan)
    wide[rows, columns] = values[kept, 0]
    return moments.frame(wide, index, list(names))
