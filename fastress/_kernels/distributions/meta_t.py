"""The meta-t log density with its derivatives, for standardised factors x.

With y the copula's Student-t scores, P the inverse correlation, eta = 1 / (the copula's df) and n factors,

    log f = constant - (1 / eta + n) log(1 + eta y'Py) / 2 + sum of log(dy / dx).

Scores are carried through their squares (see `student`) and a common scale, so that nothing overflows or rounds to one
however far out x is.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.student import ETA, square_of, to_normal_by_lane, to_student_squares
from fastress._kernels.numerics.vecmath import exp, expm1, log
from fastress._kernels.runtime import kernel, parallel


class MetaLaw(NamedTuple):
    correlation: Floats  # (factor, factor)
    precision: Floats  # (factor, factor): P
    constant: float  # The log density of the copula's multivariate t at zero, less the logs of the scales.
    peaks: Floats  # (factor,): log(dy / dx) at zero
    margin_to_normal: Floats  # (MAP_SIZE, factor)
    margin_to_student: Floats
    copula_to_normal: Floats  # (MAP_SIZE, 1)
    copula_to_student: Floats


class Terms(NamedTuple):
    """What `log_density` leaves for `derivatives`. Each array is (factor,)."""

    scores: Floats  # y, in the common scale
    slopes: Floats  # dy / dx, in the common scale
    pulls: Floats  # P y
    bends: Floats  # d log(dy / dx) / dx
    bend_slopes: Floats  # d bends / dx
    sizes: Floats  # log(1 + eta y^2) / 2


@kernel
def new_terms(size: int) -> Terms:
    return Terms(np.empty(size), np.empty(size), np.empty(size), np.empty(size), np.empty(size), np.empty(size))


@kernel
def _set_margins(law: MetaLaw, x: Floats, terms: Terms) -> tuple[float, float]:
    """Set all terms but the pulls, with scores and slopes over their own exp(sizes).

    Returns constant + the sum of log(dy / dx), and the largest of the sizes.
    """
    size, eta, own_etas = len(x), law.copula_to_student[ETA, 0], law.margin_to_normal[ETA]
    scores, slopes, bends, bend_slopes, sizes = terms.scores, terms.slopes, terms.bends, terms.bend_slopes, terms.sizes
    squares, log_slopes, rests = scores, slopes, terms.pulls  # Each is used up before its array is needed again.
    value, largest = law.constant, 0.0
    for i in range(size):  # Short loops, so that the factors' long chains overlap.
        squares[i] = x[i]
    to_normal_by_lane(squares, law.margin_to_normal)
    to_student_squares(squares, law.copula_to_student)
    for i in range(size):
        own_square = square_of(x[i], own_etas[i])
        log_slopes[i] = law.peaks[i] + 0.5 * ((1.0 + eta) * squares[i] - (1.0 + own_etas[i]) * own_square)
        value, largest = value + log_slopes[i], max(largest, 0.5 * eta * squares[i])
    for i in range(size):
        sizes[i], rests[i] = 0.5 * eta * squares[i], expm1(-eta * squares[i])
    for i in range(size):
        slopes[i] = exp(log_slopes[i] - sizes[i])
    for i in range(size):
        own_eta, rest, slope = own_etas[i], rests[i], slopes[i]
        y = scores[i] = math.copysign(math.sqrt(-rest / eta), x[i])
        share = 1.0 / (1.0 + own_eta * x[i] * x[i])
        pull = (1.0 + eta) * slope * y
        bend = bends[i] = pull - (1.0 + own_eta) * x[i] * share
        own_curvature = (1.0 + own_eta) * share * (2.0 * share - 1.0)
        bend_slopes[i] = pull * bend + (1.0 + eta) * slope * slope * (1.0 + 2.0 * rest) - own_curvature
    return value, largest


@kernel
def log_density(law: MetaLaw, x: Floats, terms: Terms) -> tuple[float, float]:
    """log f at x[factor], and the narrowness 1 / (1 + eta y'Py) in the common scale of the terms."""
    size, eta, scores, slopes = len(x), law.copula_to_student[ETA, 0], terms.scores, terms.slopes
    value, largest = _set_margins(law, x, terms)
    shift = largest if largest > 50.0 else 0.0
    for i in range(size):
        scale = exp(terms.sizes[i] - shift)
        scores[i] *= scale
        slopes[i] *= scale
    distance = 0.0
    for i in range(size):
        pull = 0.0
        for j in range(size):
            pull += law.precision[i, j] * scores[j]
        terms.pulls[i] = pull
        distance += pull * scores[i]
    log_width = 2.0 * shift + log(eta * distance) if shift > 0.0 else math.log1p(eta * distance)
    return value - 0.5 * (1.0 / eta + size) * log_width, exp(2.0 * shift - log_width)


@kernel
def derivatives(law: MetaLaw, narrowness: float, terms: Terms, gradient: Floats, hessian: Floats) -> None:
    """Of -log f, just after `log_density`. With w = (1 + n eta) narrowness:

    gradient[i] = w slopes[i] pulls[i] - bends[i], and hessian[i, j] is its derivative by x[j].
    """
    size, eta, slopes, pulls = len(gradient), law.copula_to_student[ETA, 0], terms.slopes, terms.pulls
    weight = (1.0 + size * eta) * narrowness
    for i in range(size):
        slope, pull = weight * slopes[i], 2.0 * eta * narrowness * pulls[i]
        gradient[i] = slope * pulls[i] - terms.bends[i]
        for j in range(size):
            hessian[i, j] = slope * slopes[j] * (law.precision[i, j] - pull * pulls[j])
        hessian[i, i] += slope * pulls[i] * terms.bends[i] - terms.bend_slopes[i]


@parallel
def log_densities(first: int, last: int, law: MetaLaw, points: Floats, out: Floats) -> None:
    """out[point] = log f at points[point, factor]."""
    terms = new_terms(points.shape[1])
    for point in range(first, last):
        out[point] = log_density(law, points[point], terms)[0]
