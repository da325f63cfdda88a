import numpy as np
import pytest
from scipy import special

from fastress.views.dual import AT_MOST, EQUALS, Constraint, _Dual


@pytest.mark.parametrize("scenarios", [3, 257, 40_001])
@pytest.mark.parametrize("size", [1, 4, 13])
@pytest.mark.parametrize("tilt", [0.3, 2000.0])
def test_the_dual_is_a_log_sum_exp_with_its_moments(random, scenarios, size, tilt):
    """The first view rises with the scenario, so under the strong tilt a span's shift is raised again and again."""
    values, log_prior = random.randn(size, scenarios), np.log(random.dirichlet(np.ones(scenarios)))
    values[0].sort()
    senses, multipliers = np.resize([EQUALS, AT_MOST], size), np.r_[tilt, 0.1 * random.randn(size - 1)]
    gaps = np.where(senses == AT_MOST, -1.0, 1.0)[:, None] * (values - 0.2)
    exponents = log_prior + multipliers @ gaps
    weights = special.softmax(exponents)

    dual = _Dual([Constraint(row, 0.2, sense, "", "") for row, sense in zip(values, senses, strict=True)], log_prior)
    value, gradient, hessian = dual.evaluate(multipliers, True)
    assert value == pytest.approx(special.logsumexp(exponents), rel=1e-13, abs=1e-13)
    np.testing.assert_allclose(gradient, gaps @ weights, atol=1e-11)
    np.testing.assert_allclose(hessian, np.cov(gaps, aweights=weights, bias=True), atol=1e-11)
    np.testing.assert_allclose(dual.evaluate(multipliers, False)[1], gradient, atol=1e-13)
    np.testing.assert_allclose(dual.probabilities(), weights, rtol=1e-10, atol=1e-250)
