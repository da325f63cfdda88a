"""Copies between the user's layout, a row per path, and tiles, which have paths innermost."""

from typing import Any

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES, PACK
from fastress._kernels.numerics.machine import load, store, transposed
from fastress._kernels.runtime import inline, kernel, parallel


@inline
def columns_of(table: Floats, rows: Ints, start: int) -> Any:
    """Eight packs, of which pack j holds table[rows[i], start + j] for the first eight rows."""
    a, b = load(table, rows[0], start), load(table, rows[1], start)
    c, d = load(table, rows[2], start), load(table, rows[3], start)
    e, f = load(table, rows[4], start), load(table, rows[5], start)
    g, h = load(table, rows[6], start), load(table, rows[7], start)
    return transposed((a, b, c, d, e, f, g, h))


@inline
def _turn(source: Floats, rows: Ints, column: int, target: Floats, row: int, lane: int) -> None:
    for offset, pack in enumerate(columns_of(source, rows, column)):
        store(target, row + offset, lane, pack)


@kernel
def to_lanes(table: Floats, rows: Ints, start: int, out: Floats) -> None:
    """out[entry, lane] = table[rows[lane], start + entry]. The lanes are whole packs."""
    entries = len(out)
    for lane in range(0, len(rows), PACK):
        for entry in range(0, entries if entries >= PACK else 0, PACK):
            first = min(entry, entries - PACK)  # The last square overlaps the one before it.
            _turn(table, rows[lane:], start + first, out, first, lane)
    for entry in range(entries if entries < PACK else 0):
        for lane in range(len(rows)):
            out[entry, lane] = table[np.uint64(rows[lane]), np.uint64(start + entry)]


@parallel
def gather(first: int, last: int, rows: Floats, paths: Ints, out: Floats) -> None:
    """out[tile, step] = row `path` of `rows` and, where a row holds fewer steps than the tile, the rows after it."""
    steps_in_row = rows.shape[1]
    for tile in range(first, last):
        for step in range(out.shape[1]):
            later, within = divmod(step, steps_in_row)
            for lane in range(LANES):
                moves = rows[paths[tile, lane] + later, within]
                for factor in range(len(moves)):
                    out[tile, step, factor, lane] = moves[factor]


@parallel
def scatter(first: int, last: int, block: Floats, out: Floats) -> None:
    """out[path, column] = block[tile, column, lane], for as many paths as `out` has."""
    columns, chosen = out.shape[1], np.empty(PACK, np.int64)
    for tile in range(first, last):
        rows = out[tile * LANES : (tile + 1) * LANES]
        turned = len(rows) // PACK * PACK if columns >= PACK else 0
        for column in range(0, columns if turned else 0, PACK):
            start = min(column, columns - PACK)
            for offset in range(PACK):
                chosen[offset] = start + offset
            for lane in range(0, turned, PACK):
                _turn(block[tile], chosen, lane, rows, lane, start)
        for lane in range(turned, len(rows)):
            for column in range(columns):
                rows[lane, column] = block[tile, column, lane]
