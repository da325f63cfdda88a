"""Regressions and their mixtures in a model file."""

from typing import Any

import pandas as pd

from fastress.io.stored.layout import Layout, attributes, require_shapes
from fastress.moves.sample import Sample
from fastress.transitive.linear import TransitiveFit
from fastress.transitive.mixture import MixtureFit
from fastress.transitive.mixture_data import MixtureData, MixtureEstimates

_DATA = attributes("responses", "core", "regressors", "gate", "shared", "single", "sample")
_ESTIMATES = attributes("gate", "coefficients", "sigma", "used", "posteriors", "loglikelihood", "converged")


def _transitive_fit(betas: pd.DataFrame, volatility: pd.Series, sample: Sample | None = None) -> TransitiveFit:
    return TransitiveFit(betas, volatility, sample)


def _mixture_fields(fit: MixtureFit) -> dict[str, Any]:
    fields = attributes("bic_by_regimes", "seed", "_data", "_found")(fit)
    data, estimates = fields.pop("data"), fields.pop("found")
    return fields | {"data": _DATA(data), "estimates": _ESTIMATES(estimates)}


def mixture_fit(bic_by_regimes: pd.Series, seed: int, data: dict[str, Any], estimates: dict[str, Any]) -> MixtureFit:
    fitted, found = MixtureData(**data), MixtureEstimates(**estimates)
    (sets, members), regimes = fitted.sets, found.gate.shape[1]
    require_shapes(
        (found.gate, (sets, regimes, len(fitted.gate) + 1)),
        (found.coefficients, (sets, regimes, members, len(fitted.regressors) + 1)),
        (found.sigma, (sets, regimes, members)),
        (found.posteriors, (sets, regimes, len(fitted.core))),
    )
    return MixtureFit(bic_by_regimes, seed, fitted, found)


LAYOUTS = [
    Layout("transitive-fit", TransitiveFit, attributes("betas", "volatility", "_sample"), _transitive_fit),
    Layout("mixture-fit", MixtureFit, _mixture_fields, mixture_fit),
]
