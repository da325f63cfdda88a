import mpmath
import numpy as np
import pytest

from fastress._kernels.numerics import vecmath


def ulps(found, exact):
    return np.max(np.abs(np.array(found) - exact) / np.spacing(np.abs(exact)))


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("log", lambda random: np.exp(random.uniform(-700, 700, 5000))),
        ("log", lambda random: 1 + random.randn(5000) * 0.1),
        ("log1p", lambda random: np.exp(random.uniform(-60, 60, 5000))),
        ("exp", lambda random: random.uniform(-700, 700, 5000)),
        ("expm1", lambda random: random.randn(5000) * np.exp(random.uniform(-40, 4, 5000))),
    ],
)
def test_within_two_ulps_of_numpy(name, points, random):
    x = points(random)
    assert ulps([getattr(vecmath, name)(value) for value in x], getattr(np, name)(x)) <= 2


def test_sincos_is_within_two_ulps(random):
    turns = random.rand(2000)
    exact = [[float(function(2 * mpmath.mpf(turn))) for function in (mpmath.sinpi, mpmath.cospi)] for turn in turns]
    assert ulps([vecmath.sincos(turn) for turn in turns], np.array(exact)) <= 2


def test_the_bell_fraction_loses_little_more_than_rounding_the_square_does(random):
    for x in random.uniform(-37, 37, 2000) * random.rand(2000):
        above, below = vecmath.bell_fraction(x)
        assert ulps(above / below, float(mpmath.exp(-(mpmath.mpf(x) ** 2) / 2))) <= 3 + x * x


def test_exp_at_the_ends():
    assert [vecmath.exp(x) for x in (-np.inf, -800.0, 0.0, 800.0)] == [0.0, 0.0, 1.0, np.inf]
    assert vecmath.expm1(-800.0) == -1.0
    assert np.isnan(vecmath.exp(np.nan))
