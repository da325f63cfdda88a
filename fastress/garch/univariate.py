"""One factor's GJR-GARCH(1,1): fit, standard errors, filter and forecast."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import Table, Vector, as_moves, label_text, locate, number, require_time_order
from fastress._boundary.limits import simulation_size
from fastress._kernels.garch import filter as garch_filter
from fastress._kernels.garch import fit as garch_fit
from fastress._kernels.garch import likelihood as garch_likelihood
from fastress._kernels.numerics.student import NORMAL_ETA
from fastress.errors import ConvergenceWarning, FitError, InputError, warn
from fastress.garch.margins import CAUSES, PARAMETERS, STATUSES, Distribution, MarginSpecification, Mean, fit_margins


def as_params(params: Vector, owner: str = "") -> Floats:
    """The six parameters, checked. Left out, mu and gamma are zero and nu is infinite."""
    stated = pd.Series(params, dtype=object)
    if isinstance(stated.index, pd.RangeIndex) and len(stated) == len(PARAMETERS):
        stated.index = pd.Index(PARAMETERS)
    locate(stated.index, pd.Index(PARAMETERS), f"The parameters{owner}", "a GARCH model")
    named = {"mu": 0.0, "gamma": 0.0, "nu": math.inf} | stated.to_dict()
    locate(PARAMETERS, pd.Index(list(named)), f"The parameters{owner}", "those given")
    mu, omega, alpha, gamma, beta = (number(named[name], name + owner) for name in PARAMETERS[:5])
    nu = named["nu"] if named["nu"] == math.inf else number(named["nu"], "nu" + owner, 2.05, 1e8)
    rules = {
        "omega > 0": omega > 0.0,
        "alpha >= 0": alpha >= 0.0,
        "alpha + gamma >= 0": alpha + gamma >= 0.0,
        "beta >= 0": beta >= 0.0,
        "alpha + gamma / 2 + beta <= 1": alpha + gamma / 2 + beta <= 1.0 + 1e-12,
    }
    if broken := [rule for rule, holds in rules.items() if not holds]:
        raise InputError(f"The parameters{owner} must have {' and '.join(broken)}.")
    return np.array([mu, omega, alpha, gamma, beta, nu])


def persistence_of(params: Floats) -> Floats:
    return params[..., 2] + 0.5 * params[..., 3] + params[..., 4]


def _one_series(moves: Table) -> pd.Series:
    values, rows, factors = as_moves(moves)
    if len(factors) > 1:
        raise InputError(f"Expected the moves of one factor, not {len(factors)}. fit_garch_copula fits several.")
    require_time_order(rows)
    return pd.Series(values[:, 0], index=rows, name=factors[0], copy=False)


@dataclass(frozen=True, eq=False, repr=False)
class GarchFilter:
    """Moves filtered through GARCH parameters.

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
    """

    params: pd.Series
    variance: pd.Series
    residuals: pd.Series
    next_variance: float
    loglikelihood: float

    @property
    def persistence(self) -> float:
        return float(persistence_of(self.params.to_numpy()))

    def forecast(self, horizon: int) -> pd.Series:
        """The expected variance of each step's own move."""
        steps = pd.RangeIndex(1, simulation_size(1, horizon)[1] + 1, name="step")
        powers = self.persistence ** np.arange(len(steps))
        variances = self.next_variance * powers + self.params["omega"] * (np.cumsum(powers) - powers)
        return pd.Series(variances, index=steps, name="variance")

    def __repr__(self) -> str:
        head = f"{len(self.variance):,} rows, loglikelihood={self.loglikelihood:.3f}"
        return f"GarchFilter({head})\n{self.params.to_string()}"


