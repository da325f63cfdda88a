"""EM for a hidden Markov model of normal or Student-t regimes, on whitened rows.

Squared extrapolation cuts the passes, and is only taken where the likelihood rises.
"""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.extrapolation import Points, extrapolate, next_longest
from fastress._kernels.numerics.lanes import LANES, padded
from fastress._kernels.numerics.linalg import total
from fastress._kernels.numerics.memory import copy, new_aligned
from fastress._kernels.runtime import kernel, parallel, summing_kernel
from fastress._kernels.switching.hidden_chain import (
    Flows,
    Trellis,
    forward_backward,
    new_flows,
    new_trellis,
    normalise_rows,
    refit_transitions,
)
from fastress._kernels.switching.hidden_laws import (
    BLOCK,
    find_distances,
    find_gram,
    law_of_gram,
    log_densities,
    refit_eta,
)

RUNNING, CONVERGED, COLLAPSED, MERGED = range(4)
_SOUND = -1  # In place of the regime that collapsed.
_STRAY = 0.02  # At a start, each regime has this weight on the rows of the others.
# A run has merged with an optimum when it is this close in log-likelihood, and in each regime's share of its rows.
_NEAR_VALUE, _NEAR_ROWS = 1.0, 0.05


class Problem(NamedTuple):
    tiles: Floats  # (tile, 1 + factor, lane), as in hidden_laws.py
    rows: int
    regimes: int
    eta_bounds: tuple[float, float]  # Both are zero for normal regimes.
    zero_mean: bool
    least_rows: float  # A regime with less weight has collapsed.


class Parameters(NamedTuple):
    """`vector` holds all the others, which are views of it."""

    vector: Floats
    transitions: Floats  # (from, to)
    eta: Floats  # (regime,): 1 / df
    means: Floats  # (regime, factor)
    lower: Floats  # (regime, factor, factor): the Cholesky factor of the shape


def blank_parameters(regimes: int, factors: int) -> Parameters:
    """All zeros. Kernels call it as `new_parameters`."""
    after_transitions = regimes * regimes
    after_eta = after_transitions + regimes
    after_means = after_eta + regimes * factors
    vector = np.zeros(after_means + regimes * factors * factors)
    return Parameters(
        vector,
        vector[:after_transitions].reshape((regimes, regimes)),
        vector[after_transitions:after_eta],
        vector[after_eta:after_means].reshape((regimes, factors)),
        vector[after_means:].reshape((regimes, factors, factors)),
    )


new_parameters = kernel(blank_parameters)


class Work(NamedTuple):
    trellis: Trellis
    flows: Flows
    distances: Floats  # (regime, row)
    weights: Floats  # (row,)
    square: Floats  # (1 + factor, 1 + factor)
    whitened: Floats  # (1 + factor, lane)
    weighted: Floats  # (BLOCK, lane)
    gram: Floats


class Trail(NamedTuple):
    """The points of an iteration, as in `Points`."""

    origin: Parameters
    first: Parameters
    second: Parameters
    far: Parameters
    settled: Parameters


class Runs(NamedTuple):
    """The first axis is over starts. A run can be taken up again where it stopped."""

    vectors: Floats  # (run, parameter). At a start, only the transitions and eta are set.
    labels: Ints  # (run, row): each row's regime at the start, or -1. After a collapse, one on that regime's rows.
    status: Ints
    values: Floats  # The log-likelihood.
    passes: Ints  # How many E steps it has taken.
    longest: Floats  # The longest extrapolation to try.


class Optimum(NamedTuple):
    """One that a run has found already. The value is minus infinity if there is none."""

    value: float
    smoothed: Floats  # (regime, row)


@kernel
def new_work(problem: Problem) -> Work:
    regimes, rows, variables = problem.regimes, len(problem.tiles) * LANES, problem.tiles.shape[1]
    return Work(
        new_trellis(regimes, rows),
        new_flows(regimes),
        np.zeros((regimes, rows)),
        np.zeros(rows),
        np.empty((variables, variables)),
        new_aligned(variables, LANES),
        new_aligned(BLOCK, LANES),
        np.empty((padded(variables, BLOCK), padded(variables, BLOCK))),
    )


