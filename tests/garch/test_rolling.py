import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastress as fs
from tests.naive import garch


def test_each_window_is_as_good_as_a_fit_of_its_own(moves, rolling):
    for end in rolling.params.index[::15]:
        alone = fs.fit_garch(moves.loc[:end, "c"].iloc[-300:])
        assert rolling.loglikelihood.loc[end, "c"] > alone.loglikelihood - 1e-6
    assert rolling.converged
    assert rolling.params.columns[:2].tolist() == [("a", "mu"), ("a", "omega")]


def test_fits_have_the_same_bits_on_one_thread(moves, rolling):
    with fs.execution(threads=1):
        assert fs.fit_rolling(moves, window=300, step=4).params.equals(rolling.params)


@pytest.mark.parametrize("known", [300, 555, 556, 899])
def test_adding_days_equals_fitting_all(moves, rolling, known):
    fitted = []
    earlier = fs.fit_rolling(moves[:known], window=300, step=4)
    with fs.execution(progress=lambda task, done, total: fitted.append(total) if "copula" in task else None):
        extended = earlier.extend(moves[known - 5 :])
    assert extended.params.equals(rolling.params)
    assert fitted[-1] == len(rolling.params) - len(earlier.params)
    np.testing.assert_array_equal(extended.simulate(300, seed=1).to_numpy(), rolling.simulate(300, seed=1).to_numpy())


def test_changed_history_is_refused(moves, rolling):
    with pytest.raises(fs.InputError, match="History has changed"):
        rolling.extend(moves[-5:] + 1.0)


def test_a_run_of_zeros_marks_its_windows_and_spares_the_others(moves, rolling):
    stale = moves.copy()
    stale.iloc[700:, 1] = 0.0
    with pytest.warns(fs.ConvergenceWarning, match="'b' is \"stale\""):
        fit = fs.fit_rolling(stale, window=300, step=4)
    assert fit.status["b"].iloc[-1] == "stale"
    assert fit.params[:100].equals(rolling.params[:100])
    assert fit.params["a"].equals(rolling.params["a"])
    with pytest.warns(fs.DataWarning, match="left out"):
        assert np.isfinite(fit.simulate(2000, horizon=2, seed=1).to_numpy()).all()


def test_a_windows_weight_is_the_sum_of_its_days(moves, rolling):
    days = fs.views.time_window(moves.index, "2019-06", "2019-09")
    sums = days.rolling(300).sum().loc[rolling.params.index]
    np.testing.assert_allclose(rolling.window_probabilities(days), sums / sums.sum(), atol=1e-14)


@pytest.mark.parametrize("variance", ["window", "long_run", "current"])
def test_paths_match_the_naive_ones(moves, rolling, variance):
    days = fs.views.decay(moves.index, 100)
    found = rolling.simulate(300, horizon=4, probabilities=days, variance=variance, seed=9).to_numpy()
    for path in range(0, 300, 13):
        expected = garch.mixture_path(rolling, rolling.window_probabilities(days), variance, 9, path, 4)
        np.testing.assert_allclose(found[path], expected, rtol=1e-7, atol=1e-9)


def test_the_gaussian_copula_is_that_of_the_normal_scores(rolling):
    model = rolling.at("2020-06")
    scores = stats.norm.ppf(garch.innovation(model.params["nu"].to_numpy()).cdf(model.residuals))
    second = scores.T @ scores
    np.testing.assert_allclose(model.copula.correlation, second / np.sqrt(np.outer(*[np.diag(second)] * 2)), atol=1e-9)


def test_a_student_copula_is_recovered_from_its_own_paths():
    params = pd.DataFrame({"omega": 0.05, "alpha": 0.05, "gamma": 0.08, "beta": 0.85, "nu": [5.0, 12.0]})
    path = fs.GarchCopula(params, fs.StudentCopula([[1, -0.5], [-0.5, 1]], 3.5), 1.0).simulate(1, horizon=9000, seed=1)
    fit = fs.fit_garch_copula(path.to_numpy()[0], copula="student")
    assert fit.copula.df == pytest.approx(3.5, abs=0.5)
    assert fit.copula.correlation.iloc[0, 1] == pytest.approx(-0.5, abs=0.03)
    np.testing.assert_allclose(fit.params[params.columns], params, rtol=0.3)


def test_filtered_simulation_resamples_whole_days_by_their_probabilities(rolling):
    model = rolling.at()
    days = pd.Series(0.0, model.residuals.index)
    days.iloc[[10, 20]] = 0.25, 0.75
    found = model.resample(20_000, horizon=2, probabilities=days, seed=1).to_numpy()
    pairs = model.residuals.to_numpy()[[[10, 10], [10, 20], [20, 10], [20, 20]]]
    possible = garch.unfold(pairs, model.params.to_numpy(), model.next_variance.to_numpy())
    matches = np.isclose(found[:, None], possible).all(axis=(2, 3))
    assert matches.any(axis=1).all()
    np.testing.assert_allclose(matches.mean(axis=0), np.array([1, 3, 3, 9]) / 16, atol=0.015)


def test_windows_that_cannot_work_are_refused(moves, random):
    with pytest.raises(fs.InputError, match="longer than the 900"):
        fs.fit_rolling(moves, window=1000)
    with pytest.raises(fs.InputError, match="60 factors needs more"):
        fs.fit_rolling(random.randn(100, 60), window=50)


def test_a_model_between_two_windows_has_that_dates_variance(moves):
    model = fs.fit_rolling(moves, window=300, step=100).at(moves.index[450])
    mu, omega, alpha, gamma, beta, _ = model.params.loc["a"]
    variance = fs.filter_garch(moves["a"][100:400], model.params.loc["a"]).next_variance
    for e in moves["a"][400:451] - mu:
        variance = omega + (alpha + gamma * (e < 0)) * e * e + beta * variance
    assert model.next_variance["a"] == pytest.approx(variance)


def test_new_days_after_a_gap_or_in_other_units_get_a_warning(moves):
    fit = fs.fit_rolling(moves[:400], window=300, step=100)
    with pytest.warns(fs.DataWarning, match="longer gap than any before"):
        fit.extend(moves[410:420])
    with pytest.warns(fs.DataWarning, match="prices, or in other units"):
        fit.extend(100 * moves[400:410])
