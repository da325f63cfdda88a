"""What a release gave on synthetic data: a model of every stored type, and the seeded figures of every method.

Run `python -m tests.released.record NAME` with that release installed. A record is never made again.
"""

import gzip
import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fastress as fs
from fastress import views
from fastress.batch.demo import write_demo
from tests.command import results

HERE = Path(__file__).parent
SHOCK = {"a": -2.0}
FITTED_ROWS = 330


def synthetic_moves():
    return pd.read_csv(HERE / "synthetic-moves.csv", index_col=0, parse_dates=True)


def fit_models(all_moves):
    moves = all_moves[:FITTED_ROWS]
    normal, student = fs.fit_elliptical(moves), fs.fit_elliptical(moves, family="student")
    joint = fs.fit_garch_copula(moves)
    with warnings.catch_warnings(action="ignore"):
        repaired = fs.stressed_regime(normal, correlation=-1.0, factors=["a", "b"])
        halted = fs.fit_rolling(moves.assign(c=moves["c"].mask(np.arange(len(moves)) < 40, 0.0)), window=200, step=10)
    switching = fs.SwitchingModel(
        {"calm": student, "wild": fs.stressed_regime(normal, volatility_scale=2.0, correlation=0.8), "garch": joint},
        [[0.8, 0.1, 0.1], [0.3, 0.6, 0.1], [0.2, 0.1, 0.7]],
        indicator=fs.Indicator("c"),
        events=[
            fs.Event("fall", {"a": -5.0}, 0.004, after={"fall": 0.2}, others="conditional"),
            fs.Event("call", {"b": -4.0}, others="base"),
        ],
        triggers=[
            fs.Trigger({"a": 1.0, "b": 1.0}, at_most=-2.0, regime="wild"),
            fs.Trigger("a", at_most=-2.0, measure="move", event="call", probability=0.5),
        ],
    )
    return {
        "normal": normal,
        "student": student,
        "repaired": repaired,
        "conditional": student.condition(SHOCK, keep=True),
        "meta_t": fs.fit_meta_t(moves),
        "gaussian_copula": fs.fit_copula(moves, family="gaussian"),
        "student_copula": fs.fit_copula(moves, family="student"),
        "per_portfolio": fs.PerPortfolioLaw(moves),
        "filter": fs.filter_garch(moves["a"], {"omega": 0.1, "alpha": 0.1, "beta": 0.8}),
        "garch": fs.fit_garch(moves["a"]),
        "joint": joint,
        "rolling": fs.fit_rolling(moves, window=250),
        "rolling_student": fs.fit_rolling(moves, window=250, step=20, copula="student"),
        "rolling_normal": fs.fit_rolling(moves, window=250, step=20, distribution="normal", asymmetric=False),
        "rolling_halted": halted,
        "switching": switching,
        "exogenous": fs.SwitchingModel([normal, student], [[0.9, 0.1], [0.2, 0.8]], start_regime=[0.5, 0.5]),
        "transitive": fs.fit_transitive(moves, "a"),
        "mixture": fs.fit_mixture(moves[["b", "c"]], moves[["a"]], shared=True, seed=1),
        "mixtures": fs.fit_mixture(moves[["b", "c"]], moves[["a"]], seed=1),
    }


def books():
    held = {"a": 1.0, "b": 2.0, "c": -0.5}
    return {
        "linear": fs.Portfolio(held),
        "log": fs.Portfolio(held, kind="log", percent=True),
        "simple": fs.Portfolio(held, kind="simple", percent=True),
        "gamma": fs.Portfolio(held, gamma={"a": {"a": -0.3, "b": 0.1}}),
        "function": fs.Portfolio.from_function(lambda moves: np.minimum(moves["a"], 0.0) + moves["b"], ["a", "b"]),
    }


