"""Full repricing against NumPy and pyvolr, a large mixed book by its tree, and many books on history."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import fastress as fs
from tests.command import python

STOCKS, OPTIONS, PATHS, RATE, STEP = 20, 1000, 8192, 0.03, 1 / 250
TENORS = [0.25, 1, 2, 3, 5, 7, 10, 15, 20, 30]


def numpy_prices(sign, spot, log_spot, strike, years, volatility):
    deviation, cash = volatility * math.sqrt(years), strike * math.exp(-RATE * years)
    d1 = (log_spot - math.log(cash)) * (sign / deviation) + (0.5 * sign) * deviation
    return sign * (spot * ndtr(d1) - cash * ndtr(d1 - sign * deviation))


def option_race(moving):
    """Our P&L, NumPy's and pyvolr's. The peers go option by option, so that their arrays stay in the cache."""
    from pyvolr import bs

    random = np.random.RandomState(1)
    stock, sign = random.randint(STOCKS, size=OPTIONS), random.choice([1.0, -1.0], OPTIONS)
    strike, years = random.uniform(70, 130, OPTIONS), random.uniform(0.1, 2, OPTIONS)
    quantity, fixed = random.randn(OPTIONS), random.uniform(0.15, 0.5, OPTIONS)
    today = pd.Series({**{f"S{i}": 100.0 for i in range(STOCKS)}, **{f"V{i}": 0.3 for i in range(STOCKS)}})
    held = {"type": np.where(sign > 0, "call", "put"), "factor": today.index[stock], "quantity": quantity}
    held |= {"strike": strike, "years": years, "volatility": today.index[STOCKS + stock] if moving else fixed}
    book = fs.Portfolio.from_positions(pd.DataFrame(held).assign(rate=RATE), today=today)
    moves = 0.05 * random.randn(PATHS, len(today))
    scenarios, columns = fs.Scenarios.from_array(moves, today.index), moves.T.copy()

    def peer(prices):
        logs = np.log(today.to_numpy())[:, None] + columns
        levels, pnl = np.exp(logs), np.full(PATHS, -book.values.sum())
        for i, s in enumerate(stock):
            volatility = levels[STOCKS + s] if moving else fixed[i]
            pnl += quantity[i] * prices(sign[i], levels[s], logs[s], strike[i], years[i] - STEP, volatility)
        return pnl

    def pyvolr_prices(sign, spot, _, strike, years, volatility):
        return bs.price("c" if sign > 0 else "p", spot, strike, years, RATE, volatility)

    return lambda: scenarios.pnl(book, step=1), lambda: peer(numpy_prices), lambda: peer(pyvolr_prices)


@pytest.mark.parametrize("moving", [False, True])
def test_options_against_numpy_and_pyvolr(race, moving, monkeypatch):
    monkeypatch.setenv("RAYON_NUM_THREADS", "1")
    pytest.importorskip("pyvolr")
    ours, *peers = option_race(moving)
    for peer in peers:
        np.testing.assert_allclose(ours(), peer(), rtol=0, atol=1e-10)
    mine, numpy, pyvolr = (1e9 * seconds / (OPTIONS * PATHS) for seconds in race.times(ours, *peers, rounds=4))
    detail = f"{mine:.2f} ns a price against {numpy:.1f} for NumPy and {pyvolr:.1f} for pyvolr"
    race.note(f"options_{'moving' if moving else 'fixed'}_volatility", min(numpy, pyvolr) / mine, detail)


def large_book(count=10_000):
    """Synthetic holdings, options, bonds, cash flows and grids in three currencies, under a tree of 500 nodes."""
    random = np.random.RandomState(2)
    stocks, pillars = np.array([f"S{i}" for i in range(200)]), {f"{years}Y": years for years in TENORS}
    today = pd.Series({**dict.fromkeys(stocks, 100.0), **dict.fromkeys(pillars, 3.0)})
    today = pd.concat([today, pd.Series({"Vol": 25.0, "Credit": 1.0, "USD": 0.9, "GBP": 1.2})])
    kind = random.choice(
        ["holding", "call", "put", "bond", "cash_flow", "grid"], count, p=[0.3, 0.2, 0.2, 0.2, 0.05, 0.05]
    )
    is_option, unit = np.isin(kind, ["call", "put"]), random.permutation(count) % 450
    held = {
        "type": kind,
        "factor": random.choice(stocks, count),
        "quantity": random.randn(count) * np.where(np.isin(kind, ["bond", "cash_flow"]), 100, 1),
        "currency": random.choice(["EUR", "USD", "GBP"], count),
        "strike": random.uniform(70, 130, count),
        "years": np.where(is_option, random.uniform(0.1, 2, count), random.uniform(0.5, 20, count)),
        "coupon": random.uniform(0, 0.06, count),
        "frequency": random.choice([1, 2], count),
        "Fund": unit // 10 % 4,
        "Desk": unit // 10,
        "Book": unit,
    }
    ladder = np.linspace(-0.5, 0.5, 11)
    book = fs.Portfolio.from_positions(
        pd.DataFrame(held).assign(volatility="Vol", rate="Govt", spread="Credit", grid="note"),
        today=today,
        kind={"*": "log", "Credit": "difference", **dict.fromkeys(pillars, "difference")},
        base_currency="EUR",
        curves={"Govt": pillars},
        quoted_in="percent",
        grids={"note": pd.Series(100 * np.minimum(ladder, 0.1), ladder)},
    )
    return book, fs.Elliptical(0.0 * today, 0.02**2 * (0.3 + 0.7 * np.eye(len(today))), 6)


_LARGE = """
import json, time
from benchmarks.test_positions import large_book
book, law = large_book()
law.simulate(1000, seed=1).breakdown(book, confidence=0.9)
started = time.perf_counter()
table = law.simulate({paths}, seed=1).breakdown(book, by=["Fund", "Desk", "Book"])
seconds = time.perf_counter() - started
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([len(table), seconds, peak]))
"""


def test_a_large_book_by_its_tree(race, request):
    """In a process of its own, whose peak of memory includes Python's and the libraries'."""
    if not Path("/proc/self/status").exists():
        pytest.skip("reads the peak of memory from /proc")
    paths = 2000 if request.config.getoption("--smoke") else 100_000
    nodes, seconds, kilobytes = json.loads(race.once(lambda: python("-c", _LARGE.format(paths=paths)))[0])
    assert nodes == 500
    race.note("large_book_gigabytes", kilobytes / 1e6 * 1.024, f"10,000 positions x {paths:,} paths in {seconds:.1f} s")


def numpy_tails(exposures, moves, confidence):
    losses = exposures @ -moves.T
    rank = math.ceil(confidence * len(moves) - 1e-9) - 1
    losses.partition(rank, axis=1)
    return losses[:, rank], losses[:, rank + 1 :].mean(axis=1)


@pytest.mark.parametrize("confidence", [0.95, 0.99])
def test_many_books_on_history(race, confidence):
    random = np.random.RandomState(3)
    moves, exposures = 0.01 * random.standard_t(5, (500, 100)), random.randn(20_000, 100)
    scenarios, table = fs.Scenarios.from_history(moves), pd.DataFrame(exposures)
    profile = scenarios.risk(table, confidence)
    np.testing.assert_allclose(
        [profile.var[confidence], profile.es[confidence]], numpy_tails(exposures, moves, confidence)
    )
    times = race.times(lambda: scenarios.risk(table, confidence), lambda: numpy_tails(exposures, moves, confidence))
    race.ratio(f"many_books_{100 * confidence:.0f}", *times, "NumPy's product and partition")
