"""The meta-t law on hundreds of real stocks."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastress as fs
from fastress.distributions import meta_t

pytestmark = pytest.mark.filterwarnings(
    "ignore::fastress.DataWarning"
)  # True crashes, and Kendall's matrix is repaired.


@pytest.fixture(scope="module")
def stocks(real_files):
    return fs.to_moves(fs.read_history(real_files / "us_equities_prices.csv.gz")).iloc[-1000:]


def test_fit_meta_t(race, stocks):
    """Ours is the whole fit. The peer does only Kendall's tau, on a sample of the pairs that is scaled up to all."""
    values, size = stocks.to_numpy().T.copy(), stocks.shape[1]
    ours, sample = race.times(
        lambda: fs.fit_meta_t(stocks),
        lambda: [stats.kendalltau(one, other) for one in values[:4] for other in values[4:]],
        rounds=2,
        repeats=1,
    )
    race.ratio("fit_meta_t_wide", ours, sample * size * (size - 1) / (8 * (size - 4)), "SciPy's tau of all pairs alone")


def test_most_plausible_against_newton_steps_from_every_start(race, stocks, monkeypatch):
    law, book, found = fs.fit_meta_t(stocks.iloc[:, :200]), fs.Portfolio(np.full(200, 0.5)), {}

    def solve(newton_factors):
        monkeypatch.setattr(meta_t, "_NEWTON_FACTORS", newton_factors)
        found[newton_factors] = law.most_plausible(book, loss=5).attrs["logpdf"]

    times = race.times(lambda: solve(0), lambda: solve(200), rounds=2)
    assert found[0] > found[200] - 1e-8
    race.ratio("most_plausible_200", *times, "Newton steps from every start")


@pytest.mark.parametrize(("name", "kind"), [("linear", "difference"), ("repriced", "log")])
def test_most_plausible_of_all_stocks(race, stocks, name, kind):
    law, book = fs.fit_meta_t(stocks), fs.Portfolio(pd.Series(100 / stocks.shape[1], stocks.columns), kind=kind)
    (seconds,) = race.times(lambda: law.most_plausible(book, loss=5), rounds=1)
    race.note(f"reverse_{name}_seconds", seconds, f"a meta-t of {stocks.shape[1]} stocks")
