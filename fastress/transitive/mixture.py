"""A fitted mixture of regimes, and its stress tests."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import Vector, as_series, floats, listing, require_finite, titled, whole_number
from fastress.distributions.shocks import ShockUnits
from fastress.errors import InputError
from fastress.portfolio.book import Portfolio, as_portfolio
from fastress.scenarios.origin import Origin
from fastress.scenarios.weighted import Scenarios, simulated, simulation_settings
from fastress.transitive.linear import TransitiveStress, core_moves
from fastress.transitive.mixture_data import MixtureData, MixtureEstimates
from fastress.transitive.mixture_errors import standard_errors

RegimeChoice = int | Literal["current"] | None


def bic_of(found: MixtureEstimates) -> float:
    return float(found.parameter_count * np.log(found.posteriors.shape[2]) - 2.0 * found.loglikelihood.sum())


@dataclass(frozen=True, eq=False, repr=False)
class MixtureFit:
    """From `fit_mixture`. Tables have a row per regime or, for a DataFrame of responses, per (factor, regime).

    Attributes
    ----------
    bic_by_regimes
        The BIC of each number of regimes that was tried and could be fitted.
    seed
        Of the starts of EM.
    """

    bic_by_regimes: pd.Series
    seed: int
    _data: MixtureData
    _found: MixtureEstimates

    @property
    def regimes(self) -> int:
        """How many regimes the fit has."""
        return self._found.gate.shape[1]

    @property
    def loglikelihood(self) -> float:
        """Summed over the responses."""
        return float(self._found.loglikelihood.sum())

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, over all responses. Lower is better."""
        return bic_of(self._found)

    @property
    def converged(self) -> bool:
        """Whether the best start of EM settled, for every response."""
        return bool(self._found.converged.all())

    @property
    def coefficients(self) -> pd.DataFrame:
        """Columns "intercept" and the factors; zero where a regime's regression leaves a factor out."""
        return self._by_response(self._found.coefficients)

    @property
    def std_errors(self) -> pd.DataFrame:
        """Of the coefficients, from the observed information of the whole mixture. NaN for those left out."""
        return self._by_response(self._errors[1][..., :-1])

    @property
    def p_values(self) -> pd.DataFrame:
        """Of the coefficients against zero: two-sided, by the normal law."""
        return 2.0 * special.ndtr(-(self.coefficients / self.std_errors).abs())

    @property
    def sigma(self) -> pd.Series:
        """The residual volatility."""
        return pd.Series(
            self._found.sigma.swapaxes(1, 2).ravel(), self._rows(self._data.single), name="sigma", copy=True
        )

    @property
    def gate(self) -> pd.DataFrame:
        """The coefficients of each regime's log-odds against the last regime."""
        return self._by_set(self._found.gate)

    @property
    def gate_std_errors(self) -> pd.DataFrame:
        """Of `gate`, from the observed information of the whole mixture."""
        return self._by_set(self._errors[0])

    @property
    def gate_p_values(self) -> pd.DataFrame:
        """Of `gate` against zero: two-sided, by the normal law."""
        return 2.0 * special.ndtr(-(self.gate / self.gate_std_errors).abs())

    @property
    def posteriors(self) -> pd.DataFrame:
        """The probability that each regime made each row."""
        by_row = self._found.posteriors.reshape(-1, len(self._data.core)).T
        return pd.DataFrame(by_row, index=self._data.core.index, columns=self._rows(self._one_set), copy=True)

    @property
    def current_regime(self) -> int | pd.Series:
        """The likeliest regime of the last row; by factor where each has its own regimes."""
        latest = self._found.posteriors[..., -1].argmax(axis=1)
        return int(latest[0]) if self._one_set else pd.Series(latest, self._data.responses.columns, name="regime")

    def stress(self, shock: Vector, *, regime: RegimeChoice = None, units: ShockUnits = "moves") -> "MixtureStress":
        """Blend the regimes' responses to a shock by the gate's probabilities at that shock.

        Parameters
        ----------
        shock
            {factor: move}, for every factor of the regressions and the gate.
        regime
            Pins one by its number, or the "current" one, for a state that does not revert.
        units
            "moves" for those of the fitted moves, or "std" for standard deviations.

        Examples
        --------
        >>> x, noise = np.random.RandomState(1).randn(2, 2000)
        >>> y = np.where(np.arange(2000) % 3 == 0, 3.0 * x + noise, x + 0.3 * noise)
        >>> stress = fs.fit_mixture(y, pd.DataFrame({"index": x}), seed=7).stress({"index": -2.0})
        >>> stress.by_regime.round().tolist(), round(stress.expected)
        ([-2.0, -6.0], -3)
        """
        core = core_moves(shock, units, self._data.core.std(), self._data.sample)
        weights, means = (part[0] for part in self._respond(core.to_numpy()[None], regime))
        names = self._data.responses.columns
        expected = pd.Series((weights[..., None] * means).sum(axis=1).ravel(), index=names)
        regimes = self._rows(True)
        by_regime = pd.DataFrame(means.swapaxes(1, 2).reshape(len(names), -1), index=names, columns=regimes)
        probabilities = pd.Series(weights[0], regimes, name="probability") if self._one_set else None
        return MixtureStress(
            pd.concat([core, expected]).rename("move"),
            float(expected.iloc[0]) if self._data.single else expected,
            pd.DataFrame(weights, index=names, columns=regimes) if probabilities is None else probabilities,
            by_regime.iloc[0] if self._data.single else by_regime,
            self._data,
            self._found,
            (core.to_numpy(), weights, means),
        )

    def profile(
        self,
        factor: Hashable,
        shocks: Sequence[float],
        *,
        others: Vector | None = None,
        portfolio: Portfolio | None = None,
        units: ShockUnits = "moves",
    ) -> pd.DataFrame:
        """The expected response over a grid of shocks to one factor: a row per shock, columns "mixture" and "linear".

        "linear" is the single regression on the same rows. With several responses the columns are (factor, model).

        Parameters
        ----------
        factor, shocks
            A core factor, and its moves.
        others
            {factor: move} for other core factors, which by default do not move.
        portfolio
            With it, the two columns hold its P&L at the expected moves.
        units
            Of `shocks` and `others`, as in `stress`.

        Examples
        --------
        >>> x, noise = np.random.RandomState(1).randn(2, 2000)
        >>> y = np.where(np.arange(2000) % 3 == 0, 3.0 * x + noise, x + 0.3 * noise)
        >>> fs.fit_mixture(y, pd.DataFrame({"index": x}), seed=7).profile("index", [-1, 1])["mixture"].round().to_dict()
        {-1.0: -2.0, 1.0: 2.0}
        """
        data, grid = self._data, floats(shocks, "The shocks").ravel()
        require_finite(grid, "The shocks", pd.RangeIndex(len(grid)))
        held = dict.fromkeys(data.core.columns, 0.0) | ({} if others is None else as_series(others, "others").to_dict())
        widest = grid[np.abs(grid).argmax()] if len(grid) else 0.0  # Its units stand for those of all the shocks.
        deviations = data.core.std()
        core = np.ones((len(grid), 1)) * core_moves(held | {factor: widest}, units, deviations, data.sample).to_numpy()
        core[:, deviations.index.get_loc(factor)] = grid * (deviations[factor] if units == "std" else 1.0)
        weights, means = self._respond(core, None)
        lines = np.linalg.lstsq(data.with_intercept(data.regressors), data.responses.to_numpy(), rcond=None)[0]
        curves = {
            "mixture": (weights[..., None] * means).sum(axis=2).reshape(len(grid), -1),
            "linear": data.with_intercept(data.regressors, core) @ lines,
        }
        index, names = pd.Index(grid, name=factor), data.responses.columns
        if portfolio is not None:
            columns = data.core.columns.append(names)
            tables = {model: pd.DataFrame(np.hstack([core, curve]), index, columns) for model, curve in curves.items()}
            return pd.DataFrame({model: as_portfolio(portfolio).pnl(table) for model, table in tables.items()})
        columns = pd.MultiIndex.from_product([names.to_flat_index(), curves], names=["factor", "model"])
        table = pd.DataFrame(np.stack(list(curves.values()), axis=2).reshape(len(grid), -1), index, columns)
        return table.droplevel("factor", axis=1) if data.single else table

    def __repr__(self) -> str:
        state = "" if self.converged else ", NOT converged"
        table = pd.concat([self.coefficients, self.sigma], axis=1)
        names = listing(self._data.responses.columns)
        return f"MixtureFit({names}; loglikelihood={self.loglikelihood:.3f}{state})\n{table!r}"

    def _respond(self, core: Floats, regime: RegimeChoice) -> tuple[Floats, Floats]:
        """The regimes' probabilities and means at each row of core moves."""
        data, found = self._data, self._found
        weights = found.priors(data.with_intercept(data.gate, core))
        if isinstance(regime, str) and regime == "current":
            weights[:] = np.eye(self.regimes)[found.posteriors[..., -1].argmax(axis=1)]
        elif regime is not None:
            if isinstance(regime, str) or whole_number(regime, "regime", 0) >= self.regimes:
                raise InputError(f'regime must be 0 to {self.regimes - 1} or "current", not {regime!r}.')
            weights[:] = np.eye(self.regimes)[int(regime)]
        return weights, found.means(data.with_intercept(data.regressors, core))

    @cached_property
    def _errors(self) -> tuple[Floats, Floats]:
        return standard_errors(self._data, self._found)

    @property
    def _one_set(self) -> bool:
        return self._data.single or self._data.shared

    def _rows(self, regimes_only: bool) -> pd.Index:
        regimes = pd.RangeIndex(self.regimes, name="regime")
        factors = titled(self._data.responses.columns.to_flat_index(), "factor")
        return regimes if regimes_only else pd.MultiIndex.from_product([factors, regimes])

    def _by_response(self, values: Floats) -> pd.DataFrame:
        table = values.swapaxes(1, 2).reshape(-1, values.shape[-1])
        return pd.DataFrame(table, self._rows(self._data.single), self._data.labels(self._data.regressors), copy=True)

    def _by_set(self, values: Floats) -> pd.DataFrame:
        table = values.reshape(-1, values.shape[-1])
        return pd.DataFrame(table, self._rows(self._one_set), self._data.labels(self._data.gate), copy=True)


