"""From the copula's scores y[point, factor] of a meta-t law to its standardised factors x, and back."""

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.distributions.meta_t import MetaLaw
from fastress._kernels.numerics.linalg import total
from fastress._kernels.numerics.student import ETA, to_normal, to_normal_by_lane, to_student, to_student_by_lane
from fastress._kernels.numerics.vecmath import exp, log1p
from fastress._kernels.runtime import parallel


@parallel
def to_margins(first: int, last: int, copula_to_normal: Floats, margin_to_student: Floats, values: Floats) -> None:
    """Turn y into x in place: each margin's quantile of the copula's CDF. The margins' maps are (MAP_SIZE, factor)."""
    for point in range(first, last):
        to_normal(values[point], copula_to_normal)
        to_student_by_lane(values[point], margin_to_student)


@parallel
def to_scores(first: int, last: int, law: MetaLaw, values: Floats) -> None:
    """Turn x into y in place."""
    for point in range(first, last):
        to_normal_by_lane(values[point], law.margin_to_normal)
        to_student(values[point], law.copula_to_student)


@parallel
def stretches(
    first: int, last: int, law: MetaLaw, y: Floats, x: Floats, log_slopes: Floats, rates: Floats, bends: Floats
) -> None:
    """With h = log(dy / dx), which is the margin's log density at x less that of the copula's t at y:

    log_slopes[point] = the sum of h, rates[point, factor] = dx / dy, and bends[point, factor] = dh / dy.
    """
    eta, own_etas, h = law.copula_to_student[ETA, 0], law.margin_to_normal[ETA], np.empty(y.shape[1])
    for point in range(first, last):
        scores, moves, rate, bend = y[point], x[point], rates[point], bends[point]
        for i in range(len(h)):
            h[i] = law.peaks[i] + 0.5 * (1.0 + 1.0 / eta) * log1p(eta * scores[i] * scores[i])
        for i in range(len(h)):
            h[i] -= 0.5 * (1.0 + 1.0 / own_etas[i]) * log1p(own_etas[i] * moves[i] * moves[i])
        for i in range(len(h)):
            rate[i] = exp(-h[i])
        for i in range(len(h)):
            own_slope = (1.0 + own_etas[i]) * moves[i] / (1.0 + own_etas[i] * moves[i] * moves[i])
            bend[i] = (1.0 + eta) * scores[i] / (1.0 + eta * scores[i] * scores[i]) - own_slope * rate[i]
        log_slopes[point] = total(h)
