"""Where closed-form risk fails for simple returns, which compound and whose prices stop at zero."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from fastress._boundary.arrays import Floats
from fastress._boundary.frames import as_pandas
from fastress.distributions.standard import tail_mean
from fastress.portfolio.book import Portfolio, Portfolios, columns_of, named_portfolios, slopes_of

if TYPE_CHECKING:
    from fastress.distributions.elliptical import Elliptical

_SEED, _FEWEST_PATHS, _MOST_PATHS, _DRAWS = 0, 100_000, 1_000_000, 500_000_000
_NEGLIGIBLE = 0.005  # Of the ES, which is about the error of the simulation.


def _closed_steps(law: "Elliptical", book: Portfolio, tail: float, shortfall: float) -> float:
    """For how many steps the closed form holds, given its one-step ES for that tail."""
    sizes = np.abs(slopes_of(book)) * (book.kind.to_numpy() == "simple")
    if not sizes.any():
        return np.inf
    columns = columns_of(book, law.factors)
    room, scale = law.mean.to_numpy()[columns] + (100.0 if book.percent else 1.0), np.sqrt(np.diag(law.shape))[columns]
    edge = room / np.where(scale > 0.0, scale, 1.0)
    below_zero = np.where(scale > 0.0, scale * (tail_mean(law.df, edge) - edge * special.stdtr(law.df, -edge)), -room)
    return 1 if sizes @ np.maximum(below_zero, 0.0) <= _NEGLIGIBLE * tail * abs(shortfall) else 0


def mend_simple_returns(law: "Elliptical", portfolios: Portfolios, levels: Floats, summary: Floats) -> int | None:
    """Simulate those of summary[portfolio, step, confidence, 4] that have no closed form. Returns any seed."""
    if isinstance(as_pandas(portfolios), pd.DataFrame):
        return None
    (names, books), horizon, top = named_portfolios(portfolios), summary.shape[1], levels.argmax()
    shortfalls = summary[:, 0, top, 1]
    closed = np.array(
        [_closed_steps(law, one, 1.0 - levels[top], es) for one, es in zip(books, shortfalls, strict=True)]
    )
    if not len(rows := np.flatnonzero(closed < horizon)):
        return None
    paths = int(np.clip(_DRAWS // (horizon * len(law.factors)), _FEWEST_PATHS, _MOST_PATHS))
    found = law.simulate(paths, horizon=horizon, seed=_SEED).risk(
        {names[row]: books[row] for row in rows}, levels.tolist()
    )
    figures = np.stack([found.var, found.es, found.var_std_error, found.es_std_error], axis=-1)
    for row, simulated in zip(rows, figures.reshape(len(rows), *summary.shape[1:]), strict=True):
        summary[row, int(closed[row]) :] = simulated[int(closed[row]) :]
    return _SEED
