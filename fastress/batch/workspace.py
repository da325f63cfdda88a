"""What the cases of one run share: settings, data, portfolios and the rolling fit."""

from collections.abc import Iterable

import pandas as pd

from fastress._boundary.inputs import resolve_seed
from fastress.batch.garch_fits import GarchFits
from fastress.batch.holdings import Holdings, read_holdings
from fastress.batch.inputs import Inputs
from fastress.batch.market import Market
from fastress.batch.schema import StressFileError, under
from fastress.batch.sections.top import StressFile
from fastress.scenarios.weighted import Scenarios


class Workspace:
    def __init__(self, settings: StressFile, inputs: Inputs) -> None:
        self.settings, self.inputs, self.seed = settings, inputs, resolve_seed(settings.seed)
        self.garch = GarchFits(settings.garch, inputs, self.moves)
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

    def book_moves(self) -> pd.DataFrame:
        """Moves on which the portfolios can be priced date by date."""
        return self.moves()

    def expanded(self, scenarios: Scenarios, *, specific: bool = True) -> Scenarios:
        """Scenarios on which the portfolios can be priced."""
        return scenarios
