"""The units of a book's moves and of its P&L."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import number
from fastress._kernels.portfolio.pricing import DIFFERENCE, LOG
from fastress.errors import InputError
from fastress.moves.levels import KINDS, OTHERS, Kind, kinds_for

_CODES = {name: code for code, name in enumerate(KINDS)}


@dataclass(frozen=True, eq=False)
class Units:
    """Exposures and gammas are stated for decimal returns. These turn them into ones for the moves as they come."""

    names: list[str]
    kinds: Ints
    percent: bool
    scale: float
    sizes: Floats  # What a move of one is to each factor's exposure: 0.01 for a return in percent.

    @property
    def unit(self) -> float:
        return 0.01 if self.percent else 1.0

    @property
    def kinds_without_logs(self) -> Ints:
        """For a valuation that takes log returns as their sum."""
        return np.where(self.kinds == LOG, DIFFERENCE, self.kinds)

    @property
    def weights(self) -> Floats:
        """The P&L that a move of one brings to an exposure of one."""
        return self.scale * self.sizes

    def curvature(self, gamma: Floats, curved: Ints) -> Floats:
        return gamma * np.outer(self.weights[curved], self.sizes[curved])


def checked_scale(scale: float) -> float:
    if number(scale, "scale") <= 0.0:
        raise InputError(f"scale multiplies the P&L, so it must be positive, not {scale:g}.")
    return float(scale)


def kind_names(kind: Kind, factors: list[Hashable]) -> list[str]:
    """As `kinds_for`, but at the speed of a dictionary where nothing is wrong."""
    if isinstance(kind, Mapping | pd.Series):
        stated = kind if isinstance(kind, Mapping) else dict(zip(kind.index.tolist(), kind.tolist(), strict=True))
        others = stated.get(OTHERS, "")
        names = [stated.get(factor, others) for factor in factors]
        if all(map(KINDS.__contains__, names)):
            return names
    return kinds_for(kind, pd.Index(factors, dtype=object, tupleize_cols=False))


def units_of(kind: Kind, factors: pd.Index, percent: bool, scale: float | None) -> Units:
    names = kind_names(kind, factors.tolist())
    kinds = np.fromiter(map(_CODES.__getitem__, names), np.int64, len(names))
    # One kind for all says nothing of which moves are returns, so percent is then true of them all.
    in_percent = ((kinds != DIFFERENCE) | isinstance(kind, str)) & bool(percent)
    scale = (100.0 if percent else 1.0) if scale is None else checked_scale(scale)
    return Units(names, kinds, bool(percent), scale, np.where(in_percent, 0.01, 1.0))
