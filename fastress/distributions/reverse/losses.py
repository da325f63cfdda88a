"""Any portfolio as the loss that a search asks for."""

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats
from fastress.distributions.reverse.chart import Loss
from fastress.errors import InputError
from fastress.moves.sample import Sample
from fastress.portfolio.book import (
    Portfolio,
    as_portfolio,
    columns_of,
    is_linear,
    one_step_pnl,
    positions_of,
    slopes_of,
    valuation_of,
)
from fastress.portfolio.mismatch import check_kinds
from fastress.portfolio.valuation import Quadratic


def has_exposures(book: Portfolio) -> bool:
    """Whether the book comes down to exposures, with or without a gamma, and needs no pricer."""
    return isinstance(valuation_of(book), Quadratic)


def held_factors(book: Portfolio) -> Bools:
    """Which of the book's factors can change its P&L."""
    if not has_exposures(book):
        return np.ones(len(book.factors), dtype=bool)
    return (slopes_of(book) != 0.0) | (False if book.gamma is None else book.gamma.to_numpy().any(axis=0))


def loss_of(book: Portfolio, factors: pd.Index) -> Loss:
    """Over one step, for a law of `factors`."""
    held, price = held_factors(as_portfolio(book)), one_step_pnl(book, book.factors)
    if not held.any():
        raise InputError("All of the portfolio's exposures are zero, so no scenario makes it lose.")

    def of(moves: Floats) -> Floats:
        if not held.all():
            moves, own = np.zeros((len(moves), len(held))), moves
            moves[:, held] = own
        priced = np.isfinite(moves.sum(axis=1))
        pnl = price(moves if priced.all() else np.where(priced[:, None], moves, 0.0))
        return np.where(priced & np.isfinite(pnl), 0.0 - pnl, np.nan)

    straight = is_linear(book) and "simple" not in book.kind.to_numpy()
    return Loss(of, columns_of(book, factors)[held], -slopes_of(book)[held] if straight else None)


def judge_scenario(book: Portfolio, sample: Sample | None, factors: pd.Index, moves: Floats) -> None:
    """Warn if the book misreads moves[factor], or if they lie beyond a grid of its positions."""
    # A function reads its own moves, and plain exposures are deltas, which are a fair way to ask.
    if sample is not None and book.function is None and (book.kind != "difference").any():
        columns, slopes = columns_of(book, factors), slopes_of(book) if has_exposures(book) else None
        held = book.kind.set_axis(factors[columns])
        check_kinds(held, book.percent, sample.kind, sample.percent, slopes, lambda: moves[None, columns])
    if positions_of(book) is not None:
        book.pnl(pd.Series(moves, factors))
