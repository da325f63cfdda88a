"""From levels to moves, and the three kinds of move."""

import math
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.dates import long_spans
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import (
    Table,
    as_gappy_table,
    label_text,
    listing,
    locate,
    number,
    one_of,
    require_finite,
    require_time_order,
)
from fastress.errors import DataWarning, InputError, warn
from fastress.moves.coarser import period_ends
from fastress.moves.gaps import Gap, clock_of, warn_of_gaps
from fastress.moves.marks import mark
from fastress.moves.suspects import warn_of_jumps, warn_of_yields

KINDS = ("difference", "log", "simple")
OTHERS = "*"  # In a mapping of kinds, every factor that is not named.
Kind: TypeAlias = str | Mapping[Any, str] | pd.Series


class _Unstated(str):
    """A default that can be told from the same word when it is passed."""


UNSTATED_KIND = _Unstated("log")


def kinds_for(kind: Kind, factors: pd.Index) -> list[str]:
    """The kind of move of each factor."""
    if not isinstance(kind, Mapping | pd.Series):
        return [str(one_of(kind, KINDS, "kind"))] * len(factors)
    stated = dict(kind.items())
    if OTHERS in stated:
        stated = dict.fromkeys(factors, stated[OTHERS]) | stated
    locate(factors, pd.Index(list(stated), tupleize_cols=False), "Each factor needs a kind", "kind")
    return [one_of(stated[factor], KINDS, f"The kind of {label_text(factor)}") for factor in factors]


def require_positive(levels: Floats, kinds: np.ndarray, dates: pd.Index, factors: pd.Index) -> None:
    if (unusable := (levels <= 0.0) & (kinds != "difference")).any():
        row, column = np.argwhere(unusable)[0]
        raise InputError(
            f"{label_text(factors[column])} is {levels[row, column]:g} at {label_text(dates[row])}, and"
            f' {kinds[column]} returns need positive levels. Mend the value, or use the kind "difference" for it.'
        )


def moves_between(before: Floats, after: Floats, kinds: np.ndarray, percent: bool = False) -> Floats:
    """The moves from before[row, factor] to after[row, factor], with no checks."""
    returns, moves = kinds != "difference", after - before
    np.divide(moves, before, out=moves, where=returns)
    np.log1p(moves, out=moves, where=kinds == "log")
    if percent:
        moves *= np.where(returns, 100.0, 1.0)
    return moves


def _starts_on_own_dates(
    levels: Floats, clock: Floats, factors: pd.Index, max_gap: float | None
) -> tuple[Floats, list[Gap]]:
    """The level that each move starts from: its column's last value, or NaN if that lies across a long gap."""
    starts, present = levels[:-1].copy(), ~np.isnan(levels)
    holed = (present[1:] > present[:-1]).sum(axis=0) + present[0] > 1
    gaps: dict[tuple[int, int], list[Any]] = {}
    for row in np.flatnonzero(long_spans(np.diff(clock), max_gap)).tolist():
        starts[row, ~holed], gaps[row, row + 1] = np.nan, []
    for column in np.flatnonzero(holed):
        own = np.flatnonzero(present[:, column])
        long = long_spans(np.diff(clock[own]), max_gap)
        starts[own[1:] - 1, column] = np.where(long, np.nan, levels[own[:-1], column])
        for before, after in zip(own[:-1][long], own[1:][long], strict=True):
            if after > before + 1:
                gaps.setdefault((before, after), []).append(factors[column])
    return starts, [Gap(*rows, names) for rows, names in gaps.items()]


def _complete_rows(levels: Floats, dates: pd.Index, factors: pd.Index) -> np.ndarray:
    empty = np.isnan(levels)
    if (gaps := empty.any(axis=1)).any():
        outside = np.argmin(gaps) + np.argmin(np.flip(gaps))
        where = f"Of these, {outside:,} lie before or after the dates that all share. " if outside else ""
        remedy = ' missing="keep" keeps each column on its own dates.' if outside > 0.1 * len(dates) else ""
        warn(
            f"Dropped {gaps.sum():,} of {len(dates):,} dates ({listing(dates[gaps], 3)}) that have no value for"
            f" {listing(factors[empty.any(axis=0)])}. {where}A move across a short gap spans it.{remedy}",
            DataWarning,
        )
    return np.flatnonzero(~gaps)


def _starts_and_ends(
    levels: Floats, dates: pd.Index, factors: pd.Index, missing: str, max_gap: float | None
) -> tuple[Floats, Floats, pd.Index]:
    """The levels on either side of each move, and its date."""
    clock = clock_of(dates)
    if missing == "keep":
        starts, gaps = _starts_on_own_dates(levels, clock, factors, max_gap)
        warn_of_gaps(gaps, dates, clock)
        return starts, levels[1:], dates[1:]
    rows = _complete_rows(levels, dates, factors)
    long = long_spans(np.diff(clock[rows]), max_gap)
    if len(rows) == len(dates) and not long.any():
        return levels[:-1], levels[1:], dates[1:]
    gaps = []
    for before, after in zip(rows[:-1][long], rows[1:][long], strict=True):
        absent = np.isnan(levels[before + 1 : after]).sum(axis=0)
        gaps.append(Gap(before, after, factors[(absent > 0) & (absent == absent.max())]))
    warn_of_gaps(gaps, dates, clock)
    return levels[rows[:-1][~long]], levels[rows[1:][~long]], dates[rows[1:][~long]]


