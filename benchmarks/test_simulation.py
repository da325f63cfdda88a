"""Throughput at 100,000 scenarios. Each baseline must give the same answer, up to Monte Carlo error."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastress as fs
from benchmarks import baselines, jobs
from fastress.garch.dynamics import unpack_factors
from fastress.garch.rolling import windows_of

PATHS = 100_000


def assert_same_risk(profile, theirs):
    for ours, errors, figures in (
        (profile.var, profile.var_std_error, theirs[0]),
        (profile.es, profile.es_std_error, theirs[1]),
    ):
        assert (np.abs(ours - figures) < 7 * errors).all(axis=None)


def test_student_copula(race):
    copula = jobs.student_copula()
    peer = pytest.importorskip("rscopulas").StudentTCopula.from_params(jobs.correlation(10), 5.0)
    taus = [stats.kendalltau(*np.asarray(one.sample(PATHS, seed=1)).T[:2]).statistic for one in (copula, peer)]
    assert taus[0] == pytest.approx(taus[1], abs=0.01)
    race.ratio(
        "student_copula",
        *race.times(lambda: copula.sample(PATHS, seed=1), lambda: peer.sample(PATHS, seed=1)),
        "rscopulas",
    )


def test_meta_t(race):
    law = jobs.meta_t()
    ours, theirs = lambda: law.simulate(PATHS, seed=1).to_numpy(), lambda: baselines.meta_t_draws(law, PATHS)
    assert stats.ks_2samp(ours().sum(axis=2).ravel(), theirs().sum(axis=1)).pvalue > 0.001
    race.ratio("meta_t", *race.times(ours, theirs, rounds=5), "NumPy and SciPy")


def test_garch_paths(race):
    fit = jobs.rolling()
    windows = windows_of(fit)
    variances = windows.variances(windows.spans(slice(None)), np.tile(np.arange(500), (len(windows), 1)))
    prepared = windows.found.params, unpack_factors(windows.found.cholesky, 10), np.ascontiguousarray(variances)
    results = []
    times = race.times(
        lambda: jobs.risk(fit),
        lambda: results.append(baselines.garch_risk(*prepared, PATHS, 10, jobs.LEVELS)),
        rounds=3,
    )
    assert_same_risk(jobs.risk(fit), results[0])
    race.ratio("garch_paths", *times, "NumPy and SciPy")


def test_switching(race):
    model = jobs.switching()
    ours, theirs = lambda: jobs.risk(model), lambda: baselines.switching_risk(model, PATHS, 10, jobs.LEVELS)
    assert_same_risk(ours(), theirs())
    race.ratio("switching", *race.times(ours, theirs, rounds=15), "NumPy")


def test_many_portfolios(race):
    law, exposures = fs.Elliptical(0.0, jobs.correlation(100)), np.random.RandomState(1).randn(1000, 100)
    root, books, moves = np.linalg.cholesky(law.shape), pd.DataFrame(exposures), np.ones((100, 2000))
    losses = np.empty((1000, 2000))
    ours = lambda: law.simulate(PATHS, seed=1).risk(books, 0.99)  # noqa: E731
    theirs = lambda: baselines.portfolios_risk(root, exposures, PATHS, [0.99])  # noqa: E731
    assert_same_risk(ours(), theirs())
    times = race.times(
        ours, theirs, lambda: [np.matmul(exposures, moves, out=losses) for _ in range(50)], rounds=5, repeats=1
    )
    race.ratio("many_portfolios", *times[:2], f"NumPy; the bare matrix product takes {1e3 * times[2]:.0f} ms")
