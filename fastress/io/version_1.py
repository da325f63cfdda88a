"""Model files of format version 1, read through the layouts of the present one. These facts never change."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from fastress.io import stored

_TAGS = {
    "Elliptical": "elliptical",
    "EllipticalFit": "elliptical-fit",
    "Repair": "repair",
    "GaussianCopula": "gaussian-copula",
    "StudentCopula": "student-copula",
    "MetaT": "meta-t",
    "PerPortfolioLaw": "per-portfolio-law",
    "GarchFilter": "garch-filter",
    "GarchFit": "garch-fit",
    "GarchCopula": "garch-copula",
    "SwitchingModel": "switching-model",
    "Indicator": "indicator",
    "Event": "event",
    "Trigger": "trigger",
    "TransitiveFit": "transitive-fit",
}
_PARAMETERS = ("mu", "omega", "alpha", "gamma", "beta", "nu")
_STATUSES = ("converged", "on_bound", "not_converged", "stale", "collapsed")
_CHAIN_LENGTH = 64


def _rolling_fit(moves: pd.DataFrame, spec: dict[str, Any], found: dict[str, Any]) -> Any:
    return stored.BUILDERS["rolling-fit"](
        moves=moves,
        options=spec,
        params={name: found["params"][..., column] for column, name in enumerate(_PARAMETERS)},
        loglikelihood=found["loglikelihood"],
        status_names=list(_STATUSES),
        status=found["status"],
        correlation_roots=found["cholesky"],
        copula_df=found["copula_df"],
        hints={"chain_length": _CHAIN_LENGTH, "warm_starts": found["carried"]},
    )


def _mixture_fit(found: dict[str, Any], **fields: Any) -> Any:
    return stored.BUILDERS["mixture-fit"](estimates=found, **fields)


BUILDERS: dict[str, Callable[..., Any]] = {
    **{old: stored.BUILDERS[new] for old, new in _TAGS.items()},
    **dict.fromkeys(("Specification", "Estimates", "MixtureData", "MixtureEstimates"), dict),
    "RollingFit": _rolling_fit,
    "MixtureFit": _mixture_fit,
}
