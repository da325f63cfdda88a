"""Join histories on their dates."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from fastress.errors import InputError

from .messages import check_choice, counted, listed, warn


def join_histories(histories: Sequence[pd.DataFrame], *, how: str = "common") -> pd.DataFrame:
    """Put histories side by side, matching their rows by date. Nothing is filled.

    Parameters
    ----------
    histories
        DataFrames as `read_history` returns them. No column name may occur twice.
    how
        ``"common"`` keeps the dates that all have, and reports through a DataWarning those that each loses within
        the span that they share. ``"all"`` keeps every date, with NaN where a history lacks it.

    Examples
    --------
    >>> join_histories([read_history("equities.csv"), read_history("rates.xlsx")])  # doctest: +SKIP
    """
    check_choice("how", how, ("common", "all"))
    frames = [] if isinstance(histories, pd.DataFrame) else list(histories)
    if not frames:
        raise InputError("join_histories needs a list of one or more histories.")
    for number, frame in enumerate(frames, start=1):
        _check_history(frame, number)
    counts = Counter(name for frame in frames for name in frame.columns)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(
            f"More than one column is named {listed(repeated)}. Rename them as you read, "
            f'with columns={{"{repeated[0]}": "another name"}}.'
        )
    dates = frames[0].index
    for frame in frames[1:]:
        dates = dates.intersection(frame.index) if how == "common" else dates.union(frame.index)
    dates = pd.DatetimeIndex(dates.sort_values().to_numpy(), name="date")
    if how == "common":
        _report_lost_dates(frames, dates)
    return pd.concat([frame.reindex(dates) for frame in frames], axis=1)


def _check_history(frame: pd.DataFrame, number: int) -> None:
    if not isinstance(frame, pd.DataFrame) or not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError(f"History {number} is not a DataFrame with a DatetimeIndex.")
    if frame.index.tz is not None:
        raise InputError(f"History {number} has a time zone. Keep its local time with .tz_localize(None).")
    if frame.empty or frame.index.hasnans:
        raise InputError(f"History {number} is empty or has a row without a date.")
    if not frame.index.is_unique:
        raise InputError(f"History {number} has {frame.index[frame.index.duplicated()][0]} more than once.")


def _report_lost_dates(frames: list[pd.DataFrame], common: pd.DatetimeIndex) -> None:
    if common.empty:
        spans = "; ".join(
            f"{listed(frame.columns)} from {frame.index.min()} to {frame.index.max()}" for frame in frames
        )
        raise InputError(f'The histories have no date and time in common: {spans}. how="all" keeps every date.')
    start, end = max(frame.index.min() for frame in frames), min(frame.index.max() for frame in frames)
    losses = []
    for number, frame in enumerate(frames, start=1):
        lost = frame.index[(frame.index >= start) & (frame.index <= end)].difference(common)
        if len(lost):
            losses.append(
                f"history {number} ({listed(frame.columns)}) lost {counted(len(lost), 'date')}, "
                f"the first on {lost.min():%Y-%m-%d}"
            )
    if losses:
        warn(f"Kept the dates common to all histories. From {start:%Y-%m-%d} to {end:%Y-%m-%d}, {'; '.join(losses)}.")
