"""Tables of other libraries as pandas tables, with their dates as the index."""

from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.dates import dates_of

_DATE_TITLES = frozenset({"date", "dates", "time", "datetime", "timestamp", "day", "period", "__index_level_0__"})
_PLAIN = (pd.Series, pd.Index, np.ndarray, list, tuple, dict, str, float, int, type(None))


def as_pandas(data: Any) -> Any:
    """A polars or Arrow table or column as pandas. Anything else is returned as it is.

    A table's one column of dates becomes its index. Where it is not pandas, which has an index for that purpose, so
    does a single column of names.
    """
    if isinstance(data, pd.DataFrame):
        return _with_dates_as_index(data) if isinstance(data.index, pd.RangeIndex) else data
    if isinstance(data, _PLAIN) or type(data).__module__.startswith("fastress."):
        return data
    import narwhals  # Slow to import, and pandas needs none of it.

    native = narwhals.from_native(data, pass_through=True, allow_series=True)
    if isinstance(native, narwhals.Series):
        return _column(native)
    if isinstance(native, narwhals.LazyFrame):
        native = native.collect()
    if not isinstance(native, narwhals.DataFrame):
        return as_pandas(data.to_pandas()) if hasattr(type(data), "to_pandas") else data
    table = _with_dates_as_index(pd.DataFrame({column.name: _column(column) for column in native.iter_columns()}))
    if isinstance(table.index, pd.RangeIndex):
        names = [title for title in _not_floats(table) if pd.api.types.infer_dtype(table[title]) == "string"]
        table = table.set_index(names[0]) if len(names) == 1 else table
    return table.rename_axis(None) if table.index.name == "__index_level_0__" else table


def _column(column: Any) -> pd.Series:
    if zone := getattr(column.dtype, "time_zone", None):
        instants = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(instants, name=column.name).dt.tz_localize("UTC").dt.tz_convert(zone)
    return pd.Series(column.to_numpy(), name=column.name or None)


def _not_floats(table: pd.DataFrame) -> list[Any]:
    return [table.columns[place] for place, dtype in enumerate(table.dtypes.tolist()) if dtype.kind != "f"]


def _with_dates_as_index(table: pd.DataFrame) -> pd.DataFrame:
    """Whole numbers, such as 20081015, are dates only under a heading that says so."""
    dated = [
        title
        for title in (_not_floats(table) if table.columns.is_unique else ())
        if (table[title].dtype.kind not in "iub" or str(title).lower() in _DATE_TITLES)
        and dates_of(pd.Index(table[title])) is not None
    ]
    return table.set_index(dated[0]) if len(dated) == 1 else table
