"""What a switching model's regimes say of the size of moves: their spread, history, drift and limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import label_text, listing
from fastress.distributions.elliptical import Elliptical
from fastress.errors import DataWarning, warn
from fastress.moves.sample import MaxMove, Sample, move_limits
from fastress.scenarios.origin import Origin
from fastress.switching.packing import Regime, law_today, regime_origin

YEAR = 250  # The steps over which a model is judged before its horizon is known.
_MOST_CUT = 0.1  # The share of a regime's draws that `max_move` may cut without a warning.


def chances_ahead(start: Floats, transitions: Floats, steps: int) -> Floats:
    """(step, regime), from the first step's probabilities."""
    chances, power = start[None], transitions
    while len(chances) < steps:
        chances, power = np.vstack([chances, chances @ power]), power @ power
    return chances[:steps]


def joint_sample(samples: Sequence[Sample | None], factors: pd.Index) -> Sample | None:
    """The widest range that any of them has for each factor."""
    known = list({id(sample): sample for sample in samples if sample is not None}.values())
    if not known:
        return None
    lowest = pd.Series(np.fmin.reduce([sample.lowest.reindex(factors) for sample in known]), factors)
    highest = pd.Series(np.fmax.reduce([sample.highest.reindex(factors) for sample in known]), factors)
    telling = next((sample for sample in known if sample.kind is not None), known[0])
    return replace(telling, lowest=lowest, highest=highest)


@dataclass(frozen=True, eq=False)
class Scales:
    """Arrays are (regime, factor), in the order of `factors`."""

    factors: pd.Index
    names: pd.Index
    laws: list[Elliptical]  # Of the first step.
    centres: Floats
    spreads: Floats  # Standard deviations, with df taken as at least three.
    origins: list[Origin]
    sample: Sample | None
    start: Floats
    transitions: Floats

    def occupancy(self, steps: int) -> Floats:
        """The share of steps in each regime, by the transitions alone."""
        return chances_ahead(self.start, self.transitions, steps).mean(axis=0)

    def typical(self, spreads: Floats) -> Any:
        """The spread of a step's move in a year of the model, from spreads[regime, ...]."""
        return np.sqrt(self.occupancy(YEAR) @ np.square(spreads))

    def of_basket(self, weights: pd.Series) -> tuple[Floats, Floats]:
        """The basket's centre and spread in each regime."""
        columns, held = self.factors.get_indexer(weights.index), weights.to_numpy()
        shapes = [law.shape.loc[weights.index, weights.index].to_numpy() * _inflation(law) for law in self.laws]
        return self.centres[:, columns] @ held, np.sqrt(np.maximum(np.array(shapes) @ held @ held, 0.0))


def _inflation(law: Elliptical) -> float:
    return 1.0 / (1.0 - 2.0 / max(law.df, 3.0))


def scales_of(regimes: dict[Any, Regime], factors: pd.Index, start: pd.Series, transitions: Floats) -> Scales:
    laws, origins = [law_today(regime) for regime in regimes.values()], [regime_origin(one) for one in regimes.values()]
    orders = [law.factors.get_indexer(factors) for law in laws]
    centres = np.array([law.mean.to_numpy()[order] for law, order in zip(laws, orders, strict=True)])
    variances = [np.diag(law.shape)[order] * _inflation(law) for law, order in zip(laws, orders, strict=True)]
    sample = joint_sample([origin.sample for origin in origins], factors)
    return Scales(
        factors, start.index, laws, centres, np.sqrt(variances), origins, sample, start.to_numpy(), transitions
    )


def origin_of_paths(scales: Scales, horizon: int, limits: Floats | None) -> Origin:
    """The drift is that of the fitted regimes, by their share of the steps. The variance grows as in the worst."""
    drifts, growths = [], []
    for share, law, origin in zip(scales.occupancy(horizon), scales.laws, scales.origins, strict=True):
        order = law.factors.get_indexer(scales.factors)
        drifts += [] if origin.drift is None else [share * origin.drift[order]]
        growths += [] if origin.variance_growth is None else [origin.variance_growth[order]]
    drift, growth = np.sum(drifts, axis=0) if drifts else None, np.max(growths, axis=0) if growths else None
    tightest = None if limits is None else np.array([limits[0].max(axis=0), limits[1].min(axis=0)])
    return Origin(scales.sample, drift, growth, tightest)


def regime_limits(max_move: MaxMove, scales: Scales, exempt: Sequence[Any]) -> Floats | None:
    """limits[lowest or highest, regime, factor]. A factor that a regime holds constant is a shock, and is never cut.

    Warns where a regime loses much of its law, unless the factor is `exempt`.
    """
    limits = move_limits(max_move, scales.factors, scales.sample)
    if limits is None:
        return None
    moving = scales.spreads > 0.0
    limits = np.where(moving, limits[:, None], np.array([-np.inf, np.inf])[:, None, None])
    df = np.array([[min(law.df, 1e6)] for law in scales.laws])
    widths = np.where(moving, scales.spreads, 1.0) / np.sqrt([[_inflation(law)] for law in scales.laws])
    below, inside = special.stdtr(df, (limits - scales.centres) / widths)
    cut = np.where(scales.factors.isin(exempt), 0.0, below + 1.0 - inside)
    if cut.max() > _MOST_CUT:
        regime = cut.max(axis=1).argmax()
        warn(
            f"max_move cuts up to {cut.max():.0%} of the draws of {listing(scales.factors[cut[regime] > _MOST_CUT], 3)}"
            f" in regime {label_text(scales.names[regime])}, so its stress is understated. Give a larger max_move.",
            DataWarning,
        )
    return limits
