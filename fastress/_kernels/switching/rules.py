"""Events, transitions and triggers on one step of a tile. Random numbers come in as arguments."""

import math

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.student import ETA, NORMAL_ETA, to_normal
from fastress._kernels.runtime import kernel
from fastress._kernels.switching.layout import FARTHEST_SCORE, NONE, Chain, Events, Garch, PathStates, Triggers

WAITING, _DUE, _SPENT = range(3)


@kernel
def choose_events(events: Events, draws: Floats, memory: Ints, struck: Ints) -> None:
    """struck[lane] = the first event whose cumulative probability, given memory[lane], is above the draw.

    On entry `struck` has the events that triggers set off, which go before chance.
    """
    for lane in range(len(draws)):
        event, chances = struck[lane], events.cumulative[np.uint64(memory[lane] + 1)]
        if event == NONE and draws[lane] < chances[-1]:
            place = 0
            while draws[lane] >= chances[place]:
                place += 1
            event = events.order[place]
        struck[lane] = event
        memory[lane] = memory[lane] if event == NONE and events.remembered else event


@kernel
def strike(stated: Floats, regimes: Ints, struck: Ints, first_factor: int, moves: Floats) -> None:
    """moves[row, lane] = stated[event, regime, first_factor + row], where an event struck and states that move."""
    for lane in range(len(struck)):
        if struck[lane] != NONE:
            for row in range(len(moves)):
                move = stated[struck[lane], regimes[lane], first_factor + row]
                moves[row, lane] = moves[row, lane] if math.isnan(move) else move


@kernel
def _standardise(chain: Chain, garch: Garch, states: PathStates, regime: int, moves: Floats, out: Floats) -> None:
    """out[lane] = (the indicator's move - centre) / scale under `regime`, and zero in the lanes of other regimes."""
    factor, regimes = chain.indicator, states.regimes
    centre, precision = chain.indicator_centres[regime], chain.indicator_precisions[regime]
    for lane in range(len(moves)):
        out[lane] = (moves[lane] - centre) * (precision if regimes[lane] == regime else 0.0)
    for member in range(len(garch.regimes)):
        if garch.regimes[member] == regime:
            mu, h = garch.mu[member, factor], states.variances[member, factor]
            for lane in range(len(moves)):
                standard = (moves[lane] - mu) * precision / math.sqrt(h[lane])
                out[lane] = standard if regimes[lane] == regime else 0.0


@kernel
def _to_normal_by_table(quantiles: Floats, regime: int, regimes: Ints, values: Floats) -> None:
    """In the lanes of `regime`, interpolate each value's normal score between the quantiles on either side."""
    cells = len(quantiles) - 1
    for lane in range(len(values)):
        if regimes[lane] == regime:
            value, below, above = min(max(values[lane], quantiles[0]), quantiles[cells]), 0, cells
            while above - below > 1:
                middle = (below + above) // 2
                below, above = (middle, above) if quantiles[middle] <= value else (below, middle)
            width = quantiles[above] - quantiles[below]
            place = below + ((value - quantiles[below]) / width if width > 0.0 else 0.0)
            values[lane] = FARTHEST_SCORE * (2.0 * place / cells - 1.0)


@kernel
def indicate(
    chain: Chain, garch: Garch, states: PathStates, step: int, moves: Floats, spare: Floats, drivers: Floats
) -> None:
    """drivers[lane] = z, the indicator's normal score under the lane's regime; or, by level, (sum of z) / sqrt(t)."""
    maps, quantiles, level = chain.indicator_maps, chain.indicator_quantiles, states.level
    drivers[:] = 0.0
    for regime in range(len(maps)):
        _standardise(chain, garch, states, regime, moves, spare)
        if not math.isnan(quantiles[regime, 0]):
            _to_normal_by_table(quantiles[regime], regime, states.regimes, spare)
        elif maps[regime, ETA, 0] > NORMAL_ETA:
            to_normal(spare, maps[regime])
        for lane in range(len(drivers)):
            drivers[lane] += spare[lane]
    if chain.by_level:
        scale = 1.0 / math.sqrt(step + 1.0)
        for lane in range(len(drivers)):
            level[lane] += drivers[lane]
            drivers[lane] = level[lane] * scale


@kernel
def switch(cuts: Floats, drivers: Floats, regimes: Ints, following: Ints) -> None:
    """regimes[lane] = the last regime, less the number of cuts[:, regimes[lane]] that drivers[lane] reaches."""
    following[:] = len(cuts)
    for regime in range(cuts.shape[1]):
        for index in range(len(cuts)):
            cut = cuts[index, regime]
            for lane in range(len(drivers)):
                following[lane] -= (regimes[lane] == regime) & (drivers[lane] >= cut)
    for lane in range(len(drivers)):
        regimes[lane] = following[lane]


@kernel
def _watch(weights: Floats, cumulative: bool, moves: Floats, watched: Floats) -> None:
    """watched[lane] = weights . moves[:, lane], added to what it was for a cumulative measure."""
    if not cumulative:
        watched[:] = 0.0
    for factor in range(len(moves)):
        weight = weights[factor]
        for lane in range(len(watched) if weight != 0.0 else 0):
            watched[lane] = fma(weight, moves[factor, lane], watched[lane])


@kernel
def pull_triggers(triggers: Triggers, draws: Floats, moves: Floats, states: PathStates) -> None:
    """Set the next step's regime and event where lowest <= watched <= highest. The first trigger listed wins.

    A trigger's event follows if the path's one uniform draws[trigger, lane] is under its probability.
    """
    count, regimes, struck = len(triggers.regimes), states.regimes, states.struck
    for trigger in range(count - 1, -1, -1):
        watched, armed = states.watched[trigger], states.armed[trigger]
        lowest, highest, regime = triggers.lowest[trigger], triggers.highest[trigger], triggers.regimes[trigger]
        _watch(triggers.weights[trigger], triggers.cumulative[trigger], moves, watched)
        for lane in range(len(watched) if regime != NONE else 0):
            regimes[lane] = regime if (lowest <= watched[lane]) & (watched[lane] <= highest) else regimes[lane]
        for lane in range(len(watched) if triggers.events[trigger] != NONE else 0):
            if lowest <= watched[lane] <= highest and armed[lane] == WAITING:
                armed[lane] = _DUE if draws[trigger, lane] < triggers.probabilities[trigger] else _SPENT
    struck[:] = NONE
    for trigger in range(count):
        for lane in range(len(struck) if triggers.events[trigger] != NONE else 0):
            if states.armed[trigger, lane] == _DUE and struck[lane] == NONE:
                struck[lane], states.armed[trigger, lane] = triggers.events[trigger], _SPENT
