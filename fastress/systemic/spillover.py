"""What stressing one group of factors does to another, under an elliptical law."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy import linalg, special

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import Table, as_confidence, as_moves, as_table, label_text, locate
from fastress._running.blas import serial_blas
from fastress._running.execution import report_progress
from fastress.distributions.covariance import Shrinkage
from fastress.distributions.elliptical import Elliptical
from fastress.distributions.elliptical_fit import fit_elliptical
from fastress.distributions.matrices import definite_factor
from fastress.distributions.standard import log_normaliser, standard_quantile
from fastress.errors import InputError
from fastress.portfolio.book import Portfolio, as_portfolio, linear_exposures
from fastress.risk.explain import Groups, group_members

MEASURES = ("loss", "mutual_information", "rotation", "axis_change", "variance_change", "total_variance_change")


@dataclass(frozen=True, eq=False, repr=False)
class Spillover:
    """From `spillover`.

    Each matrix has the stressed group in its rows and the affected one in its columns, and NaN on the diagonal.

    Attributes
    ----------
    loss
        The mean fall of the affected factors: the shift of their centroid, positive for a loss.
    mutual_information
        In nats.
    rotation
        The angle, in degrees, by which the affected group's principal axis turns.
    axis_change
        The share by which the variance along that axis falls.
    variance_change
        The share by which the variance of the portfolio's part in the affected group falls; NaN where it holds none.
    total_variance_change
        The log of the determinant of the affected group's covariance, after less before.
    impact
        The Mahalanobis impact factor of each group's stress: its squared distance over the number of its factors.
    on_rest, from_rest
        A column for each of the six measures: each group stressed against all the others together, and the reverse.
    """

    loss: pd.DataFrame
    mutual_information: pd.DataFrame
    rotation: pd.DataFrame
    axis_change: pd.DataFrame
    variance_change: pd.DataFrame
    total_variance_change: pd.DataFrame
    impact: pd.Series
    on_rest: pd.DataFrame
    from_rest: pd.DataFrame

    def __repr__(self) -> str:
        return f"Spillover(loss, with the stressed group in rows)\n{self.loss!r}"


def _principal_axis(matrix: Floats) -> tuple[float, Floats]:
    values, vectors = linalg.eigh(matrix, subset_by_index=(len(matrix) - 1,) * 2, check_finite=False)
    return float(values[0]), vectors[:, 0]


def _standard_entropy(df: float, size: int) -> float:
    tails = 0.5 * (df + size) * (special.digamma(0.5 * (df + size)) - special.digamma(0.5 * df))
    return float(tails) - log_normaliser(df, size)


class _Block:
    """A set of factors, with its shape matrix factorised once."""

    def __init__(self, law: Elliptical, columns: Ints, stress: Floats, what: str) -> None:
        self.columns, self.shape = columns, law.shape.to_numpy()[np.ix_(columns, columns)]
        self.factor = definite_factor(self.shape, law.factors[columns], what)
        self.log_determinant = 2.0 * float(np.log(np.diag(self.factor)).sum())
        self.surprise = linalg.solve_triangular(self.factor, stress[columns], lower=True)
        self.distance = float(self.surprise @ self.surprise)

    @cached_property
    def axis(self) -> tuple[float, Floats]:
        return _principal_axis(self.shape)


def _measures(law: Elliptical, stressed: _Block, affected: _Block, weights: Floats, what: str) -> list[float]:
    cross = law.shape.to_numpy()[np.ix_(stressed.columns, affected.columns)]
    loadings = linalg.solve_triangular(stressed.factor, cross, lower=True, check_finite=False)
    rest = affected.shape - loadings.T @ loadings
    if (determined := np.diag(rest) < 1e-10 * np.diag(affected.shape)).any():
        raise InputError(
            f"{what} are collinear: the first determine {label_text(law.factors[affected.columns[determined][0]])}."
            ' Drop it, or estimate with shrinkage="ledoit_wolf".'
        )
    shrinking = 2.0 * np.log(np.diag(definite_factor(rest, law.factors[affected.columns], what))).sum()
    shrinking -= affected.log_determinant
    information, widening, df = -0.5 * shrinking, 1.0, law.df
    sizes = len(stressed.columns), len(affected.columns)
    if math.isfinite(df):
        information += sum(_standard_entropy(df, size) for size in sizes) - _standard_entropy(df, sum(sizes))
        widening = (df + stressed.distance) / (df + sizes[0] - 2.0) * (df - 2.0) / df  # Of covariances, not shapes.
    (length, axis), (new_length, new_axis), held = affected.axis, _principal_axis(rest), weights[affected.columns]
    return [
        -float((stressed.surprise @ loadings).mean()),
        information,
        math.degrees(math.acos(min(abs(float(axis @ new_axis)), 1.0))),
        1.0 - widening * new_length / length,
        1.0 - widening * (held @ rest @ held) / (held @ affected.shape @ held) if held.any() else math.nan,
        shrinking + sizes[1] * math.log(widening),
    ]


@serial_blas()
def spillover(
    moves: Table | Elliptical,
    groups: Groups,
    confidence: float = 0.95,
    *,
    portfolio: Portfolio | None = None,
    family: Literal["normal", "student"] = "normal",
    df: float | None = None,
    shrinkage: Shrinkage = None,
) -> Spillover:
    """Put every factor of a group at its own lower 1 - `confidence` quantile, and measure the effect on each other.

    Parameters
    ----------
    moves
        History, which gives the law and the empirical quantiles; or an `Elliptical`, which gives both itself.
    groups
        {group: [factors]} or {factor: group}: two or more that do not overlap. Other factors are left out.
    portfolio
        For `variance_change`; by default equal weights.
    family, df, shrinkage
        As in `fit_elliptical`.

    Examples
    --------
    >>> law = fs.Elliptical({"a": 0.0, "b": 0.0}, [[1.0, 0.6], [0.6, 1.0]])
    >>> round(float(fs.spillover(law, {"A": ["a"], "B": ["b"]}).loss.loc["A", "B"]), 3)
    0.987
    """
    moves = as_pandas(moves)
    members, tail = group_members(groups), 1.0 - as_confidence(confidence)
    if len(members) < 2:
        raise InputError("Spillovers need at least two groups.")
    grouped = [factor for factors in members.values() for factor in factors]
    if isinstance(moves, Elliptical):
        if (family, df, shrinkage) != ("normal", None, None):
            raise InputError("family, df and shrinkage are for fitting moves, and this is already a law.")
        law, known = moves, moves.factors
        stress = np.sqrt(np.diag(law.shape)) * standard_quantile(law.df, tail)
    else:
        table = moves if isinstance(moves, pd.DataFrame) else pd.DataFrame(as_moves(moves)[0])
        known, table = table.columns, table.iloc[:, locate(grouped, table.columns, "The groups", "the moves")]
        law = fit_elliptical(table, family=family, df=df, shrinkage=shrinkage)
        rank = max(math.ceil(tail * len(table) - 1e-9), 1) - 1
        stress = np.partition(as_table(table, "The moves")[0].T, rank, axis=1)[:, rank] - law.mean.to_numpy()
    if law.df <= 2.0:
        raise InputError(f"With df {law.df:.3g} the law has no variances to compare. Fix df above 2.")
    weights = np.ones(len(known)) if portfolio is None else linear_exposures(as_portfolio(portfolio), known)[1][0]
    weights = weights[known.get_indexer(law.factors)]

    names = pd.Index(list(members), tupleize_cols=False)
    blocks = [
        _Block(law, locate(factors, law.factors, "The groups", "the law"), stress, f"The factors of {label_text(name)}")
        for name, factors in members.items()
    ]
    pairs, against_rest = np.full((len(names), len(names), len(MEASURES)), np.nan), []
    for row, (name, block) in enumerate(zip(names, blocks, strict=True)):
        for column, other in enumerate(blocks):
            if other is not block:
                what = f"The factors of {label_text(name)} and {label_text(names[column])}"
                pairs[row, column] = _measures(law, block, other, weights, what)
        what = f"The factors of {label_text(name)} and of the other groups"
        rest = _Block(law, np.concatenate([other.columns for other in blocks if other is not block]), stress, what)
        against_rest.append([_measures(law, block, rest, weights, what), _measures(law, rest, block, weights, what)])
        report_progress("Measuring spillovers", row + 1, len(names))
    stressed, affected, outward = names.rename("stressed"), names.rename("affected"), np.array(against_rest)
    return Spillover(
        **{measure: pd.DataFrame(pairs[..., index], stressed, affected) for index, measure in enumerate(MEASURES)},
        impact=pd.Series([block.distance / len(block.columns) for block in blocks], stressed, name="impact"),
        on_rest=pd.DataFrame(outward[:, 0], stressed, MEASURES),
        from_rest=pd.DataFrame(outward[:, 1], affected, MEASURES),
    )
