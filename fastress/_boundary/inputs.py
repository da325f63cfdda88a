"""Checks and conversions at the boundary: whatever users pass becomes labelled, finite, contiguous float64."""

import math
import secrets
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.dates import LONGEST_HOLIDAY, dates_of, days_of, long_spans
from fastress._boundary.frames import as_pandas
from fastress._boundary.labels import as_names as as_names
from fastress._boundary.labels import label_text, listing, locate, positions_of, require_unique
from fastress._boundary.labels import require_time_order as require_time_order
from fastress._boundary.labels import rows_of as rows_of
from fastress._boundary.labels import suggestion as suggestion
from fastress._boundary.labels import titled as titled
from fastress.errors import DataWarning, InputError, warn

Table: TypeAlias = pd.DataFrame | pd.Series | np.ndarray
Vector: TypeAlias = pd.Series | Mapping[Any, float] | Sequence[float] | np.ndarray
Matrix: TypeAlias = pd.DataFrame | Sequence[Sequence[float]] | np.ndarray
Confidence = float | Sequence[float]
MADE_BY_TO_MOVES = "fastress_moves"  # A key of attrs.
_LONGEST_HOLIDAY = np.timedelta64(int(LONGEST_HOLIDAY), "D")


def one_of(value: Any, choices: Iterable[str], name: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {listing(choices)}, not {value!r}.")
    return value


def whole_number(value: Any, name: str, minimum: int = 1) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def number(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not low <= float(value) <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {bounds}, not {float(value):g}.")
    return float(value)


def resolve_seed(seed: int | None) -> int:
    if seed is None:
        return secrets.randbits(53)  # JSON readers hold this many bits exactly.
    if whole_number(seed, "seed", 0) >= 2**63:
        raise InputError(f"seed must be under 2**63, not {seed}.")
    return int(seed)


def as_confidence(confidence: Any) -> float:
    level = number(confidence, "confidence")
    if not 0.0 < level < 1.0:
        raise InputError(f"confidence must lie strictly between 0 and 1, such as 0.99, not {level:g}.")
    return level


def as_confidences(confidence: Confidence) -> Floats:
    levels = [as_confidence(level) for level in np.array(confidence, dtype=object).ravel()]
    if not levels or len(set(levels)) < len(levels):
        raise InputError(f"confidence needs at least one level and each only once, not {levels}.")
    if max(levels) < 0.5:
        warn(f"A confidence of {max(levels):g} lies among the gains. For the worst 1%, pass 0.99.", DataWarning)
    return np.array(levels)


def _with_nan_for_missing(table: pd.DataFrame | pd.Series, dtypes: set[Any]) -> np.ndarray:
    if all(dtype.kind in "fiub" for dtype in dtypes):
        return table.astype(np.float64).to_numpy()
    cells = table.astype(object).to_numpy()
    cells = np.where(pd.isna(cells), np.nan, cells)
    for name, column in zip(table.columns, cells.T, strict=True) if table.ndim == 2 else ():
        try:
            column.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(f"leave out the column {label_text(name)}, or make it the index ({error})") from None
    return cells


def floats(values: Any, what: str) -> Floats:
    """A new C-ordered float64 array, so that kernels see one type and the caller's data stay untouched."""
    try:
        values = values if isinstance(values, pd.DataFrame) else as_pandas(values)
        if isinstance(values, pd.DataFrame | pd.Series):
            dtypes = set(values.dtypes.tolist()) if values.ndim == 2 else {values.dtype}
            plain = all(isinstance(dtype, np.dtype) and dtype.kind == "f" for dtype in dtypes)
            values = values.to_numpy() if plain else _with_nan_for_missing(values, dtypes)
        elif np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        if np.asarray(values).dtype.kind in "cmM":
            raise TypeError(f"they are of type {np.asarray(values).dtype}")
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be real numbers: {error}.") from None


def require_finite(values: Floats, what: str, rows: pd.Index, columns: pd.Index | None = None) -> None:
    if not np.isfinite(values).all():
        bad = np.argwhere(~np.isfinite(values))
        factor = "" if columns is None else f" for {label_text(columns[bad[0, -1]])}"
        raise InputError(
            f"{what} hold {values[tuple(bad[0])]}{factor} at {label_text(rows[bad[0, 0]])}"
            f" ({len(bad):,} not finite in all). Drop or mend those values first."
        )


@lru_cache(maxsize=256)
def _only_factor(name: str | None) -> pd.Index:
    return pd.RangeIndex(1) if name is None else pd.Index([name])


def as_gappy_table(data: Table, what: str) -> tuple[Floats, pd.Index, pd.Index]:
    """Values with a row per observation and NaN for missing ones, their row labels and their factors."""
    if isinstance(data := as_pandas(data), pd.Series):
        if len(data) and isinstance(data.name, str | None):  # To make a frame of it takes as long as a GARCH fit.
            return floats(data, what)[:, None], data.index, _only_factor(data.name).view()
        data = data.to_frame()
    values = floats(data, what)
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2 or values.size == 0:
        raise InputError(f"{what} must be a table with at least one row and column, not of shape {values.shape}.")
    rows, columns = data.axes if isinstance(data, pd.DataFrame) else map(pd.RangeIndex, values.shape)
    require_unique(columns, what)
    return values, rows, columns


def as_table(data: Table, what: str) -> tuple[Floats, pd.Index, pd.Index]:
    """Finite values with a row per observation, their row labels and their factors."""
    values, rows, columns = as_gappy_table(data, what)
    require_finite(values, what, rows, columns)
    return values, rows, columns


def _warn_of_leaps(values: Floats, rows: pd.Index, factors: pd.Index) -> None:
    """Rows may have been picked on purpose, so only a far outlier after one of a few long gaps is named."""
    if (dates := dates_of(rows)) is None or len(rows) < 30:
        return
    if isinstance(dates, pd.DatetimeIndex) and dates.tz is None and np.diff(dates.values).max() <= _LONGEST_HOLIDAY:
        return  # The usual case, told quickly.
    spans = np.diff(days_of(dates))
    if not 0 < len(resumed := np.flatnonzero(long_spans(spans)) + 1) <= 2 or not spans.min() > 0.0:
        return
    sizes = np.abs(values)
    largest = sizes.argmax(axis=0)
    for column in np.flatnonzero(np.isin(largest, resumed)):
        if sizes[row := largest[column], column] > 10.0 * sizes[:, column].mean():
            warn(
                f"The largest move of {label_text(factors[column])}, {values[row, column]:.4g}, follows a long gap from"
                f" {label_text(rows[row - 1])} to {label_text(rows[row])}. If it is the change across that gap, it is"
                " not one step's move: drop that row, or make the moves with to_moves.",
                DataWarning,
            )
            return


def as_moves(data: Table, what: str = "The moves") -> tuple[Floats, pd.Index, pd.Index]:
    """As `as_table`, with warnings for columns that look like price levels, and for a change across a long gap."""
    values, rows, factors = as_table(data, what)
    positive = np.flatnonzero((values[:64].min(axis=0) > 0.0) & (len(values) >= 30))
    levels = [
        factors[column]
        for column in positive
        if values[:, column].min() > 0.0 and np.diff(values[:, column]).var() < 0.3 * values[:, column].var()
    ]
    if levels:
        warn(
            f"{listing(levels)}: always positive and slow to change, like prices and unlike moves."
            " If these are prices, pass to_moves(history, kind=...) instead.",
            DataWarning,
        )
    if MADE_BY_TO_MOVES not in getattr(data, "attrs", ()):
        _warn_of_leaps(values, rows, factors)
    return values, rows, factors


def is_labelled(values: Any) -> bool:
    """Whether `values` name their factors. A column of polars or Arrow has no labels."""
    return isinstance(values, pd.Series | Mapping) or isinstance(as_pandas(values), pd.DataFrame)


def as_vector(values: Any) -> Any:
    """A table of one row, or of labels and one column, as a Series. So polars and Arrow hold a labelled vector."""
    if isinstance(values, pd.Series | np.ndarray | Mapping):
        return values
    if not isinstance(table := as_pandas(values), pd.DataFrame):
        return table.to_numpy() if isinstance(table, pd.Series) else values  # A bare column has no labels.
    if table.shape[1] == 1 and (len(table) > 1 or not isinstance(table.index, pd.RangeIndex)):
        return table.iloc[:, 0].to_numpy() if isinstance(table.index, pd.RangeIndex) else table.iloc[:, 0]
    return table.iloc[0] if len(table) == 1 else table


def as_series(values: Vector, what: str) -> pd.Series:
    """Finite values under unique labels; 0, 1, 2... where none are given."""
    labels = None
    if isinstance(values := as_vector(values), pd.Series):
        labels = values.index
    elif isinstance(values, Mapping):
        labels, values = pd.Index(list(values), tupleize_cols=False), list(values.values())
    array = floats(values, what)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{what} must be one or more numbers, each for a factor, not of shape {array.shape}.")
    series = pd.Series(array, index=labels, copy=False)
    require_unique(series.index, what)
    require_finite(array, what, series.index)
    return series


def _in_order_of(own: pd.Index, labels: pd.Index) -> bool:
    """Values under 0, 1, 2..., as a column of polars leads to, go with dates by position."""
    if isinstance(own, pd.RangeIndex) and own.equals(pd.RangeIndex(len(labels))) and dates_of(labels) is not None:
        return True
    return own.dtype.kind == labels.dtype.kind and own.equals(labels)


def aligned(values: Vector | float, labels: pd.Index, what: str) -> Floats:
    """One finite number for each label, from a single number, labelled numbers or a plain sequence."""
    if isinstance(values, Real):
        return np.full(len(labels), number(values, what))
    if isinstance(values := as_vector(values), pd.Series) and not _in_order_of(values.index, labels):
        require_unique(values.index, what)
        values = values.iloc[locate(labels, values.index, "Labels", what[0].lower() + what[1:])]
    elif isinstance(values, Mapping):
        return aligned(as_series(values, what), labels, what)
    array = floats(values, what)
    if array.shape != (len(labels),):
        raise InputError(f"{what} must be {len(labels):,} numbers, not of shape {array.shape}.")
    require_finite(array, what, labels)
    return array


def as_probabilities(probabilities: Vector | None, rows: pd.Index, what: str = "The probabilities") -> Floats:
    """Weights for the rows, scaled to sum to one. None gives equal weights."""
    if probabilities is None:
        return np.full(len(rows), 1.0 / len(rows))
    if hasattr(type(probabilities), "__dataclass_fields__") and hasattr(probabilities, "probabilities"):
        raise InputError(f"{what} must be numbers: pass the .probabilities of this {type(probabilities).__name__}.")
    weights = aligned(probabilities := as_vector(probabilities), rows, what)
    if (weights < 0.0).any():
        raise InputError(
            f"{what} hold {weights.min():g} at {label_text(rows[weights.argmin()])}; none may be negative."
        )
    if not weights.any():
        raise InputError(f"{what} are zero for all {len(rows):,} scenarios.")
    if isinstance(probabilities, pd.Series) and len(probabilities) > len(rows):
        stated = probabilities.astype(np.float64)
        stated.iloc[positions_of(rows, stated.index)] = 0.0
        unused = stated[stated > 0.0]
        if len(unused):
            warn(
                f"{what} put {unused.sum() / probabilities.sum():.3g} of their weight on rows that the data lack"
                f" ({listing(unused.index, 3)}). The rest was scaled to sum to one.",
                DataWarning,
            )
    weights /= weights.max()
    return weights / weights.sum()


def as_square(matrix: Matrix, labels: pd.Index | None, what: str) -> tuple[Floats, pd.Index]:
    """A finite symmetric matrix, in the order of `labels` where they are given."""
    if not isinstance(matrix, pd.DataFrame) and isinstance(matrix := as_pandas(matrix), pd.DataFrame):
        square = isinstance(matrix.index, pd.RangeIndex) and len(matrix) == matrix.shape[1]
        matrix = matrix.set_axis(matrix.columns) if square else matrix  # Such a table has no labels for its rows.
    if isinstance(matrix, pd.DataFrame):
        labels = matrix.index if labels is None else labels
        for axis in matrix.axes:
            require_unique(axis, f"The labels of {what}")
        locate(matrix.columns, labels, f"The labels of {what}", "the factors")
        rows, columns = (locate(labels, axis, "Factors", what) for axis in matrix.axes)
        values = floats(matrix, f"The entries of {what}")[np.ix_(rows, columns)]
    else:
        values = floats(matrix, f"The entries of {what}")
    labels = pd.RangeIndex(len(np.atleast_1d(values))) if labels is None else labels
    if values.shape != (len(labels), len(labels)) or values.size == 0:
        raise InputError(f"The shape of {what} must be {len(labels)} x {len(labels)}, not {values.shape}.")
    require_finite(values, f"The entries of {what}", labels, labels)
    size = np.sqrt(np.abs(np.diag(values)))
    lopsided = np.abs(values - values.T) > 1e-8 * (np.outer(size, size) + np.abs(values))
    if lopsided.any():
        row, column = np.argwhere(lopsided)[0]
        raise InputError(
            f"{what[0].upper()}{what[1:]} is not symmetric: {values[row, column]:g} against {values[column, row]:g}"
            f" for {label_text(labels[row])} and {label_text(labels[column])}."
        )
    return np.ascontiguousarray(0.5 * (values + values.T)), labels
