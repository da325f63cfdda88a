"""The normal or Student-t law of one hidden regime: its log densities, and its M step.

Rows are held as tiles[tile, 1 + factor, lane]. The leading variable is one, and zero in the lanes that pad the last
tile, so that one product centres and whitens, and one Gram matrix has all moments. A law is a mean, the lower Cholesky
factor of its shape, and eta = 1 / df, which is zero for the normal.
"""

import math

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.lanes import LANES, PACK, STRIP
from fastress._kernels.numerics.linalg import cholesky, dot, multiply, total
from fastress._kernels.numerics.machine import fma, load, splat, store
from fastress._kernels.numerics.memory import copy
from fastress._kernels.numerics.student import log_gamma_ratio
from fastress._kernels.numerics.vecmath import log1p
from fastress._kernels.runtime import kernel, summing_kernel

BLOCK = 3  # A Gram matrix is summed in squares of this size.
_FEW_VARIABLES = 24  # Up to this many, a strip of a tile stays in the first cache while it is whitened.
_LEAST_PIVOT = 3e-5  # A regime this narrow in some direction, in units of all rows' spread, has collapsed.


@kernel
def _invert(mean: Floats, lower: Floats, out: Floats) -> float:
    """out @ (1, x) = (0, lower^-1 (x - mean)). Returns log det(lower)."""
    out[:] = 0.0
    half_log_determinant = 0.0
    for factor in range(len(mean)):
        row, pivot = out[factor + 1], lower[factor, factor]
        row[0], row[factor + 1] = -mean[factor] / pivot, 1.0 / pivot
        for term in range(factor):
            weight, earlier = -lower[factor, term] / pivot, out[term + 1]
            for column in range(term + 2):
                row[column] = fma(weight, earlier[column], row[column])
        half_log_determinant += math.log(pivot)
    return half_log_determinant


@kernel
def _few_distances(square: Floats, tile: Floats, out: Floats) -> None:
    """out[0, lane] = |square @ tile[:, lane]|^2, without storing the products."""
    for lane in range(0, LANES, STRIP):
        aa = bb = cc = dd = splat(0.0)
        for row in range(1, len(square)):
            a = b = c = d = splat(0.0)
            for term in range(row + 1):
                weight = splat(square[np.uint64(row), term])
                a = fma(weight, load(tile, term, lane), a)
                b = fma(weight, load(tile, term, lane + PACK), b)
                c = fma(weight, load(tile, term, lane + 2 * PACK), c)
                d = fma(weight, load(tile, term, lane + 3 * PACK), d)
            aa, bb, cc, dd = fma(a, a, aa), fma(b, b, bb), fma(c, c, cc), fma(d, d, dd)
        store(out, 0, lane, aa)
        store(out, 0, lane + PACK, bb)
        store(out, 0, lane + 2 * PACK, cc)
        store(out, 0, lane + 3 * PACK, dd)


@kernel
def _many_distances(square: Floats, tile: Floats, out: Floats) -> None:
    """The same, with the products in the other rows of `out`. The first row of `square` is zero."""
    multiply(square, tile, out, LANES, True)
    distances = out[0]
    for row in range(1, len(square)):
        scores = out[row]
        for lane in range(LANES):
            distances[lane] = fma(scores[lane], scores[lane], distances[lane])


@kernel
def find_distances(tiles: Floats, mean: Floats, lower: Floats, square: Floats, whitened: Floats, out: Floats) -> float:
    """out[row] = |lower^-1 (x - mean)|^2. Returns log det(lower). `whitened` is scratch, shaped as one tile."""
    half_log_determinant = _invert(mean, lower, square)
    for tile in range(len(tiles)):
        if len(square) <= _FEW_VARIABLES:
            _few_distances(square, tiles[tile], whitened)
        else:
            _many_distances(square, tiles[tile], whitened)
        copy(whitened[0], out[tile * LANES :])
    return half_log_determinant


@kernel
def _log_peak(df: float, factors: int) -> tuple[float, float, float]:
    """log(Gamma((df + p) / 2) / (Gamma(df / 2) (df / 2)^(p / 2))) for p factors, and its two derivatives in df."""
    value = slope = curvature = 0.0
    for index in range(factors):
        ratio, ratio_slope, ratio_curvature = log_gamma_ratio(0.5 * (df + index))
        value += ratio + 0.5 * math.log1p(index / df)
        slope += 0.5 * (ratio_slope + 1.0 / (df + index) - 1.0 / df)
        curvature += 0.25 * ratio_curvature + 0.5 * (1.0 / df**2 - 1.0 / (df + index) ** 2)
    return value, slope, curvature


@kernel
def log_densities(distances: Floats, eta: float, factors: int, half_log_determinant: float, out: Floats) -> None:
    """out[row] = peak - distances[row] / 2, or for a Student-t peak - (df + p) / 2 log(1 + distances[row] / df)."""
    peak = -0.5 * factors * math.log(2.0 * math.pi) - half_log_determinant
    if eta == 0.0:
        for row in range(len(distances)):
            out[row] = fma(-0.5, distances[row], peak)
        return
    peak, power = peak + _log_peak(1.0 / eta, factors)[0], -0.5 * (1.0 / eta + factors)
    for row in range(len(distances)):
        out[row] = fma(power, log1p(eta * distances[row]), peak)


