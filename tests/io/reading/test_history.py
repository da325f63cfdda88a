import numpy as np
import pandas as pd
import pytest

from fastress.errors import DataWarning, InputError
from fastress.io.reading import join_histories, read_history

BODY = "2024-01-02,1,10\n2024-01-03,2,20\n2024-01-04,3,30\n"
WIDE = "date,A,B\n" + BODY
VALUES = {"A": [1, 2, 3], "B": [10, 20, 30]}
LONG = "day,who,close\n2024-01-03,007,2\n2024-01-02,007,1\n2024-01-02,X,5\n2024-01-03,Y,6\n2024-01-02,Z,7\n"


pytestmark = pytest.mark.usefixtures("_each_parser")


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        "\ufeff" + WIDE.replace("\n", "\r\n").rstrip(),
        "Prices, daily\n\nExported,2024-02-01\n" + WIDE + "\nSource: a vendor\n",
        "2024-02-01,,\n" + WIDE,
        '5" report\n"two\nlines"\n' + WIDE,
        "# date,A,B\n" + BODY,
        "Päivä,A,B\n,USD,EUR\n" + BODY,
        "Source,Vendor,Terminal\nPäivä,A,B\nUnit,USD,EUR\n" + BODY,
        ",A,B\nDates,PX_LAST,PX_LAST\n" + BODY,
        WIDE.replace("\n", ",\n") + ",,,\n",
        WIDE.replace("2024-01-03", "date,A,B\n   \n2024-01-03"),
        "A,B,flag,empty,Date\n3,30,x,,2024-01-04\n2,20,,,2024-01-03\n1,10,True,,2024-01-02\n",
        ",date,A,B\n0,2024-01-02,1,10\n1,2024-01-03,2,20\n2,2024-01-04,3,30\n",
        ",A,B\n20240102,1,10\n20240103,2,20\n20240104,3,30\n",
        "Tag;A;B\n2024-01-02;1,0;10\n2024-01-03;2,0;20\n2024-01-04;3;30,0\n",
    ],
)
def test_layouts(write, text):
    history = read_history(write(text))
    assert history.to_dict("list") == VALUES
    assert list(history.index) == list(pd.date_range("2024-01-02", periods=3))
    assert (history.dtypes == np.float64).all()
    history.iloc[0, 0] = 0  # the caller owns the result


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("", ["column 2", "column 3"]),
        ("Yields\nLaufzeit,1,10\n", ["1", "10"]),
        ("Price,Close,Close\nTicker,A,B\nDate,,\n", ["A", "B"]),
    ],
)
def test_names(write, header, names):
    assert list(read_history(write(header + BODY))) == names


def test_header_of_two_rows(write):
    text = "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2024-01-02,1,2,3,4\n"
    assert list(read_history(write(text))) == ["Close A", "Close B", "Open A", "Open B"]
    assert list(read_history(write(",A,B\nx,C,D\n" + BODY), header_row=2)) == ["C", "D"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace("2024-01-02", "2024-13-02"), "line 2.*2024-13-02"),
        (WIDE.replace("2024-01-02", ""), "line 2"),
        (WIDE.replace("2024-01-03", "Wednesday"), "line 3.*Wednesday"),
        (WIDE.replace("2024-01-03", ""), "line 3.*missing"),
        (WIDE + "Total,6,60\n", "line 5.*Total"),
        (WIDE + "2024-01-05;4;40\n", "line 5"),
        (WIDE + "2024-01-05,4", "line 5.*2 cells"),
        (WIDE + "2024-01-05,4,1,040\n", "line 5.*4 cells"),
        (WIDE + "2024-01-05,1,040,\n", "line 5.*4 cells"),
        (WIDE + "2024-01-05,4,inf\n", 'line 5, column "B"'),
        (WIDE + "2024-01-05,4,true\n", 'line 5, column "B"'),
        (WIDE + "date,B,A\n2024-01-05,40,4\n", "line 5"),
        ("date,A\n" + BODY, "line 2.*3 cells"),
        ("date,A,A\n" + BODY, 'two columns are named "A"'),
        ("date,,B\n" + BODY, "no name"),
        ("Month,Data\n2024-01,38000\n2024-02,38100\n", 'date_column="Month"'),
        ("date,A,B\n", "no column of dates"),
        ("from,to,A\n2024-01-02,2024-01-03,1\n2024-01-03,2024-01-04,2\n", 'date_column="from"'),
    ],
)
def test_nothing_is_skipped_or_shifted(write, text, message):
    with pytest.raises(InputError, match=message):
        read_history(write(text))


