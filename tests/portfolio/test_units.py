import numpy as np
import pandas as pd
import pytest

import fastress as fs

HELD, KINDS = {"EQ": 600.0, "Yield": -80.0}, {"EQ": "log", "Yield": "difference"}
LEVELS = pd.DataFrame({"EQ": [100.0, 90.0], "Yield": [2.0, 1.0]})


@pytest.mark.parametrize(
    ("gamma", "pnl"), [(None, 20.0), ({"EQ": {"EQ": 400, "Yield": 10}, "Yield": {"Yield": 6}}, 26)]
)
@pytest.mark.parametrize(("percent", "scale", "factor"), [(False, None, 1), (True, None, 100), (True, 1, 1)])
def test_one_factor_scales_the_whole_pnl(gamma, pnl, percent, scale, factor):
    moves = fs.to_moves(LEVELS, KINDS, percent=percent)
    book = fs.Portfolio(HELD, kind=KINDS, percent=percent, gamma=gamma, scale=scale)
    assert book.pnl(moves).item() == pytest.approx(factor * pnl)
    assert fs.Scenarios.from_history(moves).pnl(book).iloc[0, 0] == pytest.approx(factor * pnl)


def test_summed_returns_in_percent_keep_their_scale():
    assert fs.Portfolio({"EQ": 600.0}, percent=True).pnl({"EQ": -10.0}) == -6000.0
    assert fs.Portfolio({"EQ": 600.0}, percent=True, scale=1).pnl({"EQ": -10.0}) == -60.0


def test_a_function_gets_the_moves_as_they_come():
    book = fs.Portfolio.from_function(lambda m: 6.0 * m["EQ"], ["EQ"], kind="simple", percent=True, scale=0.5)
    assert book.pnl({"EQ": -10.0}) == -30.0


@pytest.mark.parametrize("unit", [1.0, 100.0])
def test_a_price_stops_at_zero_and_stays_there(unit):
    paths = unit * np.array([[-1.5, -2.0, 3.0], [-0.5, -1.2, 0.5], [-0.5, 1.0, 0.5]])[:, :, None]
    book = fs.Portfolio([100.0], kind="simple", percent=unit > 1.0, scale=1)
    expected = [[-100.0, -100.0, -100.0], [-50.0, -100.0, -100.0], [-50.0, 0.0, 50.0]]
    np.testing.assert_allclose(fs.Scenarios.from_array(paths).pnl(book), expected, atol=1e-12)
    np.testing.assert_allclose(book.pnl(paths[:, 0]), [-100.0, -50.0, -50.0])


def test_a_gamma_on_few_of_many_factors_stays_small(random):
    held = pd.Series(1.0, range(40_000))
    book = fs.Portfolio(held, gamma={7: {39_000: 2.0}})
    moves = random.randn(3, len(held))
    expected = moves.sum(axis=1) + 2.0 * moves[:, 7] * moves[:, 39_000]
    np.testing.assert_allclose(fs.Scenarios.from_array(moves).pnl(book, step=1), expected)


def test_an_edit_of_the_exposures_is_priced():
    book = fs.Portfolio(HELD, kind=KINDS)
    book.exposures["Yield"] = -10.0
    assert book.pnl({"EQ": 0.0, "Yield": 2.0}) == -20.0
