"""A made-up bond book on the ECB's real zero curve, by fund and desk. Run: python bond_book.py DATA_FOLDER"""

import sys
from pathlib import Path

import pandas as pd

import fastress as fs

POSITIONS = pd.DataFrame(
    [
        ("Pension", "Long end", "bond", 300.0, 0.0125, "2048-08-15", 0.0),
        ("Pension", "Long end", "bond", 200.0, 0.04, "2037-01-04", 0.0),
        ("Pension", "Liabilities", "cash_flow", -350.0, None, "2045-06-30", 0.0),
        ("Pension", "Liabilities", "cash_flow", -250.0, None, "2032-06-30", 0.0),
        ("Treasury", "Liquidity", "bond", 400.0, 0.0225, "2020-09-04", 0.0),
        ("Treasury", "Liquidity", "bond", 300.0, 0.0, "2023-04-14", 0.001),
        ("Treasury", "Curve", "bond", 500.0, 0.01, "2025-08-15", 0.004),
        ("Treasury", "Curve", "bond", -260.0, 0.0, "2030-02-15", 0.0),
    ],
    columns=["Fund", "Desk", "type", "quantity", "coupon", "maturity", "spread"],
).assign(curve="AAA")

curve = fs.read_history(Path(sys.argv[1]) / "ecb_aaa_spot.csv")
moves = fs.to_moves(curve, "difference")
book = fs.Portfolio.from_positions(
    POSITIONS, today=curve.iloc[-1], kind="difference", curves={"AAA": curve.columns}, quoted_in="percent"
)
print(f"Values on {curve.index[-1].date()}, in EUR million")
print(POSITIONS.assign(value=book.values.round(2)).to_string())

tilt = pd.Series([-0.5 + place / (curve.shape[1] - 1) for place in range(curve.shape[1])], curve.columns)
shocks = pd.DataFrame({"Up 200 bp": 2.0, "Down 200 bp": -2.0, "Steeper": tilt}).T
pnl = book.pnl_by_level(shocks, step=0)
for name, start, end in (("Autumn 2008", "2008-09-15", "2008-12-04"), ("Spring 2015", "2015-04-21", "2015-06-10")):
    pnl[name] = fs.Scenarios.from_episode(moves, start, end).pnl_by_level(book).iloc[:, 0]
print("\nP&L of instant shocks, and of replays along which the bonds age", pnl.round(1), sep="\n")
print(f"The deltas alone put 'Up 200 bp' at {2.0 * book.exposures.sum():.1f}.")

risk = fs.Scenarios.from_history(moves, horizon=10).breakdown(book, confidence=0.975)
print(
    "\nTen-day historical risk at 97.5%",
    risk[["value", "var", "es", "es_contribution", "es_change"]].round(2),
    sep="\n",
)
