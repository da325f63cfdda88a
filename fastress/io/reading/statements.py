"""In a broker's or a fund's statement: which table has the positions, whose they are, and which column their worth."""

import re
from collections.abc import Collection, Sequence

from .blocks import Block
from .grid import Options
from .named_layout import find_table
from .names import ACCOUNT_WORDS, EXPOSURE_WORDS, FACTOR_WORDS, NAME_WORDS, SERIES_WORDS, as_word
from .opening import FilePath, open_table
from .table import Table
from .tables import Sought
from .upright import filled_down

_AMOUNTS = (
    r"exposure|exposition|exposici|esposizione|sensitivity|^delta$",
    r"(market|mkt|current|total|position|ending|fair)\.? ?val|^mv$|marktwert|kurswert|"
    r"valor de mercado|controvalore|市值|時価",
    r"\b(value|worth|wert|valeur|valorisation|valor|valore|waarde|wartość|стоимость)\b",
    r"\b(notional|amount|balance|betrag|montant|importe)\b",
    r"weight|gewicht|poids|allocation|% of",
)
_NO_EXPOSURE = re.compile(r"cost|gain|loss|change|p[&/n]l|price|\bper |book val|par val|face|date|prior|begin|einstand")
_TRADES = re.compile(r"\btrades?\b|transaction|settlement|buy/sell|\baction\b|activity|umsätze", re.IGNORECASE)
_HOLDINGS = re.compile(r"position|holding|bestand", re.IGNORECASE)


def find_positions(path: FilePath, options: Options, asked: Sequence[str]) -> tuple[Table, list[str]]:
    """The list of positions in a file, and the titles of its parts if it has several."""
    grid = open_table(path, options, Sought(_lists_positions, asked, accounts=True))
    return find_table(grid, FACTOR_WORDS | SERIES_WORDS | NAME_WORDS, asked, EXPOSURE_WORDS), grid.titles


def _lists_positions(block: Block) -> int:
    """A statement lists trades and summaries too."""
    named = block.header.has_word(FACTOR_WORDS | SERIES_WORDS) or block.header.has_word(NAME_WORDS)
    valued = any(map(likeness_to_exposure, block.names))
    if not (named or valued) or not block.body:
        return 0
    are_trades = any(_TRADES.search(text) for text in (block.title, *block.names))
    return 3 * (not are_trades) + 2 * named + 2 * valued + bool(_HOLDINGS.search(block.title))


def likeness_to_exposure(name: str) -> int:
    """0 for a quantity, a price, a cost or a gain, and more the surer the name means an amount at risk."""
    text = as_word(name)
    if _NO_EXPOSURE.search(text):
        return 0
    return next(
        (len(_AMOUNTS) - rank + 1 for rank, pattern in enumerate(_AMOUNTS) if re.search(pattern, text)),
        int(text in EXPOSURE_WORDS),
    )


def accounts_of(table: Table, titles: list[str], taken: Collection[int] = ()) -> list[str] | None:
    """Each row's portfolio, if tables with one header are each of another account, by a column or by their titles."""
    if table.parts is None:
        return None
    for column in table.headed(ACCOUNT_WORDS):
        names = table.texts(column)
        if (
            column not in taken
            and all(names)
            and len(set(names)) > 1
            and len(set(zip(table.parts, names, strict=True))) == len(set(table.parts))
        ):
            return names
    titles = filled_down(titles)
    return [titles[part] for part in table.parts] if all(titles) and len(set(titles)) > 1 else None
