"""The GARCH fits that the cases of one run share."""

from collections.abc import Callable
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

import fastress as fs
from fastress._boundary.inputs import label_text
from fastress.batch.inputs import Inputs
from fastress.batch.schema import StressFileError, under
from fastress.batch.sections.garch import Garch
from fastress.errors import InputError

if TYPE_CHECKING:
    from fastress.garch.rolling import RollingFit


class GarchFits:
    def __init__(self, garch: Garch, inputs: Inputs, moves: Callable[[], pd.DataFrame]) -> None:
        self._garch, self._inputs, self._moves = garch, inputs, moves

    @property
    def options(self) -> dict[str, Any]:
        return self._garch.stated("distribution", "asymmetric", "copula")

    def check_rolling(self) -> None:
        window, rows = self._garch.window, len(self._moves())
        if not 50 <= window <= rows:
            raise StressFileError(f"garch.window: must be from 50 to the {rows:,} moves of the data, not {window:,}.")
        with under("garch.load", mistake=True):
            _ = self._loaded

    @cached_property
    def rolling(self) -> "RollingFit":
        garch = self._garch
        if self._loaded is not None:
            fit = self._loaded.extend(self._moves())
        else:
            fit = fs.fit_rolling(self._moves(), window=garch.window, step=garch.step, **self.options)
        if garch.save is not None:
            fs.save_model(fit, self._inputs.path(garch.save))
        return fit

    @cached_property
    def _loaded(self) -> "RollingFit | None":
        garch, moves = self._garch, self._moves()
        if garch.load is None or (garch.load == garch.save and not self._inputs.path(garch.load).exists()):
            return None
        self._inputs.content(garch.load)
        fit = fs.load_model(self._inputs.path(garch.load))
        if not isinstance(fit, fs.RollingFit):
            raise InputError(f"{garch.load} holds a {type(fit).__name__}, not a rolling fit.")
        from fastress.garch.rolling import specification_of

        for key, stored in asdict(specification_of(fit)).items():
            if stored != getattr(garch, key):
                raise InputError(f"{garch.load} was fitted with {key} = {stored!r}, not {getattr(garch, key)!r}.")
        if set(fit.factors) != set(moves.columns) or not fit.moves.index.equals(moves.index[: len(fit.moves)]):
            raise InputError(
                f"{garch.load} was fitted on other factors or dates ({label_text(fit.moves.index[0])} to"
                f" {label_text(fit.moves.index[-1])}). The data may only add later days; else fit again without load."
            )
        return fit
