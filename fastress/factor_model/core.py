"""The core's moves, from principal components, named columns or a table, on one calendar with the names'."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats
from fastress._boundary.inputs import as_names, listing, locate, require_unique, whole_number
from fastress.errors import DataWarning, InputError, warn
from fastress.factor_model.components import principal_components
from fastress.factor_model.panel import Quotes, on_calendar, read_moves, trading_dates
from fastress.moves.sample import Sample, sample_of

_LEAST_HISTORY, _DATES_PER_BETA = 60, 5


def enough_dates(dates: float, factors: int, min_history: int | None) -> float:
    """The effective dates that a name needs to stand alone. It is never asked for more than half of those there are."""
    if dates < factors + 3.0 - 1e-6:
        raise InputError(
            f"{factors} core factors need at least {factors + 3} effective dates, and there are {dates:,.1f}. Use fewer"
            " core factors, a longer history or less concentrated probabilities."
        )
    wanted = max(_LEAST_HISTORY, _DATES_PER_BETA * factors) if min_history is None else min_history
    return max(min(wanted, 0.5 * dates), factors + 3.0) - 1e-6


def _warn_of_dates(values: Floats, dates: pd.Index, kept: Bools, cause: str) -> None:
    if not kept.any():
        raise InputError(f"No date is left to fit on, since on all of them {cause}.")
    if (lost := ~kept & ~np.isnan(values).all(axis=0)).any():
        warn(
            f"The factor model leaves out {lost.sum():,} of {len(dates):,} dates ({listing(dates[lost], 3)}), on which"
            f" {cause}. A move on a holiday is added to the next date's.",
            DataWarning,
        )


def _with_components(
    values: Floats, dates: pd.Index, count: int, stale: int | None, min_history: int | None
) -> tuple[Quotes, pd.DataFrame]:
    if count >= len(values):
        raise InputError(
            f"core={count} asks for {count} principal components of {len(values)} names. Ask for far fewer, or model"
            " so few names directly."
        )
    kept = trading_dates(values, count)
    _warn_of_dates(values, dates, kept, f"too few names have a move to tell {count} components")
    quotes = Quotes.of(on_calendar(values, kept), stale)
    table = np.where(quotes.recent, quotes.values, 0.0)
    highest, lowest = (
        extreme(table, axis=1, where=quotes.recent, initial=start)
        for extreme, start in ((np.max, -np.inf), (np.min, np.inf))
    )
    used = (quotes.recent.sum(axis=1) >= enough_dates(kept.sum(), count, min_history)) & (highest > lowest)
    if used.sum() <= count:
        raise InputError(
            f"Only {used.sum()} names have enough moves to shape {count} principal components. Ask for fewer, or name"
            " the core."
        )
    table = table if used.all() else table[used]
    scores = principal_components(table, quotes.recent[used], count)
    return quotes, pd.DataFrame(scores, dates[kept], [f"PC{place}" for place in range(1, count + 1)])


def _with_given_core(
    values: Floats, dates: pd.Index, core: Floats, factors: pd.Index, stale: int | None
) -> tuple[Quotes, pd.DataFrame]:
    kept = ~np.isnan(core).any(axis=0)
    holes = np.isnan(core).sum(axis=1)
    _warn_of_dates(values, dates, kept, f"the core lacks {listing(factors[holes > 0], 3)}")
    return Quotes.of(on_calendar(values, kept), stale), pd.DataFrame(on_calendar(core, kept).T, dates[kept], factors)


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


def _with_table(
    values: Floats, rows: pd.Index, names: pd.Index, core: Any, stale: int | None
) -> tuple[Quotes, pd.DataFrame]:
    table, core_rows, factors = read_moves(core, "The moves of the core")
    if isinstance(factors, pd.RangeIndex) or (isinstance(core, pd.Series) and core.name is None):
        factors = pd.Index([f"F{place}" for place in range(1, len(factors) + 1)])  # Numbers would pass for names.
    if isinstance(core, np.ndarray) and len(core_rows) == len(rows):
        core_rows = rows
    values, dates, table = _on_all_dates(values, rows, table, core_rows)
    for name in names.intersection(factors):
        if np.nanmax(np.abs(values[names.get_loc(name)] - table[factors.get_loc(name)]), initial=0.0) > 1e-12:
            raise InputError(f"The core and the moves both have {listing([name])}, with other values. Rename one.")
    return _with_given_core(values, dates, table, factors, stale)


def read_core(
    moves: Any, core: Any, stale: int | None, min_history: int | None
) -> tuple[Quotes, pd.DataFrame, pd.Index, Sample]:
    """The names' moves and the core's on one calendar; and the rows and the sample of `moves`."""
    values, rows, names = read_moves(moves)
    if isinstance(core, Real):
        quotes, core_moves = _with_components(values, rows, whole_number(core, "core"), stale, min_history)
        if len(clash := names.intersection(core_moves.columns)):
            raise InputError(f"The moves have a column {listing(clash)}, which is a component's name. Rename it.")
    elif _is_table(core):
        quotes, core_moves = _with_table(values, rows, names, core, stale)
        core_moves.attrs = getattr(core, "attrs", {})
    else:
        places = locate(as_names(core), names, "core", "the moves")
        require_unique(names[places], "The core factors")
        if not len(places):
            raise InputError("core must name at least one factor.")
        quotes, core_moves = _with_given_core(values, rows, values[places], names[places], stale)
        core_moves.attrs = getattr(moves, "attrs", {})
    return quotes, core_moves, rows, sample_of(moves, values.T, names)
