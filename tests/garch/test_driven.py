"""Paths from given normals have the law of plain paths, and low drivers make the stressed choices."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import fastress as fs
from fastress.garch import windows
from fastress.scenarios.weighted import recipe_of

TILES, HARM = 160, -np.ones(5)


def driven_paths(scenarios, harm=HARM, change=lambda drivers: None):
    driven = pickle.loads(pickle.dumps(recipe_of(scenarios).source.driven(harm)))
    drivers = np.random.RandomState(2).randn(TILES, driven.channels.count(scenarios.horizon), 256)
    change(drivers)
    out = np.empty((TILES, scenarios.horizon, len(harm), 256))
    driven.fill_from(drivers, np.arange(TILES * 256).reshape(TILES, 256), out)
    return np.moveaxis(out, -1, 1).reshape(-1, *out.shape[1:3])


def assert_same_law(scenarios):
    ours, plain = driven_paths(scenarios), scenarios.to_numpy()
    for summary in (lambda cube: cube.sum(axis=(1, 2)), lambda cube: np.square(cube).sum(axis=(1, 2))):
        assert stats.ks_2samp(summary(ours), summary(plain)).pvalue > 0.001


@pytest.mark.parametrize(
    ("copula", "correlation"),
    [("gaussian", "constant"), ("student", "dcc"), ("empirical", "constant"), ("empirical", "dcc")],
)
def test_the_law_is_that_of_plain_paths(moving_moves, fitted, copula, correlation):
    rolling, options = fitted(copula, correlation), {"horizon": 2, "seed": 1, "max_move": 4.0}
    days = fs.views.time_window(moving_moves.index, "2021-06", "2021-11")
    for variance in ("window", "long_run"):
        assert_same_law(rolling.simulate(40_000, probabilities=days, variance=variance, **options))
    assert_same_law(rolling.at().simulate(40_000, **options))


def test_spaced_starts_and_weighted_days_keep_their_law(fitted, monkeypatch):
    monkeypatch.setattr(windows, "_STARTING_ENTRIES", 7 * 15 * 3)
    rolling = pickle.loads(pickle.dumps(fitted("empirical", "dcc")))
    assert_same_law(rolling.simulate(40_000, seed=1))
    model = rolling.at()
    assert_same_law(model.resample(40_000, horizon=2, probabilities=model.residuals["a"].clip(lower=0), seed=1))


@pytest.mark.parametrize(("copula", "driver"), [("student", 0), ("student", 1), ("empirical", 1), ("empirical", 2)])
def test_a_low_driver_is_the_stressed_one(fitted, copula, driver):
    scenarios = fitted(copula, "dcc").simulate(1, seed=1)
    low, high = (
        np.quantile(-driven_paths(scenarios, change=lambda drivers: drivers[:, driver].fill(score)).sum(axis=2), 0.99)  # noqa: B023
        for score in (-2.0, 2.0)
    )
    assert low > 1.3 * high


def test_the_stretch_is_the_quantile_of_its_driver():
    model = fs.GarchCopula(pd.DataFrame({"omega": [1.0], "alpha": 0.0, "beta": 0.0}), fs.EmpiricalCopula([[1.0]]), 1.0)
    scores, law = np.linspace(-6, 6, 256), stats.fisk(10)
    found = driven_paths(model.simulate(1, seed=1), np.ones(1), lambda drivers: np.copyto(drivers[:, 1], scores))
    np.testing.assert_allclose(found[:256, 0, 0], law.isf(special.ndtr(scores)) / np.sqrt(law.moment(2)), rtol=1e-6)
