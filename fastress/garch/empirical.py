"""The empirical copula, and what keeps a variance that is fed with real residuals from exploding."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import Table, as_table, listing, number
from fastress._kernels.garch.filter import Moments
from fastress.distributions.matrices import labelled, standardise

SMOOTHING = 0.1


@dataclass(frozen=True, eq=False, init=False, repr=False)
class EmpiricalCopula:
    """Joint innovations for a `GarchCopula`: the residuals of one past day for all factors, times a random stretch.

    Parameters
    ----------
    residuals
        Standardised residuals, a row per day and a column per factor.
    smoothing
        s in the stretch (U / (1 - U))^s, which is scaled to a mean square of one: from 0, for the days as they were,
        to 0.2. Past the worst day, the chance of a loss x falls as x^(-1 / s).

    Examples
    --------
    >>> days = pd.DataFrame(np.random.RandomState(1).randn(500, 2), columns=["a", "b"])
    >>> fs.EmpiricalCopula(days)
    EmpiricalCopula('a', 'b'; 500 days, smoothing=0.1)
    """

    residuals: pd.DataFrame
    smoothing: float

    def __init__(self, residuals: Table, *, smoothing: float = SMOOTHING) -> None:
        values, rows, factors = as_table(residuals, "The residuals")
        table = pd.DataFrame(values, rows, factors, copy=False)
        set_fields(self, residuals=table, smoothing=number(smoothing, "smoothing", 0.0, 0.2))

    @property
    def factors(self) -> pd.Index:
        """The factors' names."""
        return self.residuals.columns

    @property
    def correlation(self) -> pd.DataFrame:
        """The residuals' second moments, scaled to a unit diagonal. Simulation does not need them."""
        values = self.residuals.to_numpy()
        return labelled(standardise(np.einsum("di,dj->ij", values, values))[1], self.factors)

    def __repr__(self) -> str:
        return f"EmpiricalCopula({listing(self.factors)}; {len(self.residuals):,} days, smoothing={self.smoothing:g})"


def moments_of(residuals: Floats, weights: Floats | None = None) -> Moments:
    """Of residuals[day, factor], under the days' probabilities."""
    weights = np.full(len(residuals), 1.0 / len(residuals)) if weights is None else weights
    powers = (residuals, np.square(residuals), np.square(np.minimum(residuals, 0.0)))
    return Moments(*(np.einsum("d,df->f", weights, power) for power in powers))


def sizes_of(residuals: Floats) -> Floats:
    """The root mean square of residuals[..., day]. Dynamic correlations act on residuals in these units."""
    squares = np.square(residuals).mean(axis=-1)
    return np.sqrt(np.where(squares > 0.0, squares, 1.0))


def growth_of(params: Floats, moments: Moments) -> Floats:
    """What a step multiplies the expected variance by: alpha E[z^2] + gamma E[z^2; z < 0] + beta."""
    _, _, alpha, gamma, beta, _ = np.moveaxis(params, -1, 0)
    return alpha * moments.square + gamma * moments.negative_square + beta


def held_below(params: Floats, moments: Moments, ceiling: Floats | float) -> tuple[Floats, Floats]:
    """params[..., 6] with alpha and gamma scaled down where the growth would pass `ceiling`, and the growth then."""
    mu, omega, alpha, gamma, beta, nu = np.moveaxis(params, -1, 0)
    growth = growth_of(params, moments)
    over = (growth > ceiling) & (growth > beta)
    share = np.divide(np.maximum(ceiling - beta, 0.0), growth - beta, out=np.ones_like(growth), where=over)
    return np.stack([mu, omega, share * alpha, share * gamma, beta, nu], axis=-1), np.minimum(growth, ceiling)
