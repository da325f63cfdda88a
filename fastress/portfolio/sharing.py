"""Shares a function's P&L among its factors, in a way that does not depend on their order."""

import math
from collections.abc import Callable

import numpy as np

from fastress._boundary.arrays import Floats

Pnl = Callable[[Floats], Floats]

_MOST_EXACT = 8  # Shapley values take 2^factors calls.
_STAGES = 3
_VALUES_IN_A_CALL = 2**17


def shares(pnl: Pnl, moves: Floats) -> Floats:
    """parts[row, factor] of the P&L of moves[row, factor], and in a last column the P&L of no move.

    For few factors these are Shapley values: a factor's effect, averaged over all orders of switching them on. For
    more, it is the mean of its effects when it moves first and last, which is the same if factors act in pairs at most.
    Where that does not add up, the move is made in stages and each is shared so, which tends to Aumann-Shapley values.
    """
    still = pnl(np.zeros_like(moves))
    if moves.shape[1] <= _MOST_EXACT:
        return np.column_stack([_shapley(pnl, moves), still])
    parts, rest = _first_and_last(pnl, np.zeros_like(moves), moves)
    tangled = np.abs(rest) > 1e-9 * (np.abs(parts).sum(axis=1) + np.abs(still))
    parts = _with_rest(parts, rest, moves)
    if tangled.any():
        whole = moves[tangled]
        stages = (_first_and_last(pnl, whole * (k / _STAGES), whole * ((k + 1) / _STAGES)) for k in range(_STAGES))
        parts[tangled] = sum(_with_rest(*stage, whole) for stage in stages)
    return np.column_stack([parts, still])


def _shapley(pnl: Pnl, moves: Floats) -> Floats:
    count = moves.shape[1]
    subsets = np.arange(2**count)
    chosen = (subsets[:, None] >> np.arange(count) & 1).astype(bool)
    found = _switched(pnl, np.zeros_like(moves), moves, len(subsets), chosen.__getitem__)
    by_size = np.array([1.0 / (count * math.comb(count - 1, size)) for size in range(count)])
    parts = np.empty_like(moves)
    for factor in range(count):
        without = subsets[~chosen[:, factor]]
        effects = found[without | 1 << factor] - found[without]
        parts[:, factor] = (by_size[chosen[without].sum(axis=1), None] * effects).sum(axis=0)
    return parts


def _first_and_last(pnl: Pnl, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Each factor's mean effect on the way from `start` to `end`, and what these leave unexplained."""
    factors, before, after = np.arange(start.shape[1]), pnl(start), pnl(end)

    def alone(cases: slice) -> np.ndarray:
        return factors[cases, None] == factors

    first = _switched(pnl, start, end, len(factors), alone) - before
    last = after - _switched(pnl, end, start, len(factors), alone)
    parts = 0.5 * (first + last).T
    return parts, after - before - parts.sum(axis=1)


def _with_rest(parts: Floats, rest: Floats, moves: Floats) -> Floats:
    """The rest goes by the size of the parts, or where all are zero, equally to the factors that moved."""
    sizes = np.where(parts.any(axis=1, keepdims=True), np.abs(parts), moves != 0.0)
    return parts + rest[:, None] * (sizes / np.maximum(sizes.sum(axis=1, keepdims=True), np.finfo(float).tiny))


def _switched(pnl: Pnl, off: Floats, on: Floats, cases: int, chosen: Callable[[slice], np.ndarray]) -> Floats:
    """found[case, row]: the P&L with the moves of `on` where chosen(cases)[case, factor], and elsewhere of `off`."""
    found, batch = np.empty((cases, len(off))), max(1, _VALUES_IN_A_CALL // off.size)
    off, on = np.ascontiguousarray(off.T)[:, None], np.ascontiguousarray(on.T)[:, None]  # As pandas holds columns.
    for first in range(0, cases, batch):
        mixed = np.where(chosen(slice(first, first + batch)).T[:, :, None], on, off)
        found[first : first + batch] = pnl(mixed.reshape(len(mixed), -1).T).reshape(mixed.shape[1:])
    return found
