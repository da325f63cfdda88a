"""One Newton step under linear constraints: a small quadratic programme, solved by an active-set method.

A tableau holds a basis of directions. Each active constraint owns one direction, which leaves it at unit rate and
keeps the other active ones; the rest are free. So the Hessian need only be positive definite on the free ones.
"""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import PACK, padded
from fastress._kernels.numerics.linalg import cholesky, solve_factored
from fastress._kernels.numerics.machine import fma, load, splat, store
from fastress._kernels.runtime import inline, kernel

TOUCHING = 1e-12
_FREE = _NONE = -1
_STEP = -1  # The last row of a tableau.


class Tableau(NamedTuple):
    """A row for each direction, and a last one for the Newton step among those that are free.

    Rows are padded with zeros to whole packs, since such short ones would otherwise stay scalar.
    """

    directions: Floats  # (row, variable)
    curvatures: Floats  # (row, direction): the Hessian in this basis
    rates: Floats  # (row, constraint): how fast the slack grows along it
    slopes: Floats  # (row,): of the objective
    owners: Ints  # (direction,): a constraint, or _FREE
    amounts: Floats  # (direction,): the multiples of rows that are being added up
    factor: Floats  # (direction, direction): Cholesky's, of the free curvatures
    slack: Floats  # (constraint,): what is left after the steps so far


class Quadratic(NamedTuple):
    """Minimise gradient . step + step' hessian step / 2 with normals @ step >= -slack."""

    gradient: Floats  # (variable,)
    hessian: Floats  # (variable, variable)
    normals: Floats  # (constraint, variable)
    slack: Floats  # (constraint,)
    step: Floats  # (variable,)
    tableau: Tableau


@kernel
def new_quadratic(size: int, constraints: int) -> Quadratic:
    rows, width = size + 1, padded(size, PACK)
    tableau = Tableau(
        np.zeros((rows, width)),
        np.zeros((rows, width)),
        np.zeros((rows, padded(constraints, PACK))),
        np.zeros(rows),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.zeros((size, size)),
        np.zeros(constraints),
    )
    hessian, normals = np.zeros((size, size)), np.zeros((constraints, size))
    return Quadratic(np.zeros(size), hessian, normals, np.zeros(constraints), np.zeros(size), tableau)


@inline
def _eliminate(matrix: Floats, pivot: int, scale: float, amounts: Floats) -> None:
    """Scale the pivot's row, and take amounts[row] times it from each other row."""
    for at in range(0, matrix.shape[1], PACK):
        scaled = fma(splat(scale), load(matrix, pivot, at), splat(0.0))
        store(matrix, pivot, at, scaled)
        for row in range(len(amounts)):
            if amounts[row] != 0.0:
                store(matrix, row, at, fma(splat(-amounts[row]), scaled, load(matrix, row, at)))


@inline
def _activate(tableau: Tableau, constraint: int) -> None:
    """Give the constraint the free direction that leaves it fastest, and make the others run along it."""
    owners, amounts, curvatures, slopes = tableau.owners, tableau.amounts, tableau.curvatures, tableau.slopes
    chosen, largest = _NONE, 1e-11
    for row in range(len(owners)):
        amounts[row] = tableau.rates[row, np.uint64(constraint)]
        if owners[row] == _FREE and abs(amounts[row]) > largest:
            chosen, largest = row, abs(amounts[row])
    if chosen == _NONE:  # The active constraints already imply it.
        return
    pivot, scale = np.uint64(chosen), 1.0 / amounts[chosen]
    owners[pivot], amounts[pivot] = constraint, 0.0
    _eliminate(tableau.directions, chosen, scale, amounts)
    _eliminate(tableau.rates, chosen, scale, amounts)
    _eliminate(curvatures, chosen, scale, amounts)
    slopes[pivot] *= scale
    for row in range(len(owners)):
        slopes[row] = fma(-amounts[row], slopes[pivot], slopes[row])
        curvatures[row, pivot] *= scale
    for column in range(len(owners)):
        if amounts[column] != 0.0:
            for row in range(len(owners)):
                curvatures[row, column] -= amounts[column] * curvatures[row, pivot]


@inline
def _add_up(matrix: Floats, owners: Ints, amounts: Floats) -> None:
    """Set the last row to the sum of the free ones, each times its amount."""
    for at in range(0, matrix.shape[1], PACK):
        total, free = splat(0.0), 0
        for row in range(len(owners)):
            if owners[row] == _FREE:
                total = fma(splat(amounts[np.uint64(free)]), load(matrix, row, at), total)
                free += 1
        store(matrix, len(owners), at, total)


