"""Archives and workbooks that are flawed, or that would take all memory."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile
from datetime import date

import numpy as np
import pytest

from fastress.errors import DataWarning, InputError, LimitError
from fastress.io.reading import compound, delimited, read_history, unpacking

ROWS = [["date", "A"], [date(2024, 1, 2), 1.5], [date(2024, 1, 3), 2.5]]
LARGE = b"date,A\n" + b"\n" * 300_000


def zipped(content, method=zipfile.ZIP_DEFLATED, name="a.csv"):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def with_false_size(content):
    return zipped(content, zipfile.ZIP_BZIP2).replace(struct.pack("<I", len(content)), struct.pack("<I", 10))


@pytest.mark.parametrize(
    "compress",
    [
        *[gzip.compress, bz2.compress, lzma.compress, zipped, with_false_size],
        lambda content: gzip.compress(gzip.compress(content)),
        lambda content: gzip.compress(content[:1000]) + gzip.compress(content[1000:]),
        lambda content: zipped(content, name="[Content_Types].xml"),
    ],
)
def test_a_file_that_expands_hugely_is_refused(write, monkeypatch, compress):
    pytest.importorskip("python_calamine")
    monkeypatch.setattr(unpacking, "ALWAYS_ALLOWED_BYTES", 100_000)
    with pytest.raises(LimitError, match="100 times its own size"):
        read_history(write(compress(LARGE)))


def test_three_gigabytes_in_a_few_kilobytes(write):
    path = write(gzip.compress(gzip.compress(bytes(10_000_000)) * 300))
    assert path.stat().st_size < 20_000
    with pytest.raises(LimitError, match="100 MB"):
        read_history(path)


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_every_method_of_zip(write, method):
    assert read_history(write(zipped("date,A\n2024-01-02,1.5\n", method)))["A"].tolist() == [1.5]


def test_an_xlsx_file_whose_two_lists_of_members_disagree(write_workbook, write):
    content = bytearray(write_workbook(Data=ROWS).read_bytes())
    for member in zipfile.ZipFile(io.BytesIO(content)).infolist():
        content[member.header_offset + 10] ^= 1  # the time of day
    assert read_history(write(bytes(content)))["A"].tolist() == [1.5, 2.5]


def xls(rows):
    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def opening(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def front(offset):
        return opening(5) + record(0x85, struct.pack("<IHBB", offset, 0, 1, 0) + b"S") + record(10)

    cells = [
        record(0x204, struct.pack("<4HB", line, column, 0, len(cell), 0) + cell.encode())
        if isinstance(cell, str)
        else record(0x203, struct.pack("<3Hd", line, column, 0, cell))
        for line, row in enumerate(rows)
        for column, cell in enumerate(row)
    ]
    return compound.container(front(len(front(0))) + opening(16) + b"".join(cells) + record(10))


@pytest.mark.parametrize(
    ("offset", "flaw"),
    [
        (0, b""),
        (56, bytes(4)),
        (60, b"\xff" * 4),
        (8192 + 66, b"\x01"),
        (8192 + 76, b"\xff" * 4),
        (8192 + 195, b"\x07"),
    ],
)
def test_an_xls_file_with_a_flawed_container(write, offset, flaw):
    pytest.importorskip("python_calamine")
    content = xls([["date", "A"], ["2024-01-02", 1.5], ["2024-01-03", 2.5]])
    flawed = content[:offset] + flaw + content[offset + len(flaw) :]
    assert compound.rewritten(flawed) == content
    assert read_history(write(flawed))["A"].tolist() == [1.5, 2.5]
    with pytest.raises(InputError, match="damaged"):
        read_history(write(flawed[:5000]))


@pytest.mark.parametrize("cell", ["XFD1048576", "ZZ200000", "H1048576"])
def test_a_stray_far_cell_is_left_out(write_workbook, cell):
    path = write_workbook(Data=ROWS)
    workbook = pytest.importorskip("openpyxl").load_workbook(path)
    workbook.active[cell] = "x"
    workbook.save(path)
    with pytest.warns(DataWarning, match=cell):
        assert read_history(path)["A"].tolist() == [1.5, 2.5]


@pytest.mark.parametrize("style", ["{!r}", "{:.6f}", "{:.13f}", "{:.25f}", "{:.3e}"])
@pytest.mark.parametrize(("separator", "decimal", "width"), [(",", ".", 2), (";", ",", 2), (",", ".", 40)])
def test_large_files_give_the_bits_of_small_ones(write, monkeypatch, style, separator, decimal, width):
    values = np.random.default_rng(1).normal(size=(28, width)) * (1e-30 if "e" in style else 0.02)
    cells = [[style.format(value) for value in row] for row in values.tolist()]
    lines = [separator.join([f"2024-01-{day:02}", *row]).replace(".", decimal) for day, row in enumerate(cells, 1)]
    monkeypatch.setattr(delimited, "BULK_BYTES", 0)
    assert read_history(write("\n".join(lines)), decimal=decimal).to_numpy().tolist() == [
        list(map(float, row)) for row in cells
    ]
