"""Labels, tables and arrays as JSON, with the arrays set aside. Decoding runs no code from the file."""

import datetime
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fastress.errors import InputError
from fastress.io.zones import in_zone, zone_text


class Encoder:
    """`describe` gives the stored name and the fields of any object that is not plain data."""

    def __init__(self, describe: Callable[[Any], tuple[str, dict[str, Any]]]) -> None:
        self.arrays: list[np.ndarray] = []
        self._describe = describe

    def encode(self, value: Any) -> Any:
        value = value.item() if isinstance(value, np.number | np.bool_) else value
        if value is None or isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value)):
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, np.ndarray):
            self.arrays.append(value)
            return {"type": "array", "number": len(self.arrays) - 1}
        kind, fields = _plain_fields(value) or self._describe(value)
        return {"type": kind} | {name: self.encode(field) for name, field in fields.items()}


def _plain_fields(value: Any) -> tuple[str, dict[str, Any]] | None:
    match value:
        case float():
            return "float", {"text": repr(value)}
        case tuple():
            return "tuple", {"items": list(value)}
        case dict():
            return "dict", {"keys": list(value), "values": list(value.values())}
        case datetime.datetime() | datetime.date():
            return "timestamp" if isinstance(value, datetime.datetime) else "date", {"text": value.isoformat()}
        case pd.DataFrame():
            return "frame", {"values": value.to_numpy(), "index": value.index, "columns": value.columns}
        case pd.Series() if value.dtype.kind == "O":
            return "labelled", {"items": value.tolist(), "index": value.index, "name": value.name}
        case pd.Series():
            return "series", {"values": value.to_numpy(), "index": value.index, "name": value.name}
        case pd.RangeIndex():
            return "range", {"start": value.start, "stop": value.stop, "step": value.step, "name": value.name}
        case pd.DatetimeIndex():
            zone = None if value.tz is None else zone_text(value.tz)
            moments = (value if zone is None else value.tz_convert(None)).to_numpy()
            return "dates", {"moments": moments, "zone": zone, "name": value.name}
        case pd.PeriodIndex():
            return "periods", {"ordinals": value.asi8, "frequency": value.freqstr, "name": value.name}
        case pd.MultiIndex():
            return "levels", {"labels": list(value), "names": list(value.names)}
        case pd.Index():
            return "labels", {"labels": list(value), "name": value.name}
    return None


def _dates(moments: np.ndarray, zone: str | None, name: Any) -> pd.DatetimeIndex:
    dates = pd.DatetimeIndex(moments, name=name)
    return dates if zone is None else in_zone(dates, zone)


_PLAIN: dict[str, Callable[..., Any]] = {
    "float": lambda text: float(text),
    "tuple": lambda items: tuple(items),
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "timestamp": lambda text: pd.Timestamp(text),
    "date": lambda text: datetime.date.fromisoformat(text),
    "frame": lambda values, index, columns: pd.DataFrame(values, index, columns),
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "labelled": lambda items, index, name: pd.Series(items, index, dtype=object, name=name),
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "dates": _dates,
    "periods": lambda ordinals, frequency, name: pd.PeriodIndex.from_ordinals(ordinals, freq=frequency, name=name),
    "levels": lambda labels, names: pd.MultiIndex.from_tuples(labels, names=names),
    "labels": lambda labels, name: pd.Index(labels, name=name, tupleize_cols=False),
}


def decode(stored: Any, array: Callable[[int], np.ndarray], builders: dict[str, Callable[..., Any]]) -> Any:
    if isinstance(stored, list):
        return [decode(item, array, builders) for item in stored]
    if not isinstance(stored, dict):
        return stored
    kind, fields = stored["type"], {name: decode(stored[name], array, builders) for name in stored.keys() - {"type"}}
    if kind == "array":
        return array(fields["number"])
    if kind not in _PLAIN and kind not in builders:
        raise InputError(f"it holds a {kind!r}, which this version of fastress does not know")
    return (_PLAIN.get(kind) or builders[kind])(**fields)
