"""What the cases of one run share: settings, data, portfolios, the factor model and the rolling fit."""

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from fastress._boundary.inputs import resolve_seed
from fastress.batch.garch_fits import GarchFits
from fastress.batch.holdings import Holdings, read_holdings
from fastress.batch.inputs import Inputs
from fastress.batch.lenses import Lens
from fastress.batch.market import Market
from fastress.batch.schema import StressFileError, under
from fastress.batch.sections.factor_model import FactorModelTable
from fastress.batch.sections.top import StressFile
from fastress.scenarios.weighted import Scenarios

if TYPE_CHECKING:
    from fastress.batch.factor_fit import FactorFit
    from fastress.factor_model.model import FactorModel


class Workspace:
    def __init__(self, settings: StressFile, inputs: Inputs) -> None:
        self.settings, self.inputs, self.seed = settings, inputs, resolve_seed(settings.seed)
        self.garch = GarchFits(settings.garch, inputs, self.moves)
        with under("data", mistake=True):
            self.market = Market(settings.data, inputs)
        with under("portfolio", mistake=True):
            self.held = read_holdings(settings.portfolio, self.market, inputs) if settings.portfolio else None
        factors = settings.data.factors or (self.held.factors if self.held else None)
        self.lens = self._on_data = Lens(self.market, factors)
        self.factor_fit: FactorFit | None = None
        table = settings.factor_model
        if self.market.has_history and (table is None or table.core is not None):
            with under("data.factors"):
                self.market.require(settings.data.factors or ())
            if settings.data.factors is None and self.held is not None:
                with under("portfolio"):
                    self.market.require(self.held.factors)
        if table is not None:
            self._use_factor_model(table)
        if self.market.has_history:
            with under("data", mistake=True):
                self.moves()

    def _use_factor_model(self, table: FactorModelTable) -> None:
        from fastress.batch.factor_fit import FactorFit  # Other runs need not load its kernels.
        from fastress.batch.factor_lenses import OnCore

        with under("factor_model", mistake=True):
            self.factor_fit = FactorFit(self.settings, table, self.market, self.held, self.inputs, self.seed)
        self.lens = OnCore(self.market, self.factor_fit, self.seed)

    def through(self, lens: Lens, held: Holdings | None = None) -> "Workspace":
        """The same data and fits, as one case sees them."""
        seen = copy.copy(self)
        seen.lens, seen.held = lens, held or self.held
        return seen

    @cached_property
    def plain(self) -> "Workspace":
        """Without the factor model. The files of [garch] hold the fit of the core, so they are left alone."""
        seen = self.through(self._on_data)
        seen.garch = GarchFits(
            self.settings.garch.model_copy(update={"load": None, "save": None}), self.inputs, seen.moves
        )
        return seen

    @property
    def factor_model(self) -> "FactorModel | None":
        return None if self.factor_fit is None or self.lens is self._on_data else self.factor_fit.model

    @property
    def holdings(self) -> Holdings:
        if self.held is None:
            raise StressFileError("this needs a [portfolio].")
        return self.held

    def moves(self, also: Iterable[str] = ()) -> pd.DataFrame:
        """What the case models, and the factors that it names itself.

        That is the core of a factor model, or else data.factors, by default the portfolio's.
        """
        return self.lens.moves(also)

    def book_moves(self) -> pd.DataFrame:
        """Moves on which the portfolios can be priced date by date."""
        return self.lens.book_moves()

    def expanded(self, scenarios: Scenarios, *, specific: bool = True) -> Scenarios:
        """Scenarios on which the portfolios can be priced."""
        return self.lens.expanded(scenarios, None, specific=specific)
