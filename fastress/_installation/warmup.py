"""Compiles every kernel, by running each method once on a little synthetic data."""

from typing import cast

import numpy as np
import pandas as pd

import fastress as fs
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.risk import tails
from fastress._kernels.runtime import catalogue, store
from fastress._running.execution import as_inner_step, execution, report_progress
from fastress.risk.grouped import GroupedSource
from fastress.risk.pricer import Pricer
from fastress.risk.tails import Weights, measure
from fastress.scenarios.weighted import recipe_of


def _tails(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    fs.Scenarios.from_history(moves).contributions(book, 0.9)
    fs.fit_elliptical(moves).simulate(1000, seed=1).risk(book, 0.9)


def _batches(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    fs.Scenarios.from_history(moves).risk(pd.DataFrame(1.0, range(200), moves.columns), 0.95)
    many = fs.fit_elliptical(moves).simulate(10_000, seed=1, max_move=20.0)
    many.risk(pd.DataFrame(1.0, range(200), many.factors), 0.99)
    weights = Weights(len(many), None)
    _, found = measure(recipe_of(many), Pricer(book, many.factors), weights, np.array([0.9]))
    tails.absorb.launch(1, found, found._replace(kept=0 * found.kept), 1, weights.masses, cost=0.0)  # Clusters need it.


def _views(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    fs.views.pool(moves, [fs.views.Mean("a", equals=0.1)])


def _positions(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    payment = [{"type": "cash_flow", "quantity": 1, "years": 1, "rate": "a"}]
    fs.Portfolio.from_positions(payment, today={"a": 0.01}, kind="difference").pnl_by_level({"a": 0.0})


def _garch(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    fs.filter_garch(moves["a"], fs.fit_garch(moves["a"]).params)
    fs.fit_rolling(moves, window=250, step=25, copula="student").simulate(1, seed=1).to_numpy()
    fs.fit_garch_copula(moves).resample(1, seed=1).to_numpy()


def _dynamic_correlations(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    fs.fit_garch_copula(moves, copula="student", correlation="dcc").simulate(1, seed=1).to_numpy()
    rolling = fs.fit_rolling(moves, window=250, step=25, copula="empirical", correlation="adcc")
    (scenarios := rolling.simulate(1, horizon=2, seed=1)).to_numpy()
    cast(GroupedSource, recipe_of(scenarios).source).groups(np.zeros((1, LANES), np.int64))
    fs.backtest(rolling, book, 0.9, start=298, paths=256, seed=1)


def _switching(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    fs.SwitchingModel([fs.fit_elliptical(moves, family="student")]).simulate(1, seed=1).occupancy()


def _mixtures(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    for shared in (True, False):
        fit = fs.fit_mixture(moves[["a", "b"]], moves[["c"]], shared=shared, seed=1)
        fit.stress({"c": -1.0}).simulate(1, seed=1).to_numpy()


def _regimes(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    _ = fs.fit_switching(moves, family="student", starts=2, seed=1).smoothed


def _plausibility(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    law = fs.fit_meta_t(moves)
    law.simulate(1, seed=1).to_numpy()
    law.most_plausible(book, loss=3.0)
    law.most_plausible(book, loss=3.0, method="approximate")
    fs.score_scenarios(law, moves[:5], fs.Portfolio(book.exposures, gamma=-np.eye(2)))


def _likelihoods(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    fs.fit_meta_t(moves, correlation="likelihood")


def _factor_model(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    model = fs.fit_factor_model(moves, 1)
    model.expand(fs.Scenarios.from_history(model.core_moves), seed=1).core_contributions(book, 0.9)


def _focus(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    law = fs.fit_elliptical(moves, family="student")
    for model in (law, fs.SwitchingModel([law])):
        model.simulate(2048, horizon=2, seed=1).focus(book, 0.9)


def _garch_focus(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    dynamic, rolling = fs.fit_garch_copula(moves, correlation="dcc"), fs.fit_rolling(moves, window=250, step=25)
    for simulate in (rolling.simulate, dynamic.simulate, dynamic.resample):
        simulate(2048, horizon=2, seed=1).focus(book, 0.9)


# Processes take these in turn. A part comes well after those whose kernels it shares, so none is compiled twice.
PARTS = (
    _garch,
    _switching,
    _mixtures,
    _dynamic_correlations,
    _tails,
    _plausibility,
    _positions,
    _regimes,
    _views,
    _focus,
    _garch_focus,
    _likelihoods,
    _batches,
    _factor_model,
)
# The demo starts with GARCH, and needs these next.
DEMO_PARTS = tuple(map(PARTS.index, (_views, _switching, _mixtures, _plausibility)))


def run_part(number: int) -> None:
    draws = np.random.RandomState(1).standard_normal((300, 4))
    moves = pd.DataFrame(draws[:, :3] * np.where(draws[:, 3:] > 0.7, 3.0, 1.0), columns=["a", "b", "c"])
    with as_inner_step(), execution(threads=1):
        PARTS[number](moves, fs.Portfolio({"a": 1.0, "b": 1.0}))
    catalogue.compile_routes()


def warmup() -> dict[str, int]:
    """Make sure that every kernel is compiled and stored, so that no later call waits for the compiler.

    Returns how many kernels this process has "compiled", taken from the "cache" and found "prebuilt" in a wheel.

    Examples
    --------
    >>> sorted(fs.warmup())
    ['cache', 'compiled', 'prebuilt']
    """
    for number in range(len(PARTS)):
        report_progress("Warming up", number, len(PARTS))
        run_part(number)
    report_progress("Warming up", 1, 1)
    return {origin: store.tally[origin] for origin in ("compiled", "cache", "prebuilt")}
