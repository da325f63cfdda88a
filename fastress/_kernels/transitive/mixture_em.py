"""EM for a logistic mixture of linear regressions: the M step, and the runs from each start.

Squared extrapolation cuts the passes, and is only taken where the likelihood rises.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.extrapolation import Points, extrapolate, new_points, next_longest
from fastress._kernels.numerics.linalg import cholesky, solve_factored
from fastress._kernels.numerics.memory import copy
from fastress._kernels.runtime import kernel, parallel
from fastress._kernels.transitive.mixture_pass import (
    Chunk,
    Problem,
    Sums,
    expect,
    gate_at,
    line_at,
    log_sigma_at,
    new_chunk,
    new_sums,
)

RUNNING, CONVERGED, DEGENERATE, MERGED = range(4)
# A run has merged with an optimum when it is this close: in log-likelihood; in lines, in sigmas, and in log sigmas;
# and in the gate's coefficients.
_NEAR_VALUE, _NEAR_REGRESSION, _NEAR_GATE = 2.0, 0.1, 0.4


class Runs(NamedTuple):
    """Run i is start i % starts of set i // starts. It can be taken up again where it stopped."""

    params: Floats  # (run, parameter)
    status: Ints
    trace: Floats  # (run, iteration): the log-likelihood
    iterations: Ints
    longest: Floats  # The longest extrapolation to try.
    starts: int


class Work(NamedTuple):
    chunk: Chunk
    sums: Sums
    points: Points
    factor: Floats  # With `vector`, a linear system.
    vector: Floats
    matches: Ints  # (regime,): its like in another run


@kernel
def new_work(problem: Problem, parameters: int) -> Work:
    sums = new_sums(problem)
    size = max(len(sums.gate_gradient), len(problem.design))
    factor, matches = np.empty((size, size)), np.empty(len(problem.used), np.int64)
    return Work(new_chunk(problem), sums, new_points(parameters), factor, np.empty(size), matches)


@kernel
def _step_gate(share: float, work: Work, params: Floats) -> None:
    """gate += share * curvature^-1 gradient"""
    sums, factor, vector, free = work.sums, work.factor, work.vector, len(work.sums.gate_gradient)
    for row in range(free):
        vector[row] = sums.gate_gradient[row]
        for column in range(row + 1):
            factor[row, column] = sums.gate_curvature[row, column] + (1e-9 if row == column else 0.0)
    if cholesky(factor, free):
        solve_factored(factor, vector, free)
        for row in range(free):
            params[row] += share * vector[row]


@kernel
def _refit_regime(problem: Problem, regime: int, work: Work, params: Floats) -> bool:
    """line += gram^-1 crosses, and sigma^2 = the new residuals' weighted mean square. False with too few rows."""
    factor, vector, used, gram = work.factor, work.vector, problem.used[regime], work.sums.grams[regime]
    variables, weight, coefficients = len(used), gram[0, 0], 0
    for row in range(variables):
        coefficients += used[row]
        for column in range(row + 1):
            factor[row, column] = gram[row, column] if used[row] and used[column] else 1.0 * (row == column)
    if not weight > max(5.0, 2.0 * (coefficients + 1)) or not cholesky(factor, variables):
        return False
    for response in range(problem.responses.shape[1]):
        crosses, squares = work.sums.crosses[regime, response], work.sums.squares[regime, response]
        for row in range(variables):
            vector[row] = crosses[row] * used[row]
        solve_factored(factor, vector, variables)
        for row in range(variables):
            params[line_at(problem, regime, response) + row] += vector[row]
            squares -= vector[row] * crosses[row]
        log_sigma = 0.5 * math.log(max(squares / weight, 1e-300))
        params[log_sigma_at(problem, regime, response)] = max(log_sigma, problem.least_log_sigma)
    return True


@kernel
def _maximise(problem: Problem, params: Floats, share: float, work: Work, out: Floats) -> bool:
    """Weighted least squares, and that share of a Newton step for the gate. False if a regime has too few rows."""
    copy(params, out)
    _step_gate(share, work, out)
    regime = 0
    while regime < len(problem.used) and _refit_regime(problem, regime, work, out):
        regime += 1
    return regime == len(problem.used)


@kernel
def _em_step(
    problem: Problem, responses: Floats, params: Floats, value: float, tolerance: float, work: Work
) -> tuple[int, float, float]:
    """Move `params`, whose log-likelihood is `value`, a step up. Returns the status, the value and the gate's share."""
    share, trial = 1.0, work.points.first
    while _maximise(problem, params, share, work, trial):
        reached = expect(problem, responses, trial, work.chunk, work.sums)
        if reached >= value:
            copy(trial, params)
            return RUNNING, reached, share
        # The gate's Newton step overshot. Without any, EM cannot fall, but for rounding at the very top.
        if share == 0.0 or reached > value - tolerance:
            return CONVERGED, value, share
        expect(problem, responses, params, work.chunk, work.sums)
        share = 0.25 * share if share > 0.05 else 0.0
    return DEGENERATE, value, share


