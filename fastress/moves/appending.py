"""Adding later rows to the moves that a model was fitted to."""

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Ints
from fastress._boundary.dates import comparable, dates_of, days_of, is_intraday, local_times
from fastress._boundary.inputs import Table, as_table, label_text, listing, locate, require_time_order, require_unique
from fastress.errors import DataWarning, InputError, warn


def _in_one_type(fitted: pd.Index, rows: pd.Index) -> tuple[pd.Index, pd.Index, Ints]:
    """Both sets of labels in one type, and where each new one stands among the fitted, or -1.

    Days match by their own calendar, and times of day by the instant. Labels of two types become the fit's dates.
    """
    old, new = dates_of(fitted), dates_of(rows)
    alike = fitted.dtype == rows.dtype and fitted is not old and dates_of(fitted.append(rows)) is not None
    if old is None or new is None or alike:
        if fitted.dtype.kind != rows.dtype.kind or (old is fitted and new is None):
            raise InputError(f"The new rows are labelled by {rows.dtype}, and the fit's by {fitted.dtype}.")
        require_unique(fitted, "The fitted moves")
        return fitted, rows, fitted.get_indexer(rows)
    zoned = getattr(old, "tz", None) is not None and getattr(new, "tz", None) is not None
    if zoned and (is_intraday(old) or not new.is_normalized):
        new = new.tz_convert(old.tz)
    if (keys := comparable(old, new)) is None:
        raise InputError(
            f"The new rows are labelled by {new.dtype} and the fit's by {old.dtype}, which cannot be matched. Give the"
            " new rows the fit's time zone or period."
        )
    if isinstance(old, pd.PeriodIndex):
        new = keys[1]
    elif isinstance(new, pd.PeriodIndex) or new.tz != old.tz:
        new = local_times(new).tz_localize(old.tz, nonexistent="shift_forward")
    return old, new, keys[0].get_indexer(keys[1])


def _warn_unless_continued(joined: pd.DataFrame, known: int, overlapping: bool) -> None:
    dates = dates_of(joined.index)
    old, new = joined.iloc[:known], joined.iloc[known:]
    spans = np.zeros(known) if dates is None else np.diff(days_of(dates))
    if not overlapping and spans[known - 1] > spans[: known - 1].max():
        warn(
            f"The fit ends at {label_text(old.index[-1])} and the new moves start at {label_text(new.index[0])}, a"
            " longer gap than any before. Days that are left out never reach the model.",
            DataWarning,
        )
    if len(large := old.columns[(new.abs().median() > 2.0 * old.abs().max()) & (old.std() > 0.0)]):
        warn(
            f"The new moves of {listing(large)} are far larger than any that were fitted. Are they prices, or in"
            " other units?",
            DataWarning,
        )


def appended(fitted: pd.DataFrame, moves: Table) -> pd.DataFrame:
    """`fitted`, followed by the rows of `moves` that it lacks. Those that it has must be unchanged."""
    values, rows, factors = as_table(moves, "The moves")
    if not isinstance(factors, pd.RangeIndex) or isinstance(moves, pd.DataFrame | pd.Series):
        values = values[:, locate(fitted.columns, factors, "The fit's factors", "the new moves")]
    elif len(factors) != fitted.shape[1]:
        raise InputError(f"The new moves have {len(factors)} columns, and the fit has {fitted.shape[1]} factors.")
    if isinstance(moves, np.ndarray) and isinstance(fitted.index, pd.RangeIndex):
        rows = rows + fitted.index.stop
    labels, rows, positions = _in_one_type(fitted.index, rows)
    known = positions >= 0
    old = fitted.to_numpy()[positions[known]]
    if len(changed := np.argwhere(np.abs(values[known] - old) > 1e-9 * fitted.std().to_numpy())):
        raise InputError(
            f"{label_text(fitted.columns[changed[0, 1]])} at {label_text(rows[known][changed[0, 0]])} differs from"
            " the move that was fitted. History has changed, so fit it again."
        )
    if known.all():
        return fitted
    new = pd.DataFrame(values[~known], index=rows[~known], columns=fitted.columns)
    joined = pd.concat([fitted.set_axis(labels), new])
    require_time_order(joined.index, "The fitted moves followed by the new ones")
    _warn_unless_continued(joined, len(fitted), overlapping=len(fitted) - 1 in positions)
    return joined
