import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import fastress as fs
from fastress.garch.dcc import fit_dcc
from tests.naive import dcc_fit


@pytest.mark.parametrize("asymmetric", [False, True])
@pytest.mark.parametrize("factors", [2, 6, 48])
def test_no_neighbour_has_a_higher_likelihood(factors, asymmetric, random):
    z = dcc_fit.simulate(random, 400, factors, 0.04, 0.85, 0.03 * asymmetric * (factors < 10))
    found = fit_dcc(z.T[None], asymmetric)[0]

    def value(point):
        return dcc_fit.loglikelihood(z, *point) if factors <= 10 else dcc_fit.composite(z, 1, *point)

    steps = 1e-4 * np.eye(3)[: 2 + asymmetric]
    assert found[0] + found[2] > 0.01
    assert max(value(point) for point in [*(found + steps), *(found - steps)] if point.min() >= 0) < value(found) + 1e-5


@pytest.mark.parametrize("factors", [5, 20])
def test_known_coefficients_are_recovered(factors, random):
    z = dcc_fit.simulate(random, 6000, factors, 0.02, 0.92, 0.03)
    np.testing.assert_allclose(fit_dcc(z.T[None], True)[0], [0.02, 0.92, 0.03], atol=0.012)


@pytest.mark.parametrize(
    ("by_rmgarch", "reported"), [((0.010841, 0.786948, 0.0), -10111.299), ((0.002493, 0.831240, 0.012698), -10110.628)]
)
def test_against_rmgarch(real_files, by_rmgarch, reported):
    """rmgarch's estimates are not quite at the top of the likelihood that it reports. Ours are."""
    returns = pd.read_csv(real_files / "dow_five_returns.csv")
    margins = [fs.fit_garch(returns[name], distribution="normal", asymmetric=False) for name in returns]
    z, alone = np.transpose([fit.residuals for fit in margins]), sum(fit.loglikelihood for fit in margins)
    found = fit_dcc(z.T[None], by_rmgarch[2] > 0)[0]
    assert alone + dcc_fit.loglikelihood(z, *by_rmgarch) == pytest.approx(reported, abs=0.15)
    assert reported < alone + dcc_fit.loglikelihood(z, *found) < reported + 0.5
    bounds = [(0, 0.05), (0.5, 0.9), (0, 0.03 * (by_rmgarch[2] > 0))]
    climbed = optimize.minimize(lambda x: -dcc_fit.loglikelihood(z, *x), by_rmgarch, bounds=bounds, tol=1e-10)
    np.testing.assert_allclose(found, climbed.x, atol=1e-3)


@pytest.mark.parametrize("factors", [4, 14])
def test_a_window_depends_on_nothing_else_and_not_on_the_order_of_factors(factors, random):
    z = dcc_fit.simulate(random, 500, factors, 0.03, 0.9).T
    windows = np.array([z[:, start : start + 300] for start in range(0, 200, 25)])
    windows[2, 1, 7] = np.nan
    together = fit_dcc(windows, True)
    assert np.isnan(together).any(axis=1).tolist() == [window == 2 for window in range(8)]
    with fs.execution(threads=1):
        np.testing.assert_array_equal(together, [fit_dcc(window[None], True)[0] for window in windows])
    np.testing.assert_allclose(fit_dcc(windows[:, random.permutation(factors)], True), together, atol=1e-6)


@pytest.mark.parametrize(("days", "factors"), [(300, 8), (300, 200), (100, 150)])
def test_the_intercept_stays_positive_semidefinite(days, factors, random):
    z = random.randn(days, factors) + np.minimum(random.randn(days, 1), 0.5) * np.repeat([0.2, 2.0], days // 2)[:, None]
    z /= z.std(axis=0)
    (a, b, g), falls = fit_dcc(z.T[None], True)[0], np.minimum(z, 0)
    assert a + g > 0
    assert np.linalg.eigvalsh((1 - a - b) * z.T @ z - g * falls.T @ falls).min() > -1e-8


def test_a_repeated_factor_and_a_single_one(random):
    z = dcc_fit.simulate(random, 800, 4, 0.04, 0.9).T
    np.testing.assert_allclose(fit_dcc(z[None, [0, 1, 2, 3, 3]], False), fit_dcc(z[None], False), atol=1e-3)
    assert fit_dcc(z[None, :1], True).tolist() == [[0, 0, 0]]
