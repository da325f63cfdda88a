import numpy as np
import pytest

from fastress._kernels.garch import derivatives
from tests.naive import garch


def naive_value(y, theta):
    mu, omega, up, down, beta, eta = theta
    return garch.loglikelihood(y, [mu, omega, up, down - up, beta, 1 / eta])


@pytest.mark.parametrize("days", [50, 57, 64, 333])
def test_scores_and_hessian_match_differences_of_the_naive_likelihood(days, moves):
    y, theta = moves["a"].to_numpy(copy=True)[:days], np.array([0.05, 0.06, 0.04, 0.15, 0.82, 0.16])
    hessian, scores, steps = np.empty((6, 6)), np.empty((6, days)), 1e-4 * np.eye(6)
    derivatives.information(y, theta, hessian, scores)

    def slopes(point):
        return np.array([naive_value(y, point + step) - naive_value(y, point - step) for step in steps]) / 2e-4

    np.testing.assert_allclose(scores.sum(axis=1), slopes(theta), rtol=1e-4, atol=1e-4)
    curvature = [(slopes(theta + step) - slopes(theta - step)) / 2e-4 for step in steps]
    np.testing.assert_allclose(-hessian, curvature, rtol=1e-4, atol=1e-2)
