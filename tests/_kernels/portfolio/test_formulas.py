import mpmath
import numpy as np
import pytest

from fastress._kernels.portfolio.formulas import black_scholes


def prices(side, spot, d1, d2):
    out = np.empty(len(spot))
    black_scholes(side > 0, spot, 1.0, 100.0, d1, d2, np.empty_like(out), out)
    return out


def exact_price(side, spot, deviation):
    with mpmath.workdps(40):
        d1 = mpmath.log(mpmath.mpf(spot) / 100) / deviation + deviation / 2
        return float(side * (spot * mpmath.ncdf(side * d1) - 100 * mpmath.ncdf(side * (d1 - deviation))))


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("deviation", [0.001, 0.1, 0.5, 3.0])
def test_a_price_is_as_exact_as_its_spot_or_strike(side, deviation, random):
    spot = 100 * np.exp(deviation * random.uniform(-8, 8, 200))
    d1 = np.log(spot / 100) / deviation + deviation / 2
    errors = prices(side, spot, d1, d1 - deviation) - [exact_price(side, value, deviation) for value in spot]
    assert np.max(np.abs(errors) / np.maximum(spot, 100)) < 1e-15


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("zero", [0.0, -0.0])
def test_a_distance_of_zero_may_have_either_sign(side, zero):
    spot = 100 * np.exp([-0.125, 0.125])
    found = prices(side, spot, np.array([zero, 0.5]), np.array([-0.5, zero]))
    np.testing.assert_allclose(found, [exact_price(side, value, 0.5) for value in spot], rtol=1e-14)


def test_far_from_the_strike_only_exercise_is_left_and_a_missing_spot_has_no_price():
    spot, far = np.array([1.0, 1e4, np.nan]), np.array([-np.inf, np.inf, np.nan])
    np.testing.assert_allclose(prices(1, spot, far, far), [0.0, 9900.0, np.nan], rtol=0, atol=1e-150)
