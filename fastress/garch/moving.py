"""The dynamic correlation of one model, fitted or stated."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import Matrix, Vector, as_series, is_labelled, locate
from fastress.distributions.copulas import StudentCopula
from fastress.distributions.matrices import as_correlation
from fastress.errors import InputError
from fastress.garch.dynamics import WEIGHTS, Correlations, normal_falls, pack, symmetric
from fastress.garch.empirical import EmpiricalCopula, sizes_of

_FORGOTTEN = 1e-17  # A day whose weight in Q has decayed below this leaves no trace in it.


@dataclass(frozen=True, eq=False)
class MovingCorrelation:
    """The matrices are those of `Correlations`, and the Q of the first simulated step."""

    weights: pd.Series  # "a", "b" and, for the asymmetric form, "g"
    long_run: Floats
    falls: Floats
    next_q: Floats

    @staticmethod
    def after(weights: pd.Series, drivers: Floats, window: int) -> "MovingCorrelation":
        """S and N from the first `window` days of drivers[factor, day], and Q after the last."""
        found = Correlations.of(drivers[None, :, :window], _all_three(weights))
        felt = np.count_nonzero(weights["b"] ** np.arange(drivers.shape[1]) > _FORGOTTEN)
        next_q = found.q_on(drivers[None, :, -felt:], np.array([[felt]], np.int64))[0, 0]
        return MovingCorrelation(weights, found.long_run[0], found.falls[0], next_q)

    @property
    def correlations(self) -> Correlations:
        return Correlations(_all_three(self.weights), self.long_run[None], self.falls[None])

    def reordered(self, order: np.ndarray) -> "MovingCorrelation":
        matrices = (
            pack(symmetric(packed)[np.ix_(order, order)]) for packed in (self.long_run, self.falls, self.next_q)
        )
        return MovingCorrelation(self.weights, *matrices)


def _all_three(weights: pd.Series) -> Floats:
    return np.array([[weights.get(name, 0.0) for name in WEIGHTS]])


def as_weights(dcc: Vector) -> pd.Series:
    weights = as_series(dcc, "dcc")
    if not is_labelled(dcc) and len(weights) <= len(WEIGHTS):
        weights.index = pd.Index(WEIGHTS[: len(weights)])
    locate(weights.index, pd.Index(WEIGHTS), "dcc", "its weights")
    locate(["a", "b"], weights.index, "The weights of dcc", "those given")
    if (weights < 0.0).any() or weights["a"] + weights["b"] > 1.0 + 1e-12:
        raise InputError(f"The weights of dcc must not be negative, and a + b must not pass 1: {weights.to_dict()}.")
    return weights[[name for name in WEIGHTS if name in weights]].rename("dcc")


def stated_dcc(
    dcc: Vector | None, copula: StudentCopula | EmpiricalCopula, next_correlation: Matrix | None
) -> MovingCorrelation | None:
    """S and N are those of an empirical copula's days, and otherwise of normals with the copula's correlation."""
    if dcc is None:
        if next_correlation is not None:
            raise InputError("next_correlation needs dcc. Constant correlations are those of the copula.")
        return None
    weights = as_weights(dcc)
    if isinstance(copula, EmpiricalCopula):
        days, size = copula.residuals.shape
        if size >= days:
            raise InputError(f"Dynamic correlations of {size:,} factors need more than {days:,} days of residuals.")
        residuals = copula.residuals.to_numpy().T
        moving = MovingCorrelation.after(weights, residuals / sizes_of(residuals)[:, None], days)
    else:
        long_run = pack(copula.correlation.to_numpy())
        moving = MovingCorrelation(weights, long_run, normal_falls(long_run), long_run)
    if np.linalg.eigvalsh(symmetric(moving.correlations.recursions.intercept[0]))[0] < -1e-3 * weights.get("g", 1.0):
        raise InputError(
            f"With dcc = {weights.to_dict()}, (1 - a - b) S - g N is not positive semi-definite, so the correlations"
            " would not stay valid. Lower g or b."
        )
    if next_correlation is None:
        return moving
    next_q = pack(as_correlation(next_correlation, copula.factors)[0])
    return MovingCorrelation(weights, moving.long_run, moving.falls, next_q)
