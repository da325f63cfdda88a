"""From tiles of moves to cumulative moves and losses."""

from collections.abc import Hashable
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

    @property
    def key(self) -> Hashable:
        """Equal for rules that revalue alike."""
        return self.columns.tobytes(), self.kinds.tobytes(), self.unit


class Quadratics(NamedTuple):
    shorts: Floats  # (book, factor): minus the exposures
    curved: Ints  # The factors that any gamma covers.
    gammas: Floats  # (book, curved, curved), for the first books


@kernel
def _advance(moves: Floats, rule: Revaluation, restart: bool, running: Floats, values: Floats) -> None:
    """Add a step's moves x to running[factor, lane], and give values[factor, lane], the gain of one unit of exposure.

    That is the sum of x for differences, e^sum - 1 for log returns, and prod max(1 + x, 0) - 1 for simple returns.
    """
    unit, ruin = rule.unit, -1.0 / rule.unit
    for factor in range(len(rule.columns)):
        move, total, value = moves[rule.columns[factor]], running[factor], values[factor]
        if rule.kinds[factor] == SIMPLE:
            for lane in range(len(move)):
                before = 0.0 if restart else total[lane]
                after = fma(move[lane], fma(before, unit, 1.0), before)
                total[lane] = value[lane] = ruin if (after < ruin) | (before == ruin) else after
        elif restart:
            for lane in range(len(move)):
                total[lane] = value[lane] = move[lane]
        else:
            for lane in range(len(move)):
                total[lane] = value[lane] = total[lane] + move[lane]
        if rule.kinds[factor] == LOG:
            for lane in range(len(move)):
                value[lane] = expm1(value[lane] * unit) * (1.0 / unit)


@parallel
def revalue(first: int, last: int, moves: Floats, rule: Revaluation, out: Floats) -> None:
    """out[tile, step, factor, lane] = the gain of one unit of exposure since today, from moves of the same layout."""
    running = np.empty((len(rule.columns), LANES))
    for tile in range(first, last):
        for step in range(moves.shape[1]):
            _advance(moves[tile, step], rule, step == 0, running, out[tile, step])


@kernel
def _bend(books: Quadratics, values: Floats, bent: Floats, slopes: Floats, losses: Floats) -> None:
    """losses[book, lane] -= v' gamma v / 2. `bent` and `slopes` are scratch, as (curved, lane)."""
    for index in range(len(books.curved)):
        for lane in range(LANES):
            bent[index, lane] = values[books.curved[index], lane]
    for book in range(len(books.gammas)):
        multiply(books.gammas[book], bent, slopes, LANES, False)
        for index in range(len(books.curved)):
            for lane in range(LANES):
                losses[book, lane] = fma(-0.5 * bent[index, lane], slopes[index, lane], losses[book, lane])


@parallel
def price(first: int, last: int, moves: Floats, rule: Revaluation, books: Quadratics, row: int, losses: Floats) -> None:
    """losses[tile, step, row + book, lane] = shorts . v - v' gamma v / 2, with v as `revalue` gives it."""
    running, values = np.empty((len(rule.columns), LANES)), np.empty((len(rule.columns), LANES))
    bent, slopes = np.empty((len(books.curved), LANES)), np.empty((len(books.curved), LANES))
    for tile in range(first, last):
        for step in range(moves.shape[1]):
            _advance(moves[tile, step], rule, step == 0, running, values)
            out = losses[tile, step, row : row + len(books.shorts)]
            multiply(books.shorts, values, out, LANES, False)
            _bend(books, values, bent, slopes, out)
