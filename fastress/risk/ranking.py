"""Several backtests of one book side by side."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Ints
from fastress._boundary.inputs import label_text
from fastress.errors import InputError
from fastress.risk import coverage
from fastress.risk.backtests import Backtest, backtest_of, shared_rows

_SAME_LOSS = 0.01  # Of the losses' root mean square, which leaves room for a file's rounding.


@dataclass(frozen=True, eq=False, repr=False)
class BacktestComparison:
    """From `compare_backtests`.

    Attributes
    ----------
    ranking
        A row per model, the best first. "quantile_loss" ranks them, and "p_against_best" is Diebold and Mariano's
        one-sided p-value for being no worse than the first. "shortfall_loss" scores VaR and ES together. Then come
        "breaches", "expected_breaches", "kupiec_p", "independence_p", Acerbi and Szekely's "z2", "red_days" in the
        Basel zones, and "mean_var".
    backtests
        Each model's `Backtest`, on the days that all have.
    confidence
        The level that they share.
    """

    ranking: pd.DataFrame
    backtests: dict[Any, Backtest]
    confidence: float

    @property
    def quantile_losses(self) -> pd.DataFrame:
        """By date, a column per model, the best first."""
        losses = np.transpose([self.backtests[name].quantile_loss for name in self.ranking.index])
        return pd.DataFrame(losses, next(iter(self.backtests.values())).forecasts.index, self.ranking.index)

    def __repr__(self) -> str:
        days = len(next(iter(self.backtests.values())).forecasts)
        table = self.ranking.to_string(float_format="{:.4g}".format)
        return f"BacktestComparison({days:,} days at {self.confidence:g})\n{table}"


def _on_days(result: Backtest, days: Ints) -> Backtest:
    if np.array_equal(days, np.arange(len(result.forecasts))):
        return result
    table = result.forecasts.iloc[days]
    return backtest_of(
        table.index, table["loss"].to_numpy(), table[["var", "es"]].to_numpy(), result.confidence, result.seed
    )


def _require_one_book(backtests: dict[Hashable, Backtest]) -> None:
    (first, losses), *others = ((name, result.forecasts["loss"]) for name, result in backtests.items())
    for name, other in others:
        gaps = np.abs(other.to_numpy() - losses.to_numpy())
        if gaps[day := gaps.argmax()] > _SAME_LOSS * np.sqrt(np.square(losses).mean()):
            raise InputError(
                f"{label_text(first)} and {label_text(name)} are tested on different losses: {losses.iloc[day]:g} and"
                f" {other.iloc[day]:g} at {label_text(losses.index[day])}. Use one portfolio, in one unit."
            )


def _summary(result: Backtest) -> dict[str, float]:
    table, tail, p_values = result.forecasts, 1.0 - result.confidence, result.tests["p_value"]
    return {
        "quantile_loss": result.quantile_loss.mean(),
        "shortfall_loss": coverage.shortfall_loss(table["loss"], table["var"], table["es"], tail).mean(),
        "breaches": table["breach"].sum(),
        "expected_breaches": len(table) * tail,
        "kupiec_p": p_values["kupiec"],
        "independence_p": p_values["independence"],
        "z2": result.tests.loc["acerbi_szekely", "statistic"],
        "red_days": (result.traffic_light["zone"] == "red").sum(),
        "mean_var": table["var"].mean(),
    }


def compare_backtests(backtests: Mapping[Any, Backtest]) -> BacktestComparison:
    """Rank backtests of one book at one confidence by their mean quantile loss, on the days that all of them have.

    Parameters
    ----------
    backtests
        By name, the results of `backtest`, `backtest_filtered`, `backtest_historical` or `backtest_forecasts`.

    Examples
    --------
    >>> pnl = np.random.RandomState(1).randn(2000)
    >>> tried = {var: fs.backtest_forecasts(pnl, np.full(2000, var)) for var in (1.5, 2.33, 4.0)}
    >>> fs.compare_backtests(tried).ranking.index.tolist()
    [2.33, 4.0, 1.5]
    """
    results = list(backtests.values()) if isinstance(backtests, Mapping) else []
    if not results or not all(isinstance(result, Backtest) for result in results):
        raise InputError('compare_backtests needs backtests by name, as in {"GARCH": backtest(rolling, portfolio)}.')
    if len(levels := sorted({result.confidence for result in results})) > 1:
        raise InputError(f"The backtests are at the confidences {levels}. Compare those of one confidence at a time.")
    days = shared_rows({label_text(name): result.forecasts.index for name, result in backtests.items()})
    shared = dict(zip(backtests, map(_on_days, results, days), strict=True))
    _require_one_book(shared)
    names = pd.Index(list(shared), name="model", tupleize_cols=False)
    ranking = pd.DataFrame(map(_summary, shared.values()), names).sort_values("quantile_loss", kind="stable")
    losses = [shared[name].quantile_loss.to_numpy() for name in ranking.index]
    ranking.insert(1, "p_against_best", [coverage.diebold_mariano(own - losses[0]) for own in losses])
    return BacktestComparison(ranking, shared, levels[0])
