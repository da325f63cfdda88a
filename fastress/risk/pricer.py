"""Prices many portfolios in one pass over a block of paths."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.portfolio import pricing
from fastress._kernels.portfolio.pricing import Revaluation
from fastress.moves.levels import KINDS
from fastress.portfolio.book import Portfolio, Portfolios, exposure_table, named_portfolios
from fastress.risk.blocks import Recipe, aligned_empty, untile


def revaluation(book: Portfolio, factors: pd.Index) -> Revaluation:
    kinds = np.array([KINDS.index(kind) for kind in book.kind.to_numpy()], dtype=np.int64)
    if book.function is not None:
        kinds[kinds == pricing.LOG] = pricing.DIFFERENCE  # The function does its own revaluing.
    return Revaluation(book._columns(factors), kinds, book._unit)


def revalued(moves: Floats, rule: Revaluation) -> Floats:
    out = np.empty((*moves.shape[:2], len(rule.columns), LANES))
    pricing.revalue.launch(len(moves), moves, rule, out, cost=out[0].size)
    return out


def at_step(block: Floats, step: int, paths: int) -> Floats:
    """One step of block[tile, step, column, lane], as (path, column)."""
    rows = np.empty((paths, block.shape[2]))
    untile(block[:, step - 1], rows)
    return rows


@dataclass(frozen=True, eq=False)
class _Quadratics:
    """Books that revalue the same factors in the same way, so that one matrix product prices them all."""

    rule: Revaluation
    shorts: Floats
    gammas: Floats

    def price(self, moves: Floats, row: int, losses: Floats) -> None:
        cost = moves[0].size * (0.3 + 0.04 * (len(self.shorts) + self.gammas.shape[0] * self.gammas.shape[1]))
        pricing.price.launch(len(moves), moves, self.rule, self.shorts, self.gammas, row, losses, cost=cost)


@dataclass(frozen=True, eq=False)
class _Function:
    rule: Revaluation
    book: Portfolio

    def price(self, moves: Floats, row: int, losses: Floats) -> None:
        values = revalued(moves, self.rule)
        for step in range(1, moves.shape[1] + 1):
            pnl = self.book._value(at_step(values, step, len(moves) * LANES), step)
            losses[:, step - 1, row] = -pnl.reshape(-1, LANES)


def _quadratics(rule: Revaluation, exposures: Floats, gammas: list[Floats]) -> _Quadratics:
    size = len(rule.columns)
    return _Quadratics(rule, np.ascontiguousarray(-exposures), np.array(gammas).reshape(len(gammas), size, size))


class Pricer:
    """`rows[i]` is the row of the losses that holds portfolio `names[i]`."""

    def __init__(self, portfolios: Portfolios, factors: pd.Index) -> None:
        self.single = isinstance(portfolios, Portfolio)
        self._groups: list[tuple[int, _Quadratics | _Function]] = []
        if isinstance(portfolios, pd.DataFrame):
            self.names, exposures, columns = exposure_table(portfolios, factors)
            self._groups.append((0, _quadratics(Revaluation(columns, np.zeros_like(columns), 1.0), exposures, [])))
            self.rows = np.arange(len(self.names))
            return
        self.names, books = named_portfolios(portfolios)
        rules = [revaluation(book, factors) for book in books]
        alike = defaultdict(list)
        for index, (book, rule) in enumerate(zip(books, rules, strict=True)):
            alike[index if book.function else (rule.columns.tobytes(), rule.kinds.tobytes(), rule.unit)].append(index)
        order: list[int] = []
        for members in alike.values():
            members.sort(key=lambda index: books[index].gamma is None)
            book, rule = books[members[0]], rules[members[0]]
            exposures = np.array([books[index].exposures.to_numpy() for index in members])
            gammas = [gamma.to_numpy() for index in members if (gamma := books[index].gamma) is not None]
            group = _Function(rule, book) if book.function else _quadratics(rule, exposures, gammas)
            self._groups.append((len(order), group))
            order += members
        self.rows = np.argsort(order)

    @property
    def linear(self) -> tuple[Revaluation, Floats] | None:
        """The revaluation and minus the exposures, if one matrix product prices all the portfolios."""
        group = self._groups[0][1]
        if len(self._groups) > 1 or not isinstance(group, _Quadratics) or len(group.gammas):
            return None
        return group.rule, group.shorts

    def losses(
        self, recipe: Recipe, paths: range | Ints, task: str | None = None, separate_steps: bool = False
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield a slice of `paths` and losses[tile, step, row, lane]. `separate_steps` starts afresh at each step."""
        buffer = None
        for part, moves in recipe.blocks(paths, len(self.rows), task):
            if buffer is None:
                buffer = aligned_empty((len(moves), recipe.horizon, len(self.rows), LANES))
            losses = buffer[: len(moves)]
            steps = 1 if separate_steps else recipe.horizon
            for row, group in self._groups:
                group.price(
                    moves.reshape(-1, steps, *moves.shape[2:]), row, losses.reshape(-1, steps, *losses.shape[2:])
                )
            yield part, losses
