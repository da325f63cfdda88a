"""Keys that let the data choose the stressed dates: a portfolio's worst windows, or a fitted regime."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

import fastress as fs
from fastress import views
from fastress.batch.outcome import Outcome
from fastress.batch.schema import Count, Level, Names, OneOrMore, Section, Seed, StressFileError, require_known
from fastress.batch.workspace import Workspace
from fastress.errors import InputError
from fastress.views.weights import as_view

Find = Callable[[Outcome, str], pd.Series]  # Searches or fits, and notes what it found under names with a prefix.


class Worst(Section):
    rows: Count = 250
    measure: Literal["var", "es", "loss"] | None = None
    confidence: Level | None = None
    count: Count = 1
    portfolio: str | None = None

    def prepare_search(self, workspace: Workspace, dates: pd.Index, measure: str) -> Callable[[], pd.DataFrame]:
        """`measure` is the default."""
        held = workspace.holdings
        require_known([name := self.portfolio or held.main_name], held.books, "the portfolios")
        moves = workspace.book_moves()
        moves = moves.loc[moves.index.isin(dates)]
        if self.rows > len(moves):
            raise InputError(f"a window of {self.rows:,} rows needs that many; there are {len(moves):,}.")
        options: dict[str, Any] = {"measure": measure, "confidence": max(workspace.settings.confidence)}
        options |= self.stated("measure", "confidence", "count")
        return lambda: views.worst_windows(moves, held.books[name], self.rows, **options)

    def prepare(self, workspace: Workspace, dates: pd.Index, among: pd.Index) -> Find:
        search = self.prepare_search(workspace, among, "var")

        def find(outcome: Outcome, prefix: str) -> pd.Series:
            windows = outcome.tables[f"{prefix}worst_windows"] = search()
            spans = zip(windows["start"], windows["end"], strict=True)
            return as_view(
                np.sum([(dates >= start) & (dates <= end) for start, end in spans], axis=0, dtype=float), dates
            )

        return find


class FittedRegime(Section):
    regimes: Annotated[list[Count], OneOrMore, Field(min_length=1)] = Field(default_factory=lambda: [2])
    number: Annotated[int, Field(ge=0)] | None = None
    factors: Names | None = None
    family: Literal["normal", "student"] | None = None
    seed: Seed | None = None

    def prepare(self, workspace: Workspace, moves: pd.DataFrame) -> Find:
        if self.number is not None and self.number >= max(self.regimes):
            raise StressFileError(f"number counts from 0, so it must be under {max(self.regimes)}.")
        table, seed = moves, workspace.seed if self.seed is None else self.seed
        if self.factors:
            table = pd.DataFrame({name: workspace.market.moves_beside(name, moves) for name in self.factors}).dropna()

        def find(outcome: Outcome, prefix: str) -> pd.Series:
            fit = fs.fit_switching(table, self.regimes, seed=seed, **self.stated("family"))
            number = fit.regimes - 1 if self.number is None else self.number
            if number >= fit.regimes:
                raise InputError(f"regime: the fit has only {fit.regimes} regimes, so none has the number {number}.")
            outcome.facts |= {f"{prefix}regime": number, f"{prefix}regime_share": fit.smoothed.iloc[:, number].mean()}
            outcome.tables[f"{prefix}regime_volatility"] = fit.volatility
            return fit.view(number).reindex(moves.index, fill_value=0.0)

        return find
