"""A backtest's result, and backtests that need no fitted model: of historical simulation, and of given forecasts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.dates import dates_of
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import (
    Table,
    as_confidence,
    as_gappy_table,
    as_moves,
    label_text,
    require_time_order,
    require_unique,
    whole_number,
)
from fastress.errors import DataWarning, FewScenariosWarning, InputError, warn
from fastress.moves.periods import decay_weights, rows_between
from fastress.portfolio.book import Portfolio, as_portfolio
from fastress.risk import coverage

_BASEL_DAYS = 250
_SORTED_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """One-step forecasts beside what happened.

    From `backtest`, `backtest_filtered`, `backtest_historical` or `backtest_forecasts`.

    Attributes
    ----------
    forecasts
        By date: "loss", "var", "es" and "breach", which is a loss above the VaR.
    tests
        "statistic" and "p_value" of "kupiec" (the rate of breaches), "independence" (their clustering),
        "christoffersen" (both together) and "acerbi_szekely" (ES; one-sided; NaN if no ES was given).
    traffic_light
        By date, from the 250th: the "breaches" of the last 250 days and their Basel "zone".
    confidence
        Of the VaR and the ES.
    seed
        None if nothing was simulated.
    """

    forecasts: pd.DataFrame
    tests: pd.DataFrame
    traffic_light: pd.DataFrame
    confidence: float
    seed: int | None

    @property
    def quantile_loss(self) -> pd.Series:
        """Each day's (breach - (1 - confidence)) x (loss - VaR), in the units of the P&L. A lower mean is better."""
        table = self.forecasts
        return pd.Series(
            coverage.quantile_loss(table["loss"], table["var"], 1.0 - self.confidence), name="quantile_loss"
        )

    def __repr__(self) -> str:
        days, breaches = len(self.forecasts), self.forecasts["breach"].sum()
        expected = f"{days * (1.0 - self.confidence):.1f} expected"
        return f"Backtest({breaches} breaches in {days:,} days at {self.confidence:g}, {expected})\n{self.tests!r}"


def backtest_of(
    rows: pd.Index,
    losses: Floats,
    forecasts: Floats,
    confidence: float,
    seed: int | None = None,
    simulated: Floats | None = None,
) -> Backtest:
    """Test forecasts[day, (VaR, ES)]. `simulated` has, for each path of the model, its sum of breach x loss / ES."""
    (var, es), tail = forecasts.T, 1.0 - confidence
    if (es <= 0.0).any():
        first = label_text(rows[(es <= 0.0).argmax()])
        raise InputError(f"The ES is not a loss at {first}, so it cannot be tested. Is the portfolio empty?")
    breaches = losses > var
    tests = coverage.likelihood_ratio_tests(breaches, tail)
    observed = (losses / es)[breaches].sum()
    if np.isnan(es).any():
        observed = p_value = np.nan
    elif simulated is None:
        p_value = coverage.acerbi_szekely_p_value(observed, len(rows), tail, float((var / es).mean()))
    else:
        p_value = (1.0 + (simulated >= observed).sum()) / (1.0 + len(simulated))
    tests["acerbi_szekely"] = (float(coverage.acerbi_szekely(observed, len(rows), tail)), p_value)
    table = pd.DataFrame({"loss": losses, "var": var, "es": es, "breach": breaches}, rows)
    counts = table["breach"].rolling(_BASEL_DAYS).sum().dropna().astype(np.int64)
    zones = pd.DataFrame({"breaches": counts, "zone": coverage.traffic_light(counts.to_numpy(), _BASEL_DAYS, tail)})
    return Backtest(
        table, pd.DataFrame(tests, index=["statistic", "p_value"]).T.rename_axis("test"), zones, confidence, seed
    )


def days_to_test(rows: pd.Index, window: int, start: Any, end: Any) -> Ints:
    """The positions of the rows from `start` to `end` that have a whole window before them."""
    days = np.flatnonzero(rows_between(rows, start, end))
    if days[-1] < window:
        raise InputError(f"No day to test: the first window ends at {label_text(rows[min(window, len(rows)) - 1])}.")
    return days[days >= window].astype(np.int64)


def equal_weights(scenarios: int, confidence: float) -> Floats:
    """Of a window's days, with a warning if they are too few to reach the quantile."""
    if scenarios * (1.0 - confidence) < 1.0 - 1e-9:
        warn(
            f"A window of {scenarios:,} days holds no {confidence:g} quantile, so each VaR and ES is its worst loss."
            " Use a longer window or a lower confidence.",
            FewScenariosWarning,
        )
    return np.ones(scenarios)


def var_and_es(losses: Floats, weights: Floats, confidence: float) -> Floats:
    """(day, (VaR, ES)) of losses[day, scenario] under weights[scenario], by the rule of `Scenarios.risk`."""
    order, tail = np.argsort(-losses, axis=1, kind="stable"), 1.0 - confidence
    worst, chances = np.take_along_axis(losses, order, axis=1), (weights / weights.sum())[order]
    within = (np.cumsum(chances, axis=1)[:, :-1] <= tail + 1e-14).sum(axis=1)
    var = np.take_along_axis(worst, within[:, None], axis=1)
    return np.hstack([var, var + (chances * np.maximum(worst - var, 0.0)).sum(axis=1, keepdims=True) / tail])


