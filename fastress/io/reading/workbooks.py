"""The rows of a sheet of an Excel or OpenDocument workbook."""

import io
import zipfile
from datetime import date, datetime
from typing import Any
from xml.etree import ElementTree

from fastress.errors import InputError, LimitError, missing_extra

from . import compound
from .grid import HEAD_ROWS, Row
from .messages import listed, warn
from .names import Cell, as_name, find_name
from .numbers import is_number
from .sheet_xml import sheet_members, unreadable_cells, without_strays
from .unpacking import DAMAGED, Allowance


class _Workbook:
    """Calamine rejects flaws of the container that Excel overlooks, so the container is written anew."""

    def __init__(self, calamine: Any, content: bytes, source: str, allowance: Allowance) -> None:
        self._xml: dict[str, bytes] = {}
        self.notes: dict[str, str | None] = {}
        if content.startswith(b"PK"):
            content = self._repacked(allowance.read_members(content), source)
        try:
            self._book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        except calamine.CalamineError:
            if not content.startswith(compound.SIGNATURE):
                raise
            self._book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(compound.rewritten(content)))
        self.names: list[str] = self._book.sheet_names
        visible = calamine.SheetVisibleEnum.Visible
        self.shown = [sheet.name for sheet in self._book.sheets_metadata if sheet.visible == visible]

    def _repacked(self, members: dict[str, bytes], source: str) -> bytes:
        for name, member in sheet_members(members).items():
            members[member], self.notes[name] = without_strays(members[member], _place(source, name))
            self._xml[name] = members[member]
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w") as archive:
            for name, data in members.items():
                archive.writestr(name, data)
        return stream.getvalue()

    def rows(self, name: str, limit: int | None = None) -> list[Row]:
        values = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=limit)
        rows = {line: list(map(as_cell, row)) for line, row in enumerate(values, 1) if row.count("") < len(row)}
        for line, column, text in unreadable_cells(self._xml.get(name, b"") if limit is None else b""):
            cells = rows.setdefault(line, [])
            cells.extend([""] * (column - len(cells)))
            cells[column - 1] = text
        return [Row(line, rows[line]) for line in sorted(rows)]


def read_workbook(content: bytes, source: str, sheet: str | int | None, allowance: Allowance) -> tuple[str, list[Row]]:
    """The sheet's name for messages, and its rows."""
    try:
        import python_calamine
    except ImportError:
        raise missing_extra(f"{source}: reading this file", "python-calamine", "excel") from None
    try:
        workbook = _Workbook(python_calamine, content, source, allowance)
        name = _choose_sheet(workbook, source, sheet)
        rows = workbook.rows(name)
    except InputError:
        raise
    except BaseException as error:
        # A panic in Rust arrives as a BaseException of a class that cannot be imported.
        known = (python_calamine.CalamineError, ElementTree.ParseError, *DAMAGED)
        if not isinstance(error, known) and type(error).__name__ != "PanicException":
            raise
        if "limit exceeded" in str(error):
            raise LimitError(f"{source}: a sheet is too large ({error}). Delete what lies outside the table.") from None
        raise InputError(f"{source}: the workbook is damaged, encrypted or of an unknown kind ({error}).") from None
    if note := workbook.notes.get(name):
        warn(note)
    return _place(source, name), rows


def _place(source: str, sheet: str) -> str:
    return f'{source}, sheet "{sheet}"'


def _choose_sheet(workbook: _Workbook, source: str, sheet: str | int | None) -> str:
    names = workbook.names
    if isinstance(sheet, str):
        return names[find_name(sheet, [as_name(name) for name in names], source, "sheet")]
    if sheet is not None:
        if not 1 <= sheet <= len(names):
            raise InputError(f"{source}: there is no sheet={sheet}. Counted from 1, the sheets are {listed(names)}.")
        return names[sheet - 1]
    shown = workbook.shown or names
    if not shown:
        raise InputError(f"{source}: the workbook has no sheets.")
    if len(shown) == 1:
        return shown[0]
    heads = {name: [row for row in workbook.rows(name, 10 * HEAD_ROWS) if row.filled > 1] for name in shown}
    tables = [name for name, rows in heads.items() if len(rows) > 1]
    # Notes may come in two columns too, so a table of words alone gives way to one with numbers.
    with_numbers = [name for name in shown if any(is_number(cell) for row in heads[name] for cell in row.cells)]
    candidates = with_numbers or tables or shown[:1]
    if len(candidates) > 1:
        raise InputError(f'{source}: {listed(candidates)} all hold tables. Choose one, as in sheet="{candidates[0]}".')
    return candidates[0]


def as_cell(value: object) -> Cell:
    """A typed value as a cell."""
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
