"""The GARCH fits that the cases of one run share."""

from collections.abc import Callable
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

import fastress as fs
from fastress._boundary.inputs import label_text
from fastress.batch.inputs import Inputs
from fastress.batch.outcome import Outcome
from fastress.batch.schema import StressFileError, under
from fastress.batch.sections.garch import Garch
from fastress.errors import InputError

if TYPE_CHECKING:
    from fastress.garch.model import GarchCopula
    from fastress.garch.rolling import RollingFit


class GarchFits:
    def __init__(self, garch: Garch, inputs: Inputs, moves: Callable[[], pd.DataFrame]) -> None:
        self._garch, self._inputs, self._moves = garch, inputs, moves

    @property
    def options(self) -> dict[str, Any]:
        return self._garch.stated("distribution", "asymmetric", "copula", "correlation", "mean", "stale")

    def check_rolling(self) -> None:
        window, rows = self._garch.window, len(self._moves())
        if not 50 <= window <= rows:
            raise StressFileError(f"garch.window: must be from 50 to the {rows:,} moves of the data, not {window:,}.")
        with under("garch.load", mistake=True):
            loaded = self._loaded
        if loaded is None:
            from fastress.garch.estimation import Specification

            with under("garch", mistake=True):
                spec = Specification(window=window, step=self._garch.step, **self.options)
                spec.require_feasible(*self._moves().shape)

    def describe(self, outcome: Outcome) -> None:
        """Note how the rolling fit differs from the paper's model."""
        garch, fit = self._garch, self.rolling
        outcome.facts |= {
            key: getattr(garch, key)
            for key in ("copula", "correlation", "mean")
            if getattr(garch, key) != Garch.model_fields[key].default
        }
        if fit.dcc is not None:
            outcome.tables["dcc"] = fit.dcc.rename_axis("date")
        if garch.stale == "fill":
            outcome.facts["filled_moves"] = int(fit.filled.to_numpy().sum())

    @cached_property
    def margins(self) -> "GarchCopula":
        """One fit to all rows, for resampling. That needs no copula, and the empirical one costs nothing."""
        options: dict[str, Any] = self.options | {"copula": "empirical", "correlation": "constant"}
        return fs.fit_garch_copula(self._moves(), **options)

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
        if set(fit.factors) != set(moves.columns) or list(fit.moves.index) != list(moves.index[: len(fit.moves)]):
            raise InputError(
                f"{garch.load} was fitted on other factors or dates ({label_text(fit.moves.index[0])} to"
                f" {label_text(fit.moves.index[-1])}). The data may only add later days; else fit again without load."
            )
        return fit