@dataclass(frozen=True, eq=False, repr=False)
class MixtureStress(TransitiveStress):
    """From `MixtureFit.stress`. `moves` has the shock and the expected responses.

    Attributes
    ----------
    expected
        The blend: a number, or a Series by factor for several responses.
    probabilities
        By regime; with a row per factor where each has its own regimes.
    by_regime
        Each regime's own result; with a row per factor for several responses.
    """

    expected: float | pd.Series
    probabilities: pd.Series | pd.DataFrame
    by_regime: pd.Series | pd.DataFrame
    _data: MixtureData
    _found: MixtureEstimates
    _law: tuple[Floats, Floats, Floats]

    def simulate(self, paths: int, *, seed: int | None = None) -> Scenarios:
        """One step from the mixture given the shock, with the shocked factors as constants.

        Residuals keep the dependence that they had in history.

        Parameters
        ----------
        paths
            How many.
        seed
            The same seed gives the same paths. By default one is drawn, and kept in the result's `.seed`.

        Examples
        --------
        >>> x, noise = np.random.RandomState(1).randn(2, 2000)
        >>> y = pd.Series(np.where(np.arange(2000) % 3 == 0, 3.0 * x + noise, x + 0.3 * noise), name="stock")
        >>> stress = fs.fit_mixture(y, pd.DataFrame({"index": x}), seed=7).stress({"index": -2.0})
        >>> stress.simulate(1000, seed=1).cumulative().mean().round().to_dict()
        {'index': -2.0, 'stock': -3.0}
        """
        from fastress.transitive.mixture_paths import conditional_source  # Only this needs the path kernels.

        paths, _, seed = simulation_settings(paths, 1, seed)
        source = conditional_source(self._data, self._found, *self._law, seed)
        return simulated(source, self.moves.index, paths, 1, seed, Origin(self._data.sample))

    def __repr__(self) -> str:
        if isinstance(self.expected, float):
            table = pd.DataFrame({"probability": self.probabilities, "result": self.by_regime})
            return f"MixtureStress(expected={self.expected:.6g})\n{table!r}"
        return f"MixtureStress\n{self.by_regime.assign(expected=self.expected)!r}"
