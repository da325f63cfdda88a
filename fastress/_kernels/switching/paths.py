"""Paths that switch between regimes, with triggers and rare events.

chances.py makes the random numbers, and `_move` and `_advance` turn them into moves and states. Only what depends on
the regime is drawn later: a Student-t's radius, and an empirical copula's day.
"""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.steps import State, new_state, reset
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.memory import copy
from fastress._kernels.numerics.random import choose
from fastress._kernels.runtime import inline, kernel, parallel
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
from fastress._kernels.switching.layout import NONE, Chain, Garch, PathStates, Record, Switching
from fastress._kernels.switching.rules import WAITING, choose_events, indicate, pull_triggers, strike, switch


class Scratch(NamedTuple):
    chances: Chances
    groups: Groups
    correlations: State
    indicator: Floats  # (1, lane): its move, which no limit caps, so that transitions do not depend on limits
    following: Ints  # (lane,): the next regime


@kernel
def new_states(garch_models: int, triggers: int, factors: int) -> PathStates:
    return PathStates(
        np.empty(LANES, np.int64),
        np.empty(LANES, np.int64),
        np.empty(LANES, np.int64),
        np.empty(LANES),
        np.empty((garch_models, factors, LANES)),
        np.empty((triggers, LANES)),
        np.empty((triggers, LANES), np.int64),
    )


@kernel
def _begin(chain: Chain, garch: Garch, chances: Chances, states: PathStates) -> None:
    states.regimes[:], states.struck[:], states.memory[:] = 0, NONE, NONE
    states.level[:], states.watched[:], states.armed[:] = 0.0, 0.0, WAITING
    if chain.chosen_start:
        choose(chain.start, chances.start, states.regimes)
    for member in range(len(states.variances)):
        for factor in range(states.variances.shape[1]):
            states.variances[member, factor, :] = garch.next_variance[member, factor]


@inline
def _move(model: Switching, states: PathStates, moves: Floats, scratch: Scratch) -> None:
    """From the laws' draws to the step's moves[factor, lane]: scaled by GARCH, capped, or replaced by an event."""
    indicator, events = model.chain.indicator, model.events
    scale_by_garch(model.garch, states.regimes, states.variances, moves)
    if indicator != NONE:
        copy(moves[indicator], scratch.indicator[0])
    cap(model.limits, states.regimes, moves)
    if len(events.moves):
        choose_events(events, scratch.chances.event, states.memory, states.struck)
        strike(events.moves, states.regimes, states.struck, 0, moves)
        if indicator != NONE:
            strike(events.moves, states.regimes, states.struck, indicator, scratch.indicator)


@inline
def _advance(model: Switching, states: PathStates, step: int, moves: Floats, scratch: Scratch) -> None:
    """The next step's correlations, variances, regimes and triggered events, from this one's moves[factor, lane]."""
    chances = scratch.chances
    if model.chain.indicator != NONE:
        indicate(model.chain, model.garch, states, step, scratch.indicator[0], chances.spare, chances.driver)
    if len(model.steppers.dynamic):
        update_correlations(model, states, moves, scratch.correlations, scratch.groups)
    update_variances(model.garch, moves, states.variances)
    switch(model.chain.cuts, chances.driver, states.regimes, scratch.following)
    pull_triggers(model.triggers, chances.triggers, moves, states)


@kernel
def _note(states: PathStates, record: Record, tile: int, step: int) -> None:
    for lane in range(LANES):
        record.regimes[tile, step, lane], record.events[tile, step, lane] = states.regimes[lane], states.struck[lane]


@kernel
def _fill_tiles(
    first: int,
    last: int,
    model: Switching,
    seed: int,
    paths: Ints,
    drivers: Drivers,
    values: Floats,
    out: Floats,
    record: Record,
    states: PathStates,
    scratch: Scratch,
) -> None:
    """This allocates nothing, so it need not count references to all of the model's arrays on each step."""
    steps, chances, groups, regimes = out.shape[1], scratch.chances, scratch.groups, states.regimes
    for tile in range(first, last):
        if len(values):
            take_for_path(drivers, values[tile], chances)
        else:
            draw_for_path(model.chain, seed, paths[tile], chances, out[tile])
        draw_for_triggers(model.triggers, seed, paths[tile], chances)
        _begin(model.chain, model.garch, chances, states)
        reset(model.steppers, scratch.correlations)
        for step in range(steps):
            moves = out[tile, step]
            if len(values):
                take_for_step(drivers, values[tile], step, regimes, chances, moves)
            else:
                draw_for_step(model, seed, paths[tile], step, chances)
            apply_laws(model.laws, model.stepper_of, regimes, seed, paths[tile], step, moves, groups)
            if len(model.steppers.dynamic):
                apply_steppers(model, regimes, scratch.correlations, seed, paths[tile], step, moves, groups)
            _move(model, states, moves, scratch)
            if len(record.regimes):
                _note(states, record, tile, step)
            if step < steps - 1:
                _advance(model, states, step, moves, scratch)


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
    factors, triggers = out.shape[2], len(model.triggers.regimes)
    states, groups = new_states(len(model.garch.regimes), triggers, factors), new_groups(len(model.stepper_of), factors)
    indicator, following = np.empty((1, LANES)), np.empty(LANES, np.int64)
    scratch = Scratch(new_chances(triggers), groups, new_state(model.steppers), indicator, following)
    _fill_tiles(first, last, model, seed, paths, drivers, values, out, record, states, scratch)
