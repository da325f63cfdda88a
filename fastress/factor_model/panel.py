"""Ragged moves on one calendar: which dates count, and which of a name's moves are one step's news."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastress._boundary.arrays import Bools, Floats
from fastress._boundary.inputs import Table, as_gappy_table, as_moves, require_finite, require_time_order
from fastress._kernels.factor_model.spans import IDLE, UNKNOWN, find_spans
from fastress.moves.zeros import MANY_ZEROS

Spans = NDArray[np.int16]
STALE = 5  # Unchanged on this many dates in a row, a price is not being quoted.
CHUNK = 1024  # Names at a time, so that temporaries stay small.
_LONGEST_HOLIDAY = 5
_SEVERAL, _CROWD = 8, 30  # A date is a holiday if hardly any of several names is quoted, or of a crowd moves.
_THIN = 0.25
_ENOUGH_TO_JUDGE = 30


def read_moves(moves: Table, what: str = "The moves") -> tuple[Floats, pd.Index, pd.Index]:
    """values[name, date] with NaN for missing moves, the dates and the names."""
    values, dates, names = as_gappy_table(moves, what)
    names = names.to_flat_index()  # Names of two levels must compare with the core's of one.
    require_time_order(dates, what)
    if np.isinf(values).any():
        require_finite(np.where(np.isnan(values), 0.0, values), what, dates, names)
    positive = np.flatnonzero(np.fmin.reduce(values) > 0.0)[:CHUNK]
    positive = positive[(~np.isnan(values[:, positive])).sum(axis=0) >= _ENOUGH_TO_JUDGE]
    if len(positive):  # For its warning about prices.
        as_moves(pd.DataFrame(values[:, positive], columns=names[positive]).ffill().bfill(), what)
    return np.ascontiguousarray(values.T), dates, names


def lifetimes(present: Bools) -> Bools:
    """Whether each date lies between the name's first value and its last."""
    return np.logical_or.accumulate(present, axis=1) & np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]


def complete_dates(values: Floats) -> Bools:
    return np.isnan(values).sum(axis=0) == 0


def trading_dates(values: Floats, factors: int) -> Bools:
    """The dates on which enough names have a move to tell those of so many core factors."""
    present = ~np.isnan(values)
    enough = present.sum(axis=0) >= max(factors, min(2 * factors, (len(values) + 1) // 2))
    if len(values) < _SEVERAL or not enough.any():
        return enough
    moving = present & (values != 0.0)
    shares = (moving if len(values) >= _CROWD else present).sum(axis=0) / np.maximum(lifetimes(present).sum(axis=0), 1)
    return enough & moving.any(axis=0) & (shares >= _THIN * np.median(shares[enough]))


def on_calendar(values: Floats, kept: Bools) -> Floats:
    """values[:, kept]. What moved on a holiday is added to the next date, whose other moves span the holiday."""
    if kept.all():
        return values
    places, result = np.flatnonzero(kept), np.ascontiguousarray(values[:, kept])
    skipped = np.diff(places) - 1
    for gap in np.flatnonzero((skipped > 0) & (skipped <= _LONGEST_HOLIDAY)):
        result[:, gap + 1] += np.nansum(values[:, places[gap] + 1 : places[gap + 1]], axis=1)
    return result


def spans_of(values: Floats, stale: int | None) -> Spans:
    """How many rows each move covers: IDLE if it is missing or stale, and over one if it follows such rows."""
    never = values.shape[1] + 1
    runs = np.full(len(values), never if stale is None else stale, dtype=np.int64)
    if stale is not None:
        zeros, counts = (values == 0.0).sum(axis=1), (values == values).sum(axis=1)
        runs[(zeros >= MANY_ZEROS * counts) & (zeros >= 2 * stale)] = 1
        runs[zeros == counts] = never
    spans = np.empty(values.shape, np.int16)
    find_spans.launch(len(values), values, runs, spans, cost=3.0 * values.shape[1])
    return spans


@dataclass(frozen=True, eq=False)
class Quotes:
    """What a fit may use of values[name, date].

    A move after idle rows spans them if it was made from prices, and does not if they were blanked. Left out, it is
    right for both. But `seldom` names have hardly any other moves, so theirs are set against the core's over the span.
    """

    values: Floats
    spans: Spans  # As `spans_of`, and IDLE for the moves that are left out.
    recent: Bools  # Moves that cover at most a short holiday, which suffice for principal components.
    seldom: Bools  # (name,)
    stale: Floats  # (name,): how many of its zeros were not taken as moves

    @staticmethod
    def of(values: Floats, stale: int | None) -> "Quotes":
        spans = spans_of(values, stale)
        zeros = ((spans == IDLE) & (values == 0.0)).sum(axis=1)
        spans[spans == UNKNOWN] = IDLE
        seldom = (spans == 1).sum(axis=1) < _THIN * (spans != IDLE).sum(axis=1)
        recent = (spans != IDLE) & (spans <= 3) & ~seldom[:, None]
        spans[(spans > 1) & ~seldom[:, None]] = IDLE
        return Quotes(values, spans, recent, seldom, zeros)
