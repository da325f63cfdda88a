"""Ten-day stressed risk of five stocks, on the real prices that skfolio ships. Run: python packaged_data.py"""

import pandas as pd
from skfolio.datasets import load_sp500_dataset

import fastress as fs

moves = fs.to_moves(load_sp500_dataset()[["AAPL", "JPM", "XOM", "JNJ", "WMT"]]).loc["2005":]
book = fs.Portfolio(dict.fromkeys(moves.columns, 200.0), kind="log")
rolling = fs.fit_rolling(moves, window=500, step=5, copula="student")

cases = {
    "All history": None,
    "As in 2008": fs.views.time_window(moves.index, "2008-09", "2009-03"),
    "As in 2020": fs.views.time_window(moves.index, "2020-02-20", "2020-04-30"),
    "JPM twice as volatile": fs.views.pool(
        moves, fs.views.Volatility("JPM", equals=fs.views.Prior(times=2))
    ).probabilities,
}
simulated = {name: rolling.simulate(100_000, horizon=10, probabilities=view, seed=7) for name, view in cases.items()}
print(pd.DataFrame({name: paths.risk(book, 0.99).to_frame().iloc[-1] for name, paths in simulated.items()}).T.round(1))
print("\nContributions, as in 2008:", simulated["As in 2008"].contributions(book).round(1), sep="\n")