def to_moves(
    history: Table,
    kind: Kind = UNSTATED_KIND,
    *,
    percent: bool = False,
    missing: Literal["drop", "error", "keep"] = "drop",
    every: str | None = None,
    max_gap: float | None = None,
) -> pd.DataFrame | pd.Series:
    """The move of each column from one date to the next, labelled with the later date.

    A `DataWarning` names what looks like a split, a bad print, or a yield whose kind was left out. The moves remember
    their kind, so that a portfolio which takes them for another kind can be caught.

    Parameters
    ----------
    history
        Levels, a row per date in ascending order. A Series gives a Series.
    kind
        "log" for log(b / a), "simple" for b / a - 1, "difference" for b - a; or a mapping by column, in which "*"
        stands for all others.
    percent
        Multiply log and simple returns by 100. Differences keep the units of their column.
    missing
        "drop" leaves out, with a `DataWarning`, each date on which any column is empty, so that the next move of
        every column spans the gap. "error" refuses such dates. "keep" gives each column's moves on its own dates, and
        NaN elsewhere. Nothing is ever filled.
    every
        "day", "week", "month", "quarter", "year" or a pandas period such as "W-WED", for moves from the close of one
        such period to the next. These suit markets with different holidays or closing times.
    max_gap
        A change across more days than this is not one step's move, and is left out with a `DataWarning`. By default,
        that is one across more than 14 days and more than 4.5 usual steps.

    Examples
    --------
    >>> to_moves(pd.Series([100.0, 110.0, 99.0]), kind="simple", percent=True).round(6).tolist()
    [10.0, -10.0]
    >>> to_moves(pd.Series([4.0, np.nan, 4.5, 4.25]), kind="difference", missing="keep").tolist()
    [nan, 0.5, -0.25]
    """
    levels, dates, factors = as_gappy_table(history := as_pandas(history), "The levels of the history")
    require_time_order(dates, "The rows of the history")
    kinds, missing_rule = np.array(kinds_for(kind, factors)), one_of(missing, ("drop", "error", "keep"), "missing")
    if max_gap is not None and not (isinstance(max_gap, float) and max_gap == math.inf):
        max_gap = number(max_gap, "max_gap", 0.0)
    if np.isinf(levels).any():
        require_finite(np.where(np.isnan(levels), 0.0, levels), "The levels", dates, factors)
    if every is not None:
        require_positive(levels, kinds, dates, factors)  # A split stands out among the finer moves.
        own_starts = _starts_on_own_dates(levels, clock_of(dates), factors, None)[0]
        check_moves(moves_between(own_starts, levels[1:], kinds), kinds, False, dates[1:], factors)
        levels, rows = period_ends(levels, dates, every, together=missing != "keep")
        dates = dates[rows]
    if missing == "error":
        require_finite(levels, "The levels", dates, factors)
    usable = ~np.isnan(levels).any(axis=1) | (missing == "keep")
    used = slice(None) if usable.all() else usable
    require_positive(levels[used], kinds, dates[used], factors)
    if usable.sum() < 2:
        raise InputError(f"Moves need at least two dates with a value for every column; there are {usable.sum()}.")
    starts, ends, dates = _starts_and_ends(levels, dates, factors, missing_rule, max_gap)
    if len(dates) == 0:
        raise InputError(f"Every move spans more than max_gap, which is {max_gap:g} days.")

    moves = moves_between(starts, ends, kinds, bool(percent))
    if kind is UNSTATED_KIND:
        warn_of_yields(ends, factors)
    if every is None:
        check_moves(moves, kinds, bool(percent), dates, factors)
    table = pd.DataFrame(moves, index=dates, columns=factors, copy=False)
    result = table.iloc[:, 0].rename(history.name) if isinstance(history, pd.Series) else table
    result.attrs = mark(moves, kinds, bool(percent))
    return result


def check_moves(moves: Floats, kinds: np.ndarray, percent: bool, dates: pd.Index, factors: pd.Index) -> None:
    """Warn of splits and bad prints among moves[row, factor]."""
    returns, simple = kinds != "difference", kinds == "simple"
    if percent or simple.any():
        moves = moves * np.where(returns & percent, 0.01, 1.0)
        np.log1p(np.maximum(moves, -1.0 + 1e-9), out=moves, where=simple)
    warn_of_jumps(moves, returns, dates, factors)
