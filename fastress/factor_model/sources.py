"""Sources of expanded paths."""

from dataclasses import dataclass, field, replace

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.factor_model import expansion
from fastress._kernels.factor_model.expansion import Loadings
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.portfolio.pricing import Revaluation
from fastress.factor_model.loss_memory import LossMemory, books_of
from fastress.risk.blocks import Recipe, Source, aligned_empty


@dataclass(frozen=True, eq=False)
class Expansion:
    """`core` makes the drivers' moves. `names` are the factors that `fill` writes."""

    core: Recipe
    loadings: Loadings
    seed: int
    names: Ints
    _memory: LossMemory = field(default_factory=LossMemory, init=False, repr=False)  # `replace` starts a new one.

    @property
    def held_values(self) -> int:
        return self.core.factors

    def drivers(self, paths: Ints) -> Floats:
        moves = aligned_empty((len(paths), self.core.horizon, self.core.factors, LANES))
        self.core.source.fill(paths, moves)
        return moves

    def only(self, columns: Ints) -> "Expansion":
        return replace(self, names=np.unique(columns).astype(np.int64))

    def fill(self, paths: Ints, out: Floats) -> None:
        arguments = (self.loadings, self.seed, paths, self.drivers(paths), self.names, out)
        expansion.expand.launch(len(paths), *arguments, cost=self._cost(len(self.names)))

    def price(self, paths: Ints, rule: Revaluation, shorts: Floats, losses: Floats) -> None:
        books = books_of(rule, shorts)
        if self._memory.recall(books, paths, losses):
            return
        arguments = (self.loadings, self.seed, paths, self.drivers(paths), rule, shorts, losses)
        expansion.price.launch(len(paths), *arguments, cost=self._cost(len(rule.columns)))
        self._memory.keep(books, paths, losses, self.core.paths)

    def _cost(self, names: int) -> float:
        factors = len(self.loadings.core)
        return LANES * self.core.horizon * (names + factors) * (1.0 + 0.03 * factors)


@dataclass(frozen=True, eq=False)
class Repeated:
    """The first `period` paths of a source, over and over."""

    source: Source
    period: int

    def fill(self, paths: Ints, out: Floats) -> None:
        self.source.fill(paths % self.period, out)
