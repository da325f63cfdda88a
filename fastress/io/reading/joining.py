"""Join histories on their dates."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from fastress._boundary.dates import dates_of, is_intraday, local_times
from fastress._boundary.frames import as_pandas
from fastress.errors import InputError
from fastress.moves.frequencies import labelling_periods, note_periods

from .messages import check_choice, counted, listed, warn


def join_histories(histories: Sequence[pd.DataFrame], *, how: str = "common") -> pd.DataFrame:
    """Put histories side by side, matching their rows by date. Nothing is filled.

    Intraday rows with time zones match by instant. Daily rows match by their local date.

    Parameters
    ----------
    histories
        Tables with a row per date, as `read_history` returns them. No column name may occur twice.
    how
        ``"common"`` keeps the dates that all have, and reports through a DataWarning those that each loses within
        the span that they share. ``"all"`` keeps every date, with NaN where a history lacks it.

    Examples
    --------
    >>> stocks = pd.DataFrame({"IBM": [81.0, 82.5]}, pd.to_datetime(["2020-01-02", "2020-01-03"]))
    >>> rates = pd.DataFrame({"10Y": [1.8, 1.81]}, pd.to_datetime(["2020-01-03", "2020-01-06"]))
    >>> join_histories([stocks, rates]).to_numpy().tolist()
    [[82.5, 1.8]]
    """
    check_choice("how", how, ("common", "all"))
    several = isinstance(histories, Iterable) and not isinstance(as_pandas(histories), pd.DataFrame | pd.Series)
    frames = [_dated(frame, number) for number, frame in enumerate(histories if several else (), start=1)]
    if not frames:
        raise InputError("join_histories needs a list of one or more histories.")
    frames = _on_one_clock(frames)
    counts = Counter(name for frame in frames for name in frame.columns)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(
            f"More than one column is named {listed(repeated)}. Rename them as you read, "
            f'with columns={{"{repeated[0]}": "another name"}}.'
        )
    dates = frames[0].index
    for frame in frames[1:]:
        dates = dates.intersection(frame.index) if how == "common" else dates.union(frame.index)
    dates = pd.DatetimeIndex(dates.sort_values(), freq=None, name="date")
    if how == "common":
        _report_lost_dates(frames, dates)
    joined = pd.concat([frame.reindex(dates) for frame in frames], axis=1)
    note_periods(joined, {name: period for frame in frames for name, period in labelling_periods(frame).items()})
    return joined


def _dated(history: pd.DataFrame, number: int) -> pd.DataFrame:
    """The history on a DatetimeIndex."""
    frame = as_pandas(history)
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if not isinstance(frame, pd.DataFrame) or (dates := dates_of(frame.index)) is None:
        raise InputError(f"History {number} is not a DataFrame with a DatetimeIndex or other dates as its index.")
    if frame.empty or dates.hasnans:
        raise InputError(f"History {number} is empty or has a row without a date.")
    if not dates.is_unique:
        raise InputError(f"History {number} has {dates[dates.duplicated()][0]} more than once.")
    if isinstance(dates, pd.PeriodIndex):
        frame = frame.set_axis(local_times(dates))
        note_periods(frame, dict.fromkeys(frame.columns, dates.freqstr))
        return frame
    return frame.set_axis(dates if dates.tz is None or is_intraday(dates) else local_times(dates).normalize())


def _on_one_clock(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """In the zone of the first history that has one."""
    zoned = [number for number, frame in enumerate(frames, start=1) if frame.index.tz is not None]
    if not zoned:
        return frames
    for number, frame in enumerate(frames, start=1):
        if number not in zoned and is_intraday(frame.index):
            raise InputError(
                f"History {zoned[0]} has a time zone and history {number} has none, so their times cannot be matched."
                " Give that one its zone too: with .tz_localize(zone), or with offsets in its file."
            )
    zone = frames[zoned[0] - 1].index.tz
    return [
        frame.tz_convert(zone)
        if frame.index.tz is not None
        else frame.tz_localize(zone, ambiguous=np.ones(len(frame), dtype=bool), nonexistent="shift_forward")
        for frame in frames
    ]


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
