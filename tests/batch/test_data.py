"""[data] and the conditions give in a stress file what they give in Python."""

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress import views
from fastress.batch.runner import Batch
from tests.command import stress_file

BOOK = fs.Portfolio({"a": 1.0, "b": 2.0}, kind="log")
HISTORICAL = 'method = "historical"\n'


def batch(folder, keys=HISTORICAL, data='file = "market.csv"'):
    head = f"seed = 3\nconfidence = 0.9\n[data]\n{data}\n[portfolio]\nexposures = {{ a = 1.0, b = 2.0 }}\n"
    return Batch(stress_file(folder, keys, head))


def outcome(*arguments):
    run = batch(*arguments).run()
    assert (run.outcomes[0].error, run.warnings) == (None, [])
    return run.outcomes[0]


def weights(*arguments):
    return outcome(*arguments).tables["probabilities"]["probability"]


@pytest.fixture
def prices(folder):
    return fs.read_history(folder / "market.csv")


@pytest.fixture
def returns(prices):
    return fs.to_moves(prices[["a", "b"]])


@pytest.fixture
def rate(folder):
    rate = pd.Series(4.0 + np.arange(16) % 5, pd.period_range("2017Q3", periods=16, freq="Q"), name="jobless")
    rate.set_axis(rate.index.strftime("%Y Q%q")).to_csv(folder / "labelled.csv", index_label="date")
    rate.set_axis(rate.index.start_time).to_csv(folder / "dated.csv", index_label="date")
    return rate


@pytest.mark.parametrize(
    ("file", "keys", "lag"),
    [
        ("labelled", 'missing = "error"', None),
        ("dated", "", None),
        ("labelled", "lag = { jobless = 45 }", 45),
        ("dated", 'lag = { jobless = 45 }\nperiod = { jobless = "quarter" }', 45),
    ],
)
@pytest.mark.parametrize("measure", ["level", "move"])
def test_a_quarterly_series_conditions_daily_moves(folder, returns, rate, file, keys, lag, measure):
    data = f'files = ["market.csv", "{file}.csv"]\nkind = {{ jobless = "difference", "*" = "log" }}\n{keys}'
    values, bar = (rate, 6) if measure == "level" else (rate.diff(), 0)
    found = weights(folder, HISTORICAL + f'where = {{ {measure} = "jobless", at_least = {bar} }}', data)
    np.testing.assert_allclose(found, views.condition(fs.on_dates(values, returns, lag=lag) >= bar))


def test_a_view_on_a_quarterly_series(folder, returns, rate):
    keys = HISTORICAL + 'views = { statistic = "mean", level = "jobless", equals = 7 }'
    assert weights(folder, keys, 'files = ["market.csv", "labelled.csv"]') @ fs.on_dates(
        rate, returns
    ) == pytest.approx(7)


@pytest.mark.parametrize("holds", ["levels", "moves"])
@pytest.mark.parametrize("kind", ["log", "simple"])
def test_weekly_moves(folder, prices, holds, kind):
    fs.to_moves(prices[["a", "b", "c"]], kind).to_csv(folder / "moves.csv")
    data = f'file = "{"market" if holds == "levels" else "moves"}.csv"\nholds = "{holds}"\nkind = "{kind}"\n'
    found = batch(folder, HISTORICAL + 'where = { move = "c", at_most = 0 }', data + 'every = "week"\nstart = 2019')
    expected = fs.to_moves(prices[["a", "b", "c"]], kind, every="week").loc["2019":]
    pd.testing.assert_frame_equal(found.workspace.moves(), expected[["a", "b"]], atol=1e-12)
    np.testing.assert_allclose(
        found.run().outcomes[0].tables["probabilities"].iloc[:, 0], views.condition(expected["c"] <= 0)
    )


