"""Which of a name's moves are news, and how many rows each covers."""

import math
from typing import Any

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.runtime import kernel, parallel

IDLE, UNKNOWN = 0, np.iinfo(np.int16).max


@kernel
def _mark_idle(moves: Floats, stale: int, spans: Any) -> None:
    """IDLE for a missing move and for each of `stale` or more zeros in a row, which gaps do not interrupt; else one."""
    zeros, start = 0, 0
    for date in range(len(moves) + 1):
        if date < len(moves) and (math.isnan(moves[date]) or moves[date] == 0.0):
            spans[date] = moves[date] == 0.0
            zeros += spans[date]
            continue
        if zeros >= stale:
            spans[start:date] = IDLE
        if date < len(moves):
            spans[date] = 1
        zeros, start = 0, date + 1


@parallel
def find_spans(first: int, last: int, moves: Floats, stale: Any, spans: Any) -> None:
    """spans[name, date] = 1 + the idle rows just before moves[name, date], or IDLE. stale[name] as in `_mark_idle`.

    Rows before the first value do not count. The span is UNKNOWN if the idle rows reach back to it.
    """
    for name in range(first, last):
        _mark_idle(moves[name], stale[name], spans[name])
        idle, started, moved = 0, False, False
        for date in range(moves.shape[1]):
            started |= not math.isnan(moves[name, date])
            if spans[name, date] == IDLE:
                idle += started
            else:
                spans[name, date] = min(1 + idle, UNKNOWN) if moved or not idle else UNKNOWN
                idle, moved = 0, True
