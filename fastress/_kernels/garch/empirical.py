"""Innovations from the empirical copula: all factors take those of one day, times one random stretch.

The stretch is (U / (1 - U))^s, scaled to a mean square of one. It keeps the day's direction, fills the gaps between
days, and gives every portfolio a power tail past its worst day.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.random import uniforms
from fastress._kernels.numerics.tiles import to_lanes
from fastress._kernels.numerics.vecmath import exp, log
from fastress._kernels.runtime import kernel, parallel

DAYS = 0x10000  # The random stream of each step's day and stretch.


class Picks(NamedTuple):
    """For each lane of a tile."""

    days: Ints
    stretches: Floats
    spare: Floats


@kernel
def new_picks() -> Picks:
    return Picks(np.empty(LANES, np.int64), np.empty(LANES), np.empty(LANES))


@kernel
def pick(days: int, smoothing: float, seed: int, paths: Ints, step: int, picks: Picks) -> None:
    """Draw one of `days` days for each lane, and its stretch, whose s is `smoothing`."""
    uniforms(seed, paths, step, DAYS, picks.spare, picks.stretches)
    angle = 2.0 * math.pi * smoothing
    shift = 0.5 * math.log(math.sin(angle) / angle) if smoothing > 0.0 else 0.0
    for lane in range(len(paths)):
        picks.days[lane] = min(int(picks.spare[lane] * days), days - 1)
    for lane in range(len(paths)):
        odds = picks.stretches[lane] / (1.0 - picks.stretches[lane])
        picks.stretches[lane] = exp(fma(smoothing, log(odds), shift))


@kernel
def stretch(draws: Floats, stretches: Floats) -> None:
    for factor in range(len(draws)):
        for lane in range(len(stretches)):
            draws[factor, lane] *= stretches[lane]


@parallel
def empirical_steps(
    first: int, last: int, shocks: Floats, location: Floats, smoothing: float, seed: int, paths: Ints, out: Floats
) -> None:
    """out[tile, step, :, lane] = location[step] + stretch x shocks[step, day]: each step has a law of its own."""
    picks = new_picks()
    for tile in range(first, last):
        for step in range(out.shape[1]):
            pick(shocks.shape[1], smoothing, seed, paths[tile], step, picks)
            moves = out[tile, step]
            to_lanes(shocks[step], picks.days, 0, moves)
            for factor in range(len(moves)):
                centre = location[step, factor]
                for lane in range(len(picks.stretches)):
                    moves[factor, lane] = fma(moves[factor, lane], picks.stretches[lane], centre)
