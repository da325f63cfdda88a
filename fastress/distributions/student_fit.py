"""The multivariate Student-t by weighted maximum likelihood."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import listing
from fastress._kernels.distributions.copula_fit import MAX_DF, MIN_DF
from fastress._running.execution import report_progress
from fastress.distributions.covariance import Shrinkage, weighted_moments
from fastress.distributions.faults import collapse_error, without_outliers
from fastress.distributions.matrices import definite_factor
from fastress.errors import ConvergenceWarning, warn

_ITERATIONS = 2000


class StudentFit(NamedTuple):
    mean: Floats
    shape: Floats
    df: float
    converged: bool


def distances_of(values: Floats, mean: Floats, shape: Floats, factors: pd.Index) -> tuple[Floats, float]:
    """Each row's squared Mahalanobis distance, and half the log-determinant of the shape."""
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


def _rescaled(distances: Floats, weights: Floats, size: int, df: float) -> Floats:
    """The distances at the common scale that is likeliest, where the mean of d / (df + d) is size / (df + size)."""
    from scipy.optimize import brentq

    def excess(log_scale: float) -> float:
        return float(weights @ (distances / (df * math.exp(log_scale) + distances))) - size / (df + size)

    return distances / math.exp(brentq(excess, -100.0, 100.0, xtol=1e-12)) if excess(-100.0) > 0.0 else distances


def _left_out(distances: Floats, pull: Floats, intensity: float, centred: bool) -> Floats:
    """Each row's distance under the shape that the other rows give, by Sherman and Morrison's formula."""
    rest = 1.0 - pull
    if centred:
        return rest * distances / np.maximum(1.0 - (1.0 - intensity) * pull * distances, 1e-12)
    return distances / np.maximum(rest - (1.0 - intensity) * pull * distances, 1e-12)


def _intensity(values: Floats, weights: Floats, shrinkage: Shrinkage, centred: bool) -> float:
    """The share by which the correlations of these rows are shrunk."""
    shrunk, plain = (
        np.abs(np.tril(weighted_moments(values, weights, one, centred)[1], -1)).sum() for one in (shrinkage, None)
    )
    return float(1.0 - shrunk / plain) if plain else 0.0


def fit_student(
    values: Floats, weights: Floats, factors: pd.Index, df: float | None, shrinkage: Shrinkage, centred: bool
) -> StudentFit:
    """ECME, with the weights normalised as in Kent, Tyler and Vardi (1994). `centred` holds the mean at zero.

    Under a shrunk shape the rows' distances fall short of the number of factors, far short if there are fewer rows
    than factors, and df would fall to explain that. Where the shortfall is over one standard deviation of a distance,
    each row is measured against the others alone, and the distances get a common scale of their own.
    """
    size, tame = len(factors), without_outliers(values, weights)
    mean, shape = weighted_moments(tame, weights, shrinkage, centred)
    intensity = _intensity(tame, weights, shrinkage, centred) if shrinkage and size > 1 else 0.0
    out_of_sample = False
    if intensity > 0.0:
        typical = weights @ distances_of(tame, mean, shape, factors)[0] / (1.0 if centred else 1.0 - weights @ weights)
        out_of_sample = bool(size - typical > math.sqrt(2.0 * size)) or len(values) <= size
    first_variances, current, pull = np.diag(shape), df or 8.0, weights
    for iteration in range(_ITERATIONS):
        distances = distances_of(values, mean, shape, factors)[0]
        if out_of_sample:
            distances = _left_out(distances, pull, intensity, centred) if iteration else distances
            distances = _rescaled(distances, weights, size, current)
        current = _best_df(distances, weights, size) if df is None and iteration else current
        pull = weights / (current + distances)
        pull /= pull.sum()
        if out_of_sample and 0 < iteration < 4:  # Wild rows now weigh little, so the correlations are less noisy.
            intensity = _intensity(tame, pull, shrinkage, centred)
        mean = mean if centred else pull @ values
        scaled = (values - mean) * np.sqrt(pull)[:, None]
        previous, shape = shape, scaled.T @ scaled * np.where(np.eye(size, dtype=bool), 1.0, 1.0 - intensity)
        if (collapsed := np.diag(shape) < 1e-14 * first_variances).any():
            raise collapse_error(values[:, collapsed], factors[collapsed])
        scale = np.sqrt(np.diag(shape))
        if iteration and np.abs((shape - previous) / np.outer(scale, scale)).max() < 1e-9:
            report_progress("Fitting a Student-t", iteration, iteration)
            return StudentFit(mean, shape, current, True)
        report_progress("Fitting a Student-t", iteration, max(2 * iteration, 30))
    warn(f"The Student-t fit of {listing(factors)} did not settle in {_ITERATIONS} iterations.", ConvergenceWarning)
    return StudentFit(mean, shape, current, False)