def test_kept_gaps_cost_only_the_cases_that_meet_them(folder, prices):
    prices.loc[:"2018", "b"] = prices.loc["2019-12-31", "a"] = np.nan
    prices.to_csv(folder / "market.csv")
    data, expected = 'file = "market.csv"\nmissing = "keep"\n', fs.to_moves(prices[["a", "b"]], missing="keep")
    pd.testing.assert_frame_equal(batch(folder, HISTORICAL, data).workspace.moves(), expected)
    pd.testing.assert_frame_equal(batch(folder, HISTORICAL, data + "start = 2020").workspace.moves(), expected["2020":])
    assert len(outcome(folder, 'method = "replay"\nstart = 2020\nend = 2020', data).tables["pnl"]) == 262


def test_a_condition_spans_what_the_moves_span(folder, prices):
    prices.iloc[[5, *range(100, 160)], 0] = np.nan
    prices.to_csv(folder / "market.csv")
    found = batch(folder)
    assert any("'a' has no value between" in text for text in found.warnings)
    moves = found.workspace.moves()
    expected = np.log(prices.dropna(subset="a")["c"]).diff().loc[moves.index]
    np.testing.assert_allclose(found.workspace.market.moves_beside("c", moves), expected, atol=1e-14)


@pytest.mark.parametrize("holds", ["levels", "moves"])
def test_a_split_is_named(folder, prices, holds):
    prices.loc["2020":, "b"] /= 4
    (prices if holds == "levels" else np.log(prices).diff().iloc[2:]).to_csv(folder / "market.csv")
    (text,) = batch(folder, HISTORICAL, f'file = "market.csv"\nholds = "{holds}"').warnings
    assert "'b' is divided by" in text
    assert "2020-01-01" in text


def test_a_replay_says_how_much_it_covers(folder):
    (text,) = outcome(folder, 'method = "replay"\nstart = 2017-12-01\nend = 2018-01-31').warnings
    assert "23 of the 44 weekdays" in text


def test_the_worst_windows(folder, returns):
    found = outcome(folder, HISTORICAL + 'start = 2019\nworst = { rows = 100, measure = "es", count = 2 }')
    options = {"measure": "es", "confidence": 0.9, "count": 2}
    pd.testing.assert_frame_equal(
        found.tables["worst_windows"], views.worst_windows(returns["2019":], BOOK, 100, **options)
    )
    expected = views.worst_window(returns["2019":], BOOK, 100, **options).reindex(returns.index, fill_value=0.0)
    np.testing.assert_allclose(found.tables["probabilities"]["probability"], expected)
    mixed = weights(folder, HISTORICAL + "mix = [{ weight = 1, worst = {} }, { weight = 3 }]")
    np.testing.assert_allclose(mixed, 0.25 * views.worst_window(returns, BOOK, confidence=0.9) + 0.75 / len(returns))


def test_the_worst_month_is_replayed(folder, returns):
    found = outcome(folder, 'method = "replay"\nworst = { rows = 21 }')
    assert found.facts["final_loss"] == pytest.approx(-(np.expm1(returns.rolling(21).sum()) @ [1, 2]).min())


@pytest.mark.parametrize(("keys", "columns", "number"), [("", "ab", 1), ('number = 0, factors = "c"', "c", 0)])
def test_a_fitted_regime_is_a_condition(folder, prices, keys, columns, number):
    smoothed = fs.fit_switching(fs.to_moves(prices[list(columns)]), seed=3).smoothed[number]
    np.testing.assert_allclose(
        weights(folder, HISTORICAL + f"regime = {{ {keys} }}"), smoothed / smoothed.sum(), atol=1e-9
    )


@pytest.mark.parametrize(
    ("keys", "data", "words"),
    [
        (HISTORICAL, 'every = "fortnight"', "every must be"),
        (HISTORICAL, "lag = { fer = 3 }", "lag: 'fer' is not in the data. Did you mean 'fear'"),
        (HISTORICAL + 'worst = { portfolio = "x" }', "", "worst: 'x' is not in the portfolios"),
        (HISTORICAL + "regime = { number = 2 }", "", "regime: number counts from 0"),
        ('method = "replay"\nstart = 2019', "", "end: this key is needed"),
    ],
)
def test_mistakes(folder, keys, data, words):
    with pytest.raises(fs.InputError, match=words):
        batch(folder, keys, f'file = "market.csv"\n{data}')
