"""The random numbers of a tile of switching paths: from its seed, or from given standard normal drivers."""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.numerics.random import CHOICES, SWITCHES, TRIGGERS, normals, uniforms
from fastress._kernels.numerics.scores import radii
from fastress._kernels.runtime import inline, kernel
from fastress._kernels.switching.layout import NONE, Chain, Switching, Triggers


class Chances(NamedTuple):
    """The draws that make a tile's choices, on the scale of the model's thresholds. The last axis is over lanes."""

    start: Floats  # Picks the first regime.
    triggers: Floats  # (trigger, lane): whether its event follows. These are always uniform.
    event: Floats  # Picks the step's event.
    driver: Floats  # Picks the next regime. An indicator puts its score here instead.
    spare: Floats
    radii: Floats


class Drivers(NamedTuple):
    """Where each choice finds its driver, or NONE. The model's thresholds are then normal scores, and its laws normal.

    Those of a step are counted from its first, and end with one for each factor.
    """

    start: int
    first_step: int
    per_step: int
    event: int
    switch: int
    radius: int
    has_radius: Bools  # (regime,)
    radius_terms: Floats  # (regime, TERMS, 1)


@kernel
def new_chances(triggers: int) -> Chances:
    start, event, driver = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    return Chances(start, np.empty((triggers, LANES)), event, driver, np.empty(LANES), np.empty(LANES))


@kernel
def draw_for_triggers(triggers: Triggers, seed: int, paths: Ints, chances: Chances) -> None:
    for trigger in range(len(chances.triggers)):
        if triggers.events[trigger] != NONE:
            uniforms(seed, paths, trigger, TRIGGERS, chances.triggers[trigger], chances.spare)


@kernel
def draw_for_path(chain: Chain, seed: int, paths: Ints, chances: Chances, out: Floats) -> None:
    """Fill out[step, factor, lane] with normals, and draw for the first regime."""
    normals(seed, paths, out)
    if chain.chosen_start:
        uniforms(seed, paths, 0, CHOICES, chances.start, chances.spare)


@inline
def draw_for_step(model: Switching, seed: int, paths: Ints, step: int, chances: Chances) -> None:
    if len(model.events.moves) or (len(model.chain.start) > 1 and model.chain.indicator == NONE):
        uniforms(seed, paths, step, SWITCHES, chances.event, chances.driver)


@kernel
def _take(values: Floats, row: int, sign: float, out: Floats) -> None:
    for lane in range(LANES if row != NONE else 0):
        out[lane] = sign * values[np.uint64(row), lane]


@kernel
def take_for_path(drivers: Drivers, values: Floats, chances: Chances) -> None:
    """From values[driver, lane]. A low driver gives the last regime."""
    _take(values, drivers.start, -1.0, chances.start)


@kernel
def _stretch(terms: Floats, regime: int, regimes: Ints, scores: Floats, chances: Chances, moves: Floats) -> None:
    """In the lanes of `regime`, multiply moves[factor, lane] by the Student-t radius of scores[lane]."""
    members, spare, found = np.uint64(0), chances.spare, chances.radii
    for lane in range(LANES):
        spare[members] = scores[lane]
        members += np.uint64(regimes[lane] == regime)
    radii(terms, spare, found[:members])
    members = np.uint64(0)
    for lane in range(LANES):
        spare[lane] = found[members] if regimes[lane] == regime else 1.0
        members += np.uint64(regimes[lane] == regime)
    for factor in range(len(moves)):
        for lane in range(LANES):
            moves[factor, lane] *= spare[lane]


@kernel
def take_for_step(drivers: Drivers, values: Floats, step: int, regimes: Ints, chances: Chances, moves: Floats) -> None:
    """From values[driver, lane]: the step's choices, and moves[factor, lane] = normals times the regime's radius."""
    own = values[drivers.first_step + step * drivers.per_step :]
    _take(own, drivers.event, 1.0, chances.event)
    _take(own, drivers.switch, 1.0, chances.driver)
    for factor in range(len(moves)):
        _take(own, drivers.per_step - len(moves) + factor, 1.0, moves[factor])
    for regime in range(len(drivers.has_radius)):
        if drivers.has_radius[regime]:
            _stretch(drivers.radius_terms[regime], regime, regimes, own[drivers.radius], chances, moves)
