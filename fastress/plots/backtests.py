"""The figure of backtests side by side."""

from itertools import cycle
from typing import TYPE_CHECKING

from fastress.plots.drawing import COLOURS, axes, date_axis, labelled, legend, loss_label, plottable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastress.risk.ranking import BacktestComparison

_LINES = ("-", "--", "-.", ":")


def backtest_comparison(comparison: "BacktestComparison", *, unit: str = "", ax: "Axes | None" = None) -> "Axes":
    """Each model's running quantile loss less that of the best. A jump is a breach, and a slope too high a VaR.

    Parameters
    ----------
    comparison
        From `compare_backtests`.
    unit
        Of the P&L, for the label.
    ax
        The Axes to draw on, which are returned. By default those of a new figure.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> pnl = np.random.RandomState(1).randn(500)
    >>> tried = fs.compare_backtests({var: fs.backtest_forecasts(pnl, np.full(500, var)) for var in (1.5, 2.33)})
    >>> fs.plots.backtest_comparison(tried, unit="EUR", ax=Figure().subplots()).get_ylabel()
    'Quantile loss above the best (EUR)'
    """
    ax, losses = axes(ax), comparison.quantile_losses
    behind = losses.sub(losses.iloc[:, 0], axis=0).cumsum()
    lines = {
        name: ax.plot(plottable(behind.index), series.to_numpy(), color=colour, ls=style, lw=1.2)[0]
        for (name, series), colour, style in zip(behind.items(), cycle(COLOURS), cycle(_LINES))
    }
    legend(ax, lines)
    return labelled(ax, date_axis(ax, behind.index), loss_label("Quantile loss above the best", unit))