@summing_kernel
def _share_sums(weights: Floats, distances: Floats, df: float) -> tuple[float, float]:
    """The weighted sums of s and s^2, where s = distance / (df + distance)."""
    of_share = of_square = 0.0
    for row in range(len(weights)):
        share = distances[row] / (df + distances[row])
        of_share += weights[row] * share
        of_square += weights[row] * share * share
    return of_share, of_square


@kernel
def _weighted_log_density(weights: Floats, distances: Floats, eta: float, factors: int, spare: Floats) -> float:
    log_densities(distances[: len(weights)], eta, factors, 0.0, spare)
    return dot(weights, spare)


@kernel
def refit_eta(
    weights: Floats, distances: Floats, eta: float, bounds: tuple[float, float], factors: int, spare: Floats
) -> float:
    """A Newton step in eta on sum weights[row] log density[row], shortened until that rises."""
    df, rows = 1.0 / eta, total(weights)
    peak, peak_slope, peak_curvature = _log_peak(df, factors)
    before = _weighted_log_density(weights, distances, eta, factors, spare)
    fall = (before - rows * (peak - 0.5 * factors * math.log(2.0 * math.pi))) / (df + factors)
    shares, squares = _share_sums(weights, distances, df)
    slope = rows * peak_slope + fall + 0.5 * (df + factors) * shares / df
    curvature = rows * peak_curvature + ((df + factors) * 0.5 * squares - factors * shares) / df**2
    slope, curvature = -(df**2) * slope, df**4 * curvature + 2.0 * df**3 * slope  # From df to eta.
    step = -slope / curvature if curvature < 0.0 else math.copysign(0.5 * eta, slope)
    trial = min(max(eta + step, 0.25 * eta, bounds[0]), bounds[1])
    for _ in range(8):
        if abs(trial - eta) < 1e-4 * eta or _weighted_log_density(weights, distances, trial, factors, spare) >= before:
            return trial
        trial = 0.5 * (trial + eta)
    return eta


@summing_kernel
def _add_diagonal_block(weights: Floats, tile: Floats, row: int, weighted: Floats, gram: Floats) -> None:
    """weighted[i] = weights tile[row + i], and gram[row + i, row + j] += weighted[i] . tile[row + j] for j <= i.

    Past the end of the tile, its last row repeats.
    """
    last = len(tile) - 1
    x, y, z = tile[row], tile[min(row + 1, last)], tile[min(row + 2, last)]
    ax = bx = by = cx = cy = cz = 0.0
    for lane in range(len(x)):
        u, v, w = x[lane], y[lane], z[lane]
        a, b, c = weights[lane] * u, weights[lane] * v, weights[lane] * w
        weighted[0, lane], weighted[1, lane], weighted[2, lane] = a, b, c
        ax, bx, by, cx, cy, cz = ax + a * u, bx + b * u, by + b * v, cx + c * u, cy + c * v, cz + c * w
    for i, j, part in ((0, 0, ax), (1, 0, bx), (1, 1, by), (2, 0, cx), (2, 1, cy), (2, 2, cz)):
        gram[row + i, row + j] += part


@summing_kernel
def _add_block(weighted: Floats, tile: Floats, row: int, column: int, gram: Floats) -> None:
    """gram[row + i, column + j] += weighted[i] . tile[column + j], for a square of BLOCK left of the diagonal."""
    a, b, c = weighted[0], weighted[1], weighted[2]
    x, y, z = tile[column], tile[column + 1], tile[column + 2]
    ax = ay = az = bx = by = bz = cx = cy = cz = 0.0
    for lane in range(len(x)):
        ax, ay, az = ax + a[lane] * x[lane], ay + a[lane] * y[lane], az + a[lane] * z[lane]
        bx, by, bz = bx + b[lane] * x[lane], by + b[lane] * y[lane], bz + b[lane] * z[lane]
        cx, cy, cz = cx + c[lane] * x[lane], cy + c[lane] * y[lane], cz + c[lane] * z[lane]
    for offset, (with_x, with_y, with_z) in enumerate(((ax, ay, az), (bx, by, bz), (cx, cy, cz))):
        gram[row + offset, column] += with_x
        gram[row + offset, column + 1] += with_y
        gram[row + offset, column + 2] += with_z


@kernel
def find_gram(tiles: Floats, weights: Floats, weighted: Floats, gram: Floats) -> None:
    """The lower triangle of gram = sum weights[row] (1, x) (1, x)'. It is padded to whole blocks.

    `weighted` is scratch, (BLOCK, lane).
    """
    gram[:] = 0.0
    for tile in range(len(tiles)):
        for row in range(0, tiles.shape[1], BLOCK):
            _add_diagonal_block(weights[tile * LANES :], tiles[tile], row, weighted, gram)
            for column in range(0, row, BLOCK):
                _add_block(weighted, tiles[tile], row, column, gram)


@kernel
def law_of_gram(gram: Floats, zero_mean: bool, mean: Floats, lower: Floats) -> bool:
    """The weighted mean, and the factor of the weighted second moments about it. False if those are singular."""
    weight, factors = gram[0, 0], len(mean)
    for factor in range(factors):
        mean[factor] = 0.0 if zero_mean else gram[factor + 1, 0] / weight
        for other in range(factor + 1):
            lower[factor, other] = gram[factor + 1, other + 1] / weight - mean[factor] * mean[other]
    wide = cholesky(lower, factors)
    for factor in range(factors):
        wide &= lower[factor, factor] > _LEAST_PIVOT
    return wide
