"""The empirical copula and dynamic correlations."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fastress as fs
from fastress.garch import windows
from fastress.garch.empirical import EmpiricalCopula
from fastress.garch.forecasts import forecast
from fastress.risk.pricer import Pricer
from fastress.scenarios.weighted import origin_of
from tests.naive import garch

MODELS = [
    ("empirical", "constant"),
    ("empirical", "dcc"),
    ("empirical", "adcc"),
    ("gaussian", "adcc"),
    ("student", "dcc"),
]
BOOK = fs.Portfolio({"a": 1.0, "b": 2.0, "c": 1.0, "d": -0.5, "e": 1.0})
STEADY = pd.DataFrame({"omega": 1.0, "alpha": 0.0, "beta": 0.0}, index=["a", "b"])


def cube(model, **options):
    return model.simulate(300, horizon=3, seed=1, **options).to_numpy()


@pytest.mark.parametrize("variance", ["window", "current"])
@pytest.mark.parametrize(("copula", "correlation"), MODELS[:4])
def test_paths_match_the_naive_ones(fitted, copula, correlation, variance):
    rolling = fitted(copula, correlation)
    assert correlation == "constant" or (rolling.dcc["b"] > 0.5).any()
    found = rolling.simulate(300, horizon=4, variance=variance, seed=9).to_numpy()
    for path in range(0, 300, 59):
        expected = garch.any_path(rolling, copula == "empirical", variance, 9, path, 4)
        np.testing.assert_allclose(found[path], expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(("copula", "correlation"), MODELS)
def test_adding_days_threads_files_and_pickles_keep_the_bits(moving_moves, fitted, tmp_path, copula, correlation):
    rolling, expected = fitted(copula, correlation), cube(fitted(copula, correlation))
    with fs.execution(threads=1):
        earlier = fs.fit_rolling(moving_moves[:400], window=301, step=30, copula=copula, correlation=correlation)
        fs.save_model(earlier, tmp_path / "rolling.fastress")
        np.testing.assert_array_equal(cube(fs.load_model(tmp_path / "rolling.fastress").extend(moving_moves)), expected)
    sent = pickle.dumps(rolling.simulate(300, horizon=3, seed=1))
    np.testing.assert_array_equal(pickle.loads(sent).to_numpy(), expected)
    assert len(sent) < 3 * moving_moves.to_numpy().nbytes
    fs.save_model(rolling.at(), tmp_path / "model.fastress")
    np.testing.assert_allclose(cube(fs.load_model(tmp_path / "model.fastress")), cube(rolling.at()), atol=1e-12)


@pytest.mark.parametrize(("copula", "correlation"), MODELS)
def test_the_first_step_does_not_depend_on_the_horizon(fitted, copula, correlation):
    rolling = fitted(copula, correlation)
    for model, options in ((rolling, {"variance": "long_run"}), (rolling.at(), {})):
        alone = model.simulate(300, seed=1, **options).to_numpy()
        np.testing.assert_allclose(alone[:, 0], cube(model, **options)[:, 0], rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(("copula", "correlation"), MODELS)
def test_a_forecast_is_the_risk_of_the_model_on_the_eve(moving_moves, fitted, copula, correlation):
    rolling = fitted(copula, correlation)
    for day in (331, 388):
        found = forecast(rolling, Pricer(BOOK, rolling.factors), np.array([day]), 0.99, 5000, 3)[0][0]
        risk = rolling.at(moving_moves.index[day - 1]).simulate(5000, seed=3).risk(BOOK, 0.99)
        np.testing.assert_allclose(found, [risk.var.iloc[0, 0], risk.es.iloc[0, 0]], rtol=1e-8)


def test_a_model_between_two_windows_has_that_dates_correlation(moving_moves, fitted):
    model = fitted("gaussian", "adcc").at(moving_moves.index[345])
    params = model.params.to_numpy()
    scores = garch.normal_scores(garch.residuals(moving_moves.to_numpy()[30:346], params, 301), params[:, 5])
    q = garch.Dcc(model.dcc, scores[:301]).along(scores)[-1]
    np.testing.assert_allclose(model.next_correlation, garch.correlation_of(q), atol=1e-8)


def test_the_student_df_is_the_likeliest_under_the_moving_correlations(fitted):
    model = fitted("student", "dcc").at(fitted("student", "dcc").params.index[0])
    scores = garch.normal_scores(model.residuals.to_numpy(), model.params["nu"].to_numpy())
    matrices = np.array([garch.correlation_of(q) for q in garch.Dcc(model.dcc, scores).along(scores)[:-1]])

    def misfit(df):
        t = stats.t(df).ppf(stats.norm.cdf(scores))
        distances = (t * np.linalg.solve(matrices, t[..., None])[..., 0]).sum(axis=1)
        joint = stats.multivariate_t(np.zeros(5), df=df).logpdf(np.zeros(5)) - (df + 5) / 2 * np.log1p(distances / df)
        return stats.t(df).logpdf(t).sum() - joint.sum()

    best = optimize.minimize_scalar(misfit, bounds=(2, 100), method="bounded").x
    assert model.copula.df == pytest.approx(best, rel=0.01)


def test_a_student_copula_with_still_dynamics_has_the_constant_ones_paths():
    params, copula = STEADY.assign(nu=5.0), fs.StudentCopula([[1, 0.4], [0.4, 1]], 4.0)
    still = fs.GarchCopula(params, copula, 1.0, dcc={"a": 0.0, "b": 0.5})
    np.testing.assert_allclose(cube(still), cube(fs.GarchCopula(params, copula, 1.0)), atol=1e-10)


def test_a_joint_fall_raises_the_next_correlation_more_than_a_rise():
    model = fs.GarchCopula(STEADY, fs.GaussianCopula([[1, 0.2], [0.2, 1]]), 1.0, dcc={"a": 0.05, "b": 0.6, "g": 0.2})
    first, second = model.simulate(200_000, horizon=2, seed=1).to_numpy().swapaxes(0, 1)
    fell, rose = (np.corrcoef(second[(sign * first > 1.5).all(axis=1)].T)[0, 1] for sign in (-1, 1))
    assert fell > rose + 0.15 > 0.43
    assert np.corrcoef(first.T)[0, 1] == pytest.approx(0.2, abs=0.01)


def test_the_stretch_keeps_each_days_direction_and_has_its_stated_law():
    model = fs.GarchCopula(STEADY, EmpiricalCopula([[1.0, -2.0]], smoothing=0.15), 1.0)
    draws = model.simulate(50_000, seed=1).to_numpy()[:, 0]
    np.testing.assert_allclose(draws[:, 1], -2 * draws[:, 0])
    law = stats.fisk(1 / 0.15)
    assert stats.kstest(draws[:, 0] * np.sqrt(law.moment(2)), law.cdf).pvalue > 0.01


def test_five_hundred_days_give_a_far_quantile(random):
    """Over many samples, the true chance of passing the 99.9% VaR. Unsmoothed, it would be 1 in 501."""
    truth, params, chances = stats.t(5), STEADY[:1], []
    for seed in range(60):
        model = fs.GarchCopula(params, EmpiricalCopula(truth.rvs(500, random_state=random)), 1.0)
        chances.append(truth.sf(np.quantile(model.simulate(30_000, seed=seed).to_numpy(), 0.999)))
    assert 0.0008 < np.mean(chances) < 0.0018


def test_the_empirical_copula_takes_more_factors_than_rows(random):
    moves = random.randn(130, 70) + 2 * random.randn(130, 1)
    rolling = fs.fit_rolling(moves, window=60, step=70, copula="empirical", distribution="normal", asymmetric=False)
    totals = rolling.simulate(5000, seed=1).to_numpy().sum(axis=2)
    assert totals.std() == pytest.approx(moves.sum(axis=1).std(), rel=0.15)


@pytest.mark.parametrize("correlation", ["constant", "dcc"])
def test_a_zero_mean_leaves_no_drift_in_the_residuals(moving_moves, correlation):
    options = {"copula": "empirical", "correlation": correlation, "mean": "zero"}
    rolling = fs.fit_rolling(moving_moves + 0.3, window=400, step=100, **options)
    for scenarios in (
        model(40_000, seed=1) for model in (rolling.simulate, rolling.at().simulate, rolling.at().resample)
    ):
        assert np.abs(scenarios.to_numpy().mean(axis=0)).max() < 0.025
        assert not origin_of(scenarios).drift.any()


def test_with_many_windows_paths_start_from_spaced_days(moving_moves, fitted, monkeypatch):
    def spread(rolling):
        return rolling.simulate(40_000, seed=1).to_numpy().sum(axis=2).std()

    every_day = spread(fitted("empirical", "dcc"))
    monkeypatch.setattr(windows, "_STARTING_ENTRIES", 7 * 15 * 40)
    assert 0 < abs(spread(pickle.loads(pickle.dumps(fitted("empirical", "dcc")))) / every_day - 1) < 0.03


def test_factors_that_move_as_one_still_do(moving_moves):
    moves = moving_moves[["a", "b"]].assign(twin=2 * moving_moves["a"])
    for copula in ("gaussian", "empirical"):
        paths = cube(fs.fit_garch_copula(moves, copula=copula, correlation="dcc"))
        np.testing.assert_allclose(paths[..., 2], 2 * paths[..., 0], atol=1e-3)


def test_a_wide_book_is_refused_at_once_with_the_alternative(random):
    with pytest.raises(fs.LimitError, match=r'limited to 138 factors.*correlation="constant"'):
        fs.fit_rolling(random.randn(5030, 376), copula="empirical", correlation="dcc")
    params = pd.DataFrame({"omega": 1.0, "alpha": 0.0, "beta": 0.0}, index=range(200))
    model = fs.GarchCopula(params, fs.GaussianCopula(np.eye(200)), 1.0, dcc=[0.02, 0.9])
    with pytest.raises(fs.LimitError, match="fewer paths or steps"):
        model.simulate(100_000, horizon=10)
    assert len(model.simulate(10**7)) == 10**7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dcc": {"a": 0.2, "b": 0.9}}, r"a \+ b must not pass 1"),
        ({"dcc": {"a": 0.05}}, "'b' not found"),
        ({"dcc": {"a": 0.05, "b": 0.9, "c": 0.1}}, "'c' not found"),
        ({"dcc": {"a": 0.05, "b": 0.9, "g": 0.3}}, "Lower g or b"),
        ({"next_correlation": np.eye(2)}, "needs dcc"),
    ],
)
def test_stated_dynamics_are_checked(options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.GarchCopula(STEADY, fs.GaussianCopula(np.eye(2)), 1.0, **options)
