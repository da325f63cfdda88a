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
from fastress._kernels.numerics.student import ETA, MAP_SIZE, NORMAL_ETA, to_student_by_lane
from fastress._kernels.numerics.tiles import to_lanes
from fastress._kernels.runtime import kernel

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
    variances: Floats  # (padded factor, lane)
    lanes: Ints  # 0, 1, 2...


@kernel
def new_strip(size: int) -> Strip:
    width, lanes = padded(size, PACK), np.empty(WIDTH, np.int64)
    for lane in range(WIDTH):
        lanes[lane] = lane
    params, maps = np.empty((PACK, WIDTH)), np.empty((MAP_SIZE, WIDTH))
    return Strip(params, maps, np.empty((WIDTH, width)), np.empty((width, WIDTH)), lanes)


@kernel
def _step(margins: Margins, factor: int, params: Floats, variances: Floats, draws: Floats, start: int) -> None:
    """move = mu + innovation x scale x sqrt(h), held within its limits; then h follows that move."""
    lowest, highest = splat(margins.lowest[factor]), splat(margins.highest[factor])
    for lane in range(0, WIDTH, PACK):
        mu, omega, alpha = load(params, MU, lane), load(params, OMEGA, lane), load(params, ALPHA, lane)
        gamma, beta, scale = load(params, GAMMA, lane), load(params, BETA, lane), load(params, SCALE, lane)
        h = load(variances, factor, lane)
        e = clipped(load(draws, factor, start + lane) * scale * square_root(h), lowest - mu, highest - mu)
        store(draws, factor, start + lane, clipped(mu + e, lowest, highest))
        store(variances, factor, lane, next_variance(h, e, omega, alpha, gamma, beta))


@kernel
def start_variances(history: History, windows: Ints, days: Ints, strip: Strip) -> None:
    variances_on(history, windows, days, strip.by_lane)
    to_lanes(strip.by_lane, strip.lanes, 0, strip.variances)


@kernel
def unfold(margins: Margins, windows: Ints, draws: Floats, start: int, strip: Strip) -> None:
    """Turn draws[step, factor, start : start + WIDTH] into moves, from the variances in `strip`."""
    for factor in range(draws.shape[1]):
        if margins.to_student.shape[1]:
            to_lanes(margins.to_student, windows, factor * MAP_SIZE, strip.maps)
            for step in range(len(draws) if strip.maps[ETA, 0] > NORMAL_ETA else 0):
                to_student_by_lane(draws[step, factor, start : start + WIDTH], strip.maps)
        to_lanes(margins.params, windows, factor * PACK, strip.params)
        for step in range(len(draws)):
            _step(margins, factor, strip.params, strip.variances, draws[step], start)
