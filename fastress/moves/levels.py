"""From levels to moves, and the three kinds of move."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from fastress._boundary.inputs import (
    Table,
    floats,
    label_text,
    listing,
    locate,
    one_of,
    require_finite,
    require_time_order,
    require_unique,
)
from fastress.errors import DataWarning, InputError, warn

KINDS = ("difference", "log", "simple")
OTHERS = "*"  # In a mapping of kinds, every factor that is not named.
Kind: TypeAlias = str | Mapping[Any, str] | pd.Series


def kinds_for(kind: Kind, factors: pd.Index) -> list[str]:
    """The kind of move of each factor."""
    if not isinstance(kind, Mapping | pd.Series):
        return [one_of(kind, KINDS, "kind")] * len(factors)
    stated = dict(kind.items())
    if OTHERS in stated:
        stated = dict.fromkeys(factors, stated[OTHERS]) | stated
    locate(factors, pd.Index(list(stated), tupleize_cols=False), "Each factor needs a kind", "kind")
    return [one_of(stated[factor], KINDS, f"The kind of {label_text(factor)}") for factor in factors]


def to_moves(
    history: Table, kind: Kind = "log", *, percent: bool = False, missing: Literal["drop", "error"] = "drop"
) -> pd.DataFrame | pd.Series:
    """The move of each column from one date to the next, labelled with the later date.

    Parameters
    ----------
    history
        Levels, a row per date in ascending order. A Series gives a Series.
    kind
        "log" for log(b / a), "simple" for b / a - 1, "difference" for b - a; or a mapping by column, in which "*"
        stands for all others.
    percent
        Multiply log and simple returns by 100. Differences keep the units of their column.
    missing
        "drop" leaves out, with a `DataWarning`, each date on which any column is empty, so that the next move of
        every column spans the gap. "error" refuses such dates. Nothing is ever filled.

    Examples
    --------
    >>> to_moves(pd.Series([100.0, 110.0, 99.0]), kind="simple", percent=True).round(6).tolist()
    [10.0, -10.0]
    """
    levels = floats(history, "The history")
    if levels.ndim not in (1, 2):
        raise InputError(f"The history must be a table, not of shape {levels.shape}.")
    dates, factors = (history.to_frame() if isinstance(history, pd.Series) else pd.DataFrame(history)).axes
    levels = levels.reshape(len(dates), len(factors))
    require_unique(factors, "The columns of the history")
    require_time_order(dates, "The rows of the history")
    kinds = np.array(kinds_for(kind, factors))

    empty = np.isnan(levels)
    if one_of(missing, ("drop", "error"), "missing") == "drop" and empty.any():
        gaps = empty.any(axis=1)
        outside = np.argmin(gaps) + np.argmin(np.flip(gaps))
        where = f"Of these, {outside:,} lie before or after the dates that all share. " if outside else ""
        warn(
            f"Dropped {gaps.sum():,} of {len(dates):,} dates ({listing(dates[gaps], 3)}) that have no value for"
            f" {listing(factors[empty.any(axis=0)])}. {where}A move across a gap spans it.",
            DataWarning,
        )
        levels, dates = levels[~gaps], dates[~gaps]
    require_finite(levels, "The levels", dates, factors)
    if len(dates) < 2:
        raise InputError(f"Moves need at least two dates with a value for every column; there are {len(dates)}.")

    returns = kinds != "difference"
    if len(unusable := np.argwhere((levels <= 0.0) & returns)):
        row, column = unusable[0]
        raise InputError(
            f"{label_text(factors[column])} is {levels[row, column]:g} at {label_text(dates[row])}, and"
            f' {kinds[column]} returns need positive levels. Mend the value, or use the kind "difference" for it.'
        )
    moves = np.diff(levels, axis=0)
    np.divide(moves, levels[:-1], out=moves, where=returns)
    np.log1p(moves, out=moves, where=kinds == "log")
    moves *= np.where(returns & bool(percent), 100.0, 1.0)
    if isinstance(history, pd.Series):
        return pd.Series(moves[:, 0], index=dates[1:], name=history.name)
    return pd.DataFrame(moves, index=dates[1:], columns=factors, copy=False)
