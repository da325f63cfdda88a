"""The ways to write one date."""

import calendar
import re
import unicodedata
from datetime import datetime, timedelta

from .names import Cell, as_name

ORDERS = ("dmy", "mdy", "ymd")
MONTH_AND_SHORT_YEAR = re.compile(r"[^\W\d]{3,}[-. ]+\d\d")

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_MAY_BE_SPELLED = re.compile(r"(?!-?\d*\.?\d*$)\D*\d").match  # has a digit, and is no plain number
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ZONE = r"(?: ?(?:z|utc|gmt|uhr|[a-z]{1,3}[sd]?t))?(?: ?[-+]\d\d?(?::?\d\d)?)?(?: ?\[?[a-z]+/[a-z_/]+\]?)?"
_TIME = re.compile(rf"(?:t|,? |:(?=\d\d:\d\d:))(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)?{_ZONE}$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ] ?(\d\d?)[-/. ] ?(\d\d?)\.?(?:z|[-+]\d\d:\d\d)?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_QUARTERS = (
    re.compile(r"(?P<year>\d{4})[-:/ ]?[qt](?P<quarter>[1-4])"),
    re.compile(r"(?:[qt](?P<quarter>[1-4]))[-/ ']{0,2}(?P<year>\d{4})"),
    re.compile(r"(?P<quarter>[1-4])q[-/ ']{0,2}(?P<year>\d{4}|\d\d)"),
    re.compile(r"q(?P<quarter>[1-4])[-/ ']{1,2}(?P<year>\d\d)"),
)
_NUMBERED_MONTHS = (
    re.compile(r"(?P<year>\d{4})(?:[-/]|[- ]?m)(?P<month>\d\d?)"),
    re.compile(r"(?P<month>\d\d?)[-/](?P<year>\d{4})"),
)
_OFFSET = re.compile(
    r":\d\d(?:[.,]\d+)? ?(?:[ap]m)? ?(?P<name>[a-z]+)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
    r"(?: ?\[?[a-z]+/[a-z_/]+\]?)?$"
)
# Only abbreviations that mean one thing.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4}
_ZONE_HOURS |= {"pst": -8, "pdt": -7, "jst": 9, "hkt": 8, "sgt": 8, "aest": 10, "aedt": 11}
# Seconds from 1973 to 2096, or their thousandths, millionths or billionths.
_UNIX = re.compile(r"(?P<seconds>[1-3]\d{9}|[1-9]\d{8})(?:(?P<parts>(?:\d{3}){1,3})|[.,](?P<fraction>\d+))?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def is_date(cell: Cell, *, numbers: bool = False) -> bool:
    """Whether the cell is a date in any order. ``numbers`` admits those written as a bare number."""
    if isinstance(cell, str) and _MAY_BE_SPELLED(cell) and any(parse_date(cell, order) for order in ORDERS):
        return True
    return isinstance(cell, datetime) or (numbers and parse_numeric_date(as_digits(cell)) is not None)


def utc_offset(cell: Cell) -> timedelta | None:
    """How far the time in the cell is ahead of UTC, if the cell says so."""
    if isinstance(cell, datetime):
        return cell.utcoffset()
    if is_unix_time(cell):
        return timedelta(0)
    found = _OFFSET.search(cell.lower()) if isinstance(cell, str) and ":" in cell else None
    if found and found["sign"]:
        return int(found["sign"] + "1") * timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
    return timedelta(hours=_ZONE_HOURS[found["name"]]) if found and found["name"] in _ZONE_HOURS else None


def is_unix_time(cell: Cell) -> bool:
    return bool(_UNIX.fullmatch(as_digits(cell)))


def as_digits(cell: Cell) -> str:
    """As `as_name`, without the exponent that a large float would get."""
    return f"{cell:.0f}" if isinstance(cell, float) and 1e15 < cell < 1e20 else as_name(cell)


def period_of(cell: Cell, date: datetime) -> str | None:
    """ "year", "quarter" or "month" if the cell, which reads as the date, names a whole one."""
    if isinstance(cell, datetime):
        return None
    text = as_name(cell)
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        return {4: "year", 6: "month"}.get(len(re.split("[.,]", text)[0]))
    if re.search("[QqTt][1-4]\\b(?!:)|[1-4][Qq]|^[QqTt][1-4]", text):
        return "quarter"
    names_day = date.day in map(int, re.findall(r"\d+", text)) and not MONTH_AND_SHORT_YEAR.fullmatch(text)
    return None if names_day else "month"


def resembles_date(cell: Cell) -> bool:
    """Whether the cell begins as a date does, so that it cannot be a note."""
    return isinstance(cell, str) and bool(re.match(r"\d{1,4}[-/.]\w{1,3}[-/.]|\d{4}[-/]|\d{5}", cell))


def parse_date(text: str, order: str) -> datetime | None:
    """Read a date with its local time, or return None. The order matters only where the spelling leaves it open."""
    if not 4 <= len(text) <= 60 or text.replace(".", "", 1).lstrip("-").isdigit():
        return None
    if not text.isascii():
        text = re.sub(r"[年月년월] ?", "-", re.sub(r"[日일]|[月월]$", "", text))
        text = "".join(part for part in unicodedata.normalize("NFKD", text) if not unicodedata.combining(part))
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    clock = _TIME.search(text) if ":" in text else None
    try:
        if clock is None:
            return _parse_day(text, order)
        day = _parse_day(text[: clock.start()], order)
        hour = int(clock[1]) % 12 + 12 * (clock[5] == "pm") if clock[5] else int(clock[1])
        microsecond = int((clock[4] or "").ljust(6, "0")[:6])
        return day and day.replace(hour=hour, minute=int(clock[2]), second=int(clock[3] or 0), microsecond=microsecond)
    except ValueError:
        return None


def _parse_day(text: str, order: str) -> datetime | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return datetime(_year(found[1]), int(found[2]), int(found[3]))
    if found := _YEAR_LAST.fullmatch(text):
        parts = dict(zip(order, (found[1], found[3], found[4]), strict=True))
        return datetime(_year(parts["y"]), int(parts["m"]), int(parts["d"])) if len(parts["d"]) <= 2 else None
    for pattern in _QUARTERS:
        if found := pattern.fullmatch(text):
            return _month_end(_year(found["year"]), 3 * int(found["quarter"]))
    for pattern in _NUMBERED_MONTHS:
        if found := pattern.fullmatch(text):
            return _month_end(_year(found["year"]), int(found["month"]))
    return _parse_named_month(text, order)


def _parse_named_month(text: str, order: str) -> datetime | None:
    tokens = re.findall(r"\d+|[^-\d\s.,/']+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\bde\b", "", text))
    numbers = [token for token in tokens if token.isdecimal()]
    names = [token for token in tokens if not token.isdecimal()]
    if len(names) != 1 or names[0] not in _MONTHS:
        return None
    month = _MONTHS[names[0]]
    if len(numbers) == 1 and (len(numbers[0]) == 4 or MONTH_AND_SHORT_YEAR.fullmatch(text)):
        return _month_end(_year(numbers[0]), month)
    if len(numbers) != 2:
        return None
    year_leads = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) <= 2)
    year, day = numbers if year_leads else numbers[::-1]
    return datetime(_year(year), month, int(day)) if len(day) <= 2 else None


