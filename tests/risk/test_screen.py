import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress.risk import tails

SCENARIOS = {
    "heavy": lambda random: random.standard_t(1.5, (20_001, 2, 7)),
    "tied": lambda random: random.randint(-1, 2, (20_001, 2, 7)).astype(float),
    "hedged": lambda random: 1e6 * random.randn(20_001, 2, 1) + 1e-3 * random.randn(20_001, 2, 7),
    "mixed_units": lambda random: random.randn(20_001, 2, 7) * np.logspace(-60, 60, 7),
    "tiny": lambda random: random.randn(20_001, 2, 7) * 1e-170,
}


@pytest.mark.parametrize("kind", SCENARIOS)
def test_screening_changes_no_bit(kind, random, monkeypatch):
    exposures = random.randn(103, 7) * np.logspace(-3, 3, 103)[:, None]
    exposures[:50] -= exposures[:50].mean(axis=1, keepdims=True)
    exposures[7] = 0.0
    scenarios, books, calls = fs.Scenarios.from_array(SCENARIOS[kind](random)), pd.DataFrame(exposures), []
    screened = tails.offer_screened
    monkeypatch.setattr(tails, "offer_screened", lambda *arguments: calls.append(screened(*arguments)))
    found = scenarios.risk(books, [0.99, 0.999]).to_frame()
    assert calls
    monkeypatch.setattr(tails, "_SCREENED_TAIL", 0.0)
    np.testing.assert_array_equal(found, scenarios.risk(books, [0.99, 0.999]).to_frame())


def test_an_overflow_is_not_screened_out(random):
    moves = random.randn(20_000, 1)
    moves[-1] = 800.0
    with pytest.raises(fs.InputError, match="not finite"):
        fs.Scenarios.from_array(moves).risk([fs.Portfolio([-1.0], kind="log")] * 100, 0.99)
