"""Row labels as dates, whatever type holds them. Results keep the user's own labels."""

import re
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from fastress._boundary.arrays import Bools, Floats

LONGEST_HOLIDAY = 14.0  # Days. Markets close for up to eleven at the lunar new year.
_STEPS = 4.5
_USUAL_PACES = np.array([1.0, 2.0, 4.0, 12.0, 52.0, 250.0, 365.0])
_FEWEST_SPANS = 4  # With fewer there is no usual step.
_YEAR = r"(?:1[7-9]|2[01])\d\d"
_PERIODS = (
    ("Q", re.compile(rf"(?P<year>{_YEAR})[-:/ ]?Q(?P<part>[1-4])", re.IGNORECASE)),
    ("Q", re.compile(rf"Q(?P<part>[1-4])[-/ ]?(?P<year>{_YEAR})", re.IGNORECASE)),
    ("M", re.compile(rf"(?P<year>{_YEAR})(?:[-/M]|(?=\d\d))(?P<part>0?[1-9]|1[0-2])")),
    ("M", re.compile(rf"(?P<part>0?[1-9]|1[0-2])[-/](?P<year>{_YEAR})")),
    ("Y", re.compile(rf"(?P<year>{_YEAR})(?P<part>)")),
)
_MONTH_NAMES = ("%b %Y", "%B %Y", "%b-%Y")
_SHORT_YEARS = ("%m/%d/%y", "%d/%m/%y", "%d.%m.%y", "%d-%m-%y", "%m-%d-%y", "%d-%b-%y", "%d %b %y")
_OFFSET = re.compile(r":\d\d(?:\.\d+)? ?(?:Z|UTC|[-+]\d\d:?\d\d)$")


def dates_of(rows: pd.Index) -> pd.DatetimeIndex | pd.PeriodIndex | None:
    """The dates or periods that the labels stand for, in their order. None if they are not all dates."""
    if isinstance(rows, pd.DatetimeIndex | pd.PeriodIndex):
        return rows
    if isinstance(rows, pd.RangeIndex) or rows.empty:
        return None
    if isinstance(rows, pd.MultiIndex):  # A date beside other labels, such as a name that never changes.
        levels = [rows.get_level_values(place) for place, level in enumerate(rows.levels) if level.dtype.kind == "M"]
        return dates_of(levels[0]) if len(levels) == 1 and levels[0].is_unique else None
    if rows.dtype.kind == "M":  # Arrow's timestamps and dates.
        return pd.DatetimeIndex(rows.tolist(), name=rows.name)
    if rows.dtype.kind in "iu":
        dated = not rows.hasnans and (170001 <= rows.min() <= 219912 or 17000101 <= rows.min() <= 21991231)
        return _from_text(rows.astype(str)) if dated else None
    if rows.dtype.kind not in "OU":
        return None
    labels = rows.to_numpy(dtype=object)
    held = pd.api.types.infer_dtype(labels, skipna=True)
    with suppress(ValueError, TypeError):
        if held == "string" and not rows.hasnans:
            return _from_text(pd.Index(labels).str.strip())
        if held == "period":
            return pd.PeriodIndex(labels)
        if held in ("date", "datetime", "datetime64"):
            return _from_objects(labels)
    return None


def _from_objects(labels: np.ndarray) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex(labels)
    except (ValueError, TypeError):  # Offsets that change with the season.
        return _daily_or(pd.DatetimeIndex([label.replace(tzinfo=None) for label in labels]), labels)


def _daily_or(local: pd.DatetimeIndex, labels: np.ndarray | pd.Index) -> pd.DatetimeIndex:
    """Days keep their local date, and times of day become instants."""
    return pd.to_datetime(labels, utc=True, format="mixed") if is_intraday(local) else local


def _from_text(texts: pd.Index) -> pd.DatetimeIndex | pd.PeriodIndex | None:
    first = texts[0]
    if not 4 <= len(first) <= 40 or sum(letter.isdigit() for letter in first) < 3:
        return None
    for frequency, pattern in _PERIODS:
        if pattern.fullmatch(first):
            return _periods(texts, frequency, pattern)
    if _OFFSET.search(first):
        local = _parsed(texts.str.replace(r" ?(?:Z|UTC|[-+]\d\d:?\d\d)$", "", regex=True), "ISO8601")
        return None if local is None else _daily_or(local, texts)
    if re.match(rf"{_YEAR}([-/.]\d\d?[-/.]\d|\d{{4}}$)", first) and (found := _parsed(texts, "ISO8601")) is not None:
        return found
    for spelling in _MONTH_NAMES:
        if (found := _parsed(texts, spelling)) is not None:
            return found.to_period("M")
    with warnings.catch_warnings(action="ignore"):
        guesses = [guess_datetime_format(text, dayfirst=day) for text in (first, texts[-1]) for day in (False, True)]
    spellings = [guess for guess in dict.fromkeys(guesses) if guess and "%d" in guess] or _SHORT_YEARS
    readings = [found for spelling in spellings if (found := _parsed(texts, spelling)) is not None]
    return min(readings, key=_unevenness, default=None)


