"""Checking, factorising and repairing covariance and correlation matrices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import Matrix, as_square, label_text, listing
from fastress._kernels.numerics.linalg import factorise
from fastress._running.blas import serial_blas
from fastress.errors import ConvergenceWarning, InputError, warn

_ROUNDING = 1e-10
_OR_SHRINK = ', use more rows, or estimate with shrinkage="ledoit_wolf"'


def standardise(shape: Floats) -> tuple[Floats, Floats]:
    """Scales and correlations. A factor of scale zero is uncorrelated with the others."""
    scale = np.sqrt(np.diag(shape))
    divisor = np.where(scale > 0.0, scale, 1.0)
    correlation = shape / np.outer(divisor, divisor)
    np.fill_diagonal(correlation, 1.0)
    return scale, correlation


def lower_factor(correlation: Floats) -> Floats:
    """A lower triangular L with L L' = correlation, which may be singular."""
    factor = np.array(correlation[None], order="C")
    factorise.launch(1, factor, cost=0.0)
    if np.diag(factor[0]).min() > 1e-4:
        return factor[0]
    # Tiny pivots magnify rounding. Going through the eigenvalues does not.
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.where(values > 1e-14 * len(values) * values[-1], values, 0.0))
    return np.ascontiguousarray(np.linalg.qr(root.T).R.T)


def _culprits(vector: Floats, factors: pd.Index) -> str:
    return listing(factors[np.abs(vector) > 0.1 * np.abs(vector).max()])


def require_semidefinite(shape: Floats, factors: pd.Index, what: str) -> None:
    if (np.diag(shape) < 0.0).any():
        raise InputError(f"The variance of {listing(factors[np.diag(shape) < 0.0])} in {what} is negative.")
    if (idle := (np.diag(shape) == 0.0) & shape.any(axis=0)).any():
        raise InputError(f"In {what}, {listing(factors[idle])} has no variance, yet it covaries with other factors.")
    correlation = standardise(shape)[1]
    try:
        np.linalg.cholesky(correlation + _ROUNDING * np.eye(len(shape)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlation)
        raise InputError(
            f"{what[0].upper()}{what[1:]} is not positive semi-definite: its correlations have the eigenvalue"
            f" {values[0]:.3g}, mostly from {_culprits(vectors[:, 0], factors)}."
            " repair_correlation finds the nearest valid matrix and says how far it moved."
        ) from None


def definite_factor(shape: Floats, factors: pd.Index, what: str, or_else: str = _OR_SHRINK) -> Floats:
    """The Cholesky factor of a matrix that must be invertible. `what` names its factors, in the plural."""
    scale, correlation = standardise(shape)
    if not scale.all():
        raise InputError(f"{what} include {listing(factors[scale == 0.0])}, which never moves. Leave it out.")
    try:
        factor = np.linalg.cholesky(correlation)
        if np.diag(factor).min() ** 2 > _ROUNDING:
            return scale[:, None] * factor
    except np.linalg.LinAlgError:
        pass
    raise InputError(
        f"{what} are collinear: {_culprits(np.linalg.eigh(correlation)[1][:, 0], factors)} determine one another."
        f" Drop one of them{or_else}."
    )


def as_correlation(matrix: Matrix, factors: pd.Index | None, check: bool = True) -> tuple[Floats, pd.Index]:
    correlation, factors = as_square(matrix, factors, "the correlation matrix")
    off = np.abs(np.diag(correlation) - 1.0)
    if off.max() > 1e-8:
        worst = off.argmax()
        raise InputError(
            f"A correlation matrix has ones on its diagonal, not {correlation[worst, worst]:g}"
            f" for {label_text(factors[worst])}."
        )
    np.fill_diagonal(correlation, 1.0)
    if check:
        require_semidefinite(correlation, factors, "the correlation matrix")
    return correlation, factors


def labelled(matrix: Floats, factors: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(matrix, index=factors, columns=factors, copy=True)


@dataclass(frozen=True, eq=False, repr=False)
class Repair:
    """From `repair_correlation`.

    Attributes
    ----------
    correlation
        The valid matrix, as (factor, factor).
    distance
        Its Frobenius distance from the given one.
    largest_change
        The largest absolute change of an entry.
    """

    correlation: pd.DataFrame
    distance: float
    largest_change: float

    def __repr__(self) -> str:
        return f"Repair(distance={self.distance:.4g}, largest_change={self.largest_change:.4g})\n{self.correlation!r}"


@serial_blas()
def repair_correlation(correlation: Matrix, *, min_eigenvalue: float = 0.0) -> Repair:
    """The nearest correlation matrix in the Frobenius norm, by Higham's alternating projections.

    Parameters
    ----------
    correlation
        (factor, factor), symmetric and with ones on its diagonal. A valid matrix comes back unchanged.
    min_eigenvalue
        At least 0 and under 1. The nearest matrix is singular; a small value makes it invertible.

    Examples
    --------
    >>> repair = fs.repair_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    >>> repair.correlation.iloc[0].round(2).tolist(), round(repair.largest_change, 2)
    ([1.0, 0.76, 0.16], 0.24)
    """
    given, factors = as_correlation(correlation, None, check=False)
    if not 0.0 <= min_eigenvalue < 1.0:
        raise InputError(f"min_eigenvalue must be at least 0 and under 1, not {min_eigenvalue!r}.")
    if np.linalg.eigvalsh(given)[0] >= min_eigenvalue - 0.1 * _ROUNDING:
        return Repair(labelled(given, factors), 0.0, 0.0)
    shifted = given.copy()  # Dykstra's correction only ever changes the diagonal.
    for _ in range(5000):
        values, vectors = np.linalg.eigh(shifted)
        nearest = (vectors * np.maximum(values, min_eigenvalue)) @ vectors.T
        gap = 1.0 - np.diag(nearest)
        if np.abs(gap).max() < 1e-11:
            break
        shifted += np.diag(gap)
    else:
        warn("The repaired correlation matrix is valid, but may not be the very nearest.", ConvergenceWarning)
    nearest = standardise(0.5 * (nearest + nearest.T))[1]
    change = nearest - given
    return Repair(labelled(nearest, factors), float(np.linalg.norm(change)), float(np.abs(change).max()))
