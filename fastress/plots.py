"""Figures of results. Each draws on `ax`, or on a new figure, and returns the Axes. They need the `report` extra."""

import dataclasses
from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fastress._drawing import COLOURS, GREY, axes, date_axis, labelled, legend, loss_label, text
from fastress.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastress import Backtest, Portfolio, RiskProfile, Scenarios, ScoreComparison, Scores

__all__ = [
    "backtest",
    "contributions",
    "loss_distribution",
    "mixture_profile",
    "probabilities",
    "regime_probabilities",
    "risk_by_step",
    "scores",
    "spillover",
]

_MOST_PATHS, _MOST_BARS = 1_000_000, 15
_LINES = ("-", "--", "-.", ":")


def __dir__() -> list[str]:
    return __all__


def loss_distribution(
    scenarios: "Scenarios",
    portfolio: "Portfolio",
    confidence: float = 0.99,
    *,
    step: int | None = None,
    unit: str = "",
    ax: "Axes | None" = None,
) -> "Axes":
    """A histogram on a log scale, with the tail, VaR and ES marked. Of a long simulation, the first million paths."""
    ax, step = axes(ax), scenarios._step(step)
    if len(scenarios) > _MOST_PATHS and scenarios.seed is not None and scenarios._probabilities is None:
        recipe = dataclasses.replace(scenarios._recipe, paths=_MOST_PATHS)
        scenarios = dataclasses.replace(scenarios, index=scenarios.index[:_MOST_PATHS], _recipe=recipe)
    profile, weights = scenarios.risk(portfolio, confidence), scenarios.probabilities.to_numpy()
    var, es = profile.var.iloc[step - 1, 0], profile.es.iloc[step - 1, 0]
    losses = -scenarios.pnl(portfolio, step=step).to_numpy()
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
    """VaR by horizon at `confidence`, by default the highest: for several named profiles, or with ES for one.

    `portfolio` names one where a profile holds several.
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
    """Bars for the result of `Scenarios.contributions`, or for any losses by name. The smallest are summed."""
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


def probabilities(weights: pd.Series, *, ax: "Axes | None" = None) -> "Axes":
    """A view's probability for each date, against equal weights."""
    ax, dates = axes(ax), weights.index
    ax.fill_between(dates, 100.0 * weights.to_numpy(), step="mid", color=COLOURS[0], lw=0.4)
    legend(ax, {"Equal weights": ax.axhline(100.0 / len(weights), color=COLOURS[1], ls="--", lw=1.2)})
    ax.set_ylim(bottom=0.0)
    return labelled(ax, date_axis(ax, dates), "Probability (%)")


def mixture_profile(profile: pd.DataFrame, *, unit: str = "", ax: "Axes | None" = None) -> "Axes":
    """`MixtureFit.profile` for one response or for a portfolio: the mixture against the single regression."""
    if list(profile.columns) != ["mixture", "linear"]:
        raise InputError("Draw one response at a time, as profile[factor], or a portfolio's profile.")
    ax = axes(ax)
    lines = {
        "Mixture of regimes": ax.plot(profile["mixture"], color=COLOURS[1])[0],
        "One regression": ax.plot(profile["linear"], color=COLOURS[0], ls="--")[0],
    }
    legend(ax, lines)
    ax.axhline(0.0, color=GREY, lw=0.6)
    return labelled(ax, f"Move of {text(profile.index.name)}", loss_label("Expected result", unit))


