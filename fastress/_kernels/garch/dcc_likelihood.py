"""The Gaussian likelihood of dynamic correlations, at eight sets of parameters at once: one in each lane.

With residuals z, n = min(z, 0), S = mean z z' and N = mean n n', Q starts at S and then

    Q' = (1 - a - b) S - g N + a z z' + g n n' + b Q

The day's correlation R is Q scaled to a unit diagonal, and its misfit is (log det R + z' R^-1 z) / 2. The composite
likelihood adds the misfits of pairs of factors, each taken alone.
"""

from typing import Any, NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import PACK
from fastress._kernels.numerics.linalg import dot
from fastress._kernels.numerics.machine import load, splat, store
from fastress._kernels.numerics.packs import Pack, root
from fastress._kernels.numerics.vecmath import log
from fastress._kernels.runtime import inline, kernel

NARROW = 10  # Past this many factors, the full likelihood is slow and draws `a` towards zero.
_LEAST_PAIRS = 48
_DIAGONAL = 1.0 + 1e-6  # Of R. Factors that move as one then add a constant to the misfit, and not infinity.
_PAIRS_PER_LOG = 32  # The product of this many determinants, each at least 2e-6, cannot underflow.


class Panel(NamedTuple):
    """One window's residuals, and the entries of Q that the likelihood needs: the diagonal, and then the pairs."""

    z: Floats  # (day, factor)
    n: Floats  # (day, factor)
    rows: Ints  # (entry,)
    columns: Ints  # (entry,)
    mean_zz: Floats  # (entry,)
    mean_nn: Floats  # (entry,)
    intercept: Floats  # (entry, lane)
    q: Floats  # (entry, lane)
    scales: Floats  # (factor, lane): one over the root of the diagonal of Q
    lower: Floats  # (factor * (factor + 1), lane), if narrow: the triangular factor of R, with z as its last row
    logs: Floats  # (2, lane): a determinant, and the sum of the logs of those before it


@kernel
def new_panel(days: int, factors: int) -> Panel:
    """A narrow panel has all pairs, row by row. A wide one pairs each factor with the few before it."""
    reach = factors if factors <= NARROW else (_LEAST_PAIRS + factors - 1) // factors
    rows, columns = np.empty(factors * (reach + 1), np.int64), np.empty(factors * (reach + 1), np.int64)
    entries = factors
    for row in range(factors):
        rows[row] = columns[row] = row
        for column in range(max(row - reach, 0), row):
            rows[entries], columns[entries] = row, column
            entries += 1
    return Panel(
        np.empty((days, factors)),
        np.empty((days, factors)),
        rows[:entries],
        columns[:entries],
        np.empty(entries),
        np.empty(entries),
        np.empty((entries, PACK)),
        np.empty((entries, PACK)),
        np.empty((factors, PACK)),
        np.empty((NARROW * (NARROW + 1), PACK)),
        np.empty((2, PACK)),
    )


@kernel
def fill_panel(residuals: Floats, panel: Panel) -> None:
    """From residuals[factor, day]. Factors are ranked by their covariance with the sum of all.

    So the pairs, and with them the fit, do not depend on the order in which the factors were given.
    """
    factors, days = residuals.shape
    common, loadings = np.zeros(days), np.empty(factors)
    for factor in range(factors):
        for day in range(days):
            common[day] += residuals[factor, day]
    for factor in range(factors):
        loadings[factor] = dot(residuals[factor], common)
    for factor in range(factors):
        rank = 0
        for other in range(factors):
            rank += loadings[other] < loadings[factor] or (loadings[other] == loadings[factor] and other < factor)
        for day in range(days):
            panel.z[day, rank], panel.n[day, rank] = residuals[factor, day], min(residuals[factor, day], 0.0)
    panel.mean_zz[:], panel.mean_nn[:] = 0.0, 0.0
    for day in range(days):
        for entry in range(len(panel.rows)):
            row, column = np.uint64(panel.rows[entry]), np.uint64(panel.columns[entry])
            panel.mean_zz[entry] += panel.z[day, row] * panel.z[day, column] * (1.0 / days)
            panel.mean_nn[entry] += panel.n[day, row] * panel.n[day, column] * (1.0 / days)


