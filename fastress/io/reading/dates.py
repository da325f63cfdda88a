"""A column of dates, read in one order of day, month and year or not at all."""

import re
from datetime import datetime

import numpy as np
import pandas as pd

from fastress.errors import InputError

from .date_spellings import (
    MONTH_AND_SHORT_YEAR,
    ORDERS,
    as_digits,
    parse_date,
    parse_numeric_date,
    parse_packed_time,
    period_of,
)
from .names import Cell
from .table import Table

_UNIT = "datetime64[us]"
_ISO_DAY = re.compile(r"(?:1[7-9]|2[01])\d\d-\d\d-\d\d", re.ASCII)
_ORDER_MATTERS = re.compile(r"(?:\w+\.?,? )?\d\d?([-/. ]) ?\d\d?\1")
Readings = dict[Cell, datetime | None]


def read_dates(table: Table, column: int, order: str | None) -> tuple[np.ndarray, str | None]:
    """The column's dates in local time, with NaT where a cell is not one, and the period that they name, if any."""
    cells = table.cells(column)
    distinct = list(dict.fromkeys(cells))
    iso_days = _read_iso_days(distinct)
    rest = [cell for cell in distinct if cell not in iso_days]
    open_cells = [cell for cell in rest if isinstance(cell, str) and _ORDER_MATTERS.match(cell)]
    readings = _read_in_one_order(table, column, open_cells, order)
    _check_half_converted(table, column, distinct, readings)
    readings |= _read_packed_times(rest)
    readings |= {cell: _read_cell(cell, order or "dmy") for cell in rest if cell not in readings}
    _check_short_years(table, column, readings)
    kind = _drop_strays(readings, among_days=bool(iso_days))
    readings |= iso_days
    dates = pd.DatetimeIndex([readings[cell] for cell in cells]).to_numpy().astype(_UNIT)
    periods = {period_of(cell, date) for cell, date in readings.items() if date} if kind != "day" else set()
    return dates, periods.pop() if len(periods) == 1 else None


def _read_packed_times(cells: list[Cell]) -> Readings:
    """Numbers such as 2024013116 are no Unix times if every one of them spells an hour."""
    try:
        return {
            cell: parse_packed_time(as_digits(cell))
            for cell in cells
            if not isinstance(cell, datetime) and str(cell)[:9].isdecimal()
        }
    except ValueError:
        return {}


def _read_iso_days(cells: list[Cell]) -> Readings:
    try:
        return {
            cell: datetime.fromisoformat(cell) for cell in cells if isinstance(cell, str) and _ISO_DAY.fullmatch(cell)
        }
    except ValueError:
        return {}


def _read_cell(cell: Cell, order: str) -> datetime | None:
    if isinstance(cell, datetime):
        return cell.replace(tzinfo=None) if 1678 <= cell.year <= 2261 else None
    text = as_digits(cell)
    return parse_date(text, order) or parse_numeric_date(text)


def _read_in_one_order(table: Table, column: int, cells: list[str], order: str | None) -> Readings:
    by_order: dict[str, Readings] = {
        candidate: {cell: parse_date(cell, candidate) for cell in cells} for candidate in ([order] if order else ORDERS)
    }
    dates = [cell for cell in cells if any(readings[cell] for readings in by_order.values())]
    fitting = [name for name, readings in by_order.items() if all(readings[cell] for cell in dates)]
    if not fitting:
        best = max(by_order, key=lambda name: sum(date is not None for date in by_order[name].values()))
        odd = next(cell for cell in dates if not by_order[best][cell])
        raise InputError(
            f'{table.place_of(column, odd)}: "{odd}" does not fit date_order="{best}", which other dates in the column '
            "need. Write all dates in one order."
        )
    for cell in dates:
        if len({by_order[name][cell] for name in fitting}) > 1:
            choices = " or ".join(f'date_order="{name}" for {by_order[name][cell]:%Y-%m-%d}' for name in fitting)
            raise InputError(
                f'{table.place_of(column, cell)}: "{cell}" can be read in more than one way. Set {choices}.'
            )
    return by_order[fitting[0]]


def _check_half_converted(table: Table, column: int, cells: list[Cell], ordered: Readings) -> None:
    """A spreadsheet in the wrong locale swaps day and month where it can, and leaves the other dates as text."""
    typed = [cell for cell in cells if isinstance(cell, datetime)]
    texts = [cell for cell, date in ordered.items() if date]
    if typed and texts and all(date.day <= 12 for date in typed):
        raise InputError(
            f'{table.place_of(column, texts[0])}: "{texts[0]}" is text while other dates are date cells, so the '
            "spreadsheet has probably swapped their day and month. Import the dates again in the right order."
        )


def _check_short_years(table: Table, column: int, readings: Readings) -> None:
    """``Jan-24`` is a month only if the column runs from month to month. Otherwise it is a day with no year."""
    months = {
        cell: date
        for cell, date in readings.items()
        if date and isinstance(cell, str) and MONTH_AND_SHORT_YEAR.fullmatch(cell)
    }
    dates = list(months.values())
    in_order = dates in (sorted(dates), sorted(dates, reverse=True))
    if dates and not (in_order and len({date.month for date in dates}) > 1):
        cell = next(iter(months))
        raise InputError(f'{table.place_of(column, cell)}: "{cell}" may be a month or a day. Write the year in full.')


def _drop_strays(readings: Readings, *, among_days: bool) -> str:
    """A period or a bare number is a date only among its like: among days, 2020 or 2020-01 is a slip."""
    kinds: dict[str, list[Cell]] = {}
    for cell, date in readings.items():
        if date is not None:
            kinds.setdefault(_kind_of_date(cell, date), []).append(cell)
    usual = "day" if among_days or "day" in kinds else max(kinds, key=lambda kind: len(kinds[kind]), default="")
    for kind, cells in kinds.items():
        if kind != usual:
            readings.update(dict.fromkeys(cells))
    return usual


def _kind_of_date(cell: Cell, date: datetime) -> str:
    if isinstance(cell, datetime):
        return "day"
    if bare := re.fullmatch(r"(\d+)([.,]\d+)?", as_digits(cell)):
        return f"{min(len(bare[1]), 9)} digits"
    return "period" if period_of(cell, date) else "day"
