"""What is held, and how its value follows the factors."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import (
    Matrix,
    Vector,
    as_names,
    as_series,
    as_square,
    as_table,
    floats,
    is_labelled,
    listing,
    locate,
    require_unique,
)
from fastress.errors import InputError
from fastress.moves.levels import Kind, kinds_for


def _mirrored(entries: Mapping[Any, Mapping[Any, float]]) -> pd.DataFrame:
    if not all(isinstance(row, Mapping) for row in entries.values()):
        raise InputError('A mapping for gamma names both factors, as in {"a": {"a": -30}}.')
    stated = pd.DataFrame({name: as_series(row, "The entries of gamma") for name, row in entries.items()})
    names = stated.columns.union(stated.index, sort=False)
    stated = stated.reindex(index=names, columns=names)
    return stated.fillna(stated.T).fillna(0.0)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Portfolio:
    """Exposures to factors: P&L = exposures . v + v' gamma v / 2, in units of exposure times move.

    Parameters
    ----------
    exposures
        By factor name, also as a table of one row; or a plain sequence in the order of the scenarios' factors.
    kind
        How a factor's moves x become v; one for all, or a mapping. "difference": their sum. "log": e^sum - 1, the
        exact revaluation. "simple": the product of the (1 + x), less 1.
    percent
        The log and simple returns are in percent, and so is v.
    gamma
        Second derivatives. A labelled matrix may cover only some of the factors. In a mapping such as
        ``{"a": {"a": -30, "b": 5}}``, a pair needs stating only once.

    Examples
    --------
    >>> round(Portfolio({"SP500": 100.0}, kind="log").pnl({"SP500": -0.5}), 2)
    -39.35
    """

    exposures: pd.Series
    kind: pd.Series
    percent: bool
    gamma: pd.DataFrame | None
    function: Callable[..., Any] | None
    _pass_step: bool
    _by_position: bool

    def __init__(
        self,
        exposures: Vector | pd.DataFrame,
        *,
        kind: Kind = "difference",
        percent: bool = False,
        gamma: Matrix | Mapping[Any, Mapping[Any, float]] | None = None,
    ) -> None:
        if isinstance(exposures, pd.DataFrame) and len(exposures) == 1:
            exposures = exposures.iloc[0]
        held = as_series(exposures, "The exposures")
        factors = held.index
        if isinstance(gamma, Mapping):
            gamma = _mirrored(gamma)
        if gamma is not None:
            curvature, labels = as_square(gamma, None if isinstance(gamma, pd.DataFrame) else factors, "gamma")
            columns = locate(labels, factors, "gamma", "the exposures (list a factor there even if its delta is zero)")
            full = np.zeros((len(factors), len(factors)))
            full[np.ix_(columns, columns)] = curvature
            gamma = pd.DataFrame(full, index=factors, columns=factors)
        set_fields(
            self,
            exposures=held,
            kind=pd.Series(kinds_for(kind, factors), index=factors, dtype=object),
            percent=bool(percent),
            gamma=gamma,
            function=None,
            _pass_step=False,
            _by_position=not is_labelled(exposures),
        )

    @classmethod
    def from_function(
        cls,
        function: Callable[..., Any],
        factors: Sequence[Hashable],
        *,
        kind: Kind = "difference",
        percent: bool = False,
        pass_step: bool = False,
    ) -> "Portfolio":
        """A book priced by your own vectorised function, which is called block by block.

        ``function(moves)`` gets a DataFrame of the moves since today, a row per scenario and a column per factor,
        and returns a P&L for each row. Simple returns come compounded, all others summed. With `pass_step` it is
        called as ``function(moves, step)``, for books that age. A row's P&L must depend on that row alone.
        """
        if not callable(function):
            raise InputError(f"function must be callable, not {type(function).__name__}.")
        book = cls(pd.Series(0.0, index=pd.Index(as_names(factors), tupleize_cols=False)), kind=kind, percent=percent)
        set_fields(book, function=function, _pass_step=bool(pass_step))
        return book

    @property
    def factors(self) -> pd.Index:
        return self.exposures.index

    def pnl(self, moves: Vector | pd.DataFrame) -> float | pd.Series:
        """The P&L of one set of moves, or of each row of a table of them."""
        values, rows, columns, single = self._read(moves)
        pnl = self._value(values[:, columns], 1)
        return float(pnl[0]) if single else pd.Series(pnl, index=rows, name="pnl")

    def pnl_by_factor(self, moves: Vector | pd.DataFrame) -> pd.Series | pd.DataFrame:
        """`pnl`, split over the factors. What two factors make together is shared equally."""
        values, rows, columns, single = self._read(moves)
        parts = self._split(values[:, columns], 1)
        table = pd.DataFrame(parts, index=rows, columns=self._part_labels(self.factors))
        return table.iloc[0].rename("pnl") if single else table

    def __repr__(self) -> str:
        style = "function" if self.function else "delta-gamma" if self.gamma is not None else "delta"
        return f"Portfolio({style} in {listing(self.factors)}; moves: {', '.join(self.kind.unique())})"

    def _read(self, moves: Any) -> tuple[Floats, pd.Index, Ints, bool]:
        """Moves from a user, with log returns revalued unless the user's function does that."""
        single = isinstance(moves, Mapping) or np.ndim(moves) == 1
        values, rows, factors = as_table(as_series(moves, "The moves").to_frame().T if single else moves, "The moves")
        columns = self._columns(factors if is_labelled(moves) else pd.RangeIndex(len(factors)))
        if self.function is None:
            logs = columns[(self.kind == "log").to_numpy()]
            values[:, logs] = np.expm1(values[:, logs] * self._unit) / self._unit
        return values, rows, columns, single

    @property
    def _unit(self) -> float:
        return 0.01 if self.percent else 1.0

    def _columns(self, factors: pd.Index) -> Ints:
        """Where this book's factors are among `factors`."""
        if not self._by_position:
            return locate(self.factors, factors, "The portfolio's factors", "the factors at hand")
        if len(self.factors) != len(factors):
            raise InputError(f"The portfolio has {len(self.factors)} unnamed exposures for {len(factors)} factors.")
        return np.arange(len(factors), dtype=np.int64)

    def _value(self, values: Floats, step: int) -> Floats:
        """The P&L of each row of revalued moves."""
        if self.function is None:
            return self._split(values, step).sum(axis=1)
        table = pd.DataFrame(values, columns=self.factors, copy=True)
        pnl = floats(self.function(table, step) if self._pass_step else self.function(table), "The function's results")
        if pnl.shape != (len(values),):
            raise InputError(f"The function must return one P&L for each of {len(values):,} rows, not {pnl.shape}.")
        if not np.isfinite(pnl).all():
            row = int(np.argmin(np.isfinite(pnl)))
            moves = dict(zip(self.factors, values[row].tolist(), strict=True))
            raise InputError(f"The function returned {pnl[row]} at step {step} for the moves {moves}.")
        return pnl

    def _split(self, values: Floats, step: int) -> Floats:
        """A column per entry of `_part_labels`, which together make the P&L of each row of revalued moves."""
        if self.function is None:
            slope = self.exposures.to_numpy()
            if self.gamma is not None:
                slope = slope + 0.5 * np.einsum("ni,ij->nj", values, self.gamma.to_numpy())
            return values * slope
        # Switch the factors on one by one, in both orders. For a quadratic this is the same split as above.
        parts = np.zeros((len(values), values.shape[1] + 1))
        parts[:, -1] = self._value(np.zeros_like(values), step)
        for order in (range(values.shape[1]), reversed(range(values.shape[1]))):
            moved, before = np.zeros_like(values), parts[:, -1]
            for factor in order:
                moved[:, factor] = values[:, factor]
                after = self._value(moved, step)
                parts[:, factor] += 0.5 * (after - before)
                before = after
        return parts

    def _part_labels(self, factors: pd.Index) -> pd.Index:
        return factors if self.function is None else pd.Index([*factors, "(no move)"], tupleize_cols=False)


