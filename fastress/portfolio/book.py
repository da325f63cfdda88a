"""What is held, and how its value follows the factors."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import (
    Matrix,
    Vector,
    as_names,
    as_series,
    as_square,
    as_table,
    as_vector,
    is_labelled,
    label_text,
    listing,
    locate,
    number,
    require_finite,
    require_unique,
    whole_number,
)
from fastress._kernels.portfolio.pricing import LOG, Revaluation
from fastress.errors import InputError
from fastress.moves.levels import Kind
from fastress.moves.marks import marked_kinds
from fastress.portfolio.mismatch import check_kinds
from fastress.portfolio.positions.cells import own_copy, row_text
from fastress.portfolio.positions.market import Market
from fastress.portfolio.positions.schedule import valuation_date
from fastress.portfolio.positions.tree import tree_of
from fastress.portfolio.positions.valuation import Positions, read_book
from fastress.portfolio.units import Units, checked_scale, units_of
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

    `from_function` and `from_positions` make books that are repriced in full. The `exposures` of positions are their
    deltas today.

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
    _positions: Positions | None = None

    def __init__(
        self,
        exposures: Vector | pd.DataFrame,
        *,
        kind: Kind = "difference",
        percent: bool = False,
        gamma: Matrix | Mapping[Any, Mapping[Any, float]] | None = None,
        scale: float | None = None,
    ) -> None:
        is_row = isinstance(exposures, pd.DataFrame) and len(exposures) == 1
        exposures = exposures.iloc[0] if is_row else as_vector(exposures)  # type: ignore[union-attr]
        held = as_series(exposures, "The exposures")
        units = units_of(kind, held.index, percent, scale)
        curved, curvature = np.empty(0, np.int64), np.empty((0, 0))
        if gamma is not None:
            gamma = _mirrored(gamma) if isinstance(gamma, Mapping) else as_pandas(gamma)
            curvature, labels = as_square(gamma, None if isinstance(gamma, pd.DataFrame) else held.index, "gamma")
            where = "the exposures (list a factor there even if its delta is zero)"
            curved = locate(labels, held.index, "gamma", where)
        valuation = Quadratic(units.kinds, held, units.weights, curved, units.curvature(curvature, curved))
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

    @classmethod
    def from_positions(
        cls,
        positions: pd.DataFrame | Sequence[Mapping[str, Any]],
        *,
        today: Vector | None = None,
        kind: Kind = "log",
        percent: bool = False,
        steps_per_year: float | None = 250,
        as_of: Any = None,
        base_currency: Hashable = None,
        currencies: Mapping[Any, Any] | None = None,
        curves: Mapping[Any, Mapping[Any, float] | Sequence[Hashable]] | None = None,
        quoted_in: str | Mapping[Any, str] | None = None,
        grids: Mapping[Any, pd.Series | pd.DataFrame] | pd.DataFrame | None = None,
        scale: float = 1.0,
    ) -> "Portfolio":
        """Holdings, options, bonds, cash flows and grids, repriced in full at every step. P&L is in currency.

        Parameters
        ----------
        positions
            A row for each, with a `type` and its terms. Numbers are decimals: 0.05 for 5%. Other columns, such as Fund
            or Desk, are reporting levels.

            - "holding": `factor`, and `quantity` or `value`.
            - "call", "put": `factor`, `quantity`, `strike`, `years`, `volatility`, `rate`, and perhaps `yield`.
            - "bond": `quantity` (the face amount), `coupon`, `years`, `rate`, and perhaps `frequency` and `spread`.
            - "cash_flow": `quantity`, `years`, `rate`, and perhaps `spread`.
            - "grid": `grid`, `factor`, and perhaps `second_factor`, `ladder`, `second_ladder`, `quantity` and `value`.

            Any may have a `currency` and a `multiplier`. `years` may be a date. A volatility, rate, yield or spread is
            a number, a factor or a curve. Rates are continuously compounded.
        today
            The factors' levels, such as ``history.iloc[-1]``.
        kind, percent
            How the factors move, as in `to_moves`.
        steps_per_year
            Positions age by one over this with each step. With None they do not.
        as_of
            Today's date, for positions that have dates. By default the label of `today`.
        base_currency, currencies
            The currency of the P&L, and for each other the factor that is its price: ``{"USD": "Dollar"}``, or
            ``"1/EURUSD"`` for one that is quoted the other way. A factor named like its currency needs no entry.
        curves
            Zero curves by name, each as ``{factor: years}``, or as a list of factors with names like "Yield 10Y".
        quoted_in
            "percent", "bp" or "decimal" (the default), for factors and curves that are rates or volatilities.
        grids
            P&L by name: a Series over one ladder, or a DataFrame over two. Or one table with grid, x, y and pnl.
        scale
            Multiplies values and P&L, such as 1e-6 for millions.

        Examples
        --------
        >>> call = {"type": "call", "factor": "ACME", "quantity": 10, "strike": 100, "years": 0.5}
        >>> book = Portfolio.from_positions([call | {"volatility": 0.3, "rate": 0.05}], today={"ACME": 100})
        >>> round(book.values.item(), 2), round(book.pnl({"ACME": -0.1}), 2)
        (96.35, -47.65)
        """
        market = Market(today, kind, percent, base_currency, currencies, curves, quoted_in)
        day, scale = valuation_date(as_of, as_vector(today)), checked_scale(scale)
        held = read_book(own_copy(positions), market, day, grids, _step_years(steps_per_year), scale)
        units = market.units(held.factors, scale)
        exposures = pd.Series(held.slopes / units.weights, held.factors)
        plain = Quadratic(units.kinds, exposures, units.weights, np.empty(0, np.int64), np.empty((0, 0)))
        book = object.__new__(cls)._hold(exposures, units, plain if held.is_plain else held)
        set_fields(book, _positions=held)
        return book

    @property
    def positions(self) -> pd.DataFrame | None:
        """The table of `from_positions`."""
        return None if self._positions is None else self._positions.table.copy()

    @property
    def values(self) -> pd.Series | None:
        """Each position's value today in the base currency, with accrued interest, by the labels of their table."""
        held = self._positions
        return None if held is None else pd.Series(held.values, held.table.index, name="value")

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

        Parameters
        ----------
        moves
            By factor, which gives a number; or a table with a column per factor, which gives a Series. They are of the
            book's `kind`, and in percent if it has `percent`.
        step
            How many steps have passed by then, which matters to books that age. 0 makes the shock instant.

        Examples
        --------
        >>> Portfolio({"a": 2.0, "b": -1.0}).pnl(pd.DataFrame({"a": [1.0, 0.0], "b": [0.5, 1.0]})).tolist()
        [1.5, -1.0]
        """
        values, rows, single = self._read(moves)
        pnl = self._valuation.pnl(values, whole_number(step, "step", 0))
        self._check_positions(values, pnl, rows)
        return float(pnl[0]) if single else pd.Series(pnl, index=rows, name="pnl")

    def pnl_by_factor(self, moves: Vector | pd.DataFrame, *, step: int = 1) -> pd.Series | pd.DataFrame:
        """`pnl`, split over the factors, whatever their order. What factors make together is shared equally.

        A function or a book of positions has one more part, "(no move)".

        Parameters
        ----------
        moves, step
            As in `pnl`. One set of moves gives a Series by factor, and a table gives (row, factor).

        Examples
        --------
        >>> Portfolio({"a": 2.0, "b": 0.0}, gamma={"a": {"b": 4.0}}).pnl_by_factor({"a": 1.0, "b": 0.5}).tolist()
        [3.0, 1.0]
        """
        values, rows, single = self._read(moves)
        parts = self._valuation.split(values, whole_number(step, "step", 0))
        table = pd.DataFrame(parts, index=rows, columns=part_labels(self, self.factors))
        return table.iloc[0].rename("pnl") if single else table

    def pnl_by_level(
        self, moves: Vector | pd.DataFrame, by: Hashable | Sequence[Hashable] = None, *, step: int = 1
    ) -> pd.Series | pd.DataFrame:
        """`pnl` of a book of positions for each node of a tree: a row per node, and for a table a column per shock.

        Parameters
        ----------
        moves, step
            As in `pnl`.
        by
            Columns of the positions from the top down, by default all reporting levels. "position" stands for the rows
            themselves. In the result, the label "(all)" marks a total.

        Examples
        --------
        >>> held = pd.DataFrame({"factor": ["a", "b"], "value": [100, 50], "Desk": ["Cash", "Hedges"]})
        >>> Portfolio.from_positions(held, kind="simple").pnl_by_level({"a": -0.1, "b": 0.1}, "Desk").round().to_dict()
        {'(all)': -5.0, 'Cash': -10.0, 'Hedges': 5.0}
        """
        held = require_positions(self, "pnl_by_level")
        (values, rows, single), tree = self._read(moves), tree_of(held.table, by)
        pnl = held.pnl_by_node(values, whole_number(step, "step", 0), tree)
        self._check_positions(values, pnl[:, 0], rows)
        return pd.Series(pnl[0], tree.labels, name="pnl") if single else pd.DataFrame(pnl.T, tree.labels, rows)

    def __repr__(self) -> str:
        style = (self._positions or self._valuation).style
        return f"Portfolio({style} in {listing(self.factors)}; moves: {', '.join(self.kind.unique())})"

    def _hold(self, exposures: pd.Series, units: Units, valuation: Valuation) -> "Portfolio":
        kind = pd.Series(units.names, index=exposures.index, dtype=object)
        set_fields(self, exposures=exposures, kind=kind, percent=units.percent, scale=units.scale, _valuation=valuation)
        return self

    def _read(self, moves: Any) -> tuple[Floats, pd.Index, bool]:
        """A user's moves as the valuation takes them, the labels of their rows, and whether they were one set."""
        moves = as_pandas(moves)
        single = isinstance(moves, Mapping) or np.ndim(moves) == 1
        if single:
            shock = as_series(moves, "The moves")
            values, rows, factors = shock.to_numpy()[None], pd.RangeIndex(1), shock.index
        else:
            values, rows, factors = as_table(moves, "The moves")
        rule = revaluation(self, factors)
        judge_kinds(self, values, factors, *marked_kinds(moves, values, factors))
        return revalued_rows(values, rule), rows, single

    def _check_positions(self, values: Floats, pnl: Floats, rows: pd.Index) -> None:
        if (held := self._positions) is not None:
            require_finite(pnl, "The P&L figures", rows)
            held.warn_beyond_grids(values[[pnl.argmin()], -1][:, held.laddered], np.ones(1))


