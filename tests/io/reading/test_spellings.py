"""How numbers and dates are written."""

import numpy as np
import pandas as pd
import pytest

from fastress.errors import InputError
from fastress.io.reading import read_history


@pytest.fixture
def numbers(write):
    def numbers(*cells, **options):
        rows = "".join(f"2024-01-{day:02};{cell}\n" for day, cell in enumerate(cells, start=1))
        return read_history(write("date;A\n" + rows), **options)["A"].tolist()

    return numbers


@pytest.fixture
def dates(write):
    def dates(*cells, **options):
        rows = "".join(f"{cell};{value}\n" for value, cell in enumerate(cells))
        return read_history(write("date;A\n" + rows), **options).sort_values("A").index.tolist()

    return dates


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((cell, 1234.5) for cell in ["1,234.5", "1.234,5", "1\u202f234,5", "1'234.5", "$1,234.50", "1.234,50 €"]),
        *((cell, -12.5) for cell in ["(12.5)", "12.5-", "\u221212,5", "-$12.5", "$(12.50)", "USD -12.5", "-1,25E+01"]),
        ("-1.59%", -0.0159),
        ("(1,59 %)", -0.0159),
        ("0,123", 0.123),
        ("1,234,567", 1234567),
        ("12,34,567", 1234567),
        ("\uff11\uff12", 12),
    ],
)
def test_number(numbers, cell, value):
    assert numbers(cell) == [value]


@pytest.mark.parametrize(
    "cell", ["about 3", "1.2M", "inf", "1e999", "#DIV/0!", "1,23.4", "(-1)", "1_000", "12²", "1 2"]
)
def test_stray_text_is_an_error(numbers, cell):
    with pytest.raises(InputError, match=r'line 3, column "A"'):
        numbers("1.5", cell, "2.5")


@pytest.mark.parametrize("mark", ["", ".", "-", "NA", "n/a", "#N/A", "NaN", "null", "ND"])
def test_marks_for_missing(numbers, mark):
    assert np.isnan(numbers("1.5", mark)[1])


def test_an_unknown_mark_cannot_outvote_the_numbers(numbers):
    with pytest.raises(InputError, match="closed"):
        numbers("closed", "closed", "closed", "1.5")


@pytest.mark.parametrize(("cell", "with_point", "with_comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_decimal_mark_needs_proof(numbers, cell, with_point, with_comma):
    with pytest.raises(InputError, match=r'decimal="\.".*decimal=","'):
        numbers(cell, "7")
    assert numbers(cell, decimal=".")[0] == numbers(cell, "0.5")[0] == with_point
    assert numbers(cell, decimal=",")[0] == numbers(cell, "0,5")[0] == with_comma


def test_commas_between_cells_imply_decimal_points(write):
    assert read_history(write("date,A\n2024-01-02,1.234\n")).iloc[0, 0] == 1.234
    with pytest.raises(InputError, match="decimal="):
        read_history(write('date,A\n2024-01-02,"1,234"\n'))


@pytest.mark.parametrize("cells", [("1.5", "2,5"), ("1.234",) * 20 + ("1,5",), ("5%", "3"), ("$5", "€3")])
def test_mixed_conventions(numbers, cells):
    with pytest.raises(InputError, match=r"decimal=|unit"):
        numbers(*cells)


@pytest.mark.parametrize(
    "cell",
    [
        *["2024-03-31", "2024/3/31", "31/03/2024", "3/31/2024", "31.03.2024", "3/31/24", "20240331", "45382"],
        *["31 Mar 2024", "31-MAR-24", "March 31st, 2024", "31. März 2024", "31MAR2024", "Sun, 31 Mar 2024"],
        *["2024年3月31日", "2024 Q1", "Q1 2024", "1Q24", "2024-03", "2024M03", "03/2024", "Mar 2024", "202403"],
        *["2024-03-31T00:00:00Z", "2024-03-31 00:00:00-05:00", "3/31/2024 12:00 AM", "2024-03-31 00:00 CEST"],
    ],
)
def test_date(dates, cell):
    assert dates(cell) == [pd.Timestamp("2024-03-31")]


def test_local_time_is_kept_across_offsets(dates):
    assert [date.hour for date in dates("2024-03-08 23:00-05:00", "2024-03-11 23:00-04:00")] == [23, 23]


def test_date_order_needs_proof(dates):
    with pytest.raises(InputError, match='date_order="dmy" for 2024-02-01 or date_order="mdy" for 2024-01-02'):
        dates("01/02/2024", "01/03/2024")
    assert dates("01/02/2024", date_order="mdy")[0].month == dates("01/02/2024", "01/13/2024")[0].month == 1
    assert dates("01/02/2024", date_order="dmy")[0].month == dates("01/02/2024", "13/02/2024")[0].month == 2
    assert dates("24/02/01", date_order="ymd") == [pd.Timestamp("2024-02-01")]


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (("13/01/2024", "01/14/2024"), {}),
        (("12/01/2024", "13/01/2024"), {"date_order": "mdy"}),
        (("13/01/2024", "14/01/2024"), {"date_order": "mdy"}),
        (("24/02/01",), {}),
        (("Jan-02", "Jan-03"), {}),
        (("2024-01-02", "2024", "2024-01-04"), {}),
        (("2024-01-02", "2024-01", "2024-01-04"), {}),
        (("2024-01-02", "2024-02-30"), {}),
    ],
)
def test_doubtful_dates(dates, cells, options):
    with pytest.raises(InputError, match=r"line \d"):
        dates(*cells, **options)
