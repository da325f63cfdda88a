"""One pass of EM over the rows, for a logistic mixture of linear regressions on standardised data.

    prior[k] is proportional to exp(gate[k] . s)
    posterior[k] is proportional to prior[k] prod_r N(y[r]; line[k, r] . x, sigma[k, r]^2)

The pass does the E step and gathers all that the M step needs. The parameters are one vector, so that they can be
extrapolated; `gate_at`, `line_at` and `log_sigma_at` say where each lies.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.linalg import dot, four_dots, total
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.vecmath import exp, log
from fastress._kernels.runtime import inline, interleaved, kernel, parallel, summing_kernel

_CHUNK = 512  # Rows at a time. A product of this many numbers between 1/2 and 2 cannot overflow.
_WIDTH = _CHUNK + 8  # So that the rows of a chunk fall in different sets of the cache.
_LOG_ROOT_TWO_PI = 0.5 * math.log(2.0 * math.pi)


class Problem(NamedTuple):
    """A set of `responses` shares its regimes."""

    gate: Floats  # (variable, observation): s, whose first variable is all ones
    design: Floats  # (variable, observation): x, likewise
    responses: Floats  # (set, response, observation): y
    used: Ints  # (regime, variable of the design): one if the regime's regression has it
    least_log_sigma: float


class Chunk(NamedTuple):
    """The last axis is over the rows of a chunk."""

    priors: Floats  # (regime, row)
    posteriors: Floats  # (regime, row)
    residuals: Floats  # (regime, response, row)
    weights: Floats
    products: Floats
    largest: Floats


class Sums(NamedTuple):
    """Of the gate's coefficients for all regimes but the last; and of the regressions, weighted by the posteriors."""

    gate_gradient: Floats
    gate_curvature: Floats
    grams: Floats  # (regime, variable, variable): of x x', in the lower triangle
    crosses: Floats  # (regime, response, variable): of x times the residual
    squares: Floats  # (regime, response): of the squared residual


@kernel
def new_chunk(problem: Problem) -> Chunk:
    regimes, responses = len(problem.used), problem.responses.shape[1]
    priors, posteriors = np.empty((regimes, _WIDTH)), np.empty((regimes, _WIDTH))
    residuals = np.empty((regimes, responses, _WIDTH))
    return Chunk(priors, posteriors, residuals, np.empty(_WIDTH), np.empty(_WIDTH), np.empty(_WIDTH))


@kernel
def new_sums(problem: Problem) -> Sums:
    (regimes, variables), responses = problem.used.shape, problem.responses.shape[1]
    free = (regimes - 1) * len(problem.gate)
    grams, crosses = np.empty((regimes, variables, variables)), np.empty((regimes, responses, variables))
    return Sums(np.empty(free), np.empty((free, free)), grams, crosses, np.empty((regimes, responses)))


@inline
def gate_at(problem: Problem, regime: int) -> int:
    """Where the regime's gate coefficients start. The last regime's are zero."""
    return regime * len(problem.gate)


@inline
def line_at(problem: Problem, regime: int, response: int) -> int:
    """Where the regression's coefficients start."""
    regression = regime * problem.responses.shape[1] + response
    return gate_at(problem, len(problem.used)) + regression * (len(problem.design) + 1)


@inline
def log_sigma_at(problem: Problem, regime: int, response: int) -> int:
    return line_at(problem, regime, response) + len(problem.design)


@kernel
def _add_terms(coefficients: Floats, sign: float, variables: Floats, start: int, base: Floats, out: Floats) -> None:
    """out = base + sign * coefficients . variables[:, start:]"""
    intercept, slope = sign * coefficients[0], sign * coefficients[1] if len(variables) > 1 else 0.0
    row = variables[min(1, len(variables) - 1), start:]
    for index in range(len(out)):
        out[index] = fma(slope, row[index], base[index] + intercept)
    for variable in range(2, len(variables)):
        slope, row = sign * coefficients[variable], variables[variable, start:]
        for index in range(len(out)):
            out[index] = fma(slope, row[index], out[index])


