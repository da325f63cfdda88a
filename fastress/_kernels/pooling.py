"""The dual of entropy pooling: moments of the rows of views under the prior tilted by exp(multipliers . rows)."""

from typing import NamedTuple

import numpy as np

from fastress._arrays import Floats
from fastress._kernels.linalg import dot, total
from fastress._kernels.machine import PACK, fma, load, store
from fastress._kernels.runtime import kernel, parallel
from fastress._kernels.vecmath import exp

SPANS = 32  # Fixed shares of the scenarios, so that sums do not depend on the threads.
_CHUNK = 256


class Moments(NamedTuple):
    weights: Floats  # prior * exp(multipliers . rows - the span's shift)
    shifts: Floats
    sums: Floats  # (span, i, j <= i): the weighted sums of row i times row j, with a last row of ones


@kernel
def _exponents(rows: Floats, log_prior: Floats, multipliers: Floats, start: int, out: Floats) -> None:
    prior = log_prior[start : start + len(out)]
    for index in range(len(out)):
        out[index] = prior[index]
    for view in range(len(rows)):
        multiplier, row = multipliers[view], rows[view, start : start + len(out)]
        for index in range(len(out) if multiplier != 0.0 else 0):
            out[index] = fma(multiplier, row[index], out[index])


@kernel
def _largest(values: Floats, bests: Floats) -> float:
    bests[:] = -np.inf
    for start in range(0, len(values), len(bests)):
        run = values[start : start + len(bests)]
        for index in range(len(run)):
            bests[index] = run[index] if run[index] > bests[index] else bests[index]
    largest = -np.inf
    for index in range(len(bests)):
        largest = max(largest, bests[index])
    return largest


@kernel
def _add_gram(scaled: Floats, size: int, packs: Floats) -> None:
    """Add the products of rows i and j <= i to the pack at packs[i, j * PACK], two rows against three at a time."""
    for i in range(0, size, 2):
        for j in range(0, i + 2, 3):
            one, two, three = j * PACK, (j + 1) * PACK, (j + 2) * PACK
            a, b, c = load(packs, i, one), load(packs, i, two), load(packs, i, three)
            d, e, f = load(packs, i + 1, one), load(packs, i + 1, two), load(packs, i + 1, three)
            for lane in range(0, _CHUNK, PACK):
                upper, lower = load(scaled, i, lane), load(scaled, i + 1, lane)
                x, y, z = load(scaled, j, lane), load(scaled, j + 1, lane), load(scaled, j + 2, lane)
                a, d, b, e = fma(upper, x, a), fma(lower, x, d), fma(upper, y, b), fma(lower, y, e)
                c, f = fma(upper, z, c), fma(lower, z, f)
            for offset, (above, below) in enumerate(((a, d), (b, e), (c, f))):
                store(packs, i, one + offset * PACK, above)
                store(packs, i + 1, one + offset * PACK, below)


@parallel
def tilt(
    first: int, last: int, rows: Floats, log_prior: Floats, multipliers: Floats, curvature: bool, found: Moments
) -> None:
    """An item is a span. Without `curvature`, only the last row of its sums is filled."""
    views, scenarios = rows.shape
    scaled, packs = np.zeros((views + 4, _CHUNK + PACK)), np.empty((views + 2, (views + 4) * PACK))
    bests, roots = np.empty(4 * PACK), scaled[views]
    for span in range(first, last):
        low, high, sums = span * scenarios // SPANS, (span + 1) * scenarios // SPANS, found.sums[span]
        _exponents(rows, log_prior, multipliers, low, found.weights[low:high])
        shift = found.shifts[span] = _largest(found.weights[low:high], bests)
        sums[:], packs[:] = 0.0, 0.0
        for start in range(low, high, _CHUNK):
            weights = found.weights[start : min(start + _CHUNK, high)]
            for index in range(len(weights)):
                root = roots[index] = exp(0.5 * (weights[index] - shift))
                weights[index] = root * root
            if curvature:
                for view in range(views):
                    row, target = rows[view, start:], scaled[view]
                    for index in range(len(weights)):
                        target[index] = roots[index] * row[index]
                scaled[:, len(weights) : _CHUNK] = 0.0
                _add_gram(scaled, views + 1, packs)
            else:
                for view in range(views):
                    sums[views, view] += dot(weights, rows[view, start:])
                sums[views, views] += total(weights)
        for i in range(views + 1 if curvature else 0):
            for entry in range((i + 1) * PACK):
                sums[i, entry // PACK] += packs[i, entry]