@dataclass(frozen=True, eq=False, repr=False)
class GarchFit(GarchFilter):
    """A `GarchFilter` at the maximum-likelihood parameters.

    Attributes
    ----------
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


def _as_theta(params: Floats) -> Floats:
    mu, omega, alpha, gamma, beta, nu = params
    return np.array([mu, omega, alpha, alpha + gamma, beta, max(1.0 / nu, NORMAL_ETA)])


def filtered(moves: Floats, params: Floats) -> tuple[Floats, Floats]:
    """Standardised residuals, and variances with one more for the next day."""
    residuals, variances = np.empty(len(moves)), np.empty(len(moves) + 1)
    garch_filter.filter_variance(np.array(moves), np.array(params), len(moves), residuals, variances)
    return residuals / np.sqrt(variances[:-1]), variances


def _filter_fields(series: pd.Series, params: Floats) -> tuple[pd.Series, pd.Series, pd.Series, float]:
    residuals, variances = filtered(series.to_numpy(), params)
    return (
        pd.Series(params, index=PARAMETERS, name=series.name),
        pd.Series(variances[:-1], index=series.index, name="variance"),
        pd.Series(residuals, index=series.index, name="residual"),
        float(variances[-1]),
    )


def filter_garch(moves: Table, params: Vector) -> GarchFilter:
    """Filter one factor's moves through given parameters. Left out, mu and gamma are 0 and innovations are normal."""
    series, values = _one_series(moves), as_params(params)
    work = garch_likelihood.new_work(len(series))
    value = garch_likelihood.loglikelihood(series.to_numpy(copy=True), _as_theta(values), work)
    return GarchFilter(*_filter_fields(series, values), value)


def _information(
    moves: Floats, params: Floats, spec: MarginSpecification
) -> tuple[tuple[str, ...], tuple[Floats, ...]]:
    """The bounds touched; then the Hessian, the outer product and the map to the parameters, on the free directions."""
    mean = 0.0 if spec.mean == "zero" else moves.mean()
    deviation = math.sqrt(np.square(moves - mean).mean())
    theta = _as_theta(params)
    theta[:2] = (theta[0] - mean) / deviation, theta[1] / deviation**2
    hessian, scores = np.empty((6, 6)), np.empty((6, len(moves)))
    garch_likelihood.information((moves - mean) / deviation, theta, hessian, scores)
    model = spec.model
    touching = model.normals @ theta - model.limits < 1e-11
    names = ("omega", "alpha", "alpha + gamma", "beta", "persistence", "nu", "nu")
    on_bound = tuple(name for name, touches in zip(names, touching[model.equalities :], strict=False) if touches)
    free = linalg.null_space(np.vstack([np.zeros(6), model.normals[touching]]))
    to_params = free.copy()
    to_params[3] -= free[2]
    to_params[np.abs(to_params) < 1e-12] = 0.0
    to_params *= np.array([deviation, deviation**2, 1.0, 1.0, 1.0, -(theta[5] ** -2)])[:, None]
    scores = np.einsum("vf,vt->ft", free, scores)
    return on_bound, (free.T @ hessian @ free, np.einsum("ft,gt->fg", scores, scores), to_params)


def require_fitted(statuses: np.ndarray, factors: pd.Index) -> None:
    for factor, code in zip(factors, statuses, strict=True):
        if STATUSES[code] in CAUSES:
            raise FitError(
                f"No GARCH model fits {label_text(factor)}: {CAUSES[STATUSES[code]]}. Check it for stale prices."
            )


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
    """
    series = _one_series(moves)
    spec = MarginSpecification(distribution, bool(asymmetric), mean, len(series))
    found = fit_margins(series.to_numpy(copy=True)[None], spec, range(1))
    require_fitted(found.status[0], pd.Index([series.name], tupleize_cols=False))
    params, converged = found.params[0, 0], bool(found.status[0, 0] != garch_fit.NOT_CONVERGED)
    if not converged:
        warn(f"The GARCH fit of {label_text(series.name)} stopped short of an optimum.", ConvergenceWarning)
    on_bound, (hessian, outer, to_params) = _information(series.to_numpy(), params, spec)
    value = float(found.loglikelihood[0, 0])
    return GarchFit(*_filter_fields(series, params), value, converged, on_bound, (hessian, outer, to_params))
