"""Prices many portfolios in one pass over a block of paths."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.portfolio import pricing
from fastress._kernels.portfolio.pricing import Quadratics, Revaluation
from fastress.errors import InputError
from fastress.moves.levels import Kind
from fastress.portfolio.book import (
    Portfolio,
    Portfolios,
    exposure_table,
    named_portfolios,
    revaluation,
    valuation_of,
)
from fastress.portfolio.units import units_of
from fastress.portfolio.valuation import Quadratic, Repricing
from fastress.risk.blocks import Recipe, aligned_empty, untile
from fastress.risk.grouped import in_groups
from fastress.risk.wide import direct_losses, narrowed

__all__ = ["Pricer", "at_step", "revaluation", "revalued"]


def revalued(moves: Floats, rule: Revaluation) -> Floats:
    out = np.empty((*moves.shape[:2], len(rule.columns), LANES))
    pricing.revalue.launch(len(moves), moves, rule, out, cost=out[0].size)
    return out


def at_step(block: Floats, step: int, paths: int) -> Floats:
    """One step of block[tile, step, column, lane], as (path, column)."""
    rows = np.empty((paths, block.shape[2]))
    untile(block[:, step - 1], rows)
    return rows


class _Group(Protocol):
    @property
    def rule(self) -> Revaluation: ...

    def price(self, moves: Floats, paths: int, row: int, losses: Floats) -> None:
        """Write losses[tile, step, row:, lane] for moves[tile, step, factor, lane]. Only `paths` lanes are needed."""


@dataclass(frozen=True, eq=False)
class _Product:
    """Books that revalue the same factors in the same way, so that one matrix product prices them all."""

    rule: Revaluation
    books: Quadratics

    def price(self, moves: Floats, paths: int, row: int, losses: Floats) -> None:
        cost = moves[0].size * 0.3 + 0.04 * moves.shape[1] * LANES * (self.books.shorts.size + self.books.gammas.size)
        pricing.price.launch(len(moves), moves, self.rule, self.books, row, losses, cost=cost)


@dataclass(frozen=True, eq=False)
class _Repriced:
    rule: Revaluation
    valuation: Repricing

    def price(self, moves: Floats, paths: int, row: int, losses: Floats) -> None:
        self.valuation.write_losses(revalued(moves, self.rule), paths, row, losses)


def _product(rule: Revaluation, members: list[Quadratic]) -> _Product:
    """The members that have a gamma come first."""
    bent = [member for member in members if len(member.curved)]
    curved = np.unique(np.concatenate([np.empty(0, np.int64), *(member.curved for member in bent)]))
    gammas = np.zeros((len(bent), len(curved), len(curved)))
    for gamma, member in zip(gammas, bent, strict=True):
        places = np.searchsorted(curved, member.curved)
        gamma[np.ix_(places, places)] = member.curvature
    return _Product(rule, Quadratics(-np.array([member.slopes for member in members]), curved, gammas))


def _groups_of(books: list[Portfolio], factors: pd.Index) -> Iterator[tuple[list[int], _Group]]:
    """Each group, with the books whose losses it writes."""
    alike: dict[Hashable, dict[int, Quadratic]] = defaultdict(dict)
    rules = [revaluation(book, factors) for book in books]
    for index, (valuation, rule) in enumerate(zip(map(valuation_of, books), rules, strict=True)):
        if isinstance(valuation, Quadratic):
            alike[rule.key][index] = valuation
        else:
            yield [index], _Repriced(rule, valuation)
    for members in alike.values():
        order = sorted(members, key=lambda index: not len(members[index].curved))
        yield order, _product(rules[order[0]], [members[index] for index in order])


class Pricer:
    """`rows[i]` is the row of the losses that holds portfolio `names[i]`.

    `kind`, `percent` and `scale` are those of a table of exposures, for which `books` is empty.
    """

    def __init__(
        self,
        portfolios: Portfolios,
        factors: pd.Index,
        kind: Kind | None = None,
        percent: bool = False,
        scale: float | None = None,
    ) -> None:
        portfolios = as_pandas(portfolios)
        self.single = isinstance(portfolios, Portfolio)
        self.books: list[Portfolio] = []
        self._groups: list[tuple[int, _Group]] = []
        if isinstance(portfolios, pd.DataFrame):
            self.names, exposures, columns = exposure_table(portfolios, factors)
            units = units_of("difference" if kind is None else kind, factors[columns], percent, scale)
            exposures *= -units.weights
            table = Quadratics(exposures, np.empty(0, np.int64), np.empty((0, 0, 0)))
            self._groups.append((0, _Product(Revaluation(columns, units.kinds, units.unit), table)))
            self.rows = np.arange(len(self.names))
            return
        if kind is not None or percent or scale is not None:
            raise InputError("kind, percent and scale are for a table of exposures. A Portfolio has its own.")
        self.names, self.books = named_portfolios(portfolios)
        order: list[int] = []
        for members, group in _groups_of(self.books, factors):
            self._groups.append((len(order), group))
            order += members
        self.rows = np.argsort(order)

    @property
    def linear(self) -> tuple[Revaluation, Floats] | None:
        """The revaluation and minus the exposures, if one matrix product prices all the portfolios."""
        group = self._groups[0][1]
        if len(self._groups) > 1 or not isinstance(group, _Product) or len(group.books.gammas):
            return None
        return group.rule, group.books.shorts

    def losses(
        self, recipe: Recipe, paths: range | Ints, task: str | None = None, separate_steps: bool = False
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield a slice of `paths` and losses[tile, step, row, lane]. `separate_steps` starts afresh at each step."""
        price = partial(self._losses_as_ordered, recipe, separate_steps=separate_steps)
        return in_groups(price, recipe, len(self.rows), paths, task)

    def _losses_as_ordered(
        self, recipe: Recipe, paths: range | Ints, task: str | None, separate_steps: bool
    ) -> Iterator[tuple[slice, Floats]]:
        if not separate_steps and (direct := direct_losses(recipe, self.linear, paths, task)) is not None:
            yield from direct
            return
        buffer, read = None, np.zeros(recipe.factors, bool)
        for _, group in self._groups:
            read[group.rule.columns] = True
        for part, moves in narrowed(recipe, np.flatnonzero(read)).blocks(paths, len(self.rows), task):
            if buffer is None:
                buffer = aligned_empty((len(moves), recipe.horizon, len(self.rows), LANES))
            losses = buffer[: len(moves)]
            steps, needed = (1, moves[..., 0, :].size) if separate_steps else (recipe.horizon, part.stop - part.start)
            tiles, out = moves.reshape(-1, steps, *moves.shape[2:]), losses.reshape(-1, steps, *losses.shape[2:])
            for row, group in self._groups:
                group.price(tiles, needed, row, out)
            yield part, losses
