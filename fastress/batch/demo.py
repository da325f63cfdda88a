"""A synthetic market with calm and crisis periods, and a stress file for it."""

from pathlib import Path

import numpy as np
import pandas as pd

from fastress.io.atomic import write_atomically

_CRISES = (("2016-08-15", "2017-02-28"), ("2020-03-02", "2020-06-30"), ("2023-09-01", "2023-11-15"))
# Beta to the market when calm, beta in a panic, and own daily volatility.
_SECTORS = {"Banks": (0.9, 1.6, 0.006), "Technology": (1.1, 1.3, 0.008), "Energy": (0.6, 1.3, 0.009)}
_POSITIONS = """Desk,Name,Type,Factor,Quantity,Value,Currency,Strike,Maturity,Volatility,Rate,Coupon
Equities,Banks,holding,Banks,,400,,,,,,
Equities,Energy,holding,Energy,,200,,,,,,
Equities,US technology,holding,Technology,3,,USD,,,,,
Equities,Index put,put,Equity index,0.2,,,1750,2025-12-19,Volatility index,Govt,
Rates,Government 2027,bond,,300,,,,2027-03-15,,Govt,0.04
Rates,Government 2034,bond,,320,,,,2034-08-15,,Govt,0.055
"""
_DESKS = """Desk,Banks,Technology,Energy,Yield 2Y,Yield 10Y
Equities,400,300,200,0,0
Financials,300,0,0,0,-10
Growth,0,250,-100,0,0
Value,150,-200,100,0,0
Commodities,-50,0,200,0,0
Hedges,-200,-100,0,0,-40
Curve,0,0,0,30,-30
Treasury,0,0,0,-20,-60
"""


def synthetic_market() -> pd.DataFrame:
    dates = pd.bdate_range("2014-01-01", "2024-12-31", name="Date")
    crisis = np.any([(dates >= start) & (dates <= end) for start, end in _CRISES], axis=0)
    draws = np.random.RandomState(7).standard_t(7, (8, len(dates))).T * np.sqrt(5 / 7)  # This stream is frozen.
    volatility, variance = np.empty(len(dates)), 0.008**2
    for day, shock in enumerate(draws[:, 0]):
        volatility[day] = np.sqrt(variance)
        usual = (0.027 if crisis[day] else 0.007) ** 2
        variance = 0.06 * usual + variance * (0.87 + (0.11 if shock < 0.0 else 0.03) * shock**2)
    market = np.where(crisis, -0.002, 0.0006) + volatility * draws[:, 0]
    nerves = np.sqrt(volatility / 0.008)
    panic = market < -0.015 + 0.004 * draws[:, 7]  # Betas rise on bad days, which one regression cannot show.
    table = {"Equity index": 1000.0 * np.exp(market.cumsum())}
    for column, (name, (calm, stressed, own)) in enumerate(_SECTORS.items(), 1):
        returns = np.where(panic, stressed, calm) * (market - market.mean()) + 0.0006 + own * nerves * draws[:, column]
        table[name] = 100.0 * np.exp(returns.cumsum())
    level = 0.8 * market + 0.03 * nerves * draws[:, 4]
    table["Yield 2Y"] = 2.5 + (0.8 * level + 0.012 * draws[:, 5]).cumsum()
    table["Yield 10Y"] = 3.5 + level.cumsum()
    table["Volatility index"] = 100.0 * np.sqrt(252.0) * volatility * np.exp(0.1 + 0.04 * draws[:, 6])
    own = np.random.RandomState(8).standard_t(7, len(dates)) * np.sqrt(5 / 7)
    table["USD"] = 0.9 * np.exp((0.004 * nerves * own - 0.1 * market).cumsum())  # In euros. It rises in a panic.
    return pd.DataFrame(table, index=dates).round(4)


def write_demo(folder: Path) -> Path:
    """Write the files that are not there yet, so that a user's edits stay. Returns the stress file."""
    makers = {
        "synthetic-market.csv": lambda: synthetic_market().to_csv(lineterminator="\n"),
        "positions.csv": lambda: _POSITIONS,
        "desks.csv": lambda: _DESKS,
        "stress.toml": lambda: Path(__file__).with_name("demo.toml").read_text("utf-8"),
    }
    for name, make in makers.items():
        if not (folder / name).exists():
            write_atomically(folder / name, make().encode())
    return folder / "stress.toml"