@kernel
def _expect(problem: Problem, at: Parameters, work: Work) -> float:
    """The E step: fills the distances, the trellis and the counts. Returns the log-likelihood."""
    for regime in range(problem.regimes):
        mean, lower, distances = at.means[regime], at.lower[regime], work.distances[regime]
        half_log_determinant = find_distances(problem.tiles, mean, lower, work.square, work.whitened, distances)
        log_densities(distances, at.eta[regime], len(mean), half_log_determinant, work.trellis.densities[regime])
    return forward_backward(at.transitions, problem.rows, work.trellis, work.flows)


@kernel
def _fit_to_weights(problem: Problem, regime: int, weights: Floats, work: Work, out: Parameters) -> bool:
    find_gram(problem.tiles, weights, work.weighted, work.gram)
    return law_of_gram(work.gram, problem.zero_mean, out.means[regime], out.lower[regime])


@kernel
def _refit_regime(problem: Problem, regime: int, eta: float, work: Work, out: Parameters) -> bool:
    """First eta, then the moments under the weights smoothed / (1 + eta distance). False if the regime collapses.

    Dividing a Student-t's shape by the sum of those weights (Kent, Tyler and Vardi) is faster than plain EM.
    """
    smoothed, distances, weights = work.trellis.smoothed[regime], work.distances[regime], work.weights
    if not total(smoothed) >= problem.least_rows:
        return False
    if problem.eta_bounds[0] < problem.eta_bounds[1]:
        eta = refit_eta(smoothed[: problem.rows], distances, eta, problem.eta_bounds, out.means.shape[1], weights)
    out.eta[regime] = eta
    for row in range(len(weights) if eta > 0.0 else 0):
        weights[row] = smoothed[row] / (1.0 + eta * distances[row])
    return _fit_to_weights(problem, regime, weights if eta > 0.0 else smoothed, work, out)


@kernel
def _maximise(problem: Problem, at: Parameters, work: Work, out: Parameters) -> int:
    """The M step, after the E step at `at`. Returns the regime that collapsed, if one did."""
    for regime in range(problem.regimes):
        if not _refit_regime(problem, regime, at.eta[regime], work, out):
            return regime
    refit_transitions(at.transitions, work.trellis.smoothed, work.flows, out.transitions)
    return _SOUND


@kernel
def _begin(problem: Problem, labels: Ints, work: Work, out: Parameters) -> int:
    """Each regime's moments from the rows with its label. Returns the regime that collapsed, if one did."""
    for regime in range(problem.regimes):
        weights = work.trellis.smoothed[regime]
        for row in range(len(labels)):
            weights[row] = 1.0 if labels[row] == regime else _STRAY if labels[row] >= 0 else 0.0
        if not _fit_to_weights(problem, regime, weights, work, out):
            return regime
    return _SOUND


@kernel
def _keep_valid(problem: Problem, near: Parameters, far: Parameters) -> None:
    """Hold what must be positive in `far` to at least a tenth of its value in `near`."""
    lowest, highest = problem.eta_bounds
    for regime in range(problem.regimes):
        far.eta[regime] = min(max(far.eta[regime], 0.1 * near.eta[regime], lowest), highest)
        for other in range(problem.regimes):
            far.transitions[regime, other] = max(far.transitions[regime, other], 0.1 * near.transitions[regime, other])
        lower, nearer = far.lower[regime], near.lower[regime]
        for factor in range(len(lower)):
            lower[factor, factor] = max(lower[factor, factor], 0.1 * nearer[factor, factor])
    normalise_rows(far.transitions)


@kernel
def _leap(problem: Problem, trail: Trail, value: float, longest: float, work: Work) -> tuple[float, float, int]:
    """Move the origin far along the trail if that beats `value`, the first point's, and otherwise to the second point.

    Returns its log-likelihood, the next longest step, and the E steps taken.
    """
    points = Points(
        trail.origin.vector, trail.first.vector, trail.second.vector, trail.far.vector, trail.settled.vector
    )
    length = extrapolate(points, longest)
    _keep_valid(problem, trail.second, trail.far)
    _expect(problem, trail.far, work)
    sound = _maximise(problem, trail.far, work, trail.settled) == _SOUND
    reached = _expect(problem, trail.settled, work) if sound else -np.inf
    if reached >= value:
        copy(points.settled, points.origin)
        return reached, next_longest(longest, length, True), 2
    copy(points.second, points.origin)
    return _expect(problem, trail.origin, work), next_longest(longest, length, False), 2 + sound


