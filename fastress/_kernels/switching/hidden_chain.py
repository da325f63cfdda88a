"""A hidden Markov chain: its stationary law, the forward-backward pass, and the M step of its transitions."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.lanes import PACK
from fastress._kernels.numerics.linalg import dot, total
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.vecmath import exp, log
from fastress._kernels.runtime import inline, interleaved, kernel

# No transition is less likely, so a row shrinks the recursions by at most this, and eight rows cannot underflow them.
LEAST_TRANSITION = 1e-12
_RESCALE_EVERY = 8
_LEAST_LOG_RATIO = -200.0  # Of a density to the row's largest. Lower ones would only make slow subnormal numbers.


class Trellis(NamedTuple):
    """Arrays are (regime, row). The three recursions are known only up to a factor for each row."""

    densities: Floats
    predicted: Floats  # P(regime | the rows before)
    forward: Floats  # P(regime | the rows up to this one)
    backward: Floats  # P(this row and those after | regime)
    smoothed: Floats  # P(regime | all rows)
    spare: Floats  # (row,)


class Flows(NamedTuple):
    """Vectors over regimes, and matrices over (from, to)."""

    counts: Floats  # The expected number of each transition.
    stationary: Floats
    potential: Floats
    reduced: Floats


@kernel
def new_trellis(regimes: int, rows: int) -> Trellis:
    shape = (regimes, rows + 3 * PACK)  # Without the spare packs, regimes could fall in the same sets of the cache.
    return Trellis(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(rows))


@kernel
def new_flows(regimes: int) -> Flows:
    return Flows(np.empty((regimes, regimes)), np.empty(regimes), np.empty(regimes), np.empty((regimes, regimes)))


@kernel
def find_stationary(transitions: Floats, flows: Flows) -> None:
    """stationary = stationary @ transitions, by the elimination of Grassmann, Taksar and Heyman, which never subtracts.

    `reduced` keeps the elimination, with each regime's chance of leaving for a lower one on its diagonal.
    """
    reduced, stationary, regimes = flows.reduced, flows.stationary, len(transitions)
    for source in range(regimes):
        for target in range(regimes):
            reduced[source, target] = transitions[source, target]
    for last in range(regimes - 1, 0, -1):
        reduced[last, last] = total(reduced[last, :last])
        for source in range(last):
            reduced[source, last] /= reduced[last, last]
            for target in range(last):
                reduced[source, target] += reduced[source, last] * reduced[last, target]
    for target in range(regimes):
        stationary[target] = target == 0
        for source in range(target):
            stationary[target] += stationary[source] * reduced[source, target]
    whole = total(stationary)
    for regime in range(regimes):
        stationary[regime] /= whole


@kernel
@interleaved
def _exponentiate(densities: Floats, largest: Floats) -> float:
    """From log densities to densities over each row's largest. Returns the sum of the logs of those."""
    largest[:] = -np.inf
    for regime in range(len(densities)):
        logs = densities[regime]
        for row in range(len(largest)):
            largest[row] = logs[row] if logs[row] > largest[row] else largest[row]
    for regime in range(len(densities)):
        logs = densities[regime]
        for row in range(len(largest)):
            gap = logs[row] - largest[row]
            logs[row] = exp(gap if gap > _LEAST_LOG_RATIO else _LEAST_LOG_RATIO)
    return total(largest)


@inline
def _rescale(regimes: int, values: Floats, row: int) -> float:
    """Make values[:, row] sum to one. Returns what they summed to."""
    whole = 0.0
    for regime in range(regimes):
        whole += values[regime, row]
    for regime in range(regimes):
        values[regime, row] /= whole
    return whole


@inline
def _recurse_over(regimes: int, transitions: Floats, start: Floats, rows: int, trellis: Trellis) -> float:
    """Returns the log-likelihood of the densities. The two recursions share a loop, so that neither waits.

    predicted[j, t] = sum_i forward[i, t - 1] P[i, j],    forward[j, t] = densities[j, t] predicted[j, t]
    backward[i, t] = densities[i, t] sum_j P[i, j] backward[j, t + 1]
    """
    densities, predicted, forward, backward = trellis.densities, trellis.predicted, trellis.forward, trellis.backward
    value = 0.0
    for regime in range(regimes):
        predicted[regime, 0], forward[regime, 0] = start[regime], start[regime] * densities[regime, 0]
        backward[regime, rows - 1] = densities[regime, rows - 1]
    for done in range(rows - 1):
        before, row = np.uint64(done), np.uint64(done + 1)
        after, mirrored = np.uint64(rows - 1 - done), np.uint64(rows - 2 - done)
        for regime in range(regimes):
            inflow = onward = 0.0
            for other in range(regimes):
                inflow = fma(forward[other, before], transitions[other, regime], inflow)
                onward = fma(transitions[regime, other], backward[other, after], onward)
            predicted[regime, row], forward[regime, row] = inflow, inflow * densities[regime, row]
            backward[regime, mirrored] = onward * densities[regime, mirrored]
        if done % _RESCALE_EVERY == 0:
            value += log(_rescale(regimes, forward, done + 1))
            _rescale(regimes, backward, rows - 2 - done)
    return value + math.log(_rescale(regimes, forward, rows - 1))


