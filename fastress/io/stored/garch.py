"""GARCH-copula models and rolling fits in a model file."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.fit import CARRIED, CHAIN
from fastress.errors import InputError
from fastress.garch.estimation import PARAMETERS, STATUSES, Estimates, Specification
from fastress.garch.joint import GarchCopula
from fastress.garch.rolling import RollingFit, estimates_of, specification_of
from fastress.io.stored.layout import Layout, attributes, require_shapes


def _rolling_fields(fit: RollingFit) -> dict[str, Any]:
    found = estimates_of(fit)
    return {
        "moves": fit.moves,
        "options": asdict(specification_of(fit)),
        "params": {name: found.params[..., column] for column, name in enumerate(PARAMETERS)},
        "loglikelihood": found.loglikelihood,
        "status_names": list(STATUSES),
        "status": found.status,
        "correlation_roots": found.cholesky,
        "copula_df": found.copula_df,
        "hints": {"chain_length": CHAIN, "warm_starts": found.carried},
    }


def _warm_starts(hints: dict[str, Any], factors: int) -> Floats | None:
    starts = hints.get("warm_starts")
    suits = isinstance(starts, np.ndarray) and (starts.shape, starts.dtype) == ((factors, CARRIED, 6), np.float64)
    return starts if suits and hints.get("chain_length") == CHAIN else None


def rolling_fit(
    moves: pd.DataFrame,
    options: dict[str, Any],
    params: dict[str, Floats],
    loglikelihood: Floats,
    status_names: list[str],
    status: Ints,
    correlation_roots: Floats,
    copula_df: Floats,
    hints: dict[str, Any] | None = None,
) -> RollingFit:
    """Arrays are (window, factor). A correlation's root is its lower Cholesky factor, with the rows end to end."""
    spec = Specification(**options)
    if spec.step < 1 or spec.window > len(moves) or not np.isin(status, range(len(status_names))).all():
        raise InputError("its windows do not fit its moves")
    windows, factors = (len(moves) - spec.window) // spec.step + 1, moves.shape[1]
    require_shapes((status, (windows, factors)), kind=np.int64)
    require_shapes(
        (moves, moves.shape),
        *((table, (windows, factors)) for table in (loglikelihood, *params.values())),
        (correlation_roots, (windows, factors * (factors + 1) // 2)),
        (copula_df, (windows,)),
    )
    found = Estimates(
        np.stack([params[name] for name in PARAMETERS], axis=-1),
        loglikelihood,
        np.array([STATUSES.index(name) for name in status_names], dtype=np.int64)[status],
        correlation_roots,
        copula_df,
        _warm_starts(hints or {}, factors),
    )
    return RollingFit(moves, spec, found)


LAYOUTS = [
    Layout("garch-copula", GarchCopula, attributes("params", "copula", "next_variance", "residuals"), GarchCopula),
    Layout("rolling-fit", RollingFit, _rolling_fields, rolling_fit),
]
