"""The coordinates in which a law is searched, and a portfolio's loss in them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.distributions import scores_to_moves
from fastress._kernels.distributions.meta_t import MetaLaw
from fastress._kernels.numerics.student import ETA

_NUDGE = 1e-4  # Of a factor's scale: large enough for a pricer's rounding, and small enough to find a kink.
_VALUES_AT_ONCE = 2**21
TYPICAL_RADIUS = 5.0  # Of a stress scenario.


def dots(left: Floats, right: Floats) -> Floats:
    return np.einsum("ij,ij->i", left, right)


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(dots(vectors, vectors))


@dataclass(frozen=True, eq=False)
class Loss:
    """`of(moves[point, held factor])` is each point's loss, or NaN where the book has no price.

    `columns` are the held factors among the law's. `linear` is the loss per unit of each move, if it is constant.
    """

    of: Callable[[Floats], Floats]
    columns: Ints
    linear: Floats | None = None

    def slopes(self, moves: Floats, scale: Floats) -> Floats:
        """By central differences, since those also point across a jump."""
        if self.linear is not None:
            return np.broadcast_to(self.linear, moves.shape)
        size, slopes = len(scale), np.empty(moves.shape)
        nudges, batch = np.diag(_NUDGE * scale), max(1, _VALUES_AT_ONCE // (2 * size * size))
        for first in range(0, len(moves), batch):
            nudged = moves[first : first + batch, None] + np.concatenate([nudges, -nudges])
            up, down = self.of(nudged.reshape(-1, size)).reshape(-1, 2, size).swapaxes(0, 1)
            slopes[first : first + batch] = (up - down) / (2.0 * _NUDGE * scale)
        return slopes


class Local(NamedTuple):
    """A law about some points u. Each array has a row for each."""

    cost: Floats  # How far the log density lies below that of the centre.
    moves: Floats  # Of all factors.
    rates: Floats  # d move / d score
    weight: Floats  # The cost's gradient is weight u - bends @ loadings.
    bends: Floats | None


class Chart:
    """Points u, in which the law, or a meta-t's copula, is spherical. Their scores are y = loadings @ u.

    The held factors depend on the first len(held) coordinates alone. An elliptical law needs no others: the rest of
    its factors are densest at their conditional mean. `meta` has the margins of a meta-t.
    """

    def __init__(
        self, location: Floats, scale: Floats, correlation: Floats, df: float, held: Ints, meta: MetaLaw | None = None
    ) -> None:
        self.location, self.scale, self.df, self.held, self.meta = location, scale, df, held, meta
        self._free = held if meta is None else np.r_[held, np.setdiff1d(np.arange(len(scale)), held)]
        self._root = np.linalg.cholesky(correlation[np.ix_(self._free, self._free)])
        self.loadings = linalg.solve_triangular(self._root, correlation[self._free], lower=True, check_finite=False).T
        self.loadings[self._free] = self._root
        self.size, self.held_loadings = len(self._free), self._root[: len(held)]
        self._held_maps = None if meta is None else np.ascontiguousarray(meta.margin_to_student[:, held])

    def held_moves(self, scores: Floats) -> Floats:
        """From scores[point, held factor], which are used up."""
        moves = self._to_margins(scores, self._held_maps)
        moves *= self.scale[self.held]
        moves += self.location[self.held]
        return moves

    def points_of(self, moves: Floats) -> Floats:
        """The u of moves[point, factor]. Under an elliptical law, only the held factors count."""
        scores = np.ascontiguousarray((moves - self.location) / self.scale)
        if self.meta is not None:
            scores_to_moves.to_scores.launch(len(scores), self.meta, scores, cost=10.0 * scores.shape[1])
        return linalg.solve_triangular(self._root, scores[:, self._free].T, lower=True, check_finite=False).T

    def at(self, points: Floats, scores: Floats | None = None) -> Local:
        """cost = (df + factors) log(1 + u'u / df) / 2 - the sum of log(dy / dx), less its value at the centre."""
        scores, squares = points @ self.loadings.T if scores is None else scores, dots(points, points)
        if math.isfinite(self.df):
            power = self.df + len(self.scale)
            cost, weight = 0.5 * power * np.log1p(squares / self.df), power / (self.df + squares)
        else:
            cost, weight = 0.5 * squares, np.ones(len(points))
        if self.meta is None:
            rates = np.broadcast_to(self.scale, scores.shape)
            return Local(cost, self.location + self.scale * scores, rates, weight, None)
        scores = np.ascontiguousarray(scores)
        standard = self._to_margins(scores.copy(), self.meta.margin_to_student)
        log_slopes, rates, bends = np.empty(len(points)), np.empty(scores.shape), np.empty(scores.shape)
        scores_to_moves.stretches.launch(
            len(points), self.meta, scores, standard, log_slopes, rates, bends, cost=6.0 * len(self.scale)
        )
        cost = np.where(np.abs(standard).max(axis=1, initial=0.0) < 1e100, cost - log_slopes, np.inf)
        return Local(
            cost + self.meta.peaks.sum(), self.location + self.scale * standard, rates * self.scale, weight, bends
        )

    def steered(self, slopes: Floats) -> Floats:
        """The directions in which a meta-t gains most along slopes[row, u] for its cost, some way from the centre.

        Margins that are heavier than the copula are also more peaked, which holds back the factors that would follow.
        """
        assert self.meta is not None
        eta = 1.0 / self.df
        peakedness = (1.0 + self.meta.margin_to_normal[ETA]) * np.exp(-2.0 * self.meta.peaks) - (1.0 + eta)
        weight = (1.0 + eta * len(self.scale)) / (1.0 + eta * TYPICAL_RADIUS**2)
        curvature = weight * np.eye(self.size) + (self.loadings.T * np.maximum(peakedness, 0.0)) @ self.loadings
        return linalg.cho_solve(linalg.cho_factor(curvature), slopes.T, check_finite=False).T

    def cost_gradient(self, points: Floats, local: Local) -> Floats:
        radial = local.weight[:, None] * points
        return radial if local.bends is None else radial - local.bends @ self.loadings

    def loss_gradient(self, loss: Loss, local: Local) -> Floats:
        slopes = loss.slopes(local.moves[:, self.held], self.scale[self.held])
        return (slopes * local.rates[:, self.held]) @ self.held_loadings

    def _to_margins(self, scores: Floats, maps: Floats | None) -> Floats:
        if self.meta is not None:
            scores = np.ascontiguousarray(scores)
            cost = 10.0 * scores.shape[1]
            scores_to_moves.to_margins.launch(len(scores), self.meta.copula_to_normal, maps, scores, cost=cost)
        return scores


def rows_of(local: Local, rows: Ints) -> Local:
    return Local(*(None if part is None else part[rows] for part in local))  # type: ignore[arg-type]
