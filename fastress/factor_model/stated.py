"""Checks on the parts of a model that the user states."""

from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import Matrix, Table, Vector, aligned, as_square, floats, is_labelled, listing, locate
from fastress.distributions.matrices import definite_factor
from fastress.errors import DataWarning, InputError, warn
from fastress.factor_model.panel import complete_dates, on_calendar, read_moves

_UNLIKELY_RATIO = 8.0  # Of specific to common volatility. A year's over a day's is 16, and percent over decimals 100.
_NORMAL = 1e9


def degrees_of_freedom(df: Vector | float, names: pd.Index) -> Floats:
    if is_labelled(df):
        finite: Any = pd.Series(df).replace(np.inf, _NORMAL)
    else:
        finite = np.minimum(floats(df, "specific_df"), _NORMAL).tolist()
    values = aligned(finite, names, "specific_df")
    if (values < 2.0).any():
        raise InputError(f"specific_df must be at least 2, and is not for {listing(names[values < 2.0])}.")
    return np.where(values < _NORMAL, values, np.inf)


def core(
    factors: pd.Index, moves: Table | None, covariance: Matrix | None
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    history = None
    if moves is not None:
        values, dates, columns = read_moves(moves, "The moves of the core")
        values = values[locate(factors, columns, "The core factors", "core_moves")]
        kept = complete_dates(values)
        if kept.sum() < 2:
            raise InputError("core_moves needs at least two dates with a move of every core factor.")
        history = pd.DataFrame(on_calendar(values, kept).T, dates[kept], factors)
        history.attrs = getattr(moves, "attrs", {})
        covariance = history.cov() if covariance is None else covariance
    if covariance is None:
        return history, None
    matrix = as_square(covariance, factors, "the core's covariance")[0]
    definite_factor(matrix, factors, "The core factors", "")
    return history, pd.DataFrame(matrix, factors, factors)


def warn_of_scale(volatility: Floats, explained: Floats) -> None:
    if np.median(volatility) > _UNLIKELY_RATIO * np.sqrt(np.median(explained)) > 0.0:
        warn(
            f"The typical specific volatility, {np.median(volatility):.3g}, is far above the"
            f" {np.sqrt(np.median(explained)):.3g} that the core explains. It must be that of one step, in the"
            " units of the moves: divide a year's by the root of the steps in a year, and percent by 100.",
            DataWarning,
        )
