"""The variances and residuals of any day of any window, filtered on from checkpoints. All of them would not fit."""

from typing import NamedTuple

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.filter import next_variance
from fastress._kernels.numerics.lanes import PACK
from fastress._kernels.numerics.machine import load, store
from fastress._kernels.numerics.packs import root as square_root
from fastress._kernels.runtime import kernel

CHECKPOINT = 16  # Every so many days of a window, its variances are kept.


class History(NamedTuple):
    """The last axis of each table runs over the factors, padded to whole packs."""

    days: int  # How many each window has.
    variances: Floats  # (window * checkpoint, factor)
    moves: Floats  # (row, factor). Without rows, every day is a checkpoint.
    first_rows: Ints  # (window,)
    mu: Floats  # (window, factor), as are the other parameters
    omega: Floats
    alpha: Floats
    gamma: Floats
    beta: Floats


@kernel
def variances_on(history: History, windows: Ints, days: Ints, out: Floats) -> None:
    """out[lane, factor] = the variance on day days[lane] of window windows[lane]."""
    checkpoints = (history.days + CHECKPOINT - 1) // CHECKPOINT
    for lane in range(len(windows)):
        window, (checkpoint, lag) = windows[lane], divmod(days[lane], CHECKPOINT)
        day = history.first_rows[window] + days[lane]
        for factor in range(0, out.shape[1], PACK):
            h = load(history.variances, window * checkpoints + checkpoint, factor)
            mu, omega = load(history.mu, window, factor), load(history.omega, window, factor)
            alpha, gamma = load(history.alpha, window, factor), load(history.gamma, window, factor)
            beta = load(history.beta, window, factor)
            for row in range(day - lag, day):
                h = next_variance(h, load(history.moves, row, factor) - mu, omega, alpha, gamma, beta)
            store(out, lane, factor, h)


@kernel
def residuals_on(history: History, centres: Floats, windows: Ints, days: Ints, out: Floats) -> None:
    """out[lane, factor] = (move - mu) / sqrt(h) - centres[window, factor], on the lane's day of its window."""
    variances_on(history, windows, days, out)
    for lane in range(len(windows)):
        window = windows[lane]
        row = history.first_rows[window] + days[lane]
        for factor in range(0, out.shape[1], PACK):
            e = load(history.moves, row, factor) - load(history.mu, window, factor)
            store(out, lane, factor, e / square_root(load(out, lane, factor)) - load(centres, window, factor))
