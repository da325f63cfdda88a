"""The dual of entropy pooling: moments of the views' gaps under the prior tilted by exp(multipliers . gaps)."""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import PACK
from fastress._kernels.numerics.linalg import four_dots, multiply, total
from fastress._kernels.numerics.machine import floats_at, fma, load, prefetch, store
from fastress._kernels.numerics.vecmath import exp
from fastress._kernels.runtime import interleaved, kernel, parallel

SPANS = 32  # Fixed shares of the scenarios, so that sums do not depend on the threads.
_CHUNK = 256
_HEADROOM = 40.0  # How far an exponent may pass its span's shift before the shift is raised.


class Views(NamedTuple):
    """A view's gap in a scenario is sign * (value - target)."""

    addresses: Ints  # Of each view's values, one for each scenario. They are read in place, which saves a copy.
    targets: Floats
    signs: Floats


class Moments(NamedTuple):
    weights: Floats  # prior * exp(multipliers . gaps - the span's shift)
    shifts: Floats
    sums: Floats  # (span, i, j <= i): the weighted sums of gap i times gap j, with a last gap of one


@kernel
def _read_gaps(views: Views, start: int, count: int, gaps: Floats) -> None:
    for view in range(len(views.addresses)):
        values, row = floats_at(views.addresses[view] + 8 * start, count), gaps[view]
        target, sign = views.targets[view], views.signs[view]
        for index in range(count):
            row[index] = sign * (values[index] - target)
        row[count:_CHUNK] = 0.0


@kernel
def _add_prior(exponents: Floats, log_prior: Floats, bar: float) -> bool:
    """Returns whether any exponent is then above `bar`."""
    above = 0
    for index in range(len(log_prior)):
        exponents[index] += log_prior[index]
        above += exponents[index] > bar
    return above > 0


@kernel
def _scale(values: Floats, factor: float) -> None:
    for index in range(len(values)):
        values[index] *= factor


@kernel
@interleaved
def _weigh(exponents: Floats, shift: float, roots: Floats, weights: Floats) -> None:
    for index in range(len(weights)):
        root = roots[index] = exp(0.5 * (exponents[index] - shift))
        weights[index] = root * root


@kernel
def _add_gram(scaled: Floats, roots: Floats, size: int, packs: Floats, addresses: Ints, upcoming: int) -> None:
    """Scale the rows by `roots`, and add the products of i and j <= i to packs[i, j * PACK], two against three.

    Meanwhile the views' values from `upcoming` on are fetched, since waiting for them would take as long again.
    """
    fetched = 0
    for i in range(size):
        row = scaled[i]
        for index in range(len(roots)):
            row[index] *= roots[index]
    for i in range(0, size, 2):
        for j in range(0, i + 2, 3):
            one, two, three = j * PACK, (j + 1) * PACK, (j + 2) * PACK
            a, b, c = load(packs, i, one), load(packs, i, two), load(packs, i, three)
            d, e, f = load(packs, i + 1, one), load(packs, i + 1, two), load(packs, i + 1, three)
            ahead, fetched = addresses[min(fetched, size - 1)] + 8 * upcoming, fetched + 1
            for lane in range(0, _CHUNK, PACK):
                prefetch(ahead + 8 * lane)
                upper, lower = load(scaled, i, lane), load(scaled, i + 1, lane)
                x, y, z = load(scaled, j, lane), load(scaled, j + 1, lane), load(scaled, j + 2, lane)
                a, d, b, e = fma(upper, x, a), fma(lower, x, d), fma(upper, y, b), fma(lower, y, e)
                c, f = fma(upper, z, c), fma(lower, z, f)
            for offset, (above, below) in enumerate(((a, d), (b, e), (c, f))):
                store(packs, i, one + offset * PACK, above)
                store(packs, i + 1, one + offset * PACK, below)


@parallel
def tilt(
    first: int, last: int, views: Views, log_prior: Floats, multipliers: Floats, curvature: bool, found: Moments
) -> None:
    """An item is a span, and `multipliers` is one row. Without `curvature`, only the last row of sums is filled."""
    size, scenarios = len(views.addresses), len(log_prior)
    gaps, packs = np.zeros((size + 4, _CHUNK + PACK)), np.empty((size + 1, (size + 4) * PACK))
    exponents, roots, firsts = np.empty((1, _CHUNK)), np.zeros(_CHUNK), np.empty(size + 4)
    for span in range(first, last):
        low, high, shift = span * scenarios // SPANS, (span + 1) * scenarios // SPANS, -np.inf
        firsts[:], packs[:], mass = 0.0, 0.0, 0.0
        for start in range(low, high, _CHUNK):
            weights = found.weights[start : min(start + _CHUNK, high)]
            _read_gaps(views, start, len(weights), gaps)
            multiply(multipliers, gaps, exponents, _CHUNK, False)
            if _add_prior(exponents[0], log_prior[start : start + len(weights)], shift + _HEADROOM):
                former = shift
                for index in range(len(weights)):
                    shift = max(shift, exponents[0, index])
                factor = exp(former - shift)
                mass *= factor
                _scale(found.weights[low:start], factor)
                _scale(firsts, factor)
                for row in range(size):
                    _scale(packs[row], factor)
            _weigh(exponents[0], shift, roots, weights)
            mass += total(weights)
            for view in range(0, size, 4):
                for offset, moment in enumerate(four_dots(weights, gaps, view, size - 1, 0)):
                    firsts[view + offset] += moment
            if curvature:
                _add_gram(gaps, roots, size, packs, views.addresses, start + len(weights))
        sums, found.shifts[span] = found.sums[span], shift
        sums[:] = 0.0
        sums[size, size] = mass
        for i in range(size):
            sums[size, i] = firsts[i]
            for entry in range((i + 1) * PACK if curvature else 0):
                sums[i, entry // PACK] += packs[i, entry]
