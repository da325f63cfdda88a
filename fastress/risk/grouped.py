"""Prices paths in the order in which their source makes them most cheaply, and hands the losses on in path order."""

from collections.abc import Callable, Iterator
from typing import Protocol, runtime_checkable

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES, round_up
from fastress._running.execution import report_progress
from fastress.risk.blocks import Recipe

Blocks = Iterator[tuple[slice, Floats]]
_MOST_LOSSES, _MOST_PATHS = 2**23, 2**18  # Held back at a time.


@runtime_checkable
class GroupedSource(Protocol):
    @property
    def has_groups(self) -> bool:
        """Whether paths of one group are cheaper side by side. Their moves are the same in any order."""

    def groups(self, paths: Ints) -> Ints:
        """The group of each of paths[tile, lane]."""


def in_groups(
    price: Callable[[range | Ints, str | None], Blocks],
    recipe: Recipe,
    rows: int,
    paths: range | Ints,
    task: str | None,
) -> Blocks:
    """What `price(paths, task)` yields: slices of `paths`, each with its losses[tile, step, row, lane]."""
    source, size = recipe.source, min(_MOST_PATHS, _MOST_LOSSES // (recipe.horizon * rows)) // LANES * LANES
    if not (isinstance(source, GroupedSource) and source.has_groups and min(size, len(paths)) > LANES):
        yield from price(paths, task)
        return
    for first in range(0, len(paths), size):
        part = paths[first : first + size]
        ids = np.arange(part.start, part.stop, dtype=np.int64) if isinstance(part, range) else part
        tiles = np.resize(ids, round_up(len(ids), LANES)).reshape(-1, LANES)
        order = np.argsort(source.groups(tiles).ravel()[: len(ids)], kind="stable")
        losses = np.zeros((len(tiles), recipe.horizon, rows, LANES))
        for done, block in price(ids[order], None):
            tile, lane = np.divmod(order[done], LANES)
            losses[tile, :, :, lane] = np.moveaxis(block, -1, 1).reshape(-1, recipe.horizon, rows)[: len(tile)]
            if task is not None:
                report_progress(task, first + done.stop, len(paths))
        yield slice(first, first + len(ids)), losses
