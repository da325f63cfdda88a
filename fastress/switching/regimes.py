"""Deriving a stressed regime from a base one."""

from collections.abc import Hashable, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._boundary.frozen import assembled
from fastress._boundary.inputs import Matrix, Vector, aligned, as_names, as_series, is_labelled, listing, locate, number
from fastress.distributions.elliptical import Elliptical, with_sample
from fastress.distributions.law import law_sample
from fastress.distributions.matrices import as_correlation, labelled, repair_correlation, standardise
from fastress.errors import DataWarning, InputError, warn


def _updated(values: Floats, changes: Vector | float, factors: pd.Index, block: Ints, what: str) -> Floats:
    """`values` with the named entries replaced or, if `changes` has no names, those of the block."""
    values = values.copy()
    if is_labelled(changes):
        named = as_series(changes, what)
        values[locate(named.index, factors, what, "the base regime")] = named
    else:
        values[block] = aligned(changes, factors[block], what)
    return values


def stressed_regime(
    base: Elliptical,
    *,
    volatility_scale: Vector | float = 1.0,
    correlation: Matrix | float | None = None,
    blend: float = 1.0,
    factors: Sequence[Hashable] | None = None,
    mean: Vector | float | None = None,
) -> Elliptical:
    """The base law with scaled volatilities and other correlations.

    Correlations that are not valid together are repaired to the nearest that are, with a warning. The result's
    `.repair` says how far they moved. It keeps the history that the base was fitted to, for `max_move="history"`.

    Parameters
    ----------
    base
        A normal or Student-t `Elliptical`. The result keeps its df.
    volatility_scale, mean
        One number for all of `factors`, or a mapping for the factors that it names.
    correlation
        One number for every pair of `factors`, or a matrix; a labelled one sets the block that it names.
    blend
        How far to go from the base's correlations to those: 0 to 1.
    factors
        The block to stress; by default all.

    Examples
    --------
    >>> calm = fs.Elliptical({"a": 0.0, "b": 0.0}, np.eye(2))
    >>> fs.stressed_regime(calm, volatility_scale=2.0, correlation=0.5).shape.to_numpy().tolist()
    [[4.0, 2.0], [2.0, 4.0]]
    """
    if not isinstance(base, Elliptical):
        raise InputError(f"base must be an Elliptical, not {type(base).__name__}. For GARCH, take RollingFit.at(date).")
    names = base.factors
    block = locate(names if factors is None else as_names(factors), names, "factors", "the base regime")
    scale, matrix = standardise(base.shape.to_numpy())
    multiples = _updated(np.ones(len(names)), volatility_scale, names, block, "The volatility scales")
    if (multiples < 0.0).any():
        raise InputError(f"The volatility scale of {listing(names[multiples < 0.0])} is negative.")
    centre = base.mean if mean is None else _updated(base.mean.to_numpy(), mean, names, block, "The means")

    if (correlation := as_pandas(correlation)) is not None:
        if isinstance(correlation, Real):
            target = np.where(np.eye(len(block), dtype=bool), 1.0, number(correlation, "correlation", -1.0, 1.0))
        else:
            own_names = isinstance(correlation, pd.DataFrame)
            target, labels = as_correlation(correlation, None if own_names else names[block], check=False)
            block = locate(labels, names, "The correlation matrix", "the base regime")
        share = number(blend, "blend", 0.0, 1.0)
        matrix[np.ix_(block, block)] = (1.0 - share) * matrix[np.ix_(block, block)] + share * target
    repair = repair_correlation(labelled(matrix, names))
    scale = scale * multiples
    law = Elliptical(centre, repair.correlation * np.outer(scale, scale), base.df)
    if repair.distance > 0.0:
        law = assembled(Elliptical, mean=law.mean, shape=law.shape, df=law.df, repair=repair)
        warn(
            f"The stressed correlations were not valid together. The nearest that are lie {repair.distance:.3g} away,"
            f" and no entry moved by more than {repair.largest_change:.3g}.",
            DataWarning,
        )
    return with_sample(law, law_sample(base))
