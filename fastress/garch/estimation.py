"""Fits the margins and then the dependence of each window, here or on a cluster."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.inputs import one_of
from fastress._boundary.limits import require_memory
from fastress._kernels.garch import copulas
from fastress._kernels.garch import filter as garch_filter
from fastress._kernels.garch.filter import Spans
from fastress._kernels.garch.fit import CHAIN, STALE
from fastress._running import cluster
from fastress._running.execution import current_settings, report_progress
from fastress.errors import InputError
from fastress.garch.dcc import fit_dcc
from fastress.garch.dynamics import WEIGHTS, Correlations, entries_of, require_narrow
from fastress.garch.margins import MarginSpecification, fit_margins

Copula = Literal["gaussian", "student", "empirical"]
Correlation = Literal["constant", "dcc", "adcc"]
Stale = Literal["drop", "fill"]
_BATCH_VALUES = 2**21


@dataclass(frozen=True)
class Specification:
    distribution: str
    asymmetric: bool
    copula: str
    window: int
    step: int
    correlation: str = "constant"
    mean: str = "constant"
    stale: str = "drop"

    def __post_init__(self) -> None:
        one_of(self.copula, ("gaussian", "student", "empirical"), "copula")
        one_of(self.correlation, ("constant", "dcc", "adcc"), "correlation")
        one_of(self.stale, ("drop", "fill"), "stale")
        _ = self.margins

    @property
    def margins(self) -> MarginSpecification:
        return MarginSpecification(self.distribution, self.asymmetric, self.mean, self.window, self.step)

    @property
    def empirical(self) -> bool:
        return self.copula == "empirical"

    @property
    def dynamic(self) -> bool:
        return self.correlation != "constant"

    def root_entries(self, factors: int) -> int:
        """Only a constant Gaussian or Student-t copula keeps a matrix for each window."""
        return 0 if self.empirical or self.dynamic else entries_of(factors)

    def require_feasible(self, days: int, factors: int, known_windows: int = 0) -> None:
        """Refuse, before any work, what `days` rows of so many factors cannot give or would cost too much."""
        if factors >= self.window and (self.dynamic or not self.empirical):
            raise InputError(
                f"The correlation of {factors:,} factors needs more than {self.window:,} rows. Use"
                ' copula="empirical" with correlation="constant", which needs no matrix; or a longer window; or fit'
                " the core of a factor model (fit_factor_model)."
            )
        windows = (days - self.window) // self.step + 1
        if self.dynamic and not known_windows:  # A fit that was made can always be kept up to date.
            job = f"a fit of {windows:,} windows of {self.window:,} rows"
            require_narrow(factors, windows * self.window, job, "a larger step")
        size = 16 * windows * (self.root_entries(factors) + 8 * factors)
        require_memory(size, f"{windows:,} windows of {factors:,} factors", "Use a larger step or fewer factors.")


@dataclass(frozen=True, eq=False)
class Estimates:
    """Arrays by window, and the maxima that the last chain carries on, which only save work when it is extended."""

    params: Floats  # (window, factor, 6)
    loglikelihood: Floats  # (window, factor)
    status: Ints  # (window, factor)
    cholesky: Floats  # (window, Specification.root_entries)
    copula_df: Floats  # NaN for a window without a model
    dcc: Floats  # (window, 3): a, b and g, which are zero for constant correlations
    carried: Floats | None

    @property
    def usable(self) -> Bools:
        return (self.status < STALE).all(axis=1) & ~np.isnan(self.copula_df)

    @staticmethod
    def join(parts: "list[Estimates]") -> "Estimates":
        names = ("params", "loglikelihood", "status", "cholesky", "copula_df", "dcc")
        joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return Estimates(**joined, carried=parts[-1].carried)


def batches(count: int, values_each: int, task: str | None = None) -> Iterator[slice]:
    """Slices of `count` windows, each with few enough values to stay near the CPU."""
    size = max(8, _BATCH_VALUES // values_each)
    for first in range(0, count, size):
        yield slice(first, min(first + size, count))
        if task is not None:
            report_progress(task, min(first + size, count), count)


def residuals_of(spans: Spans, as_scores: bool = False) -> Floats:
    """(span, factor, day): standardised residuals, or their normal scores."""
    out = np.empty((len(spans.starts), len(spans.series), spans.length))
    garch_filter.standardise_spans.launch(len(out), spans, as_scores, out, cost=8.0 * out[0].size)
    return out


def drivers_of(spans: Spans, spec: Specification) -> Floats:
    """What moves Q: the residuals for the empirical copula, and for the others the scores that they correlate."""
    return residuals_of(spans, as_scores=not spec.empirical)


def _fit_constant(spans: Spans, spec: Specification, found: Estimates) -> None:
    student, factors = spec.copula == "student", len(spans.series)
    kernel = copulas.fit_student_copulas if student else copulas.fit_gaussian_copulas
    cost = spec.window * factors * (6.0 + 0.05 * factors) * (50.0 if student else 1.0)
    kernel.launch(len(spans.starts), spans, found.cholesky, found.copula_df, cost=cost, task="Fitting copulas")


def _fit_dynamic(spans: Spans, spec: Specification, found: Estimates) -> None:
    for batch in batches(len(spans.starts), len(spans.series) * spec.window, "Fitting correlations"):
        drivers = drivers_of(spans._replace(starts=spans.starts[batch], params=spans.params[batch]), spec)
        found.dcc[batch] = fit_dcc(drivers, spec.correlation == "adcc")
        if spec.copula == "student":
            found.copula_df[batch] = Correlations.of(drivers, found.dcc[batch]).student_df(drivers)
    found.copula_df[np.isnan(found.dcc).any(axis=1)] = np.nan


def _fit_range(job: tuple[Floats, Specification, Floats | None], windows: range) -> Estimates:
    series, spec, carried = job
    fits, count, factors = fit_margins(series, spec.margins, windows, carried), len(windows), len(series)
    roots, df = np.ones((count, spec.root_entries(factors))), np.full(count, np.inf)
    dcc = np.zeros((count, len(WEIGHTS)))
    found = Estimates(fits.params, fits.loglikelihood, fits.status, roots, df, dcc, fits.carried[-1])
    if factors > 1:
        spans = Spans(series, np.array(windows, np.int64) * spec.step, spec.window, spec.window, fits.params)
        if spec.dynamic:
            _fit_dynamic(spans, spec, found)
        elif not spec.empirical:
            _fit_constant(spans, spec, found)
        df[(fits.status >= STALE).any(axis=1)] = np.nan
    return found


def estimate(series: Floats, spec: Specification, earlier: Estimates | None = None) -> Estimates:
    """Fit each window of series[factor, day] that `earlier` does not hold yet."""
    parts = [] if earlier is None else [earlier]
    factors, days = series.shape
    windows = range(0 if earlier is None else len(earlier.status), (days - spec.window) // spec.step + 1)
    job, known = (series, spec, None if earlier is None else earlier.carried), windows.start
    if earlier is not None and earlier.carried is None and windows and known % CHAIN:
        chain = range(known - known % CHAIN, known)  # Fitted again only for its warm starts.
        job = (series, spec, fit_margins(series, spec.margins, chain).carried[-1])
    if current_settings().client is None or len(windows) <= CHAIN:
        parts += [_fit_range(job, windows)] if windows else []
    else:
        length = CHAIN * max(1, min(200 // factors, len(windows) // (4 * CHAIN * cluster.worker_slots())))
        edges = range(windows.start // length * length, windows.stop, length)
        pieces = [range(max(edge, windows.start), min(edge + length, windows.stop)) for edge in edges]
        parts += cluster.spread(_fit_range, job, pieces, "Fitting GARCH")
    return parts[0] if len(parts) == 1 else Estimates.join(parts)
