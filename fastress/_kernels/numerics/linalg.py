"""Small dense algebra. BLAS is kept out: its sums depend on its threads, and its threads would fight ours."""

import math

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.lanes import PACK, STRIP, round_up
from fastress._kernels.numerics.machine import fma, load, splat, store
from fastress._kernels.runtime import kernel, parallel, summing_kernel

_BLOCK_ROWS = 6


@kernel
def multiply(matrix: Floats, source: Floats, target: Floats, lanes: int, lower: bool) -> None:
    """target[:, :lanes] = matrix @ source[:, :lanes]. With a `lower` triangular matrix, target may be source.

    Each element is summed from its first term to its last, so its bits do not depend on its row or lane.
    """
    rows, terms = matrix.shape
    blocked = rows - rows % _BLOCK_ROWS if rows >= 2 * _BLOCK_ROWS else 0
    for row in range(rows - 1, blocked - 1, -1):
        for lane in range(0, lanes, STRIP):
            a = b = c = d = splat(0.0)
            for term in range(row + 1 if lower else terms):
                weight = splat(matrix[np.uint64(row), term])
                a = fma(weight, load(source, term, lane), a)
                b = fma(weight, load(source, term, lane + PACK), b)
                c = fma(weight, load(source, term, lane + 2 * PACK), c)
                d = fma(weight, load(source, term, lane + 3 * PACK), d)
            store(target, row, lane, a)
            store(target, row, lane + PACK, b)
            store(target, row, lane + 2 * PACK, c)
            store(target, row, lane + 3 * PACK, d)
    if blocked:
        _multiply_blocks(matrix[:blocked], source, target, lanes, lower)


@kernel
def _multiply_blocks(matrix: Floats, source: Floats, target: Floats, lanes: int, lower: bool) -> None:
    rows, terms = matrix.shape
    panel = np.empty((STRIP // PACK * terms, PACK))  # Rows of a tile all fall in the same few sets of the cache.
    for strip in range(0, lanes, STRIP):
        for term in range(terms):
            for pack in range(STRIP // PACK):
                store(panel, pack * terms + term, 0, load(source, term, strip + pack * PACK))
        for block in range(rows // _BLOCK_ROWS):
            row = block * _BLOCK_ROWS
            for pack in range(STRIP // PACK):
                a = b = c = d = e = f = splat(0.0)
                for term in range(row + _BLOCK_ROWS if lower else terms):
                    values = load(panel, pack * terms + term, 0)
                    a = fma(splat(matrix[row, term]), values, a)
                    b = fma(splat(matrix[row + 1, term]), values, b)
                    c = fma(splat(matrix[row + 2, term]), values, c)
                    d = fma(splat(matrix[row + 3, term]), values, d)
                    e = fma(splat(matrix[row + 4, term]), values, e)
                    f = fma(splat(matrix[row + 5, term]), values, f)
                lane = strip + pack * PACK
                store(target, row, lane, a)
                store(target, row + 1, lane, b)
                store(target, row + 2, lane, c)
                store(target, row + 3, lane, d)
                store(target, row + 4, lane, e)
                store(target, row + 5, lane, f)


@summing_kernel
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@summing_kernel
def four_dots(left: Floats, rows: Floats, first: int, last: int, start: int) -> tuple[float, float, float, float]:
    """The products of `left` with four rows from `first` on, read from column `start`. Rows past `last` repeat it."""
    one, two = rows[first, start:], rows[min(first + 1, last), start:]
    three, four = rows[min(first + 2, last), start:], rows[min(first + 3, last), start:]
    a = b = c = d = 0.0
    for index in range(len(left)):
        a += left[index] * one[index]
        b += left[index] * two[index]
        c += left[index] * three[index]
        d += left[index] * four[index]
    return a, b, c, d


@summing_kernel
def total(values: Floats) -> float:
    result = 0.0
    for index in range(len(values)):
        result += values[index]
    return result


@kernel
def cholesky(matrix: Floats, size: int) -> bool:
    """Overwrite matrix[:size, :size] with its lower factor. Returns whether it is positive definite.

    A vanishing pivot gives a column of zeros, which is a true factor of a singular, semi-definite matrix.
    """
    definite = True
    for column in range(size):  # Column by column, so that no division waits for another.
        rest = matrix[column, column]
        for term in range(column):
            rest -= matrix[column, term] * matrix[column, term]
        pivot = matrix[column, column] = math.sqrt(rest) if rest > 1e-13 * abs(matrix[column, column]) else 0.0
        definite &= pivot > 0.0
        for below in range(size - column - 1):
            row = np.uint64(column + 1 + below)
            rest = matrix[row, column]
            for term in range(column):
                rest -= matrix[row, term] * matrix[column, term]
            matrix[row, column], matrix[column, row] = rest / pivot if pivot > 0.0 else 0.0, 0.0
    return definite


@kernel
def solve_factored(factor: Floats, vector: Floats, size: int) -> None:
    """Overwrite vector[:size] with the solution of (factor factor') x = vector."""
    for row in range(size):  # A reciprocal need not wait for the row before, as a division would.
        rest = vector[row]
        for term in range(row):
            rest -= factor[row, term] * vector[term]
        vector[row] = rest * (1.0 / factor[row, row])
    for back in range(size):
        last = np.uint64(size - 1 - back)
        solved = vector[last] = vector[last] * (1.0 / factor[last, last])
        for term in range(last):
            vector[term] -= factor[last, term] * solved


@parallel
def factorise(first: int, last: int, matrices: Floats) -> None:
    for item in range(first, last):
        cholesky(matrices[item], matrices.shape[1])


def padded_rows(rows: Floats) -> Floats:
    """A copy with zeros added to each row, up to whole strips."""
    widened = np.zeros((len(rows), round_up(rows.shape[1], STRIP)))
    widened[:, : rows.shape[1]] = rows
    return widened
