"""Risk and P&L for each node of a book's tree of reporting levels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import require_finite
from fastress._boundary.limits import require_memory
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.portfolio.pricing import Revaluation
from fastress.portfolio.book import Portfolio, as_portfolio, require_positions, revaluation
from fastress.portfolio.positions.tree import Tree, tree_of
from fastress.portfolio.positions.valuation import Positions
from fastress.risk.blocks import Recipe
from fastress.risk.doubts import Verdict, judge_tails
from fastress.risk.explain import Tail, measure_with_tail, tail_runs
from fastress.risk.pricer import Pricer, revalued
from fastress.risk.tails import Weights
from fastress.risk.wide import narrowed


@dataclass(frozen=True, eq=False)
class _NodeLosses:
    """A source of one step, whose "factors" are the nodes' losses and then, if there is room, those of the rest."""

    scenarios: Recipe
    rule: Revaluation
    held: Positions
    tree: Tree
    step: int

    def fill(self, paths: Ints, out: Floats) -> None:
        wanted = paths.ravel()
        for part, moves in self.scenarios.blocks(wanted, len(self.rule.columns)):
            values = np.ascontiguousarray(revalued(moves, self.rule)[:, : self.step])
            needed = min(part.stop - part.start, self.scenarios.paths)  # A replay is one path, and not a whole tile.
            self.held.write_node_losses(values, needed, self.step, self.tree, out[part.start // LANES :][: len(moves)])

    def recipe(self, rows_per_node: int) -> Recipe:
        return Recipe(self, self.scenarios.paths, 1, rows_per_node * len(self.tree.parents))


class _AsTheyAre(Pricer):
    """Takes a recipe's moves for losses."""

    def __init__(self, names: pd.Index) -> None:
        self.single, self.books, self.names, self.rows = False, [], names, np.arange(len(names))

    @property
    def linear(self) -> None:
        return None

    def losses(
        self, recipe: Recipe, paths: range | Ints, task: str | None = None, separate_steps: bool = False
    ) -> Iterator[tuple[slice, Floats]]:
        return recipe.blocks(paths, task=task)


class _Silent(Verdict):
    """Errors that mean nothing still become NaN, but it is the whole book's figures that are warned of."""

    def doubt(self, *arguments: Any, **options: Any) -> None:
        pass


class Breakdown(NamedTuple):
    table: pd.DataFrame
    tail: Tail  # Of the whole book.


def _node_losses(recipe: Recipe, factors: pd.Index, book: Portfolio, by: Any, step: int, what: str) -> _NodeLosses:
    held = require_positions(as_portfolio(book), what)
    rule = revaluation(book, factors)
    return _NodeLosses(narrowed(recipe, rule.columns), rule, held, tree_of(held.table, by), step)


def breakdown(
    recipe: Recipe, factors: pd.Index, book: Portfolio, by: Any, weights: Weights, confidence: float, step: int
) -> Breakdown:
    """One pass measures each node and the book without it. Then the paths of the book's tail are made again."""
    source = _node_losses(recipe, factors, book, by, step, "breakdown")
    tree, nodes = source.tree, len(source.tree.parents)
    pricer = _AsTheyAre(pd.Index([*tree.labels, *tree.labels], tupleize_cols=False))
    summary, tail = measure_with_tail(source.recipe(2), pricer, weights, confidence, 1)
    judge_tails(_Silent(summary[:, None, None], np.array([confidence]), None), 1.0 / weights.squared, False)
    parts = np.zeros((2, nodes))
    for paths, shares in tail_runs(tail, nodes):
        parts += np.einsum("wp,pn->wn", shares, source.recipe(1).collect(paths)[:, 0])
    (var, es, var_error, es_error), rest = summary[:nodes, :4].T, summary[nodes:]
    columns = {
        "var": var,
        "es": es,
        "var_contribution": parts[0],
        "es_contribution": parts[1],
        "var_change": rest[:, 0] - var[0],
        "es_change": rest[:, 1] - es[0],
        "var_std_error": var_error,
        "es_std_error": es_error,
        "value": tree.totals(source.held.values),
        "depth": tree.depths,
    }
    return Breakdown(pd.DataFrame(columns, tree.labels), tail)


def pnl_by_level(
    recipe: Recipe, factors: pd.Index, book: Portfolio, by: Any, paths: pd.Index, step: int
) -> pd.DataFrame:
    source = _node_losses(recipe, factors, book, by, step, "pnl_by_level")
    size = 8 * len(paths) * len(source.tree.parents)
    require_memory(size, f"The P&L of {len(paths):,} paths by node", ".breakdown streams it instead.")
    pnl = source.recipe(1).collect(range(len(paths)), "Pricing scenarios")[:, 0]
    require_finite(pnl, "The P&L figures", paths)
    return pd.DataFrame(np.subtract(0.0, pnl, out=pnl).T, source.tree.labels, paths, copy=False)
