"""The synthetic models that several benchmarks simulate."""

from functools import cache

import numpy as np
import pandas as pd

import fastress as fs
from examples import skoglund_chen

LEVELS = [0.99, 0.999]


def correlation(size):
    return np.where(np.eye(size), 1.0, 0.4)


def student_copula(size=10):
    return fs.StudentCopula(correlation(size), 5.0)


def meta_t(size=10):
    return fs.MetaT(0.0, 1.0, correlation(size), np.linspace(3.0, 8.0, size), 5.0)


def garch(size=10):
    params = pd.DataFrame({"omega": 0.02, "alpha": 0.03, "gamma": 0.1, "beta": 0.9, "nu": np.linspace(5, 10, size)})
    return fs.GarchCopula(params, fs.GaussianCopula(correlation(size)), 1.0)


@cache
def garch_history(size, days):
    return garch(size).simulate(1, horizon=days, seed=1).to_numpy()[0]


@cache
def rolling(size=10):
    return fs.fit_rolling(garch_history(size, 1500), window=500)


def switching():
    return skoglund_chen.models()["4: Markov switching"]


def wide_switching(size):
    calm = fs.Elliptical(0.0, correlation(size))
    regimes = [calm, fs.stressed_regime(calm, volatility_scale=3.0, correlation=0.8)]
    return fs.SwitchingModel(regimes, [[0.95, 0.05], [0.5, 0.5]], events=[fs.Event("fall", {0: -9.0}, 0.001)])


def risk(model, paths=100_000, horizon=10, simulate="simulate"):
    book = fs.Portfolio({factor: 1.0 for factor in model.factors if factor != "u"})
    return getattr(model, simulate)(paths, horizon=horizon, seed=1).risk(book, LEVELS)
