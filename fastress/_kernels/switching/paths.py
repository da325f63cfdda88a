"""Paths that switch between regimes, with triggers and rare events.

chances.py makes the random numbers, and `_move` and `_advance` turn them into moves and states. Only what depends on
the regime is drawn later: a Student-t's radius, and an empirical copula's day.
"""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.steps import new_state, reset
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.random import choose
from fastress._kernels.runtime import kernel, parallel
from fastress._kernels.switching.chances import (
    Chances,
    Drivers,
    draw_for_path,
    draw_for_step,
    draw_for_triggers,
    new_chances,
    take_for_path,
    take_for_step,
)
from fastress._kernels.switching.draws import (
    Groups,
    apply_laws,
    apply_steppers,
    cap,
    new_groups,
    scale_by_garch,
    update_correlations,
    update_variances,
)
from fastress._kernels.switching.layout import NONE, PathStates, Record, Switching
from fastress._kernels.switching.rules import WAITING, choose_events, indicate, pull_triggers, strike, switch


class Scratch(NamedTuple):
    groups: Groups
    indicator: Floats  # (1, lane): its move, which no limit caps, so that transitions do not depend on limits
    following: Ints  # (lane,): the next regime


@kernel
def new_states(model: Switching, factors: int) -> PathStates:
    triggers = len(model.triggers.regimes)
    return PathStates(
        np.empty(LANES, np.int64),
        np.empty(LANES, np.int64),
        np.empty(LANES, np.int64),
        np.empty(LANES),
        np.empty((len(model.garch.regimes), factors, LANES)),
        np.empty((triggers, LANES)),
        np.empty((triggers, LANES), np.int64),
    )


@kernel
def _begin(model: Switching, chances: Chances, states: PathStates) -> None:
    states.regimes[:], states.struck[:], states.memory[:] = 0, NONE, NONE
    states.level[:], states.watched[:], states.armed[:] = 0.0, 0.0, WAITING
    if model.chain.chosen_start:
        choose(model.chain.start, chances.start, states.regimes)
    for member in range(len(states.variances)):
        for factor in range(states.variances.shape[1]):
            states.variances[member, factor, :] = model.garch.next_variance[member, factor]


@kernel
def _move(model: Switching, chances: Chances, states: PathStates, moves: Floats, scratch: Scratch) -> None:
    """From the laws' draws to the step's moves[factor, lane]: scaled by GARCH, capped, or replaced by an event."""
    indicator, events = model.chain.indicator, model.events
    scale_by_garch(model.garch, states.regimes, states.variances, moves)
    for lane in range(LANES if indicator != NONE else 0):
        scratch.indicator[0, lane] = moves[indicator, lane]
    cap(model.limits, states.regimes, moves)
    if len(events.moves):
        choose_events(events, chances.event, states.memory, states.struck)
        strike(events.moves, states.regimes, states.struck, 0, moves)
        if indicator != NONE:
            strike(events.moves, states.regimes, states.struck, indicator, scratch.indicator)


@kernel
def _advance(
    model: Switching, chances: Chances, states: PathStates, step: int, moves: Floats, scratch: Scratch
) -> None:
    """The next step's variances, regimes and triggered events, from this one's moves[factor, lane]."""
    if model.chain.indicator != NONE:
        indicate(model, states, step, scratch.indicator[0], chances.spare, chances.driver)
    update_variances(model.garch, moves, states.variances)
    switch(model.chain.cuts, chances.driver, states.regimes, scratch.following)
    pull_triggers(model.triggers, chances.triggers, moves, states)


@parallel
def switching_paths(
    first: int,
    last: int,
    model: Switching,
    seed: int,
    paths: Ints,
    drivers: Drivers,
    values: Floats,
    out: Floats,
    record: Record,
) -> None:
    """out[tile, step, factor, lane] = the moves of the path paths[tile, lane].

    They come from the seed or, unless it is empty, from the standard normals values[tile, driver, lane].
    """
    steps, factors = out.shape[1:3]
    states, groups = new_states(model, factors), new_groups(len(model.chain.start), factors)
    scratch = Scratch(groups, np.empty((1, LANES)), np.empty(LANES, np.int64))
    chances, correlations = new_chances(len(states.watched)), new_state(model.steppers)
    for tile in range(first, last):
        if len(values):
            take_for_path(drivers, values[tile], chances)
        else:
            draw_for_path(model, seed, paths[tile], chances, out[tile])
        draw_for_triggers(model, seed, paths[tile], chances)
        _begin(model, chances, states)
        reset(model.steppers, correlations)
        for step in range(steps):
            moves = out[tile, step]
            if len(values):
                take_for_step(drivers, values[tile], step, states.regimes, chances, moves)
            else:
                draw_for_step(model, seed, paths[tile], step, chances)
            apply_laws(model, states.regimes, seed, paths[tile], step, moves, groups)
            apply_steppers(model, states.regimes, correlations, seed, paths[tile], step, moves, groups)
            _move(model, chances, states, moves, scratch)
            for lane in range(LANES if len(record.regimes) else 0):
                record.regimes[tile, step, lane] = states.regimes[lane]
                record.events[tile, step, lane] = states.struck[lane]
            if step < steps - 1:
                update_correlations(model, states, moves, correlations, groups)
                _advance(model, chances, states, step, moves, scratch)
