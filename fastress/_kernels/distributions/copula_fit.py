"""Gaussian and Student-t copulas fitted to normal scores, laid out (factor, day) and padded with zeros."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.linalg import cholesky, dot, multiply, total
from fastress._kernels.numerics.student import MAP_SIZE, TO_STUDENT, log_peak, set_map, to_student
from fastress._kernels.numerics.vecmath import log1p
from fastress._kernels.runtime import kernel

MIN_DF, MAX_DF = 1.0, 500.0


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
    _correlation(scores, scores, correlation)


class _Work(NamedTuple):
    values: Floats
    spare: Floats
    distances: Floats
    factor: Floats
    inverse: Floats
    maps: Floats


@kernel
def _distances(correlation: Floats, work: _Work) -> float:
    """Set the squared Mahalanobis distance of each day, and return half the log-determinant."""
    size, factor, inverse = len(correlation), work.factor, work.inverse
    for row in range(size):
        for column in range(size):
            factor[row, column] = correlation[row, column]
    if not cholesky(factor, size):
        return np.nan
    half_log_determinant = 0.0
    for row in range(size):
        half_log_determinant += math.log(factor[row, row])
        inverse[row, :] = 0.0
        inverse[row, row] = 1.0 / factor[row, row]
        for term in range(row):
            weight = -factor[row, term] / factor[row, row]
            for column in range(term + 1):
                inverse[row, column] += weight * inverse[term, column]
    multiply(inverse, work.values, work.spare, len(work.distances), True)
    work.distances[:] = 0.0
    for row in range(size):
        for day in range(len(work.distances)):
            work.distances[day] += work.spare[row, day] * work.spare[row, day]
    return half_log_determinant


@kernel
def _profile(scores: Floats, days: int, df: float, fixed: bool, correlation: Floats, work: _Work) -> float:
    """The log-likelihood at `df`. Unless it is `fixed`, the correlation is first taken to the fixed point of EM."""
    size, width = scores.shape
    eta, values, spare, distances = 1.0 / df, work.values, work.spare, work.distances
    set_map(TO_STUDENT, df, work.maps, 0)
    margins = size * days * log_peak(eta)
    for row in range(size):
        for day in range(width):
            values[row, day] = scores[row, day]
        to_student(values[row], work.maps)
        for day in range(width):
            spare[0, day] = log1p(eta * values[row, day] * values[row, day])
        margins -= 0.5 * (df + 1.0) * total(spare[0])
    half_log_determinant = _distances(correlation, work)
    for _ in range(0 if fixed else 200):
        for row in range(size):
            for day in range(width):
                spare[row, day] = values[row, day] / (df + distances[day])
        change = _correlation(spare, values, correlation)
        half_log_determinant = _distances(correlation, work)
        if not change > 1e-6:
            break
    for day in range(width):
        spare[0, day] = log1p(eta * distances[day])
    constant = math.lgamma(0.5 * (df + size)) - math.lgamma(0.5 * df) - 0.5 * size * math.log(math.pi * df)
    return days * (constant - half_log_determinant) - 0.5 * (df + size) * total(spare[0]) - margins


@kernel
def fit_student(scores: Floats, days: int, fixed: bool, correlation: Floats) -> float:
    """Maximise the profile likelihood over 1 / df by Brent's method. `correlation` is the start and the result.

    Returns df, or NaN if the correlation is singular.
    """
    size, width = scores.shape
    tables, squares = np.empty((2, size, width)), np.empty((2, size, size))
    work = _Work(tables[0], tables[1], np.empty(width), squares[0], squares[1], np.empty((MAP_SIZE, 1)))
    low, high, tolerance, golden = 1.0 / MAX_DF, 1.0 / MIN_DF, 1e-4, 0.5 * (3.0 - math.sqrt(5.0))
    best = second = third = 0.15
    at_best = at_second = at_third = _profile(scores, days, 1.0 / best, fixed, correlation, work)
    step = earlier_step = 0.0
    while at_best > -np.inf and max(best - low, high - best) > 2.0 * tolerance:
        left, right = (best - second) * (at_best - at_third), (best - third) * (at_best - at_second)
        vertex = 0.5 * ((best - third) * right - (best - second) * left) / (left - right)
        wider = (high if 2.0 * best < low + high else low) - best
        if abs(vertex) < 0.5 * abs(earlier_step) and low < best + vertex < high:
            cramped = min(best + vertex - low, high - best - vertex) < 2.0 * tolerance
            earlier_step, step = step, math.copysign(tolerance, wider) if cramped else vertex
        else:
            earlier_step, step = wider, golden * wider
        trial = best + math.copysign(max(abs(step), tolerance), step)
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
    df = MAX_DF if best < 1.0 / MAX_DF + 3.0 * tolerance else 1.0 / best
    return df if _profile(scores, days, df, fixed, correlation, work) > -np.inf else np.nan
