"""Mixtures of regressions. Each fit must be at least as good as its peer's."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import fastress as fs
from tests.naive import mixture


@pytest.fixture(scope="module", params=[2699, 100_000])
def regression(request, history):
    """VIX on the S&P 500, and a larger synthetic sample from the mixture that fits them."""
    moves = fs.to_moves(history.loc["2006":"2017"], "simple", percent=True).loc["2007-01-03":"2017-09-20"]
    if request.param == len(moves):
        return moves["VIX"].to_numpy(), moves["SP500"].to_numpy()
    random = np.random.RandomState(1)
    x = random.choice(moves["SP500"], request.param)
    calm, noise = random.rand(len(x)) < special.expit(0.654 + 0.173 * x), random.randn(len(x))
    return np.where(calm, -0.33 - 2.98 * x + 3.54 * noise, 0.79 - 9.07 * x + 4.95 * noise), x


def test_mixture_against_numpy(race, regression):
    y, x = regression
    design, reached = np.column_stack([np.ones(len(x)), x]), []
    start = np.zeros((2, 2)), np.array([[0.0, -3.0], [0.0, -6.0]]), np.array([4.0, 6.0])
    ours, theirs = race.times(
        lambda: fs.fit_mixture(y, x, seed=1), lambda: reached.append(mixture.em(y, design, *start, 1e-12)), rounds=3
    )
    assert fs.fit_mixture(y, x, seed=1).loglikelihood > reached[0] - 1e-4
    race.ratio(f"mixture_{len(y)}_numpy", ours / 10, theirs, "NumPy, a start")


def test_mixture_against_flexmix(race, regression, tmp_path):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(flexmix)"], capture_output=True).returncode
    ):
        pytest.skip("R with flexmix is not installed (Debian: r-cran-flexmix)")
    y, x = regression
    pd.DataFrame({"y": y, "x": x}).to_csv(tmp_path / "data.csv", index=False)
    command, runs = ["Rscript", Path(__file__).with_name("flexmix.R"), tmp_path / "data.csv"], []

    def by_flexmix():
        printed = subprocess.run([*command, str(len(runs))], capture_output=True, check=True).stdout
        runs.append([float(word) for word in printed.split()])

    ours, _ = race.times(lambda: fs.fit_mixture(y, x, seed=1), by_flexmix, rounds=3)
    seconds, likelihoods = np.transpose(runs)
    assert likelihoods.max() - 1e-6 < fs.fit_mixture(y, x, seed=1).loglikelihood < likelihoods.max() + 0.1
    race.ratio(f"mixture_{len(y)}", ours / 10, seconds.mean(), "flexmix, a start")


def test_mixtures_of_many_stocks(race, real_files):
    moves = fs.to_moves(fs.read_history(real_files / "us_equities_prices.csv.gz"), "log")
    fs.fit_mixture(moves.iloc[:, 1], moves.iloc[:, :1], seed=1)
    fit, seconds = race.once(lambda: fs.fit_mixture(moves.iloc[:, 1:], moves.iloc[:, :1], seed=1))
    assert fit.converged
    race.note("mixture_375_seconds", seconds, f"{moves.shape[1] - 1} stocks on one, over {len(moves):,} days")
