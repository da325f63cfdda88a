"""The factor model, fitted or stated."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
import pandas as pd

from fastress._boundary.frames import as_pandas
from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import (
    Matrix,
    Table,
    Vector,
    aligned,
    as_confidence,
    as_table,
    listing,
    number,
    require_unique,
    resolve_seed,
    whole_number,
)
from fastress._running.blas import serial_blas
from fastress.distributions.shocks import ShockUnits
from fastress.errors import InputError
from fastress.factor_model import expanding, filling, stated
from fastress.factor_model.comparison import compared
from fastress.factor_model.panel import read_moves
from fastress.factor_model.scenarios import ExpandedScenarios
from fastress.moves.sample import MaxMove, Sample
from fastress.portfolio.book import Portfolios
from fastress.scenarios.weighted import Scenarios

_STATED_LARGEST_SCALE = 5.0


@dataclass(frozen=True, eq=False, init=False, repr=False)
class FactorModel:
    """Each name's move is its betas times the core's move, plus a specific move that is independent of all others.

    Made by `fit_factor_model`, or stated as a vendor gives it.

    Parameters
    ----------
    betas
        A row per name and a column per core factor.
    specific_volatility
        The standard deviation of one step's specific move, in the units of the moves: one for all names, or one each.
    specific_df
        The degrees of freedom of the specific moves' Student-t, at least 2, or ``math.inf`` for a normal: one for all
        names, or one each. The law is cut off where one move in 4,096 lies, and has the stated volatility.
    core_moves, core_covariance
        The core's history, a row per date, and the covariance of one step, by default that of the history.
    coupling
        The share, from 0 to 1, of specific variance that follows the squared size of the core's move in the same step.

    Attributes
    ----------
    r_squared
        The share of each name's variance that the core explains. NaN in a stated model without a covariance.
    observations, prior_share
        How many of each name's moves the fit used, and the prior's share in its betas. Zero in a stated model.
    largest_scale
        The most by which the coupling multiplies specific volatility: that of the core's wildest date, or 5 if stated.

    Examples
    --------
    >>> model = fs.FactorModel(pd.DataFrame({"SP500": [1.5, 0.5]}, ["bank", "utility"]), 0.01)
    >>> model.expand({"SP500": -0.10}).round(3).to_dict()
    {'bank': -0.15, 'utility': -0.05}
    """

    betas: pd.DataFrame
    specific_volatility: pd.Series
    specific_df: pd.Series
    r_squared: pd.Series
    observations: pd.Series
    prior_share: pd.Series
    core_moves: pd.DataFrame | None
    core_covariance: pd.DataFrame | None
    coupling: float
    largest_scale: float
    _sample: Sample | None

    @serial_blas()
    def __init__(
        self,
        betas: pd.DataFrame,
        specific_volatility: Vector | float,
        *,
        specific_df: Vector | float = 5.0,
        core_moves: Table | None = None,
        core_covariance: Matrix | None = None,
        coupling: float = 0.0,
    ) -> None:
        if not isinstance(betas := as_pandas(betas), pd.DataFrame):
            raise InputError("betas must be a DataFrame with a row per name and a column per core factor.")
        loadings, names, factors = as_table(betas, "The betas")
        names, factors = names.to_flat_index(), factors.to_flat_index()
        require_unique(names, "The rows of the betas")
        volatility = aligned(specific_volatility, names, "The specific volatilities")
        if (volatility < 0.0).any():
            raise InputError(f"The specific volatility of {listing(names[volatility < 0.0])} is negative.")
        history, covariance = stated.core(factors, core_moves, core_covariance)
        if number(coupling, "coupling", 0.0, 1.0) and covariance is None:
            raise InputError("coupling needs core_moves or core_covariance, to tell how large a move of the core is.")
        explained = np.full(len(names), np.nan)
        if covariance is not None:
            explained = (loadings @ covariance.to_numpy() * loadings).sum(axis=1)
            stated.warn_of_scale(volatility, explained)
        set_fields(
            self,
            betas=pd.DataFrame(loadings, names, factors),
            specific_volatility=pd.Series(volatility, names, name="specific_volatility"),
            specific_df=pd.Series(stated.degrees_of_freedom(specific_df, names), names, name="specific_df"),
            r_squared=pd.Series(explained / np.maximum(explained + volatility**2, 1e-300), names, name="r_squared"),
            observations=pd.Series(0, names, np.int64, "observations"),
            prior_share=pd.Series(0.0, names, name="prior_share"),
            core_moves=history,
            core_covariance=covariance,
            coupling=float(coupling),
            largest_scale=_STATED_LARGEST_SCALE,
            _sample=None,
        )

    @property
    def factors(self) -> pd.Index:
        """The names."""
        return self.betas.index

    def summary(self) -> pd.DataFrame:
        """A row per name: "observations", "prior_share", "r_squared", "specific_volatility" and "specific_df".

        Examples
        --------
        >>> model = fs.FactorModel(pd.DataFrame({"market": [1.0, 2.0]}, ["a", "b"]), 0.01, core_covariance=[[1e-4]])
        >>> model.summary()["r_squared"].round(2).to_dict()
        {'a': 0.5, 'b': 0.8}
        """
        parts = [self.observations, self.prior_share, self.r_squared, self.specific_volatility, self.specific_df]
        return pd.concat(parts, axis=1)

    @overload
    def expand(self, core: Scenarios, **options: Any) -> ExpandedScenarios: ...
    @overload
    def expand(self, core: Vector, *, draws: int, **options: Any) -> ExpandedScenarios: ...
    @overload
    def expand(self, core: Vector, **options: Any) -> Any: ...

    @serial_blas()  # type: ignore[misc]
    def expand(
        self,
        core: Scenarios | Vector,
        *,
        seed: int | None = None,
        specific: bool = True,
        draws: int | None = None,
        max_move: MaxMove = None,
        keep_core: bool = False,
        units: ShockUnits = "moves",
    ) -> ExpandedScenarios | pd.Series:
        """Scenarios of all names from those of the core, or the names' expected moves under a shock.

        The scenarios stay a recipe, with the labels and probabilities of the core's. Any other factor that those hold
        keeps its moves, whether it is one of the names or not.

        Parameters
        ----------
        core
            `Scenarios` that hold every core factor; or one step's shock to any core factors or names. Core factors
            that a shock leaves out follow it by their covariance.
        seed
            Of the specific moves: by default that of the core's simulation.
        specific
            False leaves the specific moves out.
        draws
            Repeat each historical or stated path this often, with new specific moves each time. A shock then gives so
            many scenarios, for the risk that remains.
        max_move
            Limits each step's move of each name: "history", one size, or a size by name. The "history" of a name with
            missing dates takes in its modelled moves on those. A name's own shock or event is not cut.
        keep_core
            Add the core factors to the result, for views on them or positions in them.
        units
            "std" counts a shock in standard deviations.

        Examples
        --------
        >>> model = fs.FactorModel(pd.DataFrame({"SP500": [1.5, 0.5]}, ["bank", "utility"]), 0.01)
        >>> model.expand(fs.Elliptical({"SP500": 0.0}, [[1e-4]]).simulate(1000, horizon=5, seed=7)).to_numpy().shape
        (1000, 5, 2)
        """
        draws = None if draws is None else whole_number(draws, "draws")
        if isinstance(core, Scenarios) and units != "moves":
            raise InputError("units is for a shock, not for scenarios.")
        seed = resolve_seed(core.seed if seed is None and isinstance(core, Scenarios) else seed)
        stated: list[Hashable] = []
        if not isinstance(core, Scenarios):
            shocked = expanding.shocked_core(self, self._sample, core, units)
            moves = shocked if isinstance(shocked, pd.Series) else shocked.mean
            if draws is None:
                return expanding.implied_moves(self, moves, max_move, keep_core, self._sample)
            if isinstance(shocked, pd.Series):
                core = Scenarios.from_array(moves.to_numpy()[None], list(moves.index))
            else:
                stated = list(shocked.factors[np.diag(shocked.shape) == 0.0])
                core, draws = shocked.simulate(draws, seed=seed), None
        core = core if draws is None else expanding.repeated(core, draws)
        return expanding.expand_scenarios(
            self, self._sample, core, seed if specific else None, max_move, keep_core, stated
        )

    @serial_blas()
    def fill(
        self,
        moves: Table,
        *,
        seed: int | None = None,
        specific: bool = True,
        apportion: bool = False,
        max_gap: float | None = None,
    ) -> pd.DataFrame:
        """`moves` with each missing one modelled: its betas times the core's move on that date, plus a specific draw.

        In the result's ``.attrs``, "modelled" maps each name to the share of its moves that are modelled, and
        "modelled_share" is that of all. `modelled_share` gives the share of a risk figure.

        Parameters
        ----------
        moves
            A row per date and a column for any of the names. On dates outside `core_moves`, the core is as in
            `core_from`. A date on which it is unknown is left out, with a warning.
        seed
            Of the specific draws. By default one is drawn. It is kept in ``.attrs["fill_seed"]``.
        specific
            False fills in expected moves, which understate risk.
        apportion
            By default, observed moves are unchanged. With True, stale zeros are filled too, and a move that spans them
            or a short gap is spread over its dates, so that the price ends where it did.
        max_gap
            That of `to_moves`, if you gave it one. It tells which gaps are short.

        Examples
        --------
        >>> model = fs.FactorModel(pd.DataFrame({"index": [1.0, 2.0]}, ["index", "new"]), [0.0, 0.01])
        >>> filled = model.fill(pd.DataFrame({"index": [-0.1, 0.02], "new": [np.nan, 0.03]}), specific=False)
        >>> filled["new"].tolist(), filled.attrs["modelled"]
        ([-0.2, 0.03], {'index': 0.0, 'new': 0.5})
        """
        moves, seed = as_pandas(moves), resolve_seed(seed) if specific else None
        max_gap = None if max_gap is None else number(max_gap, "max_gap", 0.0)
        return filling.fill(self, moves, seed, bool(apportion), max_gap=max_gap, fitted_to=self._sample)[0]

    @serial_blas()
    def core_from(self, moves: Table) -> pd.DataFrame:
        """The core's moves on the dates of `moves`, such as the days since the fit, or the history of a stated model.

        Those of `core_moves` are kept. On other dates they are the core's own columns, or else the regression of the
        date's moves on the betas, weighted by 1 / specific variance. Dates with too few moves are left out.

        Examples
        --------
        >>> model = fs.FactorModel(pd.DataFrame({"market": [1.0, 2.0]}, ["a", "b"]), 0.01)
        >>> model.core_from(pd.DataFrame({"a": [0.01, np.nan], "b": [0.02, -0.06]}))["market"].round(4).tolist()
        [0.01, -0.03]
        """
        values, dates, names = read_moves(moves)
        core = pd.DataFrame(filling.core_on(self, values, dates, names), dates, self.betas.columns).dropna()
        if core.empty:
            raise InputError(f"No date has enough moves to tell those of {core.shape[1]} core factors.")
        return core

    @serial_blas()
    def compare(
        self,
        moves: Table,
        portfolios: Portfolios,
        confidence: float = 0.975,
        *,
        probabilities: Vector | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Whether the model suits a book: its one-step ES on the names' "history", by the "model", and their "ratio".

        There is a row per portfolio. The model expands the core's moves on the same dates. A ratio far from one says
        that the book's specific moves are not independent. Missing moves are filled, so they cannot show that.

        Parameters
        ----------
        moves
            A row per date and a column for any of the names.
        portfolios
            A `Portfolio`, a mapping or list of them, or a DataFrame with a row of exposures each.
        confidence
            Of the ES.
        probabilities
            Of the dates, such as those of a view. By default equal.
        seed
            Of the specific moves. By default one is drawn.

        Examples
        --------
        >>> moves = pd.DataFrame(np.random.RandomState(1).standard_normal((2000, 2)), columns=["index", "a"])
        >>> moves["twin"] = moves["a"]
        >>> model = fs.fit_factor_model(moves, "index")
        >>> model.compare(moves, fs.Portfolio({"a": 1.0, "twin": 1.0}), seed=1)["ratio"].round(1).tolist()
        [0.7]
        """
        seed, level = resolve_seed(seed), as_confidence(confidence)
        filled = filling.fill(self, as_pandas(moves), seed, True)[0]
        return compared(self, filled, self.core_from(filled), portfolios, level, probabilities, seed)

    def __repr__(self) -> str:
        fit = "" if self.r_squared.isna().all() else f"; median R-squared {self.r_squared.median():.2f}"
        return f"FactorModel({len(self.factors):,} names on {listing(self.betas.columns, 4)}{fit})"
