"""The cells of a table of positions, read by the meaning of their columns, with errors that name the row."""

import datetime
import difflib
import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import label_text, listing
from fastress.errors import DataWarning, InputError, warn

# Each term of a position, and the other headers that mean it.
_TERMS = {
    "type": "",
    "factor": "underlying",
    "quantity": "notional qty",
    "multiplier": "face contract_size",
    "value": "market_value",
    "currency": "ccy",
    "strike": "",
    "years": "expiry maturity date expiry_date maturity_date",
    "volatility": "vol",
    "rate": "curve",
    "yield": "dividend dividend_yield foreign_rate",
    "coupon": "coupon_rate",
    "frequency": "",
    "spread": "",
    "grid": "",
    "second_factor": "",
    "ladder": "",
    "second_ladder": "",
}
_SIDES = ("side", "direction", "longshort", "longorshort", "ls", "buysell", "buyorsell", "bs")
_SHORT = ("short", "sell", "sold", "written", "s")
_MEANINGS = {header: term for term, others in _TERMS.items() for header in (term, *others.split())}


def as_word(text: Any) -> str:
    return re.sub(r"[\s_-]+", "_", str(text).strip().casefold())


def as_number(cell: Any) -> float:
    """NaN unless the cell is a number, or text that spells one, as in a column that also has names."""
    if isinstance(cell, str):
        try:
            return float(cell[:-1]) / 100.0 if cell.endswith("%") else float(cell)
        except ValueError:
            return np.nan
    is_number = isinstance(cell, Real) or hasattr(cell, "as_integer_ratio")
    return float(cell) if is_number and not isinstance(cell, bool) else np.nan


def each_distinct(convert: Callable[[Any], Any], cells: np.ndarray, dtype: Any) -> np.ndarray:
    """convert(cell) for all cells, with one call for those that are alike."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.fromiter(map(convert, distinct), dtype, len(distinct))[codes]


def reporting_levels(table: pd.DataFrame) -> list[Hashable]:
    return [column for column in table.columns if as_word(column) not in _MEANINGS]


def row_text(table: pd.DataFrame, row: int) -> str:
    """As "row 3 ('ACME call')", or "line 5" where the index has a name."""
    names = [column for column in table.columns if as_word(column) in ("name", "position", "id", "instrument")]
    name = "".join(f" ({label_text(cell)})" for cell in table[names[:1]].iloc[row].dropna())
    return f"{table.index.name or 'row'} {label_text(table.index[row])}{name}"


def _cleaned(column: pd.Series) -> np.ndarray:
    """Objects, with None for a blank."""
    cells = np.array(column.astype(object).where(column.notna(), None), dtype=object)
    if column.dtype.kind in "fiumM":
        return cells
    return np.fromiter(
        ((cell.strip() or None) if isinstance(cell, str) else cell for cell in cells), object, len(cells)
    )


@dataclass(frozen=True, eq=False)
class Cells:
    """Some `rows` of the table. Arrays have a value for each of them."""

    table: pd.DataFrame
    columns: dict[str, dict[Hashable, np.ndarray]]  # By term and then by header.
    rows: Ints

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, chosen: Bools | Ints) -> "Cells":
        return replace(self, rows=self.rows[chosen])

    def refuse(self, wrong: Bools, problem: str | Callable[[int], str]) -> None:
        """Raise for the first wrong row. A function gets its place among these rows."""
        if wrong.any():
            raise InputError(self._about(wrong, problem))

    def doubt(self, odd: Bools, problem: Callable[[int], str]) -> None:
        """As `refuse`, for rows that may be meant as they stand."""
        if odd.any():
            warn(f"A position looks wrong. {self._about(odd, problem)}", DataWarning)

    def _about(self, found: Bools, problem: str | Callable[[int], str]) -> str:
        first, others = int(found.argmax()), int(found.sum()) - 1
        text = problem if isinstance(problem, str) else problem(first)
        more = f" ({others:,} more rows are like it.)" if others > 1 else " (So is one more row.)" * others
        return f"Positions, {row_text(self.table, self.rows[first])}: {text}{more}"

    def objects(self, term: str, needed: str | None = None) -> np.ndarray:
        """The cells as they are, with None for a blank. `needed` says what a blank should hold."""
        found, headers = np.full(len(self), None, object), self.columns.get(term, {})
        for column in headers.values():
            cells, blank = column[self.rows], pd.isna(found)
            clash = ~blank & pd.notna(cells) & (cells != found)
            self.refuse(clash, f"the columns {listing(headers)} both state its {term}. Leave one blank, or rename it.")
            found[blank] = cells[blank]
        if needed:
            self.refuse(pd.isna(found), f"{term} is missing. Give {needed}.")
        return found

    def numbers(self, term: str, default: float | str) -> Floats:
        """`default` is the number for a blank, or says what a blank should hold."""
        cells = self.objects(term, default if isinstance(default, str) else None)
        blank, numbers = pd.isna(cells), each_distinct(as_number, cells, float)
        self.refuse(~blank & ~np.isfinite(numbers), lambda row: f"{term} must be a finite number, not {cells[row]!r}.")
        return numbers if isinstance(default, str) else np.where(blank, default, numbers)

    def words(self, term: str, choices: tuple[str, ...], default: str | None) -> np.ndarray:
        cells = self.objects(term, None if default else f"one of {listing(choices)}")
        words = each_distinct(lambda cell: default if pd.isna(cell) else as_word(cell), cells, object)
        wrong = ~pd.Index(words).isin(choices)
        self.refuse(wrong, lambda row: f"{term} must be one of {listing(choices)}, not {cells[row]!r}.")
        return words


def as_date(cell: Any) -> np.datetime64:
    """NaT unless the cell is a date, or text that spells one with the year first."""
    is_text = isinstance(cell, str) and re.fullmatch(r"\d{4}[-/]\d\d?[-/]\d\d?([T ].*)?", cell)
    if (is_text or isinstance(cell, datetime.date | np.datetime64)) and pd.notna(cell):
        try:
            return np.datetime64(pd.Timestamp(cell).date())
        except ValueError:
            pass
    return np.datetime64("NaT", "D")


def own_copy(positions: Any) -> pd.DataFrame:
    """The user's table, of any library, or its rows or columns as plain lists and mappings."""
    if isinstance(positions, pd.DataFrame):
        return positions.copy()
    if isinstance(positions, list | tuple | Mapping):
        try:
            return pd.DataFrame(positions)
        except (TypeError, ValueError) as error:
            raise InputError(f"The positions must be a table, or a list with a mapping for each: {error}.") from None
    if not isinstance(table := as_pandas(positions), pd.DataFrame):
        raise InputError(f"The positions must be a table with a row for each, not {type(positions).__name__}.")
    return table.reset_index(drop=table.index.name is None)  # A column of dates or names is a term, and no label.


