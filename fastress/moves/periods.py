"""Spans of rows: those between two dates, and windows."""

import datetime
import re
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.dates import dates_of, days_of, local_times, long_spans
from fastress._boundary.inputs import label_text, number
from fastress.errors import DataWarning, InputError, warn

_LONGEST_DAILY_STEP = 4.0  # Days.
_HOLIDAYS = 3  # Weekdays that may pass without a row at the turn of a month.
_NEGLIGIBLE = 0.01  # Of a period.


def _extent(bound: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and the last instant that a bound stands for. A day, a month or a year stands for the whole of it."""
    if isinstance(bound, Integral):
        bound = str(bound)  # A bare 2008 is a year, not a count of nanoseconds.
    if isinstance(bound, str):
        named = dates_of(pd.Index([bound]))
        if isinstance(named, pd.PeriodIndex):
            bound = named[0]
        elif not re.search(r":\d\d ?(Z|UTC|[-+]\d\d)", bound):
            bound = pd.Period(bound)
    elif type(bound) is datetime.date:
        bound = pd.Period(bound, "D")
    if isinstance(bound, pd.Period):
        return bound.start_time, bound.end_time.floor("us")
    if not isinstance(bound, str | datetime.date | np.datetime64) or pd.isna(instant := pd.Timestamp(bound)):
        raise ValueError(bound)
    return instant, instant


def _within(dates: pd.DatetimeIndex | pd.PeriodIndex, first: pd.Timestamp | None, last: pd.Timestamp | None) -> Bools:
    inside = np.ones(len(dates), dtype=bool)
    for bound, side, holds in ((first, "end", np.greater_equal), (last, "start", np.less_equal)):
        if bound is not None:
            times = dates.to_timestamp(how=side) if isinstance(dates, pd.PeriodIndex) else dates
            if times.tz is None or bound.tz is None:  # Instants compare only with instants.
                times, bound = local_times(times), bound.tz_localize(None)
            inside &= holds(times, bound)
    return inside


def _weekdays(first: float, last: float) -> int:
    """From one day to another, both included."""
    return max(int(np.busday_count(np.datetime64(int(first), "D"), np.datetime64(int(last) + 1, "D"))), 0)


def _warn_if_partly_covered(dates: pd.Index, first: pd.Timestamp, last: pd.Timestamp | None) -> None:
    days = np.unique(np.floor(days_of(dates[dates.notna()])))
    spans = np.diff(days)
    step = float(np.median(spans)) if len(spans) else 1.0
    reach = (
        0.0 if step <= _LONGEST_DAILY_STEP else step + _LONGEST_DAILY_STEP
    )  # The days that a coarser row stands for.
    start, end = np.floor(days_of(pd.DatetimeIndex([first.tz_localize(None), (last or first).tz_localize(None)])))
    end = days[-1] if last is None else end
    holes = [
        (start, days[0] - 1.0 - reach, _HOLIDAYS * first.is_month_start),
        (days[-1] + 1.0 + reach, end, _HOLIDAYS * (last is not None and last.is_month_end)),
        *((days[row] + 1.0, days[row + 1] - 1.0 - reach, 0) for row in np.flatnonzero(long_spans(spans))),
    ]
    clipped = [(max(low, start), min(high, end), allowed) for low, high, allowed in holes]
    absent = sorted((low, high) for low, high, allowed in clipped if _weekdays(low, high) > allowed)
    asked, lacking = _weekdays(start, end), sum(_weekdays(*span) for span in absent)
    if lacking > _NEGLIGIBLE * asked:
        texts = [" to ".join(str(np.datetime64(int(day), "D")) for day in span) for span in [(start, end), *absent[:3]]]
        warn(
            f"The data cover only {asked - lacking:,} of the {asked:,} weekdays from {texts[0]}, or"
            f" {1 - lacking / asked:.0%}: they have no rows from {', nor from '.join(texts[1:])}."
            " The result rests on that part alone. Use a longer history, or state a period that it covers.",
            DataWarning,
        )


def rows_between(index: pd.Index, start: Any, end: Any) -> Bools:
    """Which rows lie from `start` to `end`. Both count, and "2008" or "2008-10" mean the whole year or month.

    With a `start`, a warning says how much of the period the rows cover, unless that is all of it.
    """
    numbered = index.dtype.kind in "iu" and all(isinstance(bound, Integral | None) for bound in (start, end))
    dates = None if numbered else dates_of(index)
    try:
        if dates is None:
            order, inside = index.argsort(), np.zeros(len(index), dtype=bool)
            inside[order[index[order].slice_indexer(start, end)]] = True
        else:
            first, last = (None if bound is None else _extent(bound)[side] for side, bound in enumerate((start, end)))
            inside = _within(dates, first, last)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"Cannot find {start!r} to {end!r} among rows labelled by {index.dtype}.") from None
    if not inside.any():
        known = index if dates is None else dates
        extent = f"run from {label_text(known.min())} to {label_text(known.max())}" if len(index) else "are empty"
        raise InputError(f"No rows lie from {start or 'the start'} to {end or 'the end'}; the data {extent}.")
    if dates is not None and first is not None:
        _warn_if_partly_covered(dates, first, last)
    return inside


def window_weights(probabilities: Floats, ends: Ints, length: int) -> Floats:
    """The sum of each window's probabilities, normalised. A window is the `length` rows up to its end."""
    # Direct sums, since differences of a running total would leave dust where a window has no weight.
    sums = np.lib.stride_tricks.sliding_window_view(probabilities, length).sum(axis=1)[ends - length + 1]
    if not sums.any():
        raise InputError("All of the probability lies on rows that no window covers.")
    return sums / sums.sum()


def decay_weights(rows: int, half_life: float) -> Floats:
    """One for the last row, and half as much for every `half_life` rows before it."""
    return np.exp2(np.arange(1.0 - rows, 1.0) / number(half_life, "half_life", 1e-3))
