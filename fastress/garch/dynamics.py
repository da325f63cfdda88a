"""Dynamic correlations of one or more models, given their weights a, b and g: filtering, roots and what they cost.

Drivers are (model, factor, day). A symmetric or triangular matrix is its lower rows laid end to end.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.distributions.copula_fit import MAX_DF, MIN_DF
from fastress._kernels.garch import correlation_filter
from fastress._kernels.garch.correlations import Recursions
from fastress._kernels.numerics.lanes import PACK, round_up
from fastress._kernels.numerics.student import TO_STUDENT, interpolate, maps_for
from fastress.errors import LimitError

WEIGHTS = ("a", "b", "g")
_NARROW = 64  # Up to so many factors, nothing is refused.
_MOST_PRODUCTS = 1e12  # Multiplications in all the Cholesky factors of one job: a minute or two on one core.
_DF_NODES, _DF_GRID = chebyshev.chebpts1(16), np.linspace(-1.0, 1.0, 2001)


def entries_of(size: int) -> int:
    return size * (size + 1) // 2


def size_of(packed: Floats) -> int:
    return math.isqrt(2 * packed.shape[-1])


def pack(matrix: Floats) -> Floats:
    return matrix[np.tril_indices(len(matrix))]


def unpack_factors(packed: Floats, size: int) -> Floats:
    """Lower triangular matrices from their rows laid end to end, along the last axis."""
    rows, columns = np.tril_indices(size)
    matrices = np.zeros((*packed.shape[:-1], size, size))
    matrices[..., rows, columns] = packed
    return matrices


def symmetric(packed: Floats) -> Floats:
    lower = unpack_factors(packed, size_of(packed))
    return lower + np.tril(lower, -1).T


def root_cost(size: int) -> float:
    """Nanoseconds to move Q on by a step and take its root."""
    return 10.0 + 0.2 * size**2 + 0.012 * size**3


def require_narrow(size: int, roots: int, job: str, remedy: str) -> None:
    """Refuse a job that factorises `roots` correlation matrices of a wide book."""
    most = max(_NARROW, int((6.0 * _MOST_PRODUCTS / max(roots, 1)) ** (1.0 / 3.0)))
    if size > most:
        raise LimitError(
            f"With dynamic correlations, {job} is limited to {most:,} factors, and there are {size:,}: the cost grows"
            f' with their cube. Use copula="empirical" with correlation="constant", which has no limit; or {remedy};'
            " or fit the core of a factor model (fit_factor_model)."
        )


def _second_moments(drivers: Floats) -> Floats:
    out = np.empty((len(drivers), entries_of(drivers.shape[1])))
    cost = 0.2 * out.shape[1] * drivers.shape[2]
    correlation_filter.second_moments.launch(len(drivers), np.ascontiguousarray(drivers), out, cost=cost)
    return out


def roots_of(q: Floats) -> Floats:
    """The lower Cholesky factor of the correlation of each q[model]."""
    out, size = np.empty(q.shape), size_of(q)
    packs = round_up(len(q), PACK) // PACK
    correlation_filter.roots_of.launch(packs, np.ascontiguousarray(q), size, out, cost=PACK * root_cost(size))
    return out


@dataclass(frozen=True, eq=False)
class Correlations:
    """Q' = (1 - a - b) S - g N + a x x' + g n n' + b Q, where n = min(x, 0). Filters start from Q = S."""

    weights: Floats  # (model, 3): a, b and g
    long_run: Floats  # (model, entry): S, the mean of x x'
    falls: Floats  # (model, entry): N, the mean of n n'

    @staticmethod
    def of(drivers: Floats, weights: Floats) -> "Correlations":
        """N is left at zero if no model needs it."""
        long_run, (_, _, g) = _second_moments(drivers), weights.T
        falls = _second_moments(np.minimum(drivers, 0.0)) if g.any() else np.zeros_like(long_run)
        return Correlations(weights, long_run, falls)

    @cached_property
    def recursions(self) -> Recursions:
        a, b, g = (np.array(weight[:, None], order="C") for weight in self.weights.T)
        return Recursions((1.0 - a - b) * self.long_run - g * self.falls, a, b, g)

    def q_on(self, drivers: Floats, days: Ints) -> Floats:
        """(model, k, entry): Q on the ascending days[model, k], which may reach the day after the drivers."""
        out = np.empty((*days.shape, self.long_run.shape[1]))
        arguments = (np.ascontiguousarray(drivers), self.recursions, self.long_run, np.ascontiguousarray(days), out)
        correlation_filter.sample_q.launch(len(out), *arguments, cost=drivers[0].size * (2.0 + 0.2 * drivers.shape[1]))
        return out

    def decorrelated(self, drivers: Floats, centred: bool) -> Floats:
        """(model, day, factor): each day's drivers without that day's correlation, so that their mean u u' is I."""
        models, size, days = drivers.shape
        out = np.empty((models, days, size))
        arguments = (np.ascontiguousarray(drivers), self.recursions, self.long_run, centred, out)
        correlation_filter.decorrelate.launch(models, *arguments, cost=days * root_cost(size))
        return out

    def student_df(self, scores: Floats) -> Floats:
        """For each model, the df of the likeliest Student-t copula with these correlations, from normal scores."""
        models, size, days = scores.shape
        df, profile = _df_at(_DF_NODES), np.empty((models, len(_DF_NODES)))
        arguments = (scores, self.recursions, self.long_run, df, maps_for(TO_STUDENT, df), profile)
        cost = days * (root_cost(size) + len(df) * size * (8.0 + 0.05 * size))
        correlation_filter.student_profile.launch(models, *arguments, cost=cost)
        # The profile is smooth in log df, so the polynomial through its nodes finds the maximum.
        curves = np.array([chebyshev.chebval(_DF_GRID, interpolate(_DF_NODES, row)) for row in profile])
        return np.where(np.isfinite(profile).all(axis=1), _df_at(_DF_GRID)[curves.argmax(axis=1)], np.nan)


def _df_at(place: Floats) -> Floats:
    return MIN_DF * (MAX_DF / MIN_DF) ** (0.5 * (place + 1.0))


def normal_falls(correlation: Floats) -> Floats:
    """The mean of min(x, 0) min(y, 0), for standard normals with each correlation."""
    rho = np.clip(correlation, -1.0, 1.0)
    return (rho * (0.5 * np.pi + np.arcsin(rho)) + np.sqrt(1.0 - rho * rho)) / (2.0 * np.pi)
