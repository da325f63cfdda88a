import mpmath
import numpy as np
import pytest
from scipy import special

from fastress._kernels.numerics import student
from fastress._kernels.numerics.student import TO_NORMAL, TO_STUDENT, maps_for

DEGREES = [1.0, 1.3, 2.05, 3.5, 8.0, 30.0, 500.0, 1e5]


def exact_score(t, df):
    with mpmath.workdps(40):
        tail = mpmath.betainc(df / 2, 0.5, 0, df / (df + mpmath.mpf(t) ** 2), regularized=True) / 2
        return float(mpmath.findroot(lambda z: mpmath.log(mpmath.ncdf(-z) / tail), mpmath.sqrt(-2 * mpmath.log(tail))))


@pytest.mark.parametrize("df", DEGREES)
def test_maps_are_within_1e_10_far_into_the_tails(df):
    scores = np.array([0.01, 0.3, 1.0, 2.5, 5.0, 8.9, 9.1, 14.0, 25.0])
    values = scores.copy()
    student.to_student(values, maps_for(TO_STUDENT, df))
    exact = np.array([exact_score(t, df) for t in values])
    np.testing.assert_allclose(exact, scores, rtol=1e-10)
    values = -values
    student.to_normal(values, maps_for(TO_NORMAL, df))
    np.testing.assert_allclose(values, -exact, rtol=1e-10)


@pytest.mark.parametrize("df", DEGREES)
def test_maps_are_monotone_and_match_scipy(df):
    scores = np.linspace(-8.5, 0.0, 20_001)
    values = scores.copy()
    student.to_student(values, maps_for(TO_STUDENT, df))
    assert (np.diff(values) > 0).all()
    np.testing.assert_allclose(special.stdtr(df, values), special.ndtr(scores), rtol=5e-9)


def test_infinite_df_changes_nothing(random):
    values = (scores := random.randn(1000) * 3).copy()
    student.to_student(values, maps_for(TO_STUDENT, np.inf))
    np.testing.assert_allclose(values, scores, rtol=1e-15)
