"""GARCH paths of a wide book against one dense matrix product, and the cost of the empirical copula and of DCC."""

from functools import cache

import numpy as np

import fastress as fs
from benchmarks import jobs

PATHS, WIDE = 100_000, 376


@cache
def wide_fit(size, copula):
    """101 windows. Their Gaussian copulas take 57 MB at 376 factors, more than a CPU's cache."""
    return fs.fit_rolling(jobs.garch_history(size, 1000), step=5, copula=copula)


def test_wide_garch_risk(race):
    fit, matrix, moves, out = wide_fit(WIDE, "gaussian"), np.ones((WIDE, WIDE)), *np.ones((2, WIDE, 2000))
    ours, product = race.times(
        lambda: jobs.risk(fit, PATHS, 1),
        lambda: [np.matmul(matrix, moves, out=out) for _ in range(PATHS // 2000)],
        rounds=5,
        repeats=1,
    )
    race.note("wide_garch_risk", ours / product, f"{1e3 * ours:.0f} ms over {1e3 * product:.0f} ms for the product")


def test_the_empirical_copula_is_linear_in_the_factors(race):
    wide, narrow = wide_fit(WIDE, "empirical"), wide_fit(WIDE // 4, "empirical")
    times = race.times(lambda: jobs.risk(wide, PATHS, 1), lambda: jobs.risk(narrow, PATHS, 1), rounds=3, repeats=1)
    detail = f"{1e3 * times[0]:.0f} ms for {WIDE} factors over {1e3 * times[1]:.0f} ms for a quarter of them"
    race.note("empirical_growth", times[0] / times[1], detail)


def test_dynamic_correlations(race):
    fit = fs.fit_rolling(jobs.garch_history(10, 1500), copula="empirical", correlation="dcc")
    times = race.times(lambda: jobs.risk(fit), lambda: jobs.risk(jobs.rolling()), rounds=3)
    detail = f"{1e3 * times[0]:.0f} ms over {1e3 * times[1]:.0f} ms for the constant Gaussian copula"
    race.note("empirical_dcc_paths", times[0] / times[1], detail)
