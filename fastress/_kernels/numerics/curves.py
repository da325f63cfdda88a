"""One table from a copula's scores to a fixed margin, in place of two maps through the normal score.

1 + |score| picks a cell by its exponent and first bits, and the cell holds a polynomial. Each cell is checked against
the maps when it is made. One that misses, as far out in a tail, holds NaN, and its values go through the maps.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.lanes import LANES, PACK
from fastress._kernels.numerics.machine import bits_of, float_of, load, polynomial, store
from fastress._kernels.numerics.student import (
    LIMIT,
    as_powers,
    interpolate,
    normal_score,
    student_quantile,
    to_normal,
    to_student,
)
from fastress._kernels.numerics.tiles import columns_of
from fastress._kernels.runtime import inline, kernel, parallel

_CELLS = 96  # Sixteen to an octave, for scores up to 63.
SHAPE = (_CELLS + 1, PACK)
_SHIFT, _ONE = np.uint64(48), np.uint64(0x3FF0000000000000)
_TOLERANCE, _LARGEST_SCORE = 2e-11, 8.0

# A cell's nodes and then its two ends, where an interpolant is at its worst, on a scale from -1 to 1.
_PLACES = np.array([*chebyshev.chebpts1(PACK), -1.0, 1.0])
_LEFT_END, _RIGHT_END = PACK, PACK + 1
_TO_POWERS = as_powers(interpolate(_PLACES[:PACK], np.eye(PACK)))
_EDGES = (_ONE + (np.arange(_CELLS + 1, dtype=np.uint64) << _SHIFT)).view(np.float64) - 1.0
_POINTS = np.maximum(_EDGES[:-1, None] + 0.5 * np.diff(_EDGES)[:, None] * (_PLACES + 1.0), 1e-100).ravel()


@inline
def _normal_tail(z: float) -> float:
    return 0.5 * math.erfc(abs(z) * math.sqrt(0.5))


@kernel
def _sample(uniform: bool, copula: Floats, margin: Floats, values: Floats, usable: Floats) -> None:
    """What is tabulated: for a uniform margin the tail's probability, and otherwise the quantile over the score."""
    for index in range(len(values)):
        values[index] = min(_POINTS[index], copula[LIMIT, 0])
    to_normal(values, copula)
    for index in range(len(values)):
        usable[index] = 1.0 if values[index] < _LARGEST_SCORE else np.nan
        values[index] = min(values[index], _LARGEST_SCORE)
    if not uniform:
        to_student(values, margin)
    for index in range(len(values)):
        values[index] = usable[index] * (_normal_tail(values[index]) if uniform else values[index] / _POINTS[index])


@kernel
def _fit_cell(known: Floats, powers: Floats) -> None:
    """powers[PACK] = the polynomial through the nodes of known[place], or NaN if it misses the cell's two ends."""
    left = right = 0.0
    for power in range(PACK):
        term = 0.0
        for node in range(PACK):
            term += _TO_POWERS[power, node] * known[node]
        powers[power], left, right = term, term - left, term + right
    if not abs(left / known[_LEFT_END] - 1.0) + abs(right / known[_RIGHT_END] - 1.0) < _TOLERANCE:
        powers[0] = np.nan


@parallel
def tabulate(first: int, last: int, uniform: bool, copulas: Floats, margins: Floats, tables: Floats) -> None:
    """tables[law, factor, cell] = the powers of the cell's polynomial. An item is one factor of one law.

    copulas is (law, MAP_SIZE, 1) and margins is (law, factor, MAP_SIZE, 1).
    """
    values, usable = np.empty(len(_POINTS)), np.empty(len(_POINTS))
    for item in range(first, last):
        law, factor = divmod(item, margins.shape[1])
        _sample(uniform, copulas[law], margins[law, factor], values, usable)
        for cell in range(_CELLS):
            _fit_cell(values[cell * len(_PLACES) :], tables[law, factor, cell])
        tables[law, factor, _CELLS] = np.nan


def tables_for(uniform: bool, copulas: Floats, margins: Floats) -> Floats:
    """From each law's map to normal scores, and each of its factors' maps from them."""
    distinct = np.ascontiguousarray(margins[:, :1]) if uniform else margins
    tables = np.empty((*distinct.shape[:2], *SHAPE))
    tabulate.launch(distinct.shape[0] * distinct.shape[1], uniform, copulas, distinct, tables, cost=2e4)
    return tables.repeat(margins.shape[1], axis=1) if uniform else tables


@inline
def _from_tail(tail: float, score: float) -> float:
    return tail if score < 0.0 else 1.0 - (2.0**-53 if tail < 2.0**-53 else tail)


@kernel
def follow(scores: Floats, table: Floats, uniform: bool, copula: Floats, margin: Floats, spare: Floats) -> None:
    """scores[lane] = the margin's quantile of the copula's CDF of the score, for whole packs.

    table is SHAPE, copula and margin are maps, and spare is (1 or more, LANES). Uniforms stay inside (0, 1).
    """
    cells, found = np.empty(LANES, np.int64), spare[0]
    for lane in range(len(scores)):
        bits = bits_of(1.0 + abs(scores[lane]))
        cells[lane] = min(int(np.int64((bits - _ONE) >> _SHIFT)), _CELLS)
        found[lane] = 2.0 * float_of((bits << np.uint64(16)) >> np.uint64(12) | _ONE) - 3.0
    for lane in range(0, len(scores), PACK):
        store(spare, 0, lane, polynomial(columns_of(table, cells[lane:], 0), load(spare, 0, lane)))
    missed = 0
    for lane in range(len(scores)):
        missed += math.isnan(found[lane])
    for lane in range(len(scores) if missed else 0):
        if math.isnan(found[lane]):
            z = normal_score(scores[lane], copula, 0)
            found[lane] = _normal_tail(z) if uniform else student_quantile(z, margin, 0) / scores[lane]
    for lane in range(len(scores)):
        scores[lane] = _from_tail(found[lane], scores[lane]) if uniform else found[lane] * scores[lane]