@kernel
def _log_joints(problem: Problem, responses: Floats, params: Floats, start: int, count: int, chunk: Chunk) -> None:
    """priors = the gate's logits, and posteriors = those plus the log densities. Also sets the residuals."""
    zeros = chunk.priors[-1, :count]
    zeros[:] = 0.0
    for regime in range(len(problem.used)):
        logits, joint = chunk.priors[regime, :count], chunk.posteriors[regime, :count]
        if regime < len(problem.used) - 1:
            _add_terms(params[gate_at(problem, regime) :], 1.0, problem.gate, start, zeros, logits)
        for response in range(len(responses)):
            line, residuals = params[line_at(problem, regime, response) :], chunk.residuals[regime, response, :count]
            _add_terms(line, -1.0, problem.design, start, responses[response, start:], residuals)
            log_sigma = params[log_sigma_at(problem, regime, response)]
            weight, constant = -0.5 * exp(-2.0 * log_sigma), -log_sigma - _LOG_ROOT_TWO_PI
            if response == 0:
                for index in range(count):
                    joint[index] = logits[index] + fma(weight * residuals[index], residuals[index], constant)
            else:
                for index in range(count):
                    joint[index] += fma(weight * residuals[index], residuals[index], constant)


@summing_kernel
def _product_of(values: Floats) -> float:
    result = 1.0
    for index in range(len(values)):
        result *= values[index]
    return result


@kernel
@interleaved
def _normalise_two(first: Floats, second: Floats, largest: Floats, shares: Floats) -> float:
    """`_normalise` for two regimes, where one of the two exponentials is one."""
    for index in range(len(first)):
        gap = first[index] - second[index]
        largest[index] = first[index] if gap > 0.0 else second[index]
        odds = exp(-abs(gap))
        likelier = shares[index] = 1.0 / (1.0 + odds)
        first[index] = likelier * (1.0 if gap > 0.0 else odds)
        second[index] = likelier * (odds if gap > 0.0 else 1.0)
    return total(largest) - math.log(_product_of(shares))


@kernel
def _normalise(logits: Floats, largest: Floats, shares: Floats) -> float:
    """Turn logits[regime, row] into probabilities, for len(largest) rows. Returns sum_row log sum_regime exp(logit)."""
    count = len(largest)
    if len(logits) == 2:
        return _normalise_two(logits[0, :count], logits[1, :count], largest, shares)
    largest[:], shares[:] = -np.inf, 0.0
    for regime in range(len(logits)):
        for index in range(count):
            logit, before = logits[regime, index], largest[index]
            largest[index] = logit if logit > before else before
    for regime in range(len(logits)):
        for index in range(count):
            weight = logits[regime, index] = exp(logits[regime, index] - largest[index])
            shares[index] += weight
    for index in range(count):
        largest[index] += log(shares[index])
        shares[index] = 1.0 / shares[index]
    for regime in range(len(logits)):
        for index in range(count):
            logits[regime, index] *= shares[index]
    return total(largest)


@kernel
def _posteriors(problem: Problem, responses: Floats, params: Floats, start: int, count: int, chunk: Chunk) -> float:
    """The E step for `count` rows from `start`: fills the chunk, and returns their log-likelihood."""
    _log_joints(problem, responses, params, start, count, chunk)
    largest, shares = chunk.largest[:count], chunk.weights[:count]
    return _normalise(chunk.posteriors, largest, shares) - _normalise(chunk.priors, largest, shares)


@kernel
def _multiply(left: Floats, right: Floats, out: Floats) -> None:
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
    weights: Floats, variables: Floats, start: int, products: Floats, out: Floats, row: int, column: int
) -> None:
    """Add the weighted Gram matrix of the variables to the block of `out` at (row, column)."""
    for variable in range(len(variables)):
        _multiply(weights, variables[variable, start:], products)
        count = variable + 1 if row == column else len(variables)
        _add_dots(products, variables, start, count, out[row + variable, column:])


@summing_kernel
def _line_sums(weights: Floats, x: Floats, e: Floats) -> tuple[float, float, float, float, float, float]:
    """The weighted sums of 1, x, x^2, e, x e and e^2: all that a regression on one factor needs, in one loop."""
    of_one = of_x = of_xx = of_e = of_xe = of_ee = 0.0
    for index in range(len(weights)):
        weighted_x, weighted_e = weights[index] * x[index], weights[index] * e[index]
        of_one += weights[index]
        of_x += weighted_x
        of_xx += weighted_x * x[index]
        of_e += weighted_e
        of_xe += weighted_e * x[index]
        of_ee += weighted_e * e[index]
    return of_one, of_x, of_xx, of_e, of_xe, of_ee


