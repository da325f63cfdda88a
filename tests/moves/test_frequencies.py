import numpy as np
import pandas as pd
import pytest

import fastress as fs

DAYS = pd.bdate_range("2007-12-03", "2009-06-30")
QUARTERS = pd.Series([5.0, 5.3, 6.0, 6.9], pd.period_range("2008Q1", periods=4, freq="Q"), name="u")


def spans(held):
    return {value: (f"{days.min():%F}", f"{days.max():%F}") for value, days in held.index.groupby(held).items()}


@pytest.mark.parametrize("labels", [QUARTERS.index, QUARTERS.index.strftime("%Y Q%q"), QUARTERS.index.end_time.date])
def test_a_period_covers_its_own_days(labels):
    held = fs.on_dates(QUARTERS.set_axis(labels), DAYS, period="quarter" if labels.dtype == object else None)
    np.testing.assert_array_equal(held, QUARTERS.reindex(DAYS.to_period("Q")))


def test_a_dated_value_holds_until_the_next_and_the_last_for_one_step():
    held = spans(fs.on_dates(QUARTERS.set_axis(QUARTERS.index.end_time.normalize()), DAYS))
    assert held[5.0] == ("2008-03-31", "2008-06-27")
    assert held[6.9] == ("2008-12-31", "2009-04-03")


def test_a_series_that_is_dated_by_its_changes_holds_on():
    dates = pd.to_datetime(["2008-01-22", "2008-01-30", "2008-03-18", "2008-04-30", "2008-10-08", "2008-10-29"])
    policy = pd.Series([3.5, 3.0, 2.25, 2.0, 1.5, 1.0], dates)
    np.testing.assert_array_equal(fs.on_dates(policy, DAYS), policy.reindex(DAYS, method="ffill"))


def test_no_value_is_held_across_a_long_gap():
    monthly = pd.Series(np.arange(40.0), pd.date_range("2007-01-01", periods=40, freq="MS"))
    held = fs.on_dates(monthly.drop(monthly.index[15:24]), DAYS)
    assert held.loc["2008-03"].eq(14).all()
    assert held.loc["2008-05":"2008-12"].isna().all()


@pytest.mark.parametrize("lag", [30, "30D", pd.Timedelta(days=30)])
def test_a_lag_waits_for_publication(lag):
    assert spans(fs.on_dates(QUARTERS, DAYS, lag=lag))[6.0] == ("2008-10-30", "2009-01-29")


def test_the_feds_unemployment_conditions_every_day(real_files, history):
    moves = fs.to_moves(history["SP500"])
    fed = fs.read_history(real_files / "vendor" / "fed_2022_historic_domestic.csv")
    for table in (fed, fs.join_histories([history, fed], how="all")):
        rate = fs.on_dates(table["Unemployment rate"], moves)
        np.testing.assert_array_equal(rate, fed["Unemployment rate"].to_period("Q").reindex(moves.index.to_period("Q")))
    assert fs.views.effective_scenarios(fs.views.condition(rate >= 8)) == pytest.approx(1071)
    np.testing.assert_array_equal(fs.on_dates(table["SP500"], moves), history["SP500"].iloc[1:])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fs.on_dates(QUARTERS.to_numpy(), DAYS), "values that are labelled by dates"),
        (lambda: fs.on_dates(QUARTERS, [1, 2]), "dates that are labelled"),
        (lambda: fs.on_dates(QUARTERS[::-1], DAYS), "ascending"),
        (lambda: fs.on_dates(QUARTERS, DAYS, lag=-1), "lag must be"),
        (lambda: fs.on_dates(QUARTERS, DAYS, lag="soon"), "lag must be"),
        (lambda: fs.on_dates(pd.Series(1.0, DAYS), DAYS, period="month"), "2007-12 has more"),
        (lambda: fs.Scenarios.from_history(pd.Series(0.0, DAYS), probabilities=QUARTERS), "on_dates"),
    ],
)
def test_mistakes(call, words):
    with pytest.raises(fs.InputError, match=words):
        call()
