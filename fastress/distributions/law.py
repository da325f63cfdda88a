"""What elliptical and meta-t laws have in common: a density, and a most plausible scenario for a loss."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats
from fastress._boundary.inputs import Table, Vector, as_series, as_table, is_labelled, locate, number
from fastress.errors import ConvergenceWarning, InputError, warn
from fastress.moves.sample import Sample
from fastress.portfolio.book import Portfolio, as_portfolio, linear_exposures
from fastress.scenarios.origin import Origin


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

    def _drift(self) -> pd.Series | None:
        """The centre, where it was estimated."""
        return None

    def logpdf(self, points: Vector | Table) -> float | pd.Series:
        """The log density of one point, or of each row of a table of them."""
        single = isinstance(points, Mapping) or np.ndim(points) == 1
        table = as_series(points, "The moves").to_frame().T if single else points
        values, rows, names = as_table(table, "The points")
        if is_labelled(points):
            values = values[:, locate(self.factors, names, "The law's factors", "the points")]
        elif len(names) != len(self.factors):
            raise InputError(f"The points have {len(names)} values each, and the law has {len(self.factors)} factors.")
        density = self._log_density(np.ascontiguousarray(values))
        return float(density[0]) if single else pd.Series(density, index=rows, name="logpdf")

    def _exposures(self, portfolio: Portfolio, loss: float | None, confidence: float | None) -> Floats:
        if (loss is None) == (confidence is None):
            raise InputError("Give either loss or confidence.")
        exposures = linear_exposures(as_portfolio(portfolio), self.factors)[1]
        if not exposures.any():
            raise InputError("All of the portfolio's exposures are zero, so no scenario makes it lose.")
        return exposures

    def _exact_scenario(self, exposures: Floats, loss: float) -> pd.Series:
        points, _, converged = self._densest(exposures, np.array([number(loss, "loss")]))
        if not converged[0]:
            warn(
                "The search for the most plausible scenario stopped short; a denser one may exist.", ConvergenceWarning
            )
        return self._scenario(points[0], exposures[0], bool(converged[0]))

    def _scenario(self, point: Floats, exposures: Floats, converged: bool = True) -> pd.Series:
        loss = 0.0 - float(exposures @ point)
        scenario = pd.Series(point + 0.0, index=self.factors, name=f"loss {loss:.6g}")
        scenario.attrs.update(loss=loss, logpdf=float(self._log_density(point[None])[0]), converged=converged)
        return scenario


# What other modules of fastress may ask of a law. None of it is public.


def log_density(law: Law, points: Floats) -> Floats:
    """Of each row of points[point, factor]."""
    return law._log_density(np.ascontiguousarray(points))


def densest(law: Law, exposures: Floats, losses: Floats, starts: Floats | None = None) -> tuple[Floats, Floats, Bools]:
    """For each row of exposures: the densest scenario that loses enough, its log density, and convergence."""
    return law._densest(exposures, losses, starts)


def law_sample(law: Law) -> Sample | None:
    """The moves that the law, or the one that it was conditioned from, was fitted to. They may have more factors."""
    return law._sample


def law_origin(law: Law, capped: bool = False) -> Origin:
    """For scenarios of the law's factors, in its order."""
    sample, drift, factors = law._sample, law._drift(), law.factors
    if sample is not None and not sample.lowest.index.equals(factors):
        lowest, highest = sample.lowest.reindex(factors), sample.highest.reindex(factors)
        kind = None if sample.kind is None else sample.kind.reindex(factors)
        sample = replace(sample, lowest=lowest, highest=highest, kind=kind)
    return Origin(sample, drift.to_numpy() if drift is not None and drift.any() else None, capped=capped)
