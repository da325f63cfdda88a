"""When positions expire and pay. Years are calendar days over 365."""

from typing import Any, NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.portfolio.legs import DUE
from fastress.errors import InputError
from fastress.portfolio.positions.cells import Cells, as_date, as_number, each_distinct

_YEAR = np.timedelta64(365, "D")
_LONGEST = 200.0  # Years. More is a calendar year or a spreadsheet's number for a date.


class Ends(NamedTuple):
    years: Floats
    dates: Any  # NaT where years were stated.


def valuation_date(as_of: Any, today: Any) -> np.datetime64:
    """As stated, or else the label of today's levels. NaT if neither is a date."""
    if as_of is not None and np.isnat(as_date(as_of)):
        raise InputError(f"as_of must be a date, such as 2024-12-31, not {as_of!r}.")
    return as_date(getattr(today, "name", None) if as_of is None else as_of)


def ends_of(cells: Cells, as_of: np.datetime64, *, may_be_today: bool = False) -> Ends:
    stated = cells.objects("years", "the years to its expiry or payment, or that date")
    years, dates = each_distinct(as_number, stated, float), each_distinct(as_date, stated, "datetime64[D]")
    dated = ~np.isnat(dates)
    cells.refuse(
        ~dated & ~(years <= _LONGEST),
        lambda row: f"{stated[row]!r} is neither a number of years up to {_LONGEST:g} nor a date such as 2030-06-15.",
    )
    cells.refuse(dated & np.isnat(as_of), "it has a date, so today's date is needed. Give as_of.")
    years = np.where(dated, (dates - as_of) / _YEAR, years)
    cells.refuse(
        years < 0.0 if may_be_today else years <= DUE,
        lambda row: (
            f"it has expired: it ends on {dates[row]}, and today is {as_of}. Remove it."
            if dated[row]
            else f"it has expired: it has {years[row]:g} years left. Remove it."
        ),
    )
    return Ends(years, dates)


def coupon_times(ends: Ends, frequency: Ints, as_of: np.datetime64) -> tuple[Ints, Floats]:
    """The bond and the years of each coupon after today, counting back from maturity. A bond's first is its last paid.

    Dates step by whole months, keep their day where the month has it, and are not moved to business days.
    """
    counts = np.where(frequency > 0, np.floor(ends.years * frequency).astype(np.int64) + 2, 1)
    bonds = np.repeat(np.arange(len(counts)), counts)
    back, yearly = (
        np.arange(len(bonds)) - np.repeat(np.cumsum(counts) - counts, counts),
        np.maximum(frequency[bonds], 1),
    )
    years, dated = ends.years[bonds] - back / yearly, ~np.isnat(ends.dates[bonds])
    maturity = ends.dates[bonds[dated]]
    last_month = maturity.astype("datetime64[M]")
    month = last_month - (back * (12 // yearly))[dated].astype("timedelta64[M]")
    month_end = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    years[dated] = (np.minimum(month + (maturity - last_month), month_end) - as_of) / _YEAR
    return bonds[years > DUE], years[years > DUE]
