import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fastress as fs
from tests.naive import random as naive

CORRELATION = np.array([[1.0, 0.7, -0.3], [0.7, 1.0, 0.0], [-0.3, 0.0, 1.0]])


def test_gaussian_uniforms_match_the_naive_ones():
    scores = [np.linalg.cholesky(CORRELATION) @ naive.normals(4, path, 1, 3)[0] for path in range(300)]
    np.testing.assert_allclose(fs.GaussianCopula(CORRELATION).sample(300, seed=4), stats.norm.cdf(scores), rtol=1e-10)


@pytest.mark.parametrize("df", [1.0, 3.5, 30.0])
def test_student_uniforms_are_the_cdf_of_the_student_draws(df):
    draws = fs.Elliptical(0.0, CORRELATION, df).simulate(50_000, seed=4).to_numpy()[:, 0]
    np.testing.assert_allclose(
        fs.StudentCopula(CORRELATION, df).sample(50_000, seed=4), stats.t.cdf(draws, df), rtol=1e-8
    )
    distances = np.einsum("ni,ij,nj->n", draws, np.linalg.inv(CORRELATION), draws)
    assert stats.kstest(distances / 3, stats.f(3, df).cdf).pvalue > 0.001


@pytest.mark.parametrize("correlation", ["likelihood", "kendall", CORRELATION])
def test_df_is_recovered_and_not_left_at_its_start(correlation):
    draws = stats.multivariate_t(shape=CORRELATION, df=3.5).rvs(8000, random_state=1)
    fit = fs.fit_copula(draws, correlation=correlation)
    assert fit.df == pytest.approx(3.5, abs=0.35)
    np.testing.assert_allclose(fit.correlation, CORRELATION, atol=0.03)


def test_df_maximises_scipys_likelihood():
    draws = stats.multivariate_t(shape=CORRELATION, df=6).rvs(1000, random_state=2)
    uniforms = stats.rankdata(draws, axis=0) / 1001

    def misfit(df):
        t = stats.t.ppf(uniforms, df)
        return stats.t.logpdf(t, df).sum() - stats.multivariate_t.logpdf(t, shape=CORRELATION, df=df).sum()

    best = optimize.minimize_scalar(misfit, bounds=(2, 50)).x
    assert fs.fit_copula(draws, correlation=CORRELATION).df == pytest.approx(best, rel=0.003)


def test_correlation_one_works():
    uniforms = fs.StudentCopula(pd.DataFrame(1.0, list("xy"), list("xy")), 4).sample(1000, seed=1)
    np.testing.assert_allclose(uniforms["x"], uniforms["y"], rtol=1e-12)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [([[1, 0.5], [0.4, 1]], "not symmetric"), ([[2, 0], [0, 1]], "ones on its diagonal"), ([[1, 2], [2, 1]], "repair")],
)
def test_bad_correlations_are_refused(matrix, message):
    with pytest.raises(fs.InputError, match=message):
        fs.GaussianCopula(matrix)
