"""The moves of chosen paths from today to a step."""

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.limits import require_memory
from fastress._kernels.portfolio.pricing import SIMPLE, Revaluation
from fastress.portfolio.book import Portfolio, revaluation
from fastress.risk.blocks import Recipe
from fastress.risk.pricer import at_step, revalued
from fastress.risk.wide import narrowed


def summing(columns: Ints) -> Revaluation:
    return Revaluation(columns, np.zeros_like(columns), 1.0)


def as_quoted(book: Portfolio, factors: pd.Index) -> Revaluation:
    """Of all factors: compounded where the book holds simple returns, and otherwise summed."""
    rule, kinds = revaluation(book, factors), np.zeros(len(factors), np.int64)
    kinds[rule.columns[rule.kinds == SIMPLE]] = SIMPLE
    return rule._replace(columns=np.arange(len(kinds), dtype=np.int64), kinds=kinds)


def since_today(recipe: Recipe, rule: Revaluation, step: int, paths: range | Ints) -> Floats:
    """(path, column of the rule)."""
    size = 8 * len(paths) * len(rule.columns)
    require_memory(size, f"The moves of {len(paths):,} paths", ".risk streams the paths in blocks instead.")
    out = np.empty((len(paths), len(rule.columns)))
    for part, moves in narrowed(recipe, rule.columns).blocks(paths, len(rule.columns)):
        out[part] = at_step(revalued(moves, rule), step, part.stop - part.start)
    return out
