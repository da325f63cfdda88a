import numpy as np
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
