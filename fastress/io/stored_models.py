"""What a model file holds of each model, and how the model is made again.

These names are the file format. A change to one needs a new format version, and a migration in `models`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastress._kernels.garch_fit import CARRIED
from fastress.distributions.copulas import GaussianCopula, StudentCopula
from fastress.distributions.elliptical import Elliptical
from fastress.distributions.elliptical_fit import EllipticalFit
from fastress.distributions.matrices import Repair
from fastress.distributions.meta_t import MetaT
from fastress.distributions.sampling import as_df
from fastress.errors import InputError
from fastress.garch.estimation import STATUSES, Estimates, Specification
from fastress.garch.joint import GarchCopula
from fastress.garch.rolling import RollingFit
from fastress.garch.univariate import GarchFilter, GarchFit
from fastress.plausibility.laws import PerPortfolioLaw
from fastress.switching.model import SwitchingModel
from fastress.switching.rules import Event, Indicator, Trigger
from fastress.transitive.linear import TransitiveFit
from fastress.transitive.mixture import MixtureFit
from fastress.transitive.mixture_data import MixtureData, MixtureEstimates


def _require_shapes(*pairs: tuple[Any, tuple[int, ...]], kind: type = np.float64) -> None:
    """Kernels trust their shapes, so those from a file are checked."""
    for array, shape in pairs:
        if np.shape(array) != shape or np.asarray(array).dtype != kind:
            raise InputError(f"it has {np.asarray(array).dtype} of shape {np.shape(array)} where {shape} belongs")


def _elliptical(kind: type, mean: pd.Series, shape: pd.DataFrame, df: float, **rest: Any) -> Elliptical:
    _require_shapes((shape, (len(mean), len(mean))))
    law: Elliptical = object.__new__(kind)  # The constructor would round the shape once more.
    law._set(mean.to_numpy(), shape.to_numpy(), mean.index, as_df(df))
    vars(law).update(rest)
    return law


def _rolling(moves: pd.DataFrame, spec: Specification, found: Estimates) -> RollingFit:
    if spec.step < 1 or spec.window > len(moves) or not np.isin(found.status, range(len(STATUSES))).all():
        raise InputError("its windows do not fit its moves")
    windows, factors = (len(moves) - spec.window) // spec.step + 1, moves.shape[1]
    _require_shapes((found.status, (windows, factors)), kind=np.int64)
    _require_shapes(
        (moves, moves.shape),
        (found.params, (windows, factors, 6)),
        (found.loglikelihood, (windows, factors)),
        (found.cholesky, (windows, factors * (factors + 1) // 2)),
        (found.copula_df, (windows,)),
        (found.carried, (factors, CARRIED, 6)),
    )
    return RollingFit(moves, spec, found)


def _mixture(bic_by_regimes: pd.Series, seed: int, data: MixtureData, found: MixtureEstimates) -> MixtureFit:
    (sets, members), regimes = data.sets, found.gate.shape[1]
    _require_shapes(
        (found.gate, (sets, regimes, len(data.gate) + 1)),
        (found.coefficients, (sets, regimes, members, len(data.regressors) + 1)),
        (found.sigma, (sets, regimes, members)),
        (found.posteriors, (sets, regimes, len(data.core))),
    )
    return MixtureFit(bic_by_regimes, seed, data, found)


def _per_portfolio(margins: pd.DataFrame, scores: np.ndarray, estimator: str) -> PerPortfolioLaw:
    _require_shapes((scores, (len(scores), len(margins))))
    law = object.__new__(PerPortfolioLaw)
    vars(law).update(factors=margins.index, _margins=margins, _scores=scores, _estimator=estimator, _laws={})
    return law


def _garch_fit(information: Any, **fields: Any) -> GarchFit:
    return GarchFit(**fields, _information=information)


class Layout(NamedTuple):
    attributes: str  # Stored without a leading underscore.
    build: Callable[..., Any] | None = None  # By default the class itself.


_FILTER = "params variance residuals next_variance loglikelihood"
LAYOUTS: dict[type, Layout] = {
    Elliptical: Layout("mean shape df repair", lambda **fields: _elliptical(Elliptical, **fields)),
    EllipticalFit: Layout(
        "mean shape df loglikelihood converged", lambda **fields: _elliptical(EllipticalFit, **fields)
    ),
    Repair: Layout("correlation distance largest_change"),
    GaussianCopula: Layout("correlation"),
    StudentCopula: Layout("correlation df"),
    MetaT: Layout("location scale correlation marginal_df copula_df"),
    PerPortfolioLaw: Layout("_margins _scores _estimator", _per_portfolio),
    GarchFilter: Layout(_FILTER),
    GarchFit: Layout(f"{_FILTER} converged on_bound _information", _garch_fit),
    GarchCopula: Layout("params copula next_variance residuals"),
    RollingFit: Layout("moves _spec _found", _rolling),
    Specification: Layout("distribution asymmetric copula window step"),
    Estimates: Layout("params loglikelihood status cholesky copula_df carried"),
    SwitchingModel: Layout("regimes transitions indicator events triggers memory start_regime"),
    Indicator: Layout("factor measure"),
    Event: Layout("name moves probability after others"),
    Trigger: Layout("factor at_least at_most measure regime event probability"),
    TransitiveFit: Layout("betas volatility"),
    MixtureFit: Layout("bic_by_regimes seed _data _found", _mixture),
    MixtureData: Layout("responses core regressors gate shared single"),
    MixtureEstimates: Layout("gate coefficients sigma used posteriors loglikelihood converged"),
}
BUILDERS: dict[str, Callable[..., Any]] = {kind.__name__: layout.build or kind for kind, layout in LAYOUTS.items()}


def describe(model: Any) -> tuple[str, dict[str, Any]]:
    if type(model) not in LAYOUTS:
        raise InputError(
            f"A {type(model).__name__} cannot be saved. save_model takes fitted or stated models, whose labels are"
            " text, numbers, dates or tuples of them."
        )
    names = LAYOUTS[type(model)].attributes.split()
    return type(model).__name__, {name.lstrip("_"): getattr(model, name) for name in names}
