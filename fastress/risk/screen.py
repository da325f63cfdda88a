"""The quick way to the tails of many linear portfolios."""

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES, SINGLES_PACK, round_up
from fastress._kernels.portfolio import pricing
from fastress._kernels.portfolio.pricing import Revaluation
from fastress._kernels.risk import screening, short_history
from fastress._kernels.risk.short_history import WORD, History
from fastress._kernels.risk.tails import Tails
from fastress.risk.blocks import Recipe, aligned_empty, untile
from fastress.risk.pricer import revalued

_COARSER = 32  # Bits that unequal masses lose, so that their sum fits in 31.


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


def _history(recipe: Recipe, rule: Revaluation, keep: int, masses: Ints) -> History | None:
    """None if the moves are too large to be scaled."""
    steps, factors, padded = recipe.horizon, len(rule.columns), round_up(recipe.paths, WORD)
    exact = np.zeros((padded, steps, factors))
    for part, moves in recipe.blocks(range(recipe.paths), factors):
        untile(revalued(moves, rule), exact[part])
    with np.errstate(over="ignore"):
        norms = np.maximum(np.sqrt(np.square(exact).sum(axis=2).max(axis=0)), screening.SMALLEST_NORM)
    if not np.isfinite(norms).all():
        return None
    rounded = aligned_empty((steps, padded // SINGLES_PACK * factors, SINGLES_PACK // 2)).view(np.float32)
    packs = (exact / norms[:, None]).reshape(-1, SINGLES_PACK, steps, factors)
    with np.errstate(under="ignore"):
        rounded[:] = packs.transpose(2, 0, 3, 1).reshape(rounded.shape)
    coarse = np.zeros(padded, np.int32)
    coarse[: recipe.paths] = masses >> _COARSER if len(masses) else 1
    return History(exact[: recipe.paths], norms, rounded, coarse, keep >> _COARSER if len(masses) else keep)


def offer_short_history(
    recipe: Recipe, rule: Revaluation, shorts: Floats, tails: Tails, keep: int, masses: Ints
) -> bool:
    """Fill empty tails from all the paths at once. Returns whether that could be done."""
    if (history := _history(recipe, rule, keep, masses)) is not None:
        items, cost = recipe.horizon * -(-len(shorts) // screening.BAND), 0.25 * recipe.paths * shorts.shape[1]
        short_history.offer_all.launch(
            items, tails, shorts, history, keep, masses, cost=cost, task="Pricing portfolios"
        )
    return history is not None
