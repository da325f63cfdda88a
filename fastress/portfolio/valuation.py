"""The ways in which a book's P&L follows from its factors' moves.

A valuation takes `values`: each factor's move since today, revalued as its `kinds` say. They come as
values[row, step, factor] for the steps that lead up to the one asked for, or in tiles as (tile, step, factor, lane).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, TypeAlias

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import floats
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.portfolio.pricing import LOG, SIMPLE, Revaluation
from fastress._running.blas import serial_blas
from fastress.errors import InputError
from fastress.portfolio.sharing import shares
from fastress.risk.blocks import untile


def revalued_rows(moves: Floats, rule: Revaluation) -> Floats:
    """values[row, 1, factor] from one step's moves[row, factor], as the kernel `revalue` gives them for tiles."""
    values, logs = moves[:, rule.columns], rule.kinds == LOG
    with np.errstate(over="ignore"):
        values[:, logs] = np.expm1(values[:, logs] * rule.unit) / rule.unit
    return np.maximum(values, np.where(rule.kinds == SIMPLE, -1.0 / rule.unit, -np.inf), order="C")[:, None]


class Repricing(Protocol):
    """A valuation that works out its own losses."""

    follows_path: ClassVar[bool]  # Whether it needs the earlier steps too.

    @property
    def kinds(self) -> Ints: ...

    @property
    def style(self) -> str: ...

    @property
    def slopes(self) -> Floats: ...

    def pnl(self, values: Floats, step: int) -> Floats:
        """The P&L of each row."""

    def split(self, values: Floats, step: int) -> Floats:
        """parts[row, factor], and in a last column the P&L without any move. Together they make `pnl`."""

    def write_losses(self, values: Floats, paths: int, row: int, losses: Floats) -> None:
        """losses[tile, step, row, lane] for tiles of values. Those past the first `paths` need only be finite."""


@dataclass(frozen=True, eq=False)
class Quadratic:
    """P&L = slopes . v + u' curvature u / 2, where u is v[curved]. The pricer multiplies out many of these at once."""

    follows_path: ClassVar[bool] = False
    kinds: Ints
    exposures: pd.Series
    weights: Floats
    curved: Ints
    curvature: Floats

    @property
    def slopes(self) -> Floats:
        return self.exposures.to_numpy() * self.weights

    @property
    def style(self) -> str:
        return "delta-gamma" if len(self.curved) else "delta"

    def pnl(self, values: Floats, step: int) -> Floats:
        return self.split(values, step).sum(axis=1)

    def split(self, values: Floats, step: int) -> Floats:
        parts, bent = values[:, -1] * self.slopes, values[:, -1, self.curved]
        if len(self.curved):
            with serial_blas():
                parts[:, self.curved] += 0.5 * bent * (bent @ self.curvature)
        return parts


@dataclass(frozen=True, eq=False)
class Function:
    """The user's own function of a table of moves."""

    follows_path: ClassVar[bool] = False
    style: ClassVar[str] = "function"
    kinds: Ints
    function: Callable[..., Any]
    factors: pd.Index
    pass_step: bool
    scale: float
    must_be_finite: bool = True

    @property
    def slopes(self) -> Floats:
        raise InputError("A portfolio that is priced by a function has no exposures. Pass Portfolio(exposures).")

    def pnl(self, values: Floats, step: int) -> Floats:
        return self._call(values[:, -1], step)

    def split(self, values: Floats, step: int) -> Floats:
        return shares(lambda moves: self._call(moves, step), values[:, -1])

    def write_losses(self, values: Floats, paths: int, row: int, losses: Floats) -> None:
        moves = np.empty((len(values) * LANES, len(self.factors)))
        for step in range(values.shape[1]):
            untile(values[:, step], moves)
            losses[:, step, row] = -self._call(moves, step + 1).reshape(-1, LANES)

    def _call(self, moves: Floats, step: int) -> Floats:
        table = pd.DataFrame(moves.copy(order="F"), columns=self.factors, copy=False)
        pnl = floats(self.function(table, step) if self.pass_step else self.function(table), "The function's results")
        if pnl.shape != (len(moves),):
            raise InputError(f"The function must return one P&L for each of {len(moves):,} rows, not {pnl.shape}.")
        if self.must_be_finite and not np.isfinite(pnl).all():
            row = int(np.argmin(np.isfinite(pnl)))
            named = dict(zip(self.factors, moves[row].tolist(), strict=True))
            raise InputError(f"The function returned {pnl[row]} at step {step} for the moves {named}.")
        return self.scale * pnl


Valuation: TypeAlias = Quadratic | Repricing
