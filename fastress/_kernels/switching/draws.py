"""Turning a tile's normals into moves, each lane by the law of its own regime."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.distributions.draws import Laws, correlate, locate
from fastress._kernels.garch.filter import next_variance
from fastress._kernels.garch.steps import State, follow, innovations
from fastress._kernels.numerics.lanes import LANES, STRIP, padded
from fastress._kernels.numerics.machine import fma
from fastress._kernels.runtime import kernel
from fastress._kernels.switching.layout import NONE, Garch, Limits, PathStates, Switching


class Groups(NamedTuple):
    """The lanes of each regime side by side, so that its law works on whole vectors."""

    counts: Ints  # (regime,)
    lanes: Ints  # (regime, member)
    draws: Floats  # (regime, factor, member)
    paths: Ints  # (member,), of the regime at hand
    spare: Floats  # (2, lane), for `correlate`


@kernel
def new_groups(regimes: int, factors: int) -> Groups:
    return Groups(
        np.empty(regimes, np.int64),
        np.empty((regimes, LANES + 1), np.int64),
        np.empty((regimes, factors, LANES)),
        np.empty(LANES, np.int64),
        np.empty((2, LANES)),
    )


@kernel
def _count(regimes: Ints, counts: Ints) -> int:
    """counts[regime] = the lanes in it. Returns the commonest."""
    common = 0
    for regime in range(len(counts)):
        members = 0
        for lane in range(len(regimes)):
            members += regimes[lane] == regime
        counts[regime] = members
        common = regime if members > counts[common] else common
    return common


@kernel
def _gather(regime: int, regimes: Ints, paths: Ints, moves: Floats, groups: Groups) -> int:
    """Copy the regime's lanes of moves[factor, lane] to its group. Returns their number, padded to whole strips."""
    members, lanes, draws = groups.counts[regime], groups.lanes[regime], groups.draws[regime]
    found, width = np.uint64(0), padded(members, STRIP)
    for lane in range(len(regimes)):
        lanes[found] = lane
        found += np.uint64(regimes[lane] == regime)
    lanes[members:width] = lanes[0]
    for member in range(width):
        groups.paths[member] = paths[np.uint64(lanes[member])]
    for factor in range(len(moves)):
        draws[factor, members:width] = 0.0
        for member in range(members):
            draws[factor, member] = moves[factor, np.uint64(lanes[member])]
    return width


@kernel
def _put_back(draws: Floats, lanes: Ints, moves: Floats) -> None:
    for factor in range(len(moves)):
        for member in range(len(lanes)):
            moves[factor, np.uint64(lanes[member])] = draws[factor, member]


@kernel
def apply_laws(
    laws: Laws, stepper_of: Ints, regimes: Ints, seed: int, paths: Ints, step: int, moves: Floats, groups: Groups
) -> None:
    """moves[factor, lane] = location + scale * (the law's draw from those normals), for the law regimes[lane].

    The commonest regime works in place on all lanes, after the others have been gathered and before they are put back.
    The lanes of a regime that has a stepper keep their normals.
    """
    common = _count(regimes, groups.counts)
    for regime in range(len(groups.counts)):
        if regime != common and groups.counts[regime]:
            width, draws = _gather(regime, regimes, paths, moves, groups), groups.draws[regime]
            if stepper_of[regime] == NONE:
                correlate(laws, regime, seed, groups.paths, step, width, draws, groups.spare)
                locate(draws, laws.location[regime], laws.scale[regime], width)
    if stepper_of[common] == NONE:
        correlate(laws, common, seed, paths, step, LANES, moves, groups.spare)
        locate(moves, laws.location[common], laws.scale[common], LANES)
    for regime in range(len(groups.counts)):
        if regime != common:
            _put_back(groups.draws[regime], groups.lanes[regime, : groups.counts[regime]], moves)


@kernel
def _copy_lanes(regime: int, regimes: Ints, source: Floats, target: Floats) -> None:
    for factor in range(len(source)):
        for lane in range(len(regimes)):
            target[factor, lane] = source[factor, lane] if regimes[lane] == regime else target[factor, lane]


@kernel
def apply_steppers(
    model: Switching, regimes: Ints, state: State, seed: int, paths: Ints, step: int, moves: Floats, groups: Groups
) -> None:
    """After `apply_laws`: turn the normals left in moves[factor, lane] into innovations, under each lane's own Q."""
    for regime in range(len(model.stepper_of)):
        if model.stepper_of[regime] != NONE and groups.counts[regime]:
            draws = groups.draws[regime]
            draws[:] = 0.0
            _copy_lanes(regime, regimes, moves, draws)
            innovations(model.steppers, model.stepper_of[regime], state, seed, paths, step, draws)
            _copy_lanes(regime, regimes, draws, moves)


@kernel
def update_correlations(model: Switching, states: PathStates, moves: Floats, state: State, groups: Groups) -> None:
    """Each DCC regime's Q follows (move - mu) / sqrt(h): in every lane, whatever made the move."""
    garch = model.garch
    for member in range(len(garch.regimes)):
        stepper, residuals = model.stepper_of[garch.regimes[member]], groups.draws[garch.regimes[member]]
        if stepper != NONE and model.steppers.dynamic[stepper]:
            for factor in range(len(moves)):
                mu, h = garch.mu[member, factor], states.variances[member, factor]
                for lane in range(len(h)):
                    residuals[factor, lane] = (moves[factor, lane] - mu) / math.sqrt(h[lane])
            follow(model.steppers, stepper, state, residuals)


@kernel
def scale_by_garch(garch: Garch, regimes: Ints, variances: Floats, moves: Floats) -> None:
    """moves[factor, lane] = mu + sqrt(variances[model, factor, lane]) * innovation, in the lanes of GARCH regimes."""
    for model in range(len(garch.regimes)):
        for factor in range(len(moves)):
            regime, mu, row, h = garch.regimes[model], garch.mu[model, factor], moves[factor], variances[model, factor]
            for lane in range(len(row)):
                row[lane] = fma(math.sqrt(h[lane]), row[lane], mu) if regimes[lane] == regime else row[lane]


@kernel
def cap(limits: Limits, regimes: Ints, moves: Floats) -> None:
    """Hold moves[factor, lane] within the limits of the lane's regime."""
    for regime in range(len(limits.lowest)):
        for factor in range(len(moves)):
            lowest, highest, row = limits.lowest[regime, factor], limits.highest[regime, factor], moves[factor]
            for lane in range(len(row)):
                move = lowest if row[lane] < lowest else row[lane]
                move = highest if move > highest else move
                row[lane] = move if regimes[lane] == regime else row[lane]


@kernel
def update_variances(garch: Garch, moves: Floats, variances: Floats) -> None:
    """h = omega + (alpha + gamma [e < 0]) e^2 + beta h, with e = move - mu: in every lane, whatever made the move."""
    for model in range(len(garch.regimes)):
        for factor in range(len(moves)):
            mu, omega, beta = garch.mu[model, factor], garch.omega[model, factor], garch.beta[model, factor]
            alpha, gamma = garch.alpha[model, factor], garch.gamma[model, factor]
            row, h = moves[factor], variances[model, factor]
            for lane in range(len(row)):
                h[lane] = next_variance(h[lane], row[lane] - mu, omega, alpha, gamma, beta)
