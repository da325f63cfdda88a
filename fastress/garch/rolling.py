"""GARCH-copula models fitted along rolling windows, and simulation from their mixture (Ardia and Bluteau)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Ints
from fastress._boundary.inputs import (
    Table,
    Vector,
    as_moves,
    as_probabilities,
    label_text,
    listing,
    one_of,
    require_time_order,
    whole_number,
)
from fastress._kernels.garch.fit import NOT_CONVERGED, STALE
from fastress.errors import ConvergenceWarning, DataWarning, FitError, InputError, warn
from fastress.garch.dynamics import WEIGHTS
from fastress.garch.estimation import Copula, Correlation, Estimates, Specification, Stale, estimate
from fastress.garch.joint import MOVE_AS_ONE, model_of_window
from fastress.garch.margins import CAUSES, PARAMETERS, STATUSES, Distribution, Mean, warn_of_zeros
from fastress.garch.model import GarchCopula
from fastress.garch.sources import require_few_steps
from fastress.garch.stale import series_to_fit, warn_of_stand_ins
from fastress.garch.window_paths import WindowPaths
from fastress.garch.windows import StartingVariance, Windows
from fastress.moves.appending import appended
from fastress.moves.periods import rows_between, window_weights
from fastress.moves.sample import MaxMove, Sample, move_limits, sample_of
from fastress.scenarios.origin import Origin
from fastress.scenarios.weighted import Scenarios, simulated, simulation_settings


@dataclass(frozen=True, eq=False, repr=False)
class RollingFit:
    """A GARCH-copula model for each window, from `fit_rolling`. Tables have a row per window's last date.

    Attributes
    ----------
    moves
        The rows that were fitted, and those that `extend` added.
    """

    moves: pd.DataFrame
    _spec: Specification
    _found: Estimates
    _sample: Sample

    @property
    def factors(self) -> pd.Index:
        """The factors' names."""
        return self.moves.columns

    @property
    def window(self) -> int:
        """The rows in each window."""
        return self._spec.window

    @property
    def step(self) -> int:
        """The rows from the start of one window to that of the next."""
        return self._spec.step

    @property
    def params(self) -> pd.DataFrame:
        """Columns (factor, parameter). NaN where the status is "stale" or "collapsed"."""
        columns = pd.MultiIndex.from_product([self.factors.to_flat_index(), PARAMETERS], names=["factor", "parameter"])
        return pd.DataFrame(self._found.params.reshape(len(self._ends), -1), self._dates, columns, copy=True)

    @property
    def loglikelihood(self) -> pd.DataFrame:
        """Of each factor's own GARCH model, without the copula."""
        return pd.DataFrame(self._found.loglikelihood, self._dates, self.factors, copy=True)

    @property
    def status(self) -> pd.DataFrame:
        """For each factor: "converged", "on_bound" (converged too), "not_converged", "stale" or "collapsed"."""
        return pd.DataFrame(np.array(STATUSES, dtype=object)[self._found.status], self._dates, self.factors)

    @property
    def converged(self) -> bool:
        """Whether every window has a model, and every factor's fit in it converged."""
        return bool((self._found.status < NOT_CONVERGED).all() and self._found.usable.all())

    @property
    def copula_df(self) -> pd.Series:
        """Infinite but for the Student-t copula, and NaN for a window without a model."""
        return pd.Series(self._found.copula_df, self._dates, name="copula_df", copy=True)

    @property
    def dcc(self) -> pd.DataFrame | None:
        """Columns "a", "b" and, for "adcc", "g". None if the correlations are constant."""
        table = pd.DataFrame(self._found.dcc, self._dates, WEIGHTS, copy=True)
        return {"constant": None, "dcc": table[["a", "b"]], "adcc": table}[self._spec.correlation]

    @property
    def filled(self) -> pd.DataFrame:
        """True for each of `moves` that `stale="fill"` replaced by a stand-in."""
        return self.moves != self._windows.series.T

    def at(self, date: Any = None) -> GarchCopula:
        """The model of the last window that ends on or before `date`, filtered on to that date.

        Examples
        --------
        >>> rolling = fs.fit_rolling(np.random.RandomState(1).randn(300, 2), window=200, step=50)
        >>> rolling.at(260).residuals.index
        RangeIndex(start=50, stop=250, step=1)
        """
        window = int(np.flatnonzero(rows_between(self._dates, None, date))[-1])
        known = int(np.flatnonzero(rows_between(self.moves.index, None, date))[-1]) + 1
        sample = _with_range_of(self._sample, self.moves.iloc[:known])
        later_days = known - 1 - int(self._ends[window])
        return model_of_window(self._windows, window, later_days, self.moves.index, self.factors, sample)

    def window_probabilities(self, probabilities: Vector | None = None) -> pd.Series:
        """Each window's weight, by its last date. The weights sum to one, and a window without a model has none.

        Parameters
        ----------
        probabilities
            Of the rows of `moves`. A window weighs as the sum of its rows'. Without them, windows weigh alike.

        Examples
        --------
        >>> rolling = fs.fit_rolling(np.random.RandomState(1).randn(300, 2), window=200, step=50)
        >>> rolling.window_probabilities(np.repeat([0.0, 1.0], [200, 100])).round(2).to_dict()
        {199: 0.0, 249: 0.33, 299: 0.67}
        """
        weights = np.full(len(self._ends), 1.0 / len(self._ends))
        if probabilities is not None:
            weights = window_weights(as_probabilities(probabilities, self.moves.index), self._ends, self.window)
        usable = weights * self._found.usable
        if not usable.any():
            raise InputError("All of the probability lies on windows that have no model. See .status.")
        if lost := weights[~self._found.usable].sum():
            warn(f"Windows without a model held {lost:.2%} of the probability, and are left out.", DataWarning)
        return pd.Series(usable / usable.sum(), self._dates, name="probability")

    def simulate(
        self,
        paths: int,
        *,
        horizon: int = 1,
        probabilities: Vector | None = None,
        variance: StartingVariance = "window",
        seed: int | None = None,
        max_move: MaxMove = None,
    ) -> Scenarios:
        """Each path draws one window by `window_probabilities` and keeps its parameters and copula.

        Parameters
        ----------
        paths, horizon
            How many paths, of how many steps.
        probabilities
            Of the rows of `moves`, such as those of a view.
        variance
            Where a path's variances and dynamic correlations start. "window": at those of a random day of its window.
            "long_run": at omega / max(1 - persistence, 0.001), and the window's mean correlation. "current": after the
            latest `window` days, filtered through its parameters.
        seed
            The same seed gives the same paths. By default one is drawn, and kept in the result's `.seed`.
        max_move
            Limits each step's move, and the variance follows the limited move: "history" for the range of `moves`, a
            size in their units, or a size for each factor that it names.

        Examples
        --------
        >>> rolling = fs.fit_rolling(np.random.RandomState(1).randn(300, 2), window=200, step=50)
        >>> rolling.simulate(1000, horizon=10, max_move="history", seed=1)
        Scenarios(1,000 x 10 steps of 0, 1; equal weights, seed 1)
        """
        paths, horizon, seed = simulation_settings(paths, horizon, seed)
        start = one_of(variance, ("window", "long_run", "current"), "variance")
        limits = move_limits(max_move, self.factors, self._sample)
        if self._spec.dynamic and (horizon > 1 or start == "window"):
            require_few_steps(len(self.factors), paths, horizon)
        weights = self.window_probabilities(probabilities).to_numpy()
        source = WindowPaths(self._windows, start, weights, limits, horizon == 1, seed)
        _ = source.prepared  # So that a refusal comes now.
        drift, growth = self._windows.drift(start, weights), self._windows.growth(horizon, weights)
        return simulated(source, self.factors, paths, horizon, seed, Origin(self._sample, drift, growth, limits))

    def extend(self, moves: Table) -> "RollingFit":
        """A fit with later days added. Only new windows are fitted, and the result equals a fit of all the days.

        Dated rows that the fit already has may be passed again, if they are unchanged. Passing the whole history is
        safest, since a single missed day looks like a holiday.

        Parameters
        ----------
        moves
            A row per day, oldest first, with every factor of the fit and in its units.

        Examples
        --------
        >>> moves = np.random.RandomState(1).randn(300, 2)
        >>> len(fs.fit_rolling(moves[:250], window=200, step=50).extend(moves[250:]).params)
        3
        """
        joined = appended(self.moves, moves)
        return _fit(joined, self._spec, _with_range_of(self._sample, joined), self._windows)

    def __repr__(self) -> str:
        counts = np.bincount(self._found.status.ravel())
        states = ", ".join(f"{count:,} {STATUSES[code]}" for code, count in enumerate(counts) if count)
        model = f"{self._spec.copula} copula" + (f", {self._spec.correlation}" if self._spec.dynamic else "")
        return (
            f"RollingFit({listing(self.factors)}; {len(self._ends):,} windows of {self.window}, ending"
            f" {label_text(self._dates[0])} to {label_text(self._dates[-1])}; {model}; {states})"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return RollingFit, (self.moves, self._spec, self._found, self._sample)  # Without the cached tables.

    @property
    def _ends(self) -> Ints:
        return np.arange(len(self._found.status), dtype=np.int64) * self.step + self.window - 1

    @property
    def _dates(self) -> pd.Index:
        return self.moves.index[self._ends]

    @cached_property
    def _windows(self) -> Windows:
        return Windows(series_to_fit(self.moves.to_numpy(), self._spec.stale), self._spec, self._found)


def specification_of(fit: RollingFit) -> Specification:
    return fit._spec


def estimates_of(fit: RollingFit) -> Estimates:
    return fit._found


def windows_of(fit: RollingFit) -> Windows:
    return fit._windows


def rolling_sample(fit: RollingFit) -> Sample:
    return fit._sample


def _with_range_of(sample: Sample, moves: pd.DataFrame) -> Sample:
    return replace(sample, lowest=moves.min(), highest=moves.max())


def _report_problems(fit: RollingFit, first: int) -> None:
    """Of the windows from `first` on."""
    found, problems = fit._found, []
    for code in range(NOT_CONVERGED, len(STATUSES)):
        if (hit := found.status[first:] == code).any():
            where = (
                f"{hit.any(axis=1).sum():,} windows, from {label_text(fit._dates[first + hit.any(axis=1).argmax()])}"
            )
            cause = CAUSES.get(STATUSES[code], "the search stopped short of an optimum")
            problems.append(f'{listing(fit.factors[hit.any(axis=0)])} is "{STATUSES[code]}" in {where}: {cause}.')
            if code == STALE and fit._spec.stale == "drop" and len(fit.factors) > 1:
                problems.append('stale="fill" keeps those windows for the other factors.')
    if singular := int((np.isnan(found.copula_df) & (found.status < STALE).all(axis=1))[first:].sum()):
        problems.append(f"In {singular:,} windows {MOVE_AS_ONE}")
    if not found.usable.any():
        raise FitError("No window has a model. " + " ".join(problems))
    if problems:
        warn(" ".join(problems) + " See .status.", ConvergenceWarning)


def _fit(moves: pd.DataFrame, spec: Specification, sample: Sample, earlier: Windows | None) -> RollingFit:
    spec.require_feasible(len(moves), moves.shape[1], known_windows=0 if earlier is None else len(earlier))
    series = series_to_fit(moves.to_numpy(), spec.stale)
    if earlier is not None and not np.array_equal(series[:, : earlier.series.shape[1]], earlier.series):
        earlier = None  # A name has only now traded on enough days to fill its past.
    days, windows = (0, 0) if earlier is None else (earlier.series.shape[1], len(earlier))
    fit = RollingFit(moves, spec, estimate(series, spec, None if earlier is None else earlier.found), sample)
    if windows < len(fit._found.status):
        warn_of_zeros(series.T, fit.factors, spec.margins, fit._found.params[windows:], fit._found.status[windows:])
    _report_problems(fit, windows)
    warn_of_stand_ins((moves.to_numpy() != series.T)[days:], moves.index[days:], moves.columns)
    return fit


def fit_rolling(
    moves: Table,
    *,
    window: int = 500,
    step: int = 1,
    distribution: Distribution = "student",
    asymmetric: bool = True,
    copula: Copula = "gaussian",
    correlation: Correlation = "constant",
    mean: Mean = "constant",
    stale: Stale = "drop",
) -> RollingFit:
    """Fit a GJR-GARCH model to each factor, and the dependence of their innovations, on every window.

    The defaults are Ardia and Bluteau's model, whose VaR is too low for a diversified book. `copula="empirical"` with
    `correlation="dcc"` passes its backtests. A window that cannot be fitted is marked in `.status`, with a warning.

    Parameters
    ----------
    moves
        A row per step, oldest first, and a column per factor, in any unit.
    window, step
        Windows are `window` rows long and start `step` rows apart, the first on the first row.
    distribution, asymmetric, copula, correlation, mean
        As in `fit_garch_copula`.
    stale
        What becomes of a window in which a factor has a long run of equal moves. "drop": it has no model, for any
        factor. "fill": that factor gets stand-in moves, modelled from the others and marked in `.filled`.

    Examples
    --------
    >>> moves = np.random.RandomState(1).randn(300, 3)
    >>> fs.fit_rolling(moves, window=200, step=50, copula="empirical", correlation="dcc").dcc.shape
    (3, 2)
    """
    values, rows, factors = as_moves(moves)
    require_time_order(rows)
    window, step = whole_number(window, "window"), whole_number(step, "step")
    if window > len(rows):
        raise InputError(f"A window of {window:,} rows is longer than the {len(rows):,} that the moves have.")
    spec = Specification(distribution, bool(asymmetric), copula, window, step, correlation, mean, stale)
    table = pd.DataFrame(values, index=rows, columns=factors, copy=False)
    return _fit(table, spec, sample_of(moves, values, factors), None)
