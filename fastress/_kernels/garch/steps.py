"""One step at a time of GARCH models with dynamic correlations or the empirical copula, for use as regimes.

A caller resets the state for each tile. On each step it draws `innovations`, and lets every model `follow` the move.
"""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.correlations import Recursions, advance, correlation_root, gather, new_pack
from fastress._kernels.garch.empirical import Picks, new_picks, pick, stretch
from fastress._kernels.garch.roots import colour
from fastress._kernels.numerics.lanes import LANES, PACK
from fastress._kernels.numerics.machine import splat, store
from fastress._kernels.numerics.random import student_radii
from fastress._kernels.numerics.student import ETA, NORMAL_ETA, to_normal, to_student
from fastress._kernels.numerics.tiles import to_lanes
from fastress._kernels.runtime import kernel


class StepModels(NamedTuple):
    """Arrays have a first axis over models, but for `innovations`."""

    dynamic: Ints  # Whether the correlation moves. If no model's does, matrices have no entries.
    recursions: Recursions
    first_q: Floats  # (model, entry)
    days: Ints  # Of the empirical copula; zero for the others.
    first_rows: Ints
    smoothing: Floats
    innovations: Floats  # (row, factor): the days of one model after another
    df: Floats
    copula_to_normal: Floats  # (model, MAP_SIZE, 1)
    to_student: Floats  # (model, factor, MAP_SIZE, 1)
    to_normal: Floats  # (model, factor, MAP_SIZE, 1)
    scale: Floats  # (model, factor): from Student-t values or empirical draws to innovations


class State(NamedTuple):
    q: Floats  # (model, pack, entry, PACK)
    root: Floats  # (entry, PACK)
    panel: Floats  # (factor, PACK)
    recursion: Recursions
    same_model: Ints  # (PACK,)
    picks: Picks


@kernel
def new_state(models: StepModels) -> State:
    count, entries = models.first_q.shape
    q, root = np.empty((count, LANES // PACK, entries, PACK)), np.empty((entries, PACK))
    panel = np.empty((models.scale.shape[1], PACK))
    return State(q, root, panel, new_pack(entries), np.empty(PACK, np.int64), new_picks())


@kernel
def reset(models: StepModels, state: State) -> None:
    for index in range(len(state.q)):
        for pack in range(LANES // PACK):
            for entry in range(models.first_q.shape[1]):
                store(state.q[index, pack], entry, 0, splat(models.first_q[index, entry]))


@kernel
def _empirical_draws(
    models: StepModels, index: int, picks: Picks, seed: int, paths: Ints, step: int, draws: Floats
) -> None:
    pick(models.days[index], models.smoothing[index], seed, paths, step, picks)
    to_lanes(models.innovations[models.first_rows[index] :], picks.days, 0, draws)
    stretch(draws, picks.stretches)


@kernel
def _through_margins(
    models: StepModels, index: int, picks: Picks, seed: int, paths: Ints, step: int, draws: Floats
) -> None:
    """From correlated normals, through the copula's scores, to the margins' Student-t values."""
    student = models.df[index] < np.inf
    if student:
        picks.spare[:] = models.df[index]
        student_radii(seed, paths, step, picks.spare, LANES, picks.stretches)
        stretch(draws, picks.stretches)
    for factor in range(len(draws)):
        if student:
            to_normal(draws[factor], models.copula_to_normal[index])
        if models.to_student[index, factor, ETA, 0] > NORMAL_ETA:
            to_student(draws[factor], models.to_student[index, factor])


@kernel
def innovations(models: StepModels, index: int, state: State, seed: int, paths: Ints, step: int, draws: Floats) -> None:
    """Turn the independent normals draws[factor, LANES] into innovations of model `index`, under each lane's Q."""
    if models.days[index]:
        _empirical_draws(models, index, state.picks, seed, paths, step, draws)
    for pack in range(LANES // PACK if models.dynamic[index] else 0):
        if step or not pack:  # All lanes start alike.
            correlation_root(state.q[index, pack], len(draws), state.root)
        colour(state.root, draws, pack * PACK, state.panel)
    if not models.days[index]:
        _through_margins(models, index, state.picks, seed, paths, step, draws)
    for factor in range(len(draws)):
        scale = models.scale[index, factor]
        for lane in range(draws.shape[1]):
            draws[factor, lane] *= scale


@kernel
def follow(models: StepModels, index: int, state: State, residuals: Floats) -> None:
    """Move each lane's Q on by residuals[factor, LANES] = (move - mu) / sqrt(h), which may be overwritten."""
    if not models.dynamic[index]:
        return
    for factor in range(len(residuals)):
        precision = 1.0 / models.scale[index, factor]
        for lane in range(residuals.shape[1]):
            residuals[factor, lane] *= precision
        if not models.days[index] and models.to_normal[index, factor, ETA, 0] > NORMAL_ETA:
            to_normal(residuals[factor], models.to_normal[index, factor])
    state.same_model[:] = index
    gather(models.recursions, state.same_model, state.recursion)
    for pack in range(LANES // PACK):
        advance(state.recursion, residuals, pack * PACK, state.q[index, pack], state.panel)
