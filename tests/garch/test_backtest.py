import numpy as np
import pandas as pd
import pytest

import fastress as fs
from tests.naive import garch


def test_changing_the_future_changes_no_forecast(moves, rolling, book):
    changed = moves.copy()
    changed.iloc[601:] *= -3.0
    first, second = (
        fs.backtest(fit, book, paths=2000, seed=1).forecasts[["var", "es"]]
        for fit in (rolling, fs.fit_rolling(changed, window=300, step=4))
    )
    assert first[: moves.index[601]].equals(second[: moves.index[601]])
    assert (first.loc[moves.index[602]] != second.loc[moves.index[602]]).all()


def test_a_forecast_is_the_quantile_of_the_filtered_model(moves, rolling):
    day = moves.index[402]
    found = fs.backtest(rolling, fs.Portfolio({"b": 1.0}), start=day, end=day, paths=1_000_000, seed=1).forecasts
    params = rolling.at(moves.index[401]).params.loc["b"].to_numpy()
    deviation = np.sqrt(garch.variances(moves["b"].iloc[100:402], params, 300)[-1])
    assert found["var"].item() == pytest.approx(deviation * garch.innovation(params[5]).ppf(0.99) - params[0], rel=0.01)
    assert found["loss"].item() == -moves["b"][day]


def test_a_right_model_passes_and_a_wrong_one_fails(moves, rolling, book):
    assert fs.backtest(rolling, book, 0.95, paths=4000, seed=1).tests["p_value"].min() > 0.01
    wild = moves.copy()
    wild.iloc[310::25] = -8.0
    result = fs.backtest(fs.fit_rolling(wild, window=300, step=600), book, paths=4000, seed=1)
    assert result.tests.loc[["kupiec", "acerbi_szekely"], "p_value"].max() < 0.01
    assert "red" in result.traffic_light["zone"].tolist()
    table = result.forecasts
    assert result.tests["statistic"].iloc[-1] == pytest.approx(
        1 - (table["loss"] / table["es"] * table["breach"]).mean() / 0.01
    )


def test_too_few_paths_or_days_are_refused(rolling, book):
    with pytest.raises(fs.InputError, match="at least 1,000 paths"):
        fs.backtest(rolling, book, paths=500)
    with pytest.raises(fs.InputError, match="No day to test"):
        fs.backtest(rolling, book, end="2018-06")


@pytest.mark.parametrize("mean", ["constant", "zero"])
def test_a_filtered_forecast_is_the_risk_of_resampling_on_the_eve(moves, book, mean):
    rolling = fs.fit_rolling(moves, window=300, step=100, mean=mean)
    found = fs.backtest_filtered(rolling, book, 0.975).forecasts
    for day in (300, 457):
        risk = rolling.at(moves.index[day - 1]).resample(1_000_000, seed=1).risk(book, 0.975)
        assert found["var"][moves.index[day]] == pytest.approx(risk.var.iloc[0, 0])
        assert found["es"][moves.index[day]] == pytest.approx(risk.es.iloc[0, 0], rel=0.01)


def test_a_factor_model_adds_each_name_s_specific_risk(moves, random):
    rolling = fs.fit_rolling(moves[["a"]], window=300, step=300, distribution="normal", mean="zero")
    model = fs.FactorModel(pd.DataFrame({"a": [2.0, 0.5]}, ["x", "y"]), 1.5, specific_df=np.inf)
    names = pd.DataFrame(np.outer(moves["a"], [2.0, 0.5]) + 1.5 * random.randn(900, 2), moves.index, ["x", "y"])
    book, period = fs.Portfolio({"x": 1.0, "y": 1.0, "a": -0.5}), {"start": "2021-03", "paths": 100_000, "seed": 1}
    found = fs.backtest(rolling, book, 0.975, factor_model=model, moves=names, **period).forecasts
    core = fs.backtest(rolling, fs.Portfolio({"a": 2.0}), 0.975, **period).forecasts
    np.testing.assert_allclose(found["var"], np.sqrt(core["var"] ** 2 + 2 * (1.96 * 1.5) ** 2), rtol=0.02)
    np.testing.assert_allclose(found["loss"], (0.5 * moves["a"] - names.sum(axis=1))["2021-03":])
