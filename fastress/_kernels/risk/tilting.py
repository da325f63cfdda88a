"""Drivers from a mixture of shifted and widened normals, and their likelihood ratios.

Mode m, with its big step j, draws x = scale (z + shift + jump [the driver belongs to step j]) for standard normal z.
Mode 0 is the standard normal itself, so no ratio passes one over its share.
"""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.random import normals, uniform_pair
from fastress._kernels.numerics.scores import normal_quantiles
from fastress._kernels.numerics.vecmath import exp
from fastress._kernels.runtime import inline, kernel, parallel

BATCH = 64  # Each run of so many paths has one in every stratum.
_STRATA, _ROTATIONS = 0x60000, 0x60001


class Tilt(NamedTuple):
    edges: Floats  # (mode + 1,): the modes' cumulative shares, from 0 to 1
    big_steps: Floats  # (mode, step): cumulative probabilities
    shift: Floats  # (mode, driver)
    jump: Floats  # (mode, driver)
    scale: Floats  # (mode, driver)
    steps: Ints  # (driver,): the step that each belongs to
    inverse_length: Floats  # (mode, big step): of the whole shift, or zero for none
    log_constant: Floats  # (mode, big step): log(share x probability of the step) - sum log scale - |jump|^2 / 2
    quantile_terms: Floats


class _Lanes(NamedTuple):
    modes: Ints
    big_steps: Ints
    scores: Floats  # Each path's stratified normal along its shift.
    step_draws: Floats
    reach: Floats


@kernel
def new_lanes() -> _Lanes:
    modes, big_steps = np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    return _Lanes(modes, big_steps, np.empty(LANES), np.empty(LANES), np.empty(LANES))


@inline
def _mirrored(path: int) -> int:
    """The path's lowest six bits in reverse, so that a last, short batch is spread over the strata too."""
    halves = (path & 7) << 3 | (path >> 3) & 7
    return (halves & 0b001001) << 2 | halves & 0b010010 | (halves >> 2) & 0b001001


@kernel
def _stratify(tilt: Tilt, seed: int, paths: Ints, lanes: _Lanes) -> None:
    """One stratified uniform gives the mode, and what is left of it the score. A rotation makes each path's uniform."""
    for lane in range(LANES):
        within, lanes.step_draws[lane] = uniform_pair(seed, paths[lane], 0, _STRATA)
        rotation = np.int64(uniform_pair(seed, paths[lane] // BATCH, 0, _ROTATIONS)[0] * BATCH)
        lanes.scores[lane] = (((_mirrored(paths[lane]) + rotation) & (BATCH - 1)) + within) * (1.0 / BATCH)
        lanes.modes[lane] = lanes.big_steps[lane] = 0
        lanes.reach[lane] = 0.5
    for mode in range(1, len(tilt.shift)):
        low, inverse_share = tilt.edges[mode], 1.0 / (tilt.edges[mode + 1] - tilt.edges[mode])
        for lane in range(LANES):
            reached = lanes.scores[lane] >= low
            lanes.modes[lane] += reached
            lanes.reach[lane] = (lanes.scores[lane] - low) * inverse_share if reached else lanes.reach[lane]
    for mode in range(1, len(tilt.shift)):
        for step in range(tilt.big_steps.shape[1] - 1):
            edge = tilt.big_steps[mode, step]
            for lane in range(LANES):
                lanes.big_steps[lane] += (lanes.modes[lane] == mode) & (lanes.step_draws[lane] >= edge)
    for lane in range(LANES):
        lanes.scores[lane] = lanes.reach[lane]
    normal_quantiles(tilt.quantile_terms, lanes.scores)


@kernel
def _draw(tilt: Tilt, seed: int, paths: Ints, lanes: _Lanes, block: Floats) -> None:
    """block[0, driver, lane] = scale (z + v (1 + (score - u . z) / |v|)), for the lane's whole shift v = |v| u."""
    drivers, modes, big_steps, reach = block[0], lanes.modes, lanes.big_steps, lanes.reach
    normals(seed, paths, block)
    _stratify(tilt, seed, paths, lanes)
    reach[:] = 0.0
    for mode in range(1, len(tilt.shift)):
        for driver in range(len(drivers)):
            row, step, shift, jump = (
                drivers[driver],
                tilt.steps[driver],
                tilt.shift[mode, driver],
                tilt.jump[mode, driver],
            )
            for lane in range(len(row)):
                whole = shift + (jump if big_steps[lane] == step else 0.0)
                reach[lane] = fma(whole if modes[lane] == mode else 0.0, row[lane], reach[lane])
    for lane in range(LANES):
        inverse = tilt.inverse_length[np.uint64(modes[lane]), np.uint64(big_steps[lane])]
        reach[lane] = 1.0 + inverse * (lanes.scores[lane] - inverse * reach[lane])
    for mode in range(1, len(tilt.shift)):
        for driver in range(len(drivers)):
            row, step, shift, jump = (
                drivers[driver],
                tilt.steps[driver],
                tilt.shift[mode, driver],
                tilt.jump[mode, driver],
            )
            scale = tilt.scale[mode, driver]
            for lane in range(len(row)):
                whole, z = shift + (jump if big_steps[lane] == step else 0.0), row[lane]
                row[lane] = scale * fma(whole, reach[lane], z) if modes[lane] == mode else z


@kernel
def _ratios(tilt: Tilt, drivers: Floats, base: Floats, by_step: Floats, out: Floats) -> None:
    """out[lane] = 1 / sum over modes and big steps of q / p, where with y = x / scale - shift,

    log(q / p) = constant + (x . x - y . y) / 2 + jump . y of the big step.
    """
    out[:] = tilt.edges[1]
    for mode in range(1, len(tilt.shift)):
        base[:], by_step[:] = 0.0, 0.0
        for driver in range(len(drivers)):
            row, own = drivers[driver], by_step[tilt.steps[driver]]
            shift, jump, precision = tilt.shift[mode, driver], tilt.jump[mode, driver], 1.0 / tilt.scale[mode, driver]
            for lane in range(len(row)):
                y = fma(row[lane], precision, -shift)
                base[lane] = fma(row[lane] - y, row[lane] + y, base[lane])
                own[lane] = fma(jump, y, own[lane])
        for step in range(len(by_step)):
            constant, own = tilt.log_constant[mode, step], by_step[step]
            for lane in range(len(out)):
                out[lane] += exp(min(max(constant + 0.5 * base[lane] + own[lane], -600.0), 600.0))
    for lane in range(len(out)):
        out[lane] = 1.0 / out[lane]


@parallel
def tilted_drivers(first: int, last: int, tilt: Tilt, seed: int, paths: Ints, out: Floats) -> None:
    """out[tile, 0, driver, lane] for paths[tile, lane]."""
    lanes = new_lanes()
    for tile in range(first, last):
        _draw(tilt, seed, paths[tile], lanes, out[tile])


@parallel
def likelihood_ratios(first: int, last: int, tilt: Tilt, seed: int, start: int, out: Floats) -> None:
    """out[tile, lane] = p / q at the drivers of the paths from `start` on."""
    lanes, paths, block = new_lanes(), np.empty(LANES, np.int64), np.empty((1, len(tilt.steps), LANES))
    base, by_step = np.empty(LANES), np.empty((tilt.big_steps.shape[1], LANES))
    for tile in range(first, last):
        for lane in range(LANES):
            paths[lane] = start + tile * LANES + lane
        _draw(tilt, seed, paths, lanes, block)
        _ratios(tilt, block[0], base, by_step, out[tile])