@inline
def _free_step(tableau: Tableau) -> bool:
    """Set the last row to the Newton step among the free directions. Returns False if they do not all curve upwards."""
    owners, amounts, factor, free = tableau.owners, tableau.amounts, tableau.factor, 0
    for row in range(len(owners)):
        if owners[row] == _FREE:
            column = 0
            for other in range(row + 1):
                factor[np.uint64(free), np.uint64(column)] = tableau.curvatures[row, other]
                column += owners[other] == _FREE
            amounts[np.uint64(free)] = -tableau.slopes[row]
            free += 1
    if not cholesky(factor, free):
        return False
    solve_factored(factor, amounts, free)
    _add_up(tableau.directions, owners, amounts)
    _add_up(tableau.curvatures, owners, amounts)
    _add_up(tableau.rates, owners, amounts)
    slope, free = 0.0, 0
    for row in range(len(owners)):
        if owners[row] == _FREE:
            slope, free = fma(amounts[np.uint64(free)], tableau.slopes[row], slope), free + 1
    tableau.slopes[_STEP] = slope
    return True


@inline
def _start(problem: Quadratic, equalities: int, damping: float, least_curvature: float) -> None:
    """The variables' own axes as the basis, and then the constraints that touch made active."""
    tableau, size = problem.tableau, len(problem.step)
    for row in range(size):
        for at in range(0, tableau.directions.shape[1], PACK):
            store(tableau.directions, row, at, splat(0.0))
        for column in range(size):
            tableau.curvatures[row, column] = problem.hessian[row, column]
        for constraint in range(len(problem.slack)):
            tableau.rates[row, constraint] = problem.normals[constraint, row]
        tableau.curvatures[row, row] += damping * max(abs(problem.hessian[row, row]), least_curvature)
        tableau.directions[row, row], tableau.slopes[row] = 1.0, problem.gradient[row]
        tableau.owners[row], problem.step[row] = _FREE, 0.0
    for constraint in range(len(problem.slack)):
        tableau.slack[constraint] = max(problem.slack[constraint], 0.0)
        if constraint < equalities or tableau.slack[constraint] <= TOUCHING:
            _activate(tableau, constraint)


@inline
def _room(tableau: Tableau, equalities: int) -> tuple[float, int]:
    """The share of the step that can be taken, and the constraint that then blocks it, if any."""
    length, blocking = 1.0, _NONE
    for constraint in range(equalities, len(tableau.slack)):
        slack, rate = tableau.slack[np.uint64(constraint)], tableau.rates[_STEP, np.uint64(constraint)]
        if rate < -1e-15 and slack + length * rate < 0.0:
            length, blocking = -slack / rate, constraint
    return length, blocking


@inline
def _move(tableau: Tableau, length: float, equalities: int, step: Floats) -> int:
    """Take that share of the step. Returns the direction whose constraint is most worth leaving, if any."""
    for constraint in range(len(tableau.slack)):
        tableau.slack[constraint] = max(tableau.slack[constraint] + length * tableau.rates[_STEP, constraint], 0.0)
    steepest, released = -1e-13, _NONE
    for row in range(len(step)):
        step[row] += length * tableau.directions[_STEP, row]
        tableau.slopes[row] += length * tableau.curvatures[_STEP, row]
        if tableau.owners[row] >= equalities and tableau.slopes[row] < steepest:
            steepest, released = tableau.slopes[row], row
    return released


@kernel
def solve_quadratic(problem: Quadratic, equalities: int, damping: float, least_curvature: float) -> float:
    """Set problem.step and return the decrease that it predicts, or -1 if more damping is needed.

    The first `equalities` constraints stay active. Damping adds that multiple of the Hessian's own diagonal to it.
    """
    _start(problem, equalities, damping, least_curvature)
    tableau, decrease = problem.tableau, 0.0
    for _ in range(4 * (len(problem.step) + len(problem.slack))):
        if not _free_step(tableau):
            return -1.0
        length, blocking = _room(tableau, equalities)
        decrease -= length * (1.0 - 0.5 * length) * tableau.slopes[_STEP]
        released = _move(tableau, length, equalities, problem.step)
        if blocking != _NONE:
            _activate(tableau, blocking)
        elif released != _NONE:
            tableau.owners[released] = _FREE
        else:
            break
    return max(decrease, 0.0) if decrease < np.inf else -1.0
