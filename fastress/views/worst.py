"""The stretch of history that was worst for a portfolio, as stressed VaR needs."""

import math
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.dates import dates_of
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import (
    Table,
    as_confidence,
    as_gappy_table,
    label_text,
    one_of,
    require_time_order,
    whole_number,
)
from fastress.errors import DataWarning, InputError, warn
from fastress.moves.periods import rows_between
from fastress.portfolio.book import Portfolio, as_portfolio, columns_of, valuation_of
from fastress.scenarios.history import moves_over
from fastress.scenarios.weighted import Scenarios
from fastress.views.weights import as_view

Measure: TypeAlias = Literal["var", "es", "loss"]
_CELLS = 2**18  # Of the windows that are ordered at a time.


def _held_moves(moves: Table, portfolio: Portfolio) -> pd.DataFrame:
    """The portfolio's own columns, so that gaps in others cost nothing."""
    if not isinstance(table := as_pandas(moves), pd.DataFrame):
        table = pd.DataFrame(*as_gappy_table(table, "The moves"))
    require_time_order(table.index)
    return table.iloc[:, columns_of(portfolio, table.columns)]


def _var_and_es(losses: Floats, rows: int, confidence: float) -> tuple[Floats, Floats]:
    """Of each run of `rows` equally likely losses, by the rule of `Scenarios.risk`."""
    tail = rows * (1.0 - confidence)
    place = max(rows - 1 - math.floor(tail + 1e-9), 0)
    windows, block = sliding_window_view(losses, rows), max(_CELLS // rows, 1)
    var, es = np.empty((2, len(windows)))
    for first in range(0, len(windows), block):
        part = slice(first, first + block)
        # Sorted, so that windows with the same worst rows tie exactly.
        worst = np.sort(np.partition(windows[part], place, axis=1)[:, place:], axis=1)
        var[part], es[part] = worst[:, 0], worst[:, 0] + (worst - worst[:, :1]).sum(axis=1) / tail
    return var, es


def _whole_losses(table: pd.DataFrame, portfolio: Portfolio, rows: int) -> Floats:
    """The loss at the end of a replay of each run of `rows` rows."""
    if valuation_of(portfolio).follows_path:  # An option that expires on the way is settled there.
        return 0.0 - Scenarios.from_history(table, horizon=rows).pnl(portfolio, step=rows).to_numpy()
    ends = np.arange(rows, len(table) + 1)
    return 0.0 - np.asarray(portfolio.pnl(moves_over(table, portfolio, ends - rows, ends), step=rows))


def _apart(ranked: Ints, rows: int, count: int) -> list[int]:
    """The first `count` of the ranked windows that do not overlap one before them."""
    chosen: list[int] = []
    while len(ranked) and len(chosen) < count:
        chosen.append(int(ranked[0]))
        ranked = ranked[np.abs(ranked - ranked[0]) >= rows]
    return chosen


def _search(
    moves: Table, portfolio: Portfolio, rows: int, measure: str, confidence: float, count: int
) -> tuple[pd.DataFrame, list[int], pd.Index]:
    """The table of `worst_windows`, each window's first row, and the labels of all rows."""
    table, confidence = _held_moves(moves, as_portfolio(portfolio)), as_confidence(confidence)
    rows, count = whole_number(rows, "rows"), whole_number(count, "count")
    if rows > len(table):
        raise InputError(f"A window of {rows:,} rows needs that many; the moves have {len(table):,}.")
    losses = -Scenarios.from_history(table).pnl(portfolio, step=1).to_numpy()
    var, es = _var_and_es(losses, rows, confidence)
    if one_of(measure, ("var", "es", "loss"), "measure") == "loss":
        keys = [es, _whole_losses(table, portfolio, rows)]
    else:
        keys = [sliding_window_view(losses, rows).sum(axis=1), *([es, var] if measure == "var" else [var, es])]
    firsts = _apart(np.lexsort([-key for key in keys]), rows, count)
    if len(firsts) < count:
        warn(f"Beside the worst {len(firsts)}, no other window of {rows:,} rows fits into the moves.", DataWarning)
    if dates_of(table.index) is not None:
        for first in firsts:
            rows_between(table.index, table.index[first], table.index[first + rows - 1])  # Warns of a hole in it.
    found = {"start": table.index[firsts], "end": table.index[np.add(firsts, rows - 1)], "var": var[firsts]}
    whole = [_whole_losses(table.iloc[first : first + rows], portfolio, rows)[0] for first in firsts]
    found |= {"es": es[firsts], "loss": whole}
    return pd.DataFrame(found, index=pd.RangeIndex(1, len(firsts) + 1, name="rank")), firsts, table.index


def worst_windows(
    moves: Table,
    portfolio: Portfolio,
    rows: int = 250,
    *,
    measure: Measure = "var",
    confidence: float = 0.99,
    count: int = 3,
) -> pd.DataFrame:
    """The runs of rows that were worst for the portfolio and do not overlap, the worst first.

    There is a row for each window, with its first and last date as "start" and "end", the one-step "var" and "es"
    within it, and the "loss" from holding the portfolio through it.

    Parameters
    ----------
    moves, portfolio, rows, measure, confidence
        As in `worst_window`.
    count
        How many windows. If fewer fit, a warning says so.

    Examples
    --------
    >>> moves = pd.DataFrame({"x": [1.0, -2.0, -3.0, 4.0, -1.0, -1.0]})
    >>> worst_windows(moves, fs.Portfolio({"x": 1.0}), 2, measure="loss", count=2)[["start", "end", "loss"]].values
    array([[1., 2., 5.],
           [4., 5., 2.]])
    """
    return _search(moves, portfolio, rows, measure, confidence, count)[0]


def worst_window(
    moves: Table,
    portfolio: Portfolio,
    rows: int = 250,
    *,
    measure: Measure = "var",
    confidence: float = 0.99,
    count: int = 1,
) -> pd.Series:
    """Equal weights on the run of rows that was worst for the portfolio, and zero elsewhere, like `time_window`.

    ``attrs["windows"]`` has the first and last date of each window as text, and `worst_windows` gives their figures.

    Parameters
    ----------
    moves
        A row per date in ascending order, and a column per factor.
    portfolio
        Any `Portfolio`, held as it is today.
    rows
        The window's length.
    measure
        "var" or "es" of the rows' one-step losses at `confidence`, or the "loss" from replaying the whole window. Many
        windows share their worst rows, so a tie goes to the larger ES or VaR, and then to the larger sum of losses.
    count
        Weigh this many windows: the worst, then the worst that does not overlap it, and so on.

    Examples
    --------
    >>> moves = pd.DataFrame({"x": [1.0, -2.0, -3.0, 4.0]})
    >>> worst_window(moves, fs.Portfolio({"x": 1.0}), rows=2, measure="loss").tolist()
    [0.0, 0.5, 0.5, 0.0]
    """
    found, firsts, labels = _search(moves, portfolio, rows, measure, confidence, count)
    weights = np.zeros(len(labels))
    weights[np.add.outer(firsts, np.arange(int(rows)))] = 1.0
    view = as_view(weights, labels)
    dates = zip(found["start"], found["end"], strict=True)
    view.attrs["windows"] = [
        [label if isinstance(label, str) else label_text(label) for label in pair] for pair in dates
    ]
    return view
