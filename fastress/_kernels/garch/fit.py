"""Maximum-likelihood GJR-GARCH fits along rolling windows.

The likelihood often has several maxima, and which is highest changes as the window moves. So a chain of windows
carries up to CARRIED of them forward, each a warm start, and keeps trying cold starts in turn. Chains cover fixed
runs of CHAIN windows and only look back, so a fit depends neither on the threads nor on later data.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.likelihood import BETA, DOWN, ETA, MU, OMEGA, UP, H, derivatives, loglikelihood, new_work
from fastress._kernels.numerics.linalg import dot, total
from fastress._kernels.numerics.newton import Quadratic, new_quadratic, solve_quadratic
from fastress._kernels.numerics.student import NORMAL_ETA
from fastress._kernels.runtime import kernel, parallel

CONVERGED, ON_BOUND, NOT_CONVERGED, STALE, COLLAPSED = range(5)
CHAIN, CARRIED = 64, 3
MAX_PERSISTENCE = 1.0 - 1e-6
LOWER = np.array([-np.inf, 1e-8, 0.0, 0.0, 0.0, 1 / 500])  # For data scaled to unit variance.
_MAX_ETA = 1 / 2.05
_VALUE, _STATUS = 6, 7  # A maximum is theta followed by these.
_DAYS_PER_COLD_START = 2
_WORTH_CARRYING = 8.0

# up, down, beta: usual, long memory, quick, pure ARCH, drifting variance, mild, explosive, no memory
_COLD_STARTS = np.array(
    [
        (0.03, 0.13, 0.89),
        (0.005, 0.025, 0.98),
        (0.12, 0.3, 0.6),
        (0.2, 0.2, 0.02),
        (0.0, 0.0, 0.999),
        (0.02, 0.02, 0.85),
        (0.06, 0.02, 0.95),
        (0.02, 0.06, 0.3),
    ]
)


class Model(NamedTuple):
    """The constraints are normals @ theta >= limits. The first `equalities` hold exactly."""

    normals: Floats
    limits: Floats
    equalities: int
    student: bool
    asymmetric: bool
    zero_mean: bool


def model_for(student: bool, asymmetric: bool, zero_mean: bool = False) -> Model:
    unit = np.eye(6)
    fixed = [] if student else [(unit[ETA], NORMAL_ETA)]
    fixed += [] if asymmetric else [(unit[UP] - unit[DOWN], 0.0)]
    fixed += [(unit[MU], 0.0)] if zero_mean else []
    bounds = [(unit[variable], LOWER[variable]) for variable in (OMEGA, UP, DOWN, BETA)]
    bounds += [(-0.5 * (unit[UP] + unit[DOWN]) - unit[BETA], -MAX_PERSISTENCE)]
    bounds += [(unit[ETA], LOWER[ETA]), (-unit[ETA], -_MAX_ETA)] if student else []
    normals, limits = zip(*fixed, *bounds, strict=True)
    return Model(np.array(normals), np.array(limits), len(fixed), student, asymmetric, zero_mean)


@kernel
def _snap(theta: Floats, model: Model) -> None:
    """Remove the rounding by which a step misses a bound."""
    if model.zero_mean:
        theta[MU] = 0.0
    if not model.asymmetric:
        theta[UP] = theta[DOWN] = 0.5 * (theta[UP] + theta[DOWN])
    for variable in range(OMEGA, ETA + 1):
        if theta[variable] < LOWER[variable] + 1e-13:
            theta[variable] = LOWER[variable]
    theta[ETA] = min(theta[ETA], _MAX_ETA) if model.student else NORMAL_ETA


@kernel
def _is_known(theta: Floats, value: float, found: Floats, problem: Quadratic, reach: float) -> bool:
    """Whether theta is no better than a known maximum and close to it, as the curvature measures distance."""
    for known in found:
        if known[_VALUE] >= value - 1e-7:
            distance = largest = 0.0
            for row in range(6):
                largest = max(largest, abs(theta[row] - known[row]))
                for column in range(6):
                    distance += (
                        (theta[row] - known[row]) * problem.hessian[row, column] * (theta[column] - known[column])
                    )
            if largest < 0.05 and abs(distance) < reach:
                return True
    return False


@kernel
def _climb(y: Floats, point: Floats, found: Floats, model: Model, problem: Quadratic, work: Floats) -> bool:
    """Damped Newton steps from `point` to a maximum. Returns False on nearing one that is in `found`."""
    theta, trial = point[:6], np.empty(6)
    _snap(theta, model)
    point[_VALUE], point[_STATUS] = loglikelihood(y, theta, work), NOT_CONVERGED
    damping, moved = 1e-10, True
    for _ in range(400):
        if moved:
            derivatives(len(y), theta, work, problem.gradient, problem.hessian)
            for constraint in range(len(model.limits)):
                problem.slack[constraint] = dot(model.normals[constraint], theta) - model.limits[constraint]
        promised, moved = solve_quadratic(problem, model.equalities, damping, 1.0), False
        if promised < 0.0:
            damping = max(10.0 * damping, 1e-5)
            continue
        for variable in range(6):
            trial[variable] = theta[variable] + problem.step[variable]
        _snap(trial, model)
        if damping < 1e-6 and _is_known(trial, point[_VALUE], found, problem, 0.05):
            return False
        value = loglikelihood(y, trial, work)
        gained = value - point[_VALUE]
        if gained > 0.0:
            for variable in range(6):
                theta[variable] = trial[variable]
            point[_VALUE], moved = value, True
        # A full Newton step that promises this little lands within about the square of it.
        if promised < (1e-6 if damping < 1e-9 else 1e-11):
            point[_STATUS] = CONVERGED if damping < 1.0 else NOT_CONVERGED
            break
        if gained > 0.5 * promised:
            damping = 0.1 * damping if damping > 1e-5 else max(1e-3 * damping, 1e-10)
        elif not gained > 0.1 * promised:
            damping = max(10.0 * damping, 1e-4)
    return not _is_known(theta, point[_VALUE], found, problem, 1e-3)


@kernel
def _insert(point: Floats, found: Floats) -> None:
    """Keep `found` in descending order of likelihood. The worst drops out."""
    for known in found:
        if point[_VALUE] > known[_VALUE]:
            for entry in range(len(point)):
                point[entry], known[entry] = known[entry], point[entry]


@kernel
def _standardise(moves: Floats, zero_mean: bool, y: Floats) -> tuple[float, float]:
    """Fill y and return the mean and standard deviation. The latter is zero for a window with a stale run."""
    longest = run = 1
    for t in range(1, len(moves)):
        run = run + 1 if moves[t] == moves[t - 1] else 1
        longest = max(longest, run)
    mean = 0.0 if zero_mean else total(moves) / len(moves)
    for t in range(len(y)):
        y[t] = moves[t] - mean
    deviation = math.sqrt(dot(y, y) / len(y))
    for t in range(len(y)):
        y[t] *= 1.0 / deviation
    return mean, deviation if longest < max(20, len(y) // 20) and 0.0 < deviation < np.inf else 0.0


@kernel
def _status(y: Floats, best: Floats, model: Model, work: Floats) -> int:
    persistence = 0.5 * (best[UP] + best[DOWN]) + best[BETA]
    if best[OMEGA] < 1e-5:  # Equal moves can draw the variance to zero, where the likelihood has no bound.
        loglikelihood(y, best[:6], work)
        for t in range(len(y)):
            if work[H, t] < 1e-6:
                return COLLAPSED
    if best[_STATUS] == NOT_CONVERGED:
        return NOT_CONVERGED
    touching = persistence > MAX_PERSISTENCE - 1e-12 or best[ETA] > _MAX_ETA - 1e-12
    for variable in range(OMEGA, ETA + 1):
        touching |= best[variable] == LOWER[variable]
    return ON_BOUND if touching else CONVERGED


class Windows(NamedTuple):
    """Window number `skipped + i` starts at column `i * step` of series[factor]."""

    series: Floats
    length: int
    step: int
    skipped: int


class Fits(NamedTuple):
    params: Floats  # (window, factor, mu omega alpha gamma beta nu)
    loglikelihood: Floats
    status: Ints
    carried: Floats  # (chain, factor, CARRIED, theta in the data's units); NaN where there is none


@parallel
def fit_chains(first: int, last: int, windows: Windows, model: Model, fits: Fits) -> None:
    """An item is one factor along one chain. `fits.carried` has its starts on entry and its last maxima on exit."""
    count, factors = fits.status.shape
    y, work, problem = np.empty(windows.length), new_work(windows.length), new_quadratic(6, len(model.limits))
    for constraint in range(len(model.limits)):
        for variable in range(6):
            problem.normals[constraint, variable] = model.normals[constraint, variable]
    point, found = np.empty(8), np.empty((CARRIED, 8))
    for item in range(first, last):
        chain, factor = divmod(item, factors)
        carried, origin = fits.carried[chain, factor], chain * CHAIN - windows.skipped % CHAIN
        for window in range(max(origin, 0), min(origin + CHAIN, count)):
            start = window * windows.step
            mean, deviation = _standardise(windows.series[factor, start : start + windows.length], model.zero_mean, y)
            found[:] = -np.inf
            if deviation > 0.0:
                day = (windows.skipped + window) * windows.step
                turn = day // _DAYS_PER_COLD_START
                cold = turn - (day - windows.step) // _DAYS_PER_COLD_START
                cold = len(_COLD_STARTS) if math.isnan(carried[0, MU]) else min(cold, len(_COLD_STARTS))
                for attempt in range(CARRIED + cold):
                    if attempt < CARRIED:
                        for variable in range(6):
                            point[variable] = carried[attempt, variable]
                        point[MU], point[OMEGA] = (point[MU] - mean) / deviation, point[OMEGA] / deviation**2
                    else:
                        point[UP], point[DOWN], point[BETA] = _COLD_STARTS[
                            (turn + CARRIED - attempt) % len(_COLD_STARTS)
                        ]
                        point[OMEGA] = 1.0 - 0.5 * (point[UP] + point[DOWN]) - point[BETA]
                        known = found[0, _VALUE] > -np.inf
                        point[MU], point[ETA] = (found[0, MU], min(found[0, ETA], 0.3)) if known else (0.0, 0.15)
                    if not math.isnan(point[MU]) and _climb(y, point, found, model, problem, work):
                        _insert(point, found)

            status = _status(y, found[0], model, work) if found[0, _VALUE] > -np.inf else STALE
            carried[:] = np.nan
            for rank in range(CARRIED if status < STALE else 0):
                if found[rank, _VALUE] > found[0, _VALUE] - _WORTH_CARRYING:
                    for variable in range(6):
                        carried[rank, variable] = found[rank, variable]
                    carried[rank, MU] = mean + deviation * found[rank, MU]
                    carried[rank, OMEGA] *= deviation**2
            params = fits.params[window, factor]
            params[0], params[1], params[2], params[3], params[4], params[5] = carried[0]
            params[3] -= params[2]
            params[5] = 1.0 / params[5] if model.student or status >= STALE else np.inf
            fits.status[window, factor] = status
            value = found[0, _VALUE] - windows.length * math.log(deviation)
            fits.loglikelihood[window, factor] = value if status < STALE else np.nan
