"""Limits on simulated moves."""

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.runtime import parallel


@parallel
def hold_within(first: int, last: int, lowest: Floats, highest: Floats, moves: Floats) -> None:
    """moves[tile, step, factor, lane] = min(max(move, lowest[factor]), highest[factor])."""
    for tile in range(first, last):
        for step in range(moves.shape[1]):
            for factor in range(len(lowest)):
                low, high, row = lowest[factor], highest[factor], moves[tile, step, factor]
                for lane in range(LANES):
                    move = low if row[lane] < low else row[lane]
                    row[lane] = high if move > high else move
