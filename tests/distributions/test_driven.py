import pickle

import numpy as np
import pytest
from scipy import stats

import fastress as fs
from fastress.scenarios.weighted import recipe_of

CORRELATION = np.array([[1.0, 0.7, -0.3], [0.7, 1.0, 0.0], [-0.3, 0.0, 1.0]])


@pytest.mark.parametrize("df", [np.inf, 1.0, 4.5])
@pytest.mark.parametrize("marginal_df", [None, [3, 5, 30]])
def test_drivers_give_the_laws_own_transform_of_normals(df, marginal_df, random):
    law = fs.MetaT(0.5, 2, CORRELATION, marginal_df, df) if marginal_df else fs.Elliptical(0.5, 4 * CORRELATION, df)
    source = recipe_of(law.simulate(1, horizon=2, seed=1, max_move=9)).source
    driven = pickle.loads(pickle.dumps(source.driven(np.ones(3))))
    assert driven.channels == (0, df < np.inf, 3)
    drivers, out = random.randn(4, driven.channels.count(2), 256), np.empty((4, 2, 3, 256))
    driven.fill_from(drivers.copy(), np.zeros((4, 256), np.int64), out)

    by_step = drivers.reshape(4, 2, -1, 256)
    expected = np.linalg.cholesky(CORRELATION) @ by_step[:, :, -3:]
    if df < np.inf:
        expected *= np.sqrt(df / stats.chi2.ppf(stats.norm.cdf(by_step[:, :, :1]), df))
    if marginal_df:
        expected = stats.t.ppf(stats.t.cdf(expected, df), np.array(marginal_df)[:, None])
    np.testing.assert_allclose(out, np.clip(0.5 + 2 * expected, -9, 9), atol=1e-6)
