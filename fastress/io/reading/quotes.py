"""The columns of a security's quotes: which is its price, and which can be no position."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

# Without accents, in the languages whose months and totals the readers know. An earlier price is a better one.
_FIELDS = {
    "price": (
        "adj close, adjclose, adjusted close, adjusted, close adj, cierre ajustado, close last, close, "
        "closing price, close price, px last, last price, last, schlusskurs, schluss, zuletzt, cloture, dernier, "
        "cierre, ultimo, chiusura, fechamento, slotkoers, slot, laatste, zamkniecie, kurs zamkniecia, ostatnio, "
        "закрытие, 收盘价, 收盘, 終値, 종가, kapanis, simdi, settle, price, prc, kurs, cours, precio, prezzo, preco, "
        "koers, cena, цена"
    ),
    "volume": (
        "volume, volumes, vol, volumen, volumi, px volume, turnover, open interest, openint, umsatz, stuck, stucke, "
        "stuckzahl, handelsvolumen, omzet, wolumen, wol, obrot, obroty, объем, 成交量, 成交额, 交易量, 出来高, "
        "거래량, hacim, hac, volym, shares traded, trades, number of trades, "
        "tickvol"
    ),
    "other": (
        "open, high, low, adj open, adj high, adj low, px open, px high, px low, eroffnung, erster, hoch, tief, "
        "tageshoch, tagestief, ouverture, ouv, plus haut, plus bas, haut, bas, apertura, abertura, maximo, minimo, "
        "maxima, minima, massimo, max, min, opening, hoog, laag, otwarcie, najwyzszy, najnizszy, открытие, откр, "
        "макс, мин, 开盘价, 开盘, 最高价, 最高, 最低价, 最低, 始値, 高値, 安値, 시가, 고가, 저가, acilis, yuksek, "
        "dusuk, change, dividends, stock splits, capital gains, vwap"
    ),
}
_UNDOTTED = str.maketrans("\u0142\u0131", "li")  # letters that do not decompose
_RETURN_OR_VALUE = ("ret", "return", "returns", "value", "obs value", "yield", "rate", "level", "wert", "valeur")


def _plain(text: str) -> list[str]:
    letters = (
        part for part in unicodedata.normalize("NFKD", text.translate(_UNDOTTED)) if not unicodedata.combining(part)
    )
    return re.findall(r"[^\W_]+", "".join(letters).casefold())


_ROLES = {
    tuple(_plain(phrase)): (role, rank)
    for role, phrases in _FIELDS.items()
    for rank, phrase in enumerate(phrases.split(", "))
}


class Field(NamedTuple):
    role: str  # "price", "volume", "other", or "" for a name that is none of a quote's
    rank: int
    security: str  # the rest of the name, as "IBM" of "Close IBM"


def field_of(name: str) -> Field:
    bare = re.sub(r"\s*\([^)]*\)$", "", name)  # a unit
    spans = [found.span() for found in re.finditer(r"[^\W_]+", bare)]
    tokens = tuple("".join(_plain(bare[start:end])) for start, end in spans)
    for size in range(min(3, len(tokens)), 0, -1):
        for phrase, rest in ((tokens[:size], bare[spans[size - 1][1] :]), (tokens[-size:], bare[: spans[-size][0]])):
            if phrase in _ROLES:
                return Field(*_ROLES[phrase], rest.strip(" ._-/:<>*%"))
    return Field("", 0, name)


def best_price(names: Sequence[str]) -> str | None:
    prices = {name: field.rank for name in names if (field := field_of(name)).role == "price"}
    return min(prices, key=prices.__getitem__, default=None)


def likely_value(names: Sequence[str]) -> str | None:
    """Of the columns of numbers of a long history, the one that a user most likely wants."""
    by_words = {" ".join(_plain(name)): name for name in names}
    if "ret" in by_words:  # Beside returns, prices are not adjusted for splits.
        return by_words["ret"]
    return best_price(names) or next((by_words[word] for word in _RETURN_OR_VALUE if word in by_words), None)