def scenarios_of(models, moves):
    sampling, recent = {"horizon": 3, "seed": 7}, views.decay(moves.index, half_life=100)
    for name, model in models.items():
        if hasattr(model, "simulate"):
            yield name, model.simulate(5000, **sampling)
    for variance in ("window", "long_run", "current"):
        yield variance, models["rolling"].simulate(5000, probabilities=recent, variance=variance, **sampling)
    yield "filtered", models["joint"].resample(5000, probabilities=recent, **sampling)
    yield "historical", fs.Scenarios.from_history(moves, probabilities=recent, horizon=3)
    yield "mixture", models["mixture"].stress(SHOCK).simulate(5000, seed=7)


def other_results(models, all_moves):
    moves, book, meta_t = all_moves[:FITTED_ROWS], books()["linear"], models["meta_t"]
    spreads, set_of = fs.spread_portfolios({"a": 1.0, "b": 2.0, "c": 3.0}), fs.pca_scenarios(moves, components=2)
    switched, tested = models["switching"].simulate(5000, horizon=3, seed=7), models["rolling_student"]
    tested = fs.backtest(tested, book, 0.95, paths=2000, seed=7)
    stated = [views.Mean("a", equals=-0.2), views.Volatility("b", equals=views.Prior(times=1.2))]
    spilled = fs.spillover(moves, {"one": ["a"], "two": ["b", "c"]})
    return {
        "closed form": models["normal"].risk(book, horizon=3).to_frame(),
        "covar": models["student"].covar(book, "a").to_frame(),
        "repair": models["repaired"].repair.correlation,
        "copulas": [models[name].sample(4, seed=7) for name in ("gaussian_copula", "student_copula")],
        "covariance": fs.covariance(moves, half_life=100, shrinkage="ledoit_wolf"),
        "garch": [models["garch"].params, models["garch"].std_errors.fillna(0.0)],
        "forecast": [models[name].forecast(3) for name in ("filter", "garch")],
        "extended": models["rolling"].extend(all_moves).loglikelihood,
        "extended copula": models["rolling_student"].extend(all_moves).copula_df,
        "halted": models["rolling_halted"].status.eq("stale"),
        "backtest": tested.forecasts,
        "backtest tests": tested.tests,
        "occupancy": switched.occupancy(),
        "event shares": switched.event_shares(book),
        "transitive": models["transitive"].stress(SHOCK).moves,
        "mixtures": [models[name].stress(SHOCK).moves for name in ("mixture", "mixtures")],
        "mixture errors": models["mixture"].std_errors,
        "pooled": views.pool(moves, stated).probabilities[::10],
        "spillover": [spilled.loss.fillna(0.0), spilled.mutual_information.fillna(0.0)],
        "reverse": [law.most_plausible(book, loss=12.0) for law in (models["student"], meta_t)],
        "scores": [
            fs.score_scenarios(law, set_of, spreads).by_portfolio[["loss", "phi", "psi"]]
            for law in (meta_t, models["per_portfolio"])
        ],
        "replay": fs.Scenarios.from_episode(moves, "2018-03-01", "2018-03-30").pnl(books()["log"]),
    }


def figures(models, all_moves):
    with warnings.catch_warnings(action="ignore", category=fs.FastressWarning):
        found = other_results(models, all_moves)
        for name, scenarios in scenarios_of(models, all_moves[:FITTED_ROWS]):
            profile = scenarios.risk(books(), [0.9, 0.95])
            found[f"{name} risk"] = [profile.var, profile.es]
            found[f"{name} contributions"] = scenarios.contributions(books()["gamma"], 0.95)["es"]
    return {name: np.ravel(np.array(values, dtype=float)).tolist() for name, values in found.items()}


def record(folder):
    folder.mkdir()
    moves = synthetic_moves()
    fs.save_model(models := fit_models(moves), folder / "models.fastress")
    (folder / "figures.json").write_text(json.dumps(figures(models, moves)))
    with tempfile.TemporaryDirectory() as scratch:
        run = results(stress_file := write_demo(Path(scratch)))
        for file in stress_file.parent.iterdir():
            (folder / f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes(), mtime=0))
    (folder / "results.json.gz").write_bytes(gzip.compress(json.dumps(run).encode(), mtime=0))


if __name__ == "__main__":
    record(HERE / sys.argv[1])
