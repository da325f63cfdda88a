"""GARCH variances and residuals under given parameters (mu, omega, alpha, gamma, beta, nu)."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.linalg import dot
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.packs import Pack
from fastress._kernels.numerics.selections import negative_part
from fastress._kernels.numerics.student import MAP_SIZE, TO_NORMAL, set_map, to_normal
from fastress._kernels.runtime import inline, kernel, parallel, summing_kernel


@inline
def next_variance(h: Pack, e: Pack, omega: Pack, alpha: Pack, gamma: Pack, beta: Pack) -> Pack:
    """omega + (alpha + gamma [e < 0]) e^2 + beta h, of floats or of packs."""
    return fma(beta, h, fma(fma(gamma, negative_part(e), alpha * e), e, omega))


@inline
def unit_variance_scale(nu: float) -> float:
    return math.sqrt(1.0 - 2.0 / nu)


@kernel
def filter_variance(moves: Floats, params: Floats, start_days: int, residuals: Floats, out: Floats) -> None:
    """Set residuals[day] = moves[day] - mu, and the variance out[day], with one more for the day after.

    Before the sample, e^2 and h are the mean squared residual of the first `start_days` days.
    """
    mu, omega, alpha, gamma, beta, _ = params
    for day in range(len(moves)):
        residuals[day] = moves[day] - mu
    h = omega + (alpha + 0.5 * gamma + beta) * dot(residuals[:start_days], residuals[:start_days]) / start_days
    for day in range(len(moves)):
        out[day] = h
        h = next_variance(h, residuals[day], omega, alpha, gamma, beta)
    out[len(moves)] = h


class Spans(NamedTuple):
    """Span i is the `length` days of the series from starts[i], filtered through params[i]."""

    series: Floats  # (factor, day)
    starts: Ints
    length: int
    start_days: int  # As in `filter_variance`.
    params: Floats  # (span, factor, 6)


@kernel
def _filter_span(spans: Spans, span: int, factor: int, residuals: Floats, variances: Floats) -> None:
    moves = spans.series[factor, spans.starts[span] : spans.starts[span] + spans.length]
    filter_variance(moves, spans.params[span, factor], spans.start_days, residuals, variances)


@parallel
def sample_variances(first: int, last: int, spans: Spans, days: Ints, out: Floats) -> None:
    """out[span, k, factor] = the variance on day days[span, k] of the span, which may be the day after it."""
    residuals, variances = np.empty(spans.length), np.empty(spans.length + 1)
    for span in range(first, last):
        for factor in range(len(spans.series)):
            _filter_span(spans, span, factor, residuals, variances)
            for index in range(days.shape[1]):
                out[span, index, factor] = variances[days[span, index]]


@kernel
def standardise(spans: Spans, span: int, as_scores: bool, out: Floats) -> None:
    """out[factor, day] = e / sqrt(h) or, `as_scores`, the normal quantile of its probability under the margin."""
    variances, maps = np.empty(spans.length + 1), np.empty((MAP_SIZE, 1))
    for factor in range(len(spans.series)):
        _filter_span(spans, span, factor, out[factor], variances)
        _, _, _, _, _, nu = spans.params[span, factor]
        row, scale = out[factor], unit_variance_scale(nu) if as_scores else 1.0
        for day in range(spans.length):
            row[day] /= scale * math.sqrt(variances[day])
        if as_scores and nu < np.inf:
            set_map(TO_NORMAL, nu, maps, 0)
            to_normal(row, maps)


@parallel
def standardise_spans(first: int, last: int, spans: Spans, as_scores: bool, out: Floats) -> None:
    """`standardise` into out[span, factor, day]."""
    for span in range(first, last):
        standardise(spans, span, as_scores, out[span])


class Moments(NamedTuple):
    """Of standardised residuals z. Each is (span, factor)."""

    mean: Floats
    square: Floats  # The mean of z^2.
    negative_square: Floats  # The mean of z^2 [z < 0].


@summing_kernel
def _sums(values: Floats, centre: float) -> tuple[float, float, float]:
    plain = squares = negative_squares = 0.0
    for day in range(len(values)):
        z = values[day] - centre
        plain += z
        squares += z * z
        negative_squares += z * negative_part(z)
    return plain, squares, negative_squares


@parallel
def residual_moments(first: int, last: int, spans: Spans, centred: bool, out: Moments) -> None:
    """With `centred`, the squares are taken about the mean."""
    residuals, days = np.empty((len(spans.series), spans.length)), spans.length
    for span in range(first, last):
        standardise(spans, span, False, residuals)
        for factor in range(len(residuals)):
            mean = out.mean[span, factor] = _sums(residuals[factor], 0.0)[0] / days
            _, squares, negative_squares = _sums(residuals[factor], mean if centred else 0.0)
            out.square[span, factor], out.negative_square[span, factor] = squares / days, negative_squares / days
