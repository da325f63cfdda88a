"""Dates of any type that pandas users hold mean what a DatetimeIndex means."""

import datetime

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress._boundary.dates import dates_of

SPELLINGS = ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%b-%Y", "%b %d, %Y", "%Y%m%d", "%m/%d/%y"]
LABELS = {spelling: lambda dates, spelling=spelling: dates.strftime(spelling) for spelling in SPELLINGS} | {
    "date": lambda dates: pd.Index(dates.date),
    "datetime": lambda dates: pd.Index(dates.to_pydatetime(), dtype=object),
    "arrow timestamp": lambda dates: dates.astype("timestamp[us][pyarrow]"),
    "arrow date": lambda dates: pd.Index(pd.array(dates.date, dtype="date32[pyarrow]")),
    "arrow text": lambda dates: dates.strftime("%Y-%m-%d").astype("string[pyarrow]"),
    "categories": lambda dates: pd.CategoricalIndex(dates.strftime("%Y-%m-%d")),
    "period": lambda dates: dates.to_period("D"),
    "zoned": lambda dates: dates.tz_localize("Asia/Tokyo"),
    "text with offsets": lambda dates: dates.tz_localize("Europe/Berlin").astype(str),
    "closing time": lambda dates: dates + pd.Timedelta(hours=16),
    "two levels": lambda dates: pd.MultiIndex.from_product([["close"], dates]),
    "whole numbers": lambda dates: dates.strftime("%Y%m%d").astype(int),
}
pytest.importorskip("pyarrow")


@pytest.fixture(params=LABELS)
def relabelled(request, moves):
    return moves.set_axis(LABELS[request.param](moves.index))


def test_newest_first_is_refused(relabelled):
    for call in (
        lambda table: fs.to_moves(table, "difference"),
        lambda table: fs.views.decay(table.index, 100),
        lambda table: fs.Scenarios.from_history(table, horizon=2),
        fs.Scenarios.from_episode,
    ):
        with pytest.raises(fs.InputError, match="ascending order of date"):
            call(relabelled[::-1])


@pytest.mark.parametrize(
    "bounds",
    [
        ("2020-02", "2020-03"),
        ("2020-02-01", "2020-03-31"),
        (datetime.date(2020, 2, 1), datetime.date(2020, 3, 31)),
        (pd.Period("2020-02"), "2020Q1"),
        (pd.Timestamp("2020-02-01"), np.datetime64("2020-03-31T23")),
    ],
)
def test_a_replay_is_cut_by_date(relabelled, moves, bounds):
    found = fs.Scenarios.from_episode(relabelled, *bounds).to_numpy()[0]
    np.testing.assert_array_equal(found, moves["2020-02":"2020-03"])


def test_probabilities_match_by_date_and_results_keep_their_labels(relabelled, moves):
    weights = fs.views.decay(moves.index, 100)
    found = fs.Scenarios.from_history(relabelled, probabilities=weights[::-1]).probabilities
    np.testing.assert_allclose(found, weights)
    assert found.index.equals(relabelled.index)


@pytest.mark.parametrize("labels", [["AAPL", "IBM"], ["10Y", "30Y"], ["May", "March"], [3, 2, 1], [0.5], ["1000", "x"]])
def test_other_labels_are_no_dates(labels):
    assert dates_of(pd.Index(labels)) is None


def test_day_and_month_are_told_by_the_steps():
    months = pd.date_range("2019-01-01", periods=30, freq="MS")
    for spelling in ("%d/%m/%Y", "%m/%d/%Y"):
        assert list(dates_of(months.strftime(spelling))) == list(months)


@pytest.mark.parametrize(
    "labels", [["2008 Q4", "2009 Q1"], ["Q4 2008", "Q1 2009"], ["2008-12", "2009-01"], [200812, 200901]]
)
def test_labels_of_periods(labels):
    assert dates_of(pd.Index(labels)).start_time[1] == pd.Timestamp("2009-01-01")


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("2017-12-01", "2018-01-31", "23 of the 44 weekdays .* 52%.* from 2017-12-01 to 2017-12-31"),
        ("2021-06-01", "2021-06-15", "9 of the 11 weekdays"),
        (2021, 2021, "from 2021-06-12 to 2021-12-31"),
        (2016, None, "from 2016-01-01 to 2017-12-31"),
    ],
)
def test_a_period_that_is_partly_covered_says_how_much(moves, start, end, words):
    with pytest.warns(fs.DataWarning, match=words):
        fs.Scenarios.from_episode(moves, start, end)


def test_holidays_and_coarser_steps_leave_a_period_covered(moves):
    fs.views.time_window(moves.index[2:], 2018, 2018)
    for dates in (pd.date_range("2000", "2010", freq=step) for step in ("ME", "MS", "W-FRI", "QE")):
        assert fs.views.time_window(dates, 2000, 2009).max() < 0.03
    with pytest.warns(fs.DataWarning, match="no rows from 2018-05-19 to 2018-10-07"):
        fs.views.time_window(moves.index.delete(slice(100, 200)), 2018, 2018)


def test_intraday_rows_join_by_instant_and_daily_rows_by_date(random):
    hours = pd.date_range("2021-10-29", periods=300, freq="h", tz="UTC")
    prices = pd.Series(100 + random.randn(300).cumsum(), hours)
    parts = [prices.tz_convert(zone).to_frame(zone) for zone in ("America/New_York", "Europe/Berlin")]
    moves = fs.to_moves(fs.join_histories(parts))
    assert len(moves) == 299
    assert moves.corr().iloc[0, 1] == pytest.approx(1.0)
    assert fs.Scenarios.from_episode(moves, "2021-11-07", "2021-11-07").horizon == 25
    with pytest.raises(fs.InputError, match="history 2 has none"):
        fs.join_histories([parts[0], prices.tz_localize(None).to_frame("bare")])
    days = pd.DataFrame({"x": [1.0, 2.0]}, pd.date_range("2021-01-04", periods=2))
    zoned = [days.tz_localize(zone).add_prefix(zone) for zone in ("Asia/Tokyo", "America/New_York")]
    assert fs.join_histories([days, *zoned]).to_numpy().tolist() == [[1.0] * 3, [2.0] * 3]
