"""One factor's GJR-GARCH(1,1): fit, standard errors, filter and forecast."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from fastress._boundary.arrays import Bools, Floats
from fastress._boundary.inputs import Table, Vector, as_moves, label_text, locate, number, require_time_order
from fastress._boundary.limits import simulation_size
from fastress._kernels.garch import filter as garch_filter
from fastress._kernels.garch.derivatives import information
from fastress._kernels.garch.fit import ALPHA, GAMMA, NOT_CONVERGED, NU, STALE, standardise
from fastress._kernels.garch.fit_climb import BOUNDS
from fastress._kernels.garch.likelihood import BETA, ETA, UP, log_constant
from fastress._kernels.numerics.student import NORMAL_ETA
from fastress.errors import ConvergenceWarning, FitError, InputError, warn
from fastress.garch.deferred import deferring
from fastress.garch.margins import (
    CAUSES,
    PARAMETERS,
    STATUSES,
    Distribution,
    MarginSpecification,
    Mean,
    fit_margins,
    warn_of_zeros,
)

_PARAMETER_INDEX = pd.Index(PARAMETERS)


def _rules(params: Floats) -> dict[str, Bools]:
    _, omega, alpha, gamma, beta, _ = params.T
    return {
        "omega > 0": omega > 0.0,
        "alpha >= 0": alpha >= 0.0,
        "alpha + gamma >= 0": alpha + gamma >= 0.0,
        "beta >= 0": beta >= 0.0,
        "alpha + gamma / 2 + beta <= 1": alpha + gamma / 2 + beta <= 1.0 + 1e-12,
    }


def as_params(params: Vector, owner: str = "") -> Floats:
    """The six parameters, checked. Left out, mu and gamma are zero and nu is infinite."""
    stated = pd.Series(params, dtype=object)
    if isinstance(stated.index, pd.RangeIndex) and len(stated) == len(PARAMETERS):
        stated.index = pd.Index(PARAMETERS)
    locate(stated.index, pd.Index(PARAMETERS), f"The parameters{owner}", "a GARCH model")
    named = {"mu": 0.0, "gamma": 0.0, "nu": math.inf} | stated.to_dict()
    locate(PARAMETERS, pd.Index(list(named)), f"The parameters{owner}", "those given")
    values = [number(named[name], name + owner) for name in PARAMETERS[:NU]]
    nu = named["nu"] if named["nu"] == math.inf else number(named["nu"], "nu" + owner, 2.05, 1e8)
    checked = np.array([*values, nu])
    if broken := [rule for rule, holds in _rules(checked).items() if not holds]:
        raise InputError(f"The parameters{owner} must have {' and '.join(broken)}.")
    return checked


def as_params_table(params: pd.DataFrame) -> Floats:
    """(factor, 6), checked as `as_params` checks each row. A complete table that is sound needs no look at its rows."""
    if list(params.columns) == list(PARAMETERS) and all(dtype == np.float64 for dtype in params.dtypes):
        values = np.array(params, order="C")
        nu = values[:, NU]
        usable = np.isfinite(values[:, :NU]).all() and (((nu >= 2.05) & (nu <= 1e8)) | (nu == np.inf)).all()
        if usable and np.all(list(_rules(values).values())):
            return values
    return np.array([as_params(row, f" of {label_text(factor)}") for factor, row in params.iterrows()])


def persistence_of(params: Floats) -> Floats:
    return params[..., ALPHA] + 0.5 * params[..., GAMMA] + params[..., BETA]


class _OneFactor(NamedTuple):
    values: Floats
    rows: pd.Index
    factors: pd.Index


def _one_factor(moves: Table) -> _OneFactor:
    values, rows, factors = as_moves(moves)
    if len(factors) > 1:
        raise InputError(f"Expected the moves of one factor, not {len(factors)}. fit_garch_copula fits several.")
    require_time_order(rows)
    return _OneFactor(values[:, 0], rows, factors)


@deferring("variance", "residuals")
@dataclass(frozen=True, eq=False, repr=False)
class GarchFilter:
    """Moves filtered through GARCH parameters, from `filter_garch`.

    Attributes
    ----------
    params
        mu, omega, alpha, gamma, beta and nu, in h = omega + (alpha + gamma [e < 0]) e^2 + beta h. nu is infinite for
        normal innovations.
    variance
        Each day's variance, given the days before it.
    residuals
        (move - mu) / sqrt(variance).
    next_variance
        The variance of the day after the last.
    loglikelihood
        Of the moves, under these parameters.
    """

    params: pd.Series
    variance: pd.Series
    residuals: pd.Series
    next_variance: float
    loglikelihood: float

    @property
    def persistence(self) -> float:
        """alpha + gamma / 2 + beta: the share of a shock to the variance that is left a step later."""
        return float(persistence_of(self.params.to_numpy()))

    def forecast(self, horizon: int) -> pd.Series:
        """The expected variance of each step's own move, for the steps 1 to `horizon`, in the square of the units.

        Examples
        --------
        >>> found = fs.filter_garch(np.array([1.0, -1.0, 1.0]), {"omega": 0.2, "alpha": 0.1, "beta": 0.8})
        >>> found.forecast(3).round(2).to_dict()
        {1: 1.3, 2: 1.37, 3: 1.43}
        """
        steps = pd.RangeIndex(1, simulation_size(1, horizon)[1] + 1, name="step")
        powers = self.persistence ** np.arange(len(steps))
        variances = self.next_variance * powers + self.params["omega"] * (np.cumsum(powers) - powers)
        return pd.Series(variances, index=steps, name="variance")

    def __repr__(self) -> str:
        head = f"{len(self.variance):,} rows, loglikelihood={self.loglikelihood:.3f}"
        return f"GarchFilter({head})\n{self.params.to_string()}"


@deferring("_information")
@dataclass(frozen=True, eq=False, repr=False)
class GarchFit(GarchFilter):
    """A `GarchFilter` at the maximum-likelihood parameters, from `fit_garch`.

    Attributes
    ----------
    converged
        False if the search stopped short of an optimum.
    on_bound
        The bounds that the optimum lies on, such as "alpha" or "persistence". That is common, and counts as converged.
    """

    converged: bool
    on_bound: tuple[str, ...]
    _information: tuple[Floats, Floats, Floats]

    @property
    def std_errors(self) -> pd.Series:
        """The robust standard errors."""
        return self.std_errors_by_kind["robust"]

    @cached_property
    def std_errors_by_kind(self) -> pd.DataFrame:
        """Columns "hessian", "outer_product" and "robust", holding the bounds in `on_bound` fixed.

        A parameter that is fixed, by the model or by a bound, has NaN.
        """
        hessian, outer, to_params = self._information
        inverse = np.linalg.pinv(hessian, rcond=1e-15, hermitian=True)
        outer_inverse = np.linalg.pinv(outer, rcond=1e-15, hermitian=True)
        kinds = {"hessian": inverse, "outer_product": outer_inverse, "robust": inverse @ outer @ inverse}
        variances = pd.DataFrame(
            {kind: ((to_params @ matrix) * to_params).sum(axis=1) for kind, matrix in kinds.items()}, index=PARAMETERS
        )
        return np.sqrt(variances.where(variances > 0.0))

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        bounds = f" on the bound of {', '.join(self.on_bound)}" if self.on_bound else ""
        table = pd.DataFrame({"estimate": self.params, "std_error": self.std_errors})
        return (
            f"GarchFit({len(self.variance):,} rows, loglikelihood={self.loglikelihood:.3f}, {state}{bounds})\n{table!r}"
        )


def filtered(moves: Floats, params: Floats) -> tuple[Floats, Floats]:
    """Standardised residuals, and variances with one more for the next day."""
    residuals, variances = np.empty(len(moves)), np.empty(len(moves) + 1)
    garch_filter.filter_variance(np.array(moves), np.array(params), len(moves), residuals, variances)
    return residuals / np.sqrt(variances[:-1]), variances


def _filter_fields(series: _OneFactor, params: Floats) -> tuple[pd.Series, Any, Any, float]:
    residuals, variances = filtered(series.values, params)
    return (
        pd.Series(params, index=_PARAMETER_INDEX.view(), name=series.factors[0], copy=False),
        partial(pd.Series, variances[:-1], index=series.rows, name="variance", copy=False),
        partial(pd.Series, residuals, index=series.rows, name="residual", copy=False),
        float(variances[-1]),
    )


def filter_garch(moves: Table, params: Vector) -> GarchFilter:
    """Filter one factor's moves through given parameters.

    Parameters
    ----------
    moves
        One factor's moves, oldest first.
    params
        By name, as in `GarchFilter.params`, with mu in the units of the moves and omega in their square. Left out, mu
        and gamma are 0 and innovations are normal.

    Examples
    --------
    >>> found = fs.filter_garch(np.array([1.0, -1.0, 1.0]), {"omega": 0.1, "alpha": 0.1, "gamma": 0.2, "beta": 0.7})
    >>> found.variance.round(2).tolist()
    [1.0, 0.9, 1.03]
    """
    values = as_params(params)
    named, variance, residuals, next_variance = _filter_fields(_one_factor(moves), values)
    variance, residuals = variance(), residuals()
    nu = min(named["nu"], 1.0 / NORMAL_ETA)
    densities = log_constant(nu)[0] - 0.5 * (np.log(variance) + (nu + 1.0) * np.log1p(residuals**2 / (nu - 2.0)))
    return GarchFilter(named, variance, residuals, next_variance, float(densities.sum()))


def _scaled(moves: Floats, params: Floats, zero_mean: bool) -> tuple[Floats, Floats, float]:
    """The moves and theta in the unit of the fit, in which its bounds are stated; and that unit."""
    y = np.empty(len(moves))
    origin, unit, _, _ = standardise(moves, zero_mean, y)
    mu, omega, alpha, gamma, beta, nu = params.tolist()
    theta = [(mu - origin) / unit, omega / unit**2, alpha, alpha + gamma, beta, max(1.0 / nu, NORMAL_ETA)]
    return y, np.array(theta), unit


def _information(y: Floats, theta: Floats, unit: float, held: Floats) -> tuple[Floats, Floats, Floats]:
    """As `information_of`, where the free directions are those along the constraints with the normals `held`."""
    hessian, scores = np.empty((len(theta), len(theta))), np.empty((len(theta), len(y)))
    information(y, theta, hessian, scores)
    free = linalg.null_space(np.vstack([np.zeros(len(theta)), held]))
    to_params = free.copy()
    to_params[GAMMA] -= free[UP]
    to_params[np.abs(to_params) < 1e-12] = 0.0
    to_params *= np.array([unit, unit**2, 1.0, 1.0, 1.0, -(theta[ETA] ** -2)])[:, None]
    scores = np.einsum("vf,vt->ft", free, scores)
    return free.T @ hessian @ free, np.einsum("ft,gt->fg", scores, scores), to_params


def information_of(fit: GarchFit) -> tuple[Floats, Floats, Floats]:
    """The Hessian and the outer product on the free directions, and their map to the parameters."""
    return fit._information


def require_fitted(statuses: np.ndarray, factors: pd.Index) -> None:
    if (failed := statuses >= STALE).any():
        factor = failed.argmax()
        cause = CAUSES[STATUSES[statuses[factor]]]
        raise FitError(f"No GARCH model fits {label_text(factors[factor])}: {cause}. Check it for stale prices.")


def fit_garch(
    moves: Table, *, distribution: Distribution = "student", asymmetric: bool = True, mean: Mean = "constant"
) -> GarchFit:
    """Fit h = omega + (alpha + gamma [e < 0]) e^2 + beta h, with e = move - mu, by maximum likelihood.

    Parameters
    ----------
    moves
        One factor's moves in any unit, oldest first; at least 50.
    distribution
        Of the innovations, which have unit variance: "student", with nu from 2.05 to 500, or "normal".
    asymmetric
        False fixes gamma at zero.
    mean
        "zero" fixes mu at zero, so that the drift of the sample does not enter long horizons.

    Examples
    --------
    >>> fit = fs.fit_garch(np.random.RandomState(1).standard_t(5, 1000), mean="zero")
    >>> fit.converged, float(fit.params["mu"]), len(fit.forecast(10))
    (True, 0.0, 10)
    """
    series = _one_factor(moves)
    spec = MarginSpecification(distribution, bool(asymmetric), mean, len(series.values))
    found = fit_margins(series.values[None], spec, range(1))
    warn_of_zeros(series.values[:, None], series.factors, spec, found.params, found.status)
    require_fitted(found.status[0], series.factors)
    params, converged = found.params[0, 0], bool(found.status[0, 0] != NOT_CONVERGED)
    if not converged:
        warn(f"The GARCH fit of {label_text(series.factors[0])} stopped short of an optimum.", ConvergenceWarning)
    model, value = spec.model, float(found.loglikelihood[0, 0])
    y, theta, unit = _scaled(series.values, params, model.zero_mean)
    touching = model.normals @ theta - model.limits < 1e-11
    on_bound = tuple(itertools.compress(BOUNDS, touching[model.equalities :].tolist()))
    later: Any = partial(_information, y, theta, unit, model.normals[touching])
    return GarchFit(*_filter_fields(series, params), value, converged, on_bound, later)
