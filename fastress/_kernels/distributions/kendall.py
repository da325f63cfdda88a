"""Kendall's tau of every pair of factors, in days x log(days) steps a pair.

Days are taken in the order of one factor, and entered in a tree by the octal digits of their rank in the other. A node
is a pack, with a cell for each next digit: how many entered days go on with a lower one, less those with a higher one.
"""

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import PACK
from fastress._kernels.numerics.machine import fma, load, splat, store
from fastress._kernels.runtime import inline, kernel, parallel

_BITS = 3  # Of a digit.
_DEPTH = 4  # Levels of the tree that are walked in one pass over the days.


def levels_for(days: int) -> int:
    return _DEPTH * -(-(days - 1).bit_length() // (_BITS * _DEPTH))


@kernel
def _set_cells(ranks: Ints, lowest_level: int, cells: Ints) -> int:
    """cells[day, level] = where the rank passes each level of one pass, in a flat tree. Returns the tree's length."""
    start = 0
    for level in range(_DEPTH):
        shift = _BITS * (lowest_level + level)
        for day in range(len(ranks)):
            cells[day, level] = start + (ranks[day] >> shift)
        start += ((len(ranks) >> shift) // PACK + 1) * PACK
    return start


@inline
def _enter(tree: Floats, signs: Floats, cell: int) -> None:
    node = cell & -PACK
    store(tree, 0, node, fma(splat(1.0), load(signs, cell - node, 0), load(tree, 0, node)))


@kernel
def _concordance(order: Ints, own: Ints, cells: Ints, signs: Floats, tree: Floats) -> float:
    """The sum of sign(own - own') sign(other - other') over the pairs of days whose ranks part at these levels.

    `order` sorts own[day], and cells[day, level] are of the other factor. tree is (1, cell), and starts empty.
    """
    balance, entered, counts = 0.0, 0, tree[0]
    for place in range(len(order)):
        day = np.uint64(order[place])
        while own[np.uint64(order[entered])] < own[day]:
            earlier = np.uint64(order[entered])
            for level in range(_DEPTH):
                _enter(tree, signs, cells[earlier, level])
            entered += 1
        lower = 0.0
        for level in range(_DEPTH):
            lower += counts[np.uint64(cells[day, level])]
        balance += lower
    return balance


@parallel
def concordances(first: int, last: int, orders: Ints, ranks: Ints, levels: int, out: Floats) -> None:
    """out[i, j] += concordant less discordant pairs of days, for j <= i. On the diagonal that is the untied pairs.

    orders[factor] sorts ranks[factor, day], which are under the number of days. An item is a row of `out`, taken in
    turn from the top and from the bottom, so that any run of items is equally long work.
    """
    days, signs = ranks.shape[1], np.empty((PACK, PACK))
    cells, memory = np.empty((days, _DEPTH), np.int64), np.empty(2 * days + (_DEPTH + 1) * PACK)
    start = PACK - np.int64(memory.ctypes.data) // 8 % PACK  # A node across two cache lines is slow to read back.
    tree = memory[start:].reshape(1, -1)
    for entering in range(PACK):
        for digit in range(PACK):
            signs[entering, digit] = int(digit > entering) - int(digit < entering)
    for item in range(first, last):
        row = len(out) - 1 - item // 2 if item % 2 else item // 2
        for lowest_level in range(0, levels, _DEPTH):
            used = _set_cells(ranks[row], lowest_level, cells)
            for column in range(row + 1):
                tree[0, :used] = 0.0
                out[row, column] += _concordance(orders[column], ranks[column], cells, signs, tree)
