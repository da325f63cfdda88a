"""Five models of 99% VaR on half S&P 500 and half IBM, through 2008 and 2020. Run: python backtest.py DATA_FOLDER"""

import sys
from pathlib import Path

import pandas as pd

import fastress as fs

history = fs.read_history(Path(sys.argv[1]) / "sp500_vix_ibm.csv", columns=["SP500", "IBM"])
moves = fs.to_moves(history).loc["2003":]
book = fs.Portfolio({"SP500": 50, "IBM": 50}, kind="log")
paper = fs.fit_rolling(moves)
dynamic = fs.fit_rolling(moves, copula="empirical", correlation="dcc")

# Forecasts from elsewhere: a normal law with an exponentially weighted variance.
pnl = book.pnl(moves)
volatility = (pnl**2).ewm(alpha=0.06).mean().shift(1) ** 0.5

comparison = fs.compare_backtests(
    {
        "Gaussian copula": fs.backtest(paper, book, seed=7),
        "empirical copula, DCC": fs.backtest(dynamic, book, seed=7),
        "filtered": fs.backtest_filtered(paper, book),
        "historical": fs.backtest_historical(moves, book),
        "weighted normal": fs.backtest_forecasts(pnl, 2.326 * volatility, es=2.665 * volatility),
    }
)
print(comparison)

rows = {}
for start, end in (("2005", "2022"), ("2008", "2008"), ("2020", "2020")):
    result = fs.backtest(dynamic, book, 0.99, start=start, end=end, seed=7)
    days = len(result.forecasts)
    counts = {"days": days, "expected": days / 100, "breaches": result.forecasts["breach"].sum()}
    worst = result.traffic_light.sort_values("breaches")["zone"].iloc[-1]
    rows[f"{start} to {end}"] = counts | result.tests["p_value"].round(4).to_dict() | {"worst zone": worst}
print("\nThe empirical copula with DCC. The tests are given as p-values. One under 0.05 speaks against the model.")
print(pd.DataFrame(rows).to_string())
