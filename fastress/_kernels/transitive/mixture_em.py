"""EM for a logistic mixture of linear regressions, on standardised data.

The parameters are one vector: for each regime its gate's coefficients (zero for the last), then for each regime and
response the regression's coefficients and the log of its sigma. One pass over the rows does the E step and gathers
all that the M step needs. Squared extrapolation (Varadhan and Roland) cuts the passes, and is only taken where the
likelihood rises.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.linalg import cholesky, dot, four_dots, solve_factored, total
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.vecmath import exp, log
from fastress._kernels.runtime import inline, kernel, parallel

RUNNING, CONVERGED, DEGENERATE = range(3)
_CHUNK = 512
_ROOT_TWO_PI = math.sqrt(2.0 * math.pi)


class Problem(NamedTuple):
    """Rows of `gate` and `design` are variables, the first of each all ones. A set of `responses` shares regimes."""

    gate: Floats
    design: Floats
    responses: Floats  # (set, response, observation)
    used: Ints  # (regime, variable of the design): one if the regime's regression has it
    least_log_sigma: float


class Sums(NamedTuple):
    gate_gradient: Floats
    gate_curvature: Floats
    grams: Floats  # (regime, variable, variable), weighted by the posteriors
    crosses: Floats  # (regime, response, variable and then the residual itself), against the residuals
    rows: Floats  # Scratch: a prior and a posterior for each regime, and three more.
    factor: Floats
    vector: Floats


@kernel
def new_sums(problem: Problem) -> Sums:
    regimes, variables = problem.used.shape
    free = (regimes - 1) * len(problem.gate)
    size = max(free, variables)
    return Sums(
        np.empty(free),
        np.empty((free, free)),
        np.empty((regimes, variables, variables)),
        np.empty((regimes, problem.responses.shape[1], variables + 1)),
        np.empty((2 * regimes + 3, _CHUNK + 8)),
        np.empty((size, size)),
        np.empty(size),
    )


@inline
def _regression(problem: Problem, regime: int, response: int) -> slice:
    regimes, variables = problem.used.shape
    start = regimes * len(problem.gate) + (regime * problem.responses.shape[1] + response) * (variables + 1)
    return slice(start, start + variables + 1)


@kernel
def _combine(coefficients: Floats, variables: Floats, start: int, out: Floats) -> None:
    out[:] = coefficients[0]
    for variable in range(1, len(variables)):
        weight, row = coefficients[variable], variables[variable, start:]
        for index in range(len(out)):
            out[index] = fma(weight, row[index], out[index])


@kernel
def _softmax(rows: Floats, largest: Floats, share: Floats) -> None:
    """Turn logits rows[regime] into probabilities. Their normaliser is exp(largest) / share."""
    count = len(largest)
    largest[:], share[:] = -np.inf, 0.0
    for regime in range(len(rows)):
        for index in range(count):
            logit, before = rows[regime, index], largest[index]
            largest[index] = logit if logit > before else before
    if len(rows) == 2:  # One of the two exponentials is one.
        for index in range(count):
            gap = rows[0, index] - rows[1, index]
            odds = exp(-abs(gap))
            likelier = share[index] = 1.0 / (1.0 + odds)
            rows[0, index] = likelier * (1.0 if gap > 0.0 else odds)
            rows[1, index] = likelier * (odds if gap > 0.0 else 1.0)
        return
    for regime in range(len(rows)):
        for index in range(count):
            weight = rows[regime, index] = exp(rows[regime, index] - largest[index])
            share[index] += weight
    for index in range(count):
        share[index] = 1.0 / share[index]
    for regime in range(len(rows)):
        for index in range(count):
            rows[regime, index] *= share[index]


@kernel
def _product(left: Floats, right: Floats, out: Floats) -> None:
    for index in range(len(out)):
        out[index] = left[index] * right[index]


@kernel
def _add_dots(weights: Floats, variables: Floats, start: int, count: int, out: Floats) -> None:
    """out[v] += weights . variables[v, start:] for the first `count` variables."""
    for first in range(0, count, 4):
        for offset, value in enumerate(four_dots(weights, variables, first, count - 1, start)):
            if first + offset < count:
                out[first + offset] += value


@kernel
def _add_gram(
    weights: Floats, variables: Floats, start: int, scratch: Floats, out: Floats, row: int, column: int
) -> None:
    """Add the weighted Gram matrix of the variables to the block of `out` at (row, column)."""
    for variable in range(len(variables)):
        _product(weights, variables[variable, start:], scratch)
        count = variable + 1 if row == column else len(variables)
        _add_dots(scratch, variables, start, count, out[row + variable, column:])


@kernel
def _posteriors(problem: Problem, responses: Floats, params: Floats, start: int, count: int, rows: Floats) -> float:
    """The E step for `count` rows: fills the priors and the posteriors, and returns their log-likelihood."""
    regimes, gates = len(problem.used), len(problem.gate)
    priors, posteriors, fitted = rows[:regimes], rows[regimes : 2 * regimes], rows[-1, :count]
    largest, share, gate_share = rows[-2, :count], rows[-3, :count], fitted
    for regime in range(regimes):
        joint = posteriors[regime]
        _combine(params[regime * gates :], problem.gate, start, priors[regime, :count])
        for index in range(count):
            joint[index] = priors[regime, index]
        for response in range(len(responses)):
            coefficients, observed = params[_regression(problem, regime, response)], responses[response, start:]
            _combine(coefficients, problem.design, start, fitted)
            weight, constant = -0.5 * exp(-2.0 * coefficients[-1]), -coefficients[-1] - math.log(_ROOT_TWO_PI)
            for index in range(count):
                residual = observed[index] - fitted[index]
                joint[index] += fma(weight * residual, residual, constant)
    _softmax(priors, largest, gate_share)
    value = -total(largest)
    _softmax(posteriors, largest, share)
    for index in range(count):
        largest[index] += log(gate_share[index] / share[index])
    return value + total(largest)


@kernel
def _expect(problem: Problem, responses: Floats, params: Floats, sums: Sums) -> float:
    """One pass over all rows. Fills the sums and returns the log-likelihood."""
    regimes, variables = problem.used.shape
    gates, rows = len(problem.gate), sums.rows
    sums.gate_gradient[:], sums.gate_curvature[:], sums.grams[:], sums.crosses[:] = 0.0, 0.0, 0.0, 0.0
    value = 0.0
    for start in range(0, responses.shape[1], _CHUNK):
        count = min(_CHUNK, responses.shape[1] - start)
        value += _posteriors(problem, responses, params, start, count, rows)
        weights, scratch = rows[-1, :count], rows[-2, :count]
        for regime in range(regimes):
            prior, posterior = rows[regime], rows[regimes + regime, :count]
            _add_gram(posterior, problem.design, start, scratch, sums.grams[regime], 0, 0)
            for response in range(len(responses)):
                observed, crosses = responses[response, start:], sums.crosses[regime, response]
                _combine(params[_regression(problem, regime, response)], problem.design, start, scratch)
                for index in range(count):
                    scratch[index] = observed[index] - scratch[index]
                    weights[index] = posterior[index] * scratch[index]
                _add_dots(weights, problem.design, start, variables, crosses)
                crosses[variables] += dot(weights, scratch)
            if regime < regimes - 1:
                for index in range(count):
                    weights[index] = posterior[index] - prior[index]
                _add_dots(weights, problem.gate, start, gates, sums.gate_gradient[regime * gates :])
                for other in range(regime + 1):
                    for index in range(count):
                        weights[index] = prior[index] * ((other == regime) - rows[other, index])
                    _add_gram(weights, problem.gate, start, scratch, sums.gate_curvature, regime * gates, other * gates)
    return value


@kernel
def _maximise(problem: Problem, params: Floats, sums: Sums, gate_step: float, out: Floats) -> bool:
    """Weighted least squares, and that share of a Newton step for the gate. False if a regime has too few rows."""
    regimes, variables = problem.used.shape
    factor, vector, free = sums.factor, sums.vector, len(sums.gate_gradient)
    for index in range(len(params)):
        out[index] = params[index]
    for row in range(free):
        vector[row] = sums.gate_gradient[row]
        for column in range(row + 1):
            factor[row, column] = sums.gate_curvature[row, column] + (1e-9 if row == column else 0.0)
    if cholesky(factor, free):
        solve_factored(factor, vector, free)
        for row in range(free):
            out[row] += gate_step * vector[row]
    for regime in range(regimes):
        used, gram, coefficients = problem.used[regime], sums.grams[regime], 0
        for row in range(variables):
            coefficients += used[row]
            for column in range(row + 1):
                factor[row, column] = gram[row, column] if used[row] and used[column] else 1.0 * (row == column)
        if not gram[0, 0] > max(5.0, 2.0 * (coefficients + 1)) or not cholesky(factor, variables):
            return False
        for response in range(problem.responses.shape[1]):
            crosses, updated = sums.crosses[regime, response], out[_regression(problem, regime, response)]
            for row in range(variables):
                vector[row] = crosses[row] * used[row]
            solve_factored(factor, vector, variables)
            squares = crosses[variables]
            for row in range(variables):
                updated[row] += vector[row]
                squares -= vector[row] * crosses[row]
            updated[variables] = max(0.5 * math.log(max(squares / gram[0, 0], 1e-300)), problem.least_log_sigma)
    return True


@kernel
def _extrapolate(problem: Problem, points: Floats, longest: float) -> float:
    """From three successive EM points, set points[3] further along their curve. Returns the step length."""
    speed = bend = 0.0
    for index in range(points.shape[1]):
        speed += (points[1, index] - points[0, index]) ** 2
        bend += (points[2, index] - 2.0 * points[1, index] + points[0, index]) ** 2
    length = min(max(math.sqrt(speed / bend), 1.0), longest) if bend > 0.0 else 1.0
    for index in range(points.shape[1]):
        first, second = (
            points[1, index] - points[0, index],
            points[2, index] - 2.0 * points[1, index] + points[0, index],
        )
        points[3, index] = points[0, index] + length * (2.0 * first + length * second)
    for regime in range(len(problem.used)):
        for response in range(problem.responses.shape[1]):
            coefficients = points[3][_regression(problem, regime, response)]
            coefficients[-1] = max(coefficients[-1], problem.least_log_sigma)
    return length


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]


class Runs(NamedTuple):
    """Run i is start i % starts of set i // starts. It can be taken up again where it stopped."""

    params: Floats
    status: Ints
    trace: Floats  # (run, iteration): the log-likelihood
    iterations: Ints
    longest: Floats  # The longest extrapolation to try.
    starts: int


