"""From tiles of moves to cumulative moves and losses."""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.linalg import multiply
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.vecmath import expm1
from fastress._kernels.runtime import kernel, parallel

DIFFERENCE, LOG, SIMPLE = range(3)


class Revaluation(NamedTuple):
    columns: Ints  # Which of the scenarios' factors.
    kinds: Ints
    unit: float  # What a move of one is as a return: 0.01 for percent.


@kernel
def _advance(moves: Floats, rule: Revaluation, restart: bool, running: Floats, values: Floats) -> None:
    """Add a step's moves to the running ones, and give the change in value of one unit of exposure."""
    unit = rule.unit
    for factor in range(len(rule.columns)):
        move, total, value = moves[rule.columns[factor]], running[factor], values[factor]
        if restart:
            for lane in range(len(move)):
                total[lane] = value[lane] = move[lane]
        elif rule.kinds[factor] == SIMPLE:
            for lane in range(len(move)):
                total[lane] = value[lane] = fma(move[lane], fma(total[lane], unit, 1.0), total[lane])
        else:
            for lane in range(len(move)):
                total[lane] = value[lane] = total[lane] + move[lane]
        if rule.kinds[factor] == LOG:
            for lane in range(len(move)):
                value[lane] = expm1(value[lane] * unit) * (1.0 / unit)


@parallel
def revalue(first: int, last: int, moves: Floats, rule: Revaluation, out: Floats) -> None:
    """out[tile, step, factor, lane] = the change in value of one unit of exposure since today."""
    running = np.empty((len(rule.columns), LANES))
    for tile in range(first, last):
        for step in range(moves.shape[1]):
            _advance(moves[tile, step], rule, step == 0, running, out[tile, step])


@parallel
def price(
    first: int, last: int, moves: Floats, rule: Revaluation, shorts: Floats, gammas: Floats, row: int, losses: Floats
) -> None:
    """Losses of the portfolios with exposures -`shorts`, from `row` on. The first of them have `gammas`."""
    factors = len(rule.columns)
    running, values, curved = np.empty((factors, LANES)), np.empty((factors, LANES)), np.empty((factors, LANES))
    for tile in range(first, last):
        for step in range(moves.shape[1]):
            _advance(moves[tile, step], rule, step == 0, running, values)
            out = losses[tile, step, row : row + len(shorts)]
            multiply(shorts, values, out, LANES, False)
            for book in range(len(gammas)):
                multiply(gammas[book], values, curved, LANES, False)
                for factor in range(factors):
                    for lane in range(LANES):
                        out[book, lane] = fma(-0.5 * values[factor, lane], curved[factor, lane], out[book, lane])
