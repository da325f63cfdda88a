"""GARCH paths: from a mixture of windows with their copulas, or from resampled residuals."""

import math
from typing import NamedTuple

import numpy as np

from fastress._arrays import LANES, Floats, Ints
from fastress._kernels.garch_filter import CHECKPOINT, next_variance, unit_variance_scale
from fastress._kernels.machine import PACK, fma, load, splat, store
from fastress._kernels.random import CHOICES, choose, normals, student_radii, uniforms
from fastress._kernels.runtime import kernel, parallel
from fastress._kernels.student import MAP_SIZE, to_normal_by_lane, to_student_by_lane

_PADDED = LANES + PACK  # Rows of LANES floats would all fall in the same sets of the cache.


class Mixture(NamedTuple):
    """Arrays have a first axis over windows, but for `series`."""

    cumulative: Floats
    params: Floats  # (window, factor, 6)
    factors: Floats  # Packed Cholesky factors.
    copula_df: Floats
    to_normal: Floats  # (window, 1, MAP_SIZE)
    to_student: Floats  # (window, factor, MAP_SIZE)
    variances: Floats  # (window, checkpoint, factor)
    # A path starts from a random one of the window's first `days` days, filtered on from the checkpoint before it.
    days: int
    starts: Ints
    series: Floats  # (day, factor)


@kernel
def _to_lanes(table: Floats, rows: Ints, factor: int, out: Floats) -> None:
    """out[entry, lane] = table[rows[lane], factor, entry]"""
    for lane in range(LANES):
        entries = table[np.uint64(rows[lane]), factor]
        for entry in range(len(entries)):
            out[entry, lane] = entries[entry]


@kernel
def _correlate(factors: Floats, windows: Ints, draws: Floats, weights: Floats, panel: Floats) -> None:
    """Multiply each path's draws[step, :] by its own window's factor, a pack of paths at a time."""
    steps, size = draws.shape[:2]
    for origin in range(0, LANES, PACK):
        for lane in range(PACK):
            packed = factors[np.uint64(windows[origin + lane])]
            for entry in range(len(packed)):
                weights[entry, lane] = packed[entry]
        for step in range(steps):
            rows, entry = draws[step], 0
            for row in range(size):
                store(panel, row, 0, load(rows, row, origin))
                total = splat(0.0)
                for term in range(row + 1):
                    total = fma(load(weights, entry + term, 0), load(panel, term, 0), total)
                store(rows, row, origin, total)
                entry += row + 1


@kernel
def _starting_variances(mixture: Mixture, windows: Ints, days: Floats, factor: int, params: Floats, h: Floats) -> None:
    """`params` are by lane. `days` are uniform draws."""
    for lane in range(LANES):
        window, day = np.uint64(windows[lane]), np.uint64(days[lane] * mixture.days)
        checkpoint = day // np.uint64(CHECKPOINT)
        variance, origin = mixture.variances[window, checkpoint, factor], np.uint64(mixture.starts[window])
        mu, omega, alpha, gamma, beta = params[0, lane], params[1, lane], params[2, lane], params[3, lane], params[4, lane]
        for row in range(origin + checkpoint * np.uint64(CHECKPOINT), origin + day):
            variance = next_variance(variance, mixture.series[row, factor] - mu, omega, alpha, gamma, beta)
        h[lane] = variance


@kernel
def _step(row: Floats, params: Floats, h: Floats) -> None:
    """Turn innovations into moves and update the variances. params[5] scales an innovation to unit variance."""
    for lane in range(LANES):
        e = row[lane] * params[5, lane] * math.sqrt(h[lane])
        row[lane] = params[0, lane] + e
        h[lane] = next_variance(h[lane], e, params[1, lane], params[2, lane], params[3, lane], params[4, lane])


@parallel
def mixture_paths(first: int, last: int, mixture: Mixture, seed: int, paths: Ints, out: Floats) -> None:
    steps, size = out.shape[1:3]
    windows, lanes = np.empty(LANES, np.int64), np.empty((4, _PADDED))
    draws, days, radii, h = lanes[0], lanes[1], lanes[2], lanes[3]
    maps, params = np.empty((MAP_SIZE, _PADDED)), np.empty((6, _PADDED))
    weights, panel = np.empty((mixture.factors.shape[1], PACK)), np.empty((size, PACK))
    for tile in range(first, last):
        uniforms(seed, paths[tile], 0, CHOICES, draws, days)
        choose(mixture.cumulative, draws, windows)
        normals(seed, paths[tile], out[tile])
        _correlate(mixture.factors, windows, out[tile], weights, panel)
        if mixture.copula_df[windows[0]] < np.inf:
            _to_lanes(mixture.to_normal, windows, 0, maps)
            for lane in range(LANES):
                draws[lane] = mixture.copula_df[windows[lane]]
            for step in range(steps):
                student_radii(seed, paths[tile], step, draws, LANES, radii)
                for factor in range(size):
                    row = out[tile, step, factor]
                    for lane in range(LANES):
                        row[lane] *= radii[lane]
                    to_normal_by_lane(row, maps)
        for factor in range(size):
            _to_lanes(mixture.params, windows, factor, params)
            _starting_variances(mixture, windows, days, factor, params, h)
            if params[5, 0] < np.inf:
                _to_lanes(mixture.to_student, windows, factor, maps)
                for step in range(steps):
                    to_student_by_lane(out[tile, step, factor], maps)
            for lane in range(LANES):
                params[5, lane] = unit_variance_scale(params[5, lane])
            for step in range(steps):
                _step(out[tile, step, factor], params, h)


class Resampling(NamedTuple):
    cumulative: Floats
    residuals: Floats  # (day, factor), standardised
    params: Floats  # (factor, 6)
    variances: Floats


@parallel
def resampled_paths(first: int, last: int, history: Resampling, seed: int, paths: Ints, out: Floats) -> None:
    """Each step takes the residuals of one day, the same for all factors."""
    steps, size = out.shape[1:3]
    days, draws, h, params = np.empty(LANES, np.int64), np.empty(LANES), np.empty(LANES), np.empty((6, _PADDED))
    params[5, :] = 1.0
    for tile in range(first, last):
        for step in range(steps):
            uniforms(seed, paths[tile], step, CHOICES, draws, h)
            choose(history.cumulative, draws, days)
            for lane in range(LANES):
                for factor in range(size):
                    out[tile, step, factor, lane] = history.residuals[np.uint64(days[lane]), factor]
        for factor in range(size):
            h[:] = history.variances[factor]
            for entry in range(5):
                params[entry, :] = history.params[factor, entry]
            for step in range(steps):
                _step(out[tile, step, factor], params, h)
