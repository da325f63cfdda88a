"""Numbers as people write them, and which decimal mark a file uses."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .names import Cell, words

MISSING_MARKS = words(
    ", ., .., ..., :, -, --, ---, \u2013, \u2014, na, n/a, n.a., n.a, nan, -nan, nat, <na>, null, none, missing, "
    "nd, n/d, n.d., k.a., \\n, #n/a, #na, #nv, #n/d, #n/a n/a"
)

_CURRENCY = (
    r"(?:US|[ACR]|HK|NZ)?\$|[€£¥₹₩₽₺₪]|zł|Kč|kr\.?|"
    r"USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|SEK|NOK|DKK|PLN|CZK|HUF|INR|KRW|BRL|MXN|ZAR"
)
_DECORATED = re.compile(
    rf"(?P<before>(?:[-+( ]|{_CURRENCY})*)(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)"
    r"(?:[eE](?P<exponent>[-+]?[0-9]{1,3}))?"
    rf"(?P<after>(?:[-) %]|{_CURRENCY})*)"
)
_SIGNS = {"": "", "+#": "", "#": "", "-#": "-", "#-": "-", "(#)": "-"}
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2019": "'", "\u200e": "", "\u200f": ""})


def _digit_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands}' ])\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    return re.compile(rf"(?=.*\d)(?P<whole>\d*|{grouped}{lakhs})(?:[{decimal}](?P<fraction>\d*))?")


_DIGITS = {".": _digit_pattern(".", ","), ",": _digit_pattern(",", ".")}
_BARE, _DIGIT = re.compile(r"-?[0-9]+(?:\.[0-9]+)?"), re.compile(r"\d")
_PLAIN = {".": re.compile(r"[-+0-9.eE]*"), ",": re.compile(r"[-+0-9,eE]*")}


class Number(NamedTuple):
    value: float
    unit: str  # "%", a currency or ""


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING_MARKS


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    if isinstance(cell, str):
        if _BARE.fullmatch(cell):
            return True
        return bool(_DIGIT.search(cell)) and (parse_number(cell, ".") or parse_number(cell, ",")) is not None
    return isinstance(cell, float)


def resembles_number(cell: Cell) -> bool:
    """Whether the cell was probably meant as a number, like ``1.2M``, ``25bp`` or ``#DIV/0!``."""
    return isinstance(cell, str) and bool(re.fullmatch(r"\W{0,3}\d[\d.,' ]*\D{0,8}|#[A-Z/0]+[!?]|-?inf|=.+", cell))


def parse_number(text: str, decimal: str) -> Number | None:
    """Read one number with its sign, thousands marks and unit, or return None."""
    if not text.isascii():
        # Folding would turn the footnote in "12²" into a digit.
        if any(unicodedata.category(character) == "No" for character in text):
            return None
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    parts = _DECORATED.fullmatch(text)
    digits = parts and _DIGITS[decimal].fullmatch(parts["digits"])
    if not parts or not digits:
        return None
    sign, unit = "", ""
    if parts["before"] or parts["after"]:
        frame = f"{parts['before']}#{parts['after']}".replace(" ", "")
        units = re.findall(rf"%|{_CURRENCY}", frame)
        unit = units[0] if units else ""
        frame = frame.replace(unit, "")
        if len(units) > 1 or frame not in _SIGNS:
            return None
        sign = _SIGNS[frame]
    whole = digits["whole"] if digits["whole"].isdigit() else re.sub(r"\D", "", digits["whole"])
    # Moving the exponent, unlike dividing by 100, gives the same float as typing the fraction.
    exponent = int(parts["exponent"] or 0) - (2 if unit == "%" else 0)
    return Number(float(f"{sign}0{whole}.{digits['fraction'] or 0}e{exponent}"), unit)


def parse_plain(cells: list[Cell], decimal: str) -> np.ndarray | None:
    """Read at speed a column of bare numbers and blanks, or return None if it holds anything else."""
    try:
        if not _PLAIN[decimal].fullmatch("".join(cells)):  # type: ignore[arg-type]
            return None
        return np.array([float(str(cell).replace(",", ".") or "nan") for cell in cells])
    except (TypeError, ValueError):
        return None


class DecimalEvidence(NamedTuple):
    decimal: str | None  # the mark that the cells prove
    doubtful: str | None  # with no proof, a cell whose value depends on the mark


def weigh_decimal(cells: Iterable[Cell]) -> DecimalEvidence:
    """Tell the decimal mark from cells that only one mark can read: ``1,5`` is proof and ``1,234`` is not."""
    marked = [cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)]
    joined = "".join(marked)
    both_marks_occur = "." in joined and "," in joined
    proofs = {".": 0, ",": 0}
    doubtful = []
    for cell in marked:
        with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
        if with_point and with_comma:
            doubtful.append(cell)
        elif with_point or with_comma:
            proofs["." if with_point else ","] += 1
            if not both_marks_occur:
                break
    decimal = "." if proofs["."] >= proofs[","] else ","
    as_thousands = [cell for cell in doubtful if decimal not in cell]
    # One mistyped "1,5" must not multiply a whole column of "1.234" by a thousand.
    if proofs[decimal] and not (both_marks_occur and len(as_thousands) > 10 * proofs[decimal]):
        return DecimalEvidence(decimal, None)
    return DecimalEvidence(None, next(iter(as_thousands or doubtful), None))
