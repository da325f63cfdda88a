"""The standard normal and Student-t laws. A df of infinity is the normal."""

import math

import numpy as np
from scipy import special

from fastress._boundary.arrays import Floats


def standard_quantile(df: float, probability: Floats | float) -> Floats:
    return special.stdtrit(df, probability) if math.isfinite(df) else special.ndtri(probability)


def log_normaliser(df: float, size: int) -> float:
    """The log density at zero of the standard law in `size` dimensions."""
    if not math.isfinite(df):
        return -0.5 * size * math.log(2.0 * math.pi)
    return float(
        special.gammaln(0.5 * size) - special.betaln(0.5 * df, 0.5 * size) - 0.5 * size * math.log(df * math.pi)
    )


def log_kernel(df: float, size: int, distances: Floats) -> Floats:
    """The standard law's log density at the given squared distances."""
    fall = 0.5 * (df + size) * np.log1p(distances / df) if math.isfinite(df) else 0.5 * distances
    return log_normaliser(df, size) - fall


def tail_mean(df: float, edge: Floats) -> Floats:
    """E[T; T > edge], for df above 1."""
    return np.exp(log_kernel(df, 1, edge**2)) * (1.0 + edge**2 / df) / (1.0 - 1.0 / df)
