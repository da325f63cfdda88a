"""The moment of each row of a history: its date, with a time of day from another column and a time zone."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from fastress.errors import InputError

from .date_spellings import as_digits, is_unix_time, parse_date, parse_numeric_date, utc_offset
from .names import Cell, as_name, as_word, words
from .table import Table

_YEAR, _QUARTER = words("year, jahr, année, año, anno, ano, jaar, rok"), words("quarter, qtr, quartal, trimestre")
_MONTH, _DAY = words("month, monat, mois, mes, mese, mês, maand"), words("day, tag, jour, día, dia, giorno, dag")
_TIME = words("time, time of day, zeit, uhrzeit, heure, hora, ora, tijd, czas, godzina, время, 时间, 時刻, 시간, saat")
_HOUR = words("hour, stunde")
_CLOCK = re.compile(r"\d\d?:\d\d")
# One for each way in which the larger markets change their clocks.
_ZONES = (
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Sao_Paulo"),
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki", "Asia/Jerusalem", "Australia/Sydney", "Pacific/Auckland"),
)


class Moments(NamedTuple):
    values: np.ndarray  # in UTC if there is a zone, and else in local time
    zone: tzinfo | None = None
    period: str | None = None

    def frame(self, values: np.ndarray, moments: np.ndarray, names: list[str]) -> pd.DataFrame:
        """A history on some of these moments."""
        index = pd.DatetimeIndex(moments, name="date")
        index = index if self.zone is None else index.tz_localize(UTC).tz_convert(self.zone)
        history = pd.DataFrame(values, index=index, columns=names, copy=False)
        history.attrs = {"period": self.period} if self.period else {}
        return history


def with_whole_dates(table: Table, column: int) -> Table:
    """Where year, month or quarter, and day have a column each, the year's column takes the whole date."""
    if as_word(table.names[column]) not in _YEAR:
        return table
    months, quarters, days = (table.headed(each)[:1] for each in (_MONTH, _QUARTER, _DAY))
    if not (months or quarters):
        return table
    parts = [*months, *days] if months else quarters
    texts = [table.texts(each) for each in (column, *parts)]
    if not months:
        texts[1] = [f"Q{text.lstrip('Qq')}" for text in texts[1]]
    dates = ["-".join(row) if all(row) else row[0] for row in zip(*texts, strict=True)]
    return _emptied(table.with_column(column, dates), parts)


def find_moments(
    table: Table, column: int, dates: np.ndarray, period: str | None, name_columns: list[int]
) -> tuple[Table, Moments]:
    """Times and zones count only for intraday rows. One row a day is known by its local date, wherever it was saved."""
    stamps = table.cells(column)
    days = dates.astype("datetime64[D]")
    if (dates == days).all():
        clock = _time_column(table, column) if len(np.unique(days)) < len(days) else None
        if clock is None:
            return table, Moments(dates, None, period)
        stamps = table.cells(clock)
        timed = dates + _times_of_day(table, clock)
        if not _is_intraday(table, timed, name_columns):
            return table, Moments(dates, None, period)
        table, dates = _emptied(table, [clock]), timed
    elif not _is_intraday(table, dates, name_columns):
        return table, Moments(dates)
    # A number that does not read as the Unix time that it resembles has spelled out a local hour.
    if is_unix_time(stamps[0]) and parse_numeric_date(as_digits(stamps[0])) != dates[0].item():
        return table, Moments(dates)
    if utc_offset(stamps[0]) is None:
        return table, Moments(dates)
    offsets = {cell: utc_offset(cell) for cell in dict.fromkeys(stamps)}
    if None in offsets.values():
        return table, Moments(dates)
    instants = dates - pd.TimedeltaIndex([offsets[cell] for cell in stamps]).to_numpy().astype("timedelta64[us]")
    return table, Moments(instants, _zone_with(instants, dates))


def _emptied(table: Table, columns: list[int]) -> Table:
    for column in columns:
        table = table.with_column(column, [""] * len(table))
    return table


def _time_column(table: Table, date_column: int) -> int | None:
    first = table.row(0)
    spelled = [column for column, cell in enumerate(first) if isinstance(cell, str) and _CLOCK.match(cell)]
    headed = [column for column in table.headed(_TIME | _HOUR) if _time_of_day(first[column], 6) is not None]
    return next((column for column in (*headed, *spelled) if column != date_column), None)


def _times_of_day(table: Table, column: int) -> np.ndarray:
    cells = table.cells(column)
    distinct = list(dict.fromkeys(cells))
    whole = [int(text) for text in map(as_name, distinct) if text.isdecimal()]
    # 9 is an hour, 930 has minutes, and 93000 seconds too.
    digits = 2 if max(whole, default=0) <= 24 else 4 if max(whole) <= 2400 else 6
    times = {cell: _time_of_day(cell, digits) for cell in distinct}
    for cell, time in times.items():
        if time is None:
            raise InputError(f'{table.place_of(column, cell)}: "{as_name(cell)}" is not a time of day. Correct it.')
    return pd.TimedeltaIndex([times[cell] for cell in cells]).to_numpy().astype("timedelta64[us]")


def _time_of_day(cell: Cell, digits: int) -> timedelta | None:
    text = as_name(cell)
    if text.isdecimal() and len(text) <= 6:
        text = ":".join(re.findall("..", str(int(text)).zfill(digits).ljust(6, "0")))
    if re.fullmatch("24:00(:00)?", text):
        return timedelta(days=1)
    moment = parse_date(f"2000-01-01 {text}", "ymd") if _CLOCK.match(text) else None
    return None if moment is None else moment - datetime(2000, 1, 1)


def _is_intraday(table: Table, moments: np.ndarray, name_columns: list[int]) -> bool:
    """Whether a series has two times on one day."""
    series = {f"name {column}": table.texts(column) for column in name_columns}
    rows = pd.DataFrame({"moment": moments, "day": moments.astype("datetime64[D]"), **series}).drop_duplicates()
    return bool(rows.drop(columns="moment").duplicated().any())


def _zone_with(instants: np.ndarray, local: np.ndarray) -> tzinfo:
    """A zone whose clock shows the file's local times, or failing that UTC."""
    offsets = np.unique(local - instants)
    if len(offsets) == 1:
        return timezone(offsets[0].item())
    index = pd.DatetimeIndex(instants, tz=UTC)
    for name in _ZONES:
        with suppress(KeyError):  # A system without a database of zones.
            if (index.tz_convert(ZoneInfo(name)).tz_localize(None) == local).all():
                return ZoneInfo(name)
    return UTC