@parallel
def run_em(first: int, last: int, problem: Problem, runs: Runs, chosen: Ints, rounds: int, tolerance: float) -> None:
    """Take each chosen run through up to `rounds` iterations. One is an EM step and an extrapolation from it."""
    sums, points = new_sums(problem), np.empty((5, runs.params.shape[1]))
    for item in range(first, last):
        run = chosen[item]
        responses, params = problem.responses[run // runs.starts], runs.params[run]
        value = _expect(problem, responses, params, sums)
        for _ in range(min(rounds, runs.trace.shape[1] - runs.iterations[run])):
            before, share = value, 1.0
            _copy(params, points[0])
            while runs.status[run] == RUNNING:
                if not _maximise(problem, params, sums, share, points[1]):
                    runs.status[run] = DEGENERATE
                    break
                value = _expect(problem, responses, points[1], sums)
                if value >= before:
                    _copy(points[1], params)
                    break
                # The gate's Newton step overshot. Without any, EM cannot fall, but for rounding at the very top.
                runs.status[run] = CONVERGED if share == 0.0 or value > before - tolerance else RUNNING
                value, share = _expect(problem, responses, params, sums), 0.25 * share if share > 0.05 else 0.0
            if runs.status[run] == RUNNING and _maximise(problem, params, sums, share, points[2]):
                length = _extrapolate(problem, points, runs.longest[run])
                _expect(problem, responses, points[3], sums)
                steady = _maximise(problem, points[3], sums, share, points[4])
                reached = _expect(problem, responses, points[4], sums) if steady else -np.inf
                if reached >= value:
                    _copy(points[4], params)
                    value, runs.longest[run] = (
                        reached,
                        runs.longest[run] * (4.0 if length == runs.longest[run] else 1.0),
                    )
                else:
                    value, runs.longest[run] = _expect(problem, responses, params, sums), max(1.0, 0.25 * length)
            runs.trace[run, runs.iterations[run]] = value
            runs.iterations[run] += 1
            if runs.status[run] == RUNNING and value - before < tolerance:
                runs.status[run] = CONVERGED
            if runs.status[run] != RUNNING:
                break


@parallel
def find_posteriors(first: int, last: int, problem: Problem, params: Floats, out: Floats) -> None:
    """out[set, regime, observation]"""
    regimes, rows = len(problem.used), np.empty((2 * len(problem.used) + 3, _CHUNK + 8))
    for item in range(first, last):
        for start in range(0, out.shape[2], _CHUNK):
            count = min(_CHUNK, out.shape[2] - start)
            _posteriors(problem, problem.responses[item], params[item], start, count, rows)
            for regime in range(regimes):
                _copy(rows[regimes + regime, :count], out[item, regime, start:])
