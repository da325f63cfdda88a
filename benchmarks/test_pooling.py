"""Entropy pooling."""

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from benchmarks import jobs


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
