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
from fastress._kernels.runtime import kernel

TOUCHING = 1e-12
_FREE = -1


class Quadratic(NamedTuple):
    """Minimise gradient . d + d' hessian d / 2 with normals @ d >= -slack."""

    gradient: Floats
    hessian: Floats
    normals: Floats
    slack: Floats
    step: Floats
    tableau: (
        Floats  # A row per direction: Hessian in this basis | the direction | its constraint rates | zeros | its slope
    )
    factor: Floats
    scratch: Floats
    owners: Ints


@kernel
def new_quadratic(size: int, constraints: int) -> Quadratic:
    entries = 2 * size + constraints + 1
    width = padded(entries, PACK)  # Whole packs: such short rows would otherwise stay scalar.
    return Quadratic(
        np.zeros(size),
        np.zeros((size, size)),
        np.zeros((constraints, size)),
        np.zeros(constraints),
        np.zeros(size),
        np.zeros((size, width)),
        np.zeros((size, size)),
        np.zeros((2, width)),
        np.zeros(size, np.int64),
    )


@kernel
def _activate(tableau: Floats, owners: Ints, constraint: int, multiples: Floats) -> None:
    size = len(owners)
    column = 2 * size + constraint
    chosen, largest = _FREE, 1e-11
    for row in range(size):
        multiples[row] = tableau[row, column]
        if owners[row] == _FREE and abs(multiples[row]) > largest:
            chosen, largest = row, abs(multiples[row])
    if chosen == _FREE:  # The active constraints already imply it.
        return
    owners[chosen] = constraint
    pivot, scale = np.uint64(chosen), 1.0 / multiples[chosen]
    multiples[pivot] = 0.0
    for entry in range(tableau.shape[1]):
        tableau[pivot, entry] *= scale
    for row in range(size):
        if multiples[row] != 0.0:
            for at in range(0, tableau.shape[1], PACK):
                store(tableau, row, at, fma(splat(-multiples[row]), load(tableau, chosen, at), load(tableau, row, at)))
    for row in range(size):
        tableau[row, pivot] *= scale
    for entry in range(size):
        if multiples[entry] != 0.0:
            for row in range(size):
                tableau[row, entry] -= multiples[entry] * tableau[row, pivot]


@kernel
def _free_step(tableau: Floats, owners: Ints, factor: Floats, scratch: Floats) -> bool:
    """The Newton step among the free directions. scratch[1] gets the change that it makes to a row of the tableau."""
    size, free, amounts = len(owners), 0, scratch[0]
    for row in range(size):
        if owners[row] == _FREE:
            column = 0
            for other in range(row + 1):
                factor[free, column] = tableau[row, other]
                column += owners[other] == _FREE
            amounts[free] = -tableau[row, -1]
            free += 1
    if not cholesky(factor, free):
        return False
    solve_factored(factor, amounts, free)
    for at in range(0, tableau.shape[1], PACK):
        change, free = splat(0.0), 0
        for row in range(size):
            if owners[row] == _FREE:
                change = fma(splat(amounts[np.uint64(free)]), load(tableau, row, at), change)
                free += 1
        store(scratch, 1, at, change)
    return True


@kernel
def solve_quadratic(problem: Quadratic, equalities: int, damping: float, least_curvature: float) -> float:
    """Set problem.step and return the decrease that it predicts, or -1 if more damping is needed.

    The first `equalities` constraints stay active. Damping adds that multiple of the Hessian's own diagonal to it.
    """
    tableau, owners, step = problem.tableau, problem.owners, problem.step
    size, constraints = len(step), len(problem.slack)
    amounts, change = problem.scratch[0], problem.scratch[1]
    slack = amounts[size : size + constraints]
    for row in range(size):
        for at in range(0, tableau.shape[1], PACK):
            store(tableau, row, at, splat(0.0))
        for column in range(size):
            tableau[row, column] = problem.hessian[row, column]
        tableau[row, size + row] = 1.0
        for constraint in range(constraints):
            tableau[row, 2 * size + constraint] = problem.normals[constraint, row]
        tableau[row, row] += damping * max(abs(tableau[row, row]), least_curvature)
        tableau[row, -1], owners[row], step[row] = problem.gradient[row], _FREE, 0.0
    for constraint in range(constraints):
        slack[constraint] = max(problem.slack[constraint], 0.0)
        if constraint < equalities or slack[constraint] <= TOUCHING:
            _activate(tableau, owners, constraint, amounts)

    decrease = 0.0
    for _ in range(4 * (size + constraints)):
        if not _free_step(tableau, owners, problem.factor, problem.scratch):
            return -1.0
        length, blocking = 1.0, _FREE
        for constraint in range(equalities, constraints):
            rate = change[2 * size + constraint]
            if rate < -1e-15 and slack[constraint] + length * rate < 0.0:
                length, blocking = -slack[constraint] / rate, constraint
        decrease -= length * (1.0 - 0.5 * length) * change[-1]
        for constraint in range(constraints):
            slack[constraint] = max(slack[constraint] + length * change[2 * size + constraint], 0.0)
        steepest, released = -1e-13, _FREE
        for row in range(size):
            step[row] += length * change[size + row]
            tableau[row, -1] += length * change[row]
            if owners[row] >= equalities and tableau[row, -1] < steepest:
                steepest, released = tableau[row, -1], row
        if blocking != _FREE:
            _activate(tableau, owners, blocking, amounts)
        elif released != _FREE:
            owners[released] = _FREE
        else:
            break
    return max(decrease, 0.0) if decrease < np.inf else -1.0
