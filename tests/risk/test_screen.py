import warnings

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress.errors import FastressWarning
from fastress.risk import tails

SCENARIOS = {
    "heavy": lambda random: random.standard_t(1.5, (20_001, 2, 7)),
    "tied": lambda random: random.randint(-1, 2, (20_001, 2, 7)).astype(float),
    "hedged": lambda random: 1e6 * random.randn(20_001, 2, 1) + 1e-3 * random.randn(20_001, 2, 7),
    "mixed_units": lambda random: random.randn(20_001, 2, 7) * np.logspace(-60, 60, 7),
    "tiny": lambda random: random.randn(20_001, 2, 7) * 1e-170,
}


@pytest.mark.filterwarnings("ignore::fastress.errors.UnsoundFigureWarning")  # These samples are odd on purpose.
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


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", SCENARIOS)
def test_ranking_a_short_history_changes_no_bit(kind, weighted, random, monkeypatch):
    exposures = random.randn(103, 7) * np.logspace(-3, 3, 103)[:, None]
    exposures[:50] -= exposures[:50].mean(axis=1, keepdims=True)
    exposures[7], exposures[8] = 0.0, 1e160 if kind == "tiny" else 1.0
    weights = random.rand(501) ** 2 * (random.rand(501) > 0.1) if weighted else None
    scenarios, calls = fs.Scenarios.from_array(SCENARIOS[kind](random)[:501], probabilities=weights), []
    ranked = tails.offer_short_history
    monkeypatch.setattr(tails, "offer_short_history", lambda *arguments: calls.append(ranked(*arguments)) or calls[-1])
    with warnings.catch_warnings(action="ignore", category=FastressWarning):
        found = scenarios.risk(pd.DataFrame(exposures), [0.95, 0.99])
        assert calls == [True]
        monkeypatch.setattr(tails, "_SHORT_TAIL", 0.0)
        plain = scenarios.risk(pd.DataFrame(exposures), [0.95, 0.99])
    np.testing.assert_array_equal(found.to_frame(), plain.to_frame())
    pd.testing.assert_frame_equal(found.doubts, plain.doubts)


@pytest.mark.parametrize("count", [3, 120])
def test_a_table_of_books_has_a_kind(count, moves, random):
    table = pd.DataFrame(random.randn(count, 3), columns=list("cab"))
    style = {"kind": {"a": "log", "b": "simple", "c": "difference"}, "percent": True, "scale": 2.0}
    scenarios = fs.Scenarios.from_history(moves, horizon=2)
    found = scenarios.risk(table, 0.95, **style).es
    np.testing.assert_array_equal(found.loc[2], scenarios.risk(fs.Portfolio(table.loc[2], **style), 0.95).es)
    with pytest.raises(fs.InputError, match="has its own"):
        scenarios.risk(fs.Portfolio(table.loc[2]), kind="log")
