"""Gaussian and Student-t copulas."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from fastress._boundary.arrays import Floats
from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import Matrix, Table, as_table, listing, one_of
from fastress._kernels.distributions import copula_fit, draws
from fastress._kernels.numerics.linalg import padded_rows
from fastress._running.blas import serial_blas
from fastress.distributions.matrices import as_correlation, definite_factor, labelled, lower_factor, repair_correlation
from fastress.distributions.sampling import IndependentSteps, as_df, one_law
from fastress.errors import DataWarning, InputError, warn
from fastress.scenarios.weighted import simulated, simulation_settings

COPULAS = ("gaussian", "student")
Estimator = Literal["likelihood", "kendall"]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class StudentCopula:
    """The dependence of a multivariate Student-t, with `df` of at least 1. The correlation may be singular."""

    correlation: pd.DataFrame
    df: float

    def __init__(self, correlation: Matrix, df: float) -> None:
        set_fields(self, correlation=labelled(*as_correlation(correlation, None)), df=as_df(df))

    @property
    def factors(self) -> pd.Index:
        return self.correlation.index

    def sample(self, paths: int, *, seed: int | None = None) -> pd.DataFrame:
        """Uniforms strictly inside (0, 1), a row per draw. The seed is kept in ``.attrs["seed"]``."""
        paths, _, seed = simulation_settings(paths, 1, seed)
        ones = np.ones(len(self.factors))
        law = one_law(lower_factor(self.correlation.to_numpy()), self.df, draws.UNIFORM, 0.0 * ones, ones)
        uniforms = simulated(IndependentSteps(law, seed), self.factors, paths, 1, seed).to_numpy()
        table = pd.DataFrame(uniforms[:, 0], columns=self.factors, copy=False)
        table.attrs["seed"] = seed
        return table

    def __repr__(self) -> str:
        df = f", df={self.df:.4g}" if math.isfinite(self.df) else ""
        return f"{type(self).__name__}({listing(self.factors)}{df})"


class GaussianCopula(StudentCopula):
    """The dependence of a multivariate normal: the Student-t copula with infinite `df`."""

    def __init__(self, correlation: Matrix) -> None:
        super().__init__(correlation, math.inf)


def make_copula(correlation: Matrix, df: float) -> StudentCopula:
    return StudentCopula(correlation, df) if math.isfinite(df) else GaussianCopula(correlation)


def kendall_correlation(values: Floats, factors: pd.Index) -> Floats:
    """sin(pi tau / 2), which is the correlation under any elliptical copula."""
    from scipy.stats import kendalltau  # Slow to import.

    correlation = np.eye(len(factors))
    for row, column in zip(*np.tril_indices(len(factors), -1), strict=True):
        tau = kendalltau(values[:, row], values[:, column]).statistic
        correlation[row, column] = correlation[column, row] = math.sin(0.5 * math.pi * tau)
    if np.linalg.eigvalsh(correlation)[0] > -1e-12:
        return correlation
    repair = repair_correlation(correlation, min_eigenvalue=1e-4)
    warn(
        f"Kendall's correlations were not positive definite. The nearest that are lie {repair.distance:.3g} away.",
        DataWarning,
    )
    return repair.correlation.to_numpy(copy=True)


def require_varied(values: Floats, factors: pd.Index) -> None:
    if len(values) <= max(len(factors), 9):
        raise InputError(
            f"A copula of {len(factors):,} factors needs more than {max(len(factors), 9):,} rows, not {len(values):,}."
            " Use more rows or fewer factors, or state a correlation from covariance(..., shrinkage=...)."
        )
    if (constant := np.ptp(values, axis=0) == 0.0).any():
        raise InputError(f"{listing(factors[constant])} never changes, so it has no dependence to fit. Leave it out.")


def copula_of_scores(
    scores: Floats, factors: pd.Index, student: bool, correlation: Estimator | Matrix
) -> StudentCopula:
    """Fit to normal scores with a row per observation."""
    rows = padded_rows(scores.T)
    fixed = (
        not isinstance(correlation, str) or one_of(correlation, ("likelihood", "kendall"), "correlation") == "kendall"
    )
    if not fixed:
        matrix = np.zeros((len(factors), len(factors)))
        copula_fit.fit_gaussian(rows, matrix)
    elif isinstance(correlation, str):
        matrix = kendall_correlation(scores, factors)
    else:
        matrix = as_correlation(correlation, factors)[0]
    if not student or len(factors) == 1:
        return GaussianCopula(labelled(matrix, factors))
    definite_factor(matrix, factors, "The copula's factors", "")
    df = copula_fit.fit_student(rows, len(scores), fixed, matrix)
    definite_factor(matrix, factors, "The copula's factors", "")
    return StudentCopula(labelled(matrix, factors), df)


@serial_blas()
def fit_copula(
    moves: Table, *, family: Literal["gaussian", "student"] = "student", correlation: Estimator | Matrix = "likelihood"
) -> StudentCopula:
    """Fit a copula to the ranks of each column, so moves and uniforms serve alike.

    `correlation` is "likelihood", "kendall", or a matrix to hold fixed. The degrees of freedom maximise the profile
    likelihood between 1 and 500.
    """
    values, _, factors = as_table(moves, "The moves")
    require_varied(values, factors)
    scores = special.ndtri(pd.DataFrame(values).rank().to_numpy() / (len(values) + 1))
    return copula_of_scores(scores, factors, one_of(family, COPULAS, "family") == "student", correlation)
