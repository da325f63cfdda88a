import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastress as fs
from fastress.plots.backtests import backtest_comparison
from fastress.risk import coverage
from tests.naive import risk

DAYS = pd.bdate_range("2010-01-01", periods=3000)
VAR, ES = stats.norm.ppf(0.975), stats.norm.pdf(stats.norm.ppf(0.975)) / 0.025


@pytest.fixture
def volatility():
    return pd.Series(np.exp(np.sin(np.arange(len(DAYS)) / 40)), DAYS)


@pytest.fixture
def pnl(volatility, random):
    return volatility * random.randn(len(DAYS))


@pytest.mark.parametrize(("half_life", "confidence"), [(None, 0.99), (None, 0.975), (60, 0.95)])
def test_a_historical_forecast_is_the_risk_of_the_days_before(moves, half_life, confidence):
    book = fs.Portfolio({"a": 1.0, "b": -2.0}, gamma={"a": {"a": -0.3}})
    found = fs.backtest_historical(moves, book, confidence, window=300, half_life=half_life).forecasts
    weights = None if half_life is None else 0.5 ** (np.arange(299, -1, -1) / half_life)
    assert found.index.equals(moves.index[300:])
    for day in (300, 555, 899):
        losses = -book.pnl(moves.iloc[day - 300 : day]).to_numpy()
        expected = risk.var_and_es(losses, np.ones(300) if weights is None else weights, confidence)
        np.testing.assert_allclose(found.loc[moves.index[day], ["var", "es"]].astype(float), expected)


def test_a_window_too_short_for_the_quantile_warns(moves, book):
    with pytest.warns(fs.FewScenariosWarning, match="holds no 0.999 quantile"):
        fs.backtest_historical(moves, book, 0.999)


def test_given_forecasts_get_the_tests_of_a_model(rolling, book):
    own = fs.backtest(rolling, book, 0.95, paths=4000, seed=1)
    table = own.forecasts
    given = fs.backtest_forecasts(-table["loss"], table["var"], 0.95, es=table["es"])
    pd.testing.assert_frame_equal(given.forecasts, table, check_freq=False)
    pd.testing.assert_series_equal(given.tests["statistic"], own.tests["statistic"])
    np.testing.assert_allclose(given.tests["p_value"], own.tests["p_value"], atol=0.02)
    assert fs.backtest_forecasts(-table["loss"], table["var"], 0.95).tests.loc["acerbi_szekely"].isna().all()


def test_the_p_value_of_z2_meets_the_published_threshold():
    """Acerbi and Szekely give -0.70 at 5%, for 250 normal days at 97.5%."""
    assert coverage.acerbi_szekely_p_value(1.70 * 250 * 0.025, 250, 0.025, VAR / ES) == pytest.approx(0.05, abs=0.003)


def test_series_match_by_date_whatever_holds_it(pnl, volatility):
    var = (VAR * volatility).iloc[100:]
    expected = fs.backtest_forecasts(pnl.iloc[100:2000], var.iloc[:1900].to_numpy(), 0.975).forecasts
    as_text = var.set_axis(var.index.strftime("%Y-%m-%d")).iloc[::-1]
    pd.testing.assert_frame_equal(
        fs.backtest_forecasts(pnl.iloc[:2000], as_text, 0.975).forecasts, expected, check_freq=False
    )
    with pytest.warns(fs.DataWarning, match="2 days lack"):
        fs.backtest_forecasts(pnl, var.mask(var.index.isin(DAYS[500:502])), 0.975)
    with pytest.warns(fs.DataWarning, match="2 days lack"):
        fs.backtest_forecasts(pnl, var.drop(DAYS[500:502]), 0.975)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda var: {"var": -var}, "change their sign"),
        (lambda var: {"var": var, "es": 0.9 * var}, "ES is under the VaR at 2010-01-01"),
        (lambda var: {"var": var.to_numpy()[1:]}, "one length"),
        (lambda var: {"var": var.reset_index(drop=True)}, "No date is common"),
        (lambda var: {"var": var * np.nan}, "No day has both"),
        (lambda var: {"var": var * np.inf}, "finite"),
    ],
)
def test_unusable_forecasts_are_refused(pnl, volatility, spoil, message):
    with pytest.raises(fs.InputError, match=message):
        fs.backtest_forecasts(pnl, **spoil(VAR * volatility))


def test_the_true_model_ranks_first_on_the_days_that_all_have(pnl, volatility):
    scales = {"flat": 0 * volatility + 1.5, "true": volatility, "low": 0.7 * volatility[500:], "high": 2 * volatility}
    found = fs.compare_backtests(
        {name: fs.backtest_forecasts(pnl, VAR * x, 0.975, es=ES * x) for name, x in scales.items()}
    )
    ranking, miss = found.ranking, (-pnl - VAR * volatility)[500:]
    assert ranking.index[0] == ranking["shortfall_loss"].idxmin() == ranking["kupiec_p"].drop("flat").idxmax() == "true"
    assert ranking.loc["true", "quantile_loss"] == pytest.approx(np.maximum(0.975 * miss, -0.025 * miss).mean())
    assert (ranking["p_against_best"][1:] < 0.01).all()
    assert ranking["expected_breaches"].tolist() == pytest.approx([62.5] * 4)
    pd.testing.assert_series_equal(found.quantile_losses.mean(), ranking["quantile_loss"], check_names=False)


def test_equally_good_models_are_told_apart_one_time_in_twenty(random):
    noise = random.randn(1000, 401)
    p_values = np.array([coverage.diebold_mariano(row[1:] + 0.5 * row[:-1]) for row in noise])
    assert 0.035 < np.mean(p_values < 0.05) < 0.08


def test_only_like_backtests_are_compared(pnl, volatility):
    one = fs.backtest_forecasts(pnl, VAR * volatility, 0.975)
    with pytest.raises(fs.InputError, match="different losses"):
        fs.compare_backtests({"one": one, "other": fs.backtest_forecasts(-pnl, VAR * volatility, 0.975)})
    with pytest.raises(fs.InputError, match="one confidence"):
        fs.compare_backtests({"one": one, "other": fs.backtest_forecasts(pnl, VAR * volatility, 0.99)})
    with pytest.raises(fs.InputError, match="by name"):
        fs.compare_backtests([one])


def test_the_figure_shows_how_far_each_model_is_behind(pnl, volatility):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    found = fs.compare_backtests({scale: fs.backtest_forecasts(pnl, scale * volatility, 0.975) for scale in (1.0, VAR)})
    best, other = backtest_comparison(found, ax=figure.subplots()).lines
    assert not best.get_ydata().any()
    assert other.get_ydata()[-1] == pytest.approx(len(pnl) * np.ptp(found.ranking["quantile_loss"]))
