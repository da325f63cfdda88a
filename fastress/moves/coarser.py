"""One level for each week, month or other period."""

from contextlib import suppress

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.dates import dates_of, days_of, local_times
from fastress.errors import InputError

FREQUENCIES = {"day": "D", "week": "W-SUN", "month": "M", "quarter": "Q", "year": "Y"}


def frequency_of(period: str, name: str) -> str:
    """The pandas frequency of "week" and its like, or one that is stated as such."""
    if isinstance(period, str):
        with suppress(ValueError):
            return pd.Period("2000-01-03", FREQUENCIES.get(period, period)).freqstr
    choices = ", ".join(f'"{word}"' for word in FREQUENCIES)
    raise InputError(f'{name} must be {choices} or a pandas period such as "W-WED", not {period!r}.')


def periods_of(rows: pd.Index, every: str) -> pd.PeriodIndex:
    if (dates := dates_of(rows)) is None:
        raise InputError(f"every={every!r} needs rows that are labelled by dates, not by {rows.dtype}.")
    return local_times(dates).to_period(frequency_of(every, "every"))


def period_ends(levels: Floats, rows: pd.Index, every: str, together: bool) -> tuple[Floats, Ints]:
    """Each period's closing levels[period, factor], and the row that labels them.

    `together` takes them from the period's last row that has them all, where there is one. Otherwise each factor has
    its own last value. A last period that has run for less than half of the usual time is left out.
    """
    periods, present = periods_of(rows, every), ~np.isnan(levels)
    numbers = periods.asi8 // periods.freq.n
    starts, order = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1)), np.arange(len(rows), dtype=np.int32)
    last = np.maximum.reduceat(np.where(present, order[:, None], np.int32(-1)), starts)
    if together:
        shared = np.maximum.reduceat(np.where(present.all(axis=1), order, -1), starts)
        last[shared >= 0] = shared[shared >= 0, None]
    last = last[last.max(axis=1) >= 0]
    spans = np.diff(days_of(dates_of(rows))[last.max(axis=1)])
    if len(spans) > 1 and spans[-1] < 0.5 * np.median(spans):
        last = last[:-1]
    return np.where(last >= 0, np.take_along_axis(levels, last, axis=0), np.nan), last.max(axis=1).astype(np.int64)
