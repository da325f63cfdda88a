"""The moves that a case works on, and how its result reaches the portfolios. This one is without a factor model."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from fastress.batch.market import Market
from fastress.batch.outcome import Outcome
from fastress.portfolio.book import Portfolio
from fastress.risk.explain import Tail
from fastress.scenarios.weighted import Scenarios


class Lens:
    def __init__(self, market: Market, factors: Iterable[str] | None) -> None:
        self.market, self._factors = market, factors

    def moves(self, also: Iterable[str]) -> pd.DataFrame:
        return self.market.moves([*(self._factors or self.market.history.columns), *also])

    def book_moves(self) -> pd.DataFrame:
        return self.moves(())

    def reach(self, factors: pd.Index) -> pd.Index:
        """The factors of the result, for a model of these."""
        return factors

    def expanded(self, scenarios: Scenarios, outcome: Outcome | None, **options: Any) -> Scenarios:
        return scenarios

    def implied(self, moves: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
        """Sets of moves, a row each, with those that follow from them."""
        return moves

    def note_risk(
        self, scenarios: Scenarios, book: Portfolio, level: float, tail: Tail | None, outcome: Outcome
    ) -> None:
        """Add to the outcome of a case that has measured risk. There is a `tail` if the case explains it."""

    def finish(self, outcome: Outcome) -> None:
        """Add to the outcome of a case that has run."""
