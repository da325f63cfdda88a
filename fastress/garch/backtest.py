"""Out-of-sample forecasts from rolling fits, and their tests."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.inputs import as_confidence, label_text
from fastress.errors import DataWarning, InputError, warn
from fastress.garch.forecasts import forecast
from fastress.garch.rolling import RollingFit, estimates_of
from fastress.moves.periods import rows_between
from fastress.portfolio.book import Portfolio, as_portfolio
from fastress.risk import coverage
from fastress.risk.pricer import Pricer
from fastress.scenarios.weighted import simulation_settings

_BASEL_DAYS = 250


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """One-step forecasts beside what happened.

    Attributes
    ----------
    forecasts
        By date: "loss", "var", "es" and "breach", which is a loss above the VaR.
    tests
        "statistic" and "p_value" of "kupiec" (the rate of breaches), "independence" (their clustering),
        "christoffersen" (both together) and "acerbi_szekely" (ES; one-sided, against the model's own simulation).
    traffic_light
        By date, from the 250th: the "breaches" of the last 250 days and their Basel "zone".
    """

    forecasts: pd.DataFrame
    tests: pd.DataFrame
    traffic_light: pd.DataFrame
    confidence: float
    seed: int

    def __repr__(self) -> str:
        days, breaches = len(self.forecasts), self.forecasts["breach"].sum()
        expected = f"{days * (1.0 - self.confidence):.1f} expected"
        return f"Backtest({breaches} breaches in {days:,} days at {self.confidence:g}, {expected})\n{self.tests!r}"


def backtest(
    rolling: RollingFit,
    portfolio: Portfolio,
    confidence: float = 0.99,
    *,
    start: Any = None,
    end: Any = None,
    paths: int = 20_000,
    seed: int | None = None,
) -> Backtest:
    """Forecast each day's VaR and ES from the last window that ended before it, and test them against its loss.

    The window's variances are filtered on to the eve of the day, and one step of `paths` paths is simulated. Nothing
    from that day or later enters. `start` and `end` limit the days that are tested.
    """
    if not isinstance(rolling, RollingFit):
        raise InputError(f"backtest needs the result of fit_rolling, not {type(rolling).__name__}.")
    confidence, (paths, _, seed) = as_confidence(confidence), simulation_settings(paths, 1, seed)
    tail, pricer = 1.0 - confidence, Pricer(as_portfolio(portfolio), rolling.factors)
    if paths * tail < 10.0 - 1e-9:
        raise InputError(f"Confidence {confidence:g} needs at least {round(10 / tail):,} paths, not {paths:,}.")
    days = np.flatnonzero(rows_between(rolling.moves.index, start, end))
    days = days[days >= rolling.window]
    usable = estimates_of(rolling).usable[(days - rolling.window) // rolling.step]
    if not usable.any():
        raise InputError(f"No day to test: the first window ends at {label_text(rolling.params.index[0])}.")
    if not usable.all():
        warn(f"{(~usable).sum():,} days follow a window without a model, and are left out.", DataWarning)
    moves = rolling.moves.iloc[days[usable]]
    forecasts, simulated = forecast(rolling, pricer, days[usable], confidence, paths, seed)

    losses = -np.asarray(portfolio.pnl(moves))
    breaches = losses > forecasts[:, 0]
    tests = coverage.likelihood_ratio_tests(breaches, tail)
    observed = (losses / forecasts[:, 1])[breaches].sum()
    p_value = (1.0 + (simulated >= observed).sum()) / (1.0 + paths)
    tests["acerbi_szekely"] = (float(coverage.acerbi_szekely(observed, len(losses), tail)), p_value)
    table = pd.DataFrame(
        {"loss": losses, "var": forecasts[:, 0], "es": forecasts[:, 1], "breach": breaches}, moves.index
    )
    counts = table["breach"].rolling(_BASEL_DAYS).sum().dropna().astype(np.int64)
    zones = pd.DataFrame({"breaches": counts, "zone": coverage.traffic_light(counts.to_numpy(), _BASEL_DAYS, tail)})
    return Backtest(
        table, pd.DataFrame(tests, index=["statistic", "p_value"]).T.rename_axis("test"), zones, confidence, seed
    )
