"""Books of positions, repriced in full: their losses, and the split of these by factor and by node of a tree.

`values` are revalued moves since today, as (tile, step, factor, lane), of which the first `paths` lanes count. Their
first step is step 1 + `skipped` of the path.
"""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import PACK, padded
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.memory import new_aligned
from fastress._kernels.portfolio.legs import (
    CURRENCY,
    INPUTS,
    ONE,
    Book,
    Inputs,
    fill_block,
    find_inputs,
    new_spare,
    unit_price,
)
from fastress._kernels.runtime import inline, kernel, parallel


class Targets(NamedTuple):
    """The loss of each leg is added to row first + of_leg[leg], which is one of so many `rows`."""

    of_leg: Ints
    first: int
    rows: int


@inline
def _lanes(paths: int, tile: int, width: int) -> int:
    return min(width, padded(max(paths - tile * width, 0), PACK))


@kernel
def _add_loss(today: float, amount: float, prices: Floats, exchange: Floats, out: Floats) -> None:
    for lane in range(len(prices)):
        out[lane] += today - amount * prices[lane] * exchange[lane]


@parallel
def reprice(
    first: int, last: int, book: Book, values: Floats, paths: int, skipped: int, targets: Targets, losses: Floats
) -> None:
    """losses[tile, step, row, lane] = the sum of today's value - amount * price * exchange rate over the row's legs.

    If `losses` has fewer steps than `values`, they are the last ones.
    """
    legs, height, steps, width = book.legs, len(book.rows.factor), values.shape[1], values.shape[3]
    levels = new_aligned((steps + 1) * height, width)
    inputs, prices = Inputs(np.empty(INPUTS, np.int64), np.empty(INPUTS)), new_aligned(1, width)[0]
    for tile in range(first, last):
        lanes = _lanes(paths, tile, width)
        spare = new_spare(lanes)
        for block in range(1, steps + 1):
            fill_block(book.rows, values[tile, block - 1], True, lanes, levels[block * height :])
            step = block - 1 - steps + losses.shape[1]
            if step < 0:
                continue
            out = losses[tile, step, targets.first : targets.first + targets.rows]
            out[:] = 0.0
            for leg in range(len(legs.type)):
                years = find_inputs(book, leg, block, skipped, inputs)
                unit_price(book, leg, years, levels, inputs, spare, prices[:lanes])
                exchange = levels[inputs.rows[CURRENCY]]
                _add_loss(legs.today[leg], legs.amount[leg], prices[:lanes], exchange, out[targets.of_leg[leg]])


@inline
def _shapley_weight(players: int, others: int) -> float:
    """The chance that just these `others` come before a player, in a random order."""
    weight = 1.0 / players
    for taken in range(others):
        weight *= (taken + 1) / (players - 1 - taken)
    return weight


@kernel
def _credit(losses: Floats, subset: int, factors: Ints, parts: Floats) -> None:
    """Add to parts[factor, lane] the share of each of `factors` in a leg's P&L when `subset` of them move."""
    size = 0
    for player in range(len(factors)):
        size += subset >> player & 1
    for player in range(len(factors)):
        inside = subset >> player & 1
        weight, part = (1 - 2 * inside) * _shapley_weight(len(factors), size - inside), parts[factors[player]]
        for lane in range(len(losses)):
            part[lane] = fma(weight, losses[lane], part[lane])
    for lane in range(len(losses) if subset == 0 else 0):
        parts[len(parts) - 1, lane] -= losses[lane]


@inline
def _find_players(book: Book, rows: Ints, slots: Ints, moved: Ints, factors: Ints) -> int:
    """Note which inputs follow a factor, their rows and those factors. Returns how many do."""
    count, height = 0, len(book.rows.factor)
    for slot in range(INPUTS):
        if rows[slot] % height != ONE:
            slots[count], moved[count], factors[count] = slot, rows[slot], book.rows.factor[rows[slot] % height]
            count += 1
    return count


@parallel
def share_out(first: int, last: int, book: Book, values: Floats, paths: int, skipped: int, parts: Floats) -> None:
    """parts[tile, factor, lane] = each factor's Shapley value in the P&L at the last step, summed over the legs.

    A last row is the P&L without any move. A leg reads few factors, so each subset of them can be priced.
    """
    legs, height, steps, width = book.legs, len(book.rows.factor), values.shape[1], values.shape[3]
    levels = new_aligned((steps + 1) * height, width)
    inputs, prices = Inputs(np.empty(INPUTS, np.int64), np.empty(INPUTS)), new_aligned(1, width)[0]
    slots, moved, factors = np.empty(INPUTS, np.int64), np.empty(INPUTS, np.int64), np.empty(INPUTS, np.int64)
    losses = np.empty(width)
    for tile in range(first, last):
        lanes, parts[tile] = _lanes(paths, tile, width), 0.0
        spare = new_spare(lanes)
        for block in range(steps + 1):
            fill_block(book.rows, values[tile, max(block - 1, 0)], block > 0, lanes, levels[block * height :])
        for leg in range(len(legs.type)):
            years = find_inputs(book, leg, steps, skipped, inputs)
            players = _find_players(book, inputs.rows, slots, moved, factors)
            for subset in range(1 << players):
                for player in range(players):
                    inputs.rows[slots[player]] = moved[player] if subset >> player & 1 else moved[player] % height
                unit_price(book, leg, years, levels, inputs, spare, prices[:lanes])
                losses[:lanes] = 0.0
                _add_loss(legs.today[leg], legs.amount[leg], prices[:lanes], levels[inputs.rows[CURRENCY]], losses)
                _credit(losses[:lanes], subset, factors[:players], parts[tile])


@parallel
def add_up(first: int, last: int, parents: Ints, losses: Floats) -> None:
    """Add each node of losses[tile, node, lane] to its parent, which comes before it.

    If there are twice as many rows as nodes, the second half gets the root's loss without each node.
    """
    nodes = len(parents)
    for tile in range(first, last):
        rows = losses[tile]
        for node in range(nodes - 1, 0, -1):
            parent, child = rows[parents[node]], rows[node]
            for lane in range(len(child)):
                parent[lane] += child[lane]
        for node in range(len(rows) - nodes):
            root, own, rest = rows[0], rows[node], rows[nodes + node]
            for lane in range(len(own)):
                rest[lane] = root[lane] - own[lane]
