"""Paths that switch between regimes, with triggers and rare events."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.distributions.draws import Laws, correlate, locate
from fastress._kernels.garch.filter import next_variance
from fastress._kernels.numerics.lanes import LANES, STRIP, padded
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.random import CHOICES, SWITCHES, TRIGGERS, choose, normals, uniform_pair, uniforms
from fastress._kernels.numerics.student import ETA, NORMAL_ETA, to_normal
from fastress._kernels.runtime import kernel, parallel

NONE = -1
_WAITING, _PENDING, _SPENT = range(3)


class Chain(NamedTuple):
    start: Floats  # Cumulative probabilities of the first step's regime.
    # From a regime, the next is the last one less the number of cuts[:, regime] that the driver reaches. The driver
    # is the indicator's normal score or, without one, a uniform draw.
    cuts: Floats
    indicator: int
    by_level: bool
    indicator_maps: Floats  # (regime, MAP_SIZE, 1), to normal scores


class Garch(NamedTuple):
    """The regimes that are GARCH models. Each one's variances follow the path's moves, whatever made them."""

    regimes: Ints
    params: Floats  # (model, factor, 6)
    variances: Floats


class Events(NamedTuple):
    cumulative: Floats  # (1 + the event remembered, event)
    moves: Floats  # (event, regime, factor); NaN keeps the draw
    remembered: bool


class Triggers(NamedTuple):
    weights: Floats  # (trigger, factor)
    limits: Floats  # (trigger, lowest highest probability carry): carry is one for a cumulative measure
    regimes: Ints
    events: Ints


class Switching(NamedTuple):
    laws: Laws
    chain: Chain
    garch: Garch
    events: Events
    triggers: Triggers


@kernel
def _put_back(group: Floats, lanes: Ints, moves: Floats) -> None:
    for factor in range(len(moves)):
        for member in range(len(lanes)):
            moves[factor, np.uint64(lanes[member])] = group[factor, member]


@kernel
def _draw_by_regime(
    laws: Laws,
    regimes: Ints,
    seed: int,
    paths: Ints,
    step: int,
    moves: Floats,
    groups: Floats,
    index: Ints,
    spare: Floats,
) -> None:
    """Turn normals into each lane's regime's draws: the commonest regime in place, the others gathered and put back."""
    count, size = len(groups), len(moves)
    lanes_of, group_paths, counts = index[:count], index[count], index[count + 1]
    common = 0
    for regime in range(count):
        members = 0
        for lane in range(len(regimes)):
            members += regimes[lane] == regime
        counts[regime] = members
        common = regime if members > counts[common] else common
    for turn in range(count):
        regime = (common + 1 + turn) % count  # The commonest comes last, when the others have their normals.
        members, group, lanes = counts[regime], groups[regime], lanes_of[regime]
        if members == 0:
            continue
        width = LANES if regime == common else padded(members, STRIP)
        if regime != common:
            found = np.uint64(0)
            for lane in range(len(regimes)):
                lanes[found] = lane
                found += np.uint64(regimes[lane] == regime)
            for member in range(members, width):
                lanes[member] = lanes[0]
            for member in range(width):
                group_paths[member] = paths[np.uint64(lanes[member])]
            for factor in range(size):
                group[factor, members:width] = 0.0
                for member in range(members):
                    group[factor, member] = moves[factor, np.uint64(lanes[member])]
        draws = moves if regime == common else group
        correlate(laws, regime, seed, paths if regime == common else group_paths, step, width, draws, spare)
        locate(draws, laws.location[regime], laws.scale[regime], width)
    for regime in range(count):
        if regime != common:
            _put_back(groups[regime], lanes_of[regime, : counts[regime]], moves)


@kernel
def _scale_by_garch(garch: Garch, regimes: Ints, variances: Floats, moves: Floats) -> None:
    for model in range(len(garch.regimes)):
        for factor in range(len(moves)):
            mu, regime, row, h = (
                garch.params[model, factor, 0],
                garch.regimes[model],
                moves[factor],
                variances[model, factor],
            )
            for lane in range(len(row)):
                row[lane] = fma(math.sqrt(h[lane]), row[lane], mu) if regimes[lane] == regime else row[lane]


@kernel
def _update_garch(garch: Garch, variances: Floats, moves: Floats) -> None:
    for model in range(len(garch.regimes)):
        for factor in range(len(moves)):
            params, row, h = garch.params[model, factor], moves[factor], variances[model, factor]
            mu, omega, alpha, gamma, beta = params[0], params[1], params[2], params[3], params[4]
            for lane in range(len(row)):
                h[lane] = next_variance(h[lane], row[lane] - mu, omega, alpha, gamma, beta)


@kernel
def _strike(events: Events, draws: Floats, regimes: Ints, memory: Ints, struck: Ints, moves: Floats) -> None:
    """On entry `struck` has the events that triggers set off, which go before chance."""
    for lane in range(len(draws)):
        event, chances = struck[lane], events.cumulative[np.uint64(memory[lane] + 1)]
        if event == NONE and draws[lane] < chances[-1]:
            event = 0
            while draws[lane] >= chances[event]:
                event += 1
        if event != NONE:
            for factor in range(len(moves)):
                move = events.moves[event, regimes[lane], factor]
                moves[factor, lane] = moves[factor, lane] if math.isnan(move) else move
        struck[lane] = event
        memory[lane] = memory[lane] if event == NONE and events.remembered else event


@kernel
def _indicator_scores(
    model: Switching, regimes: Ints, variances: Floats, move: Floats, row: Floats, out: Floats
) -> None:
    """The normal score of the indicator's move, under the regime that each lane is in."""
    factor, garch = model.chain.indicator, model.garch
    out[:] = 0.0
    for regime in range(len(model.laws.df)):
        centre, precision = model.laws.location[regime, factor], 1.0 / model.laws.scale[regime, factor]
        for lane in range(len(move)):
            row[lane] = (move[lane] - centre) * (precision if regimes[lane] == regime else 0.0)
        for index in range(len(garch.regimes)):
            if garch.regimes[index] == regime:
                mu = garch.params[index, factor, 0]
                for lane in range(len(move)):
                    standard = (move[lane] - mu) * precision / math.sqrt(variances[index, factor, lane])
                    row[lane] = standard if regimes[lane] == regime else 0.0
        if model.chain.indicator_maps[regime, ETA, 0] > NORMAL_ETA:
            to_normal(row, model.chain.indicator_maps[regime])
        for lane in range(len(move)):
            out[lane] += row[lane]


