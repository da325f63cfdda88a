"""Stated moves, such as shocks, events and triggers, and whether they are in the units of the model."""

from typing import Literal

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.inputs import Vector, as_series, is_labelled, listing, locate, one_of
from fastress.errors import DataWarning, InputError, warn
from fastress.moves.sample import Sample

ShockUnits = Literal["moves", "std"]

# In standard deviations. A scenario may put a year's fall into one daily step, so size alone proves little: the lower
# two thresholds are for moves of at least one, which as a return in decimals is 100%.
_ABSURD, _LARGE, _LARGE_FALL = 200.0, 50.0, 15.0
_TRIFLING = 0.3


def _kinds(factors: pd.Index, sample: Sample | None) -> np.ndarray:
    """The kind of each factor's moves, or "" where it is not known."""
    if sample is None or sample.kind is None:
        return np.full(len(factors), "", dtype=object)
    return sample.kind.reindex(factors).fillna("").to_numpy(dtype=object)


def _has_precedent(stated: pd.Series, sample: Sample | None) -> Bools:
    if sample is None:
        return np.zeros(len(stated), dtype=bool)
    largest = np.maximum(sample.highest, -sample.lowest).reindex(stated.index)
    return np.asarray(stated.abs() <= 1.5 * largest)


def warn_of_units(stated: pd.Series, scale: pd.Series, sample: Sample | None, what: str = "The shock to") -> None:
    """Warn of moves that look like percent among decimals, or the reverse. Crashes pass.

    `stated` has moves by factor. `scale` has at least those factors, with the standard deviation, or the like, of the
    move that is stated. `sample` tells the kind of the moves. `what` opens the message, before the factors' names.
    """
    moves, spread = stated.to_numpy(dtype=float), scale.reindex(stated.index).to_numpy(dtype=float)
    sizes = np.abs(moves) / np.where(spread > 0.0, spread, np.inf)
    kinds, percent = _kinds(stated.index, sample), sample is not None and sample.percent
    returns = (kinds == "log") | (kinds == "simple")
    whole = (np.abs(moves) >= 1.0) & (returns & (not percent) | (kinds == ""))
    default = (kinds == "simple") & (moves == -1.0)
    threshold = np.where(whole & ~default, np.where(returns & (moves < 0.0), _LARGE_FALL, _LARGE), _ABSURD)
    large = (sizes > threshold) & ~_has_precedent(stated, sample)
    impossible = (kinds == "simple") & (moves < (-100.0 if percent else -1.0))
    if (wrong := large | impossible).any():
        example = "in percent, a fall of 10% is -10" if percent else "in decimals, a fall of 10% is -0.10"
        warn(
            f"{what} {listing(stated.index[wrong])} is {moves[wrong][sizes[wrong].argmax()]:g}, or"
            f" {sizes[wrong].max():,.0f} standard deviations. State it in the units of the moves: for returns"
            f" {example}.",
            DataWarning,
        )
    moved = returns & (sizes > 0.0)
    if percent and moved.any() and sizes[moved].max() < _TRIFLING and np.abs(moves[moved]).max() <= 0.5:
        warn(
            f"{what} {listing(stated.index[moved])} is at most {sizes[moved].max():.2g} standard deviations."
            " State it in the units of the moves: for returns in percent, a fall of 10% is -10.",
            DataWarning,
        )


def read_shock(
    shock: Vector,
    units: str,
    deviations: pd.Series,
    where: str,
    sample: Sample | None = None,
    scale: pd.Series | None = None,
) -> tuple[Ints, Floats]:
    """The positions of the shocked factors among those of `deviations`, and their moves.

    Units are judged by `warn_of_units`, against `scale` where the standard deviations may be infinite.
    """
    if not is_labelled(shock):
        raise InputError('A shock names its factors, as in {"SP500": -0.10}.')
    stated = as_series(shock, "The shocks")
    columns = locate(stated.index, deviations.index, "The shock", where)
    if one_of(units, ("moves", "std"), "units") == "moves":
        warn_of_units(stated, deviations if scale is None else scale, sample)
        return columns, stated.to_numpy(copy=True)
    if not np.isfinite(deviations.to_numpy()).all():
        raise InputError("With df of 2 or less there is no standard deviation. Give the shock in moves.")
    return columns, stated.to_numpy() * deviations.to_numpy()[columns]
