import pytest

from fastress.io.reading import delimited


@pytest.fixture(params=["by cell", "in bulk", "as one column"])
def _each_parser(request, monkeypatch):
    """Large files take other routes, which must follow the same rules."""
    if request.param != "by cell":
        monkeypatch.setattr(delimited, "BULK_BYTES", 0)
    if request.param == "as one column":
        monkeypatch.setattr("fastress.io.reading.bulk._WIDE", 2)
        monkeypatch.setattr("fastress.io.reading.bulk._BLOCK_CELLS", 6)


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file and return its path."""

    def write(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def write_workbook(tmp_path):
    """Write each keyword's rows to a sheet of that name and return the workbook's path."""
    openpyxl = pytest.importorskip("openpyxl")
    pytest.importorskip("python_calamine")

    def write_workbook(**sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "input.xlsx")
        return tmp_path / "input.xlsx"

    return write_workbook