@summing_kernel
def _distance(one: Floats, other: Floats) -> float:
    result = 0.0
    for row in range(len(one)):
        result += abs(one[row] - other[row])
    return result


@kernel
def _has_merged(value: float, smoothed: Floats, optimum: Optimum) -> bool:
    """Whether a run is just under the optimum, and has a regime on the rows of each of its regimes."""
    merged = -1e-6 < optimum.value - value < _NEAR_VALUE
    for other in range(len(smoothed) if merged else 0):
        known, nearest = optimum.smoothed[other], np.inf
        for regime in range(len(smoothed)):
            nearest = min(nearest, _distance(known, smoothed[regime]))
        merged &= nearest < _NEAR_ROWS * total(known)
    return merged


@kernel
def _iterate(problem: Problem, runs: Runs, run: int, trail: Trail, work: Work) -> int:
    """After the E step at the origin, two EM steps and a leap. Returns the regime that collapsed, if one did."""
    collapsed = _maximise(problem, trail.origin, work, trail.first)
    if collapsed != _SOUND:
        return collapsed
    value = _expect(problem, trail.first, work)
    runs.passes[run] += 1
    collapsed = _maximise(problem, trail.first, work, trail.second)
    if collapsed == _SOUND:
        runs.values[run], runs.longest[run], passes = _leap(problem, trail, value, runs.longest[run], work)
        runs.passes[run] += passes
    return collapsed


@kernel
def _climb(
    problem: Problem, runs: Runs, run: int, optimum: Optimum, rounds: int, tolerance: float, trail: Trail, work: Work
) -> None:
    """Up to `rounds` iterations of one run."""
    copy(runs.vectors[run], trail.origin.vector)
    collapsed = _SOUND if runs.passes[run] else _begin(problem, runs.labels[run], work, trail.origin)
    if collapsed == _SOUND:
        runs.values[run] = _expect(problem, trail.origin, work)
        runs.passes[run] = max(runs.passes[run], 1)
    while rounds and collapsed == _SOUND and runs.status[run] == RUNNING:
        before, rounds = runs.values[run], rounds - 1
        collapsed = _iterate(problem, runs, run, trail, work)
        if _has_merged(runs.values[run], work.trellis.smoothed, optimum):
            runs.status[run] = MERGED
        elif runs.values[run] - before < tolerance:
            runs.status[run] = CONVERGED
    copy(trail.origin.vector, runs.vectors[run])
    if collapsed != _SOUND:
        runs.status[run] = COLLAPSED
        for row in range(problem.rows):
            runs.labels[run, row] = work.trellis.smoothed[collapsed, row] > 0.5


@parallel
def run_em(
    first: int, last: int, problem: Problem, runs: Runs, chosen: Ints, optimum: Optimum, rounds: int, tolerance: float
) -> None:
    """Take each chosen run through up to `rounds` iterations. One that merges with the optimum stops there."""
    work, sizes = new_work(problem), (problem.regimes, problem.tiles.shape[1] - 1)
    origin, far, settled = new_parameters(*sizes), new_parameters(*sizes), new_parameters(*sizes)
    trail = Trail(origin, new_parameters(*sizes), new_parameters(*sizes), far, settled)
    for item in range(first, last):
        _climb(problem, runs, chosen[item], optimum, rounds, tolerance, trail, work)


class Inference(NamedTuple):
    """(regime, row)"""

    filtered: Floats  # Up to a factor for each row.
    smoothed: Floats
    distances: Floats


@parallel
def infer(first: int, last: int, problem: Problem, at: Parameters, out: Inference) -> None:
    """The E step alone, as one item."""
    work = new_work(problem)
    _expect(problem, at, work)
    for regime in range(problem.regimes):
        copy(work.trellis.forward[regime, : problem.rows], out.filtered[regime])
        copy(work.trellis.smoothed[regime, : problem.rows], out.smoothed[regime])
        copy(work.distances[regime, : problem.rows], out.distances[regime])
