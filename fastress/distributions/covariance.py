"""Covariance estimators: weighted sample, exponentially weighted, and shrunk."""

from typing import Literal

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import (
    Table,
    Vector,
    as_moves,
    as_probabilities,
    number,
    one_of,
    require_time_order,
    whole_number,
)
from fastress._running.blas import serial_blas
from fastress.distributions.matrices import labelled, standardise
from fastress.errors import InputError
from fastress.moves.periods import decay_weights

Shrinkage = Literal["ledoit_wolf"] | float | None
Mean = Literal["constant", "zero"]


def is_centred(mean: Mean) -> bool:
    return one_of(mean, ("constant", "zero"), "mean") == "zero"


def observation_weights(
    rows: pd.Index, probabilities: Vector | None, lookback: int | None = None, half_life: float | None = None
) -> Floats:
    weights = as_probabilities(probabilities, rows)
    if lookback is not None or half_life is not None:
        require_time_order(rows)
    if lookback is not None:
        if whole_number(lookback, "lookback", 2) > len(rows):
            raise InputError(f"A lookback of {lookback:,} rows is more than the {len(rows):,} that the moves have.")
        weights[: len(rows) - int(lookback)] = 0.0
    if half_life is not None:
        weights *= decay_weights(len(rows), half_life)
    if not weights.any() or weights.max() > (1.0 - 1e-12) * weights.sum():
        raise InputError("A covariance needs at least two rows with weight.")
    return weights / weights.sum()


def weighted_moments(
    values: Floats, weights: Floats, shrinkage: Shrinkage, centred: bool = False
) -> tuple[Floats, Floats]:
    """The mean and the unbiased covariance, whose correlations may be shrunk. If `centred`, the mean is zero."""
    values, weights = values[weights > 0.0], weights[weights > 0.0]
    mean = values[0] + weights @ (values - values[0])  # So that a constant column has a variance of exactly zero.
    mean = np.zeros_like(mean) if centred else mean
    scaled = (values - mean) * np.sqrt(weights)[:, None]
    second = scaled.T @ scaled
    if isinstance(shrinkage, str):
        one_of(shrinkage, ("ledoit_wolf",), "shrinkage")
        scale, correlation = standardise(second)
        norms = np.square(scaled / np.where(scale > 0.0, scale, 1.0)).sum(axis=1)
        squares = np.square(correlation).sum()
        noise = np.square(norms).sum() - np.square(weights).sum() * squares
        shrinkage = float(np.clip(noise / (squares - len(second)), 0.0, 1.0)) if squares > len(second) else 0.0
    if shrinkage is not None:
        second = np.where(
            np.eye(len(second), dtype=bool), second, (1.0 - number(shrinkage, "shrinkage", 0, 1)) * second
        )
    return mean, second if centred else second / (1.0 - np.square(weights).sum())


def require_enough_rows(weights: Floats, factors: int, shrinkage: Shrinkage = None) -> None:
    if not shrinkage and (rows := np.count_nonzero(weights)) <= factors:
        raise InputError(
            f"{factors:,} factors need more than the {rows:,} rows with weight, or their covariance is singular."
            ' Use more rows, fewer factors, or shrinkage="ledoit_wolf".'
        )


@serial_blas()
def covariance(
    moves: Table,
    *,
    probabilities: Vector | None = None,
    lookback: int | None = None,
    half_life: float | None = None,
    shrinkage: Shrinkage = None,
) -> pd.DataFrame:
    """The covariance of the moves about their weighted mean, divided by 1 - sum(p^2) so that it is unbiased.

    Parameters
    ----------
    moves
        A row per step and a column per factor. The result is (factor, factor), in the square of their units.
    probabilities
        A weight for each row, such as a view's.
    lookback
        Use only so many last rows.
    half_life
        Halve a row's weight for every so many rows of age. The three ways of weighting multiply.
    shrinkage
        "ledoit_wolf", or an intensity from 0 to 1. Correlations shrink towards zero and variances stay, so that the
        result does not depend on each factor's units.

    Examples
    --------
    >>> moves = pd.DataFrame({"a": [9.0, 1.0, 2.0, 3.0], "b": [0.0, 4.0, 0.0, 2.0]})
    >>> fs.covariance(moves, lookback=3).round(6).to_numpy().tolist()
    [[1.0, -1.0], [-1.0, 4.0]]
    """
    values, rows, factors = as_moves(moves)
    weights = observation_weights(rows, probabilities, lookback, half_life)
    require_enough_rows(weights, len(factors), shrinkage)
    return labelled(weighted_moments(values, weights, shrinkage)[1], factors)
