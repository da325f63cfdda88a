"""GARCH paths as a function of standard normals, with their choices sorted by how much they harm a portfolio."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch import driven as kernels
from fastress._kernels.garch.driven import Sorting, Starts, Steps
from fastress._kernels.garch.paths import Copulas, Dynamics, Mixture
from fastress._kernels.numerics.scores import TERMS, radius_terms
from fastress.garch.dynamics import root_cost, roots_of, unpack_factors
from fastress.risk.drivers import Channels

_REACH = 9.0  # The scores over which `radii` reads a series.


def tile_cost(dependence: Floats | Dynamics, out: Floats) -> float:
    """Nanoseconds for one tile of out[tile, step, factor, lane]."""
    _, steps, size, lanes = out.shape
    dynamic = isinstance(dependence, Dynamics)
    correlating = steps * root_cost(size) if dynamic else (0.5 + 0.1 * steps) * np.shape(dependence)[1]
    return lanes * (40.0 + size * (10.0 + 8.0 * steps) + correlating)


def _thresholds(probabilities: Floats) -> Floats:
    sums = np.cumsum(probabilities)
    return special.ndtri(sums / sums[-1])


def sorted_starts(
    cumulative: Floats, scores: Floats, dates: Ints, first: Ints, last: Ints, first_rows: Ints, length: int
) -> Starts:
    """By falling score. Windows first[i] to last[i] - 1 can start on dates[i], as likely as on any other."""
    edges = np.concatenate([[0.0], cumulative])
    lowest, highest = edges[first], edges[last]
    order = np.argsort(-scores, kind="stable")
    order = order[highest[order] > lowest[order]]
    thresholds = _thresholds((highest - lowest)[order])
    return Starts(thresholds, dates[order], lowest[order], np.nextafter(highest[order], 0.0), first_rows, length)


def _stretch_terms(smoothing: float) -> Floats:
    if not smoothing:
        return np.zeros((0, TERMS))
    angle = 2.0 * math.pi * smoothing

    def log_stretch(place: Floats) -> Floats:
        log_odds = special.log_ndtr(-_REACH * place) - special.log_ndtr(_REACH * place)
        return smoothing * log_odds + 0.5 * math.log(math.sin(angle) / angle)

    terms: Any = chebyshev.chebinterpolate(log_stretch, TERMS - 1)
    return np.array([terms])


def sorted_days(copulas: Copulas, losses: Floats, first_rows: Ints, probabilities: Floats | None) -> Steps:
    """Each window's empirical days by falling losses[date]. Only a single window's may have `probabilities`."""
    if not copulas.days:
        terms = radius_terms(copulas.df) if np.isfinite(copulas.df).any() else np.zeros((0, TERMS))
        return Steps(np.zeros(0), np.zeros((0, 0), np.int64), np.ascontiguousarray(terms))
    dates, ranked = (
        np.argsort(-losses, kind="stable").astype(np.int64),
        np.empty((len(first_rows), copulas.days), np.int64),
    )
    kernels.rank_days.launch(len(ranked), dates, first_rows, ranked, cost=0.5 * len(dates))
    thresholds = _thresholds(np.ones(copulas.days) if probabilities is None else probabilities[dates])
    return Steps(thresholds, ranked, _stretch_terms(copulas.smoothing))


@dataclass(frozen=True, eq=False)
class DrivenPaths:
    mixture: Mixture
    dependence: Floats | Dynamics
    starts: Starts
    steps: Steps
    seed: int

    @property
    def channels(self) -> Channels:
        once, sized = int(len(self.starts.thresholds) > 0), int(len(self.steps.terms) > 0)
        if self.mixture.copulas.days:
            return Channels(once, 1 + sized, 0)
        return Channels(once, sized, len(self.mixture.margins.lowest))

    def fill_from(self, drivers: Floats, paths: Ints, out: Floats) -> None:
        kernel = kernels.dynamic_paths if isinstance(self.dependence, Dynamics) else kernels.mixture_paths
        arguments = (self.mixture, self.dependence, Sorting(self.starts, self.steps, self.seed), drivers, paths, out)
        kernel.launch(len(paths), *arguments, cost=tile_cost(self.dependence, out))


def driven_model(
    mixture: Mixture, dependence: Floats | Dynamics, harm: Floats, probabilities: Floats | None, seed: int
) -> DrivenPaths:
    """For one window with one start. `probabilities` are those of its empirical days."""
    nothing, no_rows, first_row = np.zeros(0), np.zeros(0, np.int64), np.zeros(1, np.int64)
    losses = nothing
    if mixture.copulas.days:
        weights = harm * np.sqrt(mixture.starts.variances[0, : len(harm)])
        roots = roots_of(dependence.first_q) if isinstance(dependence, Dynamics) else dependence
        if roots.size:
            weights = np.einsum("f,fk->k", weights, unpack_factors(roots[0], len(harm)))
        losses = np.einsum("df,f->d", mixture.copulas.innovations, weights)
    steps = sorted_days(mixture.copulas, losses, first_row, probabilities)
    return DrivenPaths(mixture, dependence, Starts(nothing, no_rows, nothing, nothing, first_row, 1), steps, seed)
