"""The [portfolio] that `fastress init` writes: for a list of exposures, or for positions with types."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from fastress._boundary.inputs import label_text, listing
from fastress.batch.outcome import noting_warnings
from fastress.batch.sections.book import PositionTable
from fastress.batch.starter_inputs import advising_flags, following_advice
from fastress.errors import DataWarning, InputError, warn
from fastress.io.reading import read_position_table, read_positions
from fastress.io.reading.messages import counted
from fastress.io.reading.names import PORTFOLIO_WORDS
from fastress.io.reading.statements import likeness_to_exposure
from fastress.portfolio.positions.cells import as_word, cells_of, reporting_levels

_TYPES = {"holding", "call", "put", "bond", "cash_flow", "grid"}
_TERMS = ("volatility", "rate", "yield", "spread")
_TENOR = re.compile(r"\d+(\.\d+)? ?(d|w|m|y|mo|yr)$", re.IGNORECASE)


class Exposures:
    """A list of exposures, from its likeliest column if the user has named none."""

    def __init__(self, file: Path, keys: dict[str, Any]) -> None:
        self._file, self._keys = file, dict(keys)
        with advising_flags(positions=True):
            self._table = following_advice(read_positions, file, self._keys)
        self.factors: list[str] = list(self._table.columns)
        self.shorts: list[str] = list(self._table.columns[(self._table < 0.0).any()])

    def describe(self, history: pd.DataFrame, path: str) -> tuple[dict[str, Any], list[str]]:
        """The keys of [portfolio], and lines for the user to check."""
        columns = f", from {listing(self._keys['exposure_columns'])}" if "exposure_columns" in self._keys else ""
        books = f", of the portfolios {listing(self._table.index)}" if len(self._table) > 1 else ""
        line = f"{self._file}: exposures to {counted(len(self.factors), 'factor')}{columns}{books}"
        return {"file": path, **self._keys}, [line]


class Positions:
    """A table for `Portfolio.from_positions`. `factors` is whole once `describe` has found curves and currencies."""

    def __init__(self, file: Path, keys: dict[str, Any], table: pd.DataFrame) -> None:
        self._file, self._keys, self._table = file, keys, table
        self._cells = cells_of(table)
        self.factors = [name for term in ("factor", "second_factor", *_TERMS) for name in self._names(term)]
        self.factors = list(dict.fromkeys(self.factors))
        self.shorts = self.factors  # A sold call is short too, whatever the signs in the table.

    def _names(self, term: str) -> list[str]:
        return [cell for cell in dict.fromkeys(self._cells.objects(term)) if isinstance(cell, str)]

    def describe(self, history: pd.DataFrame, path: str) -> tuple[dict[str, Any], list[str]]:
        named = {name: term for term in _TERMS for name in self._names(term)}
        curves = _find_curves([name for name in named if name not in history], history)
        quotes = {
            name: _quote(history[curves.get(name, [name])], term)
            for name, term in named.items()
            if name in curves or name in history
        }
        base, rates = _find_currencies(Counter(filter(None, self._cells.objects("currency"))), history)
        priced = [*(pillar for pillars in curves.values() for pillar in pillars), *rates.values()]
        priced = [name if name in history else name.removeprefix("1/") for name in priced]
        self.factors = list(dict.fromkeys([*(name for name in self.factors if name not in curves), *priced]))
        keys = {"base_currency": base, "currencies": rates, "curves": curves, "quoted_in": quotes}
        counts = Counter(as_word(cell or "holding") for cell in self._cells.objects("type"))
        types = ", ".join(f"{count:,} {name}" for name, count in counts.items())
        levels = reporting_levels(self._table)
        lines = [
            f"{self._file}: positions to reprice in full ({types})",
            *([f"  reporting levels: {listing(levels)}"] if levels else []),
            *([f"  P&L in {base}"] if base else []),
            *(f"  the price of {currency} is {label_text(factor)}" for currency, factor in rates.items()),
            *(
                f"  the curve {label_text(name)} is {listing(pillars)}, as zero rates"
                for name, pillars in curves.items()
            ),
            *(f'  {label_text(name)} is quoted in "{unit}"' for name, unit in quotes.items()),
        ]
        source = {"file": path, **self._keys} if self._keys else path
        return {"positions": source} | {key: value for key, value in keys.items() if value}, lines


def read_book(file: Path, keys: dict[str, Any]) -> Exposures | Positions:
    has_terms = False
    if keys.keys() <= PositionTable.model_fields.keys():
        # Only the headers and types count here, so any order of day and month will do.
        with suppress(InputError), noting_warnings([]):
            trial: dict[str, Any] = keys | {"date_order": "dmy"}
            has_terms = _has_terms(read_position_table(file, **trial))
    if not has_terms:
        return Exposures(file, {key: value for key, value in keys.items() if key != "date_order"})
    with advising_flags(positions=True):
        return Positions(file, keys, read_position_table(file, **keys))


def _has_terms(table: pd.DataFrame) -> bool:
    """Whether the table has types, or factors with nothing but quantities, or factors with values by fund or desk."""
    headers = {as_word(name): name for name in table.columns}
    types = {as_word(cell) for cell in table[headers["type"]].dropna()} if "type" in headers else set()
    has_factors = not headers.keys().isdisjoint({"factor", "underlying"})
    if types:
        return types <= _TYPES and (has_factors or not headers.keys().isdisjoint({"rate", "curve", "grid"}))
    if headers.keys().isdisjoint({"quantity", "qty"}):
        return has_factors and "value" in headers and not PORTFOLIO_WORDS.isdisjoint(headers)
    return has_factors and not any(map(likeness_to_exposure, table.columns))


def _find_curves(names: list[str], history: pd.DataFrame) -> dict[str, list[str]]:
    """A curve's pillars are the columns named after it and a tenor, or those of the data's only curve."""
    families = defaultdict(list)
    for column in history.columns:
        if tenor := _TENOR.search(column):
            families[as_word(column[: tenor.start()]).strip("_")].append(column)
    if len(names) == len(families) == 1:
        return {names[0]: next(iter(families.values()))}
    return {name: families[as_word(name)] for name in names if as_word(name) in families}


def _quote(levels: pd.DataFrame, term: str) -> str:
    peak = levels.abs().max(axis=None)
    if term == "volatility":
        return "percent" if peak > 3.0 else "decimal"
    return "bp" if peak > (25.0 if term == "spread" else 100.0) else "percent" if peak > 0.25 else "decimal"


def _find_currencies(counts: Mapping[str, int], history: pd.DataFrame) -> tuple[str | None, dict[str, str]]:
    """The base currency is the one in which the data have a price for the most others."""
    pairs = {re.sub(r"=X$|[\W_]", "", column.upper()): column for column in history.columns}

    def rates_in(base: str) -> dict[str, str]:
        found = {other: other for other in counts if other in history}
        found |= {other: f"1/{pairs[base + other]}" for other in counts if base + other in pairs}
        return found | {other: pairs[other + base] for other in counts if other + base in pairs}

    candidates = [currency for currency in counts if currency not in history]
    base = max(candidates, key=lambda currency: (len(rates_in(currency)), counts[currency]), default=None)
    rates = rates_in(base or "")
    if lacking := [currency for currency in counts if currency != base and currency not in rates]:
        warn(
            f"The data have no price in {base} for {listing(lacking)}. Name each one's factor in currencies.",
            DataWarning,
        )
    return base, rates
