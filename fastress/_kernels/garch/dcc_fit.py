"""Fits of dynamic correlations: a scan over the memory, then Newton steps with derivatives by differences.

The variables are x = (share, memory, fall_share), in which the bounds are linear and the likelihood is less bent:

    b = 1 - exp(-memory),  a = (1 - b) share,  g = (1 - b) fall_share / delta

delta is the largest eigenvalue of S^-1 N, so shares that add up to less than one keep Q positive definite.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.garch.dcc_likelihood import Panel, fill_panel, misfit, new_panel
from fastress._kernels.numerics.lanes import PACK
from fastress._kernels.numerics.linalg import dot
from fastress._kernels.numerics.machine import load, store
from fastress._kernels.numerics.newton import Quadratic, new_quadratic, solve_quadratic
from fastress._kernels.runtime import kernel, parallel

SHARE, MEMORY, FALL_SHARE = range(3)
A, B, G = range(3)
_MAX_SHARE, _MAX_MEMORY = 0.999, -math.log(0.001)
_NORMALS = np.array([(1.0, 0, 0), (0, 1, 0), (0, -1, 0), (-1, 0, -1), (0, 0, 1)])  # normals @ x >= limits
_LIMITS = np.array([0.0, 0.0, -_MAX_MEMORY, -_MAX_SHARE, 0.0])
_SPACING = np.array([1e-4, 1e-3, 1e-4])
# The centre, then opposite neighbours along each of these. The first three leave fall_share alone.
_DIRECTIONS = np.array([(1.0, 0, 0), (0, 1, 0), (1, 1, 0), (0, 0, 1), (1, 0, 1), (0, 1, 1)])
_AXES = np.array([(0, 2, 4), (2, 1, 5), (4, 5, 3)])  # The direction that gives each entry of the Hessian.
_SCANNED_B = np.array([0.1, 0.55, 0.8, 0.9, 0.95, 0.975, 0.99])
_SCANNED_A = np.array([0.012, 0.012, 0.012, 0.01, 0.008, 0.006, 0.003])  # Each is tried once and twice.


class Trials(NamedTuple):
    """Two packs of points, with their misfits."""

    points: Floats  # (point, variable)
    coefficients: Floats  # (a b g, point)
    misfits: Floats  # (1, point)


@kernel
def _coefficients(x: Floats, delta: float) -> tuple[float, float, float]:
    rate = math.exp(-x[MEMORY])
    return rate * x[SHARE], 1.0 - rate, rate * x[FALL_SHARE] / delta


@kernel
def _evaluate(panel: Panel, delta: float, trials: Trials, count: int) -> None:
    """Set the misfits of the first `count` points."""
    table = trials.coefficients
    for point in range(len(trials.points)):
        table[A, point], table[B, point], table[G, point] = _coefficients(trials.points[point], delta)
    for at in range(0, count, PACK):
        store(trials.misfits, 0, at, misfit(panel, load(table, A, at), load(table, B, at), load(table, G, at)))


@kernel
def _scan(variable: int, panel: Panel, delta: float, trials: Trials, x: Floats) -> float:
    """Set x to the best low point of a parabola in one share, over several b. Returns the misfit with no share."""
    trials.points[:] = 0.0
    for row in range(len(_SCANNED_B)):
        share = min(_SCANNED_A[row] / (1.0 - _SCANNED_B[row]) * (1.0 if variable == SHARE else 2.0 * delta), 0.33)
        for times in range(1, 3):
            trials.points[2 * row + times, variable] = times * share
            trials.points[2 * row + times, MEMORY] = -math.log(1.0 - _SCANNED_B[row])
    _evaluate(panel, delta, trials, 1 + 2 * len(_SCANNED_B))
    constant, best = trials.misfits[0, 0], np.inf
    x[:] = 0.0
    for row in range(len(_SCANNED_B)):
        once, twice = trials.misfits[0, 2 * row + 1] - constant, trials.misfits[0, 2 * row + 2] - constant
        slope, bend = 2.0 * once - 0.5 * twice, 0.5 * twice - once
        multiple = min(max(-0.5 * slope / max(bend, 1e-300), 0.1), 3.0)
        lowest = multiple * (slope + multiple * bend)
        if lowest < best:
            best, x[MEMORY] = lowest, trials.points[2 * row + 1, MEMORY]
            x[variable] = multiple * trials.points[2 * row + 1, variable]
    return constant


@kernel
def _surround(x: Floats, size: int, panel: Panel, delta: float, trials: Trials) -> float:
    """The misfit at x. Those of its neighbours in the first `size` variables are left in `trials`."""
    for variable in range(len(x)):
        trials.points[:, variable] = x[variable]
        for direction in range(len(_DIRECTIONS)):
            trials.points[2 * direction + 1, variable] += _DIRECTIONS[direction, variable] * _SPACING[variable]
            trials.points[2 * direction + 2, variable] -= _DIRECTIONS[direction, variable] * _SPACING[variable]
    _evaluate(panel, delta, trials, 1 + size * (size + 1))
    return trials.misfits[0, 0]


@kernel
def _bend(misfits: Floats, row: int, column: int) -> float:
    direction = _AXES[row, column]
    return misfits[2 * direction + 1] + misfits[2 * direction + 2] - 2.0 * misfits[0]


@kernel
def _set_problem(x: Floats, misfits: Floats, problem: Quadratic) -> None:
    """Central differences of the misfits that `_surround` left, and the room to each bound."""
    for row in range(len(problem.step)):
        axis = _AXES[row, row]
        problem.gradient[row] = (misfits[2 * axis + 1] - misfits[2 * axis + 2]) / (2.0 * _SPACING[row])
        for column in range(len(problem.step)):
            bend = _bend(misfits, row, column)
            if row != column:
                bend = 0.5 * (bend - _bend(misfits, row, row) - _bend(misfits, column, column))
            problem.hessian[row, column] = bend / (_SPACING[row] * _SPACING[column])
        for bound in range(len(problem.slack)):
            problem.normals[bound, row] = _NORMALS[bound, row]
    for bound in range(len(problem.slack)):
        problem.slack[bound] = dot(_NORMALS[bound], x) - _LIMITS[bound]


@kernel
def _descend(x: Floats, panel: Panel, delta: float, trials: Trials, problem: Quadratic) -> float:
    """Damped Newton steps from x to a minimum. Returns its misfit."""
    size, trial, damping = len(problem.step), np.zeros(len(x)), 0.0
    value = _surround(x, size, panel, delta, trials)
    _set_problem(x, trials.misfits[0], problem)
    for _ in range(100):
        promised = solve_quadratic(problem, 0, damping, 1.0)
        if promised < 0.0:
            damping = max(4.0 * damping, 0.01)
            continue
        for variable in range(size):
            moved = x[variable] + problem.step[variable]
            trial[variable] = moved if moved > 1e-12 else 0.0
        # A full Newton step that promises this little lands within about the square of it, so it needs no check.
        finished = promised < (1e-3 if damping == 0.0 else 1e-7)
        gained = promised if finished else value - _surround(trial, size, panel, delta, trials)
        if gained > 0.0:
            for variable in range(size):
                x[variable] = trial[variable]
            value -= gained
            _set_problem(x, trials.misfits[0], problem)
        if finished:
            break
        if gained > 0.5 * promised:
            damping = 0.1 * damping if damping > 0.02 else 0.0
        elif not gained > 0.1 * promised:
            damping = max(10.0 * damping, 0.1)
    return value


@kernel
def _fit(panel: Panel, delta: float, trials: Trials, problem: Quadratic, found: Floats) -> None:
    """An asymmetric model can have one minimum where all moves count and another where falls do, so try both."""
    x, best = np.zeros(3), 1e-5
    found[:] = 0.0
    for variable in range(SHARE, len(problem.step), FALL_SHARE):
        constant = _scan(variable, panel, delta, trials, x)
        gain = constant - _descend(x, panel, delta, trials, problem)
        if gain > best:
            best = gain
            found[A], found[B], found[G] = _coefficients(x, delta)


@parallel
def fit_windows(first: int, last: int, residuals: Floats, deltas: Floats, asymmetric: bool, out: Floats) -> None:
    """out[window] = (a, b, g) of residuals[window, factor, day]; zeros where constant correlations fit as well.

    A window whose entry in deltas[window] is NaN is passed over.
    """
    panel = new_panel(residuals.shape[2], residuals.shape[1])
    problem = new_quadratic(3, len(_LIMITS)) if asymmetric else new_quadratic(2, len(_LIMITS) - 1)
    trials = Trials(np.zeros((2 * PACK, 3)), np.zeros((3, 2 * PACK)), np.zeros((1, 2 * PACK)))
    for window in range(first, last):
        if not math.isnan(deltas[window]):
            fill_panel(residuals[window], panel)
            _fit(panel, deltas[window], trials, problem, out[window])