Portfolios: TypeAlias = Portfolio | Mapping[Any, Portfolio] | Sequence[Portfolio] | pd.DataFrame


def columns_of(book: Portfolio, factors: pd.Index) -> Ints:
    """Where the book's factors are among `factors`."""
    return book._columns(factors)


def as_portfolio(portfolio: Any) -> Portfolio:
    if not isinstance(portfolio, Portfolio):
        raise InputError(f"Expected a Portfolio, not {type(portfolio).__name__}. Wrap exposures in Portfolio(...).")
    return portfolio


def named_portfolios(portfolios: Any) -> tuple[pd.Index, list[Portfolio]]:
    """Names and books from one Portfolio, a mapping of them or a sequence of them."""
    if isinstance(portfolios, Mapping):
        names, books = pd.Index(list(portfolios), tupleize_cols=False), list(portfolios.values())
    else:
        books = list(portfolios) if isinstance(portfolios, list | tuple) else [portfolios]
        names = pd.RangeIndex(len(books))
    if not books:
        raise InputError("There are no portfolios.")
    return names.rename("portfolio"), [as_portfolio(book) for book in books]


def exposure_table(portfolios: pd.DataFrame, factors: pd.Index) -> tuple[pd.Index, Floats, Ints]:
    """Names, exposures and the positions of their factors, from a table with a row per portfolio."""
    exposures, names, held = as_table(portfolios, "The exposures")
    require_unique(names, "The rows of the exposures")
    names = pd.Index(list(names), tupleize_cols=False) if isinstance(names, pd.MultiIndex) else names
    return names.rename("portfolio"), exposures, locate(held, factors, "The portfolios' factors", "the factors at hand")


def linear_exposures(portfolios: Portfolios, factors: pd.Index) -> tuple[pd.Index, Floats]:
    """Names and a row of exposures to all `factors` for each portfolio, where P&L must be linear in one move."""
    if isinstance(portfolios, pd.DataFrame):
        names, held, columns = exposure_table(portfolios, factors)
        exposures = np.zeros((len(names), len(factors)))
        exposures[:, columns] = held
        return names, exposures
    names, books = named_portfolios(portfolios)
    exposures = np.zeros((len(names), len(factors)))
    for row, book in enumerate(books):
        if book.function is not None or book.gamma is not None or "log" in book.kind.to_numpy():
            raise InputError(
                'This method needs P&L that is linear in the moves, so no gamma, function or kind="log".'
                " Pass Portfolio(exposures) with the deltas, or simulate and use .risk."
            )
        exposures[row, book._columns(factors)] = book.exposures.to_numpy()
    return names, exposures
