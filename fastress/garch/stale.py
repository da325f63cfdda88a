"""Stand-ins for the moves of a name that has stopped trading, so that the other names keep those windows."""

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats
from fastress._boundary.inputs import label_text, listing
from fastress.errors import DataWarning, warn

KEPT_REPEATS = 9  # A run of equal moves is filled from its tenth day, since no earlier day can know that it will last.
_REFERENCE_DAYS, _FEWEST_DAYS = 250, 50


def stale_days(series: Floats) -> Bools:
    """(factor, day): where the move equals each of the KEPT_REPEATS before it."""
    days = np.arange(series.shape[1])
    changed = np.diff(series, axis=1, prepend=np.nan) != 0.0
    return days - np.maximum.accumulate(np.where(changed, days, 0), axis=1) >= KEPT_REPEATS


def _stand_ins(series: Floats, factor: int, reference: np.ndarray, run: slice) -> Floats:
    """The name's beta times an index of the others, plus its own residuals of the reference days, replayed in order."""
    past = np.array(series[:, reference], order="C")
    own, squares = past[factor], np.square(past).sum(axis=1)
    # Each of the others weighs by its correlation with the name, over its volatility.
    weights = np.divide((past * own).sum(axis=1), squares, out=np.zeros(len(past)), where=squares > 0.0)
    weights[factor] = 0.0
    index_then, index_now = ((np.array(days.T, order="C") * weights).sum(axis=1) for days in (past, series[:, run]))
    beta = (index_then * own).sum() / np.square(index_then).sum() if index_then.any() else 0.0
    residuals = own - beta * index_then
    return beta * index_now + np.resize(residuals - residuals.mean(), len(index_now))


def filled(series: Floats) -> Floats:
    """series[factor, day] with stand-ins for its stale days.

    They rest on the 250 days on which the name last traded. A name that had not yet traded on 50 takes its first 50,
    which is the one use of later days. One that never has 50 stays as it is.
    """
    stale, result = stale_days(series), series.copy()
    for factor in np.flatnonzero(stale.any(axis=1)):
        firsts, lasts = np.flatnonzero(np.diff(stale[factor], prepend=False, append=False)).reshape(-1, 2).T
        trading = ~stale[factor]
        for first in firsts:
            trading[first - KEPT_REPEATS : first] = False
        traded = np.flatnonzero(trading)
        if len(traded) < _FEWEST_DAYS:
            continue
        for first, last in zip(firsts, lasts, strict=True):
            known = max(int(np.searchsorted(traded, first)), _FEWEST_DAYS)
            reference = traded[:known][-_REFERENCE_DAYS:]
            result[factor, first:last] = _stand_ins(series, int(factor), reference, slice(first, last))
    return result


def series_to_fit(values: Floats, stale: str) -> Floats:
    """(factor, day), from values[day, factor]."""
    series = np.array(values.T, order="C")
    return filled(series) if stale == "fill" else series


def warn_of_stand_ins(replaced: Bools, rows: pd.Index, factors: pd.Index) -> None:
    """replaced[row, factor] marks the moves that are modelled and not observed."""
    if replaced.any():
        warn(
            f"{replaced.sum():,} stale moves of {listing(factors[replaced.any(axis=0)])}, from"
            f" {label_text(rows[replaced.any(axis=1).argmax()])}, are modelled from the other factors.",
            DataWarning,
        )
