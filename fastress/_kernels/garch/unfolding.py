"""Turns innovations into moves, each lane under the margins of its own window."""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.filter import next_variance
from fastress._kernels.garch.history import History, variances_on
from fastress._kernels.numerics.lanes import PACK, padded
from fastress._kernels.numerics.machine import load, splat, store
from fastress._kernels.numerics.packs import root as square_root
from fastress._kernels.numerics.selections import clipped
from fastress._kernels.numerics.student import ETA, MAP_SIZE, NORMAL_ETA, to_student, to_student_by_lane
from fastress._kernels.numerics.tiles import to_lanes
from fastress._kernels.runtime import inline, kernel

WIDTH = 64  # Lanes at a time: their maps and parameters fit the CPU's first cache together.
MU, OMEGA, ALPHA, GAMMA, BETA, SCALE = range(6)


class Margins(NamedTuple):
    """`scale` takes an innovation to unit variance."""

    params: Floats  # (window, factor * PACK): for each factor in turn, MU to SCALE and padding
    to_student: Floats  # (window, factor * MAP_SIZE); without columns, draws are innovations and not normal scores
    lowest: Floats  # (factor,): the limits of a step's move
    highest: Floats


class Strip(NamedTuple):
    """Scratch for WIDTH lanes."""

    params: Floats  # (PACK, lane)
    maps: Floats  # (MAP_SIZE, lane)
    by_lane: Floats  # (lane, padded factor)
    variances: Floats  # (factor, lane)
    lanes: Ints  # 0, 1, 2...
    rows: Ints
    shared_map: Floats  # (MAP_SIZE, 1)


@kernel
def new_strip(size: int) -> Strip:
    width, lanes = padded(size, PACK), np.empty(WIDTH, np.int64)
    for lane in range(WIDTH):
        lanes[lane] = lane
    params, maps = np.empty((PACK, WIDTH)), np.empty((MAP_SIZE, WIDTH))
    by_lane, variances = np.empty((WIDTH, width)), np.empty((size, WIDTH))
    return Strip(params, maps, by_lane, variances, lanes, np.empty(WIDTH, np.int64), np.empty((MAP_SIZE, 1)))


@kernel
def _step(
    lowest_move: float, highest_move: float, factor: int, params: Floats, variances: Floats, draws: Floats, start: int
) -> None:
    """move = mu + innovation x scale x sqrt(h), held within its limits; then h follows that move."""
    lowest, highest = splat(lowest_move), splat(highest_move)
    for lane in range(0, WIDTH, PACK):
        mu, omega, alpha = load(params, MU, lane), load(params, OMEGA, lane), load(params, ALPHA, lane)
        gamma, beta, scale = load(params, GAMMA, lane), load(params, BETA, lane), load(params, SCALE, lane)
        h = load(variances, factor, lane)
        e = clipped(load(draws, factor, start + lane) * scale * square_root(h), lowest - mu, highest - mu)
        store(draws, factor, start + lane, clipped(mu + e, lowest, highest))
        store(variances, factor, lane, next_variance(h, e, omega, alpha, gamma, beta))


@inline
def _all_alike(values: Ints) -> bool:
    others = 0
    for lane in range(len(values)):
        others += values[lane] != values[0]
    return others == 0


@kernel
def _spread(table: Floats, rows: Ints, alike: bool, start: int, out: Floats) -> None:
    """`to_lanes`, which is cheaper if the rows are all `alike`."""
    if not alike:
        to_lanes(table, rows, start, out)
        return
    for entry in range(len(out)):
        value = splat(table[rows[0], start + entry])
        for lane in range(0, WIDTH, PACK):
            store(out, entry, lane, value)


@kernel
def start_variances(history: History, windows: Ints, days: Ints, strip: Strip) -> None:
    """Set strip.variances to those of day days[lane] of each lane's window."""
    if len(history.moves):
        variances_on(history, windows, days, strip.by_lane)
        to_lanes(strip.by_lane, strip.lanes, 0, strip.variances)
        return
    for lane in range(WIDTH):
        strip.rows[lane] = windows[lane] * history.days + days[lane]
    _spread(history.variances, strip.rows, _all_alike(strip.rows), 0, strip.variances)


@kernel
def _to_student(maps: Floats, windows: Ints, alike: bool, factor: int, draws: Floats, start: int, strip: Strip) -> None:
    if maps[windows[0], factor * MAP_SIZE + ETA] <= NORMAL_ETA:
        return
    if alike:
        for entry in range(MAP_SIZE):
            strip.shared_map[entry, 0] = maps[windows[0], factor * MAP_SIZE + entry]
        for step in range(len(draws)):
            to_student(draws[step, factor, start : start + WIDTH], strip.shared_map)
        return
    to_lanes(maps, windows, factor * MAP_SIZE, strip.maps)
    for step in range(len(draws)):
        to_student_by_lane(draws[step, factor, start : start + WIDTH], strip.maps)


@kernel
def unfold(margins: Margins, windows: Ints, draws: Floats, start: int, strip: Strip) -> None:
    """Turn draws[step, factor, start : start + WIDTH] into moves, from the variances in `strip`."""
    alike = _all_alike(windows)
    for factor in range(draws.shape[1]):
        if margins.to_student.shape[1]:
            _to_student(margins.to_student, windows, alike, factor, draws, start, strip)
        _spread(margins.params, windows, alike, factor * PACK, strip.params[: SCALE + 1] if alike else strip.params)
        lowest, highest = margins.lowest[factor], margins.highest[factor]
        for step in range(len(draws)):
            _step(lowest, highest, factor, strip.params, strip.variances, draws[step], start)
