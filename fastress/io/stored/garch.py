"""GARCH-copula models and rolling fits in a model file."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.fit import CARRIED, CHAIN
from fastress.errors import InputError
from fastress.garch.dynamics import WEIGHTS, entries_of
from fastress.garch.empirical import EmpiricalCopula
from fastress.garch.estimation import Estimates, Specification
from fastress.garch.margins import PARAMETERS, STATUSES
from fastress.garch.model import GarchCopula, fitted_model
from fastress.garch.moving import MovingCorrelation, as_weights
from fastress.garch.rolling import RollingFit, estimates_of, rolling_sample, specification_of
from fastress.io.stored.layout import Layout, attributes, require_shapes
from fastress.moves.sample import Sample, sample_of


def _moving_correlation(weights: pd.Series, long_run: Floats, falls: Floats, next_q: Floats) -> MovingCorrelation:
    """S, N and the next Q are their lower rows, end to end."""
    return MovingCorrelation(as_weights(weights), long_run, falls, next_q)


def _garch_copula(
    moving: MovingCorrelation | None = None, sample: Sample | None = None, centred: bool = False, **stated: Any
) -> GarchCopula:
    model = GarchCopula(**stated)
    if moving is not None:
        shape = (entries_of(len(model.factors)),)
        require_shapes((moving.long_run, shape), (moving.falls, shape), (moving.next_q, shape))
    return fitted_model(model, moving, sample, centred)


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
        "dcc": {name: found.dcc[:, column] for column, name in enumerate(WEIGHTS)},
        "sample": rolling_sample(fit),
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
    dcc: dict[str, Floats] | None = None,
    sample: Sample | None = None,
    hints: dict[str, Any] | None = None,
) -> RollingFit:
    """Arrays are (window, factor). A correlation's root is its lower Cholesky factor, with the rows end to end."""
    spec = Specification(**options)
    if spec.step < 1 or spec.window > len(moves) or not np.isin(status, range(len(status_names))).all():
        raise InputError("its windows do not fit its moves")
    windows, factors = (len(moves) - spec.window) // spec.step + 1, moves.shape[1]
    weights = [np.zeros(windows) if dcc is None else dcc[name] for name in WEIGHTS]
    require_shapes((status, (windows, factors)), kind=np.int64)
    require_shapes(
        (moves, moves.shape),
        *((table, (windows, factors)) for table in (loglikelihood, *params.values())),
        (correlation_roots, (windows, spec.root_entries(factors))),
        *((column, (windows,)) for column in (copula_df, *weights)),
    )
    found = Estimates(
        np.stack([params[name] for name in PARAMETERS], axis=-1),
        loglikelihood,
        np.array([STATUSES.index(name) for name in status_names], dtype=np.int64)[status],
        correlation_roots,
        copula_df,
        np.stack(weights, axis=-1),
        _warm_starts(hints or {}, factors),
    )
    return RollingFit(moves, spec, found, sample or sample_of(None, moves.to_numpy(), moves.columns))


LAYOUTS = [
    Layout(
        "garch-copula",
        GarchCopula,
        attributes("params", "copula", "next_variance", "residuals", "_moving", "_sample", "_centred"),
        _garch_copula,
    ),
    Layout("empirical-copula", EmpiricalCopula, attributes("residuals", "smoothing"), EmpiricalCopula),
    Layout(
        "moving-correlation",
        MovingCorrelation,
        attributes("weights", "long_run", "falls", "next_q"),
        _moving_correlation,
    ),
    Layout("rolling-fit", RollingFit, _rolling_fields, rolling_fit),
]
