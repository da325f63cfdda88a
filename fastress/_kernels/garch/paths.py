"""GARCH paths: from a mixture of windows with their copulas, or from resampled residuals."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.filter import CHECKPOINT, next_variance
from fastress._kernels.numerics.lanes import LANES, PACK
from fastress._kernels.numerics.machine import fma, load, splat, store
from fastress._kernels.numerics.random import CHOICES, choose, normals, student_radii, uniforms
from fastress._kernels.numerics.student import ETA, MAP_SIZE, NORMAL_ETA, to_normal_by_lane, to_student_by_lane
from fastress._kernels.numerics.tiles import to_lanes
from fastress._kernels.runtime import kernel, parallel

_STRIP = 64  # Lanes whose maps and parameters fit the CPU's first cache together.
MARGIN_SIZE = MAP_SIZE + PACK


class Mixture(NamedTuple):
    """Arrays have a first axis over windows, but for `series`."""

    cumulative: Floats
    margins: (
        Floats  # For each factor in turn, MARGIN_SIZE values: its map to Student-t, then the rows of `_step`'s params.
    )
    factors: Floats  # Packed Cholesky factors.
    copula_df: Floats
    to_normal: Floats
    variances: Floats  # (window, checkpoint, factor)
    # A path starts from a random one of the window's first `days` days, filtered on from the checkpoint before it.
    days: int
    starts: Ints
    series: Floats  # (factor * day, CHECKPOINT): the factor's moves from that day on


@kernel
def _correlate(factors: Floats, windows: Ints, draws: Floats, weights: Floats, panel: Floats) -> None:
    """Multiply each path's draws[step, :] by its own window's factor, a pack of paths at a time."""
    steps, size = draws.shape[:2]
    for origin in range(0, LANES, PACK):
        to_lanes(factors, windows[origin : origin + PACK], 0, weights)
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
def _catch_up(moves: Floats, lags: Ints, params: Floats, h: Floats) -> None:
    """Filter each lane's variance through its first `lags` rows of moves."""
    for day in range(len(moves)):
        for lane in range(len(h)):
            e = moves[day, lane] - params[0, lane]
            later = next_variance(h[lane], e, params[1, lane], params[2, lane], params[3, lane], params[4, lane])
            h[lane] = later if day < lags[lane] else h[lane]


@kernel
def _step(row: Floats, params: Floats, h: Floats) -> None:
    """Turn innovations into moves and update the variances. params[5] scales an innovation to unit variance."""
    for lane in range(len(row)):
        e = row[lane] * params[5, lane] * math.sqrt(h[lane])
        row[lane] = params[0, lane] + e
        h[lane] = next_variance(h[lane], e, params[1, lane], params[2, lane], params[3, lane], params[4, lane])


@kernel
def _student_scores(
    mixture: Mixture, seed: int, paths: Ints, windows: Ints, draws: Floats, start: int, work: Floats
) -> None:
    """Turn a strip's correlated normals into the normal scores of its Student-t copulas."""
    maps, df, radii = work[:MAP_SIZE], work[MAP_SIZE], work[MAP_SIZE + 1]
    to_lanes(mixture.to_normal, windows, 0, maps)
    for lane in range(len(windows)):
        df[lane] = mixture.copula_df[windows[lane]]
    for step in range(len(draws)):
        student_radii(seed, paths, step, df, len(paths), radii)
        for factor in range(draws.shape[1]):
            row = draws[step, factor, start : start + len(paths)]
            for lane in range(len(row)):
                row[lane] *= radii[lane]
            to_normal_by_lane(row, maps)


@kernel
def _unfold(
    mixture: Mixture, windows: Ints, days: Floats, draws: Floats, start: int, work: Floats, index: Ints
) -> None:
    """Turn a strip's normal scores into moves. `days` are uniform draws."""
    size, checkpoints, lags, rows = draws.shape[1], index[0], index[1], index[2]
    margin, params, history, h = work[:MARGIN_SIZE], work[MAP_SIZE:MARGIN_SIZE], work[MARGIN_SIZE:-1], work[-1]
    for lane in range(len(windows)):
        checkpoints[lane], lags[lane] = divmod(int(days[lane] * mixture.days), CHECKPOINT)
        rows[lane] = mixture.starts[windows[lane]] + checkpoints[lane] * CHECKPOINT
    for factor in range(size):
        to_lanes(mixture.margins, windows, factor * MARGIN_SIZE, margin)
        for lane in range(len(windows)):
            h[lane] = mixture.variances[np.uint64(windows[lane]), np.uint64(checkpoints[lane]), factor]
        if mixture.days > 1:
            to_lanes(mixture.series[factor * (len(mixture.series) // size) :], rows, 0, history)
            _catch_up(history, lags, params, h)
        for step in range(len(draws) if margin[ETA, 0] > NORMAL_ETA else 0):
            to_student_by_lane(draws[step, factor, start : start + len(windows)], margin)
        for step in range(len(draws)):
            _step(draws[step, factor, start : start + len(windows)], params, h)


@parallel
def mixture_paths(first: int, last: int, mixture: Mixture, seed: int, paths: Ints, out: Floats) -> None:
    windows, index, draws, days = (
        np.empty(LANES, np.int64),
        np.empty((3, _STRIP), np.int64),
        np.empty(LANES),
        np.empty(LANES),
    )
    weights, panel = np.empty((mixture.factors.shape[1], PACK)), np.empty((out.shape[2], PACK))
    work = np.empty((MARGIN_SIZE + CHECKPOINT + 1, _STRIP))
    for tile in range(first, last):
        uniforms(seed, paths[tile], 0, CHOICES, draws, days)
        choose(mixture.cumulative, draws, windows)
        normals(seed, paths[tile], out[tile])
        _correlate(mixture.factors, windows, out[tile], weights, panel)
        for start in range(0, LANES, _STRIP):
            strip = slice(start, start + _STRIP)
            if mixture.copula_df[windows[0]] < np.inf:
                _student_scores(mixture, seed, paths[tile, strip], windows[strip], out[tile], start, work)
            _unfold(mixture, windows[strip], days[strip], out[tile], start, work, index)


class Resampling(NamedTuple):
    cumulative: Floats
    residuals: Floats  # (day, factor), standardised
    params: Floats  # (factor, 6)
    variances: Floats


@parallel
def resampled_paths(first: int, last: int, history: Resampling, seed: int, paths: Ints, out: Floats) -> None:
    """Each step takes the residuals of one day, the same for all factors."""
    steps, size = out.shape[1:3]
    days, draws, h, params = np.empty(LANES, np.int64), np.empty(LANES), np.empty(LANES), np.empty((6, LANES))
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
