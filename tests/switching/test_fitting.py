import pickle

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from tests.naive import hidden_markov as naive

MATRIX = np.array([[0.97, 0.025, 0.005], [0.04, 0.93, 0.03], [0.02, 0.08, 0.9]])


def history_of(model, rows, seed=1):
    values = model.simulate(1, horizon=rows, seed=seed).to_numpy()[0]
    return pd.DataFrame(values, pd.bdate_range("1990-01-01", periods=rows), model.factors)


def three_regimes(normal, dfs=(None, None, None)):
    laws = [
        normal,
        fs.stressed_regime(normal, volatility_scale=2.0, correlation=0.3, mean=0.0),
        fs.stressed_regime(normal, volatility_scale=4.0, correlation=0.8, mean=-1.0),
    ]
    return fs.SwitchingModel(
        [fs.Elliptical(law.mean, law.shape, df) for law, df in zip(laws, dfs, strict=True)], MATRIX
    )


@pytest.fixture(scope="module")
def sample(normal):
    return history_of(three_regimes(normal, (6, 6, 6)), 700)


@pytest.fixture(scope="module")
def fit(sample):
    return fs.fit_switching(sample, 3, family="student", seed=1)


def parts_of(fit):
    laws = fit.model.regimes.values()
    return fit.means.to_numpy(), np.array([law.shape for law in laws]), np.array([law.df for law in laws])


def test_the_index_matches_statsmodels_from_20_seeds(equity_moves):
    for seed in range(20):
        fit = fs.fit_switching(equity_moves["SP500"], seed=seed)
        assert fit.loglikelihood == pytest.approx(-4690.679, abs=1e-3)
        np.testing.assert_allclose(np.diag(fit.transitions), [0.99443, 0.98476], atol=1e-5)
        np.testing.assert_allclose(fit.means["SP500"], [0.0672, -0.1124], atol=1e-4)
        np.testing.assert_allclose(fit.volatility["SP500"] ** 2, [0.5531, 4.3702], atol=2e-4)
        assert fit.filtered.iloc[-1, 0] == pytest.approx(0.9855, abs=1e-4)


@pytest.mark.parametrize(
    ("theirs", "volatility"), [(-9046.599, [0.757, 2.184]), (-8886.205, [0.659, 1.359, 2.816])], ids=["two", "three"]
)
def test_two_factors_match_hmmlearn_from_20_seeds(equity_moves, theirs, volatility):
    for seed in range(20):
        fit = fs.fit_switching(equity_moves, len(volatility), seed=seed)
        # hmmlearn also fits the first row's law, which gains what it would to know that row's regime.
        gain = np.log(fit.smoothed.iloc[0] / fit.long_run).max()
        assert fit.loglikelihood + gain == pytest.approx(theirs, abs=0.02)
        np.testing.assert_allclose(fit.volatility["SP500"], volatility, atol=0.004)


@pytest.mark.parametrize(("family", "regimes"), [("normal", 1), ("normal", 2), ("student", 3), ("normal", 4)])
def test_probabilities_match_the_naive_filter(sample, family, regimes):
    fit = fs.fit_switching(sample, regimes, family=family, seed=1)
    transitions = fit.transitions.to_numpy()
    value, filtered = naive.forward(naive.log_densities(sample, *parts_of(fit)), transitions)
    assert fit.loglikelihood == pytest.approx(value, abs=1e-7)
    np.testing.assert_allclose(fit.filtered, filtered, atol=1e-9)
    np.testing.assert_allclose(fit.smoothed, naive.smoothed(filtered, transitions), atol=1e-9)
    np.testing.assert_allclose(fit.long_run, naive.stationary(transitions), atol=1e-8)
    parameters = regimes * (regimes - 1 + 3 + 6 + (family == "student"))
    assert fit.bic == pytest.approx(parameters * np.log(700) - 2 * value)


@pytest.mark.parametrize(
    "options", [{}, {"family": "student"}, {"family": "student", "df": 5, "mean": "zero"}], ids=str
)
def test_the_naive_likelihood_is_flat_at_the_fit(sample, options, random):
    fit = fs.fit_switching(sample[:300], seed=1, **options)
    means, shapes, dfs = parts_of(fit)
    point = [np.log(fit.transitions.to_numpy()), means, np.linalg.cholesky(shapes), dfs]
    free = [True, "mean" not in options, True, options == {"family": "student"}]
    assert free[1] or not means.any()
    for index in np.flatnonzero(free):
        step = 1e-4 * random.randn(*point[index].shape)
        up, down = (
            naive.loglikelihood(sample[:300], *point[:index], point[index] + side * step, *point[index + 1 :])
            for side in (1, -1)
        )
        assert abs(up - down) / 2e-4 < 0.01
        assert up + down < 2 * fit.loglikelihood + 1e-9