def _require_signs(cells: Cells, header: Hashable) -> None:
    """A column of sides is only a reporting level, so a short that is not negative would count as a long."""
    sides = each_distinct(as_word, _cleaned(cells.table[header]), object)
    sizes = cells.numbers("quantity", np.nan) * cells.numbers("multiplier", 1.0)
    sizes = np.where(np.isnan(sizes), cells.numbers("value", np.nan), sizes)
    cells.refuse(
        pd.Index(sides).isin(_SHORT) & (sizes > 0.0),
        f"its {label_text(header)} says that it is short, but its size is positive. Give shorts a minus sign.",
    )


def cells_of(table: pd.DataFrame) -> Cells:
    if table.empty:
        raise InputError("The table of positions is empty.")
    if not table.columns.is_unique:
        raise InputError(
            f"The positions have several columns named {listing(table.columns[table.columns.duplicated()])}."
        )
    columns: dict[str, dict[Hashable, np.ndarray]] = {}
    for header in table.columns:
        if term := _MEANINGS.get(as_word(header)):
            columns.setdefault(term, {})[header] = _cleaned(table[header])
    for header in reporting_levels(table):
        near = difflib.get_close_matches(as_word(header), _MEANINGS, n=1, cutoff=0.82)
        if near and _MEANINGS[near[0]] not in columns:
            warn(
                f"The column {label_text(header)} of the positions is taken as a reporting level, so it changes no"
                f" price. If it is the {_MEANINGS[near[0]]}, name it {near[0]!r}.",
                DataWarning,
            )
    cells = Cells(table, columns, np.arange(len(table)))
    for header in reporting_levels(table):
        if re.sub("[^a-z]", "", as_word(header)) in _SIDES:
            _require_signs(cells, header)
    return cells
