"""What positions refer to: factors and their levels today, currencies and curves."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import (
    as_names,
    as_vector,
    floats,
    label_text,
    number,
    one_of,
    require_unique,
    suggestion,
)
from fastress._kernels.portfolio.legs import INVERSE, LEVEL, NO_CURVE, ONE, Curves, Rows
from fastress.errors import InputError
from fastress.moves.levels import OTHERS, Kind
from fastress.portfolio.positions.cells import Cells, as_number, each_distinct
from fastress.portfolio.units import Units, kind_names, units_of

_QUOTES = {"decimal": 1.0, "percent": 0.01, "bp": 1e-4}
_TENOR = re.compile(r"(?<![\d.])(\d+(?:\.\d+)?) ?(d|w|m|y)(?:o|r|k|ays?|eeks?|onths?|ears?)?(?![a-z])", re.IGNORECASE)
_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}
_LEAST_VOLATILITY = 0.01
# The largest size that is believed of a term, and of one that is a factor whose unit nobody stated.
_LARGEST = {"volatility": (5.0, 3.0), "rate": (1.0, 0.25), "yield": (1.0, 0.25), "spread": (1.0, 0.25)}


def _levels_of(today: Any) -> pd.Series:
    if not isinstance(today := as_vector(today), pd.Series | Mapping):
        raise InputError("today holds the factors' levels by name, such as history.iloc[-1].")
    names = today.index if isinstance(today, pd.Series) else pd.Index(list(today), tupleize_cols=False)
    require_unique(names, "Today's levels")
    return pd.Series(floats(today if isinstance(today, pd.Series) else list(today.values()), "Today's levels"), names)


def _tenor_of(pillar: Hashable, curve: Hashable) -> float:
    if not (parts := _TENOR.findall(str(pillar))):
        raise InputError(
            f"The pillar {label_text(pillar)} of the curve {label_text(curve)} has no tenor such as 6M or 10Y in its"
            " name. Give the curve as {factor: years}."
        )
    return sum(float(count) * _YEARS[unit.lower()] for count, unit in parts)


def _pillars_of(curve: Hashable, stated: Any) -> dict[Hashable, float]:
    """Years by factor, shortest first."""
    if isinstance(stated, Mapping | pd.Series):
        what = f"In the curve {label_text(curve)}, the years of"
        pillars = {name: number(years, f"{what} {label_text(name)}", 0.0) for name, years in stated.items()}
    else:
        pillars = {name: _tenor_of(name, curve) for name in as_names(stated)}
    if not pillars or len(set(pillars.values())) < len(pillars):
        raise InputError(f"The curve {label_text(curve)} needs one or more pillars, each with a tenor of its own.")
    return dict(sorted(pillars.items(), key=lambda pillar: pillar[1]))


def _mapping(stated: Any, name: str, example: str) -> dict[Hashable, Any]:
    if stated is not None and not isinstance(stated, Mapping | pd.Series):
        raise InputError(f"{name} must be a mapping, such as {example}.")
    return {} if stated is None else dict(stated.items())


class Market:
    """Collects the rows of the kernels' table of levels, and the curves, as positions ask for them."""

    def __init__(
        self, today: Any, kind: Kind, percent: bool, base_currency: Any, currencies: Any, curves: Any, quoted_in: Any
    ) -> None:
        self.today, self.unit = _levels_of({} if today is None else today), 0.01 if percent else 1.0
        self._kind = kind.to_dict() if isinstance(kind, pd.Series) else kind
        (self._base_currency,) = as_names([base_currency])
        self._levels = dict(zip(self.today.index.tolist(), self.today.tolist(), strict=True))
        self._currencies = _mapping(currencies, "currencies", '{"USD": "Dollar"}')
        stated = _mapping(curves, "curves", '{"EUR": ["Yield 2Y", "Yield 10Y"]}')
        self._pillars = {name: _pillars_of(name, pillars) for name, pillars in stated.items()}
        quoted_in = {OTHERS: quoted_in} if isinstance(quoted_in, str) else quoted_in
        self._quoted_in = _mapping(quoted_in, "quoted_in", '{"VIX": "percent"}')
        for name, unit in self._quoted_in.items():
            one_of(unit, _QUOTES, f"quoted_in for {label_text(name)}")
            if name != OTHERS and name not in self._pillars and name not in self.today.index:
                hint = suggestion(name, [*self._pillars, *self.today.index])
                raise InputError(f"quoted_in: {label_text(name)} is neither a curve nor in today's levels. {hint}")
        self.users: dict[Hashable, int] = {}  # The first row of the positions that reads each factor.
        self._rows: dict[tuple[Hashable, int], int] = {}
        self._points: list[list[tuple[float, int, float]]] = []

    def kinds(self, names: np.ndarray) -> np.ndarray:
        return np.array(kind_names(self._kind, names.tolist()), object)

    def units(self, factors: pd.Index, scale: float = 1.0) -> Units:
        kind = {OTHERS: self._kind} if isinstance(self._kind, str) else self._kind  # Differences are never returns.
        return units_of(kind, factors, self.unit != 1.0, scale)

    def levels(self, names: np.ndarray) -> Floats:
        """Where a level is not known, any will do for returns and differences alone."""
        known = self._known(names)
        return np.where(np.isnan(known), self.kinds(names) != "difference", known)

    def require_levels(self, cells: Cells, names: np.ndarray, what: str, *, positive: bool = False) -> None:
        levels = self._known(names)

        def missing(row: int) -> str:
            hint = "It is empty there." if names[row] in self.today.index else suggestion(names[row], self.today.index)
            return f"today's levels have no value for its {what}, {label_text(names[row])}. {hint}"

        cells.refuse(~np.isfinite(levels), missing)
        cells.refuse(
            (levels <= 0.0) & positive,
            lambda row: f"its {what} {label_text(names[row])} must be positive today, not {levels[row]:g}.",
        )

    def rows(self, cells: Cells, names: np.ndarray, transform: int = LEVEL) -> Ints:
        levels = self._known(names)
        cells.refuse(
            np.isinf(levels) | ((levels <= 0.0) & (self.kinds(names) != "difference")),
            lambda row: (
                f"{label_text(names[row])} is {levels[row]:g} today, so it cannot move by returns."
                ' Mend the level, or give it the kind "difference".'
            ),
        )
        for name, row in zip(names, cells.rows.tolist(), strict=True):
            self.users.setdefault(name, row)
        return each_distinct(
            lambda name: self._rows.setdefault((name, transform), len(self._rows) + 1), names, np.int64
        )

    def currency_rows(self, cells: Cells) -> Ints:
        """The row that holds the price of each position's currency in the home one."""
        stated, rows = cells.objects("currency"), np.full(len(cells), ONE)
        for currency in pd.unique(stated[pd.notna(stated)]):
            if currency == self._base_currency:
                continue
            chosen, name, transform = pd.Index(stated).isin([currency]), self._currencies.get(currency, currency), LEVEL
            if isinstance(name, str) and name.startswith("1/") and name not in self.today.index:
                name, transform = name[2:].strip(), INVERSE
            cells.refuse(
                chosen & (name == currency and name not in self.today.index),
                f"the currency {label_text(currency)} has no exchange rate in today's levels. Name its factor in"
                " currencies, or if the P&L is to be in it, make it the base_currency.",
            )
            first, names = cells.where(np.flatnonzero(chosen)[:1]), np.fromiter([name], object)
            self.require_levels(first, names, "exchange rate", positive=True)
            rows[chosen] = self.rows(first, names, transform)[0]
        return rows

    def term(self, cells: Cells, stated: np.ndarray, term: str) -> tuple[Floats, Ints]:
        """The constant and the curve of cells that are blank, a number, or the name of a curve or a factor."""
        numbers, curves = each_distinct(as_number, stated, float), np.full(len(cells), NO_CURVE)
        named = pd.notna(stated) & np.isnan(numbers)
        cells.refuse(
            np.abs(numbers) > _LARGEST[term][0],
            lambda row: f"its {term} of {numbers[row]:g} is {numbers[row]:.0%}. Write it as a decimal, 0.05 for 5%.",
        )
        cells.refuse((numbers < 0.0) & (term == "volatility"), "its volatility is negative.")
        codes, names = pd.factorize(stated[named])
        users = cells.where(np.flatnonzero(named)[np.unique(codes, return_index=True)[1]])
        curves[named] = self._add_curves(users, names, term)[codes]
        return np.nan_to_num(numbers), curves

    def curve_of_row(self, row: int) -> int:
        self._points.append([(0.0, row, 1.0)])
        return len(self._points) - 1

    def packed(self) -> tuple[pd.Index, Rows, Curves]:
        """The factors, and what the kernels need to know of them."""
        factors = pd.Index(list(self.users), tupleize_cols=False)
        if factors.empty:
            raise InputError("No position depends on any factor, so there is no risk to measure.")
        names, places = np.fromiter(self.users, object), {name: place for place, name in enumerate(self.users)}
        used = np.array([0, *(places[name] for name, _ in self._rows)], np.int64)
        today = self.levels(names)
        gain = np.where(self.kinds(names) == "difference", 1.0, today * self.unit)
        transforms = np.array([LEVEL, *(transform for _, transform in self._rows)], np.int64)
        rows = Rows(used, transforms, np.r_[1.0, today[used[1:]]], np.r_[0.0, gain[used[1:]]])
        tenors, pillars, units = np.array([point for curve in self._points for point in curve]).reshape(-1, 3).T.copy()
        starts = np.cumsum([0, *map(len, self._points)], dtype=np.int64)
        return factors, rows, Curves(starts, tenors, pillars.astype(np.int64), units)

    def _known(self, names: np.ndarray) -> Floats:
        return np.array([self._levels.get(name, np.nan) for name in names.tolist()], float)

    def _add_curves(self, users: Cells, names: np.ndarray, term: str) -> Ints:
        """A curve for each of `names`, which are distinct. `users` has the first row that names each."""
        shapes = [self._pillars.get(name, {name: 0.0}) for name in names]
        owners = np.repeat(np.arange(len(names)), [len(shape) for shape in shapes])
        pillars, users = np.fromiter((pillar for shape in shapes for pillar in shape), object), users.where(owners)
        on_curve = np.array([name in self._pillars for name in names], bool)[owners]
        self.require_levels(users.where(on_curve), pillars[on_curve], "curve's pillar")
        self.require_levels(users, pillars, term, positive=term == "volatility")
        quoted = self._quoted_in
        stated = [
            quoted.get(pillar, quoted.get(names[own], quoted.get(OTHERS)))
            for pillar, own in zip(pillars, owners, strict=True)
        ]
        levels, units = self.levels(pillars), np.array([_QUOTES[unit or "decimal"] for unit in stated])
        users.refuse(
            np.abs(levels * units) > np.where(pd.isna(stated), _LARGEST[term][1], _LARGEST[term][0]),
            lambda row: (
                f"its {term} {label_text(pillars[row])} is {levels[row]:g} today, which would be"
                f" {levels[row] * units[row]:.0%}. State in quoted_in whether {label_text(names[owners[row]])} is in"
                ' "percent", "bp" or "decimal".'
            ),
        )
        users.doubt(
            (term == "volatility") & (units < 1.0) & (levels * units < _LEAST_VOLATILITY),
            lambda row: (
                f"its volatility {label_text(pillars[row])} is {levels[row]:g} today, which quoted_in makes"
                f" {levels[row] * units[row]:.2%}."
            ),
        )
        first, rows = len(self._points), self.rows(users, pillars)
        self._points += [[] for _ in names]
        for owner, pillar, row, unit in zip(owners, pillars, rows, units, strict=True):
            self._points[first + owner].append((shapes[owner][pillar], row, unit))
        return np.arange(first, len(self._points), dtype=np.int64)
