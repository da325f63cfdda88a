"""Moves that are often exactly zero, which no continuous law describes."""

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import label_text
from fastress.errors import DataWarning, warn

MANY_ZEROS = 0.25  # Weekends filled forward make 29%; rounding a liquid price or yield makes 15% at most.
_FEWEST_ROWS = 20
_NAMED = 3


def zero_shares(values: Floats, weights: Floats | None = None) -> Floats:
    """Each factor's share of moves that are zero, for values[row, factor] with NaN for missing ones."""
    weights = np.ones(len(values)) if weights is None else weights
    zeros, present = (np.einsum("r,rf->f", weights, marks) for marks in (values == 0.0, values == values))
    return np.divide(zeros, present, out=np.zeros(len(zeros)), where=present > 0.0)


def warn_of_zeros(values: Floats, factors: pd.Index, weights: Floats | None = None) -> bool:
    """Name the factors with many zeros, and their shares, in one warning. Returns whether there are any."""
    if len(values) < _FEWEST_ROWS or values.all():
        return False
    shares = zero_shares(values, weights)
    many = [column for column in np.argsort(-shares, kind="stable") if shares[column] >= MANY_ZEROS]
    if many:
        named = ", ".join(f"{shares[column]:.0%} for {label_text(factors[column])}" for column in many[:_NAMED])
        more = f" and {MANY_ZEROS:.0%} or more for {len(many) - _NAMED:,} others" if len(many) > _NAMED else ""
        warn(
            f"Many moves are exactly zero: {named}{more}. A fitted law then misjudges the tail. Leave out days"
            ' without trading instead of filling them, use coarser moves (every="week"), or use historical scenarios.',
            DataWarning,
        )
    return bool(many)
