"""Read named stress scenarios."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fastress.errors import InputError

from .grid import Grid, Options, Row
from .named_layout import factor_columns, find_table, headed_by, row_names, tell_key_column, without_notes
from .names import (
    FACTOR_WORDS,
    NAME_WORDS,
    REMARK_WORDS,
    SCENARIO_WORDS,
    SERIES_WORDS,
    TENOR_WORDS,
    UNIT_WORDS,
    as_word,
    words,
)
from .numbers import is_number
from .opening import FilePath, open_table
from .table import Table
from .upright import filled_down, told_apart, turned

_NO_SHOCKS = TENOR_WORDS | words("id, no, no., nr, nr., number, row, ")
_SHOCK = re.compile(r"\d ?(bps?|pp)\b|^#|^=", re.IGNORECASE)


def read_scenarios(
    path: FilePath,
    *,
    name_column: str | None = None,
    factor_column: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    table: str | int | None = None,
    missing_codes: Sequence[str | float] | None = None,
) -> pd.DataFrame:
    """Read shocks to factors under named scenarios.

    The file has a row per scenario, a row per factor as supervisors write it, or a row for each pair.
    Columns of words, such as a description, are left out. ``-10%`` is -0.1.

    Parameters
    ----------
    path
        The file: delimited text, a workbook or Parquet, which may be compressed.
    name_column
        The column of scenario names.
    factor_column
        The column of factor names, where the factors run down the rows. A header such as "Risk factor" says so too.
    sheet, encoding, separator, decimal, header_row, table, missing_codes
        As for `read_history`.

    Returns
    -------
    DataFrame
        Floats, indexed by scenario name, with NaN where a scenario says nothing of a factor.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "shocks.csv")
    >>> _ = path.write_text("Risk factor,Mild,Severe\\nSP500,-10%,-30%\\n10Y,25,100\\n")
    >>> fs.read_scenarios(path).loc["Severe"].to_dict()
    {'SP500': -0.3, '10Y': 100.0}
    """
    asked = [name for name in (name_column, factor_column) if name is not None]
    key_words = SCENARIO_WORDS | NAME_WORDS | FACTOR_WORDS | SERIES_WORDS
    grid = open_table(
        path,
        Options(sheet, encoding, separator, decimal, header_row, table, missing_codes),
        headed_by(key_words, asked=asked),
    )
    found = find_table(grid, key_words, asked)
    if factor_column is not None:
        factors = [found.find(factor_column, "factor_column")]
    else:
        headed = found.headed(FACTOR_WORDS | {"variable", "market variable", "risk factors", "factors"})
        factors = [column for column in headed if found.kind(column) == "text" and name_column is None]
    names = found.headed(SCENARIO_WORDS)[:1] if name_column is None else [found.find(name_column, "name_column")]
    names = [
        column
        for column in names
        if found.kind(column) == "text" or len(set(found.texts(column))) < len(found) or name_column
    ]
    is_long = bool(factors and names) and len(_shock_columns(found, [factors[0], *names])) == 1
    if is_long:
        return _read_long(found, names[0], factors[0])
    if factors and (factor_column is not None or not names):
        return _read_rows(find_table(_with_factors_across(grid, found, factors[0]), key_words, []), "column 1")
    return _read_rows(found, name_column)


def _shock_columns(table: Table, taken: list[int]) -> list[int]:
    """Those of numbers, and those with a cell such as "25bp", which must stop the reading."""
    free = [column for column in range(len(table.columns)) if column not in taken and not table.is_row_counter(column)]
    return [
        column
        for column in free
        if as_word(table.names[column]) not in (_NO_SHOCKS if column < taken[0] else TENOR_WORDS)
        and (
            table.kind(column) == "numbers"
            or any(_SHOCK.search(text) and len(text) < 15 for text in table.texts(column))
        )
    ]


def _with_factors_across(grid: Grid, table: Table, key: int) -> Grid:
    shocks = _shock_columns(table, [key])
    if not shocks:
        raise InputError(f"{table.source}: found no column of numbers. Check separator and header_row.")
    rows = [Row(line, table.row(index)) for index, line in enumerate(table.lines.tolist())]
    # A repeat of the header, a row of units and a heading are no factors, but a heading may tell factors apart.
    is_factor = np.array(
        [
            any(
                is_number(row.at(column)) or (row.at(column) != "" != row.at(key) != table.names[key])
                for column in shocks
            )
            for row in rows
        ]
    )
    headings = filled_down([row.text if row.filled == 1 else "" for row in rows])
    titles = [""] * len(rows) if table.parts is None else [grid.titles[part] for part in table.parts]
    others = [column for column in range(max(shocks)) if column != key and column not in shocks]
    others = [
        column
        for column in others
        if as_word(table.names[column]) not in REMARK_WORDS | UNIT_WORDS - {"currency", "ccy"}
    ]

    def kept(labels: list[str]) -> list[str]:
        return np.array(labels, dtype=object)[is_factor].tolist()

    before = [
        kept(labels)
        for labels in (titles, headings, *(filled_down(table.texts(each)) for each in others if each < key))
    ]
    after = [kept(table.texts(column)) for column in others if column > key]
    has_tenors = any(as_word(table.names[column]) in TENOR_WORDS for column in others)
    names = told_apart(kept(filled_down(table.texts(key)) if has_tenors else table.texts(key)), before, after)
    table = table.take(is_factor)
    table.check_lengths([key, *shocks])
    table.check_names(shocks)
    row_names(table.with_column(key, names), key, unique_by="Give each factor its own name, or set factor_column.")
    body = [row for row, is_kept in zip(rows, is_factor, strict=True) if is_kept]
    return turned(grid, "", {column: table.label(column) for column in shocks}, names, body)


def _read_long(table: Table, scenario: int, factor: int) -> pd.DataFrame:
    """From a row for each factor of each scenario."""
    table = without_notes(table, factor)
    shocks = _shock_columns(table, [factor, scenario])
    table.check_lengths([scenario, factor, *shocks])
    table = table.with_column(scenario, filled_down(table.texts(scenario)))
    scenarios, factors = row_names(table, scenario), row_names(table, factor)
    pairs = [f"{one}: {other}" for one, other in zip(scenarios, factors, strict=True)]
    row_names(table.with_column(factor, pairs), factor, unique_by="Keep one of the two.")
    values = pd.Series(table.numbers(shocks, one_unit=False)[:, 0], index=[scenarios, factors]).unstack()
    return values.loc[list(dict.fromkeys(scenarios)), list(dict.fromkeys(factors))].rename_axis("scenario")


def _read_rows(table: Table, name_column: str | None) -> pd.DataFrame:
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
