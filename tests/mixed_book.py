"""A small book with every type of position but grids, and paths for it."""

import numpy as np
import pandas as pd

import fastress as fs

TODAY = pd.Series({"A": 100.0, "B": 40.0, "VIX": 22.0, "USD": 0.9, "1Y": 2.0, "3Y": 2.6, "10Y": 3.4, "Credit": 120.0})
KINDS = {"*": "difference", "A": "log", "B": "simple", "VIX": "log", "USD": "log"}
CURVES = {"Govt": {"1Y": 1.0, "3Y": 3.0, "10Y": 10.0}}
UNITS = {"VIX": 0.01, "1Y": 0.01, "3Y": 0.01, "10Y": 0.01, "Credit": 1e-4}
_OPTION = {"factor": "A", "strike": 98.0, "years": 0.6, "volatility": 0.3, "rate": 0.02}
ROWS = [
    {"type": "holding", "factor": "A", "quantity": 3.0},
    {"type": "holding", "factor": "B", "quantity": -4.0, "currency": "USD"},
    _OPTION | {"type": "call", "quantity": -5.0, "years": 0.2, "yield": 0.01},
    _OPTION | {"type": "put", "quantity": 2.0, "years": 0.25, "volatility": "VIX", "currency": "USD"},
    _OPTION | {"type": "put", "quantity": -6.0, "years": 2.0, "volatility": "VIX", "rate": "Govt", "yield": "1Y"},
    _OPTION | {"type": "call", "quantity": 7.0, "factor": "B", "strike": 45.0, "rate": "3Y", "yield": "3Y"},
    {"type": "bond", "quantity": 500.0, "coupon": 0.04, "frequency": 4, "years": 12.1, "rate": "Govt", "spread": 0.01},
    {"type": "bond", "quantity": -300.0, "coupon": 0.03, "years": 3.0, "rate": "Govt", "spread": "Credit"},
    {"type": "bond", "quantity": 80.0, "coupon": 0.05, "years": 0.3, "rate": 0.03, "currency": "USD"},
    {"type": "cash_flow", "quantity": -200.0, "years": 5.0, "rate": "Govt", "currency": "USD"},
]
TABLE = pd.DataFrame(ROWS).assign(Fund=list("XXXXYYYYYX"), Desk=list("ppqqqrrrpp"))
SIZES = np.array([0.06, 0.08, 0.15, 0.03, 0.2, 0.2, 0.2, 15.0])


def mixed_book(table=TABLE, **options):
    quoted_in = {"VIX": "percent", "Govt": "percent", "1Y": "percent", "3Y": "percent", "Credit": "bp"}
    stated = {"today": TODAY, "kind": KINDS, "steps_per_year": 12, "curves": CURVES, "quoted_in": quoted_in}
    return fs.Portfolio.from_positions(table, **stated | options)


def scenarios(paths, steps, seed=5):
    return fs.Scenarios.from_array(np.random.RandomState(seed).randn(paths, steps, len(SIZES)) * SIZES, TODAY.index)
