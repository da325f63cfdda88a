"""Backtests of rolling GARCH fits: by their own simulation, and by filtered historical simulation."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import Table, as_confidence
from fastress._kernels.garch.likelihood import MU
from fastress.errors import DataWarning, InputError, warn
from fastress.garch.estimation import batches, residuals_of
from fastress.garch.forecasts import forecast
from fastress.garch.rolling import RollingFit, estimates_of, rolling_sample, windows_of
from fastress.garch.windows import Windows
from fastress.portfolio.book import Portfolio, as_portfolio, judge_kinds, one_step_pnl
from fastress.risk.backtests import Backtest, backtest_of, days_to_test, equal_weights, shared_rows, var_and_es
from fastress.risk.blocks import Recipe
from fastress.risk.pricer import Pricer
from fastress.scenarios.weighted import Scenarios, recipe_of, simulated, simulation_settings

if TYPE_CHECKING:
    from fastress.factor_model.model import FactorModel

__all__ = ["Backtest", "backtest", "backtest_filtered"]


def _days_with_a_model(rolling: RollingFit, start: Any, end: Any) -> Ints:
    if not isinstance(rolling, RollingFit):
        raise InputError(
            f"This backtest needs the result of fit_rolling, not {type(rolling).__name__}. For moves use"
            " backtest_historical, and for your own VaR backtest_forecasts."
        )
    days = days_to_test(rolling.moves.index, rolling.window, start, end)
    usable = estimates_of(rolling).usable[(days - rolling.window) // rolling.step]
    if not usable.any():
        raise InputError("No day to test: all of them follow a window without a model. See .status.")
    if not usable.all():
        warn(f"{(~usable).sum():,} days follow a window without a model, and are left out.", DataWarning)
    return days[usable]


def _observed(rolling: RollingFit, days: Ints, moves: Table | None) -> tuple[Ints, pd.DataFrame]:
    """Those of the days that the names have moves for, and all moves on them."""
    if not isinstance(moves := as_pandas(moves), pd.DataFrame):
        raise InputError("factor_model needs moves: a DataFrame of the names' moves by date, for the losses.")
    own, theirs = shared_rows({"the fit": rolling.moves.index[days], "moves": moves.index})
    if len(own) < len(days):
        warn(f"{len(days) - len(own):,} days of the fit have no row in moves, and are left out.", DataWarning)
    core = rolling.moves.iloc[days[own]]
    names = moves.iloc[theirs].set_axis(core.index)
    return days[own], pd.concat([names, core.loc[:, ~core.columns.isin(names.columns)]], axis=1)


def _expanded(model: "FactorModel", core: Recipe, factors: pd.Index, seed: int) -> Scenarios:
    scenarios = simulated(core.source, factors, core.paths, core.horizon, seed)
    return model.expand(scenarios, seed=seed, keep_core=True)


def _own_moves(rolling: RollingFit, days: Ints, portfolio: Portfolio) -> pd.DataFrame:
    observed, sample = rolling.moves.iloc[days], rolling_sample(rolling)
    judge_kinds(portfolio, observed.to_numpy(), rolling.factors, sample.kind, sample.percent)
    return observed


def backtest(
    rolling: RollingFit,
    portfolio: Portfolio,
    confidence: float = 0.99,
    *,
    start: Any = None,
    end: Any = None,
    paths: int = 20_000,
    seed: int | None = None,
    factor_model: "FactorModel | None" = None,
    moves: Table | None = None,
) -> Backtest:
    """Forecast each day's VaR and ES from the last window that ended before it, and test them against its loss.

    The window's variances and correlations are filtered on to the eve of the day, and one step is simulated. Nothing
    from that day or later enters.

    Parameters
    ----------
    rolling
        From `fit_rolling`.
    portfolio
        Held unchanged from day to day.
    confidence
        Of the VaR and the ES, such as 0.99.
    start, end
        Limit the days that are tested.
    paths
        For each day. At least ten must lie in the tail.
    seed
        Of the simulation. By default one is drawn, and kept in the result's `.seed`.
    factor_model, moves
        For a book of names where `rolling` is of their core: the model that expands each day's paths, and the names'
        moves by date. Its betas are the same on all days, so fit it to the days before `start`.

    Examples
    --------
    >>> moves = pd.DataFrame(np.random.RandomState(1).randn(400, 2), columns=["a", "b"])
    >>> result = fs.backtest(fs.fit_rolling(moves, window=300, step=50), fs.Portfolio({"a": 1.0, "b": 1.0}), seed=1)
    >>> result.forecasts.shape
    (100, 4)
    """
    days, portfolio = _days_with_a_model(rolling, start, end), as_portfolio(portfolio)
    confidence, (paths, _, seed) = as_confidence(confidence), simulation_settings(paths, 1, seed)
    if paths * (tail := 1.0 - confidence) < 10.0 - 1e-9:
        raise InputError(f"Confidence {confidence:g} needs at least {round(10 / tail):,} paths, not {paths:,}.")
    if factor_model is None:
        if moves is not None:
            raise InputError("moves is for a factor_model. Without one, the losses come from the moves of the fit.")
        observed, factors, expand = _own_moves(rolling, days, portfolio), rolling.factors, None
    else:
        if not hasattr(factor_model, "expand"):
            raise InputError(f"factor_model must be a FactorModel, not {type(factor_model).__name__}.")
        days, observed = _observed(rolling, days, moves)
        core = recipe_of(Scenarios.from_history(rolling.moves.iloc[:1]))
        factors = _expanded(factor_model, core, rolling.factors, seed).factors

        def expand(recipe: Recipe, first_day: int) -> Recipe:
            return recipe_of(_expanded(factor_model, recipe, rolling.factors, (seed + first_day) % 2**63))

    pricer, losses = Pricer(portfolio, factors), -np.asarray(portfolio.pnl(observed))
    forecasts, by_path = forecast(rolling, pricer, days, confidence, paths, seed, expand)
    return backtest_of(observed.index, losses, forecasts, confidence, seed, by_path)


def _filtered_moves(windows: Windows, days: Ints) -> Floats:
    """(day, scenario, factor): the residuals of each day's window, at the variances of that day."""
    spec = windows.spec
    chosen, ages = np.divmod(days - spec.window, spec.step)
    variances = windows.variances(windows.spans(chosen, int(ages.max())), spec.window + ages[:, None])
    distinct, which = np.unique(chosen, return_inverse=True)
    residuals = residuals_of(windows.spans(distinct)).swapaxes(1, 2)
    if spec.mean == "zero":
        residuals = residuals - residuals.mean(axis=1, keepdims=True)
    return windows.found.params[chosen, None, :, MU] + residuals[which] * np.sqrt(variances)


