"""Read the exposures of one or more portfolios."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fastress.errors import InputError

from .grid import Options
from .messages import check_choice, choice_needed, listed, warn
from .named_layout import factor_columns, find_table, headed_by, row_names, tell_key_column, without_notes
from .names import (
    ACCOUNT_WORDS,
    CURRENCY_WORDS,
    EXPOSURE_WORDS,
    FACTOR_WORDS,
    NAME_WORDS,
    PORTFOLIO_WORDS,
    SERIES_WORDS,
    as_word,
    words,
)
from .opening import FilePath, open_table
from .statements import accounts_of, find_positions, likeness_to_exposure
from .table import Table
from .totals import find_totals, says_total

_FACTOR_HEADERS = (FACTOR_WORDS, SERIES_WORDS, NAME_WORDS)
_PORTFOLIO_HEADERS = (PORTFOLIO_WORDS, NAME_WORDS)
_UNNAMED = "exposure"
_LONG_WORDS = words("long, l, buy, b, ")
_SHORT_WORDS = words("short, s, sell")


def read_positions(
    path: FilePath,
    *,
    factor_column: str | None = None,
    exposure_columns: Sequence[str] | None = None,
    portfolio_column: str | None = None,
    layout: str = "list",
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    table: str | int | None = None,
    missing_codes: Sequence[str | float] | None = None,
) -> pd.DataFrame:
    """Read exposures to factors from delimited text, a workbook or Parquet.

    A factor that repeats is summed, and a total that equals the sum is left out, each with a DataWarning. Tables
    with one header, each under the title of an account, are a portfolio each.

    Parameters
    ----------
    path
        The file, which may be compressed.
    factor_column
        In a list, the column of factor names.
    exposure_columns
        In a list, the columns of exposures, each of which becomes a portfolio. Needed if several hold numbers.
    portfolio_column
        The column of portfolio names.
    layout
        ``"list"`` for a row per position, or ``"rows"`` for a row per portfolio and a column per factor.
    sheet, encoding, separator, decimal, header_row, table, missing_codes
        As for `read_history`.

    Returns
    -------
    DataFrame
        Floats, with a row per portfolio and a column per factor, and 0 where a portfolio has no position.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "book.csv")
    >>> _ = path.write_text("Ticker,Shares,Value\\nIBM,10,1600\\nXOM,-5,(500)\\n")
    >>> fs.read_positions(path, exposure_columns=["Value"]).loc["Value"].to_dict()
    {'IBM': 1600.0, 'XOM': -500.0}
    """
    check_choice("layout", layout, ("list", "rows"))
    exposures = [exposure_columns] if isinstance(exposure_columns, str) else list(exposure_columns or ())
    if layout == "rows" and (factor_column is not None or exposures):
        raise InputError(
            'With layout="rows" the header names the factors. Leave out factor_column and exposure_columns.'
        )
    if portfolio_column is not None and len(exposures) > 1:
        raise InputError("With portfolio_column, exposure_columns must name one column.")
    options = Options(sheet, encoding, separator, decimal, header_row, table, missing_codes)
    asked = [name for name in (factor_column, portfolio_column, *exposures) if name is not None]
    if layout == "rows":
        grid = open_table(path, options, headed_by(PORTFOLIO_WORDS | NAME_WORDS, asked=asked))
        positions = _read_rows(find_table(grid, PORTFOLIO_WORDS | NAME_WORDS, asked), portfolio_column)
    else:
        positions = _read_list(*find_positions(path, options, asked), factor_column, exposures, portfolio_column)
    return positions.rename_axis(index="portfolio", columns=None)


def _read_list(
    table: Table,
    titles: list[str],
    factor_column: str | None,
    exposure_columns: list[str],
    portfolio_column: str | None,
) -> pd.DataFrame:
    exposures = [table.find(name, "exposure_columns") for name in exposure_columns]
    owners = [] if portfolio_column is None else [table.find(portfolio_column, "portfolio_column")]
    if factor_column is None:
        key = tell_key_column(table, "factor_column", _FACTOR_HEADERS, exposures + owners)
    else:
        key = table.find(factor_column, "factor_column")
    if len({key, *exposures, *owners}) < 1 + len(exposures) + len(owners):
        raise InputError(f"{table.source}: factor_column, exposure_columns and portfolio_column name a column twice.")
    table = without_notes(table, key)
    exposures = exposures or [_tell_exposure_column(table, [key, *owners])]
    table.check_lengths([key, *exposures, *owners])
    if len(exposures) > 1:
        table.check_names(exposures)
    values = table.numbers(exposures, gaps=False)
    kept = ~find_totals(_row_labels(table, key), values, table.place)
    table, values = table.take(kept), values[kept]
    factors = row_names(table, key, otherwise=_other_names(table, [key, *exposures, *owners]))
    _refuse_missing(table, exposures, np.isnan(values))
    for row, factor in enumerate(factors):
        if factor.endswith(":"):
            raise InputError(f'{table.place(row)}: "{factor}" looks like a note, not a position. Delete or rename it.')

    _report_qualifiers(table, values)
    portfolios = row_names(table, owners[0]) if owners else accounts_of(table, titles, [key, *exposures])
    if portfolios and len(exposures) > 1:
        raise InputError(f"{table.source}: each table is a portfolio. Name one of the exposure_columns, or set table.")
    if portfolios:
        counts = Counter(zip(portfolios, factors, strict=True))
        _report_repeats(table, [factor for (_, factor), count in counts.items() if count > 1])
        sums = pd.Series(values[:, 0]).groupby([np.array(portfolios), np.array(factors)]).sum().unstack(fill_value=0.0)
        return sums.reindex(index=list(dict.fromkeys(portfolios)), columns=list(dict.fromkeys(factors)))
    books = [column for column in table.headed(ACCOUNT_WORDS) if column not in (key, *exposures)]
    if books and len(set(table.texts(books[0]))) > 1:
        name = table.names[books[0]]
        warn(f'{table.source}: read all rows as one portfolio. portfolio_column="{name}" keeps them apart.')
    names = [table.names[column] or _UNNAMED for column in exposures]
    return _sum_by_factor(table, values.T, names, factors)


def _other_names(table: Table, taken: list[int]) -> str:
    """Cash has no ticker, but it has a name."""
    for column in range(len(table.columns) * ("" in table.texts(taken[0]))):
        names = table.texts(column)
        if column not in taken and all(names) and len(set(names)) == len(names) and table.kind(column) == "text":
            return f' Or set factor_column="{table.label(column)}", which names every row.'
    return ""


def _tell_exposure_column(table: Table, taken: list[int]) -> int:
    free = [column for column in range(len(table.columns)) if column not in taken and not table.is_row_counter(column)]
    # A column headed "exposure" counts even if unreadable, lest a column of prices be taken in its place.
    headed = table.headed(EXPOSURE_WORDS)
    candidates = [column for column in free if table.kind(column) == "numbers" or column in headed]
    candidates = candidates or [column for column in free if table.kind(column) == "text"][-1:]
    if not candidates:
        raise InputError(f"{table.source}: found no column of exposures. Check separator, or set exposure_columns.")
    table.check_lengths(candidates)
    if len(candidates) > 1:
        labels = table.labels(candidates)
        likely = max(labels, key=likeness_to_exposure)
        raise choice_needed(
            f"{table.source}: {listed(labels)} all hold numbers. An exposure is an amount, not a quantity or a price.",
            "exposure_columns",
            [likely] if likeness_to_exposure(likely) else None,
            ', or set layout="rows" if each row is a portfolio',
        )
    return candidates[0]


def _read_rows(table: Table, portfolio_column: str | None) -> pd.DataFrame:
    if portfolio_column is None:
        table = _with_name_if_single(table)
        key = tell_key_column(table, "portfolio_column", _PORTFOLIO_HEADERS, ())
    else:
        key = table.find(portfolio_column, "portfolio_column")
    table = without_notes(table, key)
    columns = factor_columns(table, key)
    table.check_lengths([key, *columns])
    table.check_names(columns, repeats=True)
    values = table.numbers(columns, gaps=False)
    # A blank is no position, but "n/a" is a position of unknown size.
    blank = np.array([[cell in ("", "-") for cell in table.cells(column)] for column in columns]).T
    _refuse_missing(table, columns, np.isnan(values) & ~blank)
    if blank.all(axis=1).any():
        raise InputError(f"{table.place(int(blank.all(axis=1).argmax()))}: there are no exposures. Delete the row.")
    values[blank] = 0.0

    names, factors = table.texts(key), table.labels(columns)
    kept = ~find_totals(names, values, table.place)
    table, values = table.take(kept), values[kept]
    is_factor = ~find_totals(factors, values.T, lambda _: table.source)
    portfolios = row_names(table, key, unique_by="Give each portfolio one row.")
    return _sum_by_factor(table, values[:, is_factor], portfolios, np.array(factors)[is_factor].tolist())


def _with_name_if_single(table: Table) -> Table:
    """One row of numbers under the factors' names needs no name of its own."""
    has_names = table.headed(PORTFOLIO_WORDS | NAME_WORDS) or not table.names[0] or table.kind(0) != "numbers"
    if len(table) > 1 or has_names:
        return table
    lengths = None if table.lengths is None else table.lengths + 1
    columns = [np.array([_UNNAMED], dtype=object), *table.columns]
    return replace(table, names=["portfolio", *table.names], columns=columns, lengths=lengths)


