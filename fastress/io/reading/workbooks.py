"""A sheet of an Excel or OpenDocument workbook as a grid."""

import html
import io
import re
import zipfile
import zlib
from datetime import date, datetime
from typing import Any
from xml.etree import ElementTree

from fastress.errors import InputError, missing_extra

from .grid import HEAD_ROWS, Grid, Row
from .messages import listed
from .names import Cell, as_name, find_name
from .numbers import is_number

_ERROR_OR_FORMULA = re.compile(
    rb'<c(?= )(?=[^>]* r="(?P<column>[A-Z]+)(?P<row>\d+)")(?:'
    rb'(?=[^>]* t="e")[^>]*(?<!/)>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>(?P<error>[^<]*)</v>|'
    rb'(?![^>]* t="str")[^>]*(?<!/)><f[^>]*>(?P<formula>[^<]*)</f>(?:<v ?/>|<v></v>)?</c>)'
)


def read_workbook(
    content: bytes, source: str, sheet: str | int | None, decimal: str | None, header_row: int | None
) -> Grid:
    try:
        import python_calamine
    except ImportError:
        raise missing_extra(f"{source}: reading this file", "python-calamine", "excel") from None
    try:
        workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _choose_sheet(workbook, source, sheet, python_calamine.SheetVisibleEnum.Visible)
        rows = _rows(workbook, name)
        _restore_unreadable_cells(content, name, rows)
    except (python_calamine.CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, OSError) as error:
        raise InputError(f"{source}: the workbook is damaged, encrypted or of an unknown kind ({error}).") from None
    return Grid(f'{source}, sheet "{name}"', rows, decimal, header_row)


def _choose_sheet(workbook: Any, source: str, sheet: str | int | None, visible: object) -> str:
    names: list[str] = workbook.sheet_names
    if isinstance(sheet, str):
        return names[find_name(sheet, [as_name(name) for name in names], source, "sheet")]
    if sheet is not None:
        if not 1 <= sheet <= len(names):
            raise InputError(f"{source}: there is no sheet={sheet}. Counted from 1, the sheets are {listed(names)}.")
        return names[sheet - 1]
    shown = [each.name for each in workbook.sheets_metadata if each.visible == visible] or names
    if not shown:
        raise InputError(f"{source}: the workbook has no sheets.")
    if len(shown) == 1:
        return shown[0]
    heads = {name: [row for row in _rows(workbook, name, 10 * HEAD_ROWS) if row.filled > 1] for name in shown}
    tables = [name for name, rows in heads.items() if len(rows) > 1]
    # Notes may come in two columns too, so a table of words alone gives way to one with numbers.
    with_numbers = [name for name in shown if any(is_number(cell) for row in heads[name] for cell in row.cells)]
    candidates = with_numbers or tables or shown[:1]
    if len(candidates) > 1:
        raise InputError(f'{source}: {listed(candidates)} all hold tables. Choose one, as in sheet="{candidates[0]}".')
    return candidates[0]


def _rows(workbook: Any, name: str, limit: int | None = None) -> list[Row]:
    values = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=limit)
    return [Row(number, [as_cell(value) for value in row]) for number, row in enumerate(values, start=1)]


def as_cell(value: object) -> Cell:
    """A typed value as a cell. A time zone is dropped and the local time kept."""
    if isinstance(value, str):
        return value.strip()
    if value is None or value != value:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    return str(value)


def _restore_unreadable_cells(content: bytes, sheet: str, rows: list[Row]) -> None:
    """Calamine gives blanks for errors such as #REF! and for formulas never calculated. They are not missing values."""
    for found in _ERROR_OR_FORMULA.finditer(_sheet_xml(content, sheet)):
        column = 0
        for letter in found["column"]:
            column = 26 * column + letter - ord("A") + 1
        line = int(found["row"])
        rows.extend(Row(number, []) for number in range(len(rows) + 1, line + 1))
        cells = rows[line - 1].cells
        cells.extend([""] * (column - len(cells)))
        text = found["error"] if found["formula"] is None else b"=" + found["formula"]
        cells[column - 1] = html.unescape(text.decode(errors="replace"))


def _sheet_xml(content: bytes, sheet: str) -> bytes:
    """The XML of a sheet of an .xlsx file, or nothing for other workbooks and for sheets without such cells."""
    if not content.startswith(b"PK"):
        return b""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            entry = next(each for each in sheets if each.get("name") == sheet)
            link = next(value for key, value in entry.items() if key.endswith("}id"))
            target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
            xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        except (KeyError, StopIteration):
            return b""
    return xml if b't="e"' in xml or b"</f>" in xml else b""