def backtest_historical(
    moves: Table,
    portfolio: Portfolio,
    confidence: float = 0.99,
    *,
    window: int = 500,
    half_life: float | None = None,
    start: Any = None,
    end: Any = None,
) -> Backtest:
    """Backtest historical simulation: each day's VaR and ES are those of the `window` days before it.

    Parameters
    ----------
    moves
        A row per day, oldest first, and a column per factor.
    portfolio
        Held unchanged from day to day.
    confidence
        Of the VaR and the ES, such as 0.99.
    half_life
        In rows. With it, older days of a window weigh less.
    start, end
        Limit the days that are tested.

    Examples
    --------
    >>> moves = pd.DataFrame({"a": np.random.RandomState(1).randn(1500)})
    >>> len(fs.backtest_historical(moves, fs.Portfolio({"a": 1.0}), window=500).forecasts)
    1000
    """
    confidence, window = as_confidence(confidence), whole_number(window, "window")
    _, rows, _ = as_moves(moves)
    require_time_order(rows)
    days = days_to_test(rows, window, start, end)
    table = pd.DataFrame(moves := as_pandas(moves))
    table.attrs = getattr(moves, "attrs", {})  # They tell the kind of the moves.
    losses = -np.asarray(as_portfolio(portfolio).pnl(table))
    weights = equal_weights(window, confidence) * (1.0 if half_life is None else decay_weights(window, half_life))
    before = np.lib.stride_tricks.sliding_window_view(losses, window)
    parts = np.array_split(days, -(-len(days) * window // _SORTED_AT_ONCE))
    forecasts = np.concatenate([var_and_es(before[part - window], weights, confidence) for part in parts])
    return backtest_of(rows[days], losses[days], forecasts, confidence)


def shared_rows(labels: dict[Any, pd.Index]) -> list[Ints]:
    """For each named index, the positions of the rows that all have, in the order of the first. Dates match as such."""
    indexes = list(labels.values())
    if any(index.dtype != indexes[0].dtype for index in indexes):
        indexes = [index if (dates := dates_of(index)) is None else dates for index in indexes]
    shared = indexes[0]
    for name, index in zip(labels, indexes, strict=True):
        require_unique(index, f"The rows of {name}")
        shared = shared[index.get_indexer(shared) >= 0]
    if shared.empty:
        spans = (f"{name} has {label_text(index[0])} to {label_text(index[-1])}" for name, index in labels.items())
        raise InputError(f"No date is common to all: {'; '.join(spans)}.")
    return [index.get_indexer(shared).astype(np.int64) for index in indexes]


def _by_day(given: dict[str, Any]) -> tuple[pd.Index, Floats]:
    """The P&L's rows, and values[row, series] with NaN for gaps. A series without labels matches by position."""
    values, labels = {}, {}
    for name, series in given.items():
        values[name], labels[name], _ = as_gappy_table(series, f"The values of {name}")
        if values[name].shape[1] > 1 or np.isinf(values[name]).any():
            raise InputError(f"{name} must be one series of finite numbers, with NaN for missing ones.")
    plain = [name for name, series in given.items() if not isinstance(as_pandas(series), pd.Series | pd.DataFrame)]
    if plain and len(set(map(len, labels.values()))) > 1:
        raise InputError(f"{plain[0]} has no dates, so all the series need one length. Or pass Series by date.")
    labels |= dict.fromkeys(plain, next((labels[name] for name in given if name not in plain), labels["pnl"]))
    require_time_order(labels["pnl"], "The P&L's rows")
    shared = dict(zip(given, shared_rows(labels), strict=True))
    table = np.full((len(labels["pnl"]), len(given)), np.nan)
    table[shared["pnl"]] = np.hstack([values[name][rows] for name, rows in shared.items()])
    return labels["pnl"], table


def backtest_forecasts(
    pnl: Table,
    var: Table,
    confidence: float = 0.99,
    *,
    es: Table | None = None,
    start: Any = None,
    end: Any = None,
) -> Backtest:
    """Test VaR and ES forecasts from any source against the P&L that followed.

    Parameters
    ----------
    pnl
        By date, oldest first, and negative for a loss.
    var, es
        Positive for a loss, in the units of `pnl`, and dated on the day that they are for: shift those that are dated
        on the eve. Only dates with a value in every series are tested.
    confidence
        The level that the forecasts were made for, such as 0.99.
    start, end
        Limit the days that are tested.

    Examples
    --------
    >>> pnl = pd.Series(np.random.RandomState(1).randn(1000))
    >>> result = fs.backtest_forecasts(pnl, 2.33 * pnl.rolling(250).std().shift(1), 0.99)
    >>> len(result.forecasts), bool(result.tests.loc["kupiec", "p_value"] > 0.05)
    (750, True)
    """
    confidence = as_confidence(confidence)
    rows, values = _by_day({"pnl": pnl, "var": var} | ({} if es is None else {"es": es}))
    wanted = rows_between(rows, start, end)
    days = np.flatnonzero(wanted & ~np.isnan(values).any(axis=1))
    if not len(days):
        raise InputError("No day has both a P&L and a forecast.")
    if gaps := days[-1] - days[0] + 1 - len(days):
        warn(f"{gaps:,} days lack a P&L or a forecast, and are left out. A breach on them goes unseen.", DataWarning)
    rows, losses, forecasts = rows[days], -values[days, 0], np.full((len(days), 2), np.nan)
    forecasts[:, : values.shape[1] - 1] = values[days, 1:]
    if confidence > 0.5 and np.median(forecasts[:, 0]) < 0.0:
        raise InputError("The VaR is mostly negative. VaR and ES are positive for a loss: change their sign.")
    if (short := forecasts[:, 1] < forecasts[:, 0] - 1e-9 * np.abs(forecasts[:, 0])).any():
        first = label_text(rows[short.argmax()])
        raise InputError(f"The ES is under the VaR at {first}. Give both at one confidence, and positive for a loss.")
    return backtest_of(rows, losses, forecasts, confidence)
