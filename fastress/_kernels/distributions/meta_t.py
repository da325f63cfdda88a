"""The meta-t log density with its derivatives, and its maximum under a linear loss, for standardised factors x.

With y the copula's Student-t scores, log f = log f_copula(y) + sum of log(dy / dx). Scores are carried through their
squares (see `student`) and a common scale, so that nothing overflows or rounds to one however far out x is.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.newton import Quadratic, new_quadratic, solve_quadratic
from fastress._kernels.numerics.student import (
    ETA,
    normal_score,
    square_of,
    student_quantile,
    to_normal_by_lane,
    to_student_squares,
)
from fastress._kernels.numerics.vecmath import exp, expm1, log
from fastress._kernels.runtime import inline, kernel, parallel

# Rows of the work array: y and dy / dx (both scaled), the precision times y, and d log(dy / dx) / dx with its slope.
_Y, _SLOPE, _PULL, _BEND, _BEND_SLOPE, _SIZE, _TRIAL = range(7)


class MetaLaw(NamedTuple):
    correlation: Floats
    precision: Floats
    constant: float  # The log density of the copula's multivariate t at zero.
    peaks: Floats  # log(dy / dx) at zero.
    margin_to_normal: Floats  # (MAP_SIZE, factor)
    margin_to_student: Floats
    copula_to_normal: Floats  # (MAP_SIZE, 1)
    copula_to_student: Floats


@kernel
def _log_density(law: MetaLaw, x: Floats, work: Floats) -> tuple[float, float]:
    """Returns the log density and 1 / (1 + eta y'Py) in the scale of the work array."""
    size, eta = len(x), law.copula_to_student[ETA, 0]
    value, largest, squares, log_slopes = law.constant, 0.0, work[_Y], work[_SLOPE]
    for i in range(size):  # Short loops, so that the factors' long chains overlap.
        squares[i] = x[i]
    to_normal_by_lane(squares, law.margin_to_normal)
    to_student_squares(squares, law.copula_to_student)
    for i in range(size):
        own_eta = law.margin_to_normal[ETA, i]
        log_slopes[i] = law.peaks[i] + 0.5 * ((1.0 + eta) * squares[i] - (1.0 + own_eta) * square_of(x[i], own_eta))
        value, largest = value + log_slopes[i], max(largest, 0.5 * eta * squares[i])
    # y and its slope are each divided by sqrt(1 + eta y^2) = exp(work[_SIZE]).
    sizes, rests = work[_SIZE], work[_PULL]
    for i in range(size):
        sizes[i], rests[i] = 0.5 * eta * squares[i], expm1(-eta * squares[i])
    for i in range(size):
        work[_SLOPE, i] = exp(log_slopes[i] - sizes[i])
    for i in range(size):
        own_eta, rest, slope = law.margin_to_normal[ETA, i], rests[i], work[_SLOPE, i]
        y = work[_Y, i] = math.copysign(math.sqrt(-rest / eta), x[i])
        share = 1.0 / (1.0 + own_eta * x[i] * x[i])
        pull = (1.0 + eta) * slope * y
        work[_BEND, i] = pull - (1.0 + own_eta) * x[i] * share
        own_curvature = (1.0 + own_eta) * share * (2.0 * share - 1.0)
        work[_BEND_SLOPE, i] = pull * work[_BEND, i] + (1.0 + eta) * slope * slope * (1.0 + 2.0 * rest) - own_curvature
    shift = largest if largest > 50.0 else 0.0
    for i in range(size):
        scale = exp(work[_SIZE, i] - shift)
        work[_Y, i] *= scale
        work[_SLOPE, i] *= scale
    distance = 0.0
    for i in range(size):
        pull = 0.0
        for j in range(size):
            pull += law.precision[i, j] * work[_Y, j]
        work[_PULL, i] = pull
        distance += pull * work[_Y, i]
    log_width = 2.0 * shift + log(eta * distance) if shift > 0.0 else math.log1p(eta * distance)
    return value - 0.5 * (1.0 / eta + size) * log_width, exp(2.0 * shift - log_width)


@kernel
def _derivatives(law: MetaLaw, narrowness: float, work: Floats, gradient: Floats, hessian: Floats) -> None:
    """Of minus the log density, just after `_log_density`."""
    size, eta = len(gradient), law.copula_to_student[ETA, 0]
    weight = (1.0 + size * eta) * narrowness
    for i in range(size):
        slope, pull = weight * work[_SLOPE, i], 2.0 * eta * narrowness * work[_PULL, i]
        gradient[i] = slope * work[_PULL, i] - work[_BEND, i]
        for j in range(size):
            hessian[i, j] = slope * work[_SLOPE, j] * (law.precision[i, j] - pull * work[_PULL, j])
        hessian[i, i] += slope * work[_PULL, i] * work[_BEND, i] - work[_BEND_SLOPE, i]


@parallel
def log_densities(first: int, last: int, law: MetaLaw, points: Floats, out: Floats) -> None:
    work = np.empty((_TRIAL, points.shape[1]))
    for point in range(first, last):
        out[point] = _log_density(law, points[point], work)[0]


@inline
def _along(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def approximate(law: MetaLaw, direction: Floats, loss: float, out: Floats) -> None:
    """The elliptical solution of direction . y = loss, mapped from the copula's scores to the margins."""
    for i in range(len(out)):
        out[i] = _along(law.correlation[i], direction)
    multiple = max(loss, 0.0) / _along(out, direction)
    for i in range(len(out)):
        out[i] = student_quantile(normal_score(multiple * out[i], law.copula_to_normal, 0), law.margin_to_student, i)


@kernel
def starting_points(law: MetaLaw, direction: Floats, loss: float, given: Floats, out: Floats) -> int:
    """Points that lose enough: `given` unless it is NaN, the approximation, and each exposed axis. Returns how many.

    out needs room for two more than the factors. If the centre loses enough, it stands in for the last two kinds.
    """
    size, count = len(direction), int(not math.isnan(given[0]))
    out[:] = 0.0
    for i in range(size * count):
        out[0, i] = given[i]
    if loss <= 0.0:
        return count + 1
    point = out[count]
    approximate(law, direction, loss, point)
    missing = loss - _along(point, direction)
    multiple = loss / (loss - missing)
    for i in range(size):  # Stretch it to the loss, or shift it if it points the wrong way.
        point[i] = point[i] * multiple if 0.0 < multiple < np.inf else point[i] + missing * direction[i]
    for i in range(size):
        if abs(direction[i]) > 1e-3:
            count += 1
            out[count, i] = loss / direction[i]
    return count + 1


@kernel
def _is_beside(x: Floats, known: Floats, hessian: Floats) -> bool:
    """Whether x is so near a known maximum, by the curvature of each factor, that it would only climb to it again."""
    distance = 0.0
    for i in range(len(x)):
        distance += abs(hessian[i, i]) * (x[i] - known[i]) ** 2
    return distance < 1e-3


@kernel
def _climb(law: MetaLaw, x: Floats, loss: float, known: Floats, problem: Quadratic, work: Floats) -> tuple[float, bool]:
    """Damped Newton steps to a maximum with normals[0] . x >= loss. Returns its value and whether it was reached."""
    trial = work[_TRIAL]
    value, narrowness = _log_density(law, x, work)
    damping, moved = 0.0, True
    for attempt in range(500):
        if moved:
            _derivatives(law, narrowness, work, problem.gradient, problem.hessian)
            problem.slack[0] = _along(problem.normals[0], x) - loss
        promised, moved = solve_quadratic(problem, 0, damping, 1.0 / (1.0 + _along(x, x))), False
        if promised < 0.0:
            damping = max(8.0 * damping, 1e-3 if attempt else 0.5)
            continue
        for i in range(len(x)):
            trial[i] = x[i] + problem.step[i]
        if damping == 0.0 and len(known) and _is_beside(trial, known, problem.hessian):
            return -np.inf, False
        reached, narrowness = _log_density(law, trial, work)
        gained, settled = reached - value, promised < (1e-9 if damping == 0.0 else 1e-12)
        # The last step is taken on trust: it gains less than the density's rounding error.
        if gained > 0.0 or (settled and gained > -1e-9):
            for i in range(len(x)):
                x[i] = trial[i]
            value, moved = reached, True
        if settled:
            return value, damping < 1e3
        if gained > 0.5 * promised:
            damping = 0.125 * damping if damping > 1e-4 else 0.0
        elif not gained > 0.1 * promised:
            damping = max(8.0 * damping, 1e-2)
    return value, False


class Solutions(NamedTuple):
    points: Floats  # On entry, a start that loses enough, or NaN.
    log_density: Floats
    converged: Ints


@parallel
def most_plausible(first: int, last: int, law: MetaLaw, directions: Floats, losses: Floats, out: Solutions) -> None:
    """For each unit vector of `directions`, the densest x with direction . x >= loss."""
    size = directions.shape[1]
    problem, work, starts = new_quadratic(size, 1), np.empty((_TRIAL + 1, size)), np.empty((size + 2, size))
    for book in range(first, last):
        for i in range(size):
            problem.normals[0, i] = directions[book, i]
        out.log_density[book], out.converged[book] = -np.inf, False
        for start in range(starting_points(law, directions[book], losses[book], out.points[book], starts)):
            known = out.points[book, : size * out.converged[book]]
            value, converged = _climb(law, starts[start], losses[book], known, problem, work)
            if value > out.log_density[book] + 1e-10:
                out.log_density[book], out.converged[book] = value, converged
                for i in range(size):
                    out.points[book, i] = starts[start, i]
