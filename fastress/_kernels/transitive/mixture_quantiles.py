"""Quantiles of mixtures of normals at given normal scores: from a cubic table where that is accurate, else solved."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.runtime import kernel, parallel

CELLS, REACH = 1024, 8.0
_WIDTH = 2.0 * REACH / CELLS
_TOLERANCE = 1e-8  # Of the smallest sigma.


class Mixtures(NamedTuple):
    """(factor, regime). A factor whose sigmas are zero is the constant means[factor, 0]."""

    weights: Floats
    means: Floats
    sigmas: Floats


@kernel
def _solve(laws: Mixtures, factor: int, z: float, x: float) -> tuple[float, float]:
    """The x with sum_k weights[k] Phi((x - means[k]) / sigmas[k]) = Phi(z), and its slope in z.

    By Newton steps from the given x, inside a bracket. Upper tails are taken from above.
    """
    weights, means, sigmas = laws.weights[factor], laws.means[factor], laws.sigmas[factor]
    low, high, side = np.inf, -np.inf, 1.0 if z < 0.0 else -1.0
    for regime in range(len(weights)):
        low, high = min(low, means[regime] + sigmas[regime] * z), max(high, means[regime] + sigmas[regime] * z)
    target, x, density = 0.5 * math.erfc(abs(z) / math.sqrt(2.0)), min(max(x, low), high), 0.0
    for _ in range(200):
        tail = density = 0.0
        for regime in range(len(weights)):
            score = (x - means[regime]) / sigmas[regime]
            tail += 0.5 * weights[regime] * math.erfc(-side * score / math.sqrt(2.0))
            density += weights[regime] * math.exp(-0.5 * score * score) / sigmas[regime]
        low, high = (low, x) if side * (tail - target) > 0.0 else (x, high)
        trial = x - side * math.log(tail / target) * tail * math.sqrt(2.0 * math.pi) / density
        previous, x = x, trial if low <= trial <= high else 0.5 * (low + high)
        if abs(x - previous) <= 1e-12 * (sigmas[0] + abs(x)):
            break
    return x, math.exp(-0.5 * z * z) / density


@parallel
def tabulate(first: int, last: int, laws: Mixtures, table: Floats) -> None:
    """table[factor, cell, power] is Hermite's cubic across the cell, or NaN where that misses the cell's middle."""
    for factor in range(first, last):
        smallest = np.inf
        for sigma in laws.sigmas[factor]:
            smallest = min(smallest, sigma)
        if smallest == 0.0:
            continue
        right, right_slope = _solve(laws, factor, -REACH, 0.0)
        for cell in range(CELLS):
            left, left_slope, z = right, right_slope, -REACH + cell * _WIDTH
            right, right_slope = _solve(laws, factor, z + _WIDTH, left)
            linear, rise = left_slope * _WIDTH, right - left
            cubic = linear + right_slope * _WIDTH - 2.0 * rise
            square = rise - linear - cubic
            middle = left + 0.5 * linear + 0.25 * square + 0.125 * cubic
            accurate = (
                abs(middle - _solve(laws, factor, z + 0.5 * _WIDTH, 0.5 * (left + right))[0]) < _TOLERANCE * smallest
            )
            for power, coefficient in enumerate((left if accurate else np.nan, linear, square, cubic)):
                table[factor, cell, power] = coefficient


@parallel
def to_quantiles(first: int, last: int, laws: Mixtures, table: Floats, block: Floats) -> None:
    """Turn the normal scores block[tile, 0, factor, lane] into quantiles."""
    for tile in range(first, last):
        for factor in range(len(table)):
            row = block[tile, 0, factor]
            if laws.sigmas[factor, 0] == 0.0:
                row[:] = laws.means[factor, 0]
                continue
            for lane in range(len(row)):
                place, value = (row[lane] + REACH) / _WIDTH, np.nan
                if 0.0 <= place < CELLS:
                    by_power, rest = table[factor, np.uint64(place)], place - math.floor(place)
                    value = by_power[0] + rest * (by_power[1] + rest * (by_power[2] + rest * by_power[3]))
                row[lane] = _solve(laws, factor, row[lane], 0.0)[0] if math.isnan(value) else value
