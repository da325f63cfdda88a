"""Scenario scores and spillovers."""

import numpy as np
import pytest

import fastress as fs
from benchmarks import baselines
from examples import yield_curve_scores
from fastress._kernels.distributions import densest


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
        problems.append((direction, loss, starts[: densest.starting_points(law._law, direction, loss, driver, starts)]))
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
