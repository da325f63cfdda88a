import pytest

from fastress.errors import DataWarning, InputError
from fastress.io.reading import read_positions

BODY = "007,100\nNA,-30.5\n1Y,7\n=1+1,2\n"
LIST = "factor,exposure\n" + BODY
BOOK = {"007": 100, "NA": -30.5, "1Y": 7, "=1+1": 2}


@pytest.mark.parametrize(
    "text",
    [
        LIST,
        BODY,
        "Tekijä,Määrä\n" + BODY,
        "My book\n\nNAV,1000\nAs of,2024-01-31\n\n" + LIST + "\nSource: the back office\n",
        "Tekijä,Määrä\n,EUR\n" + BODY,
        "Määrä;Ala;Tekijä\n100;x;007\n(30,5);x;NA\n7;y;1Y\n2;y;=1+1\n",
        ",name,ticker,MV\n0,a,007,100\n1,b,NA,-30.5\n2,c,1Y,7\n3,d,=1+1,2\n",
        "factor,2024\n" + BODY,
        "| factor | exposure |\n|---|---|\n| 007 | 100 |\n| NA | -30.5 |\n| 1Y | 7 |\n| =1+1 | 2 |\n",
    ],
)
def test_lists(write, text):
    positions = read_positions(write(text))
    assert len(positions) == 1
    assert list(positions.iloc[0].items()) == list(BOOK.items())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LIST + "IBM,\n", "line 6.*empty"),
        (LIST + "IBM", "line 6"),
        (LIST + "Source Energy,\n", "line 6.*empty"),
        (LIST + "NAV:,5000\n", "line 6.*note"),
        (LIST + "IBM,n/a\n", "line 6.*n/a"),
        (LIST + ",5\n", "line 6.*name is missing"),
        (LIST + "IBM,1,500\n", "line 6.*3 cells"),
        (LIST + "Total,80\n", "add up to 78.5"),
        ("IBM,n/a\n" + BODY, "line 1"),
        ("IBM,about 5\n" + BODY, "line 1"),
        ("Tekijä,Määrä\nIBM,tbd\n" + BODY, "line 2.*tbd"),
        ("factor,exposure\n,5\n" + BODY, "line 2"),
        ("factor,quantity,price\nA,1,2\n", "exposure_columns="),
        ("factor,exposure,price\nA,1M,2\nB,2M,3\n", "exposure_columns="),
        ("x,y,z\nA,B,1\nC,D,2\n", "factor_column="),
        ("factor,exposure\n", "no rows"),
    ],
)
def test_no_position_is_lost_or_guessed(write, text, message):
    with pytest.raises(InputError, match=message):
        read_positions(write(text))


@pytest.mark.parametrize(
    "text",
    [
        LIST + "Total,78.5\n",
        LIST + ",78.5\n",
        LIST + "\nSumme:,78.5\nSource: x\n",
        LIST.replace("007", "Grand total,78.5\n007"),
        LIST.replace("1Y", "Equity total,69.5\n1Y") + "Subtotal,9\nTotal,78.5\n",
    ],
)
def test_totals_are_left_out(write, text):
    with pytest.warns(DataWarning, match="left out"):
        assert read_positions(write(text)).iloc[0].to_dict() == BOOK


@pytest.mark.parametrize("row", ["Total SA,5", "Yhteensä,78.5"])
def test_possible_totals_are_kept_and_reported(write, row):
    with pytest.warns(DataWarning, match="kept"):
        assert read_positions(write(LIST + row)).shape == (1, 5)


def test_repeated_factors_are_summed(write):
    with pytest.warns(DataWarning, match='summed.*"NA"'):
        assert read_positions(write(LIST + "NA,0.5\n")).loc["exposure", "NA"] == -30


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,P,price,Q\n1,5,9,0\n2,6,9,7\n", {"factor_column": "id", "exposure_columns": ["P", "Q"]}),
        ("book,ticker,MV\nP,1,5\nQ,2,7\nP,2,6\n", {"portfolio_column": "book"}),
        (",1,2\nP,5,6\nQ,,7\n", {"layout": "rows"}),
        ("portfolio,1,2\nP,5,6\nQ,0,7\n", {"layout": "rows"}),
    ],
)
def test_several_portfolios(write, text, options):
    assert read_positions(write(text), **options).to_dict("index") == {"P": {"1": 5, "2": 6}, "Q": {"1": 0, "2": 7}}


def test_books_are_not_merged_in_silence(write):
    with pytest.warns(DataWarning, match='portfolio_column="book"'):
        read_positions(write("book,ticker,MV\nP,A,5\nQ,B,7\n"))


def test_totals_of_rows_and_columns(write):
    with pytest.warns(DataWarning, match="left out"):
        positions = read_positions(write("book,A,B,Total\nP,1,2,3\nQ,4,5,9\nTotal,5,7,12\n"), layout="rows")
    assert positions.to_numpy().tolist() == [[1, 2], [4, 5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("factor,side,exposure\nA,Long,5\nB,Short,7\n", "marked as short"),
        ("factor,currency,exposure\nA,USD,5\nB,JPY,7\n", "several currencies"),
        ("X,1\nY,2\n\nfactor,exposure\nA,5\nB,7\n", "above the header"),
    ],
)
def test_what_is_ignored_but_matters_is_reported(write, text, message):
    with pytest.warns(DataWarning, match=message):
        assert read_positions(write(text)).iloc[0].to_dict() == {"A": 5, "B": 7}


def test_one_row_needs_no_name(write):
    assert read_positions(write("A,B\n0.4,0.6\n"), layout="rows").to_dict("index") == {"exposure": {"A": 0.4, "B": 0.6}}


def test_total_in_a_sector_name_is_no_total(write):
    assert read_positions(write("sector,ticker,MV\nx,A,5\nx,B,6\nTotal Return,C,11\n")).shape == (1, 3)
