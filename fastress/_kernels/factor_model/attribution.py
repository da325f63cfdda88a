"""How much of a path's P&L each driver makes."""

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.linalg import multiply
from fastress._kernels.numerics.machine import fma
from fastress._kernels.runtime import kernel, parallel


@kernel
def _per_move(moves: Floats, columns: Ints, values: Floats, step: int, slopes: Floats, out: Floats) -> None:
    """out[held, lane] = slope * (the step's change in value) / (the step's move)"""
    for held in range(len(columns)):
        move, after, before = moves[step, columns[held]], values[step, held], values[max(step - 1, 0), held]
        for lane in range(LANES):
            change = after[lane] - (before[lane] if step else 0.0)
            out[held, lane] = slopes[held, lane] * (change / move[lane] if move[lane] != 0.0 else 1.0)


@parallel
def attribute(
    first: int,
    last: int,
    drivers: Floats,
    moves: Floats,
    columns: Ints,
    values: Floats,
    slopes: Floats,
    loadings: Floats,
    steps: int,
    out: Floats,
) -> None:
    """out[tile, driver, lane] = sum over steps and held names of (P&L per move) * loading * the driver's move.

    drivers[tile, step, driver, lane]; moves[tile, step, name, lane], of which columns[held] are held; their revalued
    values[tile, step, held, lane]; slopes[tile, held, lane], the P&L per value; loadings[driver, held].
    """
    per_move, exposures = np.empty((len(columns), LANES)), np.empty((len(loadings), LANES))
    for tile in range(first, last):
        out[tile] = 0.0
        for step in range(steps):
            _per_move(moves[tile], columns, values[tile], step, slopes[tile], per_move)
            multiply(loadings, per_move, exposures, LANES, False)
            for driver in range(len(loadings)):
                exposure, move, part = exposures[driver], drivers[tile, step, driver], out[tile, driver]
                for lane in range(LANES):
                    part[lane] = fma(exposure[lane], move[lane], part[lane])
