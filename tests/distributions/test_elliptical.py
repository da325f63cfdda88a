import numpy as np
import pytest
from scipy import optimize, stats

import fastress as fs


@pytest.fixture(scope="module")
def student(normal):
    return fs.Elliptical(normal.mean, normal.shape, 4.0)


def test_densities_match_scipy(normal, student, random):
    points = 3 * random.randn(20, 3)
    np.testing.assert_allclose(
        normal.logpdf(points), stats.multivariate_normal(normal.mean, normal.shape).logpdf(points)
    )
    np.testing.assert_allclose(
        student.logpdf(points), stats.multivariate_t(normal.mean, normal.shape, 4).logpdf(points)
    )


def test_a_conditional_density_is_the_joint_over_the_margin(student):
    margin = stats.t.logpdf(-3.0, 4, student.mean["b"], np.sqrt(2.0))
    found = student.condition({"b": -3.0}).logpdf({"c": 0.4, "a": -1.0})
    assert found == pytest.approx(student.logpdf([-1.0, -3.0, 0.4]) - margin)


def test_the_conditional_student_agrees_with_brute_force(student):
    draws = stats.multivariate_t(student.mean, student.shape, 4).rvs(3_000_000, random_state=1)
    near, law = draws[np.abs(draws[:, 1] + 3.0) < 0.1][:, [0, 2]], student.condition({"b": -3.0})
    assert law.df == 5.0
    np.testing.assert_allclose(law.mean, near.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(law.covariance, np.cov(near.T), atol=0.06)
    assert law.risk(fs.Portfolio([1, 1]), 0.95).var.iloc[0, 0] == pytest.approx(
        -np.quantile(near.sum(axis=1), 0.05), rel=0.03
    )


def test_closed_form_risk_matches_integration(student, book):
    loss = stats.t(4, -book.exposures @ student.mean, np.sqrt(book.exposures @ student.shape @ book.exposures))
    profile = student.risk(book, 0.99)
    assert profile.var.iloc[0, 0] == pytest.approx(loss.ppf(0.99))
    assert profile.es.iloc[0, 0] == pytest.approx(loss.expect(lb=loss.ppf(0.99), conditional=True))


def test_covar_of_a_bivariate_normal():
    found = fs.Elliptical(0.0, [[1, 0.6], [0.6, 1]]).covar(fs.Portfolio({1: 1.0}), 0, 0.99, distress=0.95)
    assert found.var.iloc[0, 0] == pytest.approx(0.6 * stats.norm.ppf(0.95) + 0.8 * stats.norm.ppf(0.99))


def test_a_shock_in_deviations_uses_the_volatility_and_not_the_scale(student):
    assert student.condition({"a": -2}, units="std", keep=True).mean["a"] == pytest.approx(-2 * np.sqrt(2.0))


def test_a_student_fit_is_a_maximum_of_scipys_likelihood(moves):
    fit = fs.fit_elliptical(moves[["a", "b"]], family="student")

    def misfit(values):
        root = np.array([[values[2], 0], values[3:5]])
        return -stats.multivariate_t.logpdf(moves[["a", "b"]], values[:2], root @ root.T, values[5]).sum()

    best = optimize.minimize(misfit, [0, 0, 1, 0, 1, 6], bounds=[(-1, 1)] * 2 + [(0.1, 3), (-1, 1), (0.1, 3), (2, 30)])
    assert fit.loglikelihood == pytest.approx(-best.fun, abs=1e-3)
    assert fit.df == pytest.approx(best.x[5], abs=0.02)


def test_weights_count_as_repeated_rows(moves, random):
    counts = random.randint(0, 4, len(moves))
    weighted = fs.fit_elliptical(moves, family="student", df=5, probabilities=counts)
    repeated = fs.fit_elliptical(np.repeat(moves.to_numpy(), counts, axis=0), family="student", df=5)
    np.testing.assert_allclose(weighted.shape, repeated.shape, rtol=1e-6)


def test_the_most_plausible_scenario_lies_along_shape_times_exposures(student, book):
    scenario, pull = student.most_plausible(book, confidence=0.99), student.shape @ book.exposures
    assert -book.pnl(scenario) == pytest.approx(student.risk(book, 0.99).var.iloc[0, 0])
    assert np.ptp((scenario - student.mean) / pull) < 1e-12
    np.testing.assert_array_equal(student.most_plausible(book, loss=-5.0), student.mean)


def test_collinear_or_unknown_shocks_are_named(normal):
    with pytest.raises(fs.InputError, match="collinear: 0, 1.*Drop one"):
        fs.Elliptical(0.0, [[1, 1, 0], [1, 1, 0], [0, 0, 1]]).condition({0: 1.0, 1: 2.0})
    with pytest.raises(fs.InputError, match="'B' not found.*'b'"):
        normal.condition({"B": 1.0})
