"""What is filtered from the fitted windows for simulation: variances, residuals and correlations."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.limits import require_memory
from fastress._kernels.garch import filter as garch_filter
from fastress._kernels.garch.correlations import Recursions
from fastress._kernels.garch.filter import Moments, Spans
from fastress._kernels.garch.history import CHECKPOINT, History
from fastress._kernels.garch.paths import Copulas, Dynamics
from fastress._kernels.garch.unfolding import Margins
from fastress.garch import sources
from fastress.garch.dynamics import Correlations, entries_of
from fastress.garch.empirical import SMOOTHING, held_below, sizes_of
from fastress.garch.estimation import Estimates, Specification, batches, drivers_of, residuals_of
from fastress.garch.univariate import persistence_of

StartingVariance = Literal["window", "long_run", "current"]
Chosen = Ints | slice
ALL = slice(None)
_STARTING_ENTRIES = 2**25  # Of all the Q that paths may start from. It decides which days those are, so it is fixed.
_GOLDEN = 0.6180339887498949
_LARGER_STEP = "Use a larger step or fewer factors."


@dataclass(frozen=True, eq=False)
class Windows:
    """The tables are made when first needed, and are never pickled: they are far larger than the fit."""

    series: Floats  # (factor, day): the moves that were fitted
    spec: Specification
    found: Estimates
    _starts: dict[str, tuple[History, Dynamics | None]] = field(default_factory=dict, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Windows, (self.series, self.spec, self.found)

    def __len__(self) -> int:
        return len(self.found.status)

    @cached_property
    def first_rows(self) -> Ints:
        return np.arange(len(self), dtype=np.int64) * self.spec.step

    @cached_property
    def _padded_series(self) -> Floats:
        """So that any window can be filtered on for as long as it is the latest."""
        return np.pad(self.series, ((0, 0), (0, min(self.spec.step, self.series.shape[1]))))

    def spans(self, chosen: Chosen, later_days: int = 0) -> Spans:
        window = self.spec.window
        return Spans(
            self._padded_series, self.first_rows[chosen], window + later_days, window, self.found.params[chosen]
        )

    def variances(self, spans: Spans, days: Ints) -> Floats:
        """(span, k, factor), on days[span, k]."""
        return self._packed_variances(spans, days)[..., : len(self.series)]

    def _packed_variances(self, spans: Spans, days: Ints) -> Floats:
        out = sources.packed_table((*days.shape, len(self.series)), 1.0)
        cost = 2.0 * spans.length * len(self.series)
        garch_filter.sample_variances.launch(len(out), spans, np.array(days, np.int64, order="C"), out, cost=cost)
        return out

    def sizes(self, chosen: Chosen) -> Floats:
        """(window, factor): what the empirical copula's draws are multiplied by, once they are correlated."""
        if not self.spec.dynamic:
            return np.ones(self.found.status[chosen].shape)
        return sizes_of(residuals_of(self.spans(chosen)))

    def drivers(self, chosen: Chosen, spans: Spans) -> Floats:
        """(window, factor, day): what moves the chosen windows' Q along `spans`."""
        drivers = drivers_of(spans, self.spec)
        return drivers / self.sizes(chosen)[..., None] if self.spec.empirical else drivers

    def correlations(self, chosen: Chosen, later_days: int = 0) -> tuple[Correlations, Floats]:
        """The windows' dynamic correlations, and their drivers."""
        drivers = self.drivers(chosen, self.spans(chosen, later_days))
        return Correlations.of(drivers[..., : self.spec.window], self.found.dcc[chosen]), drivers

    def innovations(self, chosen: Chosen) -> Floats:
        """(window, day, factor): what the empirical copula draws from."""
        centred = self.spec.mean == "zero"
        if self.spec.dynamic:
            correlations, drivers = self.correlations(chosen)
            return correlations.decorrelated(drivers, centred)
        days = np.array(residuals_of(self.spans(chosen)).swapaxes(1, 2), order="C")
        return days - days.mean(axis=1, keepdims=True) if centred else days

    @cached_property
    def _moments(self) -> Moments:
        moments = Moments(*(np.empty(self.found.status.shape) for _ in Moments._fields))
        cost = 6.0 * self.spec.window * len(self.series)
        garch_filter.residual_moments.launch(len(self), self.spans(ALL), self.spec.mean == "zero", moments, cost=cost)
        return moments

    @cached_property
    def _params_and_growth(self) -> tuple[Floats, Floats]:
        params = self.found.params
        return held_below(params, self._moments, 1.0) if self.spec.empirical else (params, persistence_of(params))

    def growth(self, horizon: int, probabilities: Floats) -> Floats:
        """For each factor, what a step of the mixture multiplies the expected variance by, over `horizon` steps."""
        growth, drawn = self._params_and_growth[1], probabilities > 0.0
        mean = np.einsum("w,wf->f", probabilities[drawn], growth[drawn] ** horizon)
        return np.minimum(mean ** (1.0 / horizon), 1.0)

    def drift(self, variance: str, probabilities: Floats) -> Floats:
        """For each factor, the mean move of a step. The empirical copula adds the mean of its residuals to mu."""
        drawn, (drift, *_) = probabilities > 0.0, np.moveaxis(self.found.params, -1, 0)
        if self.spec.empirical and self.spec.mean != "zero":
            table = self.starts(variance)[0].variances
            variances = table.reshape(len(self), -1, table.shape[1])[..., : len(self.series)]
            typical = variances[:, :: max(1, variances.shape[1] // 4)].mean(axis=1)
            drift = drift + self._moments.mean * np.sqrt(typical)
        return np.einsum("w,wf->f", probabilities[drawn], drift[drawn])

    @cached_property
    def margins(self) -> Margins:
        sizes = None
        if self.spec.empirical:
            sizes = np.concatenate([self.sizes(batch) for batch in self._batches(None)])
        return sources.margins_of(self._params_and_growth[0], sizes)

    def _batches(self, task: str | None = "Filtering correlations") -> Iterator[slice]:
        return batches(len(self), len(self.series) * self.spec.window, task)

    @cached_property
    def copulas(self) -> Copulas:
        if not self.spec.empirical:
            return sources.parametric_copulas(self.found.copula_df)
        if not self.spec.dynamic:
            return sources.filtered_days(self._history, self._moments.mean * (self.spec.mean == "zero"), SMOOTHING)
        shape = (len(self), self.spec.window, len(self.series))
        require_memory(8.0 * float(np.prod(shape)), f"The residuals of {len(self):,} windows", _LARGER_STEP)
        table = np.empty(shape)
        for batch in self._batches():
            table[batch] = self.innovations(batch)
        return sources.listed_days(table, SMOOTHING)

    @cached_property
    def _history(self) -> History:
        days = np.tile(np.arange(0, self.spec.window, CHECKPOINT), (len(self), 1))
        require_memory(8 * days.size * len(self.series), f"The variances of {len(self):,} windows", _LARGER_STEP)
        checkpoints = self._packed_variances(self.spans(ALL), days)
        params, window = self.found.params, self.spec.window
        return sources.history_of(params, checkpoints, window, self.series.T, self.first_rows)

    def starts(self, variance: str) -> tuple[History, Dynamics | None]:
        """The variances that paths start from and, for dynamic correlations, the Q of the same days."""
        if variance not in self._starts:
            if variance == "window" and not self.spec.dynamic:
                self._starts[variance] = self._history, None
            else:
                dynamics = self._dynamics(variance) if self.spec.dynamic else None
                self._starts[variance] = sources.listed_starts(self.found.params, self._listed(variance)), dynamics
        return self._starts[variance]

    def _starting_spans(self, variance: str, chosen: Chosen) -> tuple[Spans, Ints]:
        """What is filtered for "window" or "current", and the days[window, k] of it that paths start from."""
        spans, window = self.spans(chosen), self.spec.window
        if variance == "current":
            latest = np.full_like(spans.starts, self.series.shape[1] - window)
            return spans._replace(starts=latest), np.full((len(latest), 1), window, np.int64)
        # Evenly spaced days, as many as memory allows. Each window has its own offset, so that all days are met.
        count = min(window, max(1, _STARTING_ENTRIES // (len(self) * entries_of(len(self.series)))))
        offsets = np.arange(1, len(self) + 1)[chosen, None] * _GOLDEN % 1.0
        return spans, np.minimum((np.arange(count) + offsets) * (window / count), window - 1).astype(np.int64)

    def _listed(self, variance: str) -> Floats:
        if variance != "long_run":
            return self.variances(*self._starting_spans(variance, ALL))
        _, omega, *_ = np.moveaxis(self.found.params, -1, 0)
        return (omega / np.maximum(1.0 - persistence_of(self.found.params), 0.001))[:, None]

    def _dynamics(self, variance: str) -> Dynamics:
        recursions, first_q = [], []
        for batch in self._batches():
            correlations, drivers = self.correlations(batch)
            recursions.append(correlations.recursions)
            if variance == "long_run":
                first_q.append(correlations.long_run)
                continue
            spans, days = self._starting_spans(variance, batch)
            drivers = self.drivers(batch, spans) if variance == "current" else drivers
            first_q.append(correlations.q_on(drivers, days).reshape(days.size, -1))
        return Dynamics(Recursions(*map(np.concatenate, zip(*recursions, strict=True))), np.concatenate(first_q))

    @cached_property
    def by_date(self) -> tuple[Floats, Floats]:
        """The volatility and the residual of each (date, factor), under one of the windows that hold the date."""
        usable, window = np.flatnonzero(self.found.usable), self.spec.window
        some = np.union1d(usable[:: max(1, window // (2 * self.spec.step))], usable[-1:])[::-1]
        spans, (volatility, residuals) = self.spans(some), np.zeros((2, *self.series.T.shape))
        deviations = np.sqrt(self.variances(spans, np.tile(np.arange(window), (len(some), 1))))
        for row, own_deviations, own_residuals in zip(spans.starts, deviations, residuals_of(spans), strict=True):
            volatility[row : row + window], residuals[row : row + window] = own_deviations, own_residuals.T
        return volatility, residuals