@kernel
def _leap(
    problem: Problem, responses: Floats, params: Floats, value: float, share: float, longest: float, work: Work
) -> tuple[float, float]:
    """Extrapolate from the step that led to `params`. Returns the log-likelihood and the next longest step."""
    points = work.points
    if not _maximise(problem, params, share, work, points.second):
        return value, longest
    length = extrapolate(points, longest)
    for regime in range(len(problem.used)):
        for response in range(len(responses)):
            place = log_sigma_at(problem, regime, response)
            points.far[place] = max(points.far[place], problem.least_log_sigma)
    expect(problem, responses, points.far, work.chunk, work.sums)
    steady = _maximise(problem, points.far, share, work, points.settled)
    reached = expect(problem, responses, points.settled, work.chunk, work.sums) if steady else -np.inf
    if reached >= value:
        copy(points.settled, params)
        return reached, next_longest(longest, length, True)
    return expect(problem, responses, params, work.chunk, work.sums), next_longest(longest, length, False)


@kernel
def _alike(problem: Problem, params: Floats, regime: int, optimum: Floats, other: int) -> bool:
    """Whether the regime's regressions are near those of the optimum's `other` regime."""
    near = True
    for variable in range(len(problem.design)):
        near &= problem.used[regime, variable] == problem.used[other, variable]
    for response in range(problem.responses.shape[1]):
        log_sigma = optimum[log_sigma_at(problem, other, response)]
        near &= abs(params[log_sigma_at(problem, regime, response)] - log_sigma) < _NEAR_REGRESSION
        line, best = params[line_at(problem, regime, response) :], optimum[line_at(problem, other, response) :]
        for variable in range(len(problem.design)):
            near &= abs(line[variable] - best[variable]) < _NEAR_REGRESSION * math.exp(log_sigma)
    return near


@kernel
def _has_merged(problem: Problem, params: Floats, shortfall: float, optimum: Floats, matches: Ints) -> bool:
    """Whether `params` are just under an optimum, with each regime beside one of its own, in any order."""
    if not 0.0 <= shortfall < _NEAR_VALUE:
        return False
    matches[:] = -1
    for other in range(len(matches)):
        found = 0
        for regime in range(len(matches)):
            if _alike(problem, params, regime, optimum, other):
                matches[regime], found = other, found + 1 + (matches[regime] >= 0)
        if found != 1:
            return False
    near, last = True, optimum[gate_at(problem, matches[-1]) :]
    for regime in range(len(matches)):
        gate, best = params[gate_at(problem, regime) :], optimum[gate_at(problem, matches[regime]) :]
        for variable in range(len(problem.gate)):
            near &= abs(gate[variable] - (best[variable] - last[variable])) < _NEAR_GATE
    return near


@kernel
def _climb(problem: Problem, runs: Runs, run: int, rounds: int, tolerance: float, work: Work) -> None:
    """Up to `rounds` iterations of one run. One is an EM step and an extrapolation from it."""
    responses, params, leader = problem.responses[run // runs.starts], runs.params[run], run - run % runs.starts
    follows = run != leader and runs.status[leader] == CONVERGED
    top, optimum = runs.trace[leader, runs.iterations[leader] - 1] if follows else -np.inf, runs.params[leader]
    value = expect(problem, responses, params, work.chunk, work.sums)
    for _ in range(min(rounds, runs.trace.shape[1] - runs.iterations[run])):
        before = value
        copy(params, work.points.origin)
        status, value, share = _em_step(problem, responses, params, value, tolerance, work)
        if status == RUNNING and not _has_merged(problem, params, top - value, optimum, work.matches):
            value, runs.longest[run] = _leap(problem, responses, params, value, share, runs.longest[run], work)
        if status == RUNNING and _has_merged(problem, params, top - value, optimum, work.matches):
            status = MERGED
        runs.status[run] = CONVERGED if status == RUNNING and value - before < tolerance else status
        runs.trace[run, runs.iterations[run]] = value
        runs.iterations[run] += 1
        if runs.status[run] != RUNNING:
            return


@parallel
def run_em(first: int, last: int, problem: Problem, runs: Runs, chosen: Ints, rounds: int, tolerance: float) -> None:
    """Take each chosen run through up to `rounds` iterations.

    A run stops early where it merges with its set's first run, which must have ended before any other is chosen.
    """
    work = new_work(problem, runs.params.shape[1])
    for item in range(first, last):
        _climb(problem, runs, chosen[item], rounds, tolerance, work)
