"""Paths from tilted drivers, and their weights."""

from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES, round_up
from fastress._kernels.risk import tilting
from fastress._kernels.risk.tilting import Tilt
from fastress._running import cluster
from fastress._running.execution import current_settings
from fastress.risk.blocks import Recipe, Source, aligned_empty
from fastress.risk.drivers import Driven

_TASK = "Weighing paths"
_WORKER_DRIVERS = 2**27


@dataclass(frozen=True, eq=False)
class Focused:
    """`inner` is the plain source, and `driven` makes its law from the drivers."""

    inner: Source
    driven: Driven
    tilt: Tilt
    seed: int

    def drivers(self, paths: Ints) -> Floats:
        """(tile, driver, lane)."""
        out = aligned_empty((len(paths), 1, len(self.tilt.steps), LANES))
        tilting.tilted_drivers.launch(len(paths), self.tilt, self.seed, paths, out, cost=3.0 * out[0].size)
        return out[:, 0]

    def fill(self, paths: Ints, out: Floats, *records: Any) -> None:
        self.driven.fill_from(self.drivers(paths), paths, out, *records)

    def ratios(self, paths: range, task: str | None = None) -> Floats:
        """The law's density over that of the tilt at the drivers of each path."""
        out = np.empty((round_up(len(paths), LANES) // LANES, LANES))
        arguments = (self.tilt, self.seed, paths.start, out)
        tilting.likelihood_ratios.launch(
            len(out), *arguments, cost=LANES * (15.0 + 4.0 * len(self.tilt.steps)), task=task
        )
        return out.ravel()[: len(paths)]


def probabilities_of(source: Focused, paths: int) -> Floats:
    """The ratios w, made to sum to one as w (1 + b w). Dividing by their sum would put its noise into the tail."""
    if current_settings().client is None:
        ratios = source.ratios(range(paths), task=_TASK)
    else:
        size = round_up(max(1, min(2**22, _WORKER_DRIVERS // len(source.tilt.steps))), LANES)
        pieces = [range(first, min(first + size, paths)) for first in range(0, paths, size)]
        ratios = np.concatenate(list(cluster.spread(Focused.ratios, source, pieces, _TASK)))
    ratios *= 1.0 / paths
    squares = np.square(ratios)
    squares *= (1.0 - ratios.sum()) / squares.sum()
    return np.add(ratios, squares, out=ratios)


@runtime_checkable
class Layered(Protocol):
    """A frozen dataclass that makes its moves from those of `core`, path by path."""

    @property
    def core(self) -> Recipe: ...


def innermost(recipe: Recipe) -> Recipe:
    return innermost(recipe.source.core) if isinstance(recipe.source, Layered) else recipe


def with_innermost(recipe: Recipe, source: Source) -> Recipe:
    if isinstance(layered := recipe.source, Layered):
        outer: Any = layered
        source = replace(outer, core=with_innermost(layered.core, source))
    return replace(recipe, source=source)
