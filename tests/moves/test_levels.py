import numpy as np
import pandas as pd
import pytest

import fastress as fs

LEVELS = pd.DataFrame({"p": [100.0, 110.0, 99.0], "r": [0.5, -0.25, 0.0]}, pd.date_range("2020-01-01", periods=3))


def test_each_kind_of_move():
    found = fs.to_moves(LEVELS, {"p": "log", "r": "difference"}, percent=True)
    np.testing.assert_allclose(found, [[100 * np.log(1.1), -0.75], [100 * np.log(0.9), 0.25]])
    np.testing.assert_allclose(fs.to_moves(LEVELS["p"], "simple"), [0.1, -0.1])
    assert found.index.equals(LEVELS.index[1:])


def test_a_gap_is_dropped_and_reported_or_refused():
    gappy = LEVELS.assign(r=[0.5, np.nan, 0.0])
    with pytest.warns(fs.DataWarning, match="1 of 3 dates .2020-01-02.*'r'"):
        assert fs.to_moves(gappy, "difference").to_numpy().tolist() == [[-1.0, -0.5]]
    with pytest.raises(fs.InputError, match="'r' at 2020-01-02"):
        fs.to_moves(gappy, "difference", missing="error")


@pytest.mark.parametrize(
    ("history", "kind", "message"),
    [
        (LEVELS, "log", "'r' is -0.25 at 2020-01-02.*difference"),
        (LEVELS[::-1], "difference", "ascending"),
        (LEVELS.iloc[[0, 1, 1]], "difference", "2020-01-02 more than once"),
        (LEVELS, {"p": "log"}, "'r' not found"),
        (LEVELS, "logs", "must be one of"),
        (LEVELS.assign(p=list("abc")), "log", "real numbers"),
    ],
)
def test_bad_histories_are_refused(history, kind, message):
    with pytest.raises(fs.InputError, match=message):
        fs.to_moves(history, kind)


def walk(days=400, columns="ab", start="2018-01-01"):
    steps = np.random.RandomState(5).randn(days, len(columns)) * 0.01
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), pd.bdate_range(start, periods=days), list(columns))


def test_kept_columns_move_on_their_own_dates():
    prices = walk(columns="abc")
    prices.iloc[:100, 1] = prices.iloc[[7, 8, 200, 399], 2] = np.nan
    found = fs.to_moves(prices, missing="keep")
    expected = prices.apply(lambda column: np.log(column.dropna()).diff()).iloc[1:]
    pd.testing.assert_frame_equal(found, expected, check_freq=False, atol=1e-14)


@pytest.mark.parametrize("missing", ["drop", "keep", "absent"])
def test_a_long_gap_is_named_and_is_no_step(missing):
    prices = walk()
    prices.iloc[100:130, 0] = np.nan
    with pytest.warns(fs.DataWarning) as caught:
        found = fs.to_moves(prices.dropna()) if missing == "absent" else fs.to_moves(prices, missing=missing)
    assert "no value between 2018-05-18 and 2018-07-02 (45 days)" in str(caught[-1].message)
    np.testing.assert_allclose(found["a"].dropna(), np.log(prices["a"]).diff().dropna(), atol=1e-14)
    assert found["b"].count() == (399 if missing == "keep" else 368)
    assert len(fs.to_moves(prices.dropna(), max_gap=45)) == 369


def test_a_change_across_a_long_gap_is_named_in_the_users_own_moves():
    prices = walk()
    prices.iloc[200:, 0] *= 1.3
    prices = prices.drop(prices.index[100:200])
    with pytest.warns(fs.DataWarning, match="largest move of 'a'.* from 2018-05-18 to 2018-10-08"):
        fs.fit_elliptical(prices.pct_change().dropna())
    fs.fit_elliptical(fs.to_moves(prices, max_gap=np.inf))
    fs.fit_elliptical(walk().pct_change().loc[prices.index[1:]])


