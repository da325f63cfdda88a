"""Histories in several tables, on their side, side by side, and with times of day."""

import re
from datetime import date, datetime, time

import numpy as np
import pandas as pd
import pytest

from fastress.errors import DataWarning, InputError
from fastress.io.reading import join_histories, read_history

pytestmark = pytest.mark.usefixtures("_each_parser")

NAN = np.nan
MONTHLY = ",A,B\n202401,1.5,10\n202402,2.5,20\n202403,3.5,30\n"
ANNUAL = ",A,B\n2022,7,70\n2023,8,80\n"


def stamps(history):
    return [f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00") for moment in history.index]


@pytest.mark.parametrize(
    "text",
    [
        f"Returns\n\n{MONTHLY}\n Annual returns\n{ANNUAL}\nCopyright 2024 Example\n",
        f"Annual returns\n{ANNUAL}\nMonthly\n{MONTHLY}",
        f"{MONTHLY}\n{ANNUAL}",
        f"{MONTHLY}Annual\n{ANNUAL}",
        f"Value weighted\n{MONTHLY}\n\nEqual weighted\n{MONTHLY.replace('.5', '.9')}",
        f"Statistic,A,B\nMean,2.5,20\nHighest,3.5,30\n\n{MONTHLY}",
        f"{MONTHLY}\nStatistic,Low,High,Mean\nA,1.5,3.5,2.5\n",
    ],
)
def test_the_longest_history_is_read_with_a_word_about_the_others(write, text):
    with pytest.warns(DataWarning, match="left out 1 other table"):
        history = read_history(write(text))
    assert history.to_dict("list") == {"A": [1.5, 2.5, 3.5], "B": [10, 20, 30]}
    assert history.attrs == {"period": "month"}


@pytest.mark.parametrize("table", [2, "Annual returns", "annual"])
def test_a_table_is_chosen(write, table):
    path = write(f"Returns\n{MONTHLY}\nAnnual returns\n{ANNUAL}")
    history = read_history(path, table=table)
    assert (stamps(history), history["B"].tolist()) == (["2022-12-31", "2023-12-31"], [70, 80])
    with pytest.raises(InputError, match='table=2 for the one "Annual returns"'):
        read_history(path, table=3)


def test_tables_of_one_series_under_a_blank_corner(write):
    path = write("Momentum\n\n,Mom\n202401,1\n202402,2\n\nAnnual\n,Mom\n2022,7\n2023,8\n")
    assert [read_history(path, table=table)["Mom"].tolist() for table in (1, "Annual")] == [[1, 2], [7, 8]]


def test_tables_far_down_a_long_file(write):
    days = pd.date_range("2020-01-01", periods=400)
    tables = [
        f"{title}\n,A,B\n" + "".join(f"{day:%Y%m%d},{value},2\n" for day in days) for value, title in enumerate("XYZ")
    ]
    path = write("\n".join(tables) + "\nAll rights are reserved by the vendor.\n")
    for value, title in enumerate("XYZ"):
        assert read_history(path, table=title)["A"].tolist() == [value] * 400


def test_maturities_head_a_second_table(write):
    path = write("Date,1,10\n2024-01-02,4,5\n2024-01-03,4,6\n\nReal\nDate,5,30\n2024-01-02,1,2\n2024-01-03,1,3\n")
    assert read_history(path, table="Real")["30"].tolist() == [2, 3]


def test_a_table_that_goes_on_under_a_new_title_is_one(write):
    text = "Past\ndate,A\n2024-01-02,1\n2024-01-03,2\n\nProjected\ndate,A\n2024-01-04,3\n"
    assert read_history(write(text))["A"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "closing", ["\nAverage,2.5,20\n", "Growth to be applied from 2037,0.4,1.1\n\n1 See the notes.\n"]
)
def test_a_closing_row_is_left_out(write, closing):
    with pytest.warns(DataWarning, match="closing row"):
        assert len(read_history(write(MONTHLY + closing))) == 3


@pytest.mark.parametrize("row", ["\n2024x4,4,40\n", "\n,4,40\n", "\nApril 31 2024,4,40\n"])
def test_a_broken_date_is_no_closing_row(write, row):
    with pytest.raises(InputError, match="line 6"):
        read_history(write(MONTHLY + row))


def test_maturities_under_merged_cells(write_workbook):
    rows = [[None, "Gilts", None, "Overnight", "Bunds"], ["Maturity:", 0.25, 10, None, 10], ["Q3 2024", 1, 2, 3, 4]]
    history = read_history(write_workbook(Curves=rows))
    assert history.iloc[0].to_dict() == {"Gilts 0.25": 1, "Gilts 10": 2, "Overnight": 3, "Bunds 10": 4}
    assert history.attrs == {"period": "quarter"}


@pytest.mark.parametrize(
    "text",
    [
        "name,2020-12-31,2021-12-31,2022-12-31\nA,1.5,2,3\nB,,5,6\n",
        'Updated,2024-03-23,\n\nCountry,Code,Indicator,2020,2021,2022,\nA,a,Growth,1.5,2,3,\nB,b,Growth,"",5,6,\n',
        "Series,Country,2020 [YR2020],2021 [YR2021],2022 [YR2022]\nGDP,A,1.5,2,3\nGDP,B,..,5,6\n,,,,\nSource: a bank\n",
        ";Q4 2022;Q4 2021;Q4 2020\nHeading\nA;3;2;1,5\nB;6;5;-\n",
        "id,name,202012,202112,202212,note\n1,A,1.5,2,3,final\n2,B,,5,6,\n",
    ],
)
def test_dates_across_the_top(write, text):
    history = read_history(write(text))
    assert (list(history), stamps(history)) == (["A", "B"], ["2020-12-31", "2021-12-31", "2022-12-31"])
    np.testing.assert_array_equal(history, [[1.5, NAN], [2, 5], [3, 6]])


def test_names_and_errors_of_a_turned_table(write):
    text = "Country,Code,Series,2020,2021\nA,a,GDP,1,2\nA,a,CPI,3,4\nB,b,GDP,5,6\n"
    assert list(read_history(write(text))) == ["A GDP", "A CPI", "B"]
    assert list(read_history(write(text.replace("a,CPI", "c,CPI")), name_column="Code")) == ["a", "c", "b"]
    with pytest.raises(InputError, match='column 5, row "B": "6x"'):
        read_history(write(text.replace("6", "6x")))


@pytest.mark.parametrize(
    "text",
    [
        "Date,2025,2026\n2024-01-02,2001,2002\n2024-01-03,2003,2004\n",
        ",Date,2025,2026\n,2024-01-02,2001,2002\n,2024-01-03,2003,2004\n",
        "Kind,2025,2026,Date\nx,2001,2002,2024-01-02\nx,2003,2004,2024-01-03\n",
        "Kind,Date,Day,2025,2026\nx,2024-01-02,2 Jan 2024,2001,2002\nx,2024-01-03,3 Jan 2024,2003,2004\n",
        "Start,1990-01-02,1995-03-01\nDate,2025,2026\n2024-01-02,2001,2002\n2024-01-03,2003,2004\n",
    ],
)
def test_years_may_name_upright_series(write, text):
    assert read_history(write(text)).to_dict("list") == {"2025": [2001, 2003], "2026": [2002, 2004]}


OWN = "2024-01-15,1,{0}2024-01-16,10\n2024-01-16,2,{0}2024-01-17,20\n2024-01-17,3,{0},\n"


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Date A,A,Date B,B\n" + OWN.format(""), ["A", "B"]),
        ("date,A,date,B\n" + OWN.format(""), ["A", "B"]),
        ("Päivä,A,,Dag,B\n" + OWN.format(","), ["A", "B"]),
        ("A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n" + OWN.format(","), ["A PX_LAST", "B PX_LAST"]),
        ("A,,B,\n" + OWN.format(""), ["A", "B"]),
        (OWN.format(""), ["column 2", "column 4"]),
        ("Date A,A,Date B,B\n45306,1,45307,10\n45307,2,45308,20\n45308,3,,\n", ["A", "B"]),
        ("A,Date,B,Date\n1,20240115,10,20240116\n2,20240116,20,20240117\n3,20240117,,\n", ["A", "B"]),
        ("Date,A,Date,B\n17/01/2024,3,16/01/2024,10\n16/01/2024,2,17/01/2024,20\n15/01/2024,1\n", ["A", "B"]),
    ],
)
def test_series_keep_their_own_dates(write, text, names):
    history = read_history(write(text))
    assert (list(history), stamps(history)) == (names, ["2024-01-15", "2024-01-16", "2024-01-17"])
    np.testing.assert_array_equal(history, [[1, NAN], [2, 10], [3, 20]])


