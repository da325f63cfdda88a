"""What a fitted model remembers of its moves, and the limits that `max_move` puts on simulated ones."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.dates import steps_in_a_year
from fastress._boundary.inputs import Vector, aligned, as_series, is_labelled, listing, locate
from fastress.errors import DataWarning, InputError, warn
from fastress.moves.marks import marked_kinds

MaxMove: TypeAlias = Literal["history"] | float | Vector | None
_RECENT = 250  # Rows that tell the length of a step.


@dataclass(frozen=True, eq=False)
class Sample:
    """Each factor's lowest and highest move. `kind` has only the factors whose moves told it, as has `percent`."""

    lowest: pd.Series
    highest: pd.Series
    kind: pd.Series | None = None
    percent: bool = False
    steps_per_year: float | None = None  # Where the moves had dates.


def sample_of(moves: Any, values: Floats, factors: pd.Index) -> Sample:
    """`moves` is what the user passed, and values[row, factor] its checked numbers, with NaN for missing ones."""
    lowest, highest = (pd.Series(extreme.reduce(values), factors, copy=False) for extreme in (np.fmin, np.fmax))
    pace = steps_in_a_year(moves.index[-_RECENT:]) if isinstance(moves, pd.DataFrame | pd.Series) else None
    return Sample(lowest, highest, *marked_kinds(moves, values, factors), pace)


def is_other_pace(ratio: float) -> bool:
    """Of two lengths of a step. Trading days and calendar days are alike, and weeks are not."""
    return not 1.0 / 2.5 < ratio < 2.5


def warn_if_unlike(given: Sample | None, fitted: Sample | None, what: str) -> None:
    """For moves that go into a model which was fitted to others."""
    if given is None or fitted is None:
        return
    if given.kind is not None and fitted.kind is not None and given.percent != fitted.percent:
        problem = f"in {'percent' if given.percent else 'decimals'}, and those were not"
    elif given.steps_per_year and fitted.steps_per_year and is_other_pace(given.steps_per_year / fitted.steps_per_year):
        problem = f"{given.steps_per_year:.4g} a year, and those were {fitted.steps_per_year:.4g}"
    else:
        return
    warn(f"{what} are unlike the moves that the model was fitted to: they are {problem}. Make both alike.", DataWarning)


def move_limits(max_move: MaxMove, factors: pd.Index, sample: Sample | None) -> Floats | None:
    """limits[0, factor] <= a step's move <= limits[1, factor], or None for no limits.

    `max_move` is "history" for the range of the sample, one size for all factors, or a size for those that it names.
    """
    if max_move is None:
        return None
    if isinstance(max_move, str):
        if max_move != "history":
            raise InputError(f'max_move must be "history", a number, or a number for each factor, not {max_move!r}.')
        if sample is None:
            raise InputError('max_move="history" needs a model that was fitted to moves. Give a number instead.')
        return np.array([aligned(bound, factors, "The moves of history") for bound in (sample.lowest, sample.highest)])
    if is_labelled(max_move):
        named, sizes = as_series(max_move, "max_move"), np.full(len(factors), np.inf)
        sizes[locate(named.index, factors, "max_move", "the model's factors")] = named
    else:
        sizes = aligned(max_move, factors, "max_move")
    if (sizes <= 0.0).any():
        raise InputError(f"max_move is the size of a move, so it must be positive for {listing(factors[sizes <= 0])}.")
    return np.array([-sizes, sizes])