def regime_probabilities(table: pd.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """Stacked shares, the last regime lowest: `SwitchingScenarios.occupancy()`, or a mixture's `posteriors`."""
    if table.columns.nlevels > 1:
        raise InputError("Each factor has its own regimes: draw one at a time, as posteriors[factor].")
    ax, colours = axes(ax), [colour for colour, _ in zip(cycle(["#c6dbef", *COLOURS[1:]]), table.columns)]
    areas = ax.stackplot(table.index, 100.0 * table.to_numpy().T[::-1], colors=colours[::-1], lw=0.0)
    names = [f"Regime {name}" if isinstance(name, int) else name for name in table.columns]
    legend(ax, dict(zip(names, areas[::-1], strict=True)))
    ax.set_ylim(0.0, 100.0)
    ax.margins(x=0.0)
    return labelled(ax, date_axis(ax, table.index), "Probability of the regime (%)")


def spillover(matrix: pd.DataFrame, *, unit: str = "", ax: "Axes | None" = None) -> "Axes":
    """A heat map of one of the matrices of `Spillover`. `unit` labels its scale."""
    if not isinstance(matrix, pd.DataFrame):
        raise InputError("Draw one matrix at a time, such as the .loss or .mutual_information of a Spillover.")
    ax, values = axes(ax), np.ma.masked_invalid(matrix.to_numpy())
    largest = float(np.abs(values.filled(0.0)).max()) or 1.0
    lowest = -largest if values.filled(0.0).min() < 0.0 else 0.0
    cells = ax.pcolormesh(values, cmap="PuOr_r" if lowest else "Blues", vmin=lowest, vmax=largest, ec="white", lw=0.5)
    ax.figure.colorbar(cells, ax=ax, label=text(unit))
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if len(matrix) > 3 else {}
    ax.set_xticks(np.arange(matrix.shape[1]) + 0.5, [text(name) for name in matrix.columns], **slant)
    ax.set_yticks(np.arange(len(matrix)) + 0.5, [text(name) for name in matrix.index])
    ax.invert_yaxis()
    for (row, column), value in np.ma.ndenumerate(values) if len(matrix) <= 7 else ():
        colour = "white" if abs(value) > 0.6 * largest else "black"
        ax.text(column + 0.5, row + 0.5, f"{value:.3g}", ha="center", va="center", color=colour, fontsize="small")
    labelled(ax, "Affected group", "Stressed group").grid(False)
    return ax


def scores(result: "Scores | ScoreComparison", *, ax: "Axes | None" = None) -> "Axes":
    """Each portfolio's phi against its psi, for one set of scenarios or for two. The upper right is best."""
    ax = axes(ax)
    sets: dict[str, Any] = {"Before": getattr(result, "before", result), "After": getattr(result, "after", None)}
    # A cross inside a ring still shows both, where a portfolio's scores did not change.
    styles: list[dict[str, Any]] = [
        {"s": 60, "facecolors": "none", "edgecolors": COLOURS[0]},
        {"s": 20, "marker": "x", "color": COLOURS[1]},
    ]
    points = {
        name: ax.scatter(found.by_portfolio["phi"], found.by_portfolio["psi"], **style)
        for (name, found), style in zip(sets.items(), styles, strict=True)
        if found is not None
    }
    if len(points) > 1:
        legend(ax, points)
    ax.set_xlim(-0.03, 1.03)
    ax.set_ylim(min(ax.get_ylim()[0], -0.03), 1.05)
    return labelled(ax, "Plausibility φ: 1 is the likeliest way to that loss", "Direction ψ: 1 is the same")


def backtest(result: "Backtest", *, unit: str = "", ax: "Axes | None" = None) -> "Axes":
    """Each day's loss against the VaR forecast the day before, with the breaches marked."""
    ax, table = axes(ax), result.forecasts
    breaches = table["loss"][table["breach"]]
    marks = {
        "Loss": ax.plot(table["loss"], ".", color=GREY, ms=2)[0],
        f"VaR {100 * result.confidence:.10g}%": ax.plot(table["var"], color=COLOURS[0], lw=0.9)[0],
        f"Breaches: {len(breaches):,}": ax.plot(breaches, "x", color=COLOURS[1], ms=6, mew=1.5)[0],
    }
    legend(ax, marks)
    return labelled(ax, date_axis(ax, table.index), loss_label("Loss", unit))
