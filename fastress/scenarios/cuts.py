"""How much of a book's moves `max_move` cuts."""

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES
from fastress.portfolio.book import Portfolio, columns_of
from fastress.risk.blocks import Recipe
from fastress.risk.tails import Weights
from fastress.risk.wide import narrowed

_MOST_FACTORS = 100  # Those with the largest exposures.


def _steps(recipe: Recipe, columns: Ints, limits: Floats, paths: Ints) -> tuple[Floats, Floats]:
    """moves[step, column, path] of at most one tile of paths, and one where a move is at a limit."""
    ((_, tiles),) = narrowed(recipe, columns).blocks(paths, len(columns))
    moves = tiles[0][:, columns, : len(paths)]
    return moves, (moves == limits[:, None, columns, None]).any(axis=0).astype(float)


def cuts_of(
    recipe: Recipe, factors: pd.Index, limits: Floats, weights: Weights, book: Portfolio, tail: Ints
) -> pd.DataFrame:
    """By factor: the share of its "steps" that are cut, and the share of all moves in the "tail" that these make.

    The paths of the `tail` are equally likely.
    """
    sizes = np.abs(np.nan_to_num(book.exposures.to_numpy()))
    sizes = sizes if sizes.any() else np.ones(len(sizes))
    largest = np.sort(np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _MOST_FACTORS)])
    columns, first = columns_of(book, factors)[largest], np.arange(min(recipe.paths, LANES), dtype=np.int64)

    usual = weights.of(first) + 1e-300
    steps = (_steps(recipe, columns, limits, first)[1].mean(axis=0) * usual).sum(axis=1) / usual.sum()

    moves, at_limit = _steps(recipe, columns, limits, tail)
    totals, importance = moves.sum(axis=0), sizes[largest, None]
    cut = (importance * np.sign(totals) * (moves * at_limit).sum(axis=0)).sum(axis=1)
    return pd.DataFrame(
        {"steps": steps, "tail": cut / ((importance * np.abs(totals)).sum() + 1e-300)}, factors[columns]
    )
