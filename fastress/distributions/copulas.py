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
from fastress._kernels.distributions import copula_fit, draws, kendall
from fastress._kernels.numerics.linalg import padded_rows
from fastress._running.blas import serial_blas
from fastress.distributions.faults import warn_of_least_df, warn_of_stale
from fastress.distributions.few_rows import matched_df
from fastress.distributions.matrices import (
    as_correlation,
    definite_factor,
    labelled,
    lower_factor,
    repair_correlation,
    standardise,
)
from fastress.distributions.sampling import IndependentSteps, as_df, one_law
from fastress.errors import DataWarning, InputError, warn
from fastress.scenarios.weighted import simulated, simulation_settings

COPULAS = ("gaussian", "student")
Estimator = Literal["likelihood", "kendall"]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class StudentCopula:
    """The dependence of a multivariate Student-t.

    Parameters
    ----------
    correlation
        (factor, factor), which may be singular. A DataFrame names the factors.
    df
        The degrees of freedom, at least 1. The fewer, the more often extremes come together.

    Examples
    --------
    >>> fs.StudentCopula([[1, 0.5], [0.5, 1]], 4)
    StudentCopula(0, 1, df=4)
    """

    correlation: pd.DataFrame
    df: float

    def __init__(self, correlation: Matrix, df: float) -> None:
        set_fields(self, correlation=labelled(*as_correlation(correlation, None)), df=as_df(df))

    @property
    def factors(self) -> pd.Index:
        """The factors' names."""
        return self.correlation.index

    def sample(self, paths: int, *, seed: int | None = None) -> pd.DataFrame:
        """Uniforms strictly inside (0, 1), as (path, factor).

        Parameters
        ----------
        paths
            How many draws.
        seed
            By default one is drawn. It is kept in ``.attrs["seed"]``.

        Examples
        --------
        >>> fs.StudentCopula([[1, 0.5], [0.5, 1]], 4).sample(10_000, seed=1).mean().round(1).tolist()
        [0.5, 0.5]
        """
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
    """The dependence of a multivariate normal: the Student-t copula with infinite `df`.

    Parameters
    ----------
    correlation
        (factor, factor), which may be singular. A DataFrame names the factors.

    Examples
    --------
    >>> fs.GaussianCopula([[1, 0.5], [0.5, 1]]).df
    inf
    """

    def __init__(self, correlation: Matrix) -> None:
        super().__init__(correlation, math.inf)


def make_copula(correlation: Matrix, df: float) -> StudentCopula:
    return StudentCopula(correlation, df) if math.isfinite(df) else GaussianCopula(correlation)


def kendall_correlation(values: Floats, factors: pd.Index) -> Floats:
    """sin(pi tau / 2) of Kendall's tau-b, which is the correlation under any elliptical copula."""
    orders = np.ascontiguousarray(np.argsort(values.T, axis=1, kind="stable"), np.int64)
    ranks, rises = np.empty_like(orders), np.diff(np.take_along_axis(values.T, orders, axis=1), axis=1) > 0.0
    np.put_along_axis(ranks, orders, np.pad(rises.cumsum(axis=1), ((0, 0), (1, 0))), axis=1)
    size, levels, balance = len(factors), kendall.levels_for(len(values)), np.zeros((len(factors), len(factors)))
    kendall.concordances.launch(size, orders, ranks, levels, balance, cost=1.0 * size * len(values) * levels)
    correlation = np.sin(0.5 * math.pi * standardise(balance + np.tril(balance, -1).T)[1])
    if np.linalg.eigvalsh(correlation)[0] > -1e-12:
        return correlation
    repair = repair_correlation(correlation, min_eigenvalue=1e-4)
    warn(
        f"Kendall's correlations were not positive definite. The nearest that are lie {repair.distance:.3g} away.",
        DataWarning,
    )
    return repair.correlation.to_numpy(copy=True)


def require_varied(values: Floats, factors: pd.Index, stated: bool = False) -> None:
    """`stated` says that the correlation is given, so that few rows serve for any number of factors."""
    if len(values) < 10:
        raise InputError(f"A copula needs more than 9 rows, not {len(values):,}. Use more rows.")
    if len(values) <= len(factors) and not stated:
        raise InputError(
            f"A copula of {len(factors):,} factors needs more than {len(factors):,} rows, not {len(values):,}."
            " Use more rows or fewer factors, or state a correlation, such as"
            ' fit_elliptical(moves, shrinkage="ledoit_wolf").correlation.'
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
    root = definite_factor(matrix, factors, "The copula's factors", "")
    if len(scores) <= len(factors):
        return StudentCopula(labelled(matrix, factors), matched_df(scores, root))
    df = copula_fit.fit_student(rows, len(scores), fixed, matrix)
    definite_factor(matrix, factors, "The copula's factors", "")
    return StudentCopula(labelled(matrix, factors), df)


@serial_blas()
def fit_copula(
    moves: Table, *, family: Literal["gaussian", "student"] = "student", correlation: Estimator | Matrix = "likelihood"
) -> StudentCopula:
    """Fit a copula to the ranks of each column, so moves and uniforms serve alike.

    The degrees of freedom maximise the profile likelihood between 1 and 500. With a matrix there may be more factors
    than rows; the likelihood is then biased, and df is the one whose simulated samples look like this one.

    Parameters
    ----------
    moves
        A row per step and a column per factor, in any unit.
    family
        "student" gives a `StudentCopula`, and "gaussian" a `GaussianCopula`.
    correlation
        "likelihood", "kendall", or a matrix to hold fixed.

    Examples
    --------
    >>> round(fs.fit_copula(fs.StudentCopula([[1, 0.5], [0.5, 1]], 4).sample(20_000, seed=1)).df)
    4
    """
    values, _, factors = as_table(moves, "The moves")
    require_varied(values, factors, stated=not isinstance(correlation, str))
    scores = special.ndtri(pd.DataFrame(values).rank().to_numpy() / (len(values) + 1))
    copula = copula_of_scores(scores, factors, one_of(family, COPULAS, "family") == "student", correlation)
    if not warn_of_stale(values, factors) and copula.df < 1.001 * copula_fit.MIN_DF:
        warn_of_least_df("the copula")
    return copula
