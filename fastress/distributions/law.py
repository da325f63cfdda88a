"""What elliptical and meta-t laws have in common: a density, and the reverse stress tests that it allows."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import (
    Table,
    Vector,
    as_confidence,
    as_series,
    as_table,
    is_labelled,
    locate,
    number,
    whole_number,
)
from fastress._running.blas import serial_blas
from fastress.distributions.reverse.chart import Chart, Loss
from fastress.distributions.reverse.losses import judge_scenario, loss_of
from fastress.distributions.reverse.ways import Ways, find_ways
from fastress.distributions.reverse.worst import worst_points
from fastress.errors import ConvergenceWarning, FewScenariosWarning, InputError, warn
from fastress.moves.sample import MaxMove, Sample
from fastress.portfolio.book import Portfolio, is_linear, linear_exposures
from fastress.scenarios.origin import Origin
from fastress.scenarios.weighted import Scenarios, last_step_risk, recipe_of

WAY_FIELDS = ("loss", "logpdf", "density_ratio")
_WAYS = 5


class Law(ABC):
    _sample: Sample | None

    @property
    @abstractmethod
    def factors(self) -> pd.Index: ...

    @abstractmethod
    def _log_density(self, points: Floats) -> Floats: ...

    @abstractmethod
    def _densest(self, exposures: Floats, losses: Floats, starts: Floats | None = None) -> tuple[Floats, Floats, Bools]:
        """For each row of exposures: the densest scenario that loses enough, its log density, and convergence."""

    @abstractmethod
    def _chart(self, held: Ints) -> Chart:
        """The law as a search sees it, for a book that holds those factors."""

    @abstractmethod
    def simulate(
        self, paths: int, *, horizon: int = 1, seed: int | None = None, max_move: MaxMove = None
    ) -> Scenarios: ...

    def _drift(self) -> pd.Series | None:
        """The centre, where it was estimated."""
        return None

    def logpdf(self, points: Vector | Table) -> float | pd.Series:
        """The log density of one step's moves, or of each row of a table of them.

        Parameters
        ----------
        points
            One move for each factor, which gives a number; or a table with a column per factor, which gives a Series.

        Examples
        --------
        >>> round(fs.Elliptical({"a": 0.0}, [[1.0]]).logpdf({"a": 2.0}), 3)
        -2.919
        """
        points = as_pandas(points)
        single = isinstance(points, Mapping) or np.ndim(points) == 1
        table = as_series(points, "The moves").to_frame().T if single else points
        values, rows, names = as_table(table, "The points")
        if is_labelled(points):
            values = values[:, locate(self.factors, names, "The law's factors", "the points")]
        elif len(names) != len(self.factors):
            raise InputError(f"The points have {len(names)} values each, and the law has {len(self.factors)} factors.")
        density = self._log_density(np.ascontiguousarray(values))
        return float(density[0]) if single else pd.Series(density, index=rows, name="logpdf")

    @serial_blas()
    def ways_to_lose(
        self,
        portfolio: Portfolio,
        *,
        loss: float | None = None,
        confidence: float | None = None,
        count: int = _WAYS,
        paths: int = 1_000_000,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Up to `count` distinct ways to lose at least `loss`, or the VaR at `confidence`, as in `most_plausible`.

        Each is denser than all scenarios near it that lose as much.

        Parameters
        ----------
        portfolio
            Any portfolio, over one step.
        loss, confidence
            Give one of them. `loss` is in the units of the P&L.
        count
            The most ways to return.
        paths, seed
            Of the simulation that finds the VaR, where it has no closed form.

        Returns
        -------
        A row for each way, the densest first: its "loss", its "logpdf", its "density_ratio" to the first, and the
        move of each factor. ``.attrs`` holds "converged" and any "seed".

        Examples
        --------
        >>> straddle = fs.Portfolio({"a": 1.0}, gamma={"a": {"a": -2.0}})
        >>> fs.Elliptical({"a": 0.0}, [[1.0]]).ways_to_lose(straddle, loss=6)["a"].round(3).tolist()
        [-2.0, 3.0]
        """
        count = whole_number(count, "count")
        loss, recorded = self._level(portfolio, loss, confidence, paths, seed)
        losses = loss_of(portfolio, self.factors)
        known = None if losses.linear is None else self._most_plausible(portfolio, loss).to_numpy()[None]
        moves, converged = ways_of(self, losses, loss, count, known)
        _warn_unless(converged.all())
        judge_scenario(portfolio, self._sample, self.factors, moves[0])
        density = log_density(self, moves)
        table = pd.DataFrame(
            np.column_stack([losses.of(moves[:, losses.columns]), density, np.exp(density - density[0]), moves + 0.0]),
            pd.RangeIndex(1, len(moves) + 1, name="way"),
            pd.Index([*WAY_FIELDS, *self.factors], tupleize_cols=False),
        )
        table.attrs.update(converged=bool(converged.all()), **recorded)
        return table

    @serial_blas()
    def worst_case(
        self,
        portfolio: Portfolio,
        *,
        probability: float | None = None,
        distance: float | None = None,
        logpdf: float | None = None,
        paths: int = 200_000,
        seed: int | None = None,
    ) -> pd.Series:
        """The scenario in which any portfolio loses most in one step, among all that are plausible enough.

        Parameters
        ----------
        portfolio
            Any portfolio, linear or not.
        probability
            Within the densest region that holds this probability. A meta-t finds it from `paths` simulated paths.
            The region grows with the number of the law's factors, and its worst loss lies far beyond the VaR.
        distance
            Within this Mahalanobis distance under the shape matrix of an elliptical law. At the standard law's
            quantile, such as 2.33 for the normal at 99%, a linear portfolio loses its VaR.
        logpdf
            At least this dense, such as ``law.logpdf(moves.loc["2008-10-15"])``. Give one of the three.
        paths, seed
            Of the simulation that a meta-t needs for `probability`.

        Returns
        -------
        A move for each factor. ``.attrs`` holds its "loss", its "logpdf", "converged" and any "seed".

        Examples
        --------
        >>> straddle = fs.Portfolio({"a": 1.0}, gamma={"a": {"a": -2.0}})
        >>> round(fs.Elliptical({"a": 0.0}, [[1.0]]).worst_case(straddle, distance=3).attrs["loss"], 3)
        12.0
        """
        if sum(bound is not None for bound in (probability, distance, logpdf)) != 1:
            raise InputError("Give one of probability, distance and logpdf.")
        losses = loss_of(portfolio, self.factors)
        recorded: dict[str, Any] = {}
        if probability is not None:
            if not 0.0 < number(probability, "probability") < 1.0:
                raise InputError(f"probability must lie strictly between 0 and 1, such as 0.99, not {probability:g}.")
            logpdf, recorded = self._level_holding(float(probability), paths, seed)
        elif distance is not None:
            logpdf = self._level_at(number(distance, "distance", 0.0, 1e6))
        chart = self._chart(losses.columns)
        peak, level = float(log_density(self, chart.location[None])[0]), number(logpdf, "logpdf")
        if level > peak + 1e-9:
            raise InputError(
                f"A logpdf of {level:.6g} is above that of the law's centre, {peak:.6g}. Give a lower one."
            )
        points, found, converged = worst_points(chart, losses, peak - level)
        _warn_unless(converged)
        scenario = scenario_at(self, chart.at(points[:1]).moves[0], float(found[0]), converged)
        judge_scenario(portfolio, self._sample, self.factors, scenario.to_numpy())
        scenario.attrs.update(recorded)
        return scenario

    def _closed_var(self, portfolio: Portfolio, confidence: float) -> float | None:
        return None

    def _level(
        self, portfolio: Portfolio, loss: float | None, confidence: float | None, paths: int, seed: int | None
    ) -> tuple[float, dict[str, Any]]:
        """The loss that is asked for, and the seed if it took a simulation."""
        if (loss is None) == (confidence is None):
            raise InputError("Give either loss or confidence.")
        loss_of(portfolio, self.factors)  # Refuses a book that cannot lose.
        if loss is not None:
            return number(loss, "loss"), {}
        level = as_confidence(confidence)
        if (closed := self._closed_var(portfolio, level)) is not None:
            return closed, {}
        scenarios = self.simulate(paths, seed=seed)
        _warn_of_few(len(scenarios), level)
        return last_step_risk(scenarios, portfolio, level)[0], {"seed": scenarios.seed}

    def _level_holding(self, probability: float, paths: int, seed: int | None) -> tuple[float, dict[str, Any]]:
        """The log density at the edge of the densest region of this probability, and the seed of any simulation."""
        scenarios = self.simulate(paths, seed=seed)
        _warn_of_few(len(scenarios), probability)
        recipe, paths_at_once = recipe_of(scenarios), max(1024, 2**21 // len(self.factors))
        parts = (
            range(len(scenarios))[first : first + paths_at_once] for first in range(0, len(scenarios), paths_at_once)
        )
        densities = np.concatenate([log_density(self, recipe.collect(part)[:, 0]) for part in parts])
        return float(np.quantile(densities, 1.0 - probability)), {"seed": scenarios.seed}

    def _level_at(self, distance: float) -> float:
        raise InputError("Only an elliptical law has one density at each distance. Give probability or logpdf.")

    @serial_blas()
    def _most_plausible(self, portfolio: Portfolio, loss: float) -> pd.Series:
        losses = loss_of(portfolio, self.factors)
        if is_linear(portfolio):
            exposures = linear_exposures(portfolio, self.factors)[1]
            moves, _, converged = self._densest(exposures, np.array([loss]))
            linear, priced = -float(exposures[0] @ moves[0]), losses.of(moves[:, losses.columns])[0]
            if abs(priced - linear) <= 1e-9 * (np.abs(exposures[0]) @ np.abs(moves[0])):  # No price went under zero.
                _warn_unless(converged[0])
                return scenario_at(self, moves[0], linear, bool(converged[0]))
        moves, converged = ways_of(self, losses, loss, _WAYS)
        _warn_unless(converged[0])
        judge_scenario(portfolio, self._sample, self.factors, moves[0])
        scenario = scenario_at(self, moves[0], float(losses.of(moves[:1, losses.columns])[0]), bool(converged[0]))
        scenario.attrs["ways"] = len(moves)
        return scenario


def _warn_unless(converged: bool | np.bool_) -> None:
    if not converged:
        warn("The search for the scenario stopped short; a denser or a worse one may exist.", ConvergenceWarning)


def _warn_of_few(paths: int, level: float) -> None:
    if paths * (1.0 - level) < 1.0 - 1e-9:
        warn(f"The tail beyond {level:g} holds less than one of the {paths:,} paths. Use more.", FewScenariosWarning)


# What other modules of fastress may ask of a law. None of it is public.


def log_density(law: Law, points: Floats) -> Floats:
    """Of each row of points[point, factor]."""
    return law._log_density(np.ascontiguousarray(points))


def densest(law: Law, exposures: Floats, losses: Floats, starts: Floats | None = None) -> tuple[Floats, Floats, Bools]:
    """For each row of exposures: the densest scenario that loses enough, its log density, and convergence."""
    return law._densest(exposures, losses, starts)


def ways_of(law: Law, losses: Loss, loss: float, count: int, given: Floats | None = None) -> Ways:
    """As `densest` for one book of any kind, with up to `count` ways. given[start, factor] lose enough."""
    return find_ways(law._chart(losses.columns), losses, loss, count, given)


def scenario_at(law: Law, moves: Floats, loss: float, converged: bool = True) -> pd.Series:
    scenario = pd.Series(moves + 0.0, index=law.factors, name=f"loss {loss + 0.0:.6g}")
    scenario.attrs.update(loss=loss + 0.0, logpdf=float(log_density(law, moves[None])[0]), converged=converged)
    return scenario


def law_sample(law: Law) -> Sample | None:
    """The moves that the law, or the one that it was conditioned from, was fitted to. They may have more factors."""
    return law._sample


def law_origin(law: Law, limits: Floats | None = None) -> Origin:
    """For scenarios of the law's factors, in its order."""
    sample, drift, factors = law._sample, law._drift(), law.factors
    if sample is not None and not sample.lowest.index.equals(factors):
        lowest, highest = sample.lowest.reindex(factors), sample.highest.reindex(factors)
        kind = None if sample.kind is None else sample.kind[sample.kind.index.isin(factors)]
        sample = replace(sample, lowest=lowest, highest=highest, kind=kind)
    return Origin(sample, drift.to_numpy() if drift is not None and drift.any() else None, limits=limits)
