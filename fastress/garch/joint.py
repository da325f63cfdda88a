"""Fitting one GARCH-copula model, and the model of one window of a rolling fit."""

import math

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import Table, as_moves, listing, require_time_order
from fastress._kernels.garch.fit import NOT_CONVERGED
from fastress.distributions.copulas import StudentCopula, make_copula
from fastress.distributions.matrices import labelled, standardise
from fastress.errors import ConvergenceWarning, FitError, warn
from fastress.garch.dynamics import WEIGHTS, symmetric, unpack_factors
from fastress.garch.empirical import EmpiricalCopula
from fastress.garch.estimation import Copula, Correlation, Specification, Stale, estimate, residuals_of
from fastress.garch.margins import PARAMETERS, Distribution, Mean, warn_of_zeros
from fastress.garch.model import GarchCopula, fitted_model
from fastress.garch.moving import MovingCorrelation
from fastress.garch.stale import series_to_fit, warn_of_stand_ins
from fastress.garch.univariate import require_fitted
from fastress.garch.windows import Windows
from fastress.moves.sample import Sample, sample_of

MOVE_AS_ONE = 'some factors move as one. Drop one, or use copula="gaussian" or "empirical".'


def _parametric_copula(
    windows: Windows, window: int, moving: MovingCorrelation | None, factors: pd.Index
) -> StudentCopula:
    if moving is None:
        lower: Floats = unpack_factors(windows.found.cholesky[window], len(factors))
        shape = lower @ lower.T
    else:
        shape = symmetric(moving.long_run)
    return make_copula(labelled(standardise(shape)[1], factors), windows.found.copula_df[window])


def model_of_window(
    windows: Windows, window: int, later_days: int, rows: pd.Index, factors: pd.Index, sample: Sample
) -> GarchCopula:
    """The model of one window, filtered on through `later_days` after it. `rows` label all the fitted moves."""
    spec, found, chosen = windows.spec, windows.found, slice(window, window + 1)
    require_fitted(found.status[window], factors)
    if math.isnan(found.copula_df[window]):
        raise FitError(f"No such copula fits, since {MOVE_AS_ONE}")
    dates, spans = rows[window * spec.step :][: spec.window], windows.spans(chosen, later_days)
    residuals = pd.DataFrame(residuals_of(windows.spans(chosen))[0].T, dates, factors)
    moving = None
    if spec.dynamic:
        weights = pd.Series(found.dcc[window], WEIGHTS, name="dcc")
        weights = weights if spec.correlation == "adcc" else weights.drop("g")
        moving = MovingCorrelation.after(weights, windows.drivers(chosen, spans)[0], spec.window)
    stated = GarchCopula(
        pd.DataFrame(found.params[window], index=factors, columns=PARAMETERS),
        EmpiricalCopula(residuals) if spec.empirical else _parametric_copula(windows, window, moving, factors),
        windows.variances(spans, np.array([[spans.length]]))[0, 0],
        residuals,
    )
    return fitted_model(stated, moving, sample, spec.mean == "zero")


def fit_garch_copula(
    moves: Table,
    *,
    distribution: Distribution = "student",
    asymmetric: bool = True,
    copula: Copula = "gaussian",
    correlation: Correlation = "constant",
    mean: Mean = "constant",
    stale: Stale = "drop",
) -> GarchCopula:
    """Fit each factor as `fit_garch` does, on all rows, and then the dependence of their innovations.

    Parameters
    ----------
    moves
        A row per step, oldest first, and a column per factor, in any unit.
    distribution, asymmetric, mean
        Of each factor, as in `fit_garch`.
    copula
        "gaussian", "student", or "empirical", which draws whole days of residuals and so keeps crashes joint.
    correlation
        "constant"; "dcc", for correlations that follow the residuals; or "adcc", where joint falls count for more.
    stale
        "fill" gives a factor stand-in moves during long runs of equal ones. Otherwise such a factor is refused.

    Examples
    --------
    >>> moves = np.random.RandomState(1).randn(300, 3)
    >>> fs.fit_garch_copula(moves, copula="empirical", correlation="dcc").dcc.index.tolist()
    ['a', 'b']
    """
    values, rows, factors = as_moves(moves)
    require_time_order(rows)
    spec = Specification(distribution, bool(asymmetric), copula, len(rows), 1, correlation, mean, stale)
    spec.require_feasible(*values.shape)
    series = series_to_fit(values, spec.stale)
    found = estimate(series, spec)
    warn_of_zeros(series.T, factors, spec.margins, found.params, found.status)
    model = model_of_window(Windows(series, spec, found), 0, 0, rows, factors, sample_of(moves, values, factors))
    warn_of_stand_ins(values != series.T, rows, factors)
    if (short := found.status[0] == NOT_CONVERGED).any():
        warn(f"The GARCH fit of {listing(factors[short])} stopped short of an optimum.", ConvergenceWarning)
    return model
