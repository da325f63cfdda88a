"""Fitting normal and Student-t laws to weighted moves."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import linalg, special

from fastress._boundary.arrays import Floats
from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import Table, Vector, as_moves, listing, number, one_of
from fastress._kernels.distributions.copula_fit import MAX_DF, MIN_DF
from fastress._running.blas import serial_blas
from fastress._running.execution import report_progress
from fastress.distributions.covariance import Shrinkage, observation_weights, require_enough_rows, weighted_moments
from fastress.distributions.elliptical import Elliptical, law_fields, log_kernel
from fastress.distributions.matrices import definite_factor
from fastress.distributions.sampling import as_df
from fastress.errors import ConvergenceWarning, FitError, InputError, warn
from fastress.moves.sample import Sample, sample_of

_ITERATIONS = 2000


@dataclass(frozen=True, eq=False, init=False, repr=False)
class EllipticalFit(Elliptical):
    """An `Elliptical` from `fit_elliptical`. `loglikelihood` is the weighted mean log density times the rows used."""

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


def _distances(values: Floats, mean: Floats, shape: Floats, factors: pd.Index) -> tuple[Floats, float]:
    factor = definite_factor(shape, factors, "The factors")
    whitened = linalg.solve_triangular(factor, (values - mean).T, lower=True, check_finite=False)
    return np.square(whitened).sum(axis=0), float(np.log(np.diag(factor)).sum())


def _best_df(distances: Floats, weights: Floats, size: int) -> float:
    from scipy.optimize import brentq  # Slow to import.

    def slope(eta: float) -> float:
        df = 1.0 / eta
        by_row = (distances - size) / (df + distances) - np.log1p(distances / df)
        return float(special.digamma(0.5 * (df + size)) - special.digamma(0.5 * df) + weights @ by_row)

    if slope(1.0 / MAX_DF) >= 0.0:
        return MAX_DF
    return MIN_DF if slope(1.0 / MIN_DF) <= 0.0 else 1.0 / brentq(slope, 1.0 / MAX_DF, 1.0 / MIN_DF, xtol=1e-12)


def fit_student(
    values: Floats, weights: Floats, factors: pd.Index, df: float | None, shrinkage: Shrinkage = None
) -> tuple[Floats, Floats, float, bool]:
    """Mean, shape, df and convergence by ECME, with the weights normalised as in Kent, Tyler and Vardi (1994)."""
    mean, shape = weighted_moments(values, weights, shrinkage)
    intensity = 0.0
    if shrinkage and len(factors) > 1:  # The intensity is found once, from the sample covariance.
        plain = np.abs(np.tril(weighted_moments(values, weights, None)[1], -1)).sum()
        intensity = 1.0 - np.abs(np.tril(shape, -1)).sum() / plain if plain else 0.0
    keep = np.where(np.eye(len(factors), dtype=bool), 1.0, 1.0 - intensity)
    first_variances, current = np.diag(shape), df or 8.0
    for iteration in range(_ITERATIONS):
        distances = _distances(values, mean, shape, factors)[0]
        current = _best_df(distances, weights, len(factors)) if df is None and iteration else current
        pull = weights / (current + distances)
        pull /= pull.sum()
        mean = pull @ values
        scaled = (values - mean) * np.sqrt(pull)[:, None]
        previous, shape = shape, scaled.T @ scaled * keep
        if (collapsed := np.diag(shape) < 1e-14 * first_variances).any():
            raise FitError(
                f"The Student-t scale of {listing(factors[collapsed])} falls to zero, because too many of its moves"
                " are equal. Use longer steps, fix df higher, or fit a normal law."
            )
        scale = np.sqrt(np.diag(shape))
        if iteration and np.abs((shape - previous) / np.outer(scale, scale)).max() < 1e-9:
            report_progress("Fitting a Student-t", iteration, iteration)
            return mean, shape, current, True
        report_progress("Fitting a Student-t", iteration, max(2 * iteration, 30))
    warn(f"The Student-t fit of {listing(factors)} did not settle in {_ITERATIONS} iterations.", ConvergenceWarning)
    return mean, shape, current, False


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
) -> EllipticalFit:
    """Fit a normal law by its weighted moments, or a Student-t by weighted maximum likelihood.

    `df` fixes the Student-t's degrees of freedom; left out, they are estimated between 1 and 500. The other
    arguments are those of `covariance`.
    """
    values, rows, factors = as_moves(moves)
    sample = sample_of(moves, values, factors)
    student = one_of(family, ("normal", "student"), "family") == "student"
    if df is not None and not student:
        raise InputError('df belongs to family="student".')
    weights = observation_weights(rows, probabilities, lookback, half_life)
    require_enough_rows(weights, len(factors), shrinkage)
    values, weights = values[weights > 0.0], weights[weights > 0.0]
    if student:
        stated = None if df is None else number(df, "df", MIN_DF, 1e8)
        mean, shape, df, converged = fit_student(values, weights, factors, stated, shrinkage)
    else:
        (mean, shape), converged = weighted_moments(values, weights, shrinkage), True
    try:
        distances, half_log_determinant = _distances(values, mean, shape, factors)
        value = len(values) * (float(weights @ log_kernel(as_df(df), len(factors), distances)) - half_log_determinant)
    except InputError:  # A singular normal is a valid law, and its density has no bound.
        value = math.inf
    return EllipticalFit(mean, shape, factors, as_df(df), value, converged, sample)
