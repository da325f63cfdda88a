"""The portfolios of a stress file."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from fastress._boundary.dates import steps_in_a_year
from fastress.batch.inputs import Inputs
from fastress.batch.market import Market
from fastress.batch.positions import read_position_book
from fastress.batch.schema import StressFileError, require_known, under
from fastress.batch.sections.book import Book
from fastress.batch.sections.files import PositionsFile, TableFile
from fastress.io.reading import read_matrix, read_positions
from fastress.portfolio.book import Portfolio, at_pace, slopes_of, summing_returns, valuation_of
from fastress.portfolio.valuation import Quadratic
from fastress.risk.explain import by_group
from fastress.scenarios.weighted import Scenarios


@dataclass(frozen=True, eq=False)
class Holdings:
    """Risk is measured for all `books`. Contributions, views and backtests are of the main one."""

    books: dict[str, Portfolio]
    main_name: str
    groups: dict[str, Any] | None
    by: list[str] | None = None  # The levels of the main book's tree, if it has one.

    @property
    def main(self) -> Portfolio:
        return self.books[self.main_name]

    @property
    def factors(self) -> list[str]:
        return list(self.main.factors)

    @property
    def deltas(self) -> pd.DataFrame:
        """A row of exposures for each book, for the methods that are linear by definition."""
        if not isinstance(valuation := valuation_of(self.main), Quadratic) or len(valuation.curved):
            raise StressFileError(
                "this is for linear portfolios, and [portfolio] has a gamma, a function or positions that are repriced."
            )
        return pd.DataFrame([slopes_of(book) for book in self.books.values()], list(self.books), self.main.factors)

    def losses(self, moves: pd.Series) -> pd.Series:
        return pd.Series({name: 0.0 - book.pnl(moves) for name, book in self.books.items()})

    def along(self, dates: pd.Index, steps_per_year: float | None) -> "Holdings":
        """For a stated path with these dates, whose steps may be longer than those of the data."""
        if (pace := steps_per_year or steps_in_a_year(dates)) is None:
            return self
        return replace(self, books={name: at_pace(book, pace) for name, book in self.books.items()})

    # What a case adds to its tables where the main book has a tree.

    def risk_tables(self, scenarios: Scenarios, confidence: float) -> dict[str, pd.DataFrame]:
        return {"breakdown": scenarios.breakdown(self.main, self.by, confidence)} if self.by else {}

    def shock_tables(self, moves: pd.Series) -> dict[str, pd.DataFrame]:
        return _as_loss(self.main.pnl_by_level(moves, self.by)) if self.by else {}

    def path_tables(self, path: Scenarios, step: int) -> dict[str, pd.DataFrame]:
        return _as_loss(path.pnl_by_level(self.main, self.by, step=step).iloc[:, 0]) if self.by else {}


def _as_loss(pnl: pd.Series) -> dict[str, pd.DataFrame]:
    return {"loss_by_level": (0.0 - pnl).rename("loss").to_frame()}


def read_holdings(section: Book, market: Market, inputs: Inputs) -> Holdings:
    if section.positions is None:
        books, main, by = *_read_books(section, market, inputs), None
    else:
        book, by = read_position_book(section, section.positions, market, inputs)
        books, main = {"portfolio": book}, "portfolio"
    if (groups := inputs.groups(section)) is not None:
        by_group(books[main].exposures.to_frame(), groups)  # Refuses groups that overlap or leave a factor out.
    return Holdings(books, main, groups, by)


def _read_books(section: Book, market: Market, inputs: Inputs) -> tuple[dict[str, Portfolio], str]:
    if section.file is not None:
        table = inputs.read(read_positions, section, PositionsFile)
    else:
        table = pd.DataFrame([section.exposures or dict.fromkeys(section.factors or (), 0.0)], index=["portfolio"])
    main = section.main or table.index[0]
    with under("main"):
        require_known([main], table.index, "the portfolios")
    if section.function is not None:
        with under("function"):
            function = inputs.function(section.function)
        kind = market.kinds(table.columns) if section.revaluation == "exact" else "difference"
        options = section.stated("pass_step", "scale")
        books = {main: Portfolio.from_function(function, table.columns, kind=kind, percent=market.percent, **options)}
    else:
        gamma = inputs.read(read_matrix, section.gamma_file, TableFile) if section.gamma_file else section.gamma or None
        books = {name: _book(row, gamma if name == main else None, section, market) for name, row in table.iterrows()}
    return books, main


def _book(exposures: pd.Series, gamma: Any, section: Book, market: Market) -> Portfolio:
    if section.revaluation == "linear" and not market.percent:
        return Portfolio(exposures, gamma=gamma, scale=section.scale)
    kinds = market.kinds(exposures.index)
    exact = Portfolio(exposures, kind=kinds, percent=market.percent, gamma=gamma, scale=section.scale)
    return exact if section.revaluation == "exact" else summing_returns(exact)