def test_options_do_not_move_a_series_to_other_dates(write):
    history = read_history(write("Date A,A,Date B,B\n" + OWN.format("")), date_column="Date A", columns={"B": "b"})
    assert (stamps(history), history["b"].tolist()) == (["2024-01-16", "2024-01-17"], [10, 20])


def test_the_dates_of_an_empty_series_are_not_used(write):
    history = read_history(write("Date A,A,Date B,B\n2024-01-15,,2024-01-16,10\n2024-01-16,,2024-01-17,20\n"))
    assert stamps(history) == ["2024-01-16", "2024-01-17"]


def test_a_date_of_settlement_starts_no_series(write):
    text = "Date,Price,Settlement date,Yield\n2024-01-15,99,2024-01-17,4\n2024-01-16,98,2024-01-18,5\n"
    assert stamps(read_history(write(text)).dropna()) == ["2024-01-15", "2024-01-16"]


def test_columns_of_dates_that_agree(write):
    text = "DATE,TIME PERIOD,A\n01/02/2024,01 Feb 2024,1\n02/02/2024,02 Feb 2024,2\n"
    assert stamps(read_history(write(text))) == ["2024-02-01", "2024-02-02"]


HOURS = ["2024-01-15 09:30", "2024-01-15 15:00", "2024-01-16 09:30", "2024-01-16 15:00"]


