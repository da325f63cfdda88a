"""What all figures share: colours, axes, and labels that stay text."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from fastress._boundary.dates import dates_of, local_times
from fastress.errors import missing_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#8a8a8a"
_LONGEST_LABEL = 40


def text(label: Any) -> str:
    """A name that matplotlib will not read as mathematics, short enough to leave room for the figure."""
    name = "".join(letter if letter.isprintable() else " " for letter in str(label))
    return (name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…").replace("$", r"\$")


def loss_label(what: str, unit: str) -> str:
    return f"{what} ({text(unit)})" if unit else what


def axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise missing_extra("Plotting", "matplotlib", "report") from None
    return pyplot.subplots(layout="constrained")[1]


def legend(ax: "Axes", artists: Mapping[Any, Any]) -> None:
    """Above the axes, where it hides nothing."""
    names = [f" {text(name)}" for name in artists]  # The space keeps a name that starts with an underscore.
    columns = len(names) if sum(map(len, names)) < 50 else 2
    options: dict[str, Any] = {"frameon": False, "borderaxespad": 0.2, "handletextpad": 0.3, "fontsize": "small"}
    ax.legend(artists.values(), names, loc="lower left", bbox_to_anchor=(0.0, 1.0), ncols=columns, **options)


def plottable(index: pd.Index) -> pd.Index:
    """Row labels that matplotlib can place: dates of any type become a DatetimeIndex."""
    dates = dates_of(index)
    return index if dates is None else local_times(dates)


def date_axis(ax: "Axes", index: pd.Index) -> str:
    """Set the ticks for these row labels, drawn as `plottable`, and return a name for the axis."""
    if dates_of(index) is None:
        ax.locator_params(axis="x", integer=True)
        return "Steps ahead" if index.name == "step" else text(index.name or "Row")
    from matplotlib import dates

    ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return "Date"


def labelled(ax: "Axes", across: str, upward: str) -> "Axes":
    ax.set(xlabel=across, ylabel=upward, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", lw=0.6)
    return ax
