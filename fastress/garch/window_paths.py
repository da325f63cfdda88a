"""Paths from the mixture of a rolling fit's windows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.paths import Mixture
from fastress.garch import sources
from fastress.garch.driven import DrivenPaths, sorted_days, sorted_starts
from fastress.garch.dynamics import roots_of
from fastress.garch.sources import MixturePaths
from fastress.garch.windows import Windows
from fastress.risk.drivers import Channels


@dataclass(frozen=True, eq=False)
class WindowPaths:
    """Paths from the mixture of windows. A cluster's worker gets the fit, and filters the tables for itself."""

    windows: Windows
    variance: str
    probabilities: Floats
    limits: Floats | None
    one_step: bool
    seed: int

    def __reduce__(self) -> tuple[Any, ...]:
        return WindowPaths, (self.windows, self.variance, self.probabilities, self.limits, self.one_step, self.seed)

    @cached_property
    def prepared(self) -> MixturePaths:
        windows = self.windows
        starts, dynamics = windows.starts(self.variance)
        margins = sources.limited(windows.margins, self.limits)
        mixture = Mixture(sources.cumulative(self.probabilities), starts, windows.copulas, margins)
        if dynamics is None:
            return MixturePaths(mixture, np.ascontiguousarray(windows.found.cholesky), self.seed)
        one_root_each = self.one_step and starts.days == 1
        return MixturePaths(mixture, roots_of(dynamics.first_q) if one_root_each else dynamics, self.seed)

    def fill(self, paths: Ints, out: Floats) -> None:
        self.prepared.fill(paths, out)

    @property
    def has_groups(self) -> bool:
        return self.prepared.has_groups

    def groups(self, paths: Ints) -> Ints:
        return self.prepared.groups(paths)

    def driven(self, harm: Floats) -> "DrivenWindows":
        return DrivenWindows(self, np.array(harm))


@dataclass(frozen=True, eq=False)
class DrivenWindows:
    """`WindowPaths` from given drivers. Starts are sorted by volatility, and empirical days by their loss."""

    paths: WindowPaths
    harm: Floats

    def __reduce__(self) -> tuple[Any, ...]:
        return DrivenWindows, (self.paths, self.harm)

    @cached_property
    def _prepared(self) -> DrivenPaths:
        windows, plain, size = self.paths.windows, self.paths.prepared, len(self.harm)
        rows, length, (volatility, residuals) = windows.first_rows, windows.spec.window, windows.by_date
        if self.paths.variance == "window":
            dates = np.arange(len(volatility))
            first, last = (
                np.searchsorted(rows, dates - length, side="right"),
                np.searchsorted(rows, dates, side="right"),
            )
            deviations = volatility
        else:
            dates, first, last = rows, np.arange(len(rows)), np.arange(1, len(rows) + 1)
            deviations = np.nan_to_num(np.sqrt(plain.mixture.starts.variances[:, :size]))
        scores = np.einsum("df,f->d", deviations, np.abs(self.harm))
        starts = sorted_starts(plain.mixture.cumulative, scores, dates, first, last, rows, length)
        losses = np.einsum("df,f->d", residuals, self.harm * volatility.mean(axis=0))
        days = sorted_days(plain.mixture.copulas, losses, rows, None)
        return DrivenPaths(plain.mixture, plain.dependence, starts, days, plain.seed)

    @property
    def channels(self) -> Channels:
        return self._prepared.channels

    def fill_from(self, drivers: Floats, paths: Ints, out: Floats) -> None:
        self._prepared.fill_from(drivers, paths, out)
