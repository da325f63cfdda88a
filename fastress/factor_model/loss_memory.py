"""Keeps the losses that an expansion last priced, since each costs a move of every name."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._kernels.portfolio.pricing import Revaluation

MOST_VALUES = 2**22  # 32 MB. Books that do not fit are priced afresh.


@dataclass(frozen=True, eq=False)
class _Kept:
    places: dict[Hashable, int]  # Of each book in `losses`.
    losses: Floats  # (path, step, book)
    known: Bools  # (path,)


def books_of(rule: Revaluation, shorts: Floats) -> list[Hashable]:
    """All that decides each book's loss on a path."""
    revaluation = rule.key
    return [(revaluation, row.tobytes()) for row in shorts]


class LossMemory:
    """A loss depends on its path and its book alone, so one that is recalled has the bits of one that is priced.

    Threads may share it: they write the same values, and mark a path only once it is written.
    """

    def __init__(self) -> None:
        self._kept: _Kept | None = None

    def __reduce__(self) -> tuple[type["LossMemory"], tuple[()]]:
        """A copy starts empty, so that no loss travels to a worker."""
        return LossMemory, ()

    def recall(self, books: list[Hashable], paths: Ints, losses: Floats) -> bool:
        """Fill losses[tile, step, book, lane] for paths[tile, lane], if all are known."""
        kept = self._kept
        if kept is None or not all(book in kept.places for book in books):
            return False
        if paths.max() >= len(kept.known) or not kept.known[paths].all():
            return False
        losses[:] = np.moveaxis(kept.losses[paths][..., [kept.places[book] for book in books]], 1, -1)
        return True

    def keep(self, books: list[Hashable], paths: Ints, losses: Floats, path_count: int) -> None:
        """As many of the first books as fit, in place of any others."""
        kept, steps = self._kept, losses.shape[1]
        books = books[: MOST_VALUES // (path_count * steps)]
        if not books or paths.max() >= path_count:
            return
        places = {book: place for place, book in enumerate(books)}
        if kept is None or kept.places != places:
            kept = self._kept = _Kept(places, np.empty((path_count, steps, len(books))), np.zeros(path_count, bool))
        kept.losses[paths] = np.moveaxis(losses[:, :, : len(books)], -1, 1)
        kept.known[paths] = True
