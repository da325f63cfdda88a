"""A backtest of 99% VaR on half S&P 500 and half IBM, through 2008 and 2020. Run: python backtest.py DATA_FOLDER"""

import sys
from pathlib import Path

import pandas as pd

import fastress as fs

history = fs.read_history(Path(sys.argv[1]) / "sp500_vix_ibm.csv", columns=["SP500", "IBM"])
rolling = fs.fit_rolling(fs.to_moves(history).loc["2003":], window=500, copula="student")
book = fs.Portfolio({"SP500": 0.5, "IBM": 0.5}, kind="log")

rows = {}
for start, end in (("2005", "2022"), ("2008", "2008"), ("2020", "2020")):
    result = fs.backtest(rolling, book, 0.99, start=start, end=end, seed=7)
    days = len(result.forecasts)
    counts = {"days": days, "expected": days / 100, "breaches": result.forecasts["breach"].sum()}
    worst = result.traffic_light.sort_values("breaches")["zone"].iloc[-1]
    rows[f"{start} to {end}"] = counts | result.tests["p_value"].round(4).to_dict() | {"worst zone": worst}
print("The tests are given as p-values. One under 0.05 speaks against the model.")
print(pd.DataFrame(rows).to_string())
