import bz2
import gzip
import io
import lzma
import sys
import zipfile
from datetime import date, datetime

import pandas as pd
import pytest

from fastress.errors import DataWarning, InputError
from fastress.io.reading import read_history, read_positions

TEXT = "date,Zürich\n2024-01-02,1.5\n2024-01-03,2.5\n"
ROWS = [["date", "Zürich"], [date(2024, 1, 2), 1.5], [date(2024, 1, 3), 2.5]]


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return buffer.getvalue()


def assert_is_sample(history):
    assert history.to_dict() == {"Zürich": {datetime(2024, 1, 2): 1.5, datetime(2024, 1, 3): 2.5}}
    assert (history.index.name, history.index.tz) == ("date", None)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compression_is_told_from_content(write, compress):
    assert_is_sample(read_history(write(compress(TEXT.encode()))))
    with pytest.raises(InputError, match="cut short"):
        read_history(write(compress(TEXT.encode())[:-9]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(write, encoding, line_end):
    assert_is_sample(read_history(write(TEXT.replace("\n", line_end).encode(encoding))))


def test_code_pages_are_never_guessed_in_silence(write):
    with pytest.warns(DataWarning, match='encoding="cp1252"') as caught:
        assert_is_sample(read_history(write(TEXT.encode("cp1252"))))
    assert caught[0].filename == __file__
    path = write(TEXT.replace("Zürich", "Москва").encode("cp1251"))
    with pytest.raises(InputError, match=r"line 1.*encoding="):
        read_history(path)
    assert list(read_history(path, encoding="cp1251")) == ["Москва"]


@pytest.mark.parametrize("separator", [";", "\t", "|", "   ", ", ", ",\t"])
def test_separators(write, separator):
    assert_is_sample(read_history(write(TEXT.replace(",", separator))))


def test_declared_separator(write):
    assert_is_sample(read_history(write("sep=~\n" + TEXT.replace(",", "~"))))
    assert_is_sample(read_history(write(TEXT.replace(",", "~")), separator="~"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"<!DOCTYPE html><p>Too many requests", "web page"),
        (zipped(TEXT, TEXT), "2 files"),
        (b"date,A\n2024-01-02,1\x005\n", "damaged"),
        (b'date,A,B\n2024-01-02,1,"x\n2024-01-03,2,y\n', "line 2.*quote"),
    ],
)
def test_unusable_files(write, content, message):
    with pytest.raises(InputError, match=message):
        read_history(write(content))


def test_missing_file_and_folder(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match=path.name):
            read_history(path)


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"separator": ";;"},
        {"encoding": "klingon"},
        {"header_row": -1},
        {"header_row": 99},
        {"sheet": "Data"},
        {"date_order": "dym"},
        {"duplicates": "mean"},
        {"columns": []},
    ],
)
def test_bad_options_are_named(write, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read_history(write(TEXT), **options)


def test_workbook_table_away_from_the_corner_and_behind_notes(write_workbook):
    shifted = [["Prices"], [], *([None, None, *row] for row in ROWS)]
    assert_is_sample(read_history(write_workbook(Notes=[["Read me"]], Data=shifted)))


def test_two_sheets_with_tables_need_a_choice(write_workbook):
    path = write_workbook(Old=ROWS[:2], New=ROWS)
    with pytest.raises(InputError, match='sheet="Old"'):
        read_history(path)
    with pytest.raises(InputError, match='Did you mean "New"'):
        read_history(path, sheet="Newer")
    assert_is_sample(read_history(path, sheet="New"))
    assert_is_sample(read_history(path, sheet=2))


@pytest.mark.parametrize(("cell", "message"), [("#REF!", "#REF!"), ("=B2*2", "no stored result"), (True, "True")])
def test_workbook_cells_without_a_number_are_not_missing_values(write_workbook, cell, message):
    with pytest.raises(InputError, match=f"row 4.*{message}"):
        read_history(write_workbook(Data=[*ROWS, [date(2024, 1, 4), cell]]))


def test_dates_half_converted_by_a_spreadsheet(write_workbook):
    with pytest.raises(InputError, match="swapped"):
        read_history(write_workbook(Data=[["date", "A"], [date(2024, 12, 1), 1], ["13/01/2024", 2]]))


def test_workbook_names_stay_text(write_workbook):
    path = write_workbook(Book=[["ticker", "exposure"], [7203, 1], ["007", 2], ["=1+1", 4]])
    assert list(read_positions(path)) == ["7203", "007", "=1+1"]


@pytest.mark.parametrize("index_name", [None, "when"])
def test_parquet_keeps_local_time(tmp_path, index_name):
    pytest.importorskip("pyarrow")
    index = pd.DatetimeIndex(["2024-01-03", "2024-01-02"], tz="Asia/Tokyo", name=index_name)
    frame = pd.DataFrame({"Zürich": [2.5, 1.5], "flag": ["a", None]}, index=index)
    frame.to_parquet(tmp_path / "wide")
    frame.reset_index().assign(ticker="Zürich").to_parquet(tmp_path / "long")
    assert_is_sample(read_history(tmp_path / "wide"))
    assert_is_sample(read_history(tmp_path / "long"))


@pytest.mark.parametrize(
    ("module", "content", "extra"),
    [("python_calamine", b"\xd0\xcf\x11\xe0", "excel"), ("pyarrow.parquet", b"PAR1\x00", "parquet")],
)
def test_damaged_binary_files_and_missing_extras(write, monkeypatch, module, content, extra):
    pytest.importorskip(module)
    with pytest.raises(InputError, match="damaged"):
        read_history(write(content))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'install ".\[{extra}\]"'):
        read_history(write(content))
