"""The core's moves, from principal components, named columns or a table, on one calendar with the names'."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats
from fastress._boundary.inputs import as_names, listing, locate, require_unique, whole_number
from fastress.errors import DataWarning, InputError, warn
from fastress.factor_model.components import principal_components, remove_core
from fastress.factor_model.panel import Quotes, complete_dates, on_calendar, read_moves, trading_dates
from fastress.moves.sample import Sample, sample_of

_LEAST_HISTORY, _DATES_PER_BETA = 60, 5


class _Given(NamedTuple):
    """The names' moves and those of the core factors that the user gave, on the dates of either."""

    values: Floats  # (name, date)
    core: Floats  # (core factor, date)
    dates: pd.Index
    factors: pd.Index


def enough_dates(dates: float, factors: int, min_history: int | None) -> float:
    """The effective dates that a name needs to stand alone. It is never asked for more than half of those there are."""
    if dates < factors + 3.0 - 1e-6:
        raise InputError(
            f"{factors} core factors need at least {factors + 3} effective dates, and there are {dates:,.1f}. Use fewer"
            " core factors, a longer history or less concentrated probabilities."
        )
    wanted = max(_LEAST_HISTORY, _DATES_PER_BETA * factors) if min_history is None else min_history
    return max(min(wanted, 0.5 * dates), factors + 3.0) - 1e-6


def _calendar(given: _Given, components: int) -> Bools:
    """The dates on which the whole core has a move."""
    holes, causes = np.isnan(given.core), []
    kept = complete_dates(given.core)
    if not kept.all():
        causes.append(f"the core lacks {listing(given.factors[holes.any(axis=1)], 3)}")
    if components and (kept & ~(trading := trading_dates(given.values, components))).any():
        causes.append(f"too few names have a move to tell {components} components")
        kept &= trading
    if not kept.any():
        raise InputError(f"No date is left to fit on, since on all of them {' or '.join(causes)}.")
    if not kept.all() and (lost := ~kept & ~np.isnan(given.values).all(axis=0)).any():
        warn(
            f"The factor model leaves out {lost.sum():,} of {len(kept):,} dates ({listing(given.dates[lost], 3)}), on"
            f" which {' or '.join(causes)}. A move on a holiday is added to the next date's.",
            DataWarning,
        )
    return kept


def _components(quotes: Quotes, core: Floats, count: int, min_history: int | None) -> Floats:
    """Of what core[date, factor] leaves unexplained, in the names with a long history."""
    table, counts = np.where(quotes.recent, quotes.values, 0.0), quotes.recent.sum(axis=1)
    squares = np.einsum("nd,nd->n", table, table)
    used = counts * squares > (1.0 + 1e-9) * table.sum(axis=1) ** 2
    used &= counts >= enough_dates(len(core), core.shape[1] + count, min_history)
    if core.shape[1]:
        remove_core(table, quotes.recent, core)
        used &= np.einsum("nd,nd->n", table, table) > 1e-10 * squares
    if used.sum() <= count:
        raise InputError(
            f"Only {used.sum()} names have enough moves to shape {count} principal components. Ask for fewer, or name"
            " the core."
        )
    return principal_components(table if used.all() else table[used], quotes.recent[used], count)


def _on_all_dates(
    values: Floats, dates: pd.Index, core: Floats, core_dates: pd.Index
) -> tuple[Floats, pd.Index, Floats]:
    if dates.equals(core_dates):
        return values, dates, core
    require_unique(dates, "The rows of the moves")
    require_unique(core_dates, "The rows of the core")
    if not dates.isin(core_dates).any():
        raise InputError(
            f"The core ({listing(core_dates, 2)}) and the moves ({listing(dates, 2)}) have no date in common."
            " Label their rows alike."
        )
    union = dates.union(core_dates)
    values, core = (
        np.ascontiguousarray(pd.DataFrame(table, columns=own, copy=False).reindex(columns=union))
        for table, own in ((values, dates), (core, core_dates))
    )
    return values, union, core


def _is_table(core: Any) -> bool:
    return isinstance(core, pd.DataFrame) or (isinstance(core, pd.Series | np.ndarray) and core.dtype.kind == "f")


def _from_table(values: Floats, rows: pd.Index, names: pd.Index, core: Any) -> _Given:
    table, core_rows, factors = read_moves(core, "The moves of the core")
    if isinstance(factors, pd.RangeIndex) or (isinstance(core, pd.Series) and core.name is None):
        factors = pd.Index([f"F{place}" for place in range(1, len(factors) + 1)])  # Numbers would pass for names.
    if isinstance(core, np.ndarray) and len(core_rows) == len(rows):
        core_rows = rows
    values, dates, table = _on_all_dates(values, rows, table, core_rows)
    for name in names.intersection(factors):
        if np.nanmax(np.abs(values[names.get_loc(name)] - table[factors.get_loc(name)]), initial=0.0) > 1e-12:
            raise InputError(f"The core and the moves both have {listing([name])}, with other values. Rename one.")
    return _Given(values, table, dates, factors)


def _from_names(values: Floats, rows: pd.Index, names: pd.Index, core: Any) -> _Given:
    places = locate(as_names(core), names, "core", "the moves")
    require_unique(names[places], "The core factors")
    return _Given(values, values[places], rows, names[places])


def component_names(count: int) -> list[str]:
    return [f"PC{place}" for place in range(1, count + 1)]


def read_core(
    moves: Any, core: Any, components: int, stale: int | None, min_history: int | None
) -> tuple[Quotes, pd.DataFrame, pd.Index, Sample]:
    """The names' moves and the core's on one calendar; and the rows and the sample of `moves`."""
    values, rows, names = read_moves(moves)
    if isinstance(core, Real):
        if components:
            raise InputError("components adds to a named core. For principal components alone, core is their number.")
        core, components = [], whole_number(core, "core")
    given = (_from_table if _is_table(core) else _from_names)(values, rows, names, core)
    if not len(given.factors) + components:
        raise InputError("core must name at least one factor.")
    if components >= len(names):
        raise InputError(
            f"There cannot be {components} principal components of {len(names)} names. Ask for far fewer, or model so"
            " few names directly."
        )
    if clash := [name for name in component_names(components) if name in names or name in given.factors]:
        raise InputError(f"There is a column {listing(clash)}, which is a component's name. Rename it.")
    kept = _calendar(given, components)
    quotes, table = Quotes.of(on_calendar(given.values, kept), stale), on_calendar(given.core, kept).T
    if components:
        table = np.hstack([table, _components(quotes, table, components, min_history)])
    factors = pd.Index([*given.factors, *component_names(components)], tupleize_cols=False)
    core_moves = pd.DataFrame(table, given.dates[kept], factors)
    if len(given.factors):  # So that the core's own model knows the kind of its moves.
        core_moves.attrs = getattr(core if _is_table(core) else moves, "attrs", {})
    return quotes, core_moves, rows, sample_of(moves, values.T, names)
