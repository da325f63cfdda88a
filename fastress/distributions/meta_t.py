"""Student-t margins, each with its own degrees of freedom, under a t copula."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy import linalg

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import (
    Matrix,
    Table,
    Vector,
    aligned,
    as_moves,
    is_labelled,
    label_text,
    listing,
    locate,
    one_of,
)
from fastress._kernels.distributions import densest, draws, meta_t
from fastress._kernels.numerics.student import TO_NORMAL, TO_STUDENT, maps_for
from fastress._running.blas import serial_blas
from fastress._running.execution import report_progress
from fastress.distributions.copulas import Estimator, copula_of_scores, require_varied
from fastress.distributions.covariance import Mean, is_centred
from fastress.distributions.law import Law, law_origin, scenario_at
from fastress.distributions.margins import fit_margins
from fastress.distributions.matrices import as_correlation, definite_factor, labelled, lower_factor
from fastress.distributions.reverse.chart import Chart, Loss
from fastress.distributions.reverse.ways import best_from
from fastress.distributions.sampling import IndependentSteps, as_df, one_law, step_limits
from fastress.distributions.standard import log_normaliser
from fastress.errors import InputError
from fastress.moves.sample import MaxMove, Sample, sample_of
from fastress.portfolio.book import Portfolio, as_portfolio, is_linear, linear_exposures
from fastress.scenarios.weighted import Scenarios, simulated, simulation_settings

# Newton steps from every start take factors^4 operations. Past this, cheaper steps pick the one start to finish.
_NEWTON_FACTORS = 64


def _marginal_df(df: Vector | float, factors: pd.Index) -> Floats:
    stated = pd.Series(df, index=factors if np.isscalar(df) else None, dtype=object)
    if is_labelled(df):
        stated = stated.iloc[locate(factors, stated.index, "Factors", "marginal_df")]
    if len(stated) != len(factors):
        raise InputError(f"marginal_df must be one number or {len(factors)}, not {len(stated)}.")
    return np.array([as_df(one, f"The df of {label_text(name)}") for name, one in zip(factors, stated, strict=True)])


@dataclass(frozen=True, eq=False, init=False, repr=False)
class MetaT(Law):
    """Factor i is location[i] + scale[i] T, with T Student-t of marginal_df[i], and a t copula joins them.

    Parameters
    ----------
    location, scale
        In the units of one step's moves: one number, or one per factor. A scale is not a standard deviation.
    correlation
        The copula's, as (factor, factor).
    marginal_df
        At least 1: one number, or one per factor. Infinity gives a normal margin.
    copula_df
        At least 1. Infinity gives the Gaussian copula.

    Examples
    --------
    >>> fs.MetaT(0, {"a": 0.01, "b": 0.02}, [[1, 0.6], [0.6, 1]], [3, 8], 5).marginal_df.to_dict()
    {'a': 3.0, 'b': 8.0}
    """

    location: pd.Series
    scale: pd.Series
    correlation: pd.DataFrame
    marginal_df: pd.Series
    copula_df: float
    _sample: Sample | None = None

    def __init__(
        self,
        location: Vector | float,
        scale: Vector | float,
        correlation: Matrix,
        marginal_df: Vector | float,
        copula_df: float,
    ) -> None:
        named = [pd.Series(part).index for part in (location, scale, marginal_df) if is_labelled(part)]
        matrix, factors = as_correlation(correlation, named[0] if named else None)
        scales = aligned(scale, factors, "The scales")
        if (scales <= 0.0).any():
            raise InputError(f"The scale of {listing(factors[scales <= 0.0])} must be positive.")
        set_fields(
            self,
            location=pd.Series(aligned(location, factors, "The locations"), index=factors),
            scale=pd.Series(scales, index=factors),
            correlation=labelled(matrix, factors),
            marginal_df=pd.Series(_marginal_df(marginal_df, factors), index=factors),
            copula_df=as_df(copula_df, "copula_df"),
        )

    @property
    def factors(self) -> pd.Index:
        """The factors' names."""
        return self.location.index

    def simulate(self, paths: int, *, horizon: int = 1, seed: int | None = None, max_move: MaxMove = None) -> Scenarios:
        """Paths whose steps are independent draws of this law.

        Parameters
        ----------
        paths, horizon
            How many paths, of how many steps.
        seed
            The same seed gives the same paths. By default one is drawn, and kept in the result's `.seed`.
        max_move
            As in `Elliptical.simulate`.

        Examples
        --------
        >>> fs.MetaT(0, 1, np.eye(2), [3, 8], 5).simulate(1000, horizon=5, seed=1, max_move=4).to_numpy().shape
        (1000, 5, 2)
        """
        paths, horizon, seed = simulation_settings(paths, horizon, seed)
        location, scale, df = (part.to_numpy() for part in (self.location, self.scale, self.marginal_df))
        law = one_law(lower_factor(self.correlation.to_numpy()), self.copula_df, draws.STUDENT, location, scale, df)
        limits = step_limits(max_move, self.location, scale, self._sample)
        origin = law_origin(self, limits)
        return simulated(IndependentSteps(law, seed, limits=limits), self.factors, paths, horizon, seed, origin)

    def most_plausible(
        self,
        portfolio: Portfolio,
        *,
        loss: float | None = None,
        confidence: float | None = None,
        method: Literal["exact", "approximate"] = "exact",
        paths: int = 1_000_000,
        seed: int | None = None,
    ) -> pd.Series:
        """The densest scenario that loses at least `loss`, or the VaR at `confidence` of `paths` simulated paths.

        Parameters
        ----------
        portfolio
            Any portfolio, over one step. `loss` is in the units of its P&L.
        method
            "exact" climbs from several starts. "approximate", for linear portfolios, maps the elliptical solution to
            the margins, and can miss the loss badly.
        paths, seed
            Of the simulation that finds the VaR. They are not used with `loss`.

        Returns
        -------
        A move for each factor. ``.attrs`` holds the "loss" that it really gives, its "logpdf", "converged" and any
        "seed". For a portfolio that is not linear, "ways" counts the rows that `ways_to_lose` has.

        Examples
        --------
        >>> law = fs.MetaT(0, 1, [[1, 0.6], [0.6, 1]], [3, 8], 5)
        >>> law.most_plausible(fs.Portfolio([1, -1]), loss=4).round(2).tolist()
        [-3.66, 0.34]
        """
        exact = one_of(method, ("exact", "approximate"), "method") == "exact"
        if not exact and not is_linear(as_portfolio(portfolio)):
            raise InputError('method="approximate" is for linear portfolios. Leave it out.')
        loss, recorded = self._level(portfolio, loss, confidence, paths, seed)
        if exact:
            scenario = self._most_plausible(portfolio, loss)
        else:
            exposures, point = linear_exposures(portfolio, self.factors)[1], np.empty(len(self.factors))
            directions, needed = self._standard_problem(exposures, np.array([loss]))
            densest.approximate(self._law, directions[0], float(needed[0]), point)
            point = self._moves(point)
            scenario = scenario_at(self, point, -float(exposures[0] @ point))
        scenario.attrs.update(recorded)
        return scenario

    def __repr__(self) -> str:
        margins = pd.DataFrame({"location": self.location, "scale": self.scale, "marginal_df": self.marginal_df})
        return f"MetaT(copula_df={self.copula_df:.4g})\n{margins!r}"

    def _drift(self) -> pd.Series | None:
        return None if self._sample is None else self.location

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_law"}

    @cached_property
    def _law(self) -> meta_t.MetaLaw:
        correlation, df = np.array(self.correlation, order="C"), self.marginal_df.to_numpy()
        factor = definite_factor(correlation, self.factors, "The law has no density, since its factors", "")
        return meta_t.MetaLaw(
            correlation,
            np.ascontiguousarray(linalg.cho_solve((factor, True), np.eye(len(df)))),
            log_normaliser(self.copula_df, len(df)) - float(np.log(np.diag(factor) * self.scale.to_numpy()).sum()),
            np.array([log_normaliser(one, 1) for one in df]) - log_normaliser(self.copula_df, 1),
            *(maps_for(direction, df)[..., 0].T.copy() for direction in (TO_NORMAL, TO_STUDENT)),
            *(maps_for(direction, self.copula_df) for direction in (TO_NORMAL, TO_STUDENT)),
        )

    def _standardised(self, points: Floats) -> Floats:
        return np.ascontiguousarray((points - self.location.to_numpy()) / self.scale.to_numpy())

    def _moves(self, standardised: Floats) -> Floats:
        return self.location.to_numpy() + self.scale.to_numpy() * standardised

    def _standard_problem(self, exposures: Floats, losses: Floats) -> tuple[Floats, Floats]:
        """The loss constraints as direction . x >= needed, for standardised x and unit directions."""
        directions = -exposures * self.scale.to_numpy()
        lengths = np.linalg.norm(directions, axis=1)
        needed = losses + (exposures * self.location.to_numpy()).sum(axis=1)
        return np.ascontiguousarray(directions / lengths[:, None]), needed / lengths

    def _log_density(self, points: Floats) -> Floats:
        density = np.empty(len(points))
        cost = (60.0 + points.shape[1]) * points.shape[1]
        meta_t.log_densities.launch(len(points), self._law, self._standardised(points), density, cost=cost)
        return density

    def _chart(self, held: Ints) -> Chart:
        location, scale = self.location.to_numpy(), self.scale.to_numpy()
        return Chart(location, scale, self._law.correlation, self.copula_df, held, self._law)

    def _densest(self, exposures: Floats, losses: Floats, starts: Floats | None = None) -> tuple[Floats, Floats, Bools]:
        (count, size), task = exposures.shape, "Finding plausible scenarios"
        points = np.full((count, size), np.nan) if starts is None else self._standardised(starts)
        directions, needed = self._standard_problem(exposures, losses)
        tries, climbs = size + 2, 2.0 + np.count_nonzero(exposures) / count
        if size > _NEWTON_FACTORS:
            tries, climbs = 1, 0.2
            for book in range(count):
                points[book] = self._best_start(directions[book], float(needed[book]), points[book])
                report_progress(task, book, count)
        found = densest.Solutions(points, np.empty(count), np.empty(count, np.int64))
        cost = climbs * (2000.0 + 10.0 * size**2) * size
        densest.most_plausible.launch(count, self._law, directions, needed, tries, found, cost=cost, task=task)
        return self._moves(points), found.log_density, found.converged > 0

    @serial_blas()
    def _best_start(self, direction: Floats, needed: float, given: Floats) -> Floats:
        """The standardised point to which the best of the Newton kernel's starts leads, or NaN for the centre."""
        if needed <= 0.0:
            return np.full(len(given), np.nan)
        starts, held = np.empty((len(given) + 2, len(given))), np.flatnonzero(direction)
        starts = starts[: densest.starting_points(self._law, direction, needed, given, starts)]
        chart = Chart(np.zeros(len(given)), np.ones(len(given)), self._law.correlation, self.copula_df, held, self._law)
        best = best_from(chart, Loss(lambda moves: moves @ direction[held], held, direction[held]), needed, starts)
        return given if best is None else best


