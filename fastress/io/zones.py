"""Time zones as text in a model file. Moments are stored in UTC, so a zone only says how they read."""

import datetime
import re
from contextlib import suppress
from typing import Any

import pandas as pd

from fastress.errors import DataWarning, warn

_ZONE_FILE = r"tzfile\('(?:.*zoneinfo[\w.]*[/\\]+)?(\w[\w/+-]*)'\)"


def zone_text(zone: datetime.tzinfo) -> str:
    """A fixed offset is stored as its size, since its name, such as "CET", may also be that of a zone with summers."""
    offset = zone.utcoffset(None)
    if offset is None or getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(zone)
    return str(datetime.timezone(offset))


def _fixed(seconds: float) -> datetime.timezone:
    return datetime.timezone(datetime.timedelta(seconds=seconds))


def _zone(text: str) -> Any:
    if found := re.fullmatch(r"UTC([+-])(\d\d):(\d\d)(?::(\d\d))?", text):
        return _fixed(int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3]) + int(found[4] or 0)))
    if found := re.fullmatch(r"tzoffset\(.*, (-?[\d.]+)\)", text):
        return _fixed(float(found[1]))
    if found := re.fullmatch(r"pytz\.FixedOffset\((-?\d+)\)", text):
        return _fixed(60 * int(found[1]))
    if found := re.fullmatch(_ZONE_FILE + r"|tzstr\('([\w,./:+-]+)'\)", text):
        return f"dateutil/{found[1] or found[2]}"
    return {"tzutc()": "UTC", "tzfile('/etc/localtime')": "tzlocal()"}.get(text, text)


def in_zone(moments: pd.DatetimeIndex, text: str) -> pd.DatetimeIndex:
    """`moments` are in UTC, without a zone."""
    universal = moments.tz_localize("UTC")
    with suppress(KeyError, ValueError, TypeError, OSError):
        if (zoned := universal.tz_convert(_zone(text))).tz is not None:
            return zoned
    warn(f"The time zone {text!r} is not known here, so the model's times are given in UTC.", DataWarning)
    return universal
