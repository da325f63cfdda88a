"""Slow series, such as quarterly unemployment, on the dates of daily moves."""

import datetime
import json
from collections.abc import Hashable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.dates import dates_of, days_of, is_intraday, local_times, long_spans
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import Table, as_gappy_table, number, require_time_order, rows_of
from fastress.errors import InputError
from fastress.moves.coarser import frequency_of

_KEY = "period"  # In attrs: "quarter" for all columns, or JSON by column. Text, since pandas copies attrs all the time.
_WEEKEND = 4.0  # Days by which a regular series may be late.


def labelling_periods(table: pd.DataFrame | pd.Series) -> dict[Hashable, str]:
    """The period, such as "quarter", of each column whose file labelled its rows by periods."""
    stated = table.attrs.get(_KEY)
    if not isinstance(stated, str):
        return {}
    names = table.columns if isinstance(table, pd.DataFrame) else [table.name]
    if not stated.startswith("{"):
        return dict.fromkeys(names, stated)
    by_name = json.loads(stated)
    return {name: by_name[str(name)] for name in names if str(name) in by_name}


def note_periods(table: pd.DataFrame, periods: Mapping[Hashable, str]) -> None:
    table.attrs = {_KEY: json.dumps({str(name): period for name, period in periods.items()})} if periods else {}


def usual_step(dates: pd.Index) -> float:
    """The median of the days from one row to the next."""
    return float(np.median(np.diff(days_of(dates)))) if len(dates) > 1 else 0.0


def _lag_in_days(lag: Any) -> float:
    if isinstance(lag, str | datetime.timedelta | np.timedelta64):
        with suppress(ValueError):
            return number(pd.Timedelta(lag) / pd.Timedelta(days=1), "lag", 0.0)
    elif isinstance(lag, Real):
        return number(lag, "lag", 0.0)
    raise InputError(f'lag must be a number of days, or a time such as "45D", and not negative; not {lag!r}.')


def _as_periods(own: pd.Index, stated: str | None, labelled: str | None) -> pd.Index:
    """The periods that a column's dates stand for, if they do."""
    if isinstance(own, pd.PeriodIndex) or not (stated or labelled):
        return own
    periods = local_times(own).to_period(frequency_of(stated or labelled or "", "period"))
    if stated is None:  # What a file said of its rows no longer holds once they have been moved or spread.
        return periods if (local_times(periods) == local_times(own)).all() else own
    if not periods.is_unique:
        raise InputError(
            f"period={stated!r} needs one value a period, and {periods[periods.duplicated()][0]} has more."
        )
    return periods


def _lifetimes(own: pd.Index, lag: float | None) -> tuple[Floats, Floats]:
    """The day from which each value holds, and the day from which it no longer does."""
    if isinstance(own, pd.PeriodIndex):
        if lag is None:
            return days_of(own.start_time), days_of((own + 1).start_time)
        return days_of(own) + lag, days_of(own + 1) + lag
    begins = days_of(own) + (lag or 0.0)
    if len(own) == 1:
        return begins, np.array([np.inf])
    spans = np.diff(begins)
    usual = np.quantile(spans, 0.9, method="higher")
    if usual > max(1.5 * np.median(spans), _WEEKEND):  # Dated by its changes, as a policy rate is.
        return begins, np.r_[begins[1:], np.inf]
    return begins, np.where(np.r_[long_spans(spans), True], begins + usual + min(usual, _WEEKEND), np.roll(begins, -1))


def on_dates(values: Table, dates: Any, *, lag: Any = None, period: str | None = None) -> pd.Series | pd.DataFrame:
    """The value that holds on each of `dates`, so that a monthly or quarterly series can condition daily moves.

    A value that is labelled by its period, such as "2008 Q4", covers that period's days. A dated one holds until the
    next. Where a regular series ends or has a long gap, its last value holds for one more step. Elsewhere there is NaN.

    Parameters
    ----------
    values
        A Series or a table, in ascending order of date. A PeriodIndex, or what `read_history` makes of labels such as
        "2008 Q4", means periods. Empty cells are skipped.
    dates
        The dates wanted, or a table that has them as its index.
    lag
        The days from a value's date, or from the end of its period, until it is published. It then holds from that day
        until the next is published, so that no date sees the future.
    period
        "month", "quarter" or "year", where each date of `values` stands for the period that it lies in.

    Examples
    --------
    >>> rate = pd.Series([6.0, 6.9], pd.PeriodIndex(["2008Q3", "2008Q4"], freq="Q"))
    >>> days = pd.to_datetime(["2008-09-30", "2008-10-01", "2008-11-03"])
    >>> on_dates(rate, days).tolist()
    [6.0, 6.9, 6.9]
    >>> on_dates(rate, days, lag=30).tolist()
    [nan, nan, 6.0]
    """
    table, rows, names = as_gappy_table(values := as_pandas(values), "The values")
    wanted = rows_of(dates)
    own, asked = dates_of(rows), dates_of(wanted)
    if own is None or asked is None:
        which, kind = ("values", rows.dtype) if own is None else ("dates", wanted.dtype)
        raise InputError(f"on_dates needs {which} that are labelled by dates or periods, not by {kind}.")
    require_time_order(rows, "The values")
    if isinstance(own, pd.PeriodIndex) and own[0].end_time - own[0].start_time < pd.Timedelta(days=1):
        own = local_times(own)  # A day is a date.
    if getattr(own, "tz", None) and getattr(asked, "tz", None) and is_intraday(own):
        own, asked = own.tz_convert("UTC"), asked.tz_convert("UTC")
    days, delay, labelled = days_of(asked), None if lag is None else _lag_in_days(lag), labelling_periods(values)
    held = np.full((len(wanted), len(names)), np.nan)
    for column, name in enumerate(values.columns if isinstance(values, pd.DataFrame) else [values.name]):
        if (present := ~np.isnan(table[:, column])).any():
            begins, ends = _lifetimes(_as_periods(own[present], period, labelled.get(name)), delay)
            latest = begins.searchsorted(days, side="right") - 1
            held[:, column] = np.where((latest >= 0) & (days < ends[latest]), table[present, column][latest], np.nan)
    if isinstance(values, pd.Series):
        return pd.Series(held[:, 0], index=wanted, name=values.name)
    return pd.DataFrame(held, index=wanted, columns=names)
