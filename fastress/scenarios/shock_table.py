"""From a supervisor's table of instant shocks, in its own names and units, to moves of the user's factors."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import as_gappy_table, as_names, label_text, listing, locate, one_of
from fastress.errors import DataWarning, InputError, warn
from fastress.moves.levels import OTHERS, Kind, kinds_for
from fastress.scenarios.stated_path import warn_of_percent

PER_WHOLE = {"decimal": 1.0, "percent": 100.0, "bp": 10_000.0}
UNITS = (*PER_WHOLE, "move")
# The highest level of a rate, a spread or a volatility lies within these bounds when it is quoted so.
_LIKELY_PEAK = {"decimal": (0.0, 1.5), "percent": (0.25, 150.0), "bp": (10.0, np.inf)}
_LARGEST_RATE_SHOCK = 0.2
_LARGEST_RISE = 4.0
Units = str | Mapping[Any, str]


@dataclass(frozen=True, eq=False, repr=False)
class MappedShocks:
    """From `map_shocks`.

    Attributes
    ----------
    moves
        A row per scenario and a column per matched factor, with NaN where a scenario says nothing of it.
    sources
        For each matched factor, the name of its shock in the table.
    unused
        The shocks that match no factor.
    unmatched
        The factors that no shock matches.
    """

    moves: pd.DataFrame
    sources: pd.Series
    unused: pd.Index
    unmatched: pd.Index

    def __repr__(self) -> str:
        rest = (
            f"Unused shocks: {listing(self.unused) or 'none'}\nUnmatched factors: {listing(self.unmatched) or 'none'}"
        )
        return f"MappedShocks\n{self.moves!r}\n{rest}"


def map_shocks(
    shocks: pd.DataFrame,
    factors: Iterable[Hashable],
    *,
    units: Units,
    names: Mapping[Any, Any] | None = None,
    kind: Kind = "log",
    percent: bool = False,
    quoted_in: Units | None = None,
    levels: pd.DataFrame | pd.Series | Mapping[Any, float] | None = None,
) -> MappedShocks:
    """Turn a table of instant shocks into moves of your own factors.

    A shock is a relative change, unless its factor is in `quoted_in`. Then it is added to the factor's level.

    Parameters
    ----------
    shocks
        A row per scenario and a column per shock, as `read_scenarios` returns them.
    factors
        Your factors. One that `names` leaves out takes the shock of its own name, in any letter case.
    units
        How the table writes each factor's shock: ``"decimal"`` (-0.12), ``"percent"`` (-12), ``"bp"``,
        or ``"move"`` to take it as it stands. One for all, or by factor with ``"*"`` for the others.
    names
        From a shock's name in the table to the factor, or the list of factors, that it moves.
    kind, percent
        Of the moves, as for `to_moves`.
    quoted_in
        For rates, spreads and volatilities, how your own levels are written: ``"percent"`` (4.25), ``"decimal"``
        or ``"bp"``. By factor, or one for all factors of the kind "difference".
    levels
        Today's levels, or their history. Needed to add a shock to a factor that moves by returns.

    Examples
    --------
    >>> table = pd.DataFrame({"S&P 500": [-0.2], "USD GOV 10Y": [95.0], "GOLD": [0.1]}, index=["1 m"])
    >>> mapped = fs.map_shocks(
    ...     table, ["SP500", "10Y"], names={"S&P 500": "SP500", "USD GOV 10Y": "10Y"},
    ...     units={"SP500": "decimal", "10Y": "bp"}, quoted_in="percent",
    ...     kind={"SP500": "simple", "10Y": "difference"},
    ... )
    >>> mapped.moves.loc["1 m"].tolist(), list(mapped.unused)
    ([-0.2, 0.95], ['GOLD'])
    """
    values, scenarios, columns = as_gappy_table(shocks, "The shocks")
    own = pd.Index(list(dict.fromkeys(as_names(factors))), tupleize_cols=False)
    sources = _match(columns, own, {} if names is None else names)
    matched = sources.index
    kinds = dict(zip(matched, kinds_for(kind, matched), strict=True))
    unit_of = _by_factor(units, own, matched, UNITS, "units")
    if missing := [factor for factor in matched if factor not in unit_of]:
        raise InputError(f'units has no entry for {listing(missing)}. "{OTHERS}" stands for all others.')
    differences = [factor for factor in matched if kinds[factor] == "difference"]
    quote_of = _by_factor({} if quoted_in is None else quoted_in, own, differences, tuple(PER_WHOLE), "quoted_in")
    if not isinstance(levels, pd.DataFrame | pd.Series | Mapping | None):
        raise InputError("levels holds the factors' levels by name, or a table of their history.")
    history = levels if isinstance(levels, pd.DataFrame) else pd.DataFrame([] if levels is None else [dict(levels)])
    stated = pd.DataFrame(values[:, columns.get_indexer(sources)], scenarios, matched)
    moves = stated.copy()
    for factor in matched:
        if unit_of[factor] != "move":
            past = history[factor].dropna().to_numpy(dtype=float) if factor in history else np.empty(0)
            shock = stated[factor].to_numpy()
            moves[factor] = _as_move(shock, factor, unit_of[factor], quote_of.get(factor), kinds[factor], past)
            moves[factor] *= 100.0 if percent and kinds[factor] != "difference" else 1.0
        else:
            warn_of_percent(stated[factor].to_numpy(), factor, kinds[factor], percent)
    _check_sizes(stated, unit_of, quote_of)
    return MappedShocks(moves, sources, columns[~columns.isin(sources)], own[~own.isin(matched)])


def _match(columns: pd.Index, factors: pd.Index, names: Mapping[Any, Any]) -> pd.Series:
    if not isinstance(names, Mapping):
        raise InputError('names maps a shock to your factors, as in {"S&P 500": ["SP500", "IBM"]}.')
    locate(names, columns, "names", "the table of shocks")
    sources: dict[Hashable, Hashable] = {}
    for shock, targets in names.items():
        for factor in factors[locate(as_names(targets), factors, "names", "your factors")]:
            if sources.setdefault(factor, shock) != shock:
                raise InputError(f"names gives {label_text(factor)} two shocks, {listing([sources[factor], shock])}.")
    folded = {str(shock).casefold(): shock for shock in columns}
    for factor in factors:
        if factor not in sources and str(factor).casefold() in folded:
            sources[factor] = factor if factor in columns else folded[str(factor).casefold()]
    if not sources:
        raise InputError(
            f"No shock matches a factor. Use names to map some of {listing(columns)} to {listing(factors)}."
        )
    matched = factors[factors.isin(list(sources))]
    return pd.Series([sources[factor] for factor in matched], matched, dtype=object, name="shock")


def _by_factor(
    stated: Units, factors: pd.Index, others: Iterable[Hashable], choices: tuple[str, ...], name: str
) -> dict[Hashable, str]:
    entries = dict(stated) if isinstance(stated, Mapping) else {OTHERS: stated}
    for value in entries.values():
        one_of(value, choices, name)
    rest = dict.fromkeys(others, entries.pop(OTHERS)) if OTHERS in entries else {}
    locate(entries, factors, name, "your factors")
    return rest | entries


def _check_sizes(stated: pd.DataFrame, units: dict[Hashable, str], quotes: dict[Hashable, str]) -> None:
    """A spreadsheet shows -12% for a cell that holds -0.12, so a "percentage change" is often a decimal."""
    sizes = stated.abs().max()
    for unit in ("percent", "bp"):
        own = [
            factor for factor in sizes.index if units[factor] == unit and (unit != "percent" or factor not in quotes)
        ]
        if own and 0.0 < sizes[own].max() < 1.0:
            warn(
                f'The shocks to {listing(own)} are at most {sizes[own].max():g}, which is tiny in "{unit}". If the '
                'table holds decimals, as cells that show a percent sign do, their units are "decimal".',
                DataWarning,
            )
    if large := [factor for factor in sizes.index if units[factor] == "decimal" and sizes[factor] > _LARGEST_RISE]:
        warn(
            f'The shocks to {listing(large)} reach {sizes[large].max():.0%} as decimals. Their units may be "percent" '
            'or "bp".',
            DataWarning,
        )


def _as_move(shock: Floats, factor: Hashable, unit: str, quote: str | None, kind: str, levels: Floats) -> Floats:
    name, peak = label_text(factor), np.abs(levels).max(initial=0.0)
    likely = [each for each, (low, high) in _LIKELY_PEAK.items() if low < peak <= high]
    if quote is None and (kind == "difference" or unit == "bp"):
        choices = " or ".join(f'"{each}"' for each in likely)
        guess = f" Its levels reach {peak:g}, which suggests {choices}." if likely else ""
        raise InputError(
            f"The shock to {name} is added to its level, so quoted_in must say whether that is written in "
            f'"percent", as a "decimal" or in "bp".{guess} '
            'A relative shock needs the kind "log" or "simple".'
        )
    change = shock / PER_WHOLE[unit]
    if quote is not None:
        if likely and quote not in likely:
            warn(f'{name} reaches {peak:g}, which is unlikely if it is quoted_in "{quote}".', DataWarning)
        largest = np.nanmax(np.abs(change), initial=0.0)
        if len(levels) > 1 and largest > max(_LARGEST_RATE_SHOCK, 2.0 * peak / PER_WHOLE[quote]):
            warn(
                f"The shock adds {100.0 * largest:.4g} points to {name}, which is over twice its highest level."
                ' Its units may be "bp".',
                DataWarning,
            )
        change = shock * PER_WHOLE[quote] / PER_WHOLE[unit]
        if kind == "difference":
            return change
        if not len(levels) or levels[-1] <= 0.0:
            raise InputError(f"{name} moves by returns, so adding a shock to it needs its level today, above zero.")
        change = change / levels[-1]
    if (change < -1.0).any() or (kind == "log" and (change == -1.0).any()):
        remedy = 'For a table in percent, its units are "percent".' if unit == "decimal" and quote is None else ""
        raise InputError(
            f"The shock to {name} is a change of {np.nanmin(change):.0%}, which its {kind} returns cannot make. "
            + (remedy or "Check its units and its kind.")
        )
    return np.log1p(change) if kind == "log" else change
