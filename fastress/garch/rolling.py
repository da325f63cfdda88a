"""GARCH-copula models fitted along rolling windows, and simulation from their mixture (Ardia and Bluteau)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import (
    Table,
    Vector,
    as_moves,
    as_probabilities,
    as_table,
    label_text,
    listing,
    locate,
    one_of,
    require_time_order,
    whole_number,
)
from fastress._kernels.garch import filter as garch_filter
from fastress._kernels.garch.filter import CHECKPOINT, Spans
from fastress._kernels.garch.fit import NOT_CONVERGED, STALE
from fastress._kernels.garch.paths import Mixture
from fastress.errors import ConvergenceWarning, DataWarning, FitError, InputError, warn
from fastress.garch.estimation import CAUSES, PARAMETERS, STATUSES, Distribution, Estimates, Specification, estimate
from fastress.garch.joint import Copula, GarchCopula, checked_copula, model_of_window
from fastress.garch.sources import MixturePaths, cumulative, mixture_of, runs_of_days
from fastress.garch.univariate import persistence_of
from fastress.moves.periods import rows_between, window_weights
from fastress.scenarios.weighted import Scenarios, simulated, simulation_settings

StartingVariance = Literal["window", "long_run", "current"]


@dataclass(frozen=True, eq=False, repr=False)
class RollingFit:
    """A GARCH-copula model for each window, from `fit_rolling`. Tables have a row per window's last date."""

    moves: pd.DataFrame
    _spec: Specification
    _found: Estimates

    @property
    def factors(self) -> pd.Index:
        return self.moves.columns

    @property
    def window(self) -> int:
        return self._spec.window

    @property
    def step(self) -> int:
        return self._spec.step

    @property
    def params(self) -> pd.DataFrame:
        """Columns (factor, parameter). NaN where the status is "stale" or "collapsed"."""
        columns = pd.MultiIndex.from_product([self.factors.to_flat_index(), PARAMETERS], names=["factor", "parameter"])
        return pd.DataFrame(self._found.params.reshape(len(self._ends), -1), self._dates, columns, copy=True)

    @property
    def loglikelihood(self) -> pd.DataFrame:
        return pd.DataFrame(self._found.loglikelihood, self._dates, self.factors, copy=True)

    @property
    def status(self) -> pd.DataFrame:
        """For each factor: "converged", "on_bound" (converged too), "not_converged", "stale" or "collapsed"."""
        return pd.DataFrame(np.array(STATUSES, dtype=object)[self._found.status], self._dates, self.factors)

    @property
    def converged(self) -> bool:
        return bool((self._found.status < NOT_CONVERGED).all() and self._found.usable.all())

    @property
    def copula_df(self) -> pd.Series:
        """Infinite for the Gaussian copula, and NaN for a window without a model."""
        return pd.Series(self._found.copula_df, self._dates, name="copula_df", copy=True)

    def at(self, date: Any = None) -> GarchCopula:
        """The model of the last window that ends on or before `date`, with its variances filtered on to that date."""
        window = int(np.flatnonzero(rows_between(self._dates, None, date))[-1])
        model = model_of_window(self.moves.iloc[window * self.step :].iloc[: self.window], self._found, window)
        days = np.flatnonzero(rows_between(self.moves.index, None, date))[-1] + 1 - window * self.step
        if days == self.window:
            return model
        variances = self._variances(self._starts, np.array([days]))[window, 0]
        return GarchCopula(model.params, model.copula, variances, model.residuals)

    def window_probabilities(self, probabilities: Vector | None = None) -> pd.Series:
        """Each window's weight: the sum of its days' probabilities, normalised. Without them, windows weigh alike."""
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
    ) -> Scenarios:
        """Each path draws one window by `window_probabilities` and keeps its parameters and copula.

        `variance` says where a path starts. "window": the filtered variances of a random day of its window.
        "long_run": omega / max(1 - persistence, 0.001). "current": the latest `window` days, filtered through its
        parameters.
        """
        paths, horizon, seed = simulation_settings(paths, horizon, seed)
        start = one_of(variance, ("window", "long_run", "current"), "variance")
        if start == "window":
            mixture = self._from_random_days
        elif start == "long_run":
            long_run = self._found.params[..., 1] / np.maximum(1.0 - persistence_of(self._found.params), 0.001)
            mixture = self._mixture._replace(variances=np.array(long_run[:, None], order="C"))
        else:
            latest = np.full_like(self._starts, len(self.moves) - self.window)
            mixture = self._mixture._replace(variances=self._variances(latest, np.array([self.window])))
        mixture = mixture._replace(cumulative=cumulative(self.window_probabilities(probabilities).to_numpy()))
        return simulated(MixturePaths(mixture, seed), self.factors, paths, horizon, seed)

    def extend(self, moves: Table) -> "RollingFit":
        """A fit with later days added. Only new windows are fitted, and the result equals a fit of all the days.

        Dated rows that the fit already has may be passed again, if they are unchanged. Passing the whole history is
        safest, since a single missed day looks like a holiday.
        """
        values, rows, factors = as_table(moves, "The moves")
        if isinstance(moves, pd.DataFrame | pd.Series):
            values = values[:, locate(self.factors, factors, "The fit's factors", "the new moves")]
        elif len(factors) != len(self.factors):
            raise InputError(f"The new moves have {len(factors)} columns, and the fit has {len(self.factors)} factors.")
        if isinstance(moves, np.ndarray) and isinstance(self.moves.index, pd.RangeIndex):
            rows = rows + self.moves.index.stop
        if rows.dtype.kind != self.moves.index.dtype.kind:
            raise InputError(f"The new rows are labelled by {rows.dtype}, and the fit's by {self.moves.index.dtype}.")
        new = pd.DataFrame(values, index=rows, columns=self.factors)
        known = rows.isin(self.moves.index)
        old = self.moves.loc[rows[known]].to_numpy()
        if len(changed := np.argwhere(np.abs(values[known] - old) > 1e-9 * self.moves.std().to_numpy())):
            raise InputError(
                f"{label_text(self.factors[changed[0, 1]])} at {label_text(rows[known][changed[0, 0]])} differs from"
                " the move that was fitted. History has changed, so fit it again."
            )
        joined = pd.concat([self.moves, new[~known]]) if not known.all() else self.moves
        require_time_order(joined.index, "The fitted moves followed by the new ones")
        if not known.all():
            _warn_unless_continued(self.moves, new[~known], overlapping=self.moves.index[-1] in rows)
        return _fit(joined, self._spec, self._found)

    def __repr__(self) -> str:
        counts = np.bincount(self._found.status.ravel())
        states = ", ".join(f"{count:,} {STATUSES[code]}" for code, count in enumerate(counts) if count)
        return (
            f"RollingFit({listing(self.factors)}; {len(self._ends):,} windows of {self.window}, ending"
            f" {label_text(self._dates[0])} to {label_text(self._dates[-1])}; {self._spec.copula} copula; {states})"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return RollingFit, (self.moves, self._spec, self._found)  # Without the cached tables, which are larger.

    @property
    def _starts(self) -> Ints:
        return np.arange(len(self._found.status), dtype=np.int64) * self.step

    @property
    def _ends(self) -> Ints:
        return self._starts + self.window - 1

    @property
    def _dates(self) -> pd.Index:
        return self.moves.index[self._ends]

    @cached_property
    def _mixture(self) -> Mixture:
        return mixture_of(self._found.params, self._found.cholesky, self._found.copula_df)

    @cached_property
    def _from_random_days(self) -> Mixture:
        checkpoints = self._variances(self._starts, np.arange(0, self.window, CHECKPOINT))
        series = runs_of_days(self.moves.to_numpy())
        return self._mixture._replace(variances=checkpoints, days=self.window, starts=self._starts, series=series)

    def _variances(self, starts: Ints, days: Ints) -> Floats:
        """(window, day, factor): the variances on `days` after each start, which may run on past the window."""
        length = max(self.window, int(days.max()))
        series = np.pad(self.moves.to_numpy().T, ((0, 0), (0, length - self.window)))
        spans = Spans(np.array(series, order="C"), starts, length, self._found.params)
        out = np.empty((len(starts), len(days), len(self.factors)))
        cost = 2.0 * length * len(self.factors)
        garch_filter.sample_variances.launch(len(starts), spans, self.window, days.astype(np.int64), out, cost=cost)
        return out


def specification_of(fit: RollingFit) -> Specification:
    return fit._spec


def estimates_of(fit: RollingFit) -> Estimates:
    return fit._found


def _warn_unless_continued(old: pd.DataFrame, new: pd.DataFrame, overlapping: bool) -> None:
    dates = old.index
    if isinstance(dates, pd.DatetimeIndex) and not overlapping and new.index[0] - dates[-1] > dates.diff().max():
        warn(
            f"The fit ends at {label_text(dates[-1])} and the new moves start at {label_text(new.index[0])}, a longer"
            " gap than any before. Days that are left out never reach the variances.",
            DataWarning,
        )
    if len(large := old.columns[(new.abs().median() > 2.0 * old.abs().max()) & (old.std() > 0.0)]):
        warn(
            f"The new moves of {listing(large)} are far larger than any that were fitted. Are they prices, or in"
            " other units?",
            DataWarning,
        )


def _fit(moves: pd.DataFrame, spec: Specification, earlier: Estimates | None) -> RollingFit:
    fit = RollingFit(moves, spec, estimate(np.array(moves.to_numpy().T, order="C"), spec, earlier))
    found, first = fit._found, 0 if earlier is None else len(earlier.status)
    problems = []
    for code in range(NOT_CONVERGED, len(STATUSES)):
        if (hit := found.status[first:] == code).any():
            where = (
                f"{hit.any(axis=1).sum():,} windows, from {label_text(fit._dates[first + hit.any(axis=1).argmax()])}"
            )
            cause = CAUSES.get(STATUSES[code], "the search stopped short of an optimum")
            problems.append(f'{listing(fit.factors[hit.any(axis=0)])} is "{STATUSES[code]}" in {where}: {cause}.')
    if singular := int((np.isnan(found.copula_df) & (found.status < STALE).all(axis=1))[first:].sum()):
        problems.append(f'In {singular:,} windows some factors move as one. Drop one, or use copula="gaussian".')
    if not found.usable.any():
        raise FitError("No window has a model. " + " ".join(problems))
    if problems:
        warn(" ".join(problems) + " See .status.", ConvergenceWarning)
    return fit


def fit_rolling(
    moves: Table,
    *,
    window: int = 500,
    step: int = 1,
    distribution: Distribution = "student",
    asymmetric: bool = True,
    copula: Copula = "gaussian",
) -> RollingFit:
    """Fit a GJR-GARCH model to each factor, and a copula to their innovations, on every window.

    Windows are `window` rows long and start `step` rows apart, the first on the first row. `distribution` and
    `asymmetric` are as in `fit_garch`. A window that cannot be fitted is marked in `.status`, with a warning.
    """
    values, rows, factors = as_moves(moves)
    require_time_order(rows)
    window, step = whole_number(window, "window"), whole_number(step, "step")
    if window > len(rows):
        raise InputError(f"A window of {window:,} rows is longer than the {len(rows):,} that the moves have.")
    spec = Specification(distribution, bool(asymmetric), checked_copula(copula, window, len(factors)), window, step)
    return _fit(pd.DataFrame(values, index=rows, columns=factors, copy=False), spec, None)