@kernel
def _add_line_sums(regime: int, x: Floats, chunk: Chunk, sums: Sums) -> None:
    """`_add_regression_sums` for one factor, x[row]."""
    gram, posterior = sums.grams[regime], chunk.posteriors[regime, : len(x)]
    for response in range(chunk.residuals.shape[1]):
        of_one, of_x, of_xx, of_e, of_xe, of_ee = _line_sums(posterior, x, chunk.residuals[regime, response])
        if response == 0:
            gram[0, 0], gram[1, 0], gram[1, 1] = gram[0, 0] + of_one, gram[1, 0] + of_x, gram[1, 1] + of_xx
        sums.crosses[regime, response, 0] += of_e
        sums.crosses[regime, response, 1] += of_xe
        sums.squares[regime, response] += of_ee


@kernel
def _add_regression_sums(regime: int, design: Floats, start: int, count: int, chunk: Chunk, sums: Sums) -> None:
    posterior, products = chunk.posteriors[regime, :count], chunk.products[:count]
    _add_gram(posterior, design, start, products, sums.grams[regime], 0, 0)
    for response in range(chunk.residuals.shape[1]):
        residuals = chunk.residuals[regime, response]
        _multiply(posterior, residuals, products)
        _add_dots(products, design, start, len(design), sums.crosses[regime, response])
        sums.squares[regime, response] += dot(products, residuals)


@summing_kernel
def _add_logit_sums(s: Floats, prior: Floats, posterior: Floats, gradient: Floats, curvature: Floats) -> None:
    """`_add_gate_sums` for two regimes and one factor, s[row]."""
    of_gap = of_gap_s = of_doubt = of_doubt_s = of_doubt_ss = 0.0
    for index in range(len(s)):
        gap, doubt = posterior[index] - prior[index], prior[index] * (1.0 - prior[index])
        of_gap += gap
        of_gap_s += gap * s[index]
        of_doubt += doubt
        of_doubt_s += doubt * s[index]
        of_doubt_ss += doubt * s[index] * s[index]
    gradient[0] += of_gap
    gradient[1] += of_gap_s
    curvature[0, 0] += of_doubt
    curvature[1, 0] += of_doubt_s
    curvature[1, 1] += of_doubt_ss


@kernel
def _add_gate_sums(gate: Floats, start: int, count: int, chunk: Chunk, sums: Sums) -> None:
    """gradient[k] += (posterior[k] - prior[k]) s, and curvature[k, j] += prior[k] ([k = j] - prior[j]) s s'."""
    weights, products, size = chunk.weights[:count], chunk.products[:count], len(gate)
    for regime in range(len(chunk.priors) - 1):
        prior, posterior = chunk.priors[regime], chunk.posteriors[regime]
        for index in range(count):
            weights[index] = posterior[index] - prior[index]
        _add_dots(weights, gate, start, size, sums.gate_gradient[regime * size :])
        for other in range(regime + 1):
            for index in range(count):
                weights[index] = prior[index] * ((other == regime) - chunk.priors[other, index])
            _add_gram(weights, gate, start, products, sums.gate_curvature, regime * size, other * size)


@kernel
def expect(problem: Problem, responses: Floats, params: Floats, chunk: Chunk, sums: Sums) -> float:
    """One pass over responses[response, observation]. Fills the sums and returns the log-likelihood."""
    gate, design, regimes, value = problem.gate, problem.design, len(problem.used), 0.0
    sums.gate_gradient[:], sums.gate_curvature[:] = 0.0, 0.0
    sums.grams[:], sums.crosses[:], sums.squares[:] = 0.0, 0.0, 0.0
    for start in range(0, responses.shape[1], _CHUNK):
        count = min(_CHUNK, responses.shape[1] - start)
        value += _posteriors(problem, responses, params, start, count, chunk)
        for regime in range(regimes):
            if len(design) == 2:
                _add_line_sums(regime, design[1, start : start + count], chunk, sums)
            else:
                _add_regression_sums(regime, design, start, count, chunk, sums)
        if regimes == 2 and len(gate) == 2:
            factor = gate[1, start : start + count]
            _add_logit_sums(factor, chunk.priors[0], chunk.posteriors[0], sums.gate_gradient, sums.gate_curvature)
        else:
            _add_gate_sums(gate, start, count, chunk, sums)
    return value


@parallel
def find_posteriors(first: int, last: int, problem: Problem, params: Floats, out: Floats) -> None:
    """out[set, regime, observation], under params[set]."""
    chunk = new_chunk(problem)
    for item in range(first, last):
        for start in range(0, out.shape[2], _CHUNK):
            count = min(_CHUNK, out.shape[2] - start)
            _posteriors(problem, problem.responses[item], params[item], start, count, chunk)
            for regime in range(out.shape[1]):
                for index in range(count):
                    out[item, regime, start + index] = chunk.posteriors[regime, index]
