"""A Student-t for each factor alone, by maximum likelihood."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.distributions.copula_fit import MAX_DF, MIN_DF
from fastress._kernels.numerics.linalg import dot, total
from fastress._kernels.numerics.student import log_gamma_ratio
from fastress._kernels.numerics.vecmath import log1p
from fastress._kernels.runtime import kernel, parallel

CONVERGED, UNSETTLED, COLLAPSED = range(3)
ITERATIONS = 2000


class Margins(NamedTuple):
    """Each array is (factor,). The first three hold the start, and then the result."""

    location: Floats
    scale: Floats
    df: Floats
    status: Ints


class _Days(NamedTuple):
    """Each array is (day,), with r = (move - location)^2 / (df scale^2)."""

    errors: Floats  # move - location
    weights: Floats  # 1 / (1 + r)
    shares: Floats  # r / (1 + r)
    logs: Floats  # log(1 + r)


@kernel
def _weigh(moves: Floats, location: float, scale: float, df: float, days: _Days) -> None:
    errors, weights, shares, logs, narrowness = days.errors, days.weights, days.shares, days.logs, 1.0 / (df * scale**2)
    for day in range(len(moves)):
        errors[day] = moves[day] - location
    for day in range(len(moves)):
        logs[day] = log1p(narrowness * errors[day] * errors[day])
    for day in range(len(moves)):
        ratio = narrowness * errors[day] * errors[day]
        weights[day] = 1.0 / (1.0 + ratio)
        shares[day] = ratio * weights[day]


@kernel
def _next_df(df: float, days: _Days) -> float:
    """A Newton step in log df on the mean log density, log_gamma_ratio(df / 2) - (df + 1) mean(logs) / 2."""
    count, (_, gamma_slope, gamma_curvature) = len(days.logs), log_gamma_ratio(0.5 * df)
    share, spread = total(days.shares) / count, dot(days.shares, days.weights) / count
    slope = 0.5 * (df * (gamma_slope - total(days.logs) / count) + (df + 1.0) * share)
    curvature = slope + 0.25 * df * df * gamma_curvature + 0.5 * ((df - 1.0) * share - (df + 1.0) * spread)
    step = -slope / curvature if abs(slope) < -0.5 * curvature else math.copysign(0.5, slope)
    return min(max(df * math.exp(step), MIN_DF), MAX_DF)


@kernel
def _fit(moves: Floats, centred: bool, out: Margins, factor: int, days: _Days) -> int:
    """ECME: location = sum(weights moves) / sum(weights), scale^2 the like mean of errors^2, and a step in df."""
    location, scale, df, status = out.location[factor], out.scale[factor], out.df[factor], UNSETTLED
    for _ in range(ITERATIONS):
        _weigh(moves, location, scale, df, days)
        mass, earlier_scale, earlier_df = total(days.weights), scale, df
        shift = 0.0 if centred else dot(days.weights, days.errors) / mass
        location, scale = location + shift, math.sqrt(df * scale**2 * total(days.shares) / mass - shift**2)
        if not scale > 1e-7 * out.scale[factor]:
            return COLLAPSED
        _weigh(moves, location, scale, df, days)
        df = _next_df(df, days)
        if abs(scale - earlier_scale) + abs(shift) < 5e-10 * scale and abs(1.0 / df - 1.0 / earlier_df) < 1e-9:
            status = CONVERGED
            break
    out.location[factor], out.scale[factor], out.df[factor] = location, scale, df
    return status


@parallel
def fit_each(first: int, last: int, moves: Floats, centred: bool, out: Margins) -> None:
    """Fit each row of moves[factor, day]. If `centred`, the location stays at its start."""
    count = moves.shape[1]
    days = _Days(np.empty(count), np.empty(count), np.empty(count), np.empty(count))
    for factor in range(first, last):
        out.status[factor] = _fit(moves[factor], centred, out, factor, days)
