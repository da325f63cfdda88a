import numpy as np
import pytest

import fastress as fs


def test_weighted_covariances_match_numpy_and_pandas(moves, random):
    weights = random.rand(len(moves))
    np.testing.assert_allclose(fs.covariance(moves, probabilities=weights), np.cov(moves.T, aweights=weights))
    np.testing.assert_allclose(fs.covariance(moves, lookback=60), moves[-60:].cov())
    np.testing.assert_allclose(fs.covariance(moves, half_life=40), moves.ewm(halflife=40).cov()[-3:])


def test_ledoit_wolf_matches_scikit_learn_on_standardised_moves(random):
    ledoit_wolf = pytest.importorskip("sklearn.covariance").ledoit_wolf
    values = random.randn(40, 60) + 0.5 * random.randn(40, 1)
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    np.testing.assert_allclose(
        fs.covariance(values, shrinkage="ledoit_wolf") * 39 / 40, ledoit_wolf(values)[0], atol=1e-12
    )


@pytest.mark.parametrize("method", [fs.covariance, fs.fit_elliptical, fs.fit_copula, fs.fit_meta_t])
def test_more_factors_than_rows_offers_shrinkage(method, random):
    with pytest.raises(fs.InputError, match="shrinkage"):
        method(random.randn(20, 30))


def test_repair_meets_highams_example():
    repair = fs.repair_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    np.testing.assert_allclose(repair.correlation.iloc[0], [1, 0.7607, 0.1573], atol=5e-5)
    assert (repair.distance, repair.largest_change) == pytest.approx((0.5278, 0.2393), abs=5e-5)
    assert fs.repair_correlation(repair.correlation).distance == 0.0