def parse_numeric_date(text: str) -> datetime | None:
    """Read a bare number as a date. Each kind has its own count of digits, so no two can be confused.

    Only 2024013116 is both an hour and a Unix time, which the whole column must settle.
    """
    if unix := _UNIX.fullmatch(text):
        microseconds = int((unix["parts"] or unix["fraction"] or "").ljust(6, "0")[:6])
        return datetime(1970, 1, 1) + timedelta(seconds=int(unix["seconds"]), microseconds=microseconds)
    found = re.fullmatch(r"([0-9]+)(?:[.,]([0-9]+))?", text)
    if not found:
        return None
    digits, fraction = found[1], float(f"0.{found[2] or 0}")
    try:
        if len(digits) == 5 and int(digits) < 80_000:
            return _SPREADSHEET_EPOCH + timedelta(days=int(digits), seconds=round(fraction * 86_400))
        if fraction:
            return None
        if len(digits) in (4, 6):
            return _month_end(_year(digits[:4]), int(digits[4:] or 12))
        if len(digits) in (8, 14):
            return parse_packed_time(digits)
    except ValueError:
        return None
    return None


def parse_packed_time(digits: str) -> datetime:
    """Read 20240131, with or without hours, minutes and seconds behind it. Raises ValueError for anything else."""
    if len(digits) not in (8, 10, 12, 14):
        raise ValueError("not a date")
    month, day, hour, minute, second = (int(digits[start : start + 2] or 0) for start in range(4, 14, 2))
    return datetime(_year(digits[:4]), month, day, hour, minute, second)


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < 50 else 1900)
    if not 1678 <= int(digits) <= 2261:
        raise ValueError("outside the years that every pandas time unit can hold")
    return int(digits)


def _month_end(year: int, month: int) -> datetime:
    return datetime(year, month, calendar.monthrange(year, month)[1])
