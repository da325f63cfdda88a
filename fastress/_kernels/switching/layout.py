"""A switching model, and the state of a tile of its paths, as the kernels hold them."""

from typing import NamedTuple

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._kernels.distributions.draws import Laws
from fastress._kernels.garch.steps import StepModels

NONE = -1  # No event, no indicator, or no regime to switch to.
FARTHEST_SCORE = 4.0


class Chain(NamedTuple):
    start: Floats  # (regime,): cumulative probabilities of the first step's regime
    chosen_start: bool  # If not, every path starts in the first regime.
    cuts: Floats  # (regimes - 1, regime): where the driver passes from one next regime to the one before it
    indicator: int  # The factor whose normal score is the driver. With NONE, the driver is a uniform draw.
    by_level: bool
    indicator_centres: Floats  # (regime,)
    indicator_precisions: Floats  # (regime,): one over the scale
    indicator_maps: Floats  # (regime, MAP_SIZE, 1), to normal scores
    # (regime, knot): for an empirical margin, its quantiles at evenly spaced scores out to FARTHEST_SCORE; else NaN
    indicator_quantiles: Floats


class Garch(NamedTuple):
    """The regimes that are GARCH models. But for `regimes`, arrays are (model, factor)."""

    regimes: Ints  # (model,)
    mu: Floats
    omega: Floats
    alpha: Floats
    gamma: Floats
    beta: Floats
    next_variance: Floats


class Events(NamedTuple):
    cumulative: Floats  # (1 + the event remembered, place in `order`)
    order: Ints  # The events, from the lowest draws up.
    moves: Floats  # (event, regime, factor); NaN keeps the draw
    remembered: bool


class Triggers(NamedTuple):
    """But for `weights`, arrays are (trigger,)."""

    weights: Floats  # (trigger, factor)
    lowest: Floats
    highest: Floats
    cumulative: Bools
    regimes: Ints
    events: Ints
    probabilities: Floats


class Limits(NamedTuple):
    """Of a drawn move, (regime, factor). Both are empty where there are none."""

    lowest: Floats
    highest: Floats


class Switching(NamedTuple):
    laws: Laws
    steppers: StepModels  # The GARCH regimes whose innovations no fixed law describes: with DCC, or empirical.
    stepper_of: Ints  # (regime,): its place among those, or NONE
    chain: Chain
    garch: Garch
    events: Events
    triggers: Triggers
    limits: Limits


class PathStates(NamedTuple):
    """What each path of a tile carries from one step to the next. The last axis is over lanes."""

    regimes: Ints
    struck: Ints  # The step's event.
    memory: Ints  # The event that the path remembers.
    level: Floats  # The sum of the indicator's scores.
    variances: Floats  # (GARCH model, factor, lane)
    watched: Floats  # (trigger, lane): the basket's move
    armed: Ints  # (trigger, lane): whether the trigger's event is still to come, due, or spent


class Record(NamedTuple):
    """(tile, step, lane). Nothing is recorded into empty arrays."""

    regimes: Ints
    events: Ints
