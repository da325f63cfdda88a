"""Cells as names, and the header words that hint at a column's role."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

from fastress.errors import InputError

from .messages import nearest

Cell = str | float | datetime
"""Text without its outer spaces, or a value that a workbook or Parquet file stores with its type. Blank is ``""``."""

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\ufeff\u200b\u200e\u200f]")


def words(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(","))


# Words only break ties and add checks. A header in another language is found by its place in the file.
DATE_WORDS = words(
    "date, dates, datum, fecha, data, dato, datetime, timestamp, time period, observation date, trade date, stichtag, "
    "дата, 日期, 日付, 날짜, 일자, tarih"
)
PERIOD_WORDS = words("time, period, day, month, quarter, year, tag, monat, jahr, jour, mois, année, periode, dt, ds")
FACTOR_WORDS = words("factor, risk factor, faktor, risikofaktor, facteur, fattore, fator, фактор, 因子")
SERIES_WORDS = words("ticker, symbol, series, series id, variable, instrument, asset, security, isin, ric, permno")
NAME_WORDS = words("name, nom, nombre, nome, naam, id, code")
EXPOSURE_WORDS = words(
    "exposure, exposures, weight, amount, value, market value, notional, delta, sensitivity, betrag, wert, gewicht, "
    "marktwert, montant, exposition, poids, importe, exposición, peso, esposizione"
)
PORTFOLIO_WORDS = words("portfolio, book, fund, desk, account, portefeuille, cartera, portafoglio, depot")
ACCOUNT_WORDS = PORTFOLIO_WORDS | words("account number, account name, account id, account no, konto, compte, cuenta")
SCENARIO_WORDS = words("scenario, scenario name, szenario, scénario, escenario, cenário")
REMARK_WORDS = words("description, comment, comments, note, notes, remark, remarks, narrative, story, source, type")
GROUP_WORDS = words("group, sector, gics sector, industry, asset class, gruppe, sektor, branche, secteur, grupo")
CURRENCY_WORDS = words("currency, ccy, währung, devise, moneda, valuta")
UNIT_WORDS = CURRENCY_WORDS | words("unit, units, einheit, unité, unidad")
TENOR_WORDS = words("tenor, maturity, term, expiry, laufzeit, maturité, plazo")
HEADER_WORDS = DATE_WORDS | PERIOD_WORDS | FACTOR_WORDS | SERIES_WORDS | NAME_WORDS | EXPOSURE_WORDS | SCENARIO_WORDS


def as_name(cell: Cell) -> str:
    """The cell as one line of text, so that names which look alike are alike."""
    if isinstance(cell, datetime):
        return cell.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())


@lru_cache(maxsize=8192)
def as_word(cell: Cell) -> str:
    """The cell in the form that the word lists use: lower case, without a unit in brackets."""
    return re.sub(r"\s*[(\[].*", "", as_name(cell)).casefold().replace("_", " ").strip("<># ")


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """Where a name stands: as spelled, or failing that in another letter case."""
    name = as_name(str(wanted))
    exact = [position for position, other in enumerate(names) if other == name]
    return exact or [position for position, other in enumerate(names) if other.casefold() == name.casefold()]


def find_name(wanted: str, names: Sequence[str], source: str, option: str) -> int:
    """The position of the one name that an option asks for."""
    found = matches(wanted, names)
    if not found:
        raise InputError(f'{source}: {option} names "{wanted}", which is not there. {nearest(str(wanted), names)}')
    if len(found) > 1:
        raise InputError(f'{source}: {option} names "{wanted}", which occurs {len(found)} times. Rename all but one.')
    return found[0]
