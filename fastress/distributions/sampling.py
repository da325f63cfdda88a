"""What the laws share: their degrees of freedom, and the source of their independent steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import listing, number
from fastress._kernels.distributions import draws
from fastress._kernels.distributions.draws import Laws
from fastress._kernels.distributions.driven import drive_steps
from fastress._kernels.distributions.limits import hold_within
from fastress._kernels.numerics import curves
from fastress._kernels.numerics.scores import radius_terms
from fastress._kernels.numerics.student import MAP_SIZE, TO_NORMAL, TO_STUDENT, maps_for
from fastress.errors import DataWarning, warn
from fastress.moves.sample import MaxMove, Sample, move_limits
from fastress.risk.drivers import Channels


def as_df(df: Any, name: str = "df") -> float:
    """Degrees of freedom of at least one. None, or more than any sample could tell from the normal, is infinity."""
    if df is None or (isinstance(df, float) and df == math.inf):
        return math.inf
    return float(df) if number(df, name, 1.0) <= 1e8 else math.inf


def make_laws(
    factor: Floats, df: Floats, margins: int, location: Floats, scale: Floats, marginal_df: Floats | None = None
) -> Laws:
    """Each array has a first axis over laws."""
    laws, size = location.shape
    to_student = np.zeros((laws, size, MAP_SIZE, 1)) if marginal_df is None else maps_for(TO_STUDENT, marginal_df)
    needed = margins != draws.ELLIPTICAL or np.isfinite(df).any()
    to_normal = maps_for(TO_NORMAL, df) if needed else np.zeros((laws, MAP_SIZE, 1))
    factor, df, location, scale = (np.array(part, np.float64, order="C") for part in (factor, df, location, scale))
    tables = np.empty((laws, 0, *curves.SHAPE))
    if margins != draws.ELLIPTICAL:
        tables = curves.tables_for(margins == draws.UNIFORM, to_normal, to_student)
    return Laws(factor, df, np.full(laws, margins, np.int64), to_normal, to_student, tables, location, scale)


def one_law(
    factor: Floats, df: float, margins: int, location: Floats, scale: Floats, marginal_df: Floats | None = None
) -> Laws:
    stacked = None if marginal_df is None else marginal_df[None]
    return make_laws(factor[None], np.array([df]), margins, location[None], scale[None], stacked)


def stack_laws(laws: Sequence[Laws]) -> Laws:
    widest = max((law.curves for law in laws), key=np.size)
    laws = [law if law.curves.size else law._replace(curves=np.zeros_like(widest)) for law in laws]
    return Laws._make(np.concatenate(parts) for parts in zip(*laws, strict=True))


def step_limits(max_move: MaxMove, centre: pd.Series, scale: Floats, sample: Sample | None) -> Floats | None:
    """`move_limits` for a law. A factor of scale zero holds a stated shock, which no limit cuts."""
    limits = move_limits(max_move, centre.index, sample)
    if limits is None:
        return None
    lowest, highest = np.where(scale > 0.0, limits, [[-np.inf], [np.inf]])
    if (cut := (centre.to_numpy() < lowest) | (centre.to_numpy() > highest)).any():
        warn(
            f"The centre of the law lies beyond max_move for {listing(centre.index[cut])}, so most paths are cut and"
            " the stress is understated. Give a larger max_move.",
            DataWarning,
        )
    return np.array([lowest, highest])


@dataclass(frozen=True, eq=False)
class IndependentSteps:
    laws: Laws
    seed: int
    first_path: int = 0
    limits: Floats | None = None  # From `move_limits`.

    def fill(self, paths: Ints, out: Floats) -> None:
        draws.draw_steps.launch(len(paths), self.laws, self.seed, paths + self.first_path, out, cost=_cost(out))
        _limit(self.limits, out)

    def driven(self, harm: Floats) -> "DrivenSteps":
        return DrivenSteps(self.laws, radius_terms(self.laws.df)[..., None], self.limits)


@dataclass(frozen=True, eq=False)
class DrivenSteps:
    laws: Laws
    radius_terms: Floats
    limits: Floats | None

    @property
    def channels(self) -> Channels:
        return Channels(0, int(np.isfinite(self.laws.df).any()), self.laws.location.shape[1])

    def fill_from(self, drivers: Floats, paths: Ints, out: Floats) -> None:
        drive_steps.launch(len(paths), self.laws, self.radius_terms, self.channels.rare, drivers, out, cost=_cost(out))
        _limit(self.limits, out)


def _cost(tiles: Floats) -> float:
    return tiles[0].size * (4.0 + 0.02 * tiles.shape[2])


def _limit(limits: Floats | None, tiles: Floats) -> None:
    if limits is not None:
        hold_within.launch(len(tiles), *limits, tiles, cost=0.3 * tiles[0].size)
