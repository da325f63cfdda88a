"""A GarchCopula as a regime of a switching model, which takes one step of it at a time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fastress._kernels.distributions import draws
from fastress._kernels.distributions.draws import Laws
from fastress._kernels.garch.steps import StepModels
from fastress._kernels.numerics.student import TO_NORMAL, TO_STUDENT, maps_for
from fastress.distributions.copulas import StudentCopula
from fastress.distributions.matrices import lower_factor
from fastress.distributions.sampling import one_law
from fastress.garch.dynamics import WEIGHTS, Correlations, entries_of, root_cost
from fastress.garch.empirical import EmpiricalCopula
from fastress.garch.model import GarchCopula, innovations_of, moving_correlation, simulated_params
from fastress.garch.sources import require_few_steps


def is_plain(model: GarchCopula) -> bool:
    """Whether `innovation_law` describes its steps. The others need `step_models`."""
    return model.dcc is None and isinstance(model.copula, StudentCopula)


def innovation_law(model: GarchCopula, factors: pd.Index) -> Laws:
    """The law of a plain model's innovations with unit variance, with the factors in the given order."""
    factor = lower_factor(model.copula.correlation.loc[factors, factors].to_numpy())
    nu, df = model.params.loc[factors, "nu"].to_numpy(), _copula_df(model)
    return one_law(factor, df, draws.STUDENT, np.zeros(len(factors)), np.sqrt(1.0 - 2.0 / nu), nu)


def _copula_df(model: GarchCopula) -> float:
    return model.copula.df if isinstance(model.copula, StudentCopula) else np.inf


def path_params(model: GarchCopula) -> pd.DataFrame:
    return pd.DataFrame(simulated_params(model)[0], model.factors, model.params.columns)


def variance_growth(model: GarchCopula) -> pd.Series:
    return pd.Series(simulated_params(model)[1], model.factors)


def step_cost(models: Sequence[GarchCopula]) -> float:
    """Nanoseconds for one step of one path."""
    return sum(8.0 * len(model.factors) + (model.dcc is not None) * root_cost(len(model.factors)) for model in models)


def require_affordable(models: Sequence[GarchCopula], paths: int, horizon: int) -> None:
    for model in models:
        if model.dcc is not None:
            require_few_steps(len(model.factors), paths, horizon)


def step_models(models: Sequence[GarchCopula], factors: pd.Index) -> StepModels:
    """Models that are not plain, with the factors in the given order."""
    count, size = len(models), len(factors)
    dynamic = np.array([model.dcc is not None for model in models], np.int64)
    long_run, falls, first_q = np.zeros((3, count, entries_of(size) if dynamic.any() else 0))
    weights, days, smoothing = np.zeros((count, len(WEIGHTS))), np.zeros(count, np.int64), np.zeros(count)
    nu = np.array([model.params.loc[factors, "nu"].to_numpy() for model in models]).reshape(count, size)
    tables, scale = [np.zeros((0, size))], np.sqrt(1.0 - 2.0 / nu)
    for index, model in enumerate(models):
        order = model.factors.get_indexer(factors)
        if (moving := moving_correlation(model)) is not None:
            moving = moving.reordered(order)
            weights[index] = moving.correlations.weights[0]
            long_run[index], falls[index], first_q[index] = moving.long_run, moving.falls, moving.next_q
        if isinstance(model.copula, EmpiricalCopula):
            table, scale[index] = innovations_of(model, order)
            tables.append(table)
            days[index], smoothing[index] = len(tables[-1]), model.copula.smoothing
    df = np.array([_copula_df(model) for model in models], np.float64)
    return StepModels(
        dynamic=dynamic,
        recursions=Correlations(weights, long_run, falls).recursions,
        first_q=first_q,
        days=days,
        first_rows=np.cumsum(days) - days,
        smoothing=smoothing,
        innovations=np.concatenate(tables),
        df=df,
        copula_to_normal=maps_for(TO_NORMAL, df),
        to_student=maps_for(TO_STUDENT, nu),
        to_normal=maps_for(TO_NORMAL, nu),
        scale=scale,
    )
