"""Whether events and triggers are in the units of the regimes' moves."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import label_text, listing
from fastress.distributions.shocks import warn_of_units
from fastress.errors import DataWarning, warn
from fastress.switching.rules import Event, Trigger, basket_of
from fastress.switching.scales import YEAR, Scales

_REACH = 5.0  # Standard deviations of the wildest regime that a path is taken never to pass.
# A bound this many standard deviations of a step away is a hundred times a plausible one; so is the lower, if it is at
# least one, which as a return in decimals is 100%.
_HUNDREDFOLD, _HUNDREDFOLD_WHOLE = 100.0, 40.0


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
