"""What a switching model's regimes say of the size of moves: their history, drift and limits, and the rules' units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import label_text, listing
from fastress.distributions.elliptical import Elliptical
from fastress.distributions.shocks import warn_of_units
from fastress.errors import DataWarning, warn
from fastress.moves.sample import MaxMove, Sample, move_limits
from fastress.scenarios.origin import Origin
from fastress.switching.packing import Regime, law_today, regime_origin
from fastress.switching.rules import Event, Trigger, basket_of

YEAR = 250  # The steps over which a model is judged before its horizon is known.
_REACH = 5.0  # Standard deviations of the wildest regime that a path is taken never to pass.
# A bound this many standard deviations of a step away is a hundred times a plausible one; so is the lower, if it is at
# least one, which as a return in decimals is 100%.
_HUNDREDFOLD, _HUNDREDFOLD_WHOLE = 100.0, 40.0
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
    return Sample(lowest, highest, telling.kind, telling.percent)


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


def origin_of_paths(scales: Scales, horizon: int, capped: bool) -> Origin:
    """The drift is that of the fitted regimes, by their share of the steps. The variance grows as in the worst."""
    drifts, growths = [], []
    for share, law, origin in zip(scales.occupancy(horizon), scales.laws, scales.origins, strict=True):
        order = law.factors.get_indexer(scales.factors)
        drifts += [] if origin.drift is None else [share * origin.drift[order]]
        growths += [] if origin.variance_growth is None else [origin.variance_growth[order]]
    drift, growth = np.sum(drifts, axis=0) if drifts else None, np.max(growths, axis=0) if growths else None
    return Origin(scales.sample, drift, growth, capped)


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


def check_events(events: Sequence[Event], scales: Scales) -> None:
    typical = pd.Series(scales.typical(scales.spreads), scales.factors) if events else None
    for event in events:
        moves = pd.Series(list(event.moves.values()), pd.Index(list(event.moves), tupleize_cols=False))
        warn_of_units(moves, typical, scales.sample, f"The move in the event {label_text(event.name)} of")


def _far_bound(trigger: Trigger) -> float:
    """The bound that a path must reach from zero for the trigger to fire. Zero if the condition holds at the start."""
    if trigger.at_most is not None and trigger.at_most < 0.0:
        return trigger.at_most
    return max(trigger.at_least or 0.0, 0.0)


def _reach(trigger: Trigger, events: Sequence[Event], centres: Floats, spreads: Floats, horizon: int) -> float:
    """How far the basket can get towards the trigger's bound: in the wildest regime, with each event twice."""
    steps, side = horizon if trigger.measure == "cumulative" else 1, math.copysign(1.0, _far_bound(trigger))
    weights = basket_of(trigger).to_dict()
    jumps = [sum(weight * event.moves.get(name, 0.0) for name, weight in weights.items()) for event in events]
    drawn = np.max(np.maximum(side * centres, 0.0) * steps + _REACH * spreads * math.sqrt(steps))
    return float(drawn) + min(steps, 2) * sum(max(side * jump, 0.0) for jump in jumps)


def check_triggers(triggers: Sequence[Trigger], events: Sequence[Event], scales: Scales, horizon: int | None) -> None:
    """Warn of a bound that is both out of reach and the size of a percent among decimals; and of the reverse.

    Without a horizon this is about a year of steps. With one, it is about what that check let pass.
    """
    for trigger in triggers:
        bound, (centres, spreads) = _far_bound(trigger), scales.of_basket(basket_of(trigger))
        typical = float(scales.typical(spreads))
        if bound == 0.0 or typical == 0.0:
            continue
        size, what = abs(bound) / typical, f"The trigger on {listing(basket_of(trigger).index, 3)} at {bound:g}"
        in_year, in_horizon = (_reach(trigger, events, centres, spreads, steps) for steps in (YEAR, horizon or YEAR))
        beyond = abs(bound) > in_year if horizon is None else in_horizon < abs(bound) <= in_year
        if beyond and size > (_HUNDREDFOLD_WHOLE if abs(bound) >= 1.0 else _HUNDREDFOLD):
            warn(
                f"{what} is {size:,.0f} standard deviations of a step away, so it will not fire. State it in the units"
                " of the moves: for returns in decimals, a fall of 5% is -0.05.",
                DataWarning,
            )
        elif horizon is None and size < 0.25 and abs(bound) <= 0.5 and _looks_like_percent(trigger, typical, scales):
            warn(
                f"{what} is only {size:.2g} standard deviations of a step away, so nearly half of the paths set it off"
                " at once. State it in the units of the moves: for returns in percent, a fall of 5% is -5.",
                DataWarning,
            )


def _looks_like_percent(trigger: Trigger, typical: float, scales: Scales) -> bool:
    sample, basket = scales.sample, basket_of(trigger)
    if sample is not None and sample.kind is not None:
        return sample.percent and bool(sample.kind.reindex(basket.index).isin(["log", "simple"]).all())
    return bool(typical > 0.3 * basket.abs().sum())
