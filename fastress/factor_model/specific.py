"""The law of a name's specific move: its size, its tails, and how its size follows the core.

A law is a Student-t cut into equally likely cells, each stood for by its mean, and scaled to a variance of one. So it
keeps the Student-t's ES at every cell's edge, and it ends: the exponential of a true Student-t has no mean, and among
billions of draws a few would decide the risk of any short book of log returns.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.factor_model.expansion import CELLS
from fastress.factor_model.panel import CHUNK, Spans

_GRID = 120  # 1 / df is rounded to multiples of 1 / _GRID, so that names share their tables.
_FITTED_DF = np.array([2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0, 12.0, 20.0, np.inf])
_BORROWED_DATES = 250.0  # A name's tails are its own and those of all names, as if these had this many dates.
_MOST_COUPLING = 0.95


@cache
def _cells(tail: int) -> Floats:
    """The law with 1 / df = tail / _GRID, in ascending order."""
    edges = np.arange(1, CELLS // 2 + 1) / CELLS
    if tail == 0:
        below = -np.exp(-0.5 * special.ndtri(edges) ** 2)  # In proportion to E[z; z < edge].
    else:
        df = _GRID / tail
        below = -((1.0 + special.stdtrit(df, edges) ** 2 / df) ** (0.5 - 0.5 * df))
    half = np.diff(below, prepend=0.0)
    return np.concatenate([half, -half[::-1]]) / np.sqrt(np.mean(half**2))


def laws_for(df: Floats) -> tuple[Ints, Any]:
    """Each name's row in a table of laws, and that table."""
    tails, rows = np.unique(np.rint(_GRID / df).astype(np.int64), return_inverse=True)
    return rows.astype(np.int64), np.array([_cells(int(tail)) for tail in tails], dtype=np.float32)


def whitening_of(covariance: Floats) -> Floats:
    """W such that |W f|^2 has a mean of one, for a core f of this covariance."""
    root = linalg.cholesky(covariance * len(covariance), lower=True)
    return np.ascontiguousarray(linalg.solve_triangular(root, np.eye(len(root)), lower=True))


def turbulence(core: Floats, covariance: Floats) -> Floats:
    """Each date's squared Mahalanobis distance from no move, per core factor."""
    return np.square(core @ whitening_of(covariance).T).sum(axis=1)


class Residuals(NamedTuple):
    values: Floats  # (name, date), zero where no move was used
    spans: Spans
    weights: Floats  # (date,)

    def chunks(self) -> Iterator[tuple[Floats, Spans]]:
        for first in range(0, len(self.values), CHUNK):
            yield self.values[first : first + CHUNK], self.spans[first : first + CHUNK]


def fit_coupling(residuals: Residuals, turbulent: Floats, counts: Floats) -> float:
    """The c in E[e^2] = sigma^2 (1 - c + c q) for turbulence q, pooled over names in proportion to `counts`.

    It matches the mean of sqrt(q) under weights e^2. Least squares would match that of q, and hang on a few dates.
    """
    root, weights = np.sqrt(turbulent), residuals.weights[:, None]
    terms = np.column_stack([np.ones_like(root), root, turbulent, root * turbulent]) * weights
    sums = [
        np.hstack([np.where(spans == 1, values**2, 0.0) @ terms[:, :2], (spans == 1) @ terms])
        for values, spans in residuals.chunks()
    ]
    used = (counts > 0.0) & (np.vstack(sums)[:, 0] > 0.0)
    squares, tilted, mass, mass_root, mass_q, mass_root_q = np.vstack(sums)[used].T

    def excess(coupling: float) -> float:
        expected = (mass_root + coupling * (mass_root_q - mass_root)) / (mass + coupling * (mass_q - mass))
        return float(counts[used] @ (tilted / squares - expected))

    if excess(0.0) <= 0.0:
        return 0.0
    return _MOST_COUPLING if excess(_MOST_COUPLING) >= 0.0 else float(optimize.brentq(excess, 0.0, _MOST_COUPLING))


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0.0)


def variances(residuals: Residuals, squared_scales: Floats) -> Floats:
    """Each name's variance at a scale of one. So a name that has seen only calm dates is not taken for a calm name."""
    weights, parts = residuals.weights, []
    for values, spans in residuals.chunks():
        exposure = np.where(spans == 1, squared_scales, spans) @ weights
        parts.append(_ratio(values**2 @ weights, exposure))
    return np.concatenate(parts)


def degrees_of_freedom(residuals: Residuals, squared_scales: Floats, counts: Floats) -> Floats:
    """For each name, the law with the nearest ratio of mean absolute move to standard deviation."""
    weights, parts = residuals.weights, []
    for values, spans in residuals.chunks():
        sizes = np.where(spans == 1, np.abs(values), 0.0) / np.sqrt(squared_scales)
        parts.append(_ratio(sizes @ weights, np.sqrt((sizes**2 @ weights) * ((spans == 1) @ weights))))
    ratios = np.concatenate(parts)
    counts = np.where(ratios > 0.0, counts, 0.0)
    if not counts.any():
        return np.full(len(ratios), 5.0)
    ratios = (counts * ratios + _BORROWED_DATES * np.average(ratios, weights=counts)) / (counts + _BORROWED_DATES)
    known = np.abs(laws_for(_FITTED_DF)[1][::-1]).mean(axis=1)
    return _FITTED_DF[np.abs(ratios[:, None] - known).argmin(axis=1)]
