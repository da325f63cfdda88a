"""Figures of results. Each draws on `ax`, or on a new figure, and returns the Axes. They need the `report` extra."""

from fastress.plots.backtests import backtest_comparison
from fastress.plots.methods import mixture_profile, probabilities, regime_probabilities, scores, spillover
from fastress.plots.risk import backtest, contributions, loss_distribution, risk_by_step

__all__ = [
    "backtest",
    "backtest_comparison",
    "contributions",
    "loss_distribution",
    "mixture_profile",
    "probabilities",
    "regime_probabilities",
    "risk_by_step",
    "scores",
    "spillover",
]


def __dir__() -> list[str]:
    return __all__
