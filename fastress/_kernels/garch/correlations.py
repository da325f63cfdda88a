"""One step of dynamic conditional correlation (Engle 2002), on a pack of lanes that each have their own matrices.

With drivers x and n = min(x, 0):  Q' = C + a x x' + g n n' + b Q,  and the correlation is Q scaled to a unit diagonal.
A symmetric or triangular matrix is its lower rows laid end to end, so a pack of them is (entry, PACK).
"""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import PACK
from fastress._kernels.numerics.machine import fma, load, splat, store
from fastress._kernels.numerics.packs import Pack
from fastress._kernels.numerics.packs import root as square_root
from fastress._kernels.numerics.selections import negative_part, zero_unless_above
from fastress._kernels.numerics.tiles import to_lanes
from fastress._kernels.runtime import inline, kernel


class Recursions(NamedTuple):
    """A row for each model. From `new_pack`, a column for each lane."""

    intercept: Floats  # (model, entry): C
    a: Floats  # (model, 1), as are b and g
    b: Floats
    g: Floats


@kernel
def new_pack(entries: int) -> Recursions:
    return Recursions(np.empty((entries, PACK)), np.empty((1, PACK)), np.empty((1, PACK)), np.empty((1, PACK)))


@kernel
def gather(recursions: Recursions, models: Ints, pack: Recursions) -> None:
    """Give lane i of the pack the recursion of models[i]."""
    to_lanes(recursions.intercept, models, 0, pack.intercept)
    to_lanes(recursions.a, models, 0, pack.a)
    to_lanes(recursions.b, models, 0, pack.b)
    to_lanes(recursions.g, models, 0, pack.g)


@inline
def next_entry(q: Pack, intercept: Pack, left: Pack, right: Pack, a: Pack, b: Pack, g: Pack) -> Pack:
    """An entry of Q', from the drivers of its row and its column."""
    return fma(b, q, fma(a * left, right, fma(g * negative_part(left), negative_part(right), intercept)))


@kernel
def advance(pack: Recursions, drivers: Floats, lane: int, q: Floats, panel: Floats) -> None:
    """Move q on by drivers[factor, lane : lane + PACK]. `panel` is (factor, PACK) scratch."""
    a, b, g = load(pack.a, 0, 0), load(pack.b, 0, 0), load(pack.g, 0, 0)
    entry = 0
    for row in range(len(drivers)):
        left = load(drivers, row, lane)
        store(panel, row, 0, left)
        for column in range(row + 1):
            intercept, right = load(pack.intercept, entry, 0), load(panel, column, 0)
            store(q, entry, 0, next_entry(load(q, entry, 0), intercept, left, right, a, b, g))
            entry += 1


@inline
def _reciprocal(value: Pack) -> Pack:
    return zero_unless_above(splat(1.0) / value, value, splat(0.0))


@kernel
def _eliminate(q: Floats, column: int, size: int, inverse_pivot: Pack, root: Floats) -> None:
    """The entries of a column below its pivot. Four rows at a time hide the latency; the last row may repeat."""
    top = column * (column + 1) // 2
    for row in range(column + 1, size, 4):
        second, third, fourth = min(row + 1, size - 1), min(row + 2, size - 1), min(row + 3, size - 1)
        i, j = row * (row + 1) // 2, second * (second + 1) // 2
        k, m = third * (third + 1) // 2, fourth * (fourth + 1) // 2
        a = b = c = d = splat(0.0)
        for term in range(column):
            above = load(root, top + term, 0)
            a = fma(load(root, i + term, 0), above, a)
            b = fma(load(root, j + term, 0), above, b)
            c = fma(load(root, k + term, 0), above, c)
            d = fma(load(root, m + term, 0), above, d)
        store(root, i + column, 0, (load(q, i + column, 0) - a) * inverse_pivot)
        store(root, j + column, 0, (load(q, j + column, 0) - b) * inverse_pivot)
        store(root, k + column, 0, (load(q, k + column, 0) - c) * inverse_pivot)
        store(root, m + column, 0, (load(q, m + column, 0) - d) * inverse_pivot)


@kernel
def correlation_root(q: Floats, size: int, root: Floats) -> None:
    """The Cholesky factor of q, with its rows scaled to unit length. A vanishing pivot gives a column of zeros."""
    for row in range(size):
        top, explained = row * (row + 1) // 2, splat(0.0)
        for term in range(row):
            explained = fma(load(root, top + term, 0), load(root, top + term, 0), explained)
        diagonal = load(q, top + row, 0)
        rest = zero_unless_above(diagonal - explained, diagonal - explained, splat(1e-13) * diagonal)
        pivot, inverse_length = square_root(rest), _reciprocal(square_root(explained + rest))
        store(root, top + row, 0, pivot)
        _eliminate(q, row, size, _reciprocal(pivot), root)
        for term in range(row + 1):  # No later column reads this row.
            store(root, top + term, 0, load(root, top + term, 0) * inverse_length)


@kernel
def whiten(root: Floats, panel: Floats) -> None:
    """Overwrite panel[factor, PACK] with the solution u of root @ u = panel, which is zero where a pivot is."""
    entry = 0
    for row in range(len(panel)):
        explained = splat(0.0)
        for term in range(row):
            explained = fma(load(root, entry + term, 0), load(panel, term, 0), explained)
        store(panel, row, 0, (load(panel, row, 0) - explained) * _reciprocal(load(root, entry + row, 0)))
        entry += row + 1
