"""Figures of probabilities, regimes, spillovers and scores."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import as_gappy_table
from fastress.errors import InputError
from fastress.plots.drawing import COLOURS, GREY, axes, date_axis, labelled, legend, loss_label, plottable, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastress import ScoreComparison, Scores


def _numbers(table: Any, what: str) -> pd.DataFrame:
    return pd.DataFrame(*as_gappy_table(table, what))


def probabilities(weights: pd.Series, *, ax: "Axes | None" = None) -> "Axes":
    """A view's probability for each date, against equal weights.

    Parameters
    ----------
    weights
        By date, summing to one. They are drawn in percent.
    ax
        The Axes to draw on, which are returned. By default those of a new figure.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> recent = fs.views.decay(pd.bdate_range("2020-01-01", periods=500), half_life=100)
    >>> fs.plots.probabilities(recent, ax=Figure().subplots()).get_ylabel()
    'Probability (%)'
    """
    weights = _numbers(weights, "The probabilities").iloc[:, 0]
    ax, dates = axes(ax), plottable(weights.index)
    ax.fill_between(dates, 100.0 * weights.to_numpy(), step="mid", color=COLOURS[0], lw=0.4)
    legend(ax, {"Equal weights": ax.axhline(100.0 / len(weights), color=COLOURS[1], ls="--", lw=1.2)})
    ax.set_ylim(bottom=0.0)
    return labelled(ax, date_axis(ax, dates), "Probability (%)")


def mixture_profile(profile: pd.DataFrame, *, unit: str = "", ax: "Axes | None" = None) -> "Axes":
    """`MixtureFit.profile` for one response or for a portfolio: the mixture against the single regression.

    Parameters
    ----------
    profile
        A row per shock, and the columns "mixture" and "linear". Of several responses, pass ``profile[factor]``.
    unit
        Of the response or the P&L, for the label.
    ax
        The Axes to draw on, which are returned. By default those of a new figure.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> x, noise = np.random.RandomState(1).randn(2, 600)
    >>> fit = fs.fit_mixture(x + noise * np.tile([0.2, 1.0], 300), pd.DataFrame({"index": x}), seed=7)
    >>> fs.plots.mixture_profile(fit.profile("index", [-2, 0, 2]), ax=Figure().subplots()).get_xlabel()
    'Move of index'
    """
    if list((profile := _numbers(profile, "The profile's values")).columns) != ["mixture", "linear"]:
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
    """Stacked shares, the last regime lowest: `SwitchingScenarios.occupancy()`, or a mixture's `posteriors`.

    Parameters
    ----------
    table
        A row per step or date and a column per regime. Each row sums to one.
    ax
        The Axes to draw on, which are returned. By default those of a new figure.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> table = pd.DataFrame({"calm": [1.0, 0.9, 0.8], "wild": [0.0, 0.1, 0.2]})
    >>> fs.plots.regime_probabilities(table, ax=Figure().subplots()).get_ylabel()
    'Probability of the regime (%)'
    """
    if (table := _numbers(table, "The probabilities")).columns.nlevels > 1:
        raise InputError("Each factor has its own regimes: draw one at a time, as posteriors[factor].")
    ax, colours = axes(ax), [colour for colour, _ in zip(cycle(["#c6dbef", *COLOURS[1:]]), table.columns)]
    areas = ax.stackplot(plottable(table.index), 100.0 * table.to_numpy().T[::-1], colors=colours[::-1], lw=0.0)
    names = [f"Regime {name}" if isinstance(name, int) else name for name in table.columns]
    legend(ax, dict(zip(names, areas[::-1], strict=True)))
    ax.set_ylim(0.0, 100.0)
    ax.margins(x=0.0)
    return labelled(ax, date_axis(ax, table.index), "Probability of the regime (%)")


def spillover(matrix: pd.DataFrame, *, unit: str = "", ax: "Axes | None" = None) -> "Axes":
    """A heat map of one of the matrices of `Spillover`.

    Parameters
    ----------
    matrix
        (stressed group, affected group), such as `Spillover.loss`.
    unit
        Labels its scale.
    ax
        The Axes to draw on, which are returned. By default those of a new figure.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> result = fs.spillover(fs.Elliptical({"a": 0.0, "b": 0.0}, [[1.0, 0.6], [0.6, 1.0]]), {"A": ["a"], "B": ["b"]})
    >>> fs.plots.spillover(result.loss, ax=Figure().subplots()).get_ylabel()
    'Stressed group'
    """
    if not isinstance(matrix := as_pandas(matrix), pd.DataFrame):
        raise InputError("Draw one matrix at a time, such as the .loss or .mutual_information of a Spillover.")
    ax, values = axes(ax), np.ma.masked_invalid(_numbers(matrix, "The matrix's entries").to_numpy())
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
    """Each portfolio's phi against its psi, for one set of scenarios or for two. The upper right is best.

    Parameters
    ----------
    result
        From `score_scenarios`, `compare_scenarios` or `propose_scenarios`.
    ax
        The Axes to draw on, which are returned. By default those of a new figure.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> law, shocks = fs.Elliptical({"a": 0.0, "b": 0.0}, np.eye(2)), pd.DataFrame({"a": [-2.0], "b": [2.0]})
    >>> ax = fs.plots.scores(fs.score_scenarios(law, shocks, fs.Portfolio({"a": 1.0})), ax=Figure().subplots())
    >>> ax.collections[0].get_offsets().round(2).tolist()
    [[0.14, 0.71]]
    """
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
