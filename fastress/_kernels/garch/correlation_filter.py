"""Dynamic correlations along the days of windows: Q on chosen days, and the residuals with their correlation removed.

Drivers are laid out (window, factor, day), and matrices as in `correlations`. Q starts from first_q[window, entry].
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.correlations import Recursions, correlation_root, next_entry, whiten
from fastress._kernels.numerics.lanes import PACK, padded
from fastress._kernels.numerics.linalg import dot, four_dots, total
from fastress._kernels.numerics.machine import fma, load, splat, store
from fastress._kernels.numerics.student import log_peak, to_student
from fastress._kernels.numerics.tiles import to_lanes
from fastress._kernels.numerics.vecmath import log, log1p
from fastress._kernels.runtime import kernel, parallel


@parallel
def second_moments(first: int, last: int, drivers: Floats, out: Floats) -> None:
    """out[window] = the mean of x x'."""
    size, days = drivers.shape[1:]
    for window in range(first, last):
        rows = drivers[window]
        for column in range(0, size, 4):  # Four rows stay in the cache while the others pass.
            for row in range(column, size):
                sums = four_dots(rows[row], rows, column, size - 1, 0)
                for offset in range(min(4, row + 1 - column)):
                    out[window, row * (row + 1) // 2 + column + offset] = sums[offset] / days


class _Filter(NamedTuple):
    """Rows end in a spare pack, since the last pack of each row of a matrix runs on past it."""

    recent: Floats  # (PACK, entry): Q of day t is in row t % PACK
    intercept: Floats  # (1, entry)
    today: Floats  # (1, factor)
    weights: Floats  # a, b and g


@kernel
def new_filter(size: int) -> _Filter:
    width = size * (size + 1) // 2 + PACK
    return _Filter(np.zeros((PACK, width)), np.zeros((1, width)), np.zeros((1, size + PACK)), np.empty(3))


@kernel
def _start(state: _Filter, recursions: Recursions, first_q: Floats, window: int) -> None:
    for index, weight in enumerate((recursions.a, recursions.b, recursions.g)):
        state.weights[index] = weight[window, 0]
    for entry in range(first_q.shape[1]):
        state.recent[0, entry], state.intercept[0, entry] = first_q[window, entry], recursions.intercept[window, entry]


@kernel
def _pass_days(state: _Filter, drivers: Floats, first: int, last: int) -> None:
    """From Q of day `first` on to Q of day `last`. What runs past a row is overwritten by the next."""
    a, b, g = state.weights
    for day in range(first, last):
        for factor in range(len(drivers)):
            state.today[0, factor] = drivers[factor, day]
        now, then, top = day % PACK, (day + 1) % PACK, 0
        for row in range(len(drivers)):
            left = splat(state.today[0, row])
            for column in range(0, row + 1, PACK):
                q, intercept = load(state.recent, now, top + column), load(state.intercept, 0, top + column)
                later = next_entry(q, intercept, left, load(state.today, 0, column), splat(a), splat(b), splat(g))
                store(state.recent, then, top + column, later)
            top += row + 1


@parallel
def sample_q(
    first: int, last: int, drivers: Floats, recursions: Recursions, first_q: Floats, days: Ints, out: Floats
) -> None:
    """out[window, k] = Q on day days[window, k]. The days ascend, and the last may be the one after the drivers."""
    state = new_filter(drivers.shape[1])
    for window in range(first, last):
        _start(state, recursions, first_q, window)
        reached = 0
        for index, day in enumerate(days[window]):
            _pass_days(state, drivers[window], reached, day)
            reached = day
            for entry in range(out.shape[2]):
                out[window, index, entry] = state.recent[day % PACK, entry]


class _Packs(NamedTuple):
    rows: Ints  # (PACK,)
    q: Floats  # (entry, PACK)
    root: Floats  # (entry, PACK)
    panel: Floats  # (factor, PACK)


@kernel
def new_packs(size: int) -> _Packs:
    entries = size * (size + 1) // 2
    return _Packs(
        np.empty(PACK, np.int64), np.empty((entries, PACK)), np.empty((entries, PACK)), np.zeros((size, PACK))
    )


@kernel
def _roots_of_days(state: _Filter, drivers: Floats, day: int, packs: _Packs) -> None:
    """Set packs.root for the pack of days from `day` on, which follows the pack before it."""
    count = min(PACK, drivers.shape[1] - day)
    _pass_days(state, drivers, max(day - 1, 0), day + count - 1)
    for lane in range(PACK):
        packs.rows[lane] = min(lane, count - 1)
    to_lanes(state.recent, packs.rows, 0, packs.q)
    correlation_root(packs.q, len(drivers), packs.root)


@kernel
def _whiten_days(packs: _Packs, values: Floats, day: int) -> None:
    """Replace values[factor, day : day + PACK] by the u that packs.root takes to them."""
    for factor in range(len(values)):
        store(packs.panel, factor, 0, load(values, factor, day))
    whiten(packs.root, packs.panel)
    for factor in range(len(values)):
        store(values, factor, day, load(packs.panel, factor, 0))


@kernel
def _to_identity(values: Floats, days: int, centred: bool, packs: _Packs) -> None:
    """Make the mean of u u' over values[factor, :days] the identity, and if `centred` the mean of u zero."""
    entry = 0
    for factor in range(len(values)):
        row = values[factor, :days]
        mean = total(row) / days if centred else 0.0
        for day in range(days):
            row[day] -= mean
        square = dot(row, row) / days
        precision = 1.0 / math.sqrt(square) if square > 0.0 else 0.0
        for day in range(days):
            row[day] *= precision
        for other in range(factor + 1):
            store(packs.q, entry, 0, splat(dot(row, values[other, :days]) / days))
            entry += 1
    correlation_root(packs.q, len(values), packs.root)
    for day in range(0, days, PACK):
        _whiten_days(packs, values, day)


@parallel
def decorrelate(
    first: int, last: int, drivers: Floats, recursions: Recursions, first_q: Floats, centred: bool, out: Floats
) -> None:
    """out[window, day] = u with L u = x, where L is the root of that day's correlation and x its drivers.

    Noise in L inflates u, the more so the wider the book. So u is then given the second moments that it should have.
    """
    size, days = drivers.shape[1:]
    state, packs, values = new_filter(size), new_packs(size), np.zeros((size, padded(days, PACK)))
    for window in range(first, last):
        for factor in range(size):
            for day in range(days):
                values[factor, day] = drivers[window, factor, day]
        _start(state, recursions, first_q, window)
        for day in range(0, days, PACK):
            _roots_of_days(state, drivers[window], day, packs)
            _whiten_days(packs, values, day)
        _to_identity(values, days, centred, packs)
        for day in range(days):
            for factor in range(size):
                out[window, day, factor] = values[factor, day]


@parallel
def roots_of(first: int, last: int, q: Floats, size: int, out: Floats) -> None:
    """out[i] = the root of the correlation of q[i]. An item is a pack of them."""
    packs = new_packs(size)
    for item in range(first, last):
        for lane in range(PACK):
            packs.rows[lane] = min(item * PACK + lane, len(q) - 1)
        to_lanes(q, packs.rows, 0, packs.q)
        correlation_root(packs.q, size, packs.root)
        for lane in range(PACK):
            for entry in range(out.shape[1]):
                out[packs.rows[lane], entry] = packs.root[entry, lane]


@kernel
def _sum_of_logs(squares: Floats, eta: float, spare: Floats) -> float:
    for day in range(len(squares)):
        spare[day] = log1p(eta * squares[day])
    return total(spare[: len(squares)])


@kernel
def _student_values(scores: Floats, df: float, maps: Floats, values: Floats, spare: Floats) -> float:
    """values[factor, day] = the Student-t values of normal scores. Returns the sum of their log densities."""
    size, days = scores.shape
    density = size * days * log_peak(1.0 / df)
    for factor in range(size):
        row = values[factor, :days]
        for day in range(days):
            row[day] = scores[factor, day]
        to_student(row, maps)
        for day in range(days):
            spare[day] = row[day] * row[day]
        density -= 0.5 * (df + 1.0) * _sum_of_logs(spare[:days], 1.0 / df, spare)
    return density


@kernel
def _distances(packs: _Packs, values: Floats, day: int, out: Floats) -> None:
    """out[df, day : day + PACK] = the squared Mahalanobis distances of values[df, :, day : day + PACK]."""
    for node in range(len(values)):
        for factor in range(len(packs.panel)):
            store(packs.panel, factor, 0, load(values[node], factor, day))
        whiten(packs.root, packs.panel)
        distance = splat(0.0)
        for factor in range(len(packs.panel)):
            distance = fma(load(packs.panel, factor, 0), load(packs.panel, factor, 0), distance)
        store(out, node, day, distance)


@parallel
def student_profile(
    first: int,
    last: int,
    scores: Floats,
    recursions: Recursions,
    first_q: Floats,
    df: Floats,
    maps: Floats,
    out: Floats,
) -> None:
    """out[window, k] = the log-likelihood of a Student-t copula with df[k], under each day's own correlation.

    The correlations' determinants, which do not depend on df, are left out. maps[k] leads to Student-t values.
    """
    size, days = scores.shape[1:]
    state, packs, spare = new_filter(size), new_packs(size), np.empty(days)
    values, distances = np.zeros((len(df), size, padded(days, PACK))), np.empty((len(df), padded(days, PACK)))
    for window in range(first, last):
        for node in range(len(df)):
            out[window, node] = -_student_values(scores[window], df[node], maps[node], values[node], spare)
        _start(state, recursions, first_q, window)
        for day in range(0, days, PACK):
            _roots_of_days(state, scores[window], day, packs)
            _distances(packs, values, day, distances)
        for node, nu in enumerate(df):
            peak = math.lgamma(0.5 * (nu + size)) - math.lgamma(0.5 * nu) - 0.5 * size * log(math.pi * nu)
            out[window, node] += days * peak - 0.5 * (nu + size) * _sum_of_logs(distances[node, :days], 1.0 / nu, spare)
