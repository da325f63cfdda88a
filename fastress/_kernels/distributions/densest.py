"""The maximum of the meta-t density under a linear loss, by Newton steps from several starts.

Factors x are standardised, and the loss is direction . x for a unit vector direction[factor].
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.distributions.meta_t import MetaLaw, Terms, derivatives, log_density, new_terms
from fastress._kernels.numerics.newton import Quadratic, new_quadratic, solve_quadratic
from fastress._kernels.numerics.student import normal_score, student_quantile
from fastress._kernels.runtime import inline, kernel, parallel


@inline
def _along(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def approximate(law: MetaLaw, direction: Floats, loss: float, out: Floats) -> None:
    """out[factor] = the margins' quantiles of y = loss R direction / (direction' R direction), R the correlation."""
    for i in range(len(out)):
        out[i] = _along(law.correlation[i], direction)
    multiple = max(loss, 0.0) / _along(out, direction)
    for i in range(len(out)):
        out[i] = student_quantile(normal_score(multiple * out[i], law.copula_to_normal, 0), law.margin_to_student, i)


@kernel
def starting_points(law: MetaLaw, direction: Floats, loss: float, given: Floats, out: Floats) -> int:
    """Points that lose enough: `given` unless it is NaN, the approximation, and each exposed axis. Returns how many.

    out is (factors + 2, factor). If the centre loses enough, it stands in for the last two kinds.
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
def _climb(
    law: MetaLaw, x: Floats, loss: float, known: Floats, problem: Quadratic, terms: Terms, trial: Floats
) -> tuple[float, bool]:
    """Damped Newton steps to a maximum with normals[0] . x >= loss. Returns its value and whether it was reached."""
    value, narrowness = log_density(law, x, terms)
    damping, moved = 0.0, True
    for attempt in range(500):
        if moved:
            derivatives(law, narrowness, terms, problem.gradient, problem.hessian)
            problem.slack[0] = _along(problem.normals[0], x) - loss
        promised, moved = solve_quadratic(problem, 0, damping, 1.0 / (1.0 + _along(x, x))), False
        if promised < 0.0:
            damping = max(8.0 * damping, 1e-3 if attempt else 0.5)
            continue
        for i in range(len(x)):
            trial[i] = x[i] + problem.step[i]
        if damping == 0.0 and len(known) and _is_beside(trial, known, problem.hessian):
            return -np.inf, False
        reached, narrowness = log_density(law, trial, terms)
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
    points: Floats  # (book, factor). On entry, a start that loses enough, or NaN.
    log_density: Floats  # (book,)
    converged: Ints  # (book,)


@parallel
def most_plausible(
    first: int, last: int, law: MetaLaw, directions: Floats, losses: Floats, tries: int, out: Solutions
) -> None:
    """For each book, the densest x with directions[book] . x >= losses[book], from the first `tries` starts."""
    size = directions.shape[1]
    problem, terms, trial, starts = new_quadratic(size, 1), new_terms(size), np.empty(size), np.empty((size + 2, size))
    for book in range(first, last):
        for i in range(size):
            problem.normals[0, i] = directions[book, i]
        out.log_density[book], out.converged[book] = -np.inf, False
        for start in range(min(tries, starting_points(law, directions[book], losses[book], out.points[book], starts))):
            known = out.points[book, : size * out.converged[book]]
            value, converged = _climb(law, starts[start], losses[book], known, problem, terms, trial)
            if value > out.log_density[book] + 1e-10:
                out.log_density[book], out.converged[book] = value, converged
                for i in range(size):
                    out.points[book, i] = starts[start, i]
