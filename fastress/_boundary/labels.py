"""The labels of rows and factors: how they are matched, and how messages name them."""

import datetime
import difflib
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Ints
from fastress._boundary.dates import comparable, dates_of
from fastress._boundary.frames import as_pandas
from fastress.errors import InputError


def label_text(label: Hashable) -> str:
    if isinstance(label, pd.Timestamp):
        return str(label.date()) if label == label.normalize() else str(label)
    if isinstance(label, pd.Period | datetime.date):
        return str(label)
    return repr(label.item() if isinstance(label, np.generic) else label)


def listing(labels: Iterable[Hashable], limit: int = 8) -> str:
    texts = [label_text(label) for label in labels]
    return ", ".join(texts[:limit]) + (f" and {len(texts) - limit:,} more" if len(texts) > limit else "")


def suggestion(name: Hashable, known: Iterable[Hashable]) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    by_text = {str(label).casefold(): label for label in known}
    if near := difflib.get_close_matches(str(name).casefold(), by_text, n=1):
        return f"Did you mean {label_text(by_text[near[0]])}?"
    return f"Known: {listing(by_text.values()) or 'none'}."


def require_unique(labels: pd.Index, what: str) -> None:
    if not labels.is_unique:
        raise InputError(f"{what} name {listing(labels[labels.duplicated()].unique())} more than once.")


def rows_of(index: Any) -> pd.Index:
    """Row labels, from themselves or from a table that has them. A column of dates stands for its values."""
    if isinstance(index := as_pandas(index), pd.Index):
        return index
    if isinstance(index, pd.Series) and isinstance(index.index, pd.RangeIndex) and index.dtype.kind not in "fiub":
        index = index.array
    try:
        return index.index if isinstance(index, pd.DataFrame | pd.Series) else pd.Index(index)
    except (TypeError, ValueError):
        raise InputError(f"Expected the labels of rows, such as moves.index, not {type(index).__name__}.") from None


def require_time_order(rows: pd.Index, what: str = "The moves") -> None:
    """Rows that are labelled by dates of any type must ascend. Others are taken to."""
    if (dates := dates_of(rows)) is None:
        return
    if dates.hasnans:
        raise InputError(f"{what} include {dates.isna().sum():,} without a date. Drop those first.")
    require_unique(dates, what)
    if not dates.is_monotonic_increasing:
        first = ", after pd.to_datetime of the index, which is text" if isinstance(rows[0], str) else ""
        raise InputError(f"{what} must be in ascending order of date. Sort them with sort_index(){first}.")


def locate(wanted: Iterable[Hashable], known: pd.Index, what: str, where: str) -> Ints:
    """The positions in `known` of the labels that `what` names."""
    labels = wanted if isinstance(wanted, pd.Index) else pd.Index(list(wanted), tupleize_cols=False)
    positions = positions_of(labels, known)
    if (positions < 0).any():
        missing = labels[positions < 0]
        hint = _hint_for_dates(labels, known) if dates_of(known) is not None else " " + suggestion(missing[0], known)
        if len(labels) > 1 and known.dtype == object and tuple(labels) in known.to_flat_index():
            hint = f" Put a name of several levels in a list, as [{tuple(labels)!r}]."
        raise InputError(f"{what}: {listing(missing)} not found in {where}.{hint}")
    return positions


def positions_of(labels: pd.Index, known: pd.Index) -> Ints:
    """-1 for a label that is not known. Dates match whatever their types."""
    if labels.dtype == known.dtype or "M" not in (labels.dtype.kind, known.dtype.kind):
        positions = _plain_positions(labels, known)
        if (positions >= 0).all():
            return positions
    dates = comparable(labels, known)
    return _plain_positions(*dates) if dates and dates[1].is_unique else _plain_positions(labels, known)


def _require_labels(names: Iterable[Any]) -> None:
    for name in names:
        if not isinstance(name, Hashable):
            raise InputError(f"A name is needed here, such as a text or a number, not a {type(name).__name__}.")


def _plain_positions(labels: pd.Index, known: pd.Index) -> Ints:
    return known.to_flat_index().get_indexer(labels.to_flat_index()).astype(np.int64)


def _hint_for_dates(labels: pd.Index, known: pd.Index) -> str:
    coarser = len(known) < len(labels) / 2 and dates_of(labels) is not None
    return " Put a monthly or quarterly series on these dates with on_dates(series, dates)." if coarser else ""


def titled(labels: pd.Index, title: str) -> pd.Index:
    """The labels as one level with this name. Those of two-level columns become tuples."""
    return labels.to_flat_index().rename(title)


def as_names(names: Any) -> list[Hashable]:
    """One label or several, as a list."""
    names = as_pandas(names)
    several = list(names) if isinstance(names, list | set | pd.Index | np.ndarray | pd.Series | tuple) else [names]
    _require_labels(several)
    return several
