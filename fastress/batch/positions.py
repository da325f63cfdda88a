"""The book of positions of a stress file, valued at the end of its data."""

from typing import Any

import pandas as pd

from fastress._boundary.dates import dates_of, local_times, steps_in_a_year
from fastress.batch.inputs import Inputs
from fastress.batch.market import Market
from fastress.batch.schema import under
from fastress.batch.sections.book import Book, PositionTable
from fastress.batch.sections.files import TableFile
from fastress.io.reading import read_position_table
from fastress.moves.coarser import periods_of
from fastress.portfolio.book import Portfolio, at_pace, require_positions
from fastress.portfolio.positions.cells import reporting_levels
from fastress.portfolio.positions.tree import tree_of

_STALEST = 5  # Rows for which a level stands in for a missing one, as over a holiday.
_MOST_LEVELS, _MOST_NAMES = 3, 100  # Of a tree that nobody asked for.


def _history_so_far(market: Market) -> pd.DataFrame:
    if not market.has_history:
        return pd.DataFrame()
    return market.history.loc[: market.settings.end].dropna(how="all")


def _today(section: Book, market: Market, history: pd.DataFrame) -> dict[str, Any]:
    """The levels and the date that the positions are valued at."""
    known = len(history) > 0 and market.settings.holds == "levels"
    levels = history.iloc[-1 - _STALEST :].ffill().iloc[-1].to_dict() if known else {}
    dates = dates_of(history.index[-1:]) if len(history) else None
    last = None if dates is None else local_times(dates)[0]
    return {"today": levels | (section.today or {}), "as_of": section.as_of or last}


def _usual_levels(table: pd.DataFrame) -> list[str]:
    texts = [name for name in reporting_levels(table) if table[name].dtype.kind == "O"]
    return [str(name) for name in texts if 0 < table[name].nunique() <= _MOST_NAMES][:_MOST_LEVELS]


def read_position_book(
    section: Book, source: PositionTable, market: Market, inputs: Inputs
) -> tuple[Portfolio, list[str]]:
    """The book, and the levels of its tree."""
    with under("positions"):
        table = inputs.read(read_position_table, source, PositionTable)
    options = section.stated("base_currency", "currencies", "curves", "quoted_in", "scale")
    if section.grids_file is not None:
        with under("grids_file"):
            options["grids"] = inputs.read(read_position_table, section.grids_file, TableFile)
    history, data = _history_so_far(market), market.settings
    options |= _today(section, market, history) | {"kind": data.kind, "percent": data.percent}
    book = Portfolio.from_positions(table, steps_per_year=None if section.ageing is False else 250, **options)
    dates = history.index[history[history.columns.intersection(book.factors)].notna().any(axis=1)]
    dates = periods_of(dates, data.every).unique() if data.every and len(dates) else dates
    by = _usual_levels(table) if section.by is None else section.by
    if by:
        tree_of(require_positions(book, "by").table, by)  # Refuses a level that the table lacks.
    return at_pace(book, section.steps_per_year or steps_in_a_year(dates) or 250), by
