"""Compiles every kernel, by running each method once on a little synthetic data."""

import numpy as np
import pandas as pd

import fastress as fs
from fastress._kernels.risk import tails
from fastress._kernels.runtime import catalogue, store
from fastress._running.execution import as_inner_step, execution, report_progress
from fastress.risk.pricer import Pricer
from fastress.risk.tails import Weights, measure
from fastress.scenarios.weighted import recipe_of


def _risk(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    scenarios = fs.Scenarios.from_history(moves)
    scenarios.contributions(book, 0.9)
    fs.views.pool(moves, [fs.views.Mean("a", equals=0.1)])
    many = fs.fit_elliptical(moves).simulate(10_000, seed=1)
    many.risk(pd.DataFrame(1.0, range(200), many.factors), 0.99)
    found = measure(recipe_of(many), Pricer(book, many.factors), weights := Weights(len(many), None), np.array([0.9]))[
        1
    ]
    tails.absorb.launch(1, found, found._replace(kept=0 * found.kept), 1, weights.masses, cost=0.0)  # Clusters need it.


def _garch(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    fs.filter_garch(moves["a"], fs.fit_garch(moves["a"]).params)
    fs.fit_rolling(moves, window=250, step=25, copula="student").simulate(1, seed=1).to_numpy()
    fs.fit_garch_copula(moves).resample(1, seed=1).to_numpy()


def _regimes(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    for shared in (False, True):
        fit = fs.fit_mixture(moves[["a", "b"]], moves[["c"]], shared=shared, seed=1)
        fit.stress({"c": -1.0}).simulate(1, seed=1).to_numpy()


def _plausibility(moves: pd.DataFrame, book: fs.Portfolio) -> None:
    law = fs.fit_meta_t(moves, correlation="likelihood")
    law.simulate(1, seed=1).to_numpy()
    law.most_plausible(book, loss=3.0)
    law.most_plausible(book, loss=3.0, method="approximate")


def warmup() -> dict[str, int]:
    """Make sure that every kernel is compiled and stored, so that no later call waits for the compiler.

    Returns how many kernels this process has "compiled", taken from the "cache" and found "prebuilt" in a wheel.
    """
    draws = np.random.RandomState(1).standard_normal((300, 4))
    moves = pd.DataFrame(draws[:, :3] * np.where(draws[:, 3:] > 0.7, 3.0, 1.0), columns=["a", "b", "c"])
    book, parts = fs.Portfolio({"a": 1.0, "b": 1.0}), (_risk, _garch, _regimes, _plausibility)
    for done, part in enumerate(parts):
        report_progress("Warming up", done, len(parts) + 1)
        with as_inner_step(), execution(threads=1):
            part(moves, book)
    catalogue.compile_routes()
    report_progress("Warming up", 1, 1)
    return {origin: store.tally[origin] for origin in ("compiled", "cache", "prebuilt")}
