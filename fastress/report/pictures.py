"""A figure as an image for the page."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import blended_transform_factory

# The browser sets the text, so that any script shows; the salt makes equal runs give equal pages.
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "fastress",
    "font.size": 9.0,
    "text.usetex": False,
    "axes.titley": 1.0,
}
_WIDTH, _LETTER, _LINE = 5.4, 0.074, 0.19  # In inches.


class Picture(NamedTuple):
    title: str
    caption: str
    source: str


def _fit_margins(figure: Figure, ax: Axes, height: float) -> None:
    """From counts of letters and lines. matplotlib's own layout measures each text, which doubles the time."""
    labels = ax.yaxis.get_major_formatter().format_ticks(list(ax.yaxis.get_majorticklocs()))
    left = 0.15 + _LETTER * max(map(len, labels), default=0)
    names = [] if (legend := ax.get_legend()) is None else [name.get_text() for name in legend.get_texts()]
    lines = (len(names) + 1) // 2 if sum(map(len, names)) - len(names) >= 50 else min(len(names), 1)
    if ax.get_ylabel():
        ax.yaxis.set_label_coords(0.2 / _WIDTH, 0.5, blended_transform_factory(figure.transFigure, ax.transAxes))
        left += 0.25
    ax.xaxis.set_label_coords(0.5, 0.2 / height, blended_transform_factory(ax.transAxes, figure.transFigure))
    figure.subplots_adjust(left / _WIDTH, 0.48 / height, 0.97, 1.0 - (0.12 + _LINE * lines) / height)


def picture(title: str, caption: str, draw: Callable[..., Any], height: float = 3.1) -> Picture:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure, content = Figure((_WIDTH, height), layout="none"), io.BytesIO()  # type: ignore[arg-type]
        draw(ax=(ax := figure.add_subplot()))
        if len(figure.axes) > 1:  # A colour bar.
            figure.set_layout_engine("tight")
        else:
            _fit_margins(figure, ax, height)
        figure.savefig(content, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return Picture(title, caption, "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode())
