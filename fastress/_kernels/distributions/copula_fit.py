"""Gaussian and Student-t copulas fitted to normal scores, laid out (factor, day) and padded with zeros."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.linalg import cholesky, dot, multiply, total
from fastress._kernels.numerics.student import MAP_SIZE, TO_STUDENT, log_peak, set_map, to_student
from fastress._kernels.numerics.vecmath import log1p
from fastress._kernels.runtime import kernel

MIN_DF: float = 1.0
MAX_DF: float = 500.0
_TOLERANCE, _GOLDEN = 1e-4, 0.5 * (3.0 - math.sqrt(5.0))


@kernel
def _correlation(left: Floats, right: Floats, out: Floats) -> float:
    """out = left @ right', scaled to a unit diagonal. Returns the largest change."""
    change = 0.0
    for row in range(len(out)):
        out[row, row] = math.sqrt(dot(left[row], right[row]))
        for column in range(row):
            value = dot(left[row], right[column]) / (out[row, row] * out[column, column])
            change = max(change, abs(value - out[row, column]))
            out[row, column] = out[column, row] = value
    for row in range(len(out)):
        out[row, row] = 1.0
    return change


@kernel
def fit_gaussian(scores: Floats, correlation: Floats) -> None:
    """correlation[factor, factor] = scores @ scores', scaled to a unit diagonal."""
    _correlation(scores, scores, correlation)


class _Work(NamedTuple):
    values: Floats  # (factor, day): the scores as Student-t values
    transformed: Floats  # (factor, day): the values whitened, or weighted
    distances: Floats  # (day,)
    logs: Floats  # (day,)
    factor: Floats  # (factor, factor): L, with L L' = correlation
    whitener: Floats  # (factor, factor): the inverse of L
    to_student: Floats  # (MAP_SIZE, 1)


@kernel
def _set_whitener(correlation: Floats, work: _Work) -> None:
    """Set work.factor and work.whitener. The factor starts with NaN if the correlation is singular."""
    size, factor, whitener = len(correlation), work.factor, work.whitener
    for row in range(size):
        for column in range(size):
            factor[row, column] = correlation[row, column]
    if not cholesky(factor, size):
        factor[0, 0] = np.nan
    for row in range(size):
        whitener[row, :] = 0.0
        whitener[row, row] = 1.0 / factor[row, row]
        for term in range(row):
            weight = -factor[row, term] / factor[row, row]
            for column in range(term + 1):
                whitener[row, column] += weight * whitener[term, column]


@kernel
def _set_distances(work: _Work) -> None:
    """distances[day] = |whitener @ values[:, day]|^2."""
    whitened, distances = work.transformed, work.distances
    multiply(work.whitener, work.values, whitened, len(distances), True)
    distances[:] = 0.0
    for row in range(len(whitened)):
        for day in range(len(distances)):
            distances[day] += whitened[row, day] * whitened[row, day]


@kernel
def _set_values(scores: Floats, days: int, df: float, work: _Work) -> float:
    """values = the Student-t quantiles of the scores. Returns the sum of their log densities."""
    eta, values, logs = 1.0 / df, work.values, work.logs
    set_map(TO_STUDENT, df, work.to_student, 0)
    margins = len(scores) * days * log_peak(eta)
    for row in range(len(scores)):
        for day in range(len(logs)):
            values[row, day] = scores[row, day]
        to_student(values[row], work.to_student)
        for day in range(len(logs)):
            logs[day] = log1p(eta * values[row, day] * values[row, day])
        margins -= 0.5 * (df + 1.0) * total(logs)
    return margins


@kernel
def _settle_correlation(df: float, correlation: Floats, work: _Work) -> None:
    """Iterate correlation ~ the sum over days of values values' / (df + distance), which is EM, to its fixed point."""
    values, weighted, distances = work.values, work.transformed, work.distances
    for _ in range(200):
        for row in range(len(values)):
            for day in range(len(distances)):
                weighted[row, day] = values[row, day] / (df + distances[day])
        change = _correlation(weighted, values, correlation)
        _set_whitener(correlation, work)
        _set_distances(work)
        if not change > 1e-6:
            break


@kernel
def _profile(scores: Floats, days: int, df: float, fixed: bool, correlation: Floats, work: _Work) -> float:
    """The sum over days of log t(values; correlation, df) less the margins' log densities, or NaN if singular.

    Unless it is `fixed`, the correlation is first settled. work.whitener belongs to it, before and after.
    """
    size, eta, logs = len(scores), 1.0 / df, work.logs
    margins = _set_values(scores, days, df, work)
    _set_distances(work)
    if not fixed:
        _settle_correlation(df, correlation, work)
    half_log_determinant = 0.0
    for row in range(size):
        half_log_determinant += math.log(work.factor[row, row])
    for day in range(len(logs)):
        logs[day] = log1p(eta * work.distances[day])
    constant = math.lgamma(0.5 * (df + size)) - math.lgamma(0.5 * df) - 0.5 * size * math.log(math.pi * df)
    return days * (constant - half_log_determinant) - 0.5 * (df + size) * total(logs) - margins


@kernel
def _best_eta(scores: Floats, days: int, fixed: bool, correlation: Floats, work: _Work) -> float:
    """The 1 / df of the highest profile, by Brent's method: parabolas through the best three, or golden sections."""
    low, high = 1.0 / MAX_DF, 1.0 / MIN_DF
    best = second = third = 0.15
    at_best = at_second = at_third = _profile(scores, days, 1.0 / best, fixed, correlation, work)
    step = earlier_step = 0.0
    while at_best > -np.inf and max(best - low, high - best) > 2.0 * _TOLERANCE:
        left, right = (best - second) * (at_best - at_third), (best - third) * (at_best - at_second)
        vertex = 0.5 * ((best - third) * right - (best - second) * left) / (left - right)
        wider = (high if 2.0 * best < low + high else low) - best
        if abs(vertex) < 0.5 * abs(earlier_step) and low < best + vertex < high:
            cramped = min(best + vertex - low, high - best - vertex) < 2.0 * _TOLERANCE
            earlier_step, step = step, math.copysign(_TOLERANCE, wider) if cramped else vertex
        else:
            earlier_step, step = wider, _GOLDEN * wider
        trial = best + math.copysign(max(abs(step), _TOLERANCE), step)
        value = _profile(scores, days, 1.0 / trial, fixed, correlation, work)
        if value > at_best:
            low, high = (best, high) if trial > best else (low, best)
            third, second, best, at_third, at_second, at_best = second, best, trial, at_second, at_best, value
            continue
        low, high = (low, trial) if trial > best else (trial, high)
        if value >= at_second or second == best:
            third, second, at_third, at_second = second, trial, at_second, value
        elif value >= at_third or third in (best, second):
            third, at_third = trial, value
    return best


@kernel
def fit_student(scores: Floats, days: int, fixed: bool, correlation: Floats) -> float:
    """The df that maximises the profile likelihood of scores[factor, :days], or NaN if the correlation is singular.

    correlation[factor, factor] is the start and, unless it is `fixed`, the result.
    """
    size, width = scores.shape
    work = _Work(
        np.empty((size, width)),
        np.empty((size, width)),
        np.empty(width),
        np.empty(width),
        np.empty((size, size)),
        np.empty((size, size)),
        np.empty((MAP_SIZE, 1)),
    )
    _set_whitener(correlation, work)
    eta = _best_eta(scores, days, fixed, correlation, work)
    df = MAX_DF if eta < 1.0 / MAX_DF + 3.0 * _TOLERANCE else 1.0 / eta
    return df if _profile(scores, days, df, fixed, correlation, work) > -np.inf else np.nan