@inline
def _advance(panel: Panel, entry: int, day: int, a: Pack, b: Pack, g: Pack) -> Pack:
    """Returns the day's value of an entry of Q, and leaves the next day's in its place."""
    row, column, q = np.uint64(panel.rows[entry]), np.uint64(panel.columns[entry]), load(panel.q, entry, 0)
    zz, nn = panel.z[day, row] * panel.z[day, column], panel.n[day, row] * panel.n[day, column]
    store(panel.q, entry, 0, load(panel.intercept, entry, 0) + a * zz + g * nn + b * q)
    return q


@inline
def _correlation(panel: Panel, entry: int, q: Pack) -> Pack:
    return q * load(panel.scales, panel.rows[entry], 0) * load(panel.scales, panel.columns[entry], 0)


@kernel
def _add_log(logs: Floats, determinant: Pack) -> None:
    store(logs, 0, 0, determinant)
    for lane in range(logs.shape[1]):
        logs[1, lane] += log(logs[0, lane]) if logs[0, lane] > 0.0 else np.nan


@inline
def _day_of_pairs(panel: Panel, day: int, a: Pack, b: Pack, g: Pack) -> Pack:
    """The sum of (y - rho x)^2 / (1 - rho^2), which is z' R^-1 z of a pair but for the constant x^2."""
    distance, entries = splat(0.0), len(panel.rows)
    for first in range(len(panel.scales), entries, _PAIRS_PER_LOG):
        determinant = splat(1.0)
        for entry in range(first, min(first + _PAIRS_PER_LOG, entries)):
            at: Any = np.uint64(entry)
            rho = _correlation(panel, at, _advance(panel, at, day, a, b, g))
            surprise = panel.z[day, np.uint64(panel.rows[at])] - rho * panel.z[day, np.uint64(panel.columns[at])]
            rest = _DIAGONAL - rho * rho
            distance += surprise * surprise / rest
            determinant *= rest
        _add_log(panel.logs, determinant)
    return distance


@inline
def _day_of_all(panel: Panel, day: int, a: Pack, b: Pack, g: Pack) -> Pack:
    """z' R^-1 z, by Gaussian elimination of R with z as one more row."""
    size, lower = len(panel.scales), panel.lower
    for entry in range(size, len(panel.rows)):
        rho = _correlation(panel, entry, _advance(panel, entry, day, a, b, g))
        store(lower, panel.rows[entry] * size + panel.columns[entry], 0, rho)
    for factor in range(size):
        store(lower, factor * size + factor, 0, splat(_DIAGONAL))
        store(lower, size * size + factor, 0, splat(panel.z[day, factor]))
    distance, determinant = splat(0.0), splat(1.0)
    for column in range(size):
        pivot, surprise = load(lower, column * size + column, 0), load(lower, size * size + column, 0)
        inverse = 1.0 / pivot
        distance += surprise * surprise * inverse
        determinant *= pivot
        for other in range(column + 1, size):
            multiple = load(lower, other * size + column, 0) * inverse
            for row in range(other * size, (size + 1) * size, size):
                store(lower, row + other, 0, load(lower, row + other, 0) - multiple * load(lower, row + column, 0))
    _add_log(panel.logs, determinant)
    return distance


@kernel
def misfit(panel: Panel, a: Pack, b: Pack, g: Pack) -> Pack:
    """Minus the log-likelihood, up to a constant: in full if the panel is narrow, and otherwise of its pairs."""
    days, factors = panel.z.shape
    for entry in range(len(panel.rows)):
        store(panel.intercept, entry, 0, (1.0 - a - b) * panel.mean_zz[entry] - g * panel.mean_nn[entry])
        store(panel.q, entry, 0, splat(panel.mean_zz[entry]))
    distance = splat(0.0)
    store(panel.logs, 1, 0, distance)
    for day in range(days):
        for factor in range(factors):
            store(panel.scales, factor, 0, 1.0 / root(_advance(panel, factor, day, a, b, g)))
        distance += _day_of_all(panel, day, a, b, g) if factors <= NARROW else _day_of_pairs(panel, day, a, b, g)
    return 0.5 * (load(panel.logs, 1, 0) + distance)