# What other modules of fastress may ask of a Portfolio. None of it is public.

Portfolios: TypeAlias = Portfolio | Mapping[Any, Portfolio] | Sequence[Portfolio] | pd.DataFrame


def valuation_of(book: Portfolio) -> Valuation:
    return book._valuation


def positions_of(book: Portfolio) -> Positions | None:
    return book._positions


def require_positions(book: Portfolio, what: str) -> Positions:
    if book._positions is None:
        raise InputError(
            f"{what} needs a book from Portfolio.from_positions. For exposures, a table with the columns factor and"
            " value will do."
        )
    return book._positions


def judge_grids(book: Portfolio, factors: pd.Index, values: Callable[[Revaluation], Floats], weights: Floats) -> None:
    """Warn if the paths that make a figure lie beyond a grid. values(rule)[path, column] revalues their moves."""
    if (held := book._positions) is not None and len(held.laddered) and weights.any():
        rule, (distinct, places) = revaluation(book, factors), np.unique(held.laddered, return_inverse=True)
        found = values(Revaluation(rule.columns[distinct], rule.kinds[distinct], rule.unit))
        held.warn_beyond_grids(found[:, places], weights)


def judge_kinds(book: Portfolio, values: Floats, factors: pd.Index, made: pd.Series | None, percent: bool) -> None:
    """Warn if the book misreads values[row, factor], which were `made` as these kinds. A function has its own way."""
    if made is not None and book.function is None:
        own, slopes = values[:, columns_of(book, factors)], book.exposures.to_numpy()
        largest = np.abs((own * slopes).sum(axis=1)).argsort()[-1 - len(own) // 100 :]
        check_kinds(book.kind, book.percent, made, percent, slopes, lambda: own[largest])


def at_pace(book: Portfolio, steps_per_year: float | None) -> Portfolio:
    """For steps of another length, or with None of no length. A book that does not age stays as it is."""
    if not isinstance(book._valuation, Positions) or book._valuation.book.step_years == 0.0:
        return book
    paced, held = copy(book), book._valuation.at_pace(_step_years(steps_per_year))
    set_fields(paced, _valuation=held, _positions=held)
    return paced


def _step_years(steps_per_year: float | None) -> float:
    return 0.0 if steps_per_year is None else 1.0 / number(steps_per_year, "steps_per_year", 1e-3)


def columns_of(book: Portfolio, factors: pd.Index) -> Ints:
    """Where the book's factors are among `factors`."""
    if book._unnamed and len(book.factors) != len(factors):
        raise InputError(f"The portfolio has {len(book.factors)} unnamed exposures for {len(factors)} factors.")
    if book._unnamed or book.factors.equals(factors):
        return np.arange(len(factors), dtype=np.int64)
    try:
        return locate(book.factors, factors, "The portfolio's factors", "the factors at hand")
    except InputError as error:
        if book._positions is None:
            raise
        missing = int(np.argmin(book.factors.isin(factors)))
        user = row_text(book._positions.table, book._positions.users[missing])
        raise InputError(f"{error} The position in {user} needs {label_text(book.factors[missing])}.") from None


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
    if isinstance(portfolios := as_pandas(portfolios), pd.DataFrame):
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