@pytest.mark.parametrize(
    ("header", "early", "late"),
    [
        ("Date,Time,Close", "09:30", "15:00"),
        ("Datum,Kello,Close", "9:30:00 AM", "3:00:00 PM"),
        ("<DATE>,<TIME>,Close", "093000", "150000"),
        ("Date,Time,Close", "930", "1500"),
    ],
)
def test_a_column_of_times_belongs_to_the_dates(write, header, early, late):
    rows = [f"2024.01.{day},{clock},{day}" for day in (15, 16) for clock in (early, late)]
    history = read_history(write("\n".join([header, *rows])))
    assert (list(history), stamps(history), history.index.tz) == (["Close"], HOURS, None)


def test_times_in_a_long_workbook(write_workbook):
    rows = [[name, date(2024, 1, day), at, 1] for name in "AB" for day in (15, 16) for at in (time(9, 30), time(15))]
    history = read_history(write_workbook(Data=[["Ticker", "Date", "Time", "Close"], *rows]))
    assert (list(history), stamps(history)) == (["A", "B"], HOURS)


def test_a_daily_time_of_closing_is_no_part_of_the_date(write):
    text = "date,time,ticker,close\n2024-01-15,16:00,A,1\n2024-01-15,17:30,B,2\n"
    assert stamps(read_history(write(text))) == ["2024-01-15"]


@pytest.mark.parametrize("text", ["Year,Month,A\n2024,3,1\n2024,6,2\n", "Year,Quarter,A\n2024,1,1\n2024,Q2,2\n"])
def test_years_and_months_in_columns_of_their_own(write, text):
    history = read_history(write(text))
    assert (list(history), stamps(history)) == (["A"], ["2024-03-31", "2024-06-30"])


@pytest.mark.parametrize("header", ["", "timestamp,A\n", "t,A\n"])
@pytest.mark.parametrize("ending", ["", ".0", "000", "000000", "000000000"])
def test_unix_times(write, header, ending):
    history = read_history(write(f"{header}1705276800{ending},1\n1705363200{ending},2\n"))
    assert (stamps(history), history.index.tz) == (["2024-01-15", "2024-01-16"], None)


def test_hours_spelled_in_ten_digits_are_no_unix_times(write):
    history = read_history(write("time,A\n2024011509,1\n2024011515,2\n"))
    assert (stamps(history), history.index.tz) == (["2024-01-15 09:00", "2024-01-15 15:00"], None)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_intraday_rows_match_by_instant_through_the_repeated_hour(tmp_path, write, suffix):
    instants = pd.date_range("2024-10-25", "2024-11-05", freq="h", tz="UTC")
    values, parts = np.arange(float(len(instants))), []
    for name, zone in (("a", "America/New_York"), ("b", "Europe/Berlin"), ("c", "Asia/Kolkata")):
        frame = pd.DataFrame({name: values}, instants.tz_convert(zone))
        pytest.importorskip("pyarrow")
        getattr(frame, f"to_{suffix}")(tmp_path / name)
        parts.append(read_history(tmp_path / name))
        assert stamps(parts[-1]) == stamps(frame)
    unix = read_history(write("time,d\n" + "".join(f"{at.timestamp():.0f},{row}\n" for row, at in enumerate(instants))))
    np.testing.assert_array_equal(join_histories([*parts, unix]), np.tile(values, (4, 1)).T)


def test_daily_rows_of_several_zones_match_by_local_date(write):
    text = "date,ticker,close\n2024-01-15 00:00-05:00,A,1\n2024-01-15 00:00+01:00,B,2\n"
    assert read_history(write(text)).to_dict("index") == {datetime(2024, 1, 15): {"A": 1, "B": 2}}


def test_codes_for_missing_values_spare_the_names(write):
    path = write("date,ticker,ret\n20240115,C,C\n20240116,C,0.5\n20240115,D,B\n20240116,D,-99.990\n20240117,D,1\n")
    with pytest.raises(InputError, match=re.escape('missing_codes=["C", "B"]')):
        read_history(path)
    history = read_history(path, missing_codes=["C", "B", -99.99])
    assert list(history) == ["C", "D"]
    np.testing.assert_array_equal(history, [[NAN, NAN], [0.5, NAN], [NAN, 1]])


def test_the_advised_value_is_the_close(write):
    with pytest.raises(InputError, match='value_column="Adj Close"'):
        read_history(write("date,ticker,Volume,Open,Close,Adj Close\n2024-01-15,A,1,2,3,4\n2024-01-15,B,1,2,3,4\n"))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("Šťastný", "cp1250"), ("收盘价", "gbk"), ("終値", "cp932")]
)
def test_the_advised_encoding_reads_the_name(write, name, encoding):
    with pytest.raises(InputError, match=f'set encoding="{encoding}" for "{name}"'):
        read_history(write(f"date,{name}\n2024-01-15,1\n".encode(encoding)))