def _periods(texts: pd.Index, frequency: str, pattern: re.Pattern[str]) -> pd.PeriodIndex | None:
    matches = [found for text in texts if (found := pattern.fullmatch(text))]
    if len(matches) < len(texts):
        return None
    in_a_year = {"Y": 1, "Q": 4, "M": 12}[frequency]
    ordinals = [(int(found["year"]) - 1970) * in_a_year + int(found["part"] or 1) - 1 for found in matches]
    return pd.PeriodIndex.from_ordinals(ordinals, freq=frequency)


def _parsed(texts: pd.Index, spelling: str) -> pd.DatetimeIndex | None:
    try:
        return pd.to_datetime(texts, format=spelling)
    except ValueError:
        return None


def _unevenness(dates: pd.DatetimeIndex) -> float:
    """With day and month swapped, a history jumps about."""
    spans = np.diff(days_of(dates))
    return float(np.abs(spans - np.median(spans)).sum()) if len(spans) else 0.0


def local_times(dates: pd.DatetimeIndex | pd.PeriodIndex) -> pd.DatetimeIndex:
    """The local clock, without a zone. A period stands at its last day, or at its start if it is shorter than a day."""
    if isinstance(dates, pd.DatetimeIndex):
        return dates if dates.tz is None else dates.tz_localize(None)
    starts, last_days = dates.to_timestamp(how="start"), dates.to_timestamp(how="end").normalize()
    return last_days.where(last_days > starts, starts)


def days_of(dates: pd.DatetimeIndex | pd.PeriodIndex) -> Floats:
    """Days since 1970 on the local clock."""
    return (local_times(dates).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def steps_in_a_year(rows: pd.Index) -> float | None:
    """From the spacing of dates, leaving out long gaps, or from the length of one period. None if it cannot be told."""
    if (dates := dates_of(rows)) is None or not len(dates) or dates.hasnans:
        return None
    if len(dates) == 1 and isinstance(dates, pd.PeriodIndex):
        dates = dates.append(dates + 1)
    if not (gaps := np.abs(np.diff(days_of(dates)))).any():
        return None
    gaps = gaps[gaps > 0.0]
    pace = 365.25 / gaps[gaps <= 5.0 * max(np.median(gaps), 1.0)].mean()
    nearest = _USUAL_PACES[np.abs(np.log(_USUAL_PACES / pace)).argmin()]
    return float(nearest if abs(np.log(nearest / pace)) < 0.15 else pace)


def long_spans(spans: Floats, max_gap: float | None = None) -> Bools:
    """Which of the days between one value and the next are over `max_gap`; by default, over 14 and 4.5 usual steps."""
    if max_gap is not None:
        return spans > max_gap
    long = (spans > LONGEST_HOLIDAY) & (len(spans) >= _FEWEST_SPANS)
    return long & (spans > _STEPS * np.median(spans)) if long.any() else long


def is_intraday(dates: pd.DatetimeIndex) -> bool:
    """Whether some local day has two times."""
    local = local_times(dates).unique()
    return not local.normalize().is_unique


def comparable(first: pd.Index, second: pd.Index) -> tuple[pd.Index, pd.Index] | None:
    """Two sets of labels as dates of one type, or None if they cannot be matched row by row."""
    one, other = dates_of(first), dates_of(second)
    if one is None or other is None:
        return None
    if isinstance(one, pd.PeriodIndex):
        if not isinstance(other, pd.PeriodIndex):
            other = local_times(other).to_period(one.freq)
        return (one, other) if other.is_unique and one.dtype == other.dtype else None
    if isinstance(other, pd.PeriodIndex):
        swapped = comparable(other, one)
        return swapped and (swapped[1], swapped[0])
    if is_intraday(one) or is_intraday(other):
        return (one, other) if (one.tz is None) == (other.tz is None) else None
    return local_times(one).normalize(), local_times(other).normalize()