def fitted_to(sample: Sample | None, law: MetaT) -> MetaT:
    """Give a law that was just made the moves that it was fitted to."""
    set_fields(law, _sample=sample)
    return law


def join_margins(margins: pd.DataFrame, scores: Floats, correlation: Estimator | Matrix) -> MetaT:
    copula = copula_of_scores(scores, margins.index, True, correlation)
    return MetaT(margins["location"], margins["scale"], copula.correlation, margins["df"], copula.df)


@serial_blas()
def fit_meta_t(moves: Table, *, correlation: Estimator | Matrix = "kendall", mean: Mean = "constant") -> MetaT:
    """Fit each margin by maximum likelihood, then the copula to their scores.

    The copula's degrees of freedom maximise the profile likelihood. All degrees of freedom lie between 1 and 500.

    Parameters
    ----------
    moves
        A row for each step and a column for each factor.
    correlation
        "kendall", "likelihood", or a matrix to hold fixed. With a matrix there may be more factors than rows.
    mean
        "zero" holds each location at zero, so that no estimated drift adds up over a long horizon.

    Examples
    --------
    >>> moves = fs.MetaT(0, 1, [[1, 0.5], [0.5, 1]], [3, 8], 5).simulate(20_000, seed=1).cumulative()
    >>> fs.fit_meta_t(moves, mean="zero").marginal_df.round().tolist()
    [3.0, 8.0]
    """
    values, rows, factors = as_moves(moves)
    require_varied(values, factors, stated=not isinstance(correlation, str))
    law = join_margins(*fit_margins(values, rows, factors, is_centred(mean)), correlation)
    return fitted_to(sample_of(moves, values, factors), law)
