"""Turning a tile's normals into moves, each lane by the law of its own regime."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.distributions.draws import Laws, correlate, locate
from fastress._kernels.garch.filter import next_variance
from fastress._kernels.numerics.lanes import LANES, STRIP, padded
from fastress._kernels.numerics.machine import fma
from fastress._kernels.runtime import kernel
from fastress._kernels.switching.layout import Garch, Limits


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
def apply_laws(laws: Laws, regimes: Ints, seed: int, paths: Ints, step: int, moves: Floats, groups: Groups) -> None:
    """moves[factor, lane] = location + scale * (the law's draw from those normals), for the law regimes[lane].

    The commonest regime works in place on all lanes, after the others have been gathered and before they are put back.
    """
    common = _count(regimes, groups.counts)
    for regime in range(len(groups.counts)):
        if regime != common and groups.counts[regime]:
            width, draws = _gather(regime, regimes, paths, moves, groups), groups.draws[regime]
            correlate(laws, regime, seed, groups.paths, step, width, draws, groups.spare)
            locate(draws, laws.location[regime], laws.scale[regime], width)
    correlate(laws, common, seed, paths, step, LANES, moves, groups.spare)
    locate(moves, laws.location[common], laws.scale[common], LANES)
    for regime in range(len(groups.counts)):
        if regime != common:
            _put_back(groups.draws[regime], groups.lanes[regime, : groups.counts[regime]], moves)


@kernel
def scale_by_garch(garch: Garch, regimes: Ints, variances: Floats, moves: Floats) -> None:
    """moves[factor, lane] = mu + sqrt(variances[model, factor, lane]) * innovation, in the lanes of GARCH regimes."""
    for model in range(len(garch.regimes)):
        for factor in range(len(moves)):
            regime, mu, row, h = garch.regimes[model], garch.mu[model, factor], moves[factor], variances[model, factor]
            for lane in range(len(row)):
                row[lane] = fma(math.sqrt(h[lane]), row[lane], mu) if regimes[lane] == regime else row[lane]


@kernel
def cap(limits: Limits, moves: Floats) -> None:
    """Hold moves[factor, lane] within the limits."""
    for factor in range(len(limits.lowest)):
        lowest, highest, row = limits.lowest[factor], limits.highest[factor], moves[factor]
        for lane in range(len(row)):
            move = row[lane] if row[lane] > lowest else lowest
            row[lane] = move if move < highest else highest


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
