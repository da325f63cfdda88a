"""Counter-based random numbers: a draw is a pure function of (seed, path, index, stream), by Philox4x32-10."""

import math
from typing import Any

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES, round_up
from fastress._kernels.numerics.machine import float_of
from fastress._kernels.numerics.vecmath import exp, log, sincos
from fastress._kernels.runtime import inline, interleaved, kernel

# Each use has its own stream, so that adding one to a model leaves the other draws as they were.
NORMALS, CHOICES, SWITCHES, TRIGGERS, _GAMMA_BOOST, _GAMMA_ATTEMPTS = range(6)

_HALF = np.uint64(32)
_LOW = np.uint64(0xFFFFFFFF)
_ONE = np.uint64(0x3FF0000000000000)
_MULTIPLIERS = (np.uint64(0xD2511F53), np.uint64(0xCD9E8D57))
_KEY_STEPS = (np.uint64(0x9E3779B9), np.uint64(0xBB67AE85))


@inline
def philox(seed: int, path: int, index: int, stream: int) -> tuple[Any, Any, Any, Any]:
    """Four words for the key `seed` and the counter (path low, path high, index, stream). Only low halves count."""
    a, b, c, d = np.uint64(path), np.uint64(path) >> _HALF, np.uint64(index), np.uint64(stream)
    key_low, key_high = np.uint64(seed), np.uint64(seed) >> _HALF
    for _ in range(10):
        first, second = _MULTIPLIERS[0] * (a & _LOW), _MULTIPLIERS[1] * (c & _LOW)
        a, b, c, d = (second >> _HALF) ^ b ^ key_low, second, (first >> _HALF) ^ d ^ key_high, first
        key_low, key_high = key_low + _KEY_STEPS[0], key_high + _KEY_STEPS[1]
    return a, b, c, d


@inline
def _uniform(high: Any, low: Any) -> float:
    """The centre of one of 2^52 equal cells of (0, 1)."""
    bits = ((high << _HALF) | (low & _LOW)) >> np.uint64(12)
    return float_of(bits | _ONE) - (1.0 - 2.0**-53)


@inline
def uniform_pair(seed: int, path: int, index: int, stream: int) -> tuple[float, float]:
    a, b, c, d = philox(seed, path, index, stream)
    return _uniform(a, b), _uniform(c, d)


@kernel
@interleaved
def uniforms(seed: int, paths: Ints, index: int, stream: int, first: Floats, second: Floats) -> None:
    for lane in range(len(paths)):
        first[lane], second[lane] = uniform_pair(seed, paths[lane], index, stream)


@kernel
@interleaved
def normals(seed: int, paths: Ints, out: Floats) -> None:
    """Fill out[step, factor, lane] with standard normals, by Box-Muller. Short loops keep the pipelines full."""
    spare = np.empty(LANES)
    factors, rows = out.shape[1], out.shape[0] * out.shape[1]
    for row in range(0, rows, 2):
        first = out[row // factors, row % factors]
        second = out[(row + 1) // factors, (row + 1) % factors] if row + 1 < rows else spare
        uniforms(seed, paths, row // 2, NORMALS, first, second)
        for lane in range(len(first)):
            first[lane] = -2.0 * log(first[lane])
        for lane in range(len(first)):
            radius = math.sqrt(first[lane])
            sine, cosine = sincos(second[lane])
            first[lane], second[lane] = radius * cosine, radius * sine


@inline
def _gamma_attempt(seed: int, path: int, step: int, attempt: int, shape: float) -> float:
    """One try of Marsaglia and Tsang's method, for a shape of at least one. Negative if rejected."""
    a, b, c, d = philox(seed, path, step, _GAMMA_ATTEMPTS + attempt)
    x = math.sqrt(-2.0 * log(_uniform(a, b))) * sincos(_uniform(c, _LOW))[1]
    centre = shape - 1.0 / 3.0
    root = 1.0 + x / math.sqrt(9.0 * centre)
    cube = root * root * root
    accepted = (cube > 0.0) & (log(_uniform(d, _LOW)) < 0.5 * x * x + centre * (1.0 - cube + log(cube)))
    return centre * cube if accepted else -1.0


@inline
def _liftable(df: float) -> float:
    """The gamma shape to draw for a chi-square: one more than df / 2 where that is under one."""
    return 0.5 * df + (1.0 if df < 2.0 else 0.0)


@kernel
@interleaved
def _first_attempts(seed: int, paths: Ints, step: int, df: Floats, lanes: int, out: Floats) -> None:
    for lane in range(lanes):
        out[lane] = _gamma_attempt(seed, paths[lane], step, 0, _liftable(df[lane]))


@kernel
def student_radii(seed: int, paths: Ints, step: int, df: Floats, lanes: int, out: Floats) -> None:
    """sqrt(df / chi-square(df)), which turns a normal vector into a Student-t one."""
    _first_attempts(seed, paths, step, df, lanes, out)
    for lane in range(lanes):
        attempt = 0
        while out[lane] < 0.0:
            attempt += 1
            out[lane] = _gamma_attempt(seed, paths[lane], step, attempt, _liftable(df[lane]))
        if df[lane] < 2.0:
            out[lane] *= exp(2.0 / df[lane] * log(uniform_pair(seed, paths[lane], step, _GAMMA_BOOST)[0]))
    for lane in range(lanes):
        out[lane] = math.sqrt(0.5 * df[lane] / out[lane])


@kernel
def choose(cumulative: Floats, draws: Floats, out: Ints) -> None:
    """For each uniform draw, the first index whose cumulative probability is above it. The last must be one."""
    out[:] = 0
    span = len(cumulative)
    while span > 1:  # All lanes bisect in step, so that their loads overlap.
        half = span // 2
        for lane in range(LANES):
            out[lane] += half * (cumulative[np.uint64(out[lane] + half - 1)] <= draws[lane])
        span -= half


def normal_rows(seed: int, rows: int, columns: int) -> Floats:
    """A table of normals whose row i depends only on the seed and i. NumPy's streams may change between versions."""
    tiles = np.empty((round_up(rows, LANES) // LANES, 1, columns, LANES))
    for tile, out in enumerate(tiles):
        normals(seed, np.arange(tile * LANES, (tile + 1) * LANES, dtype=np.int64), out)
    return tiles[:, 0].swapaxes(1, 2).reshape(-1, columns)[:rows]
