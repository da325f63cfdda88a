"""What the cases of one run share: settings, data, portfolios and the rolling fit."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

import fastress as fs
from fastress._inputs import label_text, resolve_seed
from fastress.batch.holdings import Holdings, read_holdings
from fastress.batch.inputs import Inputs
from fastress.batch.market import Market
from fastress.batch.schema import StressFileError, under
from fastress.batch.sections import StressFile
from fastress.errors import InputError

if TYPE_CHECKING:
    from fastress.garch.rolling import RollingFit


class Workspace:
    def __init__(self, settings: StressFile, inputs: Inputs) -> None:
        self.settings, self.inputs, self.seed = settings, inputs, resolve_seed(settings.seed)
        with under("data", mistake=True):
            self.market = Market(settings.data, inputs)
        with under("portfolio", mistake=True):
            self.held = read_holdings(settings.portfolio, self.market, inputs) if settings.portfolio else None
        if self.market.has_history:
            with under("data.factors"):
                self.market.require(settings.data.factors or ())
            if settings.data.factors is None and self.held is not None:
                with under("portfolio"):
                    self.market.require(self.held.factors)
            with under("data", mistake=True):
                self.moves()

    @property
    def holdings(self) -> Holdings:
        if self.held is None:
            raise StressFileError("this needs a [portfolio].")
        return self.held

    def moves(self, also: Iterable[str] = ()) -> pd.DataFrame:
        """Of data.factors, by default the portfolio's, and of those that a case names itself."""
        factors = self.settings.data.factors or (self.held.factors if self.held else self.market.history.columns)
        return self.market.moves([*factors, *also])

    @property
    def garch_options(self) -> dict[str, Any]:
        return self.settings.garch.stated("distribution", "asymmetric", "copula")

    def check_rolling(self) -> None:
        window, rows = self.settings.garch.window, len(self.moves())
        if not 50 <= window <= rows:
            raise StressFileError(f"garch.window: must be from 50 to the {rows:,} moves of the data, not {window:,}.")
        with under("garch.load", mistake=True):
            _ = self._loaded

    @cached_property
    def rolling(self) -> "RollingFit":
        garch = self.settings.garch
        if self._loaded is not None:
            fit = self._loaded.extend(self.moves())
        else:
            fit = fs.fit_rolling(self.moves(), window=garch.window, step=garch.step, **self.garch_options)
        if garch.save is not None:
            fs.save_model(fit, self.inputs.path(garch.save))
        return fit

    @cached_property
    def _loaded(self) -> "RollingFit | None":
        garch, moves = self.settings.garch, self.moves()
        if garch.load is None or (garch.load == garch.save and not self.inputs.path(garch.load).exists()):
            return None
        self.inputs.content(garch.load)
        fit = fs.load_model(self.inputs.path(garch.load))
        if not isinstance(fit, fs.RollingFit):
            raise InputError(f"{garch.load} holds a {type(fit).__name__}, not a rolling fit.")
        for key, stored in vars(fit._spec).items():
            if stored != getattr(garch, key):
                raise InputError(f"{garch.load} was fitted with {key} = {stored!r}, not {getattr(garch, key)!r}.")
        if set(fit.factors) != set(moves.columns) or not fit.moves.index.equals(moves.index[: len(fit.moves)]):
            raise InputError(
                f"{garch.load} was fitted on other factors or dates ({label_text(fit.moves.index[0])} to"
                f" {label_text(fit.moves.index[-1])}). The data may only add later days; else fit again without load."
            )
        return fit
