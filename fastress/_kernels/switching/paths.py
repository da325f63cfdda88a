"""Paths that switch between regimes, with triggers and rare events.

`_draw_for_path` and `_draw_for_step` make the random numbers, and `_move` and `_advance` turn them into moves and
states. Only what depends on the regime is drawn later: a Student-t's radius, and an empirical copula's day.
"""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.steps import new_state, reset
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.random import CHOICES, SWITCHES, TRIGGERS, choose, normals, uniforms
from fastress._kernels.runtime import kernel, parallel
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


class Chances(NamedTuple):
    """The uniform draws of a tile. The last axis is over lanes."""

    start: Floats  # Picks the first regime.
    triggers: Floats  # (trigger, lane): whether its event follows
    event: Floats  # Picks the step's event.
    driver: Floats  # Picks the next regime. An indicator puts its score here instead.


class Scratch(NamedTuple):
    groups: Groups
    indicator: Floats  # (1, lane): its move, which no limit caps, so that transitions do not depend on limits
    floats: Floats  # (lane,)
    integers: Ints  # (lane,)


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
def _draw_for_path(model: Switching, seed: int, paths: Ints, chances: Chances, spare: Floats, out: Floats) -> None:
    """Fill out[step, factor, lane] with normals, and draw what a path needs only once."""
    normals(seed, paths, out)
    if model.chain.start[0] < 1.0:
        uniforms(seed, paths, 0, CHOICES, chances.start, spare)
    for trigger in range(len(chances.triggers)):
        if model.triggers.events[trigger] != NONE:
            uniforms(seed, paths, trigger, TRIGGERS, chances.triggers[trigger], spare)


@kernel
def _draw_for_step(model: Switching, seed: int, paths: Ints, step: int, chances: Chances) -> None:
    if len(model.events.moves) or (len(model.chain.start) > 1 and model.chain.indicator == NONE):
        uniforms(seed, paths, step, SWITCHES, chances.event, chances.driver)


@kernel
def _begin(model: Switching, chances: Chances, states: PathStates) -> None:
    states.regimes[:], states.struck[:], states.memory[:] = 0, NONE, NONE
    states.level[:], states.watched[:], states.armed[:] = 0.0, 0.0, WAITING
    if model.chain.start[0] < 1.0:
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
        indicate(model, states, step, scratch.indicator[0], scratch.floats, chances.driver)
    update_variances(model.garch, moves, states.variances)
    switch(model.chain.cuts, chances.driver, states.regimes, scratch.integers)
    pull_triggers(model.triggers, chances.triggers, moves, states)


@parallel
def switching_paths(
    first: int, last: int, model: Switching, seed: int, paths: Ints, out: Floats, record: Record
) -> None:
    """out[tile, step, factor, lane] = the moves of the path paths[tile, lane]."""
    steps, factors = out.shape[1:3]
    states, groups = new_states(model, factors), new_groups(len(model.chain.start), factors)
    chances = Chances(np.empty(LANES), np.empty(states.watched.shape), np.empty(LANES), np.empty(LANES))
    scratch = Scratch(groups, np.empty((1, LANES)), np.empty(LANES), np.empty(LANES, np.int64))
    correlations = new_state(model.steppers)
    for tile in range(first, last):
        _draw_for_path(model, seed, paths[tile], chances, scratch.floats, out[tile])
        _begin(model, chances, states)
        reset(model.steppers, correlations)
        for step in range(steps):
            moves = out[tile, step]
            _draw_for_step(model, seed, paths[tile], step, chances)
            apply_laws(model, states.regimes, seed, paths[tile], step, moves, groups)
            apply_steppers(model, states.regimes, correlations, seed, paths[tile], step, moves, groups)
            _move(model, chances, states, moves, scratch)
            for lane in range(LANES if len(record.regimes) else 0):
                record.regimes[tile, step, lane] = states.regimes[lane]
                record.events[tile, step, lane] = states.struck[lane]
            if step < steps - 1:
                update_correlations(model, states, moves, correlations, groups)
                _advance(model, chances, states, step, moves, scratch)
