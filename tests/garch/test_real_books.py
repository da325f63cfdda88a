"""The empirical copula with dynamic correlations holds on a diversified book where the paper's model fails."""

import pandas as pd
import pytest

import fastress as fs
from tools import backtest_books


@pytest.mark.slow
def test_a_diversified_book_passes_its_backtest(real_files):
    moves = next(moves for name, moves, _ in backtest_books.stock_books(real_files) if name == "Mixed 4")
    book = fs.Portfolio(pd.Series(1.0, moves.columns))
    paper, empirical = (
        fs.backtest(fs.fit_rolling(moves, step=20, **options), book, paths=5000, seed=1).tests
        for options in backtest_books.MODELS.values()
    )
    assert paper.loc["kupiec", "p_value"] < 0.01 < 0.1 < empirical.loc["kupiec", "p_value"]
    assert paper.loc["acerbi_szekely", "statistic"] < -0.4 < empirical.loc["acerbi_szekely", "statistic"]
