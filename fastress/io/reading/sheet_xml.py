"""What calamine does not tell of an .xlsx sheet, or cannot bear: error cells, bare formulas and stray far cells."""

import html
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import pairwise
from xml.etree import ElementTree

from fastress.errors import LimitError

from .messages import listed

MOST_CELLS = 100_000_000
"""In the rectangle from A1 to the last row and column with a value. Calamine allocates all of it."""

_STRAY_ROWS, _STRAY_COLUMNS = 10_000, 1_000  # so many empty ones end the part of a sheet that is in use
_FEWEST_CELLS_TO_TRIM = 5_000_000
_FILLED = re.compile(rb"""<((?:\w+:)?c)\s(?:[^>]*\s)?r=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>.*?</\1>""", re.DOTALL)
_FAR = re.compile(rb"""r=["'](?:[A-Z]{3}\d|[A-Z]+\d{5})""")
_ERROR_OR_FORMULA = re.compile(
    rb'<c(?= )(?=[^>]* r="(?P<column>[A-Z]+)(?P<row>\d+)")(?:'
    rb'(?=[^>]* t="e")[^>]*(?<!/)>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>(?P<error>[^<]*)</v>|'
    rb'(?![^>]* t="str")[^>]*(?<!/)><f[^>]*>(?P<formula>[^<]*)</f>(?:<v ?/>|<v></v>)?</c>)'
)


def sheet_members(members: dict[str, bytes]) -> dict[str, str]:
    """The member of the archive that holds each sheet. Empty for other kinds of workbook."""
    found = {}
    with suppress(KeyError, StopIteration):
        links = ElementTree.fromstring(members["xl/_rels/workbook.xml.rels"])
        targets = {link.get("Id"): link.attrib["Target"] for link in links}
        for sheet in ElementTree.fromstring(members["xl/workbook.xml"]).iterfind(".//{*}sheet"):
            target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
            found[sheet.attrib["name"]] = target[1:] if target.startswith("/") else f"xl/{target}"
    return {name: member for name, member in found.items() if member in members}


def unreadable_cells(xml: bytes) -> Iterator[tuple[int, int, str]]:
    """Row, column and text of errors such as #REF! and of formulas never calculated, which calamine gives as blanks."""
    for found in _ERROR_OR_FORMULA.finditer(xml if b't="e"' in xml or b"</f>" in xml else b""):
        text = found["error"] if found["formula"] is None else b"=" + found["formula"]
        yield int(found["row"]), _column_number(found["column"]), html.unescape(text.decode(errors="replace"))


def without_strays(xml: bytes, source: str) -> tuple[bytes, str | None]:
    """The sheet without the few cells that lie far beyond all others, and a sentence about them."""
    cells = [
        (int(row), _column_number(letters)) for _, letters, row in _FILLED.findall(xml if _FAR.search(xml) else b"")
    ]
    rows, columns = sorted({row for row, _ in cells}), sorted({column for _, column in cells})
    if not cells or rows[-1] * columns[-1] < _FEWEST_CELLS_TO_TRIM:
        return xml, None
    last_row, last_column = _last_before_gap(rows, _STRAY_ROWS), _last_before_gap(columns, _STRAY_COLUMNS)
    if last_row * last_column > MOST_CELLS:
        raise LimitError(
            f"{source}: {last_row:,} rows by {last_column:,} columns are past the limit of {MOST_CELLS:,} cells. "
            "Delete what lies outside the table."
        )
    strays = []

    def keep_if_near(cell: re.Match[bytes]) -> bytes:
        if int(cell[3]) <= last_row and _column_number(cell[2]) <= last_column:
            return cell[0]
        strays.append((cell[2] + cell[3]).decode())
        return b""

    if (last_row, last_column) == (rows[-1], columns[-1]):
        return xml, None
    return _FILLED.sub(keep_if_near, xml), f"{source}: left out {listed(strays)}, far beyond all other cells."


def _last_before_gap(numbers: list[int], gap: int) -> int:
    return next((near for near, far in pairwise(numbers) if far - near > gap), numbers[-1])


@cache
def _column_number(letters: bytes) -> int:
    return sum(26**place * (letter - ord("A") + 1) for place, letter in enumerate(reversed(letters)))
