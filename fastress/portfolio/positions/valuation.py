"""A book of positions as a valuation: repriced in full by the kernels."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import label_text
from fastress._kernels.numerics.lanes import LANES, PACK, round_up
from fastress._kernels.portfolio import repricing
from fastress._kernels.portfolio.legs import GRID, HOLDING, ONE, Book
from fastress._kernels.portfolio.repricing import Targets
from fastress.errors import DataWarning, warn
from fastress.moves.sample import is_other_pace
from fastress.portfolio.positions.cells import cells_of, row_text
from fastress.portfolio.positions.grids import Reach
from fastress.portfolio.positions.instruments import legs_of
from fastress.portfolio.positions.market import Market
from fastress.portfolio.positions.tree import Tree

_LEG_NANOSECONDS = 2.0
_BEYOND = 0.05  # The share of a tail that may lie beyond a grid unremarked.


def _tiled(values: Floats) -> Floats:
    """values[row, step, factor] as tiles, which are narrow if the rows are few."""
    width = min(LANES, round_up(len(values), PACK))
    whole = np.zeros((round_up(len(values), width), *values.shape[1:]))
    whole[: len(values)] = values
    return np.moveaxis(whole.reshape(-1, width, *values.shape[1:]), 1, -1).copy()


def _untiled(tiles: Floats, rows: int) -> Floats:
    return tiles.swapaxes(1, 2).reshape(-1, tiles.shape[1])[:rows]


@dataclass(frozen=True, eq=False)
class Positions:
    follows_path: ClassVar[bool] = True
    table: pd.DataFrame
    factors: pd.Index
    kinds: Ints
    book: Book
    owners: Ints  # The position of each leg.
    users: Ints  # A position that reads each factor.
    reach: Reach

    @property
    def style(self) -> str:
        return f"{len(self.table):,} position{'s' * (len(self.table) > 1)}"

    @property
    def values(self) -> Floats:
        return np.bincount(self.owners, self.book.legs.today, len(self.table)).astype(float)

    @property
    def is_plain(self) -> bool:
        """Whether all are holdings in the home currency, so that `slopes` price them exactly."""
        return bool((self.book.legs.type == HOLDING).all() and (self.book.legs.currency == ONE).all())

    @property
    def slopes(self) -> Floats:
        legs, rows = self.book.legs, self.book.rows
        if self.is_plain:
            held = legs.amount * rows.gain[legs.underlying]
            return np.bincount(rows.factor[legs.underlying], held, len(self.kinds)).astype(float)
        bump = np.empty(len(self.kinds))
        bump[rows.factor[1:]] = 1e-6 * np.maximum(np.abs(rows.today[1:] / rows.gain[1:]), 0.01)
        up, down = self.split(np.array([[bump], [-bump]]), 0)[:, :-1]
        return (up - down) / (2.0 * bump)

    def at_pace(self, step_years: float) -> "Positions":
        return replace(self, book=self.book._replace(step_years=float(step_years)))

    def warn_of_pace(self, steps_per_year: float) -> None:
        """`steps_per_year` is that of the moves."""
        years, ratio = self.book.legs.years, self.book.step_years * steps_per_year
        if ratio and is_other_pace(ratio) and (np.isfinite(years) & (years > 0.0)).any():
            warn(
                f"The positions age at another pace than the moves: by {1.0 / self.book.step_years:.4g} steps a year,"
                f" where the dates show {steps_per_year:.4g}. Pass steps_per_year={steps_per_year:.4g}.",
                DataWarning,
            )

    def pnl(self, values: Floats, step: int) -> Floats:
        return self._pnl_of_rows(values, step, np.zeros_like(self.owners), 1)[:, 0]

    def pnl_by_node(self, values: Floats, step: int, tree: Tree) -> Floats:
        """pnl[row, node]."""
        tiles = _tiled(values)
        losses = np.empty((len(tiles), 1, len(tree.parents), tiles.shape[-1]))
        self.write_node_losses(tiles, len(values), step, tree, losses)
        return 0.0 - _untiled(losses[:, 0], len(values))

    def split(self, values: Floats, step: int) -> Floats:
        tiles = _tiled(values)
        parts = np.empty((len(tiles), len(self.kinds) + 1, tiles.shape[-1]))
        arguments = (self.book, tiles, len(values), int(step) - values.shape[1], parts)
        repricing.share_out.launch(len(tiles), *arguments, cost=8.0 * self._cost(tiles))
        return _untiled(parts, len(values))

    def write_losses(self, values: Floats, paths: int, row: int, losses: Floats) -> None:
        self._reprice(values, paths, values.shape[1], Targets(np.zeros_like(self.owners), row, 1), losses)

    def write_node_losses(self, tiles: Floats, paths: int, step: int, tree: Tree, losses: Floats) -> None:
        """losses[tile, 0, node, lane] at `step`, which ends `tiles`. Any further rows get the rest of the book."""
        self._reprice(tiles, paths, step, Targets(tree.leaves[self.owners], 0, len(tree.parents)), losses)
        repricing.add_up.launch(len(tiles), tree.parents, losses[:, 0], cost=0.5 * losses[0].size)

    @property
    def laddered(self) -> Ints:
        """The factor of each ladder of each grid."""
        return self.book.rows.factor[self.reach.row]

    def warn_beyond_grids(self, values: Floats, weights: Floats) -> None:
        """values[row, ladder] are the moves of the `laddered` factors in the scenarios that make a figure."""
        rows, reach, slack = self.book.rows, self.reach, 1e-9 * (self.reach.highest - self.reach.lowest)
        levels = rows.today[reach.row] + rows.gain[reach.row] * values
        beyond = (levels < reach.lowest - slack) | (levels > reach.highest + slack)
        shares = np.einsum("p,pl->l", weights / weights.sum(), beyond)
        if count := len(set(reach.position[shares > _BEYOND])):
            worst = int(shares.argmax())
            warn(
                f"A grid is too narrow: {f'{shares[worst]:.0%} of the tail' if len(values) > 1 else 'the scenario'}"
                f" lies beyond that of {row_text(self.table, reach.position[worst])} of the positions, in"
                f" {label_text(self.factors[self.laddered[worst]])}{f' (and of {count - 1:,} more)' * (count > 1)}."
                " There its P&L is continued in a straight line. Widen the ladder.",
                DataWarning,
            )

    def _cost(self, tiles: Floats) -> float:
        return _LEG_NANOSECONDS * len(self.owners) * tiles.shape[-1] + 0.5 * tiles[0].size

    def _reprice(self, tiles: Floats, paths: int, step: int, targets: Targets, losses: Floats) -> None:
        arguments = (self.book, tiles, int(paths), int(step) - tiles.shape[1], targets, losses)
        repricing.reprice.launch(len(tiles), *arguments, cost=losses.shape[1] * self._cost(tiles))

    def _pnl_of_rows(self, values: Floats, step: int, of_leg: Ints, count: int) -> Floats:
        tiles = _tiled(values)
        losses = np.empty((len(tiles), 1, count, tiles.shape[-1]))
        self._reprice(tiles, len(values), step, Targets(of_leg, 0, count), losses)
        return 0.0 - _untiled(losses[:, 0], len(values))

    def valued(self) -> "Positions":
        """With each leg's value today, by the code that reprices it, so that no move gives a P&L of exactly zero."""
        legs = self.book.legs
        worth = self._pnl_of_rows(np.zeros((1, 1, len(self.kinds))), 0, np.arange(len(legs.type)), len(legs.type))[0]
        return replace(self, book=self.book._replace(legs=legs._replace(today=np.where(legs.type == GRID, 0.0, worth))))


def read_book(
    table: pd.DataFrame, market: Market, as_of: np.datetime64, grids: Any, step_years: float, scale: float
) -> Positions:
    owners, legs, packed, reach = legs_of(cells_of(table), market, as_of, grids)
    factors, rows, curves = market.packed()
    book = Book(legs._replace(amount=scale * legs.amount), rows, curves, packed, step_years)
    users, kinds = np.fromiter(market.users.values(), np.int64), market.units(factors).kinds
    return Positions(table, factors, kinds, book, owners, users, reach).valued()