@pytest.mark.parametrize("dfs", [(None, None, None), (8, 6, 4)], ids=["normal", "student"])
def test_a_simulated_model_is_recovered_and_bic_picks_its_regimes(normal, dfs):
    truth, family = three_regimes(normal, dfs), "student" if dfs[0] else "normal"
    fit = fs.fit_switching(history_of(truth, 10_000), [2, 3, 4], family=family, starts=4, seed=1)
    assert fit.regimes == fit.bic_by_regimes.idxmin() == 3
    np.testing.assert_allclose(fit.transitions, MATRIX, atol=0.02)
    for found, law in zip(fit.model.regimes.values(), truth.regimes.values(), strict=True):
        np.testing.assert_allclose(np.diag(found.shape), np.diag(law.shape), rtol=0.12)
        np.testing.assert_allclose(found.correlation, law.correlation, atol=0.05)
        assert ((found.mean - law.mean).abs() < 0.08 * law.volatility).all()
        assert 1 / found.df == pytest.approx(1 / law.df, abs=0.03)


@pytest.mark.parametrize("change", [{"correlation": -0.3}, {"mean": [1.0, -1.0, 0.5]}], ids=["correlation", "mean"])
def test_regimes_of_equal_volatility_are_found(normal, change):
    truth = fs.SwitchingModel([normal, fs.stressed_regime(normal, **change)], [[0.98, 0.02], [0.02, 0.98]])
    scenarios = truth.simulate(1, horizon=2000, seed=2)
    agreed = fs.fit_switching(scenarios.to_numpy()[0], seed=1).smoothed.round().to_numpy() == scenarios.occupancy()
    assert abs(agreed.mean(axis=None) - 0.5) > 0.4


def test_many_factors_are_recovered():
    calm = fs.Elliptical(0.0, np.where(np.eye(41), 1.0, 0.3))
    wild = fs.stressed_regime(calm, volatility_scale=1.5, correlation=0.6)
    fit = fs.fit_switching(history_of(fs.SwitchingModel([calm, wild], [[0.98, 0.02], [0.04, 0.96]]), 3000), seed=1)
    value = naive.forward(naive.log_densities(fit.moves, *parts_of(fit)), fit.transitions.to_numpy())[0]
    assert fit.loglikelihood == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(fit.summary()[["volatility", "correlation"]], [[1, 0.3], [1.5, 0.6]], atol=0.05)


def test_a_single_break_is_fitted(random):
    fit = fs.fit_switching(random.randn(1000) * np.repeat([5.0, 1.0], 500), seed=1)
    assert fit.converged
    assert fit.smoothed[1].sum() == pytest.approx(500, abs=3)
    np.testing.assert_allclose(fit.durations, 1000, rtol=0.05)


def test_the_scale_and_order_of_the_factors_change_nothing(sample, fit):
    scales = pd.Series({"a": 1e-8, "b": 1e6, "c": 0.01})
    scaled = fs.fit_switching((sample * scales)[["c", "a", "b"]], 3, family="student", seed=1)
    np.testing.assert_allclose(scaled.smoothed, fit.smoothed, atol=1e-3)
    np.testing.assert_allclose(scaled.volatility / scales, fit.volatility, rtol=1e-3)
    assert scaled.loglikelihood + len(sample) * np.log(scales).sum() == pytest.approx(fit.loglikelihood, abs=1e-5)


def test_threads_change_no_bit(sample, fit):
    with fs.execution(threads=1):
        np.testing.assert_array_equal(fs.fit_switching(sample, 3, family="student", seed=1).smoothed, fit.smoothed)


