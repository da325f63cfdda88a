"""The moves of scenarios that are stored: an episode of history, or the user's own paths."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import (
    Table,
    as_gappy_table,
    as_moves,
    as_names,
    floats,
    require_finite,
    require_time_order,
    require_unique,
)
from fastress.errors import InputError
from fastress.moves.marks import marked_kinds
from fastress.moves.periods import rows_between
from fastress.moves.sample import Sample, sample_of
from fastress.portfolio.book import Portfolio, columns_of


class StoredPaths(NamedTuple):
    cube: Floats  # (path, step, factor)
    index: pd.Index
    factors: pd.Index
    sample: Sample | None


def episode_paths(moves: Table, start: Any, end: Any) -> StoredPaths:
    """One path of the rows from `start` to `end`. Moves outside them may be missing."""
    everything, rows, factors = as_gappy_table(moves, "The moves")
    require_time_order(rows)
    inside = rows_between(rows, start, end)
    values = as_moves(pd.DataFrame(everything[inside], rows[inside], factors, copy=False))[0]
    kind, percent = marked_kinds(moves, everything, factors)  # A few rows of a large table may not tell their kind.
    sample = replace(sample_of(None, values, factors), kind=kind, percent=percent)
    return StoredPaths(values[None], pd.RangeIndex(1, name="path"), factors, sample)


def array_paths(moves: Any, factors: Sequence[Hashable] | None) -> StoredPaths:
    """From (path, step, factor), or from (path, factor) for one step."""
    cube = floats(moves := as_pandas(moves), "The moves")
    if cube.ndim not in (2, 3) or cube.size == 0:
        raise InputError(f"The moves must be (path, step, factor) or (path, factor), not of shape {cube.shape}.")
    cube = cube.reshape(len(cube), -1, cube.shape[-1])
    index, names = pd.RangeIndex(len(cube), name="path"), pd.RangeIndex(cube.shape[2])
    if isinstance(moves, pd.DataFrame):
        if factors is not None:
            raise InputError("A DataFrame names its own factors: leave out factors, or pass moves.to_numpy().")
        index, names = moves.axes
    elif factors is not None:
        names = pd.Index(as_names(factors), tupleize_cols=False)
    if len(names) != cube.shape[2]:
        raise InputError(f"There are {len(names)} names for the {cube.shape[2]} factors of the moves.")
    require_unique(names, "The factors")
    require_finite(cube, "The moves", index, names)
    return StoredPaths(cube, index, names, sample_of(moves, cube[:, 0], names) if hasattr(moves, "attrs") else None)


def moves_over(table: pd.DataFrame, book: Portfolio, firsts: Ints, ends: Ints) -> pd.DataFrame:
    """The move of the book's factors over each run of rows, from its first up to its end, as `book.pnl` takes it.

    Simple returns compound, and all others add up. Running totals make a run's length cost nothing.
    """
    held = table.iloc[:, columns_of(book, table.columns)]
    steps, simple, unit = floats(held, "The moves"), (book.kind == "simple").to_numpy(), 0.01 if book.percent else 1.0
    steps[:, simple] = np.log(np.maximum(1.0 + unit * steps[:, simple], 1e-20))  # A price stops at zero.
    totals = np.vstack([np.zeros(steps.shape[1]), steps.cumsum(axis=0)])
    whole = totals[ends] - totals[firsts]
    whole[:, simple] = np.expm1(whole[:, simple]) / unit
    return pd.DataFrame(whole, columns=held.columns, copy=False)