def test_columns_are_chosen_and_renamed(write):
    path = write(WIDE.replace("B", "Adj Close").replace(",2,", ",broken,"))
    assert read_history(path, columns={"adj close": "IBM"}).to_dict("list") == {"IBM": [10, 20, 30]}
    with pytest.raises(InputError, match='Did you mean "Adj Close"'):
        read_history(path, columns=["AdjClose"])
    assert read_history(write(WIDE), columns=["B", "A"]).iloc[0].tolist() == [10, 1]


def test_unreadable_numbers_are_not_left_out_in_silence(write):
    with pytest.warns(DataWarning, match='"Vol".*1.2M'):
        assert list(read_history(write("date,A,Vol\n2024-01-02,1,1.2M\n"))) == ["A"]


def test_repeated_dates(write):
    with pytest.warns(DataWarning, match="merged 1 row"):
        assert read_history(write(WIDE + "2024-01-03,2,20\n")).to_dict("list") == VALUES
    path = write(WIDE + "2024-01-03,9,\n")
    with pytest.raises(InputError, match=r'line 5.*line 3.*duplicates="last"'):
        read_history(path)
    for policy, kept in (("first", [2, 20]), ("last", [9, np.nan])):
        with pytest.warns(DataWarning, match="dropped 1 row"):
            np.testing.assert_array_equal(read_history(path, duplicates=policy).iloc[1], kept)


@pytest.mark.parametrize("options", [{}, {"name_column": "who"}, {"value_column": "close"}])
def test_long_form(write, options):
    history = read_history(write(LONG.replace("X", "NA")), **options)
    assert list(history) == ["007", "NA", "Y", "Z"]
    np.testing.assert_array_equal(history, [[1, 5, np.nan, 7], [2, np.nan, 6, np.nan]])


def test_long_form_with_several_values(write):
    path = write("date,ticker,open,close\n2024-01-02,A,1,2\n2024-01-03,B,3,4\n")
    with pytest.raises(InputError, match="value_column="):
        read_history(path)
    assert read_history(path, value_column="close", columns={"B": "b"})["b"].iloc[1] == 4


def test_one_ticker_reads_either_way(write):
    path = write("date,ticker,close\n2024-01-02,A,1\n2024-01-03,A,2\n")
    assert list(read_history(path)) == ["A"]
    assert list(read_history(path, columns=["close"])) == ["close"]


def test_a_flag_on_a_repeated_date_does_not_make_a_table_long(write):
    with pytest.raises(InputError, match="duplicates="):
        read_history(
            write("date,A,flag\n2024-01-02,1,final\n2024-01-03,2,early\n2024-01-03,3,final\n2024-01-04,4,final\n")
        )


def days(name, *numbers):
    return pd.DataFrame({name: map(float, numbers)}, index=pd.DatetimeIndex([f"2024-01-{day:02}" for day in numbers]))


def test_join():
    left, right = days("A", 1, 2, 3, 5), days("B", 2, 4, 5, 6)
    with pytest.warns(DataWarning, match=r'"A"\) lost 1 date, the first on 2024-01-03.*"B"\) lost 1 date'):
        assert join_histories([left, right]).to_dict("list") == {"A": [2, 5], "B": [2, 5]}
    assert join_histories([left, right], how="all").isna().sum().tolist() == [2, 2]
    assert len(join_histories([days("A", 1, 2, 3), days("B", 2, 3, 4)])) == 2


@pytest.mark.parametrize(
    "histories",
    [[], [days("A", 1), days("A", 1)], [days("A", 1), days("B", 2)], [days("A", 1, 1)], [pd.DataFrame([1])]],
)
def test_join_refuses(histories):
    with pytest.raises(InputError):
        join_histories(histories)
