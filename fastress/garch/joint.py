"""One GARCH model for each factor, joined by a copula."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import (
    Table,
    Vector,
    aligned,
    as_moves,
    as_probabilities,
    as_table,
    label_text,
    listing,
    locate,
    one_of,
    require_time_order,
    require_unique,
)
from fastress._kernels.distributions import draws
from fastress._kernels.distributions.draws import Laws
from fastress._kernels.garch.fit import NOT_CONVERGED
from fastress._kernels.garch.paths import Resampling
from fastress.distributions.copulas import COPULAS, StudentCopula, make_copula
from fastress.distributions.matrices import as_correlation, labelled, lower_factor, standardise
from fastress.distributions.sampling import one_law
from fastress.errors import ConvergenceWarning, FitError, InputError, warn
from fastress.garch.estimation import PARAMETERS, Distribution, Estimates, Specification, estimate, unpack_factors
from fastress.garch.sources import MixturePaths, ResampledPaths, cumulative, mixture_of
from fastress.garch.univariate import as_params, filtered, require_fitted
from fastress.scenarios.weighted import Scenarios, simulated, simulation_settings

Copula = Literal["gaussian", "student"]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class GarchCopula:
    """GJR-GARCH margins under a copula, from `fit_garch_copula` or `RollingFit.at`, or stated.

    Parameters
    ----------
    params
        A row per factor, with the columns of `GarchFit.params`.
    copula
        A `GaussianCopula` or `StudentCopula` of the innovations.
    next_variance
        Each factor's variance on the first simulated step.
    residuals
        Standardised residuals by date, which only `resample` needs.
    """

    params: pd.DataFrame
    copula: StudentCopula
    next_variance: pd.Series
    residuals: pd.DataFrame | None

    def __init__(
        self,
        params: pd.DataFrame,
        copula: StudentCopula,
        next_variance: Vector | float,
        residuals: pd.DataFrame | None = None,
    ) -> None:
        if not isinstance(params, pd.DataFrame) or params.empty or not isinstance(copula, StudentCopula):
            raise InputError(
                "params must be a DataFrame with a row per factor, and copula a Gaussian or Student copula."
            )
        factors = params.index
        require_unique(factors, "The rows of params")
        values = [as_params(row, f" of {label_text(factor)}") for factor, row in params.iterrows()]
        unnamed = isinstance(copula.factors, pd.RangeIndex)
        correlation = as_correlation(copula.correlation.to_numpy() if unnamed else copula.correlation, factors)
        variances = aligned(next_variance, factors, "The variances")
        if (variances <= 0.0).any():
            raise InputError(f"The variance of {listing(factors[variances <= 0.0])} must be positive.")
        if residuals is not None:
            table, dates, names = as_table(residuals, "The residuals")
            residuals = pd.DataFrame(table[:, locate(factors, names, "Factors", "the residuals")], dates, factors)
        set_fields(
            self,
            params=pd.DataFrame(values, index=factors, columns=PARAMETERS),
            copula=make_copula(labelled(*correlation), copula.df),
            next_variance=pd.Series(variances, index=factors),
            residuals=residuals,
        )

    @property
    def factors(self) -> pd.Index:
        return self.params.index

    def simulate(self, paths: int, *, horizon: int = 1, seed: int | None = None) -> Scenarios:
        """Paths from `next_variance`, with innovations drawn from the copula and the margins."""
        paths, horizon, seed = simulation_settings(paths, horizon, seed)
        packed = lower_factor(self.copula.correlation.to_numpy())[np.tril_indices(len(self.factors))]
        mixture = mixture_of(self.params.to_numpy()[None], packed[None], np.array([self.copula.df]))
        mixture.variances[0, 0] = self.next_variance
        return simulated(MixturePaths(mixture, seed), self.factors, paths, horizon, seed)

    def resample(
        self, paths: int, *, horizon: int = 1, probabilities: Vector | None = None, seed: int | None = None
    ) -> Scenarios:
        """Filtered historical simulation: a step takes all residuals from one date, drawn by `probabilities`."""
        if self.residuals is None:
            raise InputError("This model has no residuals to resample. Fit it with fit_garch_copula, or pass them.")
        paths, horizon, seed = simulation_settings(paths, horizon, seed)
        weights = cumulative(as_probabilities(probabilities, self.residuals.index))
        history = Resampling(
            weights, *(np.array(part, order="C") for part in (self.residuals, self.params, self.next_variance))
        )
        return simulated(ResampledPaths(history, seed), self.factors, paths, horizon, seed)

    def __repr__(self) -> str:
        return f"GarchCopula({self.copula!r})\n{self.params.assign(next_variance=self.next_variance)!r}"


def innovation_law(model: GarchCopula, factors: pd.Index) -> Laws:
    """The law of innovations with unit variance, with the factors in the given order."""
    factor = lower_factor(model.copula.correlation.loc[factors, factors].to_numpy())
    nu = model.params.loc[factors, "nu"].to_numpy()
    return one_law(factor, model.copula.df, draws.STUDENT, np.zeros(len(factors)), np.sqrt(1.0 - 2.0 / nu), nu)


def checked_copula(copula: str, window: int, factors: int) -> str:
    if factors >= window:
        raise InputError(
            f"The correlation of {factors:,} factors needs more than {window:,} rows. Use a longer window or fewer"
            ' factors, or fit_elliptical(..., shrinkage="ledoit_wolf").'
        )
    return one_of(copula, COPULAS, "copula")


def model_of_window(moves: pd.DataFrame, found: Estimates, window: int) -> GarchCopula:
    """The model of one window, whose rows are `moves`."""
    factors, params = moves.columns, found.params[window]
    require_fitted(found.status[window], factors)
    if math.isnan(found.copula_df[window]):
        raise FitError('Some factors move as one, so no Student-t copula fits. Drop one, or use copula="gaussian".')
    residuals, variances = zip(*map(filtered, moves.to_numpy().T, params), strict=True)
    lower: Floats = unpack_factors(found.cholesky[window], len(factors))
    return GarchCopula(
        pd.DataFrame(params, index=factors, columns=PARAMETERS),
        make_copula(labelled(standardise(lower @ lower.T)[1], factors), found.copula_df[window]),
        [variance[-1] for variance in variances],
        pd.DataFrame(np.transpose(residuals), index=moves.index, columns=factors),
    )


def fit_garch_copula(
    moves: Table, *, distribution: Distribution = "student", asymmetric: bool = True, copula: Copula = "gaussian"
) -> GarchCopula:
    """Fit each factor as `fit_garch` does, on all rows, and then a copula to their innovations."""
    values, rows, factors = as_moves(moves)
    require_time_order(rows)
    spec = Specification(distribution, bool(asymmetric), checked_copula(copula, *values.shape), len(rows), 1)
    found = estimate(np.ascontiguousarray(values.T), spec)
    if (short := found.status[0] == NOT_CONVERGED).any():
        warn(f"The GARCH fit of {listing(factors[short])} stopped short of an optimum.", ConvergenceWarning)
    return model_of_window(pd.DataFrame(values, index=rows, columns=factors), found, 0)
