"""Fits and solvers. Each must reach an optimum at least as good as its peer's."""

import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import fastress as fs
from benchmarks import baselines, jobs
from examples import yield_curve_scores
from fastress._kernels import meta_t
from tests.naive import garch, mixture


def test_rolling_garch(race, equity_moves):
    """The peers fit every 40th window, and times are per fit. Ours include the copulas."""
    scivol, arch = pytest.importorskip("scivol"), pytest.importorskip("arch")
    scivol.settings.show_progress = False
    spec = scivol.ARMA(0, 0) + scivol.GJRGARCH(1, 1) + scivol.StudentT()
    windows = [
        np.array(series[start : start + 500]) for series in equity_moves.to_numpy().T for start in range(0, 2774, 40)
    ]
    found = []

    def by_arch():
        found.clear()
        for window in windows:
            model = arch.arch_model(window, p=1, o=1, q=1, dist="t")
            found.append(model.fit(disp="off", starting_values=found[-1] if found else None).params.to_numpy())

    with warnings.catch_warnings(action="ignore"):
        ours, by_scivol, warm_arch = race.times(
            lambda: fs.fit_rolling(equity_moves),
            lambda: [spec.fit(window) for window in windows],
            by_arch,
            rounds=3,
            repeats=2,
        )
    reached = fs.fit_rolling(equity_moves).loglikelihood.to_numpy()[::40].T.ravel()
    assert (reached > np.array(list(map(garch.loglikelihood, windows, found))) - 0.01).all()
    race.ratio("rolling_garch", ours / 5548, by_scivol / len(windows), "scivol, a fit")
    race.ratio("rolling_garch_arch", ours / 5548, warm_arch / len(windows), "arch, a fit")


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


@pytest.mark.parametrize("scenarios", [100_000, 1_000_000])
def test_entropy_pooling(race, scenarios):
    """Both sides get each factor's values as a contiguous array."""
    peer = pytest.importorskip("fortitudo.tech").entropy_pooling
    draws = fs.Elliptical(0.0, jobs.correlation(10), 8).simulate(scenarios, seed=1).to_numpy()[:, 0]
    table = pd.DataFrame(np.asfortranarray(draws), copy=False)
    targets = np.linspace(-0.2, 0.3, 10)
    views = [fs.views.Mean(column, equals=target) for column, target in enumerate(targets)]
    problem = (
        np.full((scenarios, 1), 1 / scenarios),
        np.vstack([np.ones(scenarios), table.T]),
        np.r_[1.0, targets][:, None],
    )
    problem = [np.ascontiguousarray(part) for part in problem]
    pooled, theirs = fs.views.pool(table, views), peer(*problem).ravel()
    assert np.abs(pooled.probabilities @ table - targets).max() < 1e-10
    np.testing.assert_allclose(pooled.probabilities, theirs, rtol=1e-3)
    times = race.times(lambda: fs.views.pool(table, views), lambda: peer(*problem), rounds=1_500_000 // scenarios + 2)
    race.ratio(
        f"pooling_{scenarios}",
        *times,
        f"fortitudo-tech, residual {np.abs(theirs @ table - targets).max():.0e}",
    )


@pytest.fixture(scope="module")
def curves(real_files):
    moves, books, base, _ = yield_curve_scores.experiment(real_files)
    return fs.fit_meta_t(moves, correlation="likelihood"), base, books


def test_plausibility_scores(race, curves):
    """Ours is the whole public call. SLSQP is handed the drivers and the same starts."""
    law, base, books = curves
    table, solve = fs.score_scenarios(*curves).by_portfolio, baselines.slsqp_solver(law)
    drivers, problems, reached = law._standardised(base.loc[table["driver"], law.factors].to_numpy()), [], []
    for direction, loss, driver in zip(
        *law._standard_problem(books[law.factors].to_numpy(), table["loss"].to_numpy()), drivers, strict=True
    ):
        starts = np.empty((len(driver) + 2, len(driver)))
        problems.append((direction, loss, starts[: meta_t.starting_points(law._law, direction, loss, driver, starts)]))
    times = race.times(
        lambda: fs.score_scenarios(*curves),
        lambda: reached.append([solve(*one) for one in problems]),
        rounds=2,
        repeats=5,
    )
    gaps = table["logpdf"] - np.log(table["phi"]) - reached[0]
    assert gaps.min() > -1e-6
    race.ratio(
        "plausibility",
        *times,
        f"SLSQP; the same optimum in {(gaps < 1e-5).sum()} of 264",
    )


def test_plausibility_growth(race, curves):
    law, base, books = curves
    random = np.random.RandomState(1)
    many = (books.sample(10_000, replace=True, random_state=random) * random.uniform(0.5, 2, (10_000, 12))).reset_index(
        drop=True
    )
    small, large = race.times(
        lambda: fs.score_scenarios(law, base, many[:1000]), lambda: fs.score_scenarios(law, base, many), rounds=2
    )
    race.note("growth_portfolios", large / small, f"10,000 portfolios take {large:.2f} s")


def test_spillovers(race, real_files):
    moves = fs.to_moves(fs.read_history(real_files / "us_equities_prices.csv.gz"))
    sectors = fs.read_groups(real_files / "us_equities_sectors.csv")
    race.note(
        "spillover_seconds", *race.times(lambda: fs.spillover(moves, sectors), rounds=2), "all measures for 376 stocks"
    )
