"""Which figures a run has, each with a caption that says how to read it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from fastress import plots
from fastress.batch.outcome import Outcome, Run
from fastress.batch.wording import heading, percent
from fastress.plots.drawing import COLOURS, date_axis, labelled, legend, loss_label, text
from fastress.report.pictures import Picture, picture

_SMOOTHING = 21


def _side_by_side(table: pd.DataFrame, unit: str, ax: Axes) -> None:
    bars, height = {}, 0.8 / table.notna().sum(axis=1).max()
    places = table.notna().cumsum(axis=1).sub(0.5 * (1 + table.notna().sum(axis=1)), axis=0) * height
    for name, colour in zip(table.columns[::-1], COLOURS[1::-1] + COLOURS[2:], strict=False):
        bars[name] = ax.barh(np.arange(len(table)) + places[name], table[name], height, color=colour)
    ax.set_yticks(range(len(table)), [f"{text(case)} ({step})" for case, step in table.index])
    ax.invert_yaxis()
    legend(ax, dict(reversed(bars.items())))
    labelled(ax, loss_label("Loss", unit), "")


def overview(run: Run) -> Iterator[Picture]:
    if run.held is None or (summary := run.summary()).empty:
        return
    table = summary.xs(run.held.main_name, level="portfolio").set_index("step", append=True)
    levels = [name.removeprefix("var_") for name in table.columns if name.startswith("var_")]
    level = max(reversed(levels), key=lambda one: table[f"var_{one}"].count(), default=None)
    table = table.filter(["loss", f"var_{level}", f"es_{level}"]).rename(columns=heading).dropna(how="all")
    caption = "In brackets is the number of steps. A case's loss is that of its one scenario, or of its expected moves."
    height = max(3.1, 0.9 + 0.3 * len(table))
    yield picture("Losses by case", caption, partial(_side_by_side, table, run.unit), height)
    profiles = {
        outcome.name: profile
        for outcome in run.outcomes
        if (profile := outcome.exhibits.get("risk")) is not None
        and profile.var.index.get_level_values("step").max() > 1
        and float(level or 0) in profile.var.columns
    }
    if profiles:
        draw = partial(plots.risk_by_step, profiles, float(level or 0), portfolio=run.held.main_name, unit=run.unit)
        yield picture("VaR by horizon", "Each step's VaR is of the whole move from today.", draw, height)


def _path(pnl: pd.Series, unit: str, ax: Axes) -> None:
    ax.plot(0.0 - pnl, color=COLOURS[0], marker="o" if len(pnl) < 40 else "", ms=3)
    ax.axhline(0.0, color="black", lw=0.8)
    labelled(ax, date_axis(ax, pnl.index), loss_label("Loss since the start", unit))


def _of_losses(outcome: Outcome, run: Run) -> Iterator[Picture]:
    tables, unit = outcome.tables, run.unit
    if run.held is None:
        return
    if (scenarios := outcome.exhibits.get("scenarios")) is not None:
        level = outcome.facts["explained_confidence"]
        draw = partial(plots.loss_distribution, scenarios, run.held.main, level, unit=unit)
        caption = f"The worst {percent(1.0 - level)} is in orange. The scale is logarithmic, so that the tail shows."
        yield picture("Loss distribution", caption, draw)
        draw = partial(plots.contributions, tables["contributions"], unit=unit)
        yield picture("Where the tail comes from", f"The bars sum to the VaR and the ES at {percent(level)}.", draw)
        if "core_contributions" in tables:
            draw = partial(plots.contributions, tables["core_contributions"], unit=unit)
            yield picture("Core factors and specific risk", "The same VaR and ES, split by the factor model.", draw)
    elif "loss_by_factor" in tables or "moves" in tables:
        losses = (
            tables["loss_by_factor"] if "loss_by_factor" in tables else -tables["moves"]["pnl"].loc[run.held.factors]
        )
        draw = partial(plots.contributions, losses, unit=unit)
        yield picture("Where the loss comes from", "Bars to the left of zero are gains.", draw)
    if "pnl" in tables:
        pnl = tables["pnl"][run.held.main_name]
        yield picture("Loss along the path", "Nothing is traded.", partial(_path, pnl, unit))


def _of_regimes(outcome: Outcome, run: Run) -> Iterator[Picture]:
    tables = outcome.tables
    if "smoothed" in tables:
        draw = partial(plots.regime_probabilities, tables["smoothed"].rolling(_SMOOTHING, min_periods=1).mean())
        yield picture("Regimes in history", f"Given all dates, and averaged over {_SMOOTHING} steps.", draw)
    if "occupancy" in tables:
        draw = partial(plots.regime_probabilities, tables["occupancy"])
        yield picture("Regimes ahead", "The share of paths that is in each regime.", draw)
    if "profile" in tables:
        draw = partial(plots.mixture_profile, tables["profile"], unit=run.unit)
        caption = "The portfolio's expected P&L. Where the lines part, the shock itself selects another regime."
        yield picture("Regimes against one regression", caption, draw)
        posteriors, title = tables["posteriors"], "Regimes in history"
        if posteriors.columns.nlevels > 1:
            factor = posteriors.columns[0][0]
            posteriors, title = posteriors[factor], f"Regimes of {factor} in history"
        draw = partial(plots.regime_probabilities, posteriors.rolling(_SMOOTHING, min_periods=1).mean())
        yield picture(title, f"Averaged over {_SMOOTHING} steps. Higher regimes are more volatile.", draw)


def of_case(outcome: Outcome, run: Run) -> Iterator[Picture]:
    yield from _of_losses(outcome, run)
    if "probabilities" in outcome.tables:
        draw = partial(plots.probabilities, outcome.tables["probabilities"]["probability"])
        yield picture("Probabilities over time", "The dates that this case rests on.", draw)
    yield from _of_regimes(outcome, run)
    if (found := outcome.exhibits.get("spillover")) is not None:
        height = max(3.1, 1.6 + 0.25 * len(found.loss))
        caption = f"Each factor of the stressed group is at its worst {percent(1.0 - outcome.facts['confidence'])}."
        draw = partial(plots.spillover, found.loss, unit="Mean fall, in the units of the moves")
        yield picture("Loss that spills over", caption, draw, height)
        draw = partial(plots.spillover, found.mutual_information, unit="Nats")
        yield picture("Mutual information", "How much one group's moves tell of the other's.", draw, height)
    if (found := outcome.exhibits.get("scores")) is not None:
        caption = "A mark is a portfolio: its worst scenario, against the likeliest one with the same loss."
        yield picture("Scenario scores", caption, partial(plots.scores, found))
    if (found := outcome.exhibits.get("backtest")) is not None:
        caption = "Each forecast uses only the days before it."
        yield picture("Forecasts against losses", caption, partial(plots.backtest, found, unit=run.unit))
    if (found := outcome.exhibits.get("backtest_comparison")) is not None:
        caption = "A jump is a breach. A steady rise is a VaR that is too high."
        yield picture("How far each model is behind", caption, partial(plots.backtest_comparison, found, unit=run.unit))
