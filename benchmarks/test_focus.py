"""Importance sampling against our own plain paths: the variance of ES over many seeds, times the time of a run."""

import time

import numpy as np
import pytest
from scipy.special import ndtr

import fastress as fs
from examples import skoglund_chen

PATHS, SEEDS = 1_000_000, 12


def runs(race, work, seeds):
    """The figures of each seed, and the median time of a run."""
    work(0)
    found, seconds = [], []
    for seed in range(1, 1 + (2 if race.smoke else seeds)):
        started = time.perf_counter()
        found.append(work(seed).to_frame().iloc[-1].to_numpy())
        seconds.append(time.perf_counter() - started)
    return np.array(found), np.median(seconds)


def compare(race, name, simulate, book, confidence):
    """Twelve seeds give a variance only to 40%, so the squared standard errors count, and the scatter checks them."""
    plain, plain_time = runs(race, lambda seed: simulate(seed).risk(book, confidence), SEEDS)
    (focused, focused_time), _ = race.once(
        lambda: runs(race, lambda seed: simulate(seed).focus(book, confidence).risk(book, confidence), SEEDS)
    )
    plain_variance, variance = np.mean(plain[:, 3] ** 2), np.mean(focused[:, 3] ** 2)
    scatter = focused[:, 1].std(ddof=1) / np.sqrt(variance)
    assert abs(plain[:, 1].mean() - focused[:, 1].mean()) < 4.0 * np.sqrt(plain_variance / len(plain))
    assert race.smoke or scatter < 1.7
    gain, cost = plain_variance / variance, focused_time / plain_time
    race.note(name, gain / cost, f"variance / {gain:.0f}, time x {cost:.2f}; scatter over stated error {scatter:.2f}")


@pytest.fixture(scope="module")
def crisis(equity_moves):
    return fs.fit_rolling(equity_moves), fs.views.time_window(equity_moves.index, "2008-01", "2011-01")


@pytest.mark.filterwarnings("ignore:The portfolio misreads")  # The paper sums log returns.
@pytest.mark.parametrize("confidence", [0.99, 0.999])
@pytest.mark.parametrize("horizon", [1, 10])
def test_the_ardia_bluteau_mixture(race, crisis, horizon, confidence):
    rolling, view = crisis

    def simulate(seed):
        return rolling.simulate(PATHS, horizon=horizon, probabilities=view, seed=seed)

    name = f"focus_garch_{horizon}_{str(confidence)[2:]}"
    compare(race, name, simulate, fs.Portfolio({"SP500": 0.5, "IBM": 0.5}), confidence)


@pytest.mark.filterwarnings("ignore:The VaR sits")  # On its first day, as the paper's own table does.
@pytest.mark.parametrize("table", ["2: rare events", "4: Markov switching"])
def test_skoglund_and_chens_tables(race, table):
    model = skoglund_chen.models()[table]
    compare(
        race,
        f"focus_table_{table[0]}",
        lambda seed: model.simulate(PATHS, horizon=10, seed=seed),
        skoglund_chen.BOOK,
        0.999,
    )


def short_options(prices, years):
    root = 0.3 * np.sqrt(years)
    d1, strike = (np.log(prices / 100.0) + 0.05 * years) / root + 0.5 * root, 100.0 * np.exp(-0.05 * years)
    call = prices * ndtr(d1) - strike * ndtr(d1 - root)
    return -10.0 * call - 5.0 * (call - prices + strike)


def test_the_option_book(race):
    """The variance of the probability of losing over 184.85, as in Glasserman, Heidelberger and Shahabuddin."""
    book = fs.Portfolio.from_function(
        lambda moves: (short_options(100.0 + moves.to_numpy(), 0.46) - short_options(100.0, 0.5)).sum(axis=1),
        list(range(10)),
    )
    law, paths = fs.Elliptical(0.0, 36.0 * np.eye(10)), 20_000

    def probability(seed):
        scenarios = law.simulate(paths, seed=seed).focus(book, 0.99)
        return scenarios.probabilities[scenarios.pnl(book, step=1) < -184.85].sum()

    found, _ = race.once(lambda: np.array([probability(seed) for seed in range(3 if race.smoke else 400)]))
    assert found.mean() == pytest.approx(0.01017, rel=0.03)
    race.note(
        "focus_options", found.mean() * (1.0 - found.mean()) / paths / found.var(ddof=1), f"p = {found.mean():.5f}"
    )
