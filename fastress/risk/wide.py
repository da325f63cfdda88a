"""What a source of thousands of factors can offer, so that a pass costs only what its portfolios need."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol, runtime_checkable

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.portfolio.pricing import Revaluation
from fastress.risk.blocks import Recipe, Source, aligned_empty

_MOST_BOOKS = 32  # For more, one matrix product on whole tiles is faster.


@runtime_checkable
class WideSource(Protocol):
    @property
    def held_values(self) -> int:
        """How many values `price` holds for each path and step."""

    def only(self, columns: Ints) -> Source:
        """A source that writes these factors, and leaves the others' places as they are."""

    def price(self, paths: Ints, rule: Revaluation, shorts: Floats, losses: Floats) -> None:
        """Write losses[tile, step, book, lane] of the books with exposures -`shorts`, without storing the moves."""


def narrowed(recipe: Recipe, columns: Ints) -> Recipe:
    """A recipe whose blocks have the same shape, and of which only these factors may be read."""
    return replace(recipe, source=recipe.source.only(columns)) if isinstance(recipe.source, WideSource) else recipe


def direct_losses(
    recipe: Recipe, linear: tuple[Revaluation, Floats] | None, paths: range | Ints, task: str | None
) -> Iterator[tuple[slice, Floats]] | None:
    """What `Pricer.losses` yields, if the source can price these linear books as it makes their moves."""
    source = recipe.source
    if linear is None or not isinstance(source, WideSource) or len(linear[1]) > _MOST_BOOKS:
        return None
    rule, shorts = linear

    def blocks() -> Iterator[tuple[slice, Floats]]:
        for part, ids in recipe.tile_ids(paths, source.held_values + len(shorts), task):
            losses = aligned_empty((len(ids), recipe.horizon, len(shorts), LANES))
            source.price(ids, rule, shorts, losses)
            yield part, losses

    return blocks()
