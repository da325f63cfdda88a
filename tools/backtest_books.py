"""Backtests the paper's GARCH model and the empirical one on books of real stocks and yields, for docs/validation.md.

    python tools/backtest_books.py FOLDER

FOLDER holds us_equities_prices.csv.gz, us_equities_sectors.csv and ust_par_yields.csv. It takes about ten minutes.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import fastress as fs
from fastress.garch.forecasts import daily_risk
from fastress.risk import coverage
from fastress.risk.pricer import Pricer

SEED, PATHS, LEVELS = 2027, 20_000, np.array([0.975, 0.99, 0.999])
MODELS = {"paper": {}, "empirical": {"copula": "empirical", "correlation": "dcc"}}


def stock_books(folder):
    """Equal amounts of 8 to 31 stocks, drawn at random: four mixed books, four of one sector, three long-short."""
    moves = np.log(pd.read_csv(folder / "us_equities_prices.csv.gz", index_col=0, parse_dates=True)).diff().iloc[1:]
    sectors = pd.read_csv(folder / "us_equities_sectors.csv", index_col=0).iloc[:, -1].reindex(moves.columns)
    random = np.random.RandomState(SEED)

    def drawn(names, signs=(1.0,)):
        chosen = random.choice(names, min(len(names), 2 * random.randint(4, 16)), replace=False)
        return moves[chosen], np.resize(signs, len(chosen))

    yield "Every 15th stock", moves.iloc[:, ::15], 1.0
    for number in range(1, 5):
        yield f"Mixed {number}", *drawn(moves.columns)
    for sector in random.choice(sorted(sectors.unique()), 4, replace=False):
        yield sector, *drawn(moves.columns[sectors == sector])
    for number in range(1, 4):
        yield f"Long-short {number}", *drawn(moves.columns, (1.0, -1.0))


def yield_books(folder):
    yields = pd.read_csv(folder / "ust_par_yields.csv", index_col=0, parse_dates=True)[["2Y", "3Y", "5Y", "7Y", "10Y"]]
    moves = yields.dropna().diff().dropna()
    yield "Treasuries, long", moves, -1.0
    yield "Treasuries, 2s10s", moves, np.array([1.0, 0.0, 0.0, 0.0, -1.0])


def scores(rolling, book):
    """What `fs.backtest` finds, for all three levels in one pass."""
    days = np.arange(rolling.window, len(rolling.moves))
    days = days[rolling.copula_df.notna().to_numpy()[(days - rolling.window) // rolling.step]]
    passes = daily_risk(rolling, Pricer(book, rolling.factors), days, LEVELS, PATHS, SEED)
    var, es = np.concatenate([figures for _, figures, _ in passes]).transpose(2, 1, 0)
    losses = -book.pnl(rolling.moves.iloc[days]).to_numpy()
    low, middle, high = losses > var
    return {
        "days": len(days),
        "97.5%": low.sum(),
        "99%": middle.sum(),
        "99.9%": high.sum(),
        "kupiec": coverage.likelihood_ratio_tests(middle, 0.01)["kupiec"][1],
        "z2": float(coverage.acerbi_szekely((losses / es[1])[middle].sum(), len(days), 0.01)),
        "red days": (pd.Series(middle).rolling(250).sum() >= 10).sum(),
    }


def main(folder):
    for name, moves, amounts in (*stock_books(folder), *yield_books(folder)):
        book = fs.Portfolio(pd.Series(amounts, moves.columns))
        table = {model: scores(fs.fit_rolling(moves, **options), book) for model, options in MODELS.items()}
        print(f"{name}: {moves.shape[1]} factors", pd.DataFrame(table).T.round(4), sep="\n", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