@kernel
def _recurse(transitions: Floats, start: Floats, rows: int, trellis: Trellis) -> float:
    """The usual numbers of regimes are constants here, so that the loops over them unroll."""
    if len(transitions) == 2:
        return _recurse_over(2, transitions, start, rows, trellis)
    if len(transitions) == 3:
        return _recurse_over(3, transitions, start, rows, trellis)
    return _recurse_over(len(transitions), transitions, start, rows, trellis)


@kernel
def _smooth(transitions: Floats, rows: int, trellis: Trellis, counts: Floats) -> None:
    """With `backward` scaled so that the first sums to one over regimes:

    smoothed[j, t] = predicted[j, t] backward[j, t],    counts[i, j] = sum_t forward[i, t - 1] P[i, j] backward[j, t]
    """
    scales = trellis.spare[:rows]
    scales[:] = 0.0
    for regime in range(len(transitions)):
        predicted, backward = trellis.predicted[regime], trellis.backward[regime]
        for row in range(rows):
            scales[row] = fma(predicted[row], backward[row], scales[row])
    for row in range(rows):
        scales[row] = 1.0 / scales[row]
    for regime in range(len(transitions)):
        predicted, backward, smoothed = trellis.predicted[regime], trellis.backward[regime], trellis.smoothed[regime]
        for row in range(rows):
            backward[row] *= scales[row]
            smoothed[row] = predicted[row] * backward[row]
        for source in range(len(transitions)):
            counts[source, regime] = transitions[source, regime] * dot(backward[1:rows], trellis.forward[source])


@kernel
def forward_backward(transitions: Floats, rows: int, trellis: Trellis, flows: Flows) -> float:
    """Fill the trellis and the counts, from log densities in `densities`. Returns the log-likelihood.

    The chain starts from its stationary law.
    """
    find_stationary(transitions, flows)
    value = _exponentiate(trellis.densities, trellis.spare[:rows])
    value += _recurse(transitions, flows.stationary, rows, trellis)
    _smooth(transitions, rows, trellis, flows.counts)
    return value


@inline
def _share(part: float, whole: float) -> float:
    return max(part / whole, LEAST_TRANSITION)


@kernel
def normalise_rows(transitions: Floats) -> None:
    for source in range(len(transitions)):
        whole = total(transitions[source])
        for target in range(len(transitions)):
            transitions[source, target] = _share(transitions[source, target], whole)


@kernel
def _objective(transitions: Floats, smoothed: Floats, flows: Flows) -> float:
    """sum counts[i, j] log P[i, j] + sum smoothed[i, 0] log stationary[i]"""
    find_stationary(transitions, flows)
    value = 0.0
    for source in range(len(transitions)):
        value += smoothed[source, 0] * math.log(flows.stationary[source])
        for target in range(len(transitions)):
            value += flows.counts[source, target] * math.log(transitions[source, target])
    return value


@kernel
def _find_potential(smoothed: Floats, flows: Flows) -> None:
    """Solve (I - P) u = smoothed[:, 0] / stationary - 1, after `find_stationary`.

    The first row's term of the objective then has the slope stationary[i] u[j] in P[i, j].
    """
    potential, reduced, regimes = flows.potential, flows.reduced, len(flows.potential)
    for regime in range(regimes):
        potential[regime] = smoothed[regime, 0] / flows.stationary[regime] - 1.0
    for last in range(regimes - 1, 0, -1):
        for source in range(last):
            potential[source] += reduced[source, last] * potential[last]
    potential[0] = 0.0
    for regime in range(1, regimes):
        potential[regime] = (potential[regime] + dot(reduced[regime, :regime], potential)) / reduced[regime, regime]


@kernel
def refit_transitions(transitions: Floats, smoothed: Floats, flows: Flows, out: Floats) -> None:
    """out[i, j] is proportional to counts[i, j] + P[i, j] stationary[i] (u[j] - P[i] . u), or a shorter step there.

    The second term is what the stationary start adds to the usual step. Where it is negative it divides instead,
    which has the same fixed point.
    """
    before, regimes = _objective(transitions, smoothed, flows), len(transitions)
    _find_potential(smoothed, flows)
    for source in range(regimes):
        visits, centre = total(flows.counts[source]), dot(transitions[source], flows.potential)
        for target in range(regimes):
            slope = flows.stationary[source] * (flows.potential[target] - centre)
            gained = flows.counts[source, target] + transitions[source, target] * max(slope, 0.0)
            out[source, target] = gained / (visits + max(-slope, 0.0))
    normalise_rows(out)
    for _ in range(20):
        if _objective(out, smoothed, flows) >= before - 1e-9:
            return
        for source in range(regimes):
            for target in range(regimes):
                out[source, target] = 0.5 * (out[source, target] + transitions[source, target])
