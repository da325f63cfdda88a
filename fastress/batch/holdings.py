"""The portfolios of a stress file."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from fastress.batch.inputs import Inputs
from fastress.batch.market import Market
from fastress.batch.schema import StressFileError, require_known, under
from fastress.batch.sections.book import Book
from fastress.batch.sections.files import PositionsFile, TableFile
from fastress.io.reading import read_matrix, read_positions
from fastress.portfolio.book import Portfolio, slopes_of, summing_returns
from fastress.risk.explain import by_group


@dataclass(frozen=True, eq=False)
class Holdings:
    """Risk is measured for all `books`. Contributions, views and backtests are of the main one."""

    books: dict[str, Portfolio]
    main_name: str
    groups: dict[str, Any] | None

    @property
    def main(self) -> Portfolio:
        return self.books[self.main_name]

    @property
    def factors(self) -> list[str]:
        return list(self.main.factors)

    @property
    def deltas(self) -> pd.DataFrame:
        """A row of exposures for each book, for the methods that are linear by definition."""
        if self.main.function is not None or self.main.gamma is not None:
            raise StressFileError("this is for linear portfolios, and [portfolio] has a gamma or a function.")
        return pd.DataFrame([slopes_of(book) for book in self.books.values()], list(self.books), self.main.factors)

    def losses(self, moves: pd.Series) -> pd.Series:
        return pd.Series({name: 0.0 - book.pnl(moves) for name, book in self.books.items()})


def read_holdings(section: Book, market: Market, inputs: Inputs) -> Holdings:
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
    if (groups := inputs.groups(section)) is not None:
        by_group(table.T, groups)  # Refuses groups that overlap or leave a factor out.
    return Holdings(books, main, groups)


def _book(exposures: pd.Series, gamma: Any, section: Book, market: Market) -> Portfolio:
    if section.revaluation == "linear" and not market.percent:
        return Portfolio(exposures, gamma=gamma, scale=section.scale)
    kinds = market.kinds(exposures.index)
    exact = Portfolio(exposures, kind=kinds, percent=market.percent, gamma=gamma, scale=section.scale)
    return exact if section.revaluation == "exact" else summing_returns(exact)
