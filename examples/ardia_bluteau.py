"""Ardia and Bluteau's (2017) table of stressed VaR and ES. Run: python ardia_bluteau.py DATA_FOLDER"""

import sys
from pathlib import Path

import pandas as pd

import fastress as fs

LEVELS = [0.95, 0.99, 0.999]
COLUMNS = pd.MultiIndex.from_product([["VaR", "ES"], LEVELS])
PAPER = {
    "Historical": [1.9, 3.9, 6.1, 3.0, 4.8, 6.8],
    "Crisis": [3.0, 5.7, 10.9, 4.7, 7.9, 13.7],
    "VIX >= 30": [2.9, 5.3, 9.6, 4.4, 7.2, 12.6],
    "E[VIX] = 30": [2.5, 4.7, 9.5, 4.0, 6.7, 11.8],
}
WHY_THEY_DIFFER = """
The paper does not say which variance a path starts from. "long_run" comes closest, but it divides by one less the
persistence, which is near zero in many crisis windows: the far tail then hangs on the floor under that divisor and
on small details of the fit. "window", the default, starts from variances that the window really had, and is stable.
The paper's prices are from another vendor, and its 99.9% figures have a Monte Carlo error of a few percent.
Its historical column is the plain distribution of simple returns.
"""


def row(scenarios):
    profile = scenarios.risk(fs.Portfolio({"SP500": 0.5, "IBM": 0.5}), LEVELS)
    return [*profile.var.loc[1], *profile.es.loc[1]]


def cases(history, dates):
    vix = history.loc[dates, ["VIX"]]
    return {
        "Crisis": fs.views.time_window(dates, "2008-01-01", "2011-01-31"),
        "VIX >= 30": fs.views.condition(vix["VIX"] >= 30),
        "E[VIX] = 30": fs.views.pool(vix, [fs.views.Mean("VIX", equals=30)]).probabilities,
    }


def table(data, paths=100_000):
    history = fs.read_history(Path(data) / "sp500_vix_ibm.csv")
    moves, simple = (
        fs.to_moves(history[["SP500", "IBM"]], kind, percent=True).loc["2002":"2014"] for kind in ("log", "simple")
    )
    rolling = fs.fit_rolling(moves, window=500)
    rows = {
        ("Historical", "paper"): PAPER["Historical"],
        ("Historical", "ours"): row(fs.Scenarios.from_history(simple)),
    }
    for name, probabilities in cases(history, moves.index).items():
        rows[name, "paper"] = PAPER[name]
        for variance in ("long_run", "window"):
            rows[name, variance] = row(rolling.simulate(paths, probabilities=probabilities, variance=variance, seed=7))
    return pd.DataFrame(rows, index=COLUMNS).T


if __name__ == "__main__":
    print(table(sys.argv[1]).round(2), WHY_THEY_DIFFER, sep="\n")
