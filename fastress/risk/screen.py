"""The quick way to the tails of many linear portfolios."""

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES, SINGLES_PACK
from fastress._kernels.portfolio import pricing
from fastress._kernels.portfolio.pricing import Revaluation
from fastress._kernels.risk import screening
from fastress._kernels.risk.tails import Tails
from fastress.risk.blocks import Recipe, aligned_empty, untile


def offer_screened(
    recipe: Recipe,
    rule: Revaluation,
    shorts: Floats,
    tails: Tails,
    paths: range,
    keep: int,
    masses: Ints,
    task: str | None,
) -> None:
    books, steps, factors, buffers = screening.books_of(shorts), recipe.horizon, shorts.shape[1], None
    for part, moves in recipe.blocks(paths, 2 * factors, task):
        if buffers is None:
            packs = (len(moves), steps, LANES // SINGLES_PACK * factors, SINGLES_PACK // 2)
            shapes = (
                (len(moves), steps, factors, LANES),
                (len(moves), LANES, steps, factors),
                (len(moves), steps),
                packs,
            )
            buffers = [aligned_empty(shape) for shape in shapes]
        values, exact, norms, rounded = (buffer[: len(moves)] for buffer in buffers)
        sheets, done = screening.Sheets(exact.reshape(-1, steps, factors), norms, rounded.view(np.float32)), paths[part]
        pricing.revalue.launch(len(moves), moves, rule, values, cost=values[0].size)
        untile(values, sheets.exact)
        screening.round_off.launch(len(moves), values, sheets, cost=values[0].size)
        arguments = (tails, books, sheets, done.start, done.stop, keep, masses)
        screening.offer.launch(steps * len(books.directions), *arguments, cost=0.25 * len(done) * factors)
