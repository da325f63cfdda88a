"""The bounds of a GJR-GARCH model, and the climb from one start to a maximum of its likelihood."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Bools, Floats
from fastress._kernels.garch.derivatives import find_gradient, find_hessian
from fastress._kernels.garch.likelihood import BETA, DOWN, ETA, MU, OMEGA, UP, Sample, loglikelihood
from fastress._kernels.numerics.newton import Quadratic, new_quadratic, solve_quadratic
from fastress._kernels.numerics.student import NORMAL_ETA
from fastress._kernels.runtime import inline, kernel

SIZE = 6  # Of theta.
MAX_PERSISTENCE, MAX_ETA = 1.0 - 1e-6, 1 / 2.05
LOWER = np.array([-np.inf, 1e-8, 0.0, 0.0, 0.0, 1 / 500])  # For moves scaled to about unit variance.
_SHORT_STEP, _FORETOLD = 3.0, 0.1
BOUNDS = ("omega", "alpha", "alpha + gamma", "beta", "persistence", "nu", "nu")  # The constraints after the equalities.


class Model(NamedTuple):
    """The constraints are normals @ theta >= limits. The first `equalities` hold exactly."""

    normals: Floats
    limits: Floats
    equalities: int
    student: bool
    asymmetric: bool
    zero_mean: bool


@cache
def model_for(student: bool, asymmetric: bool, zero_mean: bool) -> Model:
    unit = np.eye(SIZE)
    fixed = [] if student else [(unit[ETA], NORMAL_ETA)]
    fixed += [] if asymmetric else [(unit[UP] - unit[DOWN], 0.0)]
    fixed += [(unit[MU], 0.0)] if zero_mean else []
    bounds = [(unit[variable], LOWER[variable]) for variable in (OMEGA, UP, DOWN, BETA)]
    bounds += [(-0.5 * (unit[UP] + unit[DOWN]) - unit[BETA], -MAX_PERSISTENCE)]
    bounds += [(unit[ETA], LOWER[ETA]), (-unit[ETA], -MAX_ETA)] if student else []
    normals, limits = zip(*fixed, *bounds, strict=True)
    return Model(np.array(normals), np.array(limits), len(fixed), student, asymmetric, zero_mean)


class Search(NamedTuple):
    """The point that is climbing, and the best maxima so far, the highest first."""

    theta: Floats  # (SIZE,)
    trial: Floats  # (SIZE,)
    maxima: Floats  # (rank, SIZE)
    values: Floats  # (rank,): minus infinity where there is none
    converged: Bools  # (rank,)
    problem: Quadratic


@kernel
def new_search(model: Model, kept: int) -> Search:
    problem = new_quadratic(SIZE, len(model.limits))
    for constraint in range(len(model.limits)):
        for variable in range(SIZE):
            problem.normals[constraint, variable] = model.normals[constraint, variable]
    return Search(
        np.zeros(SIZE), np.zeros(SIZE), np.zeros((kept, SIZE)), np.zeros(kept), np.zeros(kept, np.bool_), problem
    )


@inline
def _snap(theta: Floats, model: Model) -> None:
    """Remove the rounding by which a step misses a bound."""
    if model.zero_mean:
        theta[MU] = 0.0
    if not model.asymmetric:
        theta[UP] = theta[DOWN] = 0.5 * (theta[UP] + theta[DOWN])
    for variable in range(OMEGA, SIZE):
        if theta[variable] < LOWER[variable] + 1e-13:
            theta[variable] = LOWER[variable]
    theta[ETA] = min(theta[ETA], MAX_ETA) if model.student else NORMAL_ETA


@inline
def _is_near(theta: Floats, known: Floats, hessian: Floats, reach: float) -> bool:
    distance = 0.0
    for row in range(SIZE):
        if not abs(theta[row] - known[row]) < 0.05:
            return False
    for row in range(SIZE):
        for column in range(SIZE):
            distance += (theta[row] - known[row]) * hessian[row, column] * (theta[column] - known[column])
    return abs(distance) < reach


@kernel
def _is_known(theta: Floats, value: float, maxima: Floats, values: Floats, hessian: Floats, reach: float) -> bool:
    """Whether theta is no better than a known maximum and close to it, as the curvature measures distance."""
    known = False
    for rank in range(len(values)):
        known |= values[rank] >= value - 1e-7 and _is_near(theta, maxima[rank], hessian, reach)
    return known


@inline
def _keep(search: Search, value: float, converged: bool) -> None:
    """Rank search.theta among the maxima. The worst drops out."""
    theta, maxima = search.theta, search.maxima
    for rank in range(len(search.values)):
        if value > search.values[rank]:
            value, search.values[rank] = search.values[rank], value
            converged, search.converged[rank] = search.converged[rank], converged
            for variable in range(SIZE):
                theta[variable], maxima[rank, variable] = maxima[rank, variable], theta[variable]


@inline
def _set_slack(theta: Floats, model: Model, slack: Floats) -> None:
    for constraint in range(len(slack)):
        level = 0.0
        for variable in range(SIZE):
            level += model.normals[constraint, variable] * theta[variable]
        slack[constraint] = level - model.limits[constraint]


@inline
def _next_damping(damping: float, gained: float, promised: float) -> float:
    if gained > 0.5 * promised:
        return 0.1 * damping if damping > 1e-5 else max(1e-3 * damping, 1e-10)
    return damping if gained > 0.1 * promised else max(10.0 * damping, 1e-4)


@kernel
def climb(sample: Sample, model: Model, search: Search) -> None:
    """Damped Newton steps from search.theta to a maximum, which is kept. Gives up on nearing one that is known."""
    theta, trial, problem = search.theta, search.trial, search.problem
    _snap(theta, model)
    value, tails = loglikelihood(sample, theta)
    damping, moved, converged, reused = 1e-10, True, False, False
    for _ in range(400):
        if moved:
            find_gradient(sample, theta, tails, problem.gradient)
            if not reused:
                find_hessian(sample, theta, problem.gradient, problem.hessian)
            _set_slack(theta, model, problem.slack)
        promised, moved = solve_quadratic(problem, model.equalities, damping, 1.0), False
        if promised < 0.0:
            damping = max(10.0 * damping, 1e-5)
            continue
        for variable in range(SIZE):
            trial[variable] = theta[variable] + problem.step[variable]
        _snap(trial, model)
        if damping < 1e-6 and _is_known(trial, value, search.maxima, search.values, problem.hessian, 0.05):
            return
        reached, tails = loglikelihood(sample, trial)
        gained = reached - value
        if gained > 0.0:
            for variable in range(SIZE):
                theta[variable] = trial[variable]
            value, moved = reached, True
        # A full Newton step that promises this little lands within about the square of it.
        if promised < (1e-11 if damping >= 1e-9 else 1e-7 if reused else 1e-6):
            converged = damping < 1.0
            break
        if moved:  # A Hessian that foretold a short step so well will do for the next, at a fifth of the cost.
            reused = damping < 1e-6 and promised < _SHORT_STEP and abs(gained - promised) < _FORETOLD * promised
        damping = _next_damping(damping, gained, promised)
    if not _is_known(theta, value, search.maxima, search.values, problem.hessian, 1e-3):
        _keep(search, value, converged)
