"""Transitive stress tests: the other factors follow the core ones by their betas."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import (
    Table,
    Vector,
    aligned,
    as_moves,
    as_names,
    label_text,
    listing,
    locate,
    require_time_order,
    require_unique,
    whole_number,
)
from fastress._running.blas import serial_blas
from fastress._running.execution import report_progress
from fastress.distributions.covariance import Shrinkage, observation_weights, require_enough_rows, weighted_moments
from fastress.distributions.faults import warn_of_outliers, warn_of_stale
from fastress.distributions.matrices import definite_factor
from fastress.distributions.shocks import ShockUnits, read_shock
from fastress.errors import InputError
from fastress.moves.sample import Sample, sample_of
from fastress.portfolio.book import Portfolio, as_portfolio


@dataclass(frozen=True, eq=False, repr=False)
class TransitiveStress:
    """From `TransitiveFit.stress`.

    Attributes
    ----------
    moves
        By factor: the shocked ones and the implied ones, in the units of the fitted moves.
    """

    moves: pd.Series

    def pnl(self, portfolio: Portfolio) -> float:
        """The P&L of `portfolio` under `moves`, over one step. It is negative for a loss.

        Examples
        --------
        >>> moves = pd.DataFrame({"index": [0.01, -0.02, 0.015, 0.0], "stock": [0.02, -0.04, 0.03, 0.0]})
        >>> round(fs.fit_transitive(moves, "index").stress({"index": -0.1}).pnl(fs.Portfolio({"stock": 100.0})), 6)
        -20.0
        """
        return float(as_portfolio(portfolio).pnl(self.moves))

    def pnl_by_factor(self, portfolio: Portfolio) -> pd.Series:
        """`pnl`, split over the factors of `portfolio` as in `Portfolio.pnl_by_factor`.

        Examples
        --------
        >>> moves = pd.DataFrame({"index": [0.01, -0.02, 0.015, 0.0], "stock": [0.02, -0.04, 0.03, 0.0]})
        >>> stress = fs.fit_transitive(moves, "index").stress({"index": -0.1})
        >>> stress.pnl_by_factor(fs.Portfolio({"index": -50.0, "stock": 100.0})).round(6).to_dict()
        {'index': 5.0, 'stock': -20.0}
        """
        return as_portfolio(portfolio).pnl_by_factor(self.moves)

    def __repr__(self) -> str:
        return f"TransitiveStress\n{self.moves.to_string(max_rows=20)}"


def core_moves(shock: Vector, units: str, volatility: pd.Series, sample: Sample | None) -> pd.Series:
    """The move of each core factor, from a shock that must name them all."""
    columns, moves = read_shock(shock, units, volatility, "the core factors", sample)
    if len(columns) < len(volatility):
        missing = listing(volatility.index.delete(columns))
        raise InputError(f"The shock leaves out the core factor {missing}. Give it a move, or fit without it.")
    return pd.Series(moves[np.argsort(columns)], index=volatility.index)


@dataclass(frozen=True, eq=False, repr=False)
class TransitiveFit:
    """From `fit_transitive`.

    Attributes
    ----------
    betas
        A row per peripheral factor and a column per core factor.
    volatility
        Of every factor.
    """

    betas: pd.DataFrame
    volatility: pd.Series
    _sample: Sample | None = None

    def stress(self, shock: Vector, *, units: ShockUnits = "moves") -> TransitiveStress:
        """Implied moves are the betas times the shock, with no drift.

        Parameters
        ----------
        shock
            {factor: move}, for every core factor.
        units
            "moves" for those of the fitted moves, or "std" for standard deviations.

        Examples
        --------
        >>> moves = pd.DataFrame({"index": [0.01, -0.02, 0.015, 0.0], "stock": [0.02, -0.04, 0.03, 0.0]})
        >>> fs.fit_transitive(moves, "index").stress({"index": -0.1}).moves.round(6).to_dict()
        {'index': -0.1, 'stock': -0.2}
        """
        core = core_moves(shock, units, self.volatility.loc[self.betas.columns], self._sample)
        return TransitiveStress(pd.concat([core, self.betas @ core]).loc[self.volatility.index].rename("move"))

    def __repr__(self) -> str:
        return f"TransitiveFit(betas)\n{self.betas!r}"


def _split(core: Any, factors: pd.Index) -> tuple[Ints, Ints]:
    given = locate(as_names(core), factors, "core", "the moves")
    require_unique(factors[given], "The core factors")
    if not len(given):
        raise InputError("core must name at least one factor.")
    return given, np.delete(np.arange(len(factors)), given)


def _betas(among_core: Floats, with_core: Floats, core: pd.Index, when: str = "") -> Floats:
    return linalg.cho_solve((definite_factor(among_core, core, f"The core factors{when}"), True), with_core).T


def warn_of_faults(values: Floats, rows: pd.Index, factors: pd.Index, weights: Floats) -> None:
    """Stale prices pull a beta towards zero, and one huge move decides it alone."""
    if not weights.all():
        values, rows, weights = values[weights > 0.0], rows[weights > 0.0], weights[weights > 0.0]
    warn_of_stale(values, factors, weights)
    warn_of_outliers(values, weights, rows, factors, np.ones(len(factors)), np.inf)


@serial_blas()
def fit_transitive(
    moves: Table,
    core: Hashable | Sequence[Hashable],
    *,
    probabilities: Vector | None = None,
    lookback: int | None = None,
    half_life: float | None = None,
    shrinkage: Shrinkage = None,
) -> TransitiveFit:
    """The betas of all other factors on the core ones.

    A factor with many zeros, or with one move that dwarfs its others, gives a warning.

    Parameters
    ----------
    moves
        A row per step and a column per factor, in any unit.
    core
        A factor, or a list of them.
    probabilities, lookback, half_life, shrinkage
        As in `covariance`.

    Examples
    --------
    >>> moves = pd.DataFrame({"index": [0.01, -0.02, 0.015, 0.0], "stock": [0.02, -0.04, 0.03, 0.0]})
    >>> round(float(fs.fit_transitive(moves, "index").betas.loc["stock", "index"]), 6)
    2.0
    """
    values, rows, factors = as_moves(moves)
    given, others = _split(core, factors)
    weights = observation_weights(rows, probabilities, lookback, half_life)
    require_enough_rows(weights, len(given), shrinkage)
    covariance = weighted_moments(values, weights, shrinkage)[1]
    betas = _betas(covariance[np.ix_(given, given)], covariance[np.ix_(given, others)], factors[given])
    volatility = pd.Series(np.sqrt(np.diag(covariance)), index=factors, name="volatility")
    warn_of_faults(values, rows, factors, weights)
    table = pd.DataFrame(betas, index=factors[others], columns=factors[given])
    return TransitiveFit(table, volatility, sample_of(moves, values, factors))


@serial_blas()
def rolling_betas(
    moves: Table, core: Hashable | Sequence[Hashable], *, window: int = 250, step: int = 1
) -> pd.DataFrame:
    """Betas over rolling windows: a row per window's last date, and columns (factor, core).

    Parameters
    ----------
    moves
        A row per step, oldest first, and a column per factor.
    core
        A factor, or a list of them.
    window, step
        Windows are `window` rows long and start `step` rows apart, the first on the first row.

    Examples
    --------
    >>> moves = pd.DataFrame({"index": np.random.RandomState(1).randn(200)})
    >>> moves["stock"] = moves["index"] * np.repeat([1.0, 2.0], 100)
    >>> fs.rolling_betas(moves, "index", window=100, step=100)["stock", "index"].round(6).to_dict()
    {99: 1.0, 199: 2.0}
    """
    values, rows, factors = as_moves(moves)
    require_time_order(rows)
    given, others = _split(core, factors)
    window, step = whole_number(window, "window", len(given) + 2), whole_number(step, "step")
    if window > len(rows):
        raise InputError(f"A window of {window:,} rows is longer than the {len(rows):,} that the moves have.")
    warn_of_faults(values, rows, factors, np.full(len(rows), 1.0 / len(rows)))
    ends, core_names = range(window, len(rows) + 1, step), factors[given]
    betas = np.empty((len(ends), len(others), len(given)))
    for index, end in enumerate(ends):
        span = values[end - window : end] - values[end - 1]
        centred = span[:, given] - span[:, given].mean(axis=0)
        products = centred.T @ span
        betas[index] = _betas(
            centred.T @ centred, products[:, others], core_names, f" up to {label_text(rows[end - 1])}"
        )
        report_progress("Rolling betas", index + 1, len(ends))
    columns = pd.MultiIndex.from_product(
        [factors[others].to_flat_index(), core_names.to_flat_index()], names=["factor", "core"]
    )
    return pd.DataFrame(betas.reshape(len(ends), -1), index=rows[window - 1 :: step], columns=columns)


def _require_alike(fits: Mapping[Any, TransitiveFit]) -> TransitiveFit:
    if not isinstance(fits, Mapping) or not fits or not all(isinstance(fit, TransitiveFit) for fit in fits.values()):
        raise InputError('fits maps names to results of fit_transitive, as in {"last year": recent, "2008": crisis}.')
    first = next(iter(fits.values()))
    for name, fit in fits.items():
        if any(set(own) != set(axis) for own, axis in zip(fit.betas.axes, first.betas.axes, strict=True)):
            raise InputError(f"The fit {label_text(name)} has other core or peripheral factors than the first.")
    return first


def compare_transitive(
    fits: Mapping[Any, TransitiveFit], shock: Vector, *, units: ShockUnits = "moves"
) -> pd.DataFrame:
    """The moves that each fit implies, a row per fit. ``portfolio.pnl(table)`` prices them side by side.

    Parameters
    ----------
    fits
        By name, results of `fit_transitive` with the same core and peripheral factors.
    shock, units
        As in `TransitiveFit.stress`. With "std", each fit counts its own standard deviations.

    Examples
    --------
    >>> moves = pd.DataFrame({"index": [0.01, -0.02, 0.015, 0.0], "stock": [0.02, -0.04, 0.03, 0.0]})
    >>> fits = {"calm": fs.fit_transitive(moves, "index"), "crisis": fs.fit_transitive(moves * [1, 2], "index")}
    >>> fs.compare_transitive(fits, {"index": -0.1})["stock"].round(6).to_dict()
    {'calm': -0.2, 'crisis': -0.4}
    """
    factors = _require_alike(fits).volatility.index
    rows = [fit.stress(shock, units=units).moves.loc[factors].to_numpy() for fit in fits.values()]
    return pd.DataFrame(rows, index=pd.Index(list(fits), name="lookback", tupleize_cols=False), columns=factors)


def blend_transitive(fits: Mapping[Any, TransitiveFit], weights: Vector) -> TransitiveFit:
    """The fit whose betas and volatilities are a fixed average of the others'.

    Parameters
    ----------
    fits
        By name, results of `fit_transitive` with the same core and peripheral factors.
    weights
        One for each fit, by name or in their order. They are at least 0 and sum to one.

    Examples
    --------
    >>> moves = pd.DataFrame({"index": [0.01, -0.02, 0.015, 0.0], "stock": [0.02, -0.04, 0.03, 0.0]})
    >>> fits = {"calm": fs.fit_transitive(moves, "index"), "crisis": fs.fit_transitive(moves * [1, 2], "index")}
    >>> fs.blend_transitive(fits, {"calm": 0.75, "crisis": 0.25}).betas["index"].round(6).to_dict()
    {'stock': 2.5}
    """
    first = _require_alike(fits)
    shares = aligned(weights, pd.Index(list(fits), tupleize_cols=False), "The weights")
    if shares.min() < 0.0 or abs(shares.sum() - 1.0) > 1e-8:
        raise InputError(f"The weights of a blend must be at least 0 and sum to 1, not {shares.tolist()}.")
    parts = list(zip(shares, fits.values(), strict=True))
    betas = sum(share * fit.betas.reindex_like(first.betas) for share, fit in parts)
    volatility = sum(share * fit.volatility.reindex_like(first.volatility) for share, fit in parts)
    return replace(first, betas=betas, volatility=volatility)