def test_a_gap_is_judged_by_the_usual_step():
    monthly = walk(60).set_axis(pd.date_range("2000-01-31", periods=60, freq="ME"))
    assert len(fs.to_moves(monthly)) == 59
    assert len(fs.to_moves(walk().drop(walk().index[50:57]))) == 392  # A long holiday.
    with pytest.warns(fs.DataWarning, match="between 2000-10-31 and 2001-09-30"):
        assert len(fs.to_moves(monthly.drop(monthly.index[10:20]))) == 48


def test_the_thirty_year_yield_does_not_move_four_years_in_a_day(real_files):
    with pytest.warns(fs.DataWarning, match="'30Y' has no value between 2002-02-15 and 2006-02-09"):
        found = fs.to_moves(fs.read_history(real_files / "ust_par_yields.csv"), "difference", missing="keep")
    assert found["30Y"].abs().max() < 0.4


def test_weekly_moves_of_markets_with_different_holidays_are_in_step():
    prices = walk(columns="a").assign(b=lambda table: table["a"])
    prices.iloc[4::15, 0] = prices.iloc[9::35, 1] = np.nan
    weekly = fs.to_moves(prices, every="week")
    assert len(weekly) == 79
    np.testing.assert_array_equal(weekly["a"], weekly["b"])


@pytest.mark.parametrize(("every", "rule"), [("week", "W"), ("W-WED", "W-WED"), ("month", "ME"), ("quarter", "QE")])
def test_coarser_moves_run_from_close_to_close(every, rule):
    prices = walk()[:"2019-06-26"]
    expected = prices.resample(rule).last().pct_change().iloc[1:]
    np.testing.assert_allclose(fs.to_moves(prices, "simple", every=every), expected, atol=1e-14)


def test_a_period_that_has_hardly_begun_is_no_step():
    assert fs.to_moves(walk()[:"2019-06-04"], every="month").index[-1] == pd.Timestamp("2019-05-31")


@pytest.mark.parametrize("kind", ["log", "simple"])
@pytest.mark.parametrize(
    ("rows", "factor", "words"),
    [
        (slice(200, None), 1 / 4, "divided by 3.97 at 2018-10-08"),
        (slice(200, None), 1 / 2, "divided by 1.99 at 2018-10-08"),
        (slice(200, None), 2 / 3, "divided by 1.49 at 2018-10-08"),
        (slice(200, None), 10, "multiplied by .* at 2018-10-08"),
        (slice(200, 201), 100, r"multiplied by .* and back at 2018-10-08\. "),
        (slice(200, 203), 0.1, r"divided by .* and back at 2018-10-08\. "),
        (slice(200, 201), 1.3, "and back at 2018-10-08"),
        (slice(399, None), 100, "at 2019-07-12"),
    ],
)
def test_a_split_or_a_bad_print_is_named(kind, rows, factor, words):
    prices = walk()
    prices.iloc[rows, 1] *= factor
    for every in (None, "month"):
        with pytest.warns(fs.DataWarning, match=f"'b' is .*{words}"):
            fs.to_moves(prices, kind, percent=True, every=every)


def test_a_zero_that_stands_for_a_missing_yield_is_named():
    rate = walk(columns="r") / 25
    rate.iloc[200] = 0.0
    with pytest.warns(fs.DataWarning, match="'r' moves by -.* and back at 2018-10-08"):
        fs.to_moves(rate, "difference")


def test_true_crashes_pass_in_silence(real_files, history):
    assert fs.to_moves(fs.read_history(real_files / "us_equities_prices.csv.gz")).min().min() < -0.9
    assert fs.to_moves(history.dropna())["VIX"].max() > 0.7


def test_a_yield_is_not_taken_for_a_price_by_default():
    rate = (4 + np.random.RandomState(2).randn(4000).cumsum() * 0.05).round(2)
    rate = pd.Series(rate - rate.min() + 0.5)
    for named in (rate.rename("DGS10").iloc[:50], rate.rename("x")):
        with pytest.warns(fs.DataWarning, match='like a yield.*"difference"'):
            fs.to_moves(named)
        fs.to_moves(named, "log")
    fs.to_moves(walk(columns=["3M", "EURUSD"]) * [1, 0.01])
