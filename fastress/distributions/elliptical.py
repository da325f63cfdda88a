"""Multivariate normal and Student-t laws, with their exact conditionals and risk."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.frozen import assembled, set_fields
from fastress._boundary.inputs import (
    Confidence,
    Matrix,
    Vector,
    aligned,
    as_confidence,
    as_confidences,
    as_names,
    as_series,
    as_square,
    is_labelled,
    listing,
    locate,
)
from fastress._boundary.limits import simulation_size
from fastress._kernels.distributions import draws
from fastress._kernels.distributions.draws import Laws
from fastress._running.blas import serial_blas
from fastress.distributions.compounding import mend_simple_returns
from fastress.distributions.law import Law, law_origin
from fastress.distributions.matrices import (
    Repair,
    definite_factor,
    labelled,
    lower_factor,
    require_semidefinite,
    standardise,
)
from fastress.distributions.reverse.chart import Chart
from fastress.distributions.sampling import IndependentSteps, as_df, one_law, step_limits
from fastress.distributions.shocks import ShockUnits, read_shock
from fastress.distributions.standard import log_kernel, standard_quantile, tail_mean
from fastress.errors import InputError
from fastress.moves.sample import MaxMove, Sample
from fastress.portfolio.book import Portfolio, Portfolios, is_linear, linear_exposures
from fastress.risk.doubts import Verdict, judge_drift
from fastress.risk.profile import RiskProfile, as_profile
from fastress.scenarios.weighted import Scenarios, simulated, simulation_settings


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Elliptical(Law):
    """A multivariate normal or, with `df`, Student-t law of one step's moves.

    Parameters
    ----------
    mean
        The centre: one number, or one for each factor.
    shape
        The normal's covariance. The Student-t's covariance is df / (df - 2) times it. It may be singular.
    df
        At least 1. Left out, the law is normal and `.df` is infinite.

    Attributes
    ----------
    repair
        How far the correlations had to move, for a law from `stressed_regime` that needed repair.

    Examples
    --------
    >>> Elliptical({"a": 0.0, "b": 0.0}, [[4.0, 1.0], [1.0, 1.0]]).condition({"a": -2.0}).mean.to_dict()
    {'b': -0.5}
    """

    mean: pd.Series
    shape: pd.DataFrame
    df: float
    repair: Repair | None
    _sample: Sample | None = field(default=None, kw_only=True)

    def __init__(self, mean: Vector | float, shape: Matrix, df: float | None = None) -> None:
        names = as_series(mean, "The means").index if is_labelled(mean) else None
        matrix, factors = as_square(shape, names, "the shape matrix")
        require_semidefinite(matrix, factors, "the shape matrix")
        set_fields(self, **law_fields(aligned(mean, factors, "The means"), matrix, factors, as_df(df)))

    @property
    def factors(self) -> pd.Index:
        """The factors' names."""
        return self.mean.index

    @property
    def covariance(self) -> pd.DataFrame:
        """(factor, factor), of one step's moves. A Student-t needs df above 2."""
        if self.df <= 2.0:
            raise InputError(f"A Student-t with df {self.df:.3g} has no covariance; that needs df above 2.")
        return self.shape / (1.0 - 2.0 / self.df)

    @property
    def correlation(self) -> pd.DataFrame:
        """(factor, factor): `shape`, scaled to a unit diagonal."""
        return labelled(standardise(self.shape.to_numpy())[1], self.factors)

    @property
    def volatility(self) -> pd.Series:
        """Each factor's standard deviation, which is infinite for df of 2 or less."""
        scale = np.sqrt(np.diag(self.shape))
        return pd.Series(scale / math.sqrt(1.0 - 2.0 / self.df) if self.df > 2.0 else math.inf, index=self.factors)

    @serial_blas()
    def condition(self, shock: Vector, *, units: ShockUnits = "moves", keep: bool = False) -> "Elliptical":
        """The exact law of the other factors, given the moves of those in `shock`.

        With ``units="std"`` a shock is a multiple of the factor's standard deviation. `keep` leaves the shocked
        factors in the law, as constants, so that a portfolio which holds them can be priced. A shock that looks to be
        in other units than the moves gives a warning.

        Examples
        --------
        >>> law = fs.Elliptical({"a": 0.0, "b": 0.0}, [[4.0, 1.0], [1.0, 1.0]])
        >>> law.condition({"a": -2}, units="std", keep=True).mean.to_dict()
        {'a': -4.0, 'b': -1.0}
        """
        # The volatility has no bound as df falls to 2, so there it says nothing of a shock's size.
        scale = pd.Series(np.sqrt(np.diag(self.shape) / (1.0 - 2.0 / max(self.df, 3.0))), self.factors)
        given, moves = read_shock(shock, units, self.volatility, "the law", self._sample, scale)
        if len(given) == len(self.factors) and not keep:
            raise InputError("The shock names every factor, so none is left to infer. Pass keep=True to price it.")
        mean, shape = self.mean.to_numpy(), self.shape.to_numpy()
        factor = definite_factor(shape[np.ix_(given, given)], self.factors[given], "The shocked factors")
        surprise = linalg.solve_triangular(factor, moves - mean[given], lower=True)
        loadings = linalg.solve_triangular(factor, shape[given], lower=True)
        mean, rest = mean + surprise @ loadings, shape - loadings.T @ loadings
        determined = np.diag(rest) <= 1e-12 * np.diag(shape)
        determined[given], mean[given] = True, moves
        rest[determined], rest[:, determined] = 0.0, 0.0
        if math.isfinite(self.df):
            rest *= (self.df + surprise @ surprise) / (self.df + len(given))
        kept = np.arange(len(mean)) if keep else np.delete(np.arange(len(mean)), given)
        fields = law_fields(mean[kept], rest[np.ix_(kept, kept)], self.factors[kept], self.df + len(given))
        return assembled(Elliptical, **fields, _sample=self._sample)

    def risk(self, portfolios: Portfolios, confidence: Confidence = (0.95, 0.99), *, horizon: int = 1) -> RiskProfile:
        """VaR and ES of linear portfolios in closed form, at each step. Several steps need a normal law.

        Simple returns compound, and their prices stop at zero, which has no closed form. Where either matters the
        figures are those of `simulate` with seed 0, and the result has standard errors and that seed.

        Parameters
        ----------
        portfolios
            A `Portfolio`, a mapping or list of them, or a DataFrame with a row of exposures each.
        confidence
            One level or several.
        horizon
            How many steps.

        Examples
        --------
        >>> law = fs.Elliptical({"a": 0.0}, [[0.02**2]])
        >>> law.risk(fs.Portfolio({"a": 100.0}), 0.99, horizon=4).var.iloc[-1].round(2).tolist()
        [9.31]
        """
        levels, steps = as_confidences(confidence), np.arange(1, simulation_size(1, horizon)[1] + 1)[:, None]
        if math.isfinite(self.df) and (horizon > 1 or self.df == 1.0):
            raise InputError(
                "A Student-t has closed-form risk only for one step and df above 1. Use simulate(...).risk."
            )
        names, exposures = linear_exposures(portfolios, self.factors)
        drift = (exposures @ self.mean.to_numpy())[:, None, None] * steps
        variance = np.maximum((exposures @ self.shape.to_numpy() * exposures).sum(axis=1), 0.0)
        quantile = standard_quantile(self.df, levels)
        shortfall = tail_mean(self.df, quantile) / (1.0 - levels)
        summary = np.zeros((len(names), len(steps), len(levels), 4))
        for figure, multiple in enumerate((quantile, shortfall)):
            summary[..., figure] = np.sqrt(variance[:, None, None] * steps) * multiple - drift
        seed = mend_simple_returns(with_sample(self, self._sample), portfolios, levels, summary)
        verdict = Verdict(summary, levels, None if isinstance(portfolios, Portfolio) else names)
        if self._drift() is not None:
            judge_drift(verdict, -drift[..., 0])
        return as_profile(summary, levels, verdict.names, seed, verdict.doubts)

    def covar(
        self,
        portfolios: Portfolios,
        given: Hashable | Sequence[Hashable],
        confidence: Confidence = (0.95, 0.99),
        *,
        distress: float = 0.95,
    ) -> RiskProfile:
        """CoVaR and its ES: the risk when each factor in `given` is at its own lower 1 - `distress` quantile.

        Parameters
        ----------
        portfolios, confidence
            As in `risk`, over one step.
        given
            A factor, or a list of them.
        distress
            0.95 puts each at its 5% quantile.

        Examples
        --------
        >>> law = fs.Elliptical({"a": 0.0, "b": 0.0}, [[1.0, 0.6], [0.6, 1.0]])
        >>> law.covar(fs.Portfolio({"b": 1.0}), "a", 0.99).var.iloc[0].round(2).tolist()
        [2.85]
        """
        return self.condition(distressed(self, given, distress), keep=True).risk(portfolios, confidence)

    def simulate(self, paths: int, *, horizon: int = 1, seed: int | None = None, max_move: MaxMove = None) -> Scenarios:
        """Paths whose steps are independent draws of this law.

        Parameters
        ----------
        paths, horizon
            How many paths, of how many steps.
        seed
            The same seed gives the same paths. By default one is drawn, and kept in the result's `.seed`.
        max_move
            Holds each step's move within limits: "history" for the range of the moves that the law was fitted to, or
            a size in the units of the moves, one for all factors or by name. A shock that `condition` kept is never
            cut. Without limits, a short position in the log returns of a Student-t has no finite ES.

        Examples
        --------
        >>> float(fs.Elliptical({"a": 0.0}, [[1.0]], df=3).simulate(1000, seed=1, max_move=2.5).to_numpy().max())
        2.5
        """
        paths, horizon, seed = simulation_settings(paths, horizon, seed)
        limits = step_limits(max_move, self.mean, np.diag(self.shape), self._sample)
        source = IndependentSteps(step_law(self, self.factors), seed, limits=limits)
        return simulated(source, self.factors, paths, horizon, seed, law_origin(self, limits))

    def most_plausible(
        self,
        portfolio: Portfolio,
        *,
        loss: float | None = None,
        confidence: float | None = None,
        paths: int = 1_000_000,
        seed: int | None = None,
    ) -> pd.Series:
        """The densest scenario that loses at least `loss`, or the VaR at `confidence`.

        Parameters
        ----------
        portfolio
            Any portfolio, over one step. A linear one has a closed form. For others the search has several starts.
        loss, confidence
            Give one of them. `loss` is in the units of the P&L.
        paths, seed
            Of the simulation that finds the VaR of a portfolio that is not linear.

        Returns
        -------
        A move for each factor. ``.attrs`` holds the "loss" that it gives, its "logpdf", "converged" and any "seed".
        For a portfolio that is not linear, "ways" counts the rows that `ways_to_lose` has.

        Examples
        --------
        >>> law = fs.Elliptical({"a": 0.0, "b": 0.0}, [[1.0, 0.5], [0.5, 1.0]])
        >>> law.most_plausible(fs.Portfolio({"a": 100.0}, kind="log"), loss=50).round(3).to_dict()
        {'a': -0.693, 'b': -0.347}
        """
        loss, recorded = self._level(portfolio, loss, confidence, paths, seed)
        scenario = self._most_plausible(portfolio, loss)
        scenario.attrs.update(recorded)
        return scenario

    def __repr__(self) -> str:
        family = f"Student-t with df {self.df:.4g}" if math.isfinite(self.df) else "normal"
        return f"{type(self).__name__}({family} in {listing(self.factors)})"

    @cached_property
    def _factor(self) -> Floats:
        return definite_factor(self.shape.to_numpy(), self.factors, "The law has no density, since its factors")

    @serial_blas()
    def _log_density(self, points: Floats) -> Floats:
        whitened = linalg.solve_triangular(self._factor, (points - self.mean.to_numpy()).T, lower=True)
        distances = np.square(whitened).sum(axis=0)
        return log_kernel(self.df, len(self.factors), distances) - np.log(np.diag(self._factor)).sum()

    def _closed_var(self, portfolio: Portfolio, confidence: float) -> float | None:
        if not is_linear(portfolio):
            return None
        exposures = linear_exposures(portfolio, self.factors)[1][0]
        scale = math.sqrt(exposures @ self.shape.to_numpy() @ exposures)
        return scale * float(standard_quantile(self.df, confidence)) - float(exposures @ self.mean)

    def _level_holding(self, probability: float, paths: int, seed: int | None) -> tuple[float, dict[str, Any]]:
        size, tail = len(self.factors), 1.0 - probability
        square = size * special.fdtri(size, self.df, probability) if self.df < math.inf else special.chdtri(size, tail)
        return self._level_at(math.sqrt(square)), {}

    def _level_at(self, distance: float) -> float:
        standard = log_kernel(self.df, len(self.factors), np.array(distance**2))
        return float(standard - np.log(np.diag(self._factor)).sum())

    def _chart(self, held: Ints) -> Chart:
        scale, correlation = standardise(self._factor @ self._factor.T)
        return Chart(self.mean.to_numpy(), scale, correlation, self.df, held)

    def _densest(self, exposures: Floats, losses: Floats, starts: Floats | None = None) -> tuple[Floats, Floats, Bools]:
        mean, pulls = self.mean.to_numpy(), exposures @ self._factor @ self._factor.T
        needed = np.maximum(losses + exposures @ mean, 0.0)
        points = mean - pulls * (needed / (pulls * exposures).sum(axis=1))[:, None]
        return points, self._log_density(points), np.ones(len(points), dtype=bool)


