"""Fitted regimes and limits in a switching case give what the library gives."""

import numpy as np
import pytest

import fastress as fs
from tests.batch.test_cases import BOOK, SAMPLING, table
from tests.command import fastress, results, stress_file

FITTED = """
method = "switching"
horizon = 4
confidence = 0.95
max_move = "history"
fit = { regimes = [1, 2], family = "student", mean = "zero", end = 2020 }
regimes = [{ name = "crisis", base = "stressed", volatility_scale = 1.2, entry = { stressed = 0.05 }, staying = 0.8 }]
events = [{ name = "fall", moves = { a = -12 }, probability = 0.002 }]
triggers = [{ factor = "b", at_most = -3, regime = "stressed" }]
"""


def test_fitted_regimes_with_stress_added(folder, moves):
    moves = moves[["a", "b"]]
    fit = fs.fit_switching(moves[:"2020"], family="student", mean="zero", seed=3).extend(moves)
    crisis = fs.stressed_regime(fit.model.regimes[1], volatility_scale=1.2)
    model = fit.model.with_regime("crisis", crisis, entry={1: 0.05}, staying=0.8)
    model = model.with_events(fs.Event("fall", {"a": -12}, 0.002)).with_triggers(fs.Trigger("b", at_most=-3, regime=1))
    expected = model.simulate(horizon=4, max_move="history", **SAMPLING).risk(BOOK, 0.95)
    (case,) = results(stress_file(folder, FITTED))["cases"]
    np.testing.assert_allclose(table(case, "risk")["es"], expected.es[0.95], rtol=1e-4)
    np.testing.assert_allclose(table(case, "smoothed")[["calm", "stressed"]], fit.smoothed, atol=1e-4)
    np.testing.assert_allclose(table(case, "fitted_regimes")["duration"], fit.durations, rtol=1e-4)
    assert list(table(case, "occupancy")) == ["step", "calm", "stressed", "crisis"]
    assert case["facts"]["current_regime"] == ["calm", "stressed"][fit.current_regime]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "regimes: this key is needed, unless fit"),
        ("fit = {}\ntransitions = [[1.0]]", "transitions come from the fit"),
        ('fit = {}\nregimes = [{ name = "x", base = "calm" }]', "needs entry and staying"),
        ('fit = {}\nregimes = [{ name = "calm", entry = 0.1, staying = 0.5 }]', "a name other than"),
        ('fit = {}\nstart_regime = "stresed"', "Did you mean 'stressed'"),
        ('regimes = [{ name = "x", entry = 0.1 }]', "entry is for a regime that is added to a fit"),
        ("fit = {}\nmax_move = { z = 1 }", "max_move: 'z' is not in"),
        ('regimes = [{ name = "x", volatility = { a = 1, b = 1 } }]\nmax_move = "history"', "fitted to the data"),
    ],
)
def test_mistakes_are_found_by_check(folder, keys, message):
    finished = fastress("check", stress_file(folder, f'method = "switching"\n{keys}'))
    assert finished.exit_code != 0
    assert message in " ".join(finished.stderr.split())


def test_an_event_in_the_wrong_units_warns(folder):
    keys = 'method = "switching"\nfit = {}\nevents = [{ name = "x", moves = { a = -2500 }, probability = 0.001 }]'
    (case,) = results(stress_file(folder, keys))["cases"]
    assert any("event 'x' of 'a' is -2500" in text for text in case["warnings"])