def backtest_filtered(
    rolling: RollingFit, portfolio: Portfolio, confidence: float = 0.99, *, start: Any = None, end: Any = None
) -> Backtest:
    """Backtest filtered historical simulation, which is what `rolling.at(eve).resample` draws from.

    Each day's scenarios are all the residual days of the last window before it, scaled to the day's own variances. The
    copula is not used, and nothing is random.

    Parameters
    ----------
    rolling, portfolio, confidence, start, end
        As in `backtest`.

    Examples
    --------
    >>> moves = pd.DataFrame(np.random.RandomState(1).randn(400, 2), columns=["a", "b"])
    >>> len(fs.backtest_filtered(fs.fit_rolling(moves, window=300, step=50), fs.Portfolio({"a": 1.0})).forecasts)
    100
    """
    days, portfolio = _days_with_a_model(rolling, start, end), as_portfolio(portfolio)
    confidence, size, observed = as_confidence(confidence), len(rolling.factors), _own_moves(rolling, days, portfolio)
    losses, forecasts = -np.asarray(portfolio.pnl(observed)), np.empty((len(days), 2))
    pnl, weights = one_step_pnl(portfolio, rolling.factors), equal_weights(rolling.window, confidence)
    for batch in batches(len(days), rolling.window * size, "Backtesting"):
        scenarios = -pnl(_filtered_moves(windows_of(rolling), days[batch]).reshape(-1, size))
        if not np.isfinite(scenarios).all():
            raise InputError("The P&L is not finite in some scenario. Log returns in percent need percent=True.")
        forecasts[batch] = var_and_es(scenarios.reshape(-1, rolling.window), weights, confidence)
    return backtest_of(observed.index, losses, forecasts, confidence)