def _row_labels(table: Table, key: int) -> list[str]:
    """Each row's name, or the word "Total" if that stands in another column."""
    rows = zip(*(table.texts(column) for column in range(len(table.columns))), strict=True)
    return [next(filter(says_total, row), row[key]) for row in rows]


def _refuse_missing(table: Table, columns: list[int], missing: np.ndarray) -> None:
    if missing.any():
        row, position = np.argwhere(missing)[0]
        cell = table.row(row)[columns[position]]
        shown = f'is "{cell}"' if cell else "is empty"
        raise InputError(f"{table.place(row, columns[position])}: the exposure {shown}. Give a number, 0 for none.")


def _report_qualifiers(table: Table, values: np.ndarray) -> None:
    """Other columns are ignored, which matters if they hold the exposures' signs or currencies."""
    for column in range(len(table.columns)):
        cells = np.array([text.casefold() for text in table.texts(column)])
        where = f'{table.source}, column "{table.label(column)}"'
        if set(cells) <= _LONG_WORDS | _SHORT_WORDS and (values[np.isin(cells, list(_SHORT_WORDS))] > 0).any():
            warn(f"{where}: positions marked as short have positive exposures, and were read as positive.")
        if as_word(table.names[column]) in CURRENCY_WORDS and len(set(cells) - {""}) > 1:
            warn(f"{where}: there are several currencies, and the exposures were not converted.")


def _report_repeats(table: Table, factors: list[str]) -> None:
    if factors:
        warn(f"{table.source}: summed the repeated positions in {listed(dict.fromkeys(factors))}.")


def _sum_by_factor(table: Table, values: np.ndarray, portfolios: list[str], factors: list[str]) -> pd.DataFrame:
    _report_repeats(table, [factor for factor, count in Counter(factors).items() if count > 1])
    return pd.DataFrame(values.T, index=factors, columns=portfolios).groupby(level=0, sort=False).sum().T
