"""One GARCH model for each factor, joined by a copula."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.frozen import assembled, set_fields
from fastress._boundary.inputs import (
    Matrix,
    Vector,
    aligned,
    as_probabilities,
    as_table,
    listing,
    locate,
    require_unique,
)
from fastress._kernels.garch.paths import Dynamics, Mixture, Resampling
from fastress.distributions.copulas import StudentCopula, make_copula
from fastress.distributions.matrices import as_correlation, labelled, lower_factor, standardise
from fastress.errors import InputError
from fastress.garch import sources
from fastress.garch.dynamics import pack, roots_of, symmetric
from fastress.garch.empirical import EmpiricalCopula, growth_of, held_below, moments_of, sizes_of
from fastress.garch.margins import PARAMETERS
from fastress.garch.moving import MovingCorrelation, stated_dcc
from fastress.garch.univariate import as_params_table, persistence_of
from fastress.moves.sample import MaxMove, Sample, move_limits
from fastress.scenarios.origin import Origin
from fastress.scenarios.weighted import Scenarios, simulated, simulation_settings


def _in_order(table: Any, factors: pd.Index) -> pd.DataFrame:
    values, dates, names = as_table(table, "The residuals")
    if isinstance(names, pd.RangeIndex) and len(names) == len(factors) and not names.isin(factors).all():
        names = factors
    return pd.DataFrame(values[:, locate(factors, names, "Factors", "the residuals")], dates, factors)


def _copula_in_order(copula: StudentCopula | EmpiricalCopula, factors: pd.Index) -> StudentCopula | EmpiricalCopula:
    if isinstance(copula, EmpiricalCopula):
        return EmpiricalCopula(_in_order(copula.residuals, factors), smoothing=copula.smoothing)
    unnamed = isinstance(copula.factors, pd.RangeIndex)
    correlation = as_correlation(copula.correlation.to_numpy() if unnamed else copula.correlation, factors)
    return make_copula(labelled(*correlation), copula.df)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class GarchCopula:
    """GJR-GARCH margins under a copula, from `fit_garch_copula` or `RollingFit.at`, or stated.

    Parameters
    ----------
    params
        A row per factor, with the columns of `GarchFit.params`.
    copula
        A `GaussianCopula`, `StudentCopula` or `EmpiricalCopula` of the innovations.
    next_variance
        Each factor's variance on the first simulated step.
    residuals
        Standardised residuals by date, which only `resample` needs.
    dcc
        "a", "b" and optionally "g", for correlations that move around the copula's. By default they are constant.
    next_correlation
        With `dcc`, the correlation on the first simulated step. By default it is the copula's or, for an empirical
        copula, the one after its last day.

    Examples
    --------
    >>> params = pd.DataFrame({"omega": 0.05, "alpha": 0.1, "beta": 0.85}, index=["a", "b"])
    >>> model = fs.GarchCopula(params, fs.GaussianCopula([[1, 0.5], [0.5, 1]]), 1.0, dcc={"a": 0.05, "b": 0.9})
    >>> model.simulate(1000, horizon=10, seed=1)
    Scenarios(1,000 x 10 steps of 'a', 'b'; equal weights, seed 1)
    """

    params: pd.DataFrame
    copula: StudentCopula | EmpiricalCopula
    next_variance: pd.Series
    residuals: pd.DataFrame | None
    _moving: MovingCorrelation | None = None
    _sample: Sample | None = None
    _centred: bool = False  # Fitted with a zero mean, so the mean of the residuals must not bring a drift back.

    def __init__(
        self,
        params: pd.DataFrame,
        copula: StudentCopula | EmpiricalCopula,
        next_variance: Vector | float,
        residuals: pd.DataFrame | None = None,
        *,
        dcc: Vector | None = None,
        next_correlation: Matrix | None = None,
    ) -> None:
        if not isinstance(params, pd.DataFrame) or params.empty:
            raise InputError("params must be a DataFrame with a row per factor.")
        if not isinstance(copula, StudentCopula | EmpiricalCopula):
            raise InputError(f"copula must be a GaussianCopula, StudentCopula or EmpiricalCopula, not {copula!r}.")
        factors = params.index
        require_unique(factors, "The rows of params")
        values = as_params_table(params)
        copula, variances = _copula_in_order(copula, factors), aligned(next_variance, factors, "The variances")
        if (variances <= 0.0).any():
            raise InputError(f"The variance of {listing(factors[variances <= 0.0])} must be positive.")
        set_fields(
            self,
            params=pd.DataFrame(values, index=factors, columns=PARAMETERS),
            copula=copula,
            next_variance=pd.Series(variances, index=factors),
            residuals=None if residuals is None else _in_order(residuals, factors),
            _moving=stated_dcc(dcc, copula, next_correlation),
        )

    @property
    def factors(self) -> pd.Index:
        """The factors' names."""
        return self.params.index

    @property
    def dcc(self) -> pd.Series | None:
        """ "a", "b" and, for the asymmetric form, "g". None if the correlations are constant."""
        return None if self._moving is None else self._moving.weights.copy()

    @property
    def next_correlation(self) -> pd.DataFrame:
        """The correlation on the first simulated step."""
        if self._moving is None:
            return self.copula.correlation
        return labelled(standardise(symmetric(self._moving.next_q))[1], self.factors)

    def simulate(self, paths: int, *, horizon: int = 1, seed: int | None = None, max_move: MaxMove = None) -> Scenarios:
        """Paths from `next_variance` and `next_correlation`, with innovations drawn from the copula.

        Parameters
        ----------
        paths, horizon
            How many paths, of how many steps.
        seed
            The same seed gives the same paths. By default one is drawn, and kept in the result's `.seed`.
        max_move
            Limits each step's move, and the variance follows the limited move: "history" for the range of the fitted
            moves, a size in the units of the moves, or a size for each factor that it names.

        Examples
        --------
        >>> model = fs.fit_garch_copula(np.random.RandomState(1).randn(300, 2), copula="empirical")
        >>> float(model.simulate(1000, horizon=5, seed=1, max_move=2.0).to_numpy().max())
        2.0
        """
        paths, horizon, seed = simulation_settings(paths, horizon, seed)
        limits = move_limits(max_move, self.factors, self._sample)
        if self._moving is not None and horizon > 1:
            sources.require_few_steps(len(self.factors), paths, horizon)
        params, growth = simulated_params(self)
        if isinstance(self.copula, EmpiricalCopula):
            days, sizes = self._innovations
            copulas = sources.listed_days(days[None], self.copula.smoothing)
        else:
            copulas, sizes = sources.parametric_copulas(np.array([self.copula.df])), None
        bare_days = copulas.days if copulas.days and not copulas.smoothing else None
        margins = sources.limited(sources.margins_of(params[None], sizes), limits)
        starts = sources.listed_starts(params[None], self.next_variance.to_numpy()[None, None])
        source = sources.MixturePaths(Mixture(np.ones(1), starts, copulas, margins), self._dependence(horizon), seed)
        origin = Origin(self._sample, fitted_drift(self), growth, limits, resampled_days=bare_days)
        return simulated(source, self.factors, paths, horizon, seed, origin)

    def resample(
        self,
        paths: int,
        *,
        horizon: int = 1,
        probabilities: Vector | None = None,
        seed: int | None = None,
        max_move: MaxMove = None,
        stationary: bool = False,
    ) -> Scenarios:
        """Filtered historical simulation: a step takes all residuals from one date, as they were.

        Parameters
        ----------
        paths, horizon, seed, max_move
            As in `simulate`.
        probabilities
            Of the dates of `residuals`; by default equal.
        stationary
            Stressed days have large residuals, and drawing them step after step can make the variance explode. True
            scales alpha and gamma down, as far as keeps the fitted persistence. The first step does not change.

        Examples
        --------
        >>> model = fs.fit_garch_copula(np.random.RandomState(1).randn(300, 2))
        >>> model.resample(1000, horizon=60, probabilities=model.residuals[0] ** 2, stationary=True, seed=1)
        Scenarios(1,000 x 60 steps of 0, 1; equal weights, seed 1)
        """
        if self.residuals is None:
            raise InputError("This model has no residuals to resample. Fit it with fit_garch_copula, or pass them.")
        paths, horizon, seed = simulation_settings(paths, horizon, seed)
        limits = move_limits(max_move, self.factors, self._sample)
        weights, params = as_probabilities(probabilities, self.residuals.index), self.params.to_numpy()
        days = self._without_drift(self.residuals.to_numpy())
        moments = moments_of(days, weights)
        growth = growth_of(params, moments)
        if stationary:
            params, growth = held_below(params, moments, persistence_of(params))
        starts = sources.listed_starts(params[None], self.next_variance.to_numpy()[None, None])
        margins = sources.limited(sources.margins_of(params[None], 1.0), limits)
        source = sources.ResampledPaths(Resampling(sources.cumulative(weights), days, starts, margins), seed)
        origin = Origin(
            self._sample,
            self._drift(self.residuals),
            growth,
            limits,
            resampled_days=1.0 / np.square(weights).sum(),
        )
        return simulated(source, self.factors, paths, horizon, seed, origin)

    def __repr__(self) -> str:
        weights = "" if self.dcc is None else "".join(f", {name}={value:.4g}" for name, value in self.dcc.items())
        return f"GarchCopula({self.copula!r}{weights})\n{self.params.assign(next_variance=self.next_variance)!r}"

    def _without_drift(self, days: Floats) -> Floats:
        return np.array(days - days.mean(axis=0) if self._centred else days, order="C")

    def _drift(self, drawn: pd.DataFrame | None) -> Floats | None:
        if self._sample is None:
            return None
        mu = self.params["mu"].to_numpy()
        return mu if drawn is None or self._centred else mu + (np.sqrt(self.next_variance) * drawn.mean()).to_numpy()

    @cached_property
    def _innovations(self) -> tuple[Floats, Floats]:
        return innovations_of(self, np.arange(len(self.factors)))

    def _dependence(self, horizon: int) -> Floats | Dynamics:
        if self._moving is not None:
            first_q = self._moving.next_q[None]
            return roots_of(first_q) if horizon == 1 else Dynamics(self._moving.correlations.recursions, first_q)
        if isinstance(self.copula, EmpiricalCopula):
            return np.zeros((1, 0))
        return pack(lower_factor(self.copula.correlation.to_numpy()))[None]


