"""Fitting normal and Student-t laws to weighted moves."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import Table, Vector, as_moves, listing, number, one_of
from fastress._kernels.distributions.copula_fit import MAX_DF, MIN_DF
from fastress._running.blas import serial_blas
from fastress.distributions.covariance import (
    Mean,
    Shrinkage,
    is_centred,
    observation_weights,
    require_enough_rows,
    weighted_moments,
)
from fastress.distributions.elliptical import Elliptical, law_fields
from fastress.distributions.faults import warn_of_least_df, warn_of_outliers, warn_of_stale
from fastress.distributions.sampling import as_df
from fastress.distributions.standard import log_kernel
from fastress.distributions.student_fit import distances_of, fit_student
from fastress.errors import DataWarning, InputError, warn
from fastress.moves.sample import Sample, sample_of


@dataclass(frozen=True, eq=False, init=False, repr=False)
class EllipticalFit(Elliptical):
    """An `Elliptical` from `fit_elliptical`.

    Attributes
    ----------
    converged
        Whether the search for a Student-t settled. Always true of a normal.
    loglikelihood
        The weighted mean log density times the rows used. Infinite if the shape is singular.
    """

    loglikelihood: float
    converged: bool

    def __init__(
        self,
        mean: Floats,
        shape: Floats,
        factors: pd.Index,
        df: float,
        value: float,
        converged: bool,
        sample: Sample | None = None,
    ) -> None:
        fields = law_fields(mean, shape, factors, df)
        set_fields(self, **fields, loglikelihood=value, converged=converged, _sample=sample)

    def _drift(self) -> pd.Series:
        return self.mean


@serial_blas()
def fit_elliptical(
    moves: Table,
    *,
    family: Literal["normal", "student"] = "normal",
    df: float | None = None,
    probabilities: Vector | None = None,
    lookback: int | None = None,
    half_life: float | None = None,
    shrinkage: Shrinkage = None,
    mean: Mean = "constant",
) -> EllipticalFit:
    """Fit a normal law by its weighted moments, or a Student-t by weighted maximum likelihood.

    Parameters
    ----------
    moves
        A row for each step and a column for each factor.
    family
        "normal" or "student".
    df
        Fixes the Student-t's degrees of freedom. Left out, they are estimated between 1 and 500.
    probabilities, lookback, half_life, shrinkage
        As in `covariance`. With shrinkage there may be more factors than rows.
    mean
        "zero" holds the mean at zero, so that no estimated drift adds up over a long horizon.

    Examples
    --------
    >>> fs.fit_elliptical(pd.DataFrame({"a": [1.0, -1.0, 3.0, 5.0]}), mean="zero").volatility.to_dict()
    {'a': 3.0}
    """
    values, rows, factors = as_moves(moves)
    sample, centred = sample_of(moves, values, factors), is_centred(mean)
    student = one_of(family, ("normal", "student"), "family") == "student"
    if df is not None and not student:
        raise InputError('df belongs to family="student".')
    weights = observation_weights(rows, probabilities, lookback, half_life)
    require_enough_rows(weights, len(factors), shrinkage)
    values, rows, weights = values[weights > 0.0], rows[weights > 0.0], weights[weights > 0.0]
    stated = None if df is None else number(df, "df", MIN_DF, 1e8)
    if student:
        centre, shape, df, converged = fit_student(values, weights, factors, stated, shrinkage, centred)
    else:
        (centre, shape), converged = weighted_moments(values, weights, shrinkage, centred), True
    if not warn_of_stale(values, factors, weights) and stated is None and df == MIN_DF:
        warn_of_least_df(listing(factors))
    if stated is None and df == MAX_DF and not shrinkage and len(values) < 2 * len(factors):
        warn(
            f"With {len(values):,} rows for {len(factors):,} factors, the fitted shape absorbs any fat tails, and df is"
            ' at its upper bound. Use shrinkage="ledoit_wolf", or more rows.',
            DataWarning,
        )
    warn_of_outliers(values, weights, rows, factors, np.sqrt(np.diag(shape)), as_df(df))
    try:
        distances, half_log_determinant = distances_of(values, centre, shape, factors)
        value = len(values) * (float(weights @ log_kernel(as_df(df), len(factors), distances)) - half_log_determinant)
    except InputError:  # A singular normal is a valid law, and its density has no bound.
        value = math.inf
    return EllipticalFit(centre, shape, factors, as_df(df), value, converged, sample)
