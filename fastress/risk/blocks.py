"""Paths in blocks of tiles: the form in which scenarios are made and consumed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.limits import require_memory
from fastress._kernels.numerics import tiles as tile_kernels
from fastress._kernels.numerics.lanes import LANES, round_up
from fastress._kernels.runtime.threads import thread_count
from fastress._running.execution import report_progress

# Large enough that launches cost little, small enough to stay in the CPU's cache.
BYTES_PER_THREAD = 2 * 2**20


class Source(Protocol):
    def fill(self, paths: Ints, out: Floats) -> None:
        """Write out[tile, step, factor, lane], the moves of path paths[tile, lane]. They depend on nothing else."""


@dataclass(frozen=True, eq=False)
class Stored:
    """Paths held in memory as rows[path, step, factor]. With one step to a row, a path runs on into the next rows."""

    rows: Floats

    def fill(self, paths: Ints, out: Floats) -> None:
        tile_kernels.gather.launch(len(paths), self.rows, paths, out, cost=out[0].size)


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that is needed to make any path again, anywhere."""

    source: Source
    paths: int
    horizon: int
    factors: int

    def tile_ids(self, paths: range | Ints, width: int, task: str | None) -> Iterator[tuple[slice, Ints]]:
        """Cut `paths` into blocks of tiles with `width` values a step. The last tile repeats the last path."""
        tile_bytes = 8 * LANES * self.horizon * width
        threads = thread_count()
        size = LANES * threads * max(1, BYTES_PER_THREAD // tile_bytes, min(4, 8 * BYTES_PER_THREAD // tile_bytes))
        require_memory(
            threads * tile_bytes,
            f"A block of {threads * LANES:,} paths x {self.horizon:,} steps x {width:,} factors and portfolios",
            "Use a shorter horizon, fewer portfolios at a time, or fewer threads.",
        )
        for first in range(0, len(paths), size):
            part = paths[first : first + size]
            padded = round_up(len(part), LANES)
            if isinstance(part, range):
                ids = np.arange(part.start, part.start + padded, dtype=np.int64)
            else:
                ids = np.resize(part, padded)
            ids[len(part) :] = part[-1]
            yield slice(first, first + len(part)), ids.reshape(-1, LANES)
            if task is not None:
                report_progress(task, first + len(part), len(paths))

    def blocks(self, paths: range | Ints, extra: int = 0, task: str | None = None) -> Iterator[tuple[slice, Floats]]:
        """Yield a slice of `paths` and its moves, in a buffer that is used again for the next block.

        `extra` is how many values the consumer holds for each path and step.
        """
        buffer = None
        for part, ids in self.tile_ids(paths, self.factors + extra, task):
            if buffer is None:
                buffer = aligned_empty((len(ids), self.horizon, self.factors, LANES))
            self.source.fill(ids, buffer[: len(ids)])
            yield part, buffer[: len(ids)]

    def collect(self, paths: range | Ints, task: str | None = None) -> Floats:
        """The moves of `paths` as (path, step, factor)."""
        cube = np.empty((len(paths), self.horizon, self.factors))
        for part, moves in self.blocks(paths, task=task):
            untile(moves, cube[part])
        return cube


def aligned_empty(shape: tuple[int, ...]) -> Floats:
    """An array that starts on a cache line, so that no vector load or store straddles two."""
    size = int(np.prod(shape))
    memory = np.empty(size + 8)
    start = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[start : start + size].reshape(shape)


def untile(block: Floats, out: Floats) -> None:
    """Copy block[tile, ..., lane] to the contiguous out[path, ...]."""
    flat = np.ascontiguousarray(block).reshape(len(block), -1, LANES)
    tile_kernels.scatter.launch(len(block), flat, out.reshape(len(out), -1), cost=flat[0].size)
