"""What is held, and how its value follows the factors."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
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
    is_labelled,
    listing,
    locate,
    require_unique,
    whole_number,
)
from fastress._kernels.portfolio.pricing import LOG, Revaluation
from fastress.errors import InputError
from fastress.moves.levels import Kind
from fastress.portfolio.units import Units, units_of
from fastress.portfolio.valuation import Function, Quadratic, Valuation, revalued_rows

NO_MOVE = "(no move)"  # The part of the P&L that time alone brings.


def _mirrored(entries: Mapping[Any, Mapping[Any, float]]) -> pd.DataFrame:
    if not all(isinstance(row, Mapping) for row in entries.values()):
        raise InputError('A mapping for gamma names both factors, as in {"a": {"a": -30}}.')
    stated = pd.DataFrame({name: as_series(row, "The entries of gamma") for name, row in entries.items()})
    names = stated.columns.union(stated.index, sort=False)
    stated = stated.reindex(index=names, columns=names)
    return stated.fillna(stated.T).fillna(0.0)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Portfolio:
    """Exposures to factors: P&L = scale (exposures . v + v' gamma v / 2), with returns in v as decimals.

    Parameters
    ----------
    exposures
        The P&L of a return of 100%, or of a difference of one. By factor name, also as a table of one row; or a plain
        sequence in the order of the scenarios' factors.
    kind
        How a factor's moves x become v; one for all, or a mapping. "difference": their sum. "log": e^sum - 1, the
        exact revaluation. "simple": the product of the (1 + x), less 1, where a price that reaches zero stays there.
    percent
        The log and simple returns come in percent. With the one kind "difference", all moves are taken to be such.
    gamma
        Second derivatives. A labelled matrix may cover only some of the factors. In a mapping such as
        ``{"a": {"a": -30, "b": 5}}``, a pair needs stating only once.
    scale
        Multiplies the whole P&L. By default 100 with `percent`, so that weights give a P&L in percent, and otherwise
        1. For a P&L in currency from returns in percent, pass 1.

    Examples
    --------
    >>> round(Portfolio({"SP500": 100.0}, kind="log").pnl({"SP500": -0.5}), 2)
    -39.35
    >>> round(Portfolio({"SP500": 100.0}, kind="log", percent=True, scale=1).pnl({"SP500": -50}), 2)
    -39.35
    """

    exposures: pd.Series
    kind: pd.Series
    percent: bool
    scale: float
    _valuation: Valuation
    _gamma: tuple[Ints, Floats] | None = None
    _unnamed: bool = False

    def __init__(
        self,
        exposures: Vector | pd.DataFrame,
        *,
        kind: Kind = "difference",
        percent: bool = False,
        gamma: Matrix | Mapping[Any, Mapping[Any, float]] | None = None,
        scale: float | None = None,
    ) -> None:
        if isinstance(exposures, pd.DataFrame) and len(exposures) == 1:
            exposures = exposures.iloc[0]
        held = as_series(exposures, "The exposures")
        units = units_of(kind, held.index, percent, scale)
        curved, curvature = np.empty(0, np.int64), np.empty((0, 0))
        if gamma is not None:
            gamma = _mirrored(gamma) if isinstance(gamma, Mapping) else gamma
            curvature, labels = as_square(gamma, None if isinstance(gamma, pd.DataFrame) else held.index, "gamma")
            where = "the exposures (list a factor there even if its delta is zero)"
            curved = locate(labels, held.index, "gamma", where)
        valuation = Quadratic(units.kinds, units.slopes(held.to_numpy()), curved, units.curvature(curvature, curved))
        self._hold(held, units, valuation)
        set_fields(self, _gamma=None if gamma is None else (curved, curvature), _unnamed=not is_labelled(exposures))

    @classmethod
    def from_function(
        cls,
        function: Callable[..., Any],
        factors: Sequence[Hashable],
        *,
        kind: Kind = "difference",
        percent: bool = False,
        pass_step: bool = False,
        scale: float = 1.0,
    ) -> "Portfolio":
        """A book priced by your own vectorised function, which is called block by block.

        Parameters
        ----------
        function
            ``function(moves)`` gets a DataFrame of the moves since today, a row per scenario and a column per factor,
            and returns a P&L for each row, which must depend on that row alone.
        factors
            The names of those columns.
        kind, percent
            Simple returns come compounded, all others summed. Returns in percent stay in percent.
        pass_step
            Call it as ``function(moves, step)``, for books that age.
        scale
            Multiplies what it returns.

        Examples
        --------
        >>> put = Portfolio.from_function(lambda moves: np.maximum(-0.25 - moves["SP500"], 0), ["SP500"])
        >>> put.pnl({"SP500": -0.75})
        0.5
        """
        if not callable(function):
            raise InputError(f"function must be callable, not {type(function).__name__}.")
        held = as_series(pd.Series(0.0, index=pd.Index(as_names(factors), tupleize_cols=False)), "The factors")
        units = units_of(kind, held.index, percent, scale)
        valuation = Function(units.kinds_without_logs, function, held.index, bool(pass_step), units.scale)
        return object.__new__(cls)._hold(held, units, valuation)

    @property
    def factors(self) -> pd.Index:
        """The factors that the P&L depends on."""
        return self.exposures.index

    @cached_property
    def gamma(self) -> pd.DataFrame | None:
        """The second derivatives in all factors, if any were stated."""
        if self._gamma is None:
            return None
        (curved, curvature), full = self._gamma, np.zeros((len(self.factors), len(self.factors)))
        full[np.ix_(curved, curved)] = curvature
        return pd.DataFrame(full, index=self.factors, columns=self.factors)

    @property
    def function(self) -> Callable[..., Any] | None:
        """The function of `from_function`."""
        return self._valuation.function if isinstance(self._valuation, Function) else None

    def pnl(self, moves: Vector | pd.DataFrame, *, step: int = 1) -> float | pd.Series:
        """The P&L of one set of moves since today, or of each row of a table of them.

        `step` is how many steps have passed by then, which matters to books that age. 0 makes the shock instant.

        Examples
        --------
        >>> Portfolio({"a": 2.0, "b": -1.0}).pnl(pd.DataFrame({"a": [1.0, 0.0], "b": [0.5, 1.0]})).tolist()
        [1.5, -1.0]
        """
        values, rows, single = self._read(moves)
        pnl = self._valuation.pnl(values, whole_number(step, "step", 0))
        return float(pnl[0]) if single else pd.Series(pnl, index=rows, name="pnl")

    def pnl_by_factor(self, moves: Vector | pd.DataFrame, *, step: int = 1) -> pd.Series | pd.DataFrame:
        """`pnl`, split over the factors, whatever their order. What factors make together is shared equally.

        A function or a book of positions has one more part, "(no move)".

        Examples
        --------
        >>> Portfolio({"a": 2.0, "b": 0.0}, gamma={"a": {"b": 4.0}}).pnl_by_factor({"a": 1.0, "b": 0.5}).tolist()
        [3.0, 1.0]
        """
        values, rows, single = self._read(moves)
        parts = self._valuation.split(values, whole_number(step, "step", 0))
        table = pd.DataFrame(parts, index=rows, columns=part_labels(self, self.factors))
        return table.iloc[0].rename("pnl") if single else table

    def __repr__(self) -> str:
        return f"Portfolio({self._valuation.style} in {listing(self.factors)}; moves: {', '.join(self.kind.unique())})"

    def _hold(self, exposures: pd.Series, units: Units, valuation: Valuation) -> "Portfolio":
        kind = pd.Series(units.names, index=exposures.index, dtype=object)
        set_fields(self, exposures=exposures, kind=kind, percent=units.percent, scale=units.scale, _valuation=valuation)
        return self

    def _read(self, moves: Any) -> tuple[Floats, pd.Index, bool]:
        """A user's moves as the valuation takes them, the labels of their rows, and whether they were one set."""
        single = isinstance(moves, Mapping) or np.ndim(moves) == 1
        if single:
            shock = as_series(moves, "The moves")
            values, rows, factors = shock.to_numpy()[None], pd.RangeIndex(1), shock.index
        else:
            values, rows, factors = as_table(moves, "The moves")
        return revalued_rows(values, revaluation(self, factors)), rows, single


# What other modules of fastress may ask of a Portfolio. None of it is public.

Portfolios: TypeAlias = Portfolio | Mapping[Any, Portfolio] | Sequence[Portfolio] | pd.DataFrame


def valuation_of(book: Portfolio) -> Valuation:
    return book._valuation


def columns_of(book: Portfolio, factors: pd.Index) -> Ints:
    """Where the book's factors are among `factors`."""
    if book._unnamed and len(book.factors) != len(factors):
        raise InputError(f"The portfolio has {len(book.factors)} unnamed exposures for {len(factors)} factors.")
    if book._unnamed or book.factors.equals(factors):
        return np.arange(len(factors), dtype=np.int64)
    return locate(book.factors, factors, "The portfolio's factors", "the factors at hand")


def revaluation(book: Portfolio, factors: pd.Index) -> Revaluation:
    """How moves of `factors` become the values that the book's valuation takes."""
    return Revaluation(columns_of(book, factors), book._valuation.kinds, 0.01 if book.percent else 1.0)


def part_labels(book: Portfolio, factors: pd.Index) -> pd.Index:
    """The columns of the valuation's `split`, given the names of the book's factors."""
    return factors if isinstance(book._valuation, Quadratic) else pd.Index([*factors, NO_MOVE], tupleize_cols=False)


def one_step_pnl(book: Portfolio, factors: pd.Index) -> Callable[[Floats], Floats]:
    """The function from one step's moves[row, factor] of all `factors` to pnl[row], which need not be finite."""
    rule, valuation = revaluation(book, factors), book._valuation
    if isinstance(valuation, Function):
        valuation = replace(valuation, must_be_finite=False)
    return lambda moves: valuation.pnl(revalued_rows(moves, rule), 1)


def is_linear(book: Portfolio) -> bool:
    """Whether one step's P&L is linear in its moves, as long as no simple return is below -100%."""
    valuation = book._valuation
    return isinstance(valuation, Quadratic) and not len(valuation.curved) and LOG not in valuation.kinds


def slopes_of(book: Portfolio) -> Floats:
    """The P&L of a move of one in each of the book's factors, to first order and in the moves' own units."""
    return book._valuation.slopes


def summing_returns(book: Portfolio) -> Portfolio:
    """The same exposures and gamma in the same units, on the plain sum of each factor's moves."""
    assert isinstance(book._valuation, Quadratic)
    linear, valuation = copy(book), replace(book._valuation, kinds=np.zeros_like(book._valuation.kinds))
    set_fields(linear, kind=pd.Series("difference", book.factors, dtype=object), _valuation=valuation)
    return linear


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
        if not is_linear(book):
            raise InputError(
                'This method needs P&L that is linear in the moves, so no gamma, function, positions or kind="log".'
                " Pass Portfolio(exposures) with the deltas, or simulate and use .risk."
            )
        exposures[row, columns_of(book, factors)] = slopes_of(book)
    return names, exposures
