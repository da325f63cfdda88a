"""Moves that would mislead a fitted law: many zeros, and a move that dwarfs all others."""

import math

import numpy as np
import pandas as pd
from scipy import special

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import label_text, listing
from fastress._kernels.distributions.copula_fit import MIN_DF
from fastress.errors import DataWarning, FitError, warn
from fastress.moves.zeros import MANY_ZEROS, warn_of_zeros

_GROSS = 60.0  # Standard deviations of the other moves. A real stock's worst day can be 50.
_SET_ASIDE = 3  # A bad price makes two moves, which must not hide each other.
_FEWEST_ROWS, _NAMED = 30, 3


def outliers(values: Floats, weights: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """The factors with a move so large that it at least doubles their variance, the grossest first.

    Returns their columns, the rows of those moves, and the mean and standard deviation of their other moves.
    """
    powers = values - weights @ values
    variances = weights @ np.square(powers, out=powers)
    with np.errstate(over="ignore"):  # Only where one row may have a fifth of the variance is a closer look needed.
        columns = np.flatnonzero(np.sqrt(weights**2 @ np.square(powers, out=powers)) > 0.2 * variances)
    if not len(columns) or len(values) < _FEWEST_ROWS:
        return columns[:0], columns[:0], np.empty(0), np.empty(0)
    own = values[:, columns]
    shares = weights[:, None] * np.square(own - weights @ own)
    rows = shares.argmax(axis=0)
    others = np.where(np.argsort(np.argsort(-shares, axis=0), axis=0) < _SET_ASIDE, 0.0, weights[:, None])
    with np.errstate(all="ignore"):
        mean = (others * own).sum(axis=0) / others.sum(axis=0)
        deviation = np.sqrt((others * np.square(own - mean)).sum(axis=0) / others.sum(axis=0))
        sizes = np.abs(values[rows, columns] - mean) / deviation
        gross = np.flatnonzero((sizes > _GROSS) & (sizes < np.inf) & (weights[rows] * sizes**2 > 1.0))
    gross = gross[np.argsort(-sizes[gross], kind="stable")]
    return columns[gross], rows[gross], mean[gross], deviation[gross]


def without_outliers(values: Floats, weights: Floats) -> Floats:
    """The moves with any outlier cut back, for the moments from which a Student-t fit starts."""
    columns, _, mean, deviation = outliers(values, weights)
    if not len(columns):
        return values
    cut = values.copy()
    cut[:, columns] = np.clip(values[:, columns], mean - 8.0 * deviation, mean + 8.0 * deviation)
    return cut


def warn_of_outliers(
    values: Floats, weights: Floats, rows: pd.Index, factors: pd.Index, scale: Floats, df: Floats | float
) -> None:
    """Name the outliers that the fitted margins, of scale[factor] and df, do not account for."""
    columns, at, mean, deviation = outliers(values, weights)
    moves, tails = values[at, columns], np.broadcast_to(df, scale.shape)[columns]
    expected = len(values) * special.stdtr(tails, -np.abs(moves - mean) / scale[columns])
    odd = np.flatnonzero((tails == math.inf) | (expected < 0.003))
    if len(odd):
        named = "; ".join(
            f"{label_text(factors[columns[one]])} moves by {moves[one]:.3g} at {label_text(rows[at[one]])}, which is"
            f" {abs(moves[one] - mean[one]) / deviation[one]:,.0f} standard deviations of its other moves"
            for one in odd[:_NAMED]
        )
        more = f"; and so on for {len(odd) - _NAMED:,} more factors" if len(odd) > _NAMED else ""
        warn(
            f"{named}{more}. One move then decides the fitted tail. If it is a bad print or a split, mend it.",
            DataWarning,
        )


def warn_of_stale(values: Floats, factors: pd.Index, weights: Floats | None = None) -> bool:
    """`warn_of_zeros`, but not of a constant, nor where rounding explains them: as many moves are of one tick."""
    shares = (np.full(len(values), 1.0 / len(values)) if weights is None else weights) @ (values == 0.0)
    if not len(columns := np.flatnonzero((shares > MANY_ZEROS - 1e-9) & (shares < 1.0 - 1e-9))):
        return False
    sizes = np.abs(values[:, columns])
    ticks = np.count_nonzero((sizes > 0.0) & (sizes < 1.5 * np.where(sizes > 0.0, sizes, np.inf).min(axis=0)), axis=0)
    stale = columns[ticks < np.count_nonzero(sizes == 0.0, axis=0)]
    return warn_of_zeros(values[:, stale], factors[stale], weights)


def warn_of_least_df(what: str) -> None:
    warn(
        f"The df of {what} is at its lower bound of {MIN_DF:g}, where a law has no mean. That comes of many equal"
        " moves, as from stale prices, or of bad prints. Mend the moves, or use longer steps.",
        DataWarning,
    )


def collapse_error(values: Floats, factors: pd.Index) -> FitError:
    """For the factors of values[row, factor], whose fitted scale falls to zero."""
    moves, counts = np.unique(values[:, 0], return_counts=True)
    return FitError(
        f"The Student-t scale of {listing(factors)} falls to zero, because too many of its moves are equal:"
        f" {counts.max() / len(values):.0%} of those of {label_text(factors[0])} are {moves[counts.argmax()] + 0.0:g}."
        " Leave out days without trading, use longer steps, fix df higher, or fit a normal law."
    )
