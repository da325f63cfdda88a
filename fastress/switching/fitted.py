"""Regimes that were fitted to history: their probabilities, forecasts and model."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import Table, label_text, listing
from fastress._boundary.limits import simulation_size
from fastress.distributions.elliptical_fit import EllipticalFit
from fastress.errors import InputError
from fastress.moves.appending import appended
from fastress.switching.estimation import regime_probabilities
from fastress.switching.model import SwitchingModel
from fastress.switching.scales import chances_ahead


@dataclass(frozen=True, eq=False, repr=False)
class SwitchingFit:
    """From `fit_switching`. Regimes are numbered from 0 by rising volatility, and figures are in the moves' units.

    Attributes
    ----------
    moves
        The rows that were fitted, and those that `extend` added.
    loglikelihood
        Of the rows that were fitted.
    bic_by_regimes
        The BIC of each number of regimes that was tried and could be fitted.
    seed
        Of the starts of EM.

    Examples
    --------
    >>> moves = np.random.RandomState(1).randn(600) * np.repeat([1.0, 4.0, 1.0], 200)
    >>> fit = fs.fit_switching(moves, regimes=2, seed=7)
    >>> fit.smoothed[1].iloc[[100, 300, 500]].round(2).tolist(), fit.current_regime
    ([0.0, 1.0, 0.0], 0)
    """

    moves: pd.DataFrame
    loglikelihood: float
    bic_by_regimes: pd.Series
    seed: int
    _laws: tuple[EllipticalFit, ...]
    _transitions: Floats

    @property
    def regimes(self) -> int:
        """How many regimes the fit has."""
        return len(self._laws)

    @property
    def factors(self) -> pd.Index:
        """The factors' names."""
        return self.moves.columns

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. Lower is better."""
        return float(self.bic_by_regimes.loc[self.regimes])

    @property
    def converged(self) -> bool:
        """Whether the best start of EM settled."""
        return self._laws[0].converged

    @cached_property
    def model(self) -> SwitchingModel:
        """The regimes and transitions, from the last row on: its first step has the probabilities of `forecast(1)`."""
        return SwitchingModel(list(self._laws), self._transitions, start_regime=self._ahead(1)[0])

    @property
    def transitions(self) -> pd.DataFrame:
        """Row i has the probabilities of the next regime from regime i."""
        return pd.DataFrame(self._transitions, self._names, self._names, copy=True)

    @property
    def durations(self) -> pd.Series:
        """The expected number of steps that a stay in each regime lasts: 1 / (1 - the probability of staying)."""
        leaving = pd.Series((self._transitions * (1.0 - np.eye(self.regimes))).sum(axis=1), self._names)
        return (1.0 / leaving).rename("duration")

    @property
    def long_run(self) -> pd.Series:
        """The share of steps in each regime, in the long run."""
        balance = np.eye(self.regimes) - self._transitions + 1.0
        return pd.Series(np.linalg.solve(balance.T, np.ones(self.regimes)), self._names, name="probability")

    @property
    def means(self) -> pd.DataFrame:
        """(regime, factor), of one step's move."""
        return pd.DataFrame([law.mean.to_numpy() for law in self._laws], self._names, self.factors)

    @property
    def volatility(self) -> pd.DataFrame:
        """(regime, factor): the standard deviation of one step's move."""
        return pd.DataFrame([law.volatility.to_numpy() for law in self._laws], self._names, self.factors)

    @property
    def filtered(self) -> pd.DataFrame:
        """(row, regime): each regime's probability, given the rows up to that one."""
        return pd.DataFrame(self._probabilities[0], self.moves.index, self._names, copy=True)

    @property
    def smoothed(self) -> pd.DataFrame:
        """(row, regime): each regime's probability, given all rows."""
        return pd.DataFrame(self._probabilities[1], self.moves.index, self._names, copy=True)

    @property
    def current_regime(self) -> int:
        """The likeliest regime of the last row."""
        return int(self._probabilities[0][-1].argmax())

    def summary(self) -> pd.DataFrame:
        """A row for each regime.

        The columns are its probability "today" and in the "long_run", that of "staying", its "duration" in steps, its
        "volatility" as a multiple of regime 0's (the geometric mean over factors), its mean "correlation" where there
        are several factors, and a Student-t's "df".

        Examples
        --------
        >>> moves = np.random.RandomState(1).randn(600) * np.repeat([1.0, 4.0, 1.0], 200)
        >>> fs.fit_switching(moves, seed=7).summary()["volatility"].round().tolist()
        [1.0, 4.0]
        """
        log_volatility, pairs = np.log(self.volatility).mean(axis=1), np.tril_indices(len(self.factors), -1)
        table = pd.DataFrame(
            {
                "today": self._probabilities[0][-1],
                "long_run": self.long_run,
                "staying": np.diag(self._transitions),
                "duration": self.durations,
                "volatility": np.exp(log_volatility - log_volatility.iloc[0]),
            }
        )
        if len(self.factors) > 1:
            table["correlation"] = [law.correlation.to_numpy()[pairs].mean() for law in self._laws]
        return table.assign(df=[law.df for law in self._laws]) if np.isfinite(self._laws[0].df) else table

    def view(self, regime: int = -1) -> pd.Series:
        """A regime's smoothed probabilities, scaled to sum to one: the `probabilities` of any other method.

        `regime` counts back from the last if it is negative, so by default it is the most volatile.

        Examples
        --------
        >>> moves = np.random.RandomState(1).randn(600) * np.repeat([1.0, 4.0, 1.0], 200)
        >>> round(float(fs.fit_switching(moves, seed=7).view().iloc[200:400].sum()), 1)
        1.0
        """
        if isinstance(regime, bool) or not isinstance(regime, Integral) or not -self.regimes <= regime < self.regimes:
            raise InputError(f"The fit has the regimes {listing(self._names)}, and none numbered {label_text(regime)}.")
        weights = self._probabilities[1][:, int(regime)]
        return pd.Series(weights / weights.sum(), self.moves.index, name="probability")

    def forecast(self, horizon: int = 1) -> pd.DataFrame:
        """(step, regime): each regime's probability on the `horizon` steps after the last row.

        Examples
        --------
        >>> moves = np.random.RandomState(1).randn(600) * np.repeat([1.0, 4.0, 1.0], 200)
        >>> fs.fit_switching(moves, seed=7).forecast(2).round(1).to_numpy().tolist()
        [[1.0, 0.0], [1.0, 0.0]]
        """
        ahead = self._ahead(horizon)
        return pd.DataFrame(ahead, pd.RangeIndex(1, len(ahead) + 1, name="step"), self._names)

    def forecast_volatility(self, horizon: int = 1) -> pd.DataFrame:
        """(step, factor): the standard deviation of each step's own move, whose regime is not known.

        Parameters
        ----------
        horizon
            How many steps after the last row.

        Examples
        --------
        >>> moves = np.random.RandomState(1).randn(600) * np.repeat([1.0, 4.0, 1.0], 200)
        >>> fs.fit_switching(moves, seed=7).forecast_volatility(250)[0].loc[[1, 250]].round().tolist()
        [1.0, 2.0]
        """
        ahead, means = self.forecast(horizon), self.means
        variances = ahead @ (self.volatility**2 + means**2) - (ahead @ means) ** 2
        return variances**0.5

    def extend(self, moves: Table) -> "SwitchingFit":
        """The same regimes, with later rows filtered through them. Nothing is refitted.

        `filtered`, `smoothed`, the forecasts and `model` then run to, or start from, the new last row. Dated rows that
        the fit already has may be passed again, if they are unchanged.

        Parameters
        ----------
        moves
            A row per step, oldest first, with every factor of the fit and in its units.

        Examples
        --------
        >>> moves = np.random.RandomState(1).randn(600) * np.repeat([1.0, 4.0, 1.0], 200)
        >>> fit = fs.fit_switching(moves, seed=7)
        >>> fit.current_regime, fit.extend(np.array([-8.0, 6.0])).current_regime
        (0, 1)
        """
        return replace(self, moves=appended(self.moves, moves))

    def __repr__(self) -> str:
        state = "" if self.converged else ", NOT converged"
        return (
            f"SwitchingFit({listing(self.factors)}; {len(self.moves):,} rows to {label_text(self.moves.index[-1])};"
            f" loglikelihood={self.loglikelihood:.3f}{state})\n{self.summary()!r}"
        )

    @property
    def _names(self) -> pd.Index:
        return pd.RangeIndex(self.regimes, name="regime")

    @cached_property
    def _probabilities(self) -> tuple[Floats, Floats]:
        return regime_probabilities(self.moves.to_numpy(), self._laws, self._transitions)

    def _ahead(self, horizon: int) -> Floats:
        tomorrow = self._probabilities[0][-1] @ self._transitions
        return chances_ahead(tomorrow / tomorrow.sum(), self._transitions, simulation_size(1, horizon)[1])
