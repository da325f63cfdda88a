"""Runs the fitting kernel over windows, here or on a cluster."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import one_of
from fastress._boundary.limits import require_memory
from fastress._kernels.garch import filter as garch_filter
from fastress._kernels.garch import fit as garch_fit
from fastress._kernels.garch.filter import Spans
from fastress._kernels.garch.fit import CARRIED, CHAIN, STALE, Fits, Windows
from fastress._running import cluster
from fastress._running.execution import current_settings
from fastress.errors import InputError

PARAMETERS = ("mu", "omega", "alpha", "gamma", "beta", "nu")
STATUSES = ("converged", "on_bound", "not_converged", "stale", "collapsed")
CAUSES = {
    "stale": "it is constant, or has a long run of equal moves (20 or more, and at least 5% of the rows)",
    "collapsed": "so many of its moves are equal that the variance falls to zero",
}
MIN_OBSERVATIONS = 50
Distribution = Literal["student", "normal"]


@dataclass(frozen=True)
class Specification:
    distribution: str
    asymmetric: bool
    copula: str | None
    window: int
    step: int

    def __post_init__(self) -> None:
        one_of(self.distribution, ("student", "normal"), "distribution")
        if self.window < MIN_OBSERVATIONS:
            raise InputError(f"A GARCH fit needs at least {MIN_OBSERVATIONS} observations, not {self.window}.")


@dataclass(frozen=True, eq=False)
class Estimates:
    """Arrays by window, and the maxima that the last chain carries on, which only save work when it is extended."""

    params: Floats
    loglikelihood: Floats
    status: Ints
    cholesky: Floats
    copula_df: Floats
    carried: Floats | None

    @property
    def usable(self) -> np.ndarray:
        return (self.status < STALE).all(axis=1) & ~np.isnan(self.copula_df)

    @staticmethod
    def join(parts: "list[Estimates]") -> "Estimates":
        names = ("params", "loglikelihood", "status", "cholesky", "copula_df")
        joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return Estimates(**joined, carried=parts[-1].carried)


def _fit_range(job: tuple[Floats, Specification, Floats | None], windows: range) -> Estimates:
    all_series, spec, carried = job
    series = np.ascontiguousarray(all_series[:, windows.start * spec.step : windows[-1] * spec.step + spec.window])
    count, factors = len(windows), len(series)
    chains = windows[-1] // CHAIN - windows.start // CHAIN + 1
    fits = Fits(
        np.empty((count, factors, 6)),
        np.empty((count, factors)),
        np.empty((count, factors), np.int64),
        np.full((chains, factors, CARRIED, 6), np.nan),
    )
    if windows.start % CHAIN:
        fits.carried[0] = carried
    model = garch_fit.model_for(spec.distribution == "student", spec.asymmetric)
    cost = spec.window * (1200.0 + min(count, CHAIN) * 80.0 * (1.0 + min(spec.step, 16)))
    layout = Windows(series, spec.window, spec.step, windows.start)
    garch_fit.fit_chains.launch(chains * factors, layout, model, fits, cost=cost, task="Fitting GARCH")

    cholesky, copula_df = np.ones((count, factors * (factors + 1) // 2)), np.full(count, np.inf)
    if spec.copula is not None and factors > 1:
        student = spec.copula == "student"
        kernel = garch_filter.fit_student_copulas if student else garch_filter.fit_gaussian_copulas
        spans = Spans(series, np.arange(count, dtype=np.int64) * spec.step, spec.window, fits.params)
        cost = spec.window * factors * (6.0 + 0.05 * factors) * (50.0 if student else 1.0)
        kernel.launch(count, spans, cholesky, copula_df, cost=cost, task="Fitting copulas")
        copula_df[(fits.status >= STALE).any(axis=1)] = np.nan
    return Estimates(fits.params, fits.loglikelihood, fits.status, cholesky, copula_df, fits.carried[-1])


def estimate(series: Floats, spec: Specification, earlier: Estimates | None = None) -> Estimates:
    """Fit each window of series[factor, day] that `earlier` does not hold yet."""
    parts = [] if earlier is None else [earlier]
    factors, days = series.shape
    windows = range(0 if earlier is None else len(earlier.status), (days - spec.window) // spec.step + 1)
    size = 8 * windows.stop * factors * (factors + 17)
    require_memory(size, f"{windows.stop:,} windows of {factors:,} factors", "Use a larger step or fewer factors.")
    job, known = (series, spec, None if earlier is None else earlier.carried), windows.start
    if earlier is not None and earlier.carried is None and windows and known % CHAIN:
        chain = range(known - known % CHAIN, known)  # Fitted again only for its warm starts.
        job = (series, spec, _fit_range(job, chain).carried)
    if current_settings().client is None or len(windows) <= CHAIN:
        parts += [_fit_range(job, windows)] if windows else []
    else:
        length = CHAIN * max(1, min(200 // factors, len(windows) // (4 * CHAIN * cluster.worker_slots())))
        edges = range(windows.start // length * length, windows.stop, length)
        pieces = [range(max(edge, windows.start), min(edge + length, windows.stop)) for edge in edges]
        parts += cluster.spread(_fit_range, job, pieces, "Fitting GARCH")
    return parts[0] if len(parts) == 1 else Estimates.join(parts)


def unpack_factors(packed: Floats, size: int) -> Floats:
    """Lower triangular matrices from their rows laid end to end, along the last axis."""
    rows, columns = np.tril_indices(size)
    matrices = np.zeros((*packed.shape[:-1], size, size))
    matrices[..., rows, columns] = packed
    return matrices
