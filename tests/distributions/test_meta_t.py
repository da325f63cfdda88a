import mpmath
import numpy as np
import pytest
from scipy import stats

import fastress as fs
from tests.naive import meta_t as naive


def random_law(random, size):
    correlation = np.corrcoef(random.randn(size, size + 3))
    return fs.MetaT(
        0.1 * random.randn(size),
        np.exp(random.randn(size)),
        correlation,
        random.uniform(2, 12, size),
        random.uniform(2, 30),
    )


def test_the_density_matches_scipy(random):
    law, points = random_law(random, 5), 5 * random.standard_t(2, (200, 5))
    np.testing.assert_allclose(law.logpdf(points), naive.logpdf(law, points), rtol=1e-7)


@pytest.mark.parametrize("far", [1e3, 1e8, 1e40])
def test_the_density_holds_where_a_cdf_would_round_to_one(far):
    def log_t(x, df, size=1):
        return (
            mpmath.log(mpmath.gamma((df + size) / 2) / mpmath.gamma(df / 2))
            - size * mpmath.log(df * mpmath.pi) / 2
            - (df + size) * mpmath.log(1 + x**2 / df) / 2
        )

    def log_tail(x, df):
        return mpmath.log(mpmath.betainc(df / 2, 0.5, 0, df / (df + x**2), regularized=True))

    with mpmath.workdps(50):
        x = mpmath.mpf(far)
        y = mpmath.exp(mpmath.findroot(lambda u: log_tail(mpmath.exp(u), 5) - log_tail(x, 20), 4 * mpmath.log(x)))
        exact = log_t(y, 5, 2) + log_t(x, 20) - log_t(y, 5) + log_t(0, 3) - log_t(0, 5)
    assert fs.MetaT(0, 1, np.eye(2), [20, 3], 5).logpdf([far, 0.0]) == pytest.approx(float(exact), rel=1e-9)


def test_draws_are_the_marginal_quantiles_of_the_copula(random):
    law = random_law(random, 4)
    uniforms = fs.StudentCopula(law.correlation, law.copula_df).sample(5000, seed=3)
    expected = stats.t.ppf(uniforms, law.marginal_df, law.location, law.scale)
    np.testing.assert_allclose(law.simulate(5000, seed=3).to_numpy()[:, 0], expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("correlation", ["kendall", "likelihood"])
def test_a_fit_recovers_the_law(correlation):
    law = fs.MetaT([1, -2], [0.01, 50], [[1, 0.6], [0.6, 1]], [3, 8], 4)
    fit = fs.fit_meta_t(law.simulate(20_000, seed=1).to_numpy()[:, 0], correlation=correlation)
    np.testing.assert_allclose([*fit.marginal_df, fit.copula_df], [3, 8, 4], rtol=0.12)
    np.testing.assert_allclose([*fit.scale, fit.correlation.iloc[0, 1]], [0.01, 50, 0.6], rtol=0.03)


@pytest.mark.parametrize(
    ("rho", "df", "copula_df", "exposures", "loss", "best", "logpdf"),
    [(0.6, [3, 8], 5, [1, -1], 4, [-3.664, 0.336], -6.9345), (0, [3, 3.5], 30, [1, 1], 10, [-9.594, -0.406], -9.1268)],
)
def test_cases_solved_on_a_fine_grid(rho, df, copula_df, exposures, loss, best, logpdf):
    scenario = fs.MetaT(0, 1, [[1, rho], [rho, 1]], df, copula_df).most_plausible(fs.Portfolio(exposures), loss=loss)
    np.testing.assert_allclose(scenario, best, atol=1e-3)
    assert scenario.attrs["logpdf"] == pytest.approx(logpdf, abs=1e-4)


def test_the_approximation_reports_the_loss_that_it_really_gives():
    near = fs.MetaT(0, 1, [[1, 0.6], [0.6, 1]], [3, 8], 5).most_plausible(
        fs.Portfolio([1, -1]), loss=4, method="approximate"
    )
    np.testing.assert_allclose(near, [-2.332, 1.847], atol=1e-3)
    wild = fs.MetaT(0, 1, np.eye(2), [3, 3.5], 30).most_plausible(fs.Portfolio([1, 1]), loss=10, method="approximate")
    assert wild.attrs["loss"] == pytest.approx(75.8, abs=0.05)


@pytest.mark.parametrize("seed", range(10))
def test_the_exact_scenario_meets_the_loss_and_beats_many_starts_of_scipy(seed):
    random = np.random.RandomState(seed)
    law, exposures = random_law(random, 2 + seed % 3), random.randn(2 + seed % 3)
    loss = random.uniform(2, 12) * np.linalg.norm(exposures * law.scale)
    scenario = law.most_plausible(fs.Portfolio(exposures), loss=loss)
    assert -exposures @ scenario == pytest.approx(loss, rel=1e-9)
    assert scenario.attrs["logpdf"] > naive.best_logpdf(law, exposures, loss, random, 8) - 1e-6


@pytest.mark.parametrize("df", [2.5, 7.0, np.inf])
def test_equal_degrees_of_freedom_give_the_closed_form(normal, book, df):
    law = fs.MetaT(normal.mean, normal.volatility, normal.correlation, df, df)
    exact = fs.Elliptical(normal.mean, normal.shape, df)
    np.testing.assert_allclose(law.most_plausible(book, loss=9), exact.most_plausible(book, loss=9), rtol=1e-6)
    np.testing.assert_allclose(
        law.most_plausible(book, confidence=0.95, seed=1), exact.most_plausible(book, confidence=0.95), atol=0.02
    )
    np.testing.assert_allclose(law.most_plausible(book, loss=-9), normal.mean, atol=1e-12)
