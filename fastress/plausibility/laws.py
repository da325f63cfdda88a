"""The two settings: one law for all factors, or one fitted on each portfolio's own."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import Table, as_moves, listing, locate, one_of
from fastress._running.blas import serial_blas
from fastress.distributions.copulas import Estimator, require_varied
from fastress.distributions.covariance import Mean, is_centred
from fastress.distributions.law import Law
from fastress.distributions.margins import fit_margins
from fastress.distributions.meta_t import MetaT, join_margins
from fastress.errors import InputError


@dataclass(frozen=True, eq=False, init=False, repr=False)
class PerPortfolioLaw:
    """Stands for a meta-t law fitted on each portfolio's own factors, wherever scores take a law.

    The margins are fitted once. A copula is fitted for each set of factors when it is first needed.

    Parameters
    ----------
    moves, mean
        As in `fit_meta_t`.
    correlation
        "kendall" or "likelihood".

    Examples
    --------
    >>> moves = fs.MetaT(0, 1, np.eye(3), 4, 6).simulate(500, seed=1).cumulative()
    >>> fs.PerPortfolioLaw(moves, mean="zero").on([0, 2]).location.tolist()
    [0.0, 0.0]
    """

    factors: pd.Index
    _margins: pd.DataFrame
    _scores: Floats
    _estimator: Estimator
    _laws: dict[tuple[int, ...], MetaT]

    def __init__(self, moves: Table, *, correlation: Estimator = "kendall", mean: Mean = "constant") -> None:
        values, rows, factors = as_moves(moves)
        for column in range(len(factors)):
            require_varied(values[:, [column]], factors[[column]])
        margins, scores = fit_margins(values, rows, factors, is_centred(mean))
        estimator = one_of(correlation, ("likelihood", "kendall"), "correlation")
        set_fields(self, factors=factors, _margins=margins, _scores=scores, _estimator=estimator, _laws={})

    @serial_blas()
    def on(self, factors: pd.Index | list) -> MetaT:
        """The `MetaT` of `factors`, a list of names, in that order.

        Examples
        --------
        >>> moves = fs.MetaT(0, 1, np.eye(3), 4, 6).simulate(500, seed=1).cumulative()
        >>> fs.PerPortfolioLaw(moves).on([2, 0]).factors.tolist()
        [2, 0]
        """
        columns = locate(factors, self.factors, "factors", "the moves")
        key = tuple(columns.tolist())
        if key not in self._laws:
            require_varied(self._scores[:, columns], self.factors[columns])
            self._laws[key] = join_margins(self._margins.iloc[columns], self._scores[:, columns], self._estimator)
        return self._laws[key]

    def __repr__(self) -> str:
        return f"PerPortfolioLaw({listing(self.factors)})"


AnyLaw = Law | PerPortfolioLaw


def require_law(law: AnyLaw) -> None:
    if not isinstance(law, Law | PerPortfolioLaw):
        raise InputError(f"law must be a MetaT, an Elliptical or a PerPortfolioLaw, not {type(law).__name__}.")


def laws_for(law: AnyLaw, held: Bools) -> Iterator[tuple[Law, Ints, Ints]]:
    """Each law, with the rows of held[book, factor] that it judges and its columns. Empty rows have none."""
    if isinstance(law, Law):
        if held.any():
            yield law, np.flatnonzero(held.any(axis=1)), np.arange(held.shape[1])
        return
    alike = defaultdict(list)
    for row in np.flatnonzero(held.any(axis=1)):
        alike[held[row].tobytes()].append(row)
    for rows in alike.values():
        columns = np.flatnonzero(held[rows[0]])
        yield law.on(law.factors[columns]), np.array(rows), columns
