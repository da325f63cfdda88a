"""Spans of rows: those between two dates, and windows."""

from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.inputs import label_text, number
from fastress.errors import InputError


def rows_between(index: pd.Index, start: Any, end: Any) -> Bools:
    """Which rows lie from `start` to `end`. Both count, and "2008" or "2008-10" mean the whole year or month."""
    order = index.argsort()
    if isinstance(index, pd.DatetimeIndex):  # A bare 2008 is a year, not a count of nanoseconds.
        start, end = (str(bound) if isinstance(bound, int) else bound for bound in (start, end))
    try:
        span = index[order].slice_indexer(start, end)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"Cannot find {start!r} to {end!r} among rows labelled by {index.dtype}.") from None
    inside = np.zeros(len(index), dtype=bool)
    inside[order[span]] = True
    if not inside.any():
        extent = f"run from {label_text(index.min())} to {label_text(index.max())}" if len(index) else "are empty"
        raise InputError(f"No rows lie from {start or 'the start'} to {end or 'the end'}; the data {extent}.")
    return inside


def window_weights(probabilities: Floats, ends: Ints, length: int) -> Floats:
    """The sum of each window's probabilities, normalised. A window is the `length` rows up to its end."""
    # Direct sums, since differences of a running total would leave dust where a window has no weight.
    sums = np.lib.stride_tricks.sliding_window_view(probabilities, length).sum(axis=1)[ends - length + 1]
    if not sums.any():
        raise InputError("All of the probability lies on rows that no window covers.")
    return sums / sums.sum()


def decay_weights(rows: int, half_life: float) -> Floats:
    """One for the last row, and half as much for every `half_life` rows before it."""
    return np.exp2(np.arange(1.0 - rows, 1.0) / number(half_life, "half_life", 1e-3))
