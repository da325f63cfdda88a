"""GARCH variances under given parameters (mu, omega, alpha, gamma, beta, nu), and the copulas of their residuals."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.distributions.copula_fit import fit_gaussian, fit_student
from fastress._kernels.numerics.lanes import STRIP, padded
from fastress._kernels.numerics.linalg import cholesky, dot
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.student import MAP_SIZE, TO_NORMAL, set_map, to_normal
from fastress._kernels.runtime import inline, kernel, parallel

CHECKPOINT = 16  # Every so many days of a window, its variances are kept.


@inline
def next_variance(h: float, e: float, omega: float, alpha: float, gamma: float, beta: float) -> float:
    return fma(beta, h, fma(fma(gamma, 0.5 * (e - abs(e)), alpha * e), e, omega))


@inline
def unit_variance_scale(nu: float) -> float:
    return math.sqrt(1.0 - 2.0 / nu)


@kernel
def filter_variance(moves: Floats, params: Floats, start_days: int, residuals: Floats, out: Floats) -> None:
    """Set the residual and variance of each day, and one more variance for the day after.

    Before the sample, e^2 and h are the mean squared residual of the first `start_days` days.
    """
    mu, omega, alpha, gamma, beta = params[0], params[1], params[2], params[3], params[4]
    for day in range(len(moves)):
        residuals[day] = moves[day] - mu
    h = omega + (alpha + 0.5 * gamma + beta) * dot(residuals[:start_days], residuals[:start_days]) / start_days
    for day in range(len(moves)):
        out[day] = h
        h = next_variance(h, residuals[day], omega, alpha, gamma, beta)
    out[len(moves)] = h


class Spans(NamedTuple):
    """Window i is the `length` days from starts[i] of series[factor], under params[i, factor]."""

    series: Floats
    starts: Ints
    length: int
    params: Floats


@parallel
def sample_variances(first: int, last: int, spans: Spans, start_days: int, days: Ints, out: Floats) -> None:
    """out[window, k, factor] = the variance on day days[k] of the window, which may be the day after it."""
    residuals, variances = np.empty(spans.length), np.empty(spans.length + 1)
    for window in range(first, last):
        start = spans.starts[window]
        for factor in range(len(spans.series)):
            moves = spans.series[factor, start : start + spans.length]
            filter_variance(moves, spans.params[window, factor], start_days, residuals, variances)
            for index in range(len(days)):
                out[window, index, factor] = variances[days[index]]


@kernel
def _normal_scores(spans: Spans, window: int, scores: Floats) -> None:
    variances, maps, start = np.empty(spans.length + 1), np.empty((MAP_SIZE, 1)), spans.starts[window]
    for factor in range(len(scores)):
        params, row = spans.params[window, factor], scores[factor]
        filter_variance(spans.series[factor, start : start + spans.length], params, spans.length, row, variances)
        scale = unit_variance_scale(params[5])
        for day in range(spans.length):
            row[day] /= scale * math.sqrt(variances[day])
        if params[5] < np.inf:
            set_map(TO_NORMAL, params[5], maps, 0)
            to_normal(row, maps)


@kernel
def _pack_factor(correlation: Floats, packed: Floats) -> None:
    cholesky(correlation, len(correlation))
    for row in range(len(correlation)):
        for column in range(row + 1):
            packed[row * (row + 1) // 2 + column] = correlation[row, column]


@parallel
def fit_gaussian_copulas(first: int, last: int, spans: Spans, factors: Floats, df: Floats) -> None:
    """factors[window] = the rows of the correlation's lower Cholesky factor, one after another."""
    size = len(spans.series)
    scores, correlation = np.zeros((size, padded(spans.length, STRIP))), np.zeros((size, size))
    for window in range(first, last):
        _normal_scores(spans, window, scores)
        fit_gaussian(scores, correlation)
        _pack_factor(correlation, factors[window])
        df[window] = np.inf


@parallel
def fit_student_copulas(first: int, last: int, spans: Spans, factors: Floats, df: Floats) -> None:
    size = len(spans.series)
    scores, correlation = np.zeros((size, padded(spans.length, STRIP))), np.zeros((size, size))
    for window in range(first, last):
        _normal_scores(spans, window, scores)
        fit_gaussian(scores, correlation)
        df[window] = fit_student(scores, spans.length, False, correlation)
        _pack_factor(correlation, factors[window])