@kernel
def _switch(cuts: Floats, drivers: Floats, regimes: Ints, following: Ints) -> None:
    following[:] = len(cuts)
    for regime in range(cuts.shape[1]):
        for index in range(len(cuts)):
            cut = cuts[index, regime]
            for lane in range(len(drivers)):
                following[lane] -= (regimes[lane] == regime) & (drivers[lane] >= cut)
    for lane in range(len(drivers)):
        regimes[lane] = following[lane]


@kernel
def _pull_triggers(
    triggers: Triggers,
    seed: int,
    paths: Ints,
    moves: Floats,
    watched: Floats,
    states: Ints,
    regimes: Ints,
    struck: Ints,
) -> None:
    """Set the next step's regime and event where a trigger says so. The first trigger listed wins."""
    count = len(triggers.regimes)
    for trigger in range(count - 1, -1, -1):
        lowest, highest, probability, carry = triggers.limits[trigger]
        values, regime = watched[trigger], triggers.regimes[trigger]
        for lane in range(len(values)):
            values[lane] *= carry
        for factor in range(len(moves)):
            weight = triggers.weights[trigger, factor]
            for lane in range(len(values) if weight != 0.0 else 0):
                values[lane] = fma(weight, moves[factor, lane], values[lane])
        for lane in range(len(values)):
            if lowest <= values[lane] <= highest:
                regimes[lane] = regimes[lane] if regime == NONE else regime
                if triggers.events[trigger] != NONE and states[trigger, lane] == _WAITING:
                    fires = uniform_pair(seed, paths[lane], trigger, TRIGGERS)[0] < probability
                    states[trigger, lane] = _PENDING if fires else _SPENT
    for trigger in range(count):
        for lane in range(len(struck)):
            if states[trigger, lane] == _PENDING and struck[lane] == NONE:
                struck[lane], states[trigger, lane] = triggers.events[trigger], _SPENT


@parallel
def switching_paths(first: int, last: int, model: Switching, seed: int, paths: Ints, out: Floats, record: Ints) -> None:
    """Unless it is empty, record[tile, step] gets each lane's regime and event."""
    chain, garch, events, triggers = model.chain, model.garch, model.events, model.triggers
    steps, size, count = out.shape[1], out.shape[2], len(chain.start)
    groups, index = np.empty((count, size, LANES)), np.empty((count + 2, max(LANES, count) + 1), np.int64)
    variances, watched = np.empty((len(garch.regimes), size, LANES)), np.empty((len(triggers.regimes), LANES))
    states, integers, reals = (
        np.empty((len(watched), LANES), np.int64),
        np.empty((4, LANES), np.int64),
        np.empty((5, LANES)),
    )
    regimes, following, memory, struck = integers[0], integers[1], integers[2], integers[3]
    spare, chances, drivers, level = reals[:2], reals[2], reals[3], reals[4]
    for tile in range(first, last):
        normals(seed, paths[tile], out[tile])
        regimes[:], memory[:], struck[:], level[:], watched[:], states[:] = 0, NONE, NONE, 0.0, 0.0, _WAITING
        if chain.start[0] < 1.0:
            uniforms(seed, paths[tile], 0, CHOICES, chances, drivers)
            choose(chain.start, chances, regimes)
        for member in range(len(variances)):
            for factor in range(size):
                variances[member, factor, :] = garch.variances[member, factor]
        for step in range(steps):
            moves = out[tile, step]
            _draw_by_regime(model.laws, regimes, seed, paths[tile], step, moves, groups, index, spare)
            _scale_by_garch(garch, regimes, variances, moves)
            if len(events.moves) or (count > 1 and chain.indicator == NONE):
                uniforms(seed, paths[tile], step, SWITCHES, chances, drivers)
            if len(events.moves):
                _strike(events, chances, regimes, memory, struck, moves)
            for lane in range(LANES if len(record) else 0):
                record[tile, step, 0, lane], record[tile, step, 1, lane] = regimes[lane], struck[lane]
            if step == steps - 1:
                break
            if chain.indicator != NONE:
                _indicator_scores(model, regimes, variances, moves[chain.indicator], spare[0], drivers)
                scale = 1.0 / math.sqrt(step + 1.0)
                for lane in range(LANES if chain.by_level else 0):
                    level[lane] += drivers[lane]
                    drivers[lane] = level[lane] * scale
            _update_garch(garch, variances, moves)
            _switch(chain.cuts, drivers, regimes, following)
            struck[:] = NONE
            _pull_triggers(triggers, seed, paths[tile], moves, watched, states, regimes, struck)