def distressed(law: Elliptical, given: Hashable | Sequence[Hashable], distress: float) -> pd.Series:
    """The shock that puts each factor in `given` at its own lower 1 - `distress` quantile."""
    shock = law.mean - np.sqrt(np.diag(law.shape)) * standard_quantile(law.df, as_confidence(distress))
    return shock.iloc[locate(as_names(given), law.factors, "given", "the law")]


def law_fields(mean: Floats, shape: Floats, factors: pd.Index, df: float) -> dict[str, Any]:
    return {"mean": pd.Series(mean, index=factors), "shape": labelled(shape, factors), "df": df, "repair": None}


def with_sample(law: Elliptical, sample: Sample | None) -> Elliptical:
    """The same law, with the moves that `max_move="history"` and the check of units go by. Its mean is no drift."""
    return assembled(Elliptical, mean=law.mean, shape=law.shape, df=law.df, repair=law.repair, _sample=sample)


def step_law(law: Elliptical, factors: pd.Index) -> Laws:
    """For the kernels, with the factors in the given order."""
    order = law.factors.get_indexer(factors)
    scale, correlation = standardise(law.shape.to_numpy()[np.ix_(order, order)])
    return one_law(lower_factor(correlation), law.df, draws.ELLIPTICAL, law.mean.to_numpy()[order], scale)