# What other modules of fastress may ask of a GarchCopula. None of it is public.


def fitted_model(
    stated: GarchCopula, moving: MovingCorrelation | None, sample: Sample | None, centred: bool
) -> GarchCopula:
    """`stated`, with what only a fit knows."""
    known = {field.name: getattr(stated, field.name) for field in fields(stated)}
    return assembled(GarchCopula, **known | {"_moving": moving, "_sample": sample, "_centred": centred})


def moving_correlation(model: GarchCopula) -> MovingCorrelation | None:
    return model._moving


def fitted_sample(model: GarchCopula) -> Sample | None:
    return model._sample


def fitted_drift(model: GarchCopula) -> Floats | None:
    """The mean move of a step of `simulate`, where it was estimated."""
    return model._drift(model.copula.residuals if isinstance(model.copula, EmpiricalCopula) else None)


def simulated_params(model: GarchCopula) -> tuple[Floats, Floats]:
    """params[factor, 6] as `simulate` uses them, and what a step then multiplies each expected variance by."""
    params = model.params.to_numpy()
    if isinstance(model.copula, EmpiricalCopula):
        return held_below(params, moments_of(model._without_drift(model.copula.residuals.to_numpy())), 1.0)
    return params, persistence_of(params)


def innovations_of(model: GarchCopula, order: np.ndarray) -> tuple[Floats, Floats]:
    """The days[day, factor] of an empirical copula, and each factor's multiple of a correlated draw from them.

    The factors are those at the positions `order`.
    """
    assert isinstance(model.copula, EmpiricalCopula)
    days = model.copula.residuals.to_numpy()[:, order]
    if model._moving is None:
        return model._without_drift(days), np.ones(len(order))
    sizes, correlations = sizes_of(days.T), model._moving.reordered(order).correlations
    return correlations.decorrelated((days / sizes).T[None], model._centred)[0], sizes
