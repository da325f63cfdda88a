"""Multiplies each path's draws by the root of its own window's correlation.

A root is a lower triangular matrix with its rows laid end to end. Each product is summed from its first term to its
last, so its bits do not depend on which of the two ways below made it.
"""

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES, PACK, STRIP
from fastress._kernels.numerics.machine import fma, load, splat, store
from fastress._kernels.numerics.tiles import to_lanes
from fastress._kernels.runtime import kernel

WIDE = 24  # From so many factors on, paths of one window are worth making together.
_ROWS = 6  # Summed at once. Their packs fill the registers of AVX2.


@kernel
def colour(root: Floats, draws: Floats, lane: int, panel: Floats) -> None:
    """draws[:, lane + i] = root[:, i] @ draws[:, lane + i], for a pack of lanes. `panel` is (factor, PACK) scratch."""
    entry = 0
    for row in range(len(draws)):
        store(panel, row, 0, load(draws, row, lane))
        total = splat(0.0)
        for term in range(row + 1):
            total = fma(load(root, entry + term, 0), load(panel, term, 0), total)
        store(draws, row, lane, total)
        entry += row + 1


@kernel
def _each_lane_alone(roots: Floats, windows: Ints, draws: Floats) -> None:
    root, panel = np.empty((roots.shape[1], PACK)), np.empty((draws.shape[1], PACK))
    for lane in range(0, LANES, PACK):
        to_lanes(roots, windows[lane : lane + PACK], 0, root)
        for step in range(len(draws)):
            colour(root, draws[step], lane, panel)


@kernel
def _sum_rows(root: Floats, row: int, panel: Floats, out: Floats) -> None:
    """out[r] = root[r, :row] @ panel[:row], for the six rows r from `row` on."""
    first = root[row * (row + 1) // 2 :]
    second = first[row + 1 :]
    third = second[row + 2 :]
    fourth = third[row + 3 :]
    fifth = fourth[row + 4 :]
    sixth = fifth[row + 5 :]
    a = b = c = d = e = f = splat(0.0)
    for term in range(row):
        values = load(panel, term, 0)
        a = fma(splat(first[term]), values, a)
        b = fma(splat(second[term]), values, b)
        c = fma(splat(third[term]), values, c)
        d = fma(splat(fourth[term]), values, d)
        e = fma(splat(fifth[term]), values, e)
        f = fma(splat(sixth[term]), values, f)
    for offset, total in enumerate((a, b, c, d, e, f)):
        store(out, row + offset, 0, total)


@kernel
def _finish_rows(root: Floats, first: int, last: int, summed: int, panel: Floats, out: Floats) -> None:
    """Add the terms from `summed` on to out[first:last]."""
    for row in range(first, last):
        weights, total = root[row * (row + 1) // 2 :], load(out, row, 0) if summed else splat(0.0)
        for term in range(summed, row + 1):
            total = fma(splat(weights[np.uint64(term)]), load(panel, term, 0), total)
        store(out, row, 0, total)


@kernel
def _multiply_panels(root: Floats, panels: Floats, out: Floats) -> None:
    """out[pack] = root @ panels[pack], each (factor, PACK). The root is read from memory once for all of them."""
    size = panels.shape[1]
    for pack in range(len(panels)):
        _finish_rows(root, 0, size % _ROWS, 0, panels[pack], out[pack])
    for row in range(size % _ROWS, size, _ROWS):
        for pack in range(len(panels)):
            _sum_rows(root, row, panels[pack], out[pack])
            _finish_rows(root, row, row + _ROWS, row, panels[pack], out[pack])


@kernel
def _one_run(root: Floats, draws: Floats, first: int, last: int, panels: Floats, products: Floats) -> None:
    """Lanes `first` to `last` - 1 share the root. Their steps are gathered side by side, as columns of panels."""
    lanes, size = last - first, draws.shape[1]
    for start in range(0, lanes * len(draws), STRIP):
        columns = min(STRIP, lanes * len(draws) - start)
        for column in range(columns):
            step, lane = divmod(start + column, lanes)
            source, target = draws[step, :, first + lane], panels[column // PACK, :, column % PACK]
            for factor in range(size):
                target[factor] = source[factor]
        _multiply_panels(root, panels[: (columns + PACK - 1) // PACK], products)
        for column in range(columns):
            step, lane = divmod(start + column, lanes)
            source, target = products[column // PACK, :, column % PACK], draws[step, :, first + lane]
            for factor in range(size):
                target[factor] = source[factor]


@kernel
def _run_by_run(roots: Floats, windows: Ints, draws: Floats) -> None:
    panels, products = np.zeros((STRIP // PACK, draws.shape[1], PACK)), np.empty((STRIP // PACK, draws.shape[1], PACK))
    first = 0
    for last in range(1, LANES + 1):
        if last == LANES or windows[last] != windows[first]:
            _one_run(roots[windows[first]], draws, first, last, panels, products)
            first = last


@kernel
def correlate(roots: Floats, windows: Ints, draws: Floats) -> None:
    """draws[step, :, lane] = roots[windows[lane]] @ draws[step, :, lane], for a tile."""
    runs = 1
    for lane in range(1, LANES):
        runs += windows[lane] != windows[lane - 1]
    if draws.shape[1] >= WIDE and (2 * runs <= LANES or draws.shape[1] >= 4 * WIDE):
        _run_by_run(roots, windows, draws)
    else:
        _each_lane_alone(roots, windows, draws)
