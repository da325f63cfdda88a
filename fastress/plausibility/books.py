"""The portfolios that are scored: linear ones as rows of exposures, and the others each by its own pricer."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._running.execution import report_progress
from fastress.distributions.law import Law, densest, log_density, ways_of
from fastress.distributions.reverse.chart import Loss
from fastress.distributions.reverse.losses import held_factors, loss_of
from fastress.portfolio.book import Portfolios, is_linear, linear_exposures, named_portfolios


@dataclass(frozen=True, eq=False)
class Books:
    names: pd.Index
    exposures: Floats  # (book, factor), and zero for the curved ones.
    curved: dict[int, Loss]

    @property
    def held(self) -> Bools:
        """held[book, factor]"""
        held = self.exposures != 0.0
        for row, loss in self.curved.items():
            held[row, loss.columns] = True
        return held

    def losses(self, points: Floats) -> Floats:
        """losses[book, point] for points[point, factor]; NaN where a book has no price."""
        losses = 0.0 - self.exposures @ points.T
        with np.errstate(all="ignore"):
            for row, loss in self.curved.items():
                losses[row] = loss.of(points[:, loss.columns])
        return losses

    def densest(
        self, law: Law, rows: Ints, columns: Ints, losses: Floats, starts: Floats | None = None
    ) -> tuple[Floats, Floats, Bools]:
        """For each of `rows`: the densest scenario that loses enough, its log density, and convergence.

        The law is of the ascending `columns`, and so are the starts, which lose enough.
        """
        best, density, converged = np.empty((len(rows), len(columns))), np.empty(len(rows)), np.empty(len(rows), bool)
        curved = np.isin(rows, list(self.curved))
        if len(linear := np.flatnonzero(~curved)):
            exposures, given = self.exposures[np.ix_(rows[linear], columns)], None if starts is None else starts[linear]
            best[linear], density[linear], converged[linear] = densest(law, exposures, losses[linear], given)
        for done, item in enumerate(np.flatnonzero(curved), 1):
            own, given = self.curved[rows[item]], None if starts is None else starts[[item]]
            found = ways_of(law, replace(own, columns=np.searchsorted(columns, own.columns)), losses[item], 1, given)
            rivals = found.moves if given is None else np.vstack([found.moves, given])
            densities = log_density(law, rivals)
            best[item], density[item], converged[item] = rivals[densities.argmax()], densities.max(), found.converged[0]
            report_progress("Finding plausible scenarios", done, int(curved.sum()))
        return best, density, converged


def as_books(portfolios: Portfolios, factors: pd.Index) -> Books:
    if isinstance(portfolios := as_pandas(portfolios), pd.DataFrame):
        return Books(*linear_exposures(portfolios, factors), {})
    names, books = named_portfolios(portfolios)
    exposures, linear = np.zeros((len(books), len(factors))), [row for row, book in enumerate(books) if is_linear(book)]
    if linear:
        exposures[linear] = linear_exposures([books[row] for row in linear], factors)[1]
    curved = {row: book for row, book in enumerate(books) if not is_linear(book) and held_factors(book).any()}
    return Books(names, exposures, {row: loss_of(book, factors) for row, book in curved.items()})