def test_the_model_starts_from_today_and_follows_the_forecast(fit):
    forecast, scenarios = fit.forecast(5), fit.model.simulate(100_000, horizon=5, seed=1)
    np.testing.assert_allclose(forecast.loc[3], fit.filtered.iloc[-1] @ np.linalg.matrix_power(fit.transitions, 3))
    np.testing.assert_allclose(scenarios.occupancy(), forecast, atol=0.006)
    np.testing.assert_allclose(scenarios.to_numpy().std(axis=0), fit.forecast_volatility(5), rtol=0.03)
    np.testing.assert_allclose(fit.durations, 1 / (1 - np.diag(fit.transitions)))
    assert fit.current_regime == fit.filtered.iloc[-1].idxmax()


def test_new_rows_are_filtered_without_refitting(sample):
    early = fs.fit_switching(sample[:500], seed=1)
    for new in (sample[500:], sample[["c", "b", "a"]]):
        later = early.extend(new)
        filtered = naive.forward(naive.log_densities(sample, *parts_of(early)), early.transitions.to_numpy())[1]
        np.testing.assert_allclose(later.filtered, filtered, atol=1e-9)
        np.testing.assert_allclose(later.model.start_regime, filtered[-1] @ early.transitions.to_numpy())
    with pytest.raises(fs.InputError, match="History has changed"):
        early.extend(2 * sample)


def test_a_regime_is_a_view_for_other_methods(sample):
    fit = fs.fit_switching(sample, seed=1)
    np.testing.assert_allclose(fit.view(), fit.smoothed[1] / fit.smoothed[1].sum())
    law = fs.fit_elliptical(sample, probabilities=fit.view(0))
    np.testing.assert_allclose(law.volatility, fit.volatility.loc[0], rtol=0.005)
    with pytest.raises(fs.InputError, match="none numbered 2"):
        fit.view(2)


def test_a_fit_survives_a_file_and_a_pickle(fit, tmp_path):
    fs.save_model(fit, tmp_path / "fit")
    paths = fit.model.simulate(300, horizon=3, seed=1, max_move="history").to_numpy()
    for again in (fs.load_model(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(again.smoothed, fit.smoothed, check_exact=True, check_freq=False)
        np.testing.assert_array_equal(
            again.model.simulate(300, horizon=3, seed=1, max_move="history").to_numpy(), paths
        )
        assert repr(again) == repr(fit)


@pytest.mark.parametrize("unit", [1.0, 1e-6])
@pytest.mark.parametrize("family", ["normal", "student"])
def test_a_regime_on_zeros_is_dropped(normal, unit, family):
    moves = unit * history_of(fs.SwitchingModel([normal]), 800)
    moves.iloc[300:420, 1] = 0.0
    with pytest.warns(fs.DataWarning, match=r"1\d\d rows on which 'b' does not move. It was dropped"):
        fit = fs.fit_switching(moves, family=family, seed=1)
    assert fit.volatility["b"].min() > 0.5 * unit


def test_a_regime_on_an_outlier_is_dropped(normal):
    moves = history_of(fs.SwitchingModel([normal]), 800)
    moves.loc["1991-01-15", "c"] = 500.0
    with pytest.warns(fs.DataWarning) as caught:
        assert fs.fit_switching(moves, seed=1).regimes == 1
    assert ["1991-01-15" in str(warning.message) for warning in caught] == [True, True]
    assert "the fit has 1 regime." in str(caught[0].message)


def test_student_regimes_survive_a_bad_print(sample):
    bad = sample.copy()
    bad.iloc[[200, 201], 0] = 800.0, -800.0
    with pytest.warns(fs.DataWarning, match="'a' moves by -?800"):
        fit = fs.fit_switching(bad, family="student", df=6, seed=1)
    np.testing.assert_allclose(
        fit.volatility, fs.fit_switching(sample, family="student", df=6, seed=1).volatility, rtol=0.1
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda moves: moves[:30], {}, "need at least 48 rows"),
        (lambda moves: moves[::-1], {}, "ascending order"),
        (lambda moves: moves.assign(d=-0.1), {}, "'d' never changes"),
        (lambda moves: moves.assign(d=moves["a"] - moves["b"]), {}, "collinear"),
        (lambda moves: moves, {"regimes": []}, "several to choose from"),
        (lambda moves: moves, {"regimes": "bic"}, "whole number"),
        (lambda moves: moves, {"df": 5}, "belongs to"),
        (lambda moves: moves, {"family": "student", "df": 2}, "between 2.05"),
    ],
)
def test_bad_input_is_refused(sample, change, options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.fit_switching(change(sample), **options)
