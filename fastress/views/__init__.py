"""Flexible probabilities: a Series of weights for dates or paths that sums to one, from conditions or views."""

from fastress.views.pooling import Pooled, pool
from fastress.views.statements import (
    Correlation,
    ExpectedShortfall,
    Linear,
    Mean,
    Prior,
    Probability,
    Quantile,
    Ranking,
    ValueAtRisk,
    Volatility,
)
from fastress.views.weights import combine, condition, decay, effective_scenarios, kernel, time_window
from fastress.views.worst import worst_window, worst_windows

__all__ = [
    "Correlation",
    "ExpectedShortfall",
    "Linear",
    "Mean",
    "Pooled",
    "Prior",
    "Probability",
    "Quantile",
    "Ranking",
    "ValueAtRisk",
    "Volatility",
    "combine",
    "condition",
    "decay",
    "effective_scenarios",
    "kernel",
    "pool",
    "time_window",
    "worst_window",
    "worst_windows",
]
