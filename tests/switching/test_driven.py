"""Paths from given standard normals have the law of those from the seed."""

import pickle

import numpy as np
import pytest
from scipy import stats

import fastress as fs
from fastress._kernels.numerics.lanes import LANES
from fastress.scenarios.weighted import recipe_of
from fastress.switching.sources import new_record
from tests.switching.test_model import EVENTS, MATRIX, TRIGGERS

HARM, TILES, STEPS = np.array([-1.0, -2.0, 0.5]), 200, 3


def from_drivers(scenarios, change=lambda drivers: drivers, tiles=TILES):
    driven = pickle.loads(pickle.dumps(recipe_of(scenarios).source.driven(HARM)))
    drivers = change(np.random.RandomState(1).randn(tiles, driven.channels.count(STEPS), LANES))
    out, record = np.empty((tiles, STEPS, 3, LANES)), new_record(tiles, STEPS)
    driven.fill_from(drivers, np.arange(tiles * LANES).reshape(tiles, LANES), out, record)
    return driven.channels, out.transpose(0, 3, 1, 2).reshape(-1, STEPS, 3), record


@pytest.mark.parametrize(
    ("options", "channels"),
    [
        ({"start_regime": 1}, (0, 2, 3)),
        ({"start_regime": [0.2, 0.3, 0.5], "events": EVENTS, "triggers": TRIGGERS}, (1, 3, 3)),
        ({"indicator": fs.Indicator("b"), "events": EVENTS, "memory": "step"}, (0, 2, 3)),
    ],
)
def test_the_law_is_that_of_the_seeded_paths(normal, moves, options, channels):
    garch = fs.fit_garch_copula(moves, copula="student")
    model = fs.SwitchingModel(
        [normal, garch, fs.Elliptical(-1.0 + normal.mean, 4 * normal.shape, 3)], MATRIX, **options
    )
    scenarios = model.simulate(TILES * LANES, horizon=STEPS, seed=1, max_move=12.0)
    found, paths, record = from_drivers(scenarios)
    assert found == channels
    for seeded, driven in ((scenarios.to_numpy(), paths), (scenarios.to_numpy() ** 2, paths**2)):
        assert stats.ks_2samp(seeded.sum(axis=1) @ HARM, driven.sum(axis=1) @ HARM).pvalue > 0.001
    for states, table in ((record.regimes, scenarios.occupancy()), (record.events, scenarios.event_frequencies())):
        for index, column in enumerate(table.to_numpy().T):
            np.testing.assert_allclose((states == index).mean(axis=(0, 2)), column, atol=0.01)


def test_low_drivers_are_the_stressed_choices(normal):
    events = [fs.Event("mild", {"a": -1.0}, 0.01), fs.Event("severe", {"b": -9.0}, 0.01)]
    model = fs.SwitchingModel([normal] * 3, MATRIX, events=events, start_regime=[0.8, 0.1, 0.1])
    record = from_drivers(model.simulate(1, horizon=STEPS, seed=1), lambda drivers: 0.0 * drivers - 4.0, 1)[2]
    assert (record.regimes == 2).all()
    assert (record.events == 1).all()


@pytest.mark.parametrize("shared", [False, True])
def test_mixtures_under_a_shock_can_be_driven(moves, shared):
    stress = fs.fit_mixture(moves[["b", "c"]], moves[["a"]], shared=shared, seed=1).stress({"a": -2.0})
    scenarios, out = stress.simulate(TILES * LANES, seed=1), np.empty((TILES, 1, 3, LANES))
    driven = recipe_of(scenarios).source.driven(HARM)
    drivers = np.random.RandomState(1).randn(TILES, driven.channels.count(1), LANES)
    driven.fill_from(drivers, np.arange(TILES * LANES).reshape(TILES, LANES), out)
    assert stats.ks_2samp((HARM @ out).ravel(), (scenarios.to_numpy() @ HARM).ravel()).pvalue > 0.001
