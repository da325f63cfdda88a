"""Figures of losses, VaR and ES."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fastress._boundary.inputs import as_confidence
from fastress.errors import InputError
from fastress.plots.drawing import COLOURS, GREY, axes, date_axis, labelled, legend, loss_label, plottable, text
from fastress.portfolio.book import Portfolio
from fastress.scenarios.weighted import Scenarios, first_paths, last_step_risk, step_of, unequal_probabilities

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastress import Backtest, RiskProfile

_MOST_PATHS, _MOST_BARS = 1_000_000, 15
_LINES = ("-", "--", "-.", ":")


def loss_distribution(
    scenarios: Scenarios,
    portfolio: Portfolio,
    confidence: float = 0.99,
    *,
    step: int | None = None,
    unit: str = "",
    ax: "Axes | None" = None,
) -> "Axes":
    """A histogram on a log scale, with the tail, VaR and ES marked. Of a long simulation, the first million paths.

    Parameters
    ----------
    scenarios, portfolio
        The paths, and the book whose losses on them are drawn.
    confidence
        Of the VaR and the ES, such as 0.99.
    step
        Counted from 1. By default the last.
    unit
        Of the P&L, for the label.
    ax
        The Axes to draw on, which are returned. By default those of a new figure.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> scenarios, book = fs.Elliptical({"a": 0.0}, [[1.0]]).simulate(1000, horizon=5, seed=1), fs.Portfolio({"a": 1.0})
    >>> fs.plots.loss_distribution(scenarios, book, unit="EUR", ax=Figure().subplots()).get_xlabel()
    'Loss at step 5 (EUR)'
    """
    ax, step, scenarios = axes(ax), step_of(scenarios, step), first_paths(scenarios, _MOST_PATHS)
    losses, weights = -scenarios.pnl(portfolio, step=step).to_numpy(), scenarios.probabilities.to_numpy()
    stored = Scenarios.from_array(losses[:, None], probabilities=unequal_probabilities(scenarios))
    var, es = last_step_risk(stored, Portfolio([-1.0]), as_confidence(confidence))
    cut = 0.02 * (1.0 - confidence)  # A few wild paths would squeeze all the others into one bin.
    low, high = np.quantile(losses, [cut, 1.0 - cut], weights=weights, method="inverted_cdf")
    width = (max(high, es) - low) / 70 or 1.0
    edges = var + width * np.arange(np.floor((low - var) / width) - 1, np.ceil((max(high, es) - var) / width) + 2)
    heights = np.histogram(losses, edges, weights=weights)[0]
    split = int(np.searchsorted(edges, var))
    ax.stairs(heights[:split], edges[: split + 1], fill=True, color=COLOURS[0], alpha=0.75)
    ax.stairs(heights[split:], edges[split:], fill=True, color=COLOURS[1])
    level = f"{100 * confidence:.10g}%"
    lines = {f"VaR {level}: {var:,.4g}": (var, "--"), f"ES {level}: {es:,.4g}": (es, "-")}
    legend(ax, {name: ax.axvline(x, color="black", ls=style, lw=1.0) for name, (x, style) in lines.items()})
    ax.set_yscale("log")
    ax.minorticks_off()
    ax.yaxis.set_major_formatter(lambda share, _: f"{np.format_float_positional(100 * share, 9, trim='-')}%")
    ax.set_ylim(bottom=max(0.5 * heights[heights > 0.0].min(), 1e-7))
    return labelled(ax, loss_label(f"Loss at step {step}", unit), "Probability of each bin")


def risk_by_step(
    profiles: "RiskProfile | Mapping[Any, RiskProfile]",
    confidence: float | None = None,
    *,
    portfolio: Any = None,
    unit: str = "",
    ax: "Axes | None" = None,
) -> "Axes":
    """VaR by horizon: for several named profiles, or with ES for one.

    Parameters
    ----------
    profiles
        A `RiskProfile`, or a mapping of them by name.
    confidence
        One that every profile has. By default the highest.
    portfolio
        Names one, where a profile holds several.
    unit
        Of the P&L, for the label.
    ax
        The Axes to draw on, which are returned. By default those of a new figure.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> profile = fs.Elliptical({"a": 0.0}, [[1.0]]).risk(fs.Portfolio({"a": 1.0}), horizon=10)
    >>> fs.plots.risk_by_step(profile, unit="EUR", ax=Figure().subplots()).get_ylabel()
    'Loss at 99% (EUR)'
    """
    ax = axes(ax)
    if isinstance(profiles, Mapping):
        tables = {name: profile.var for name, profile in profiles.items()}
    else:
        tables = {"VaR": profiles.var, "ES": profiles.es}
    level = min(max(table.columns) for table in tables.values()) if confidence is None else confidence
    lines = {}
    for (name, table), colour, style in zip(tables.items(), cycle(COLOURS), cycle(_LINES)):
        if level not in table.columns or (table.index.nlevels > 1 and portfolio not in table.index):
            raise InputError(f"{name!r} has no figures for confidence {level} and portfolio {portfolio!r}.")
        series = table[level].loc[portfolio] if table.index.nlevels > 1 else table[level]
        (lines[name],) = ax.plot(series, color=colour, ls=style, marker="o" if len(series) < 30 else "", ms=3)
    legend(ax, lines)
    ax.locator_params(axis="x", integer=True)
    measure = "VaR" if isinstance(profiles, Mapping) else "Loss"
    return labelled(ax, "Steps ahead", loss_label(f"{measure} at {100 * level:.10g}%", unit))


def contributions(table: pd.DataFrame | pd.Series, *, unit: str = "", ax: "Axes | None" = None) -> "Axes":
    """Bars for the result of `Scenarios.contributions`, or for any losses by name. The smallest are summed.

    Parameters
    ----------
    table
        A row per name, positive for a loss. Rows are sorted by the size of the last column, and 15 bars are the most.
    unit
        Of the P&L, for the label.
    ax
        The Axes to draw on, which are returned. By default those of a new figure.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = fs.plots.contributions(pd.Series({"bonds": -1.0, "equity": 4.0}), ax=Figure().subplots())
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['equity', 'bonds']
    """
    ax, table = axes(ax), pd.DataFrame(table).rename(columns={"var": "VaR", "es": "ES"})
    table = table.iloc[np.argsort(-table.iloc[:, -1].abs().to_numpy(), kind="stable")]
    if len(table) > _MOST_BARS:
        rest = table.iloc[_MOST_BARS - 1 :]
        table = pd.concat([table.iloc[: _MOST_BARS - 1], rest.sum().to_frame(f"{len(rest):,} others").T])
    rows, height, bars = np.arange(len(table)), 0.8 / table.shape[1], {}
    for number, ((name, values), colour) in enumerate(zip(table.items(), cycle(COLOURS))):
        bars[name] = ax.barh(rows - 0.4 + (number + 0.5) * height, values, height, color=colour)
    ax.set_yticks(rows, [text(name) for name in table.index])
    ax.invert_yaxis()
    ax.axvline(0.0, color="black", lw=0.8)
    if len(bars) > 1:
        legend(ax, bars)
    return labelled(ax, loss_label("Contribution to the loss", unit), "")


def backtest(result: "Backtest", *, unit: str = "", ax: "Axes | None" = None) -> "Axes":
    """Each day's loss against the VaR forecast the day before, with the breaches marked.

    Parameters
    ----------
    result
        From `backtest`, `backtest_filtered`, `backtest_historical` or `backtest_forecasts`.
    unit
        Of the P&L, for the label.
    ax
        The Axes to draw on, which are returned. By default those of a new figure.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> result = fs.backtest_forecasts(np.random.RandomState(1).randn(500), np.full(500, 2.33))
    >>> fs.plots.backtest(result, unit="EUR", ax=Figure().subplots()).get_ylabel()
    'Loss (EUR)'
    """
    ax, table = axes(ax), result.forecasts.set_axis(plottable(result.forecasts.index))
    breaches = table["loss"][table["breach"]]
    marks = {
        "Loss": ax.plot(table["loss"], ".", color=GREY, ms=2)[0],
        f"VaR {100 * result.confidence:.10g}%": ax.plot(table["var"], color=COLOURS[0], lw=0.9)[0],
        f"Breaches: {len(breaches):,}": ax.plot(breaches, "x", color=COLOURS[1], ms=6, mew=1.5)[0],
    }
    legend(ax, marks)
    return labelled(ax, date_axis(ax, table.index), loss_label("Loss", unit))
