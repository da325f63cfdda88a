"""The dual of entropy pooling: moments of the views' gaps under the prior tilted by exp(multipliers . gaps)."""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import PACK, padded
from fastress._kernels.numerics.linalg import total
from fastress._kernels.numerics.machine import floats_at, fma, load, prefetch, store
from fastress._kernels.numerics.memory import new_aligned
from fastress._kernels.numerics.vecmath import exp
from fastress._kernels.runtime import interleaved, kernel, parallel, summing_kernel

SPANS = 16  # Fixed shares of the scenarios, so that sums do not depend on the threads.
_CHUNK = 256
_HEADROOM = 40.0  # How far an exponent may pass its span's shift before the shift is raised.


class Views(NamedTuple):
    """A view's gap in a scenario is its value there less its target."""

    addresses: Ints  # [view]: of its values, one for each scenario. They are read in place, which saves a copy.
    targets: Floats  # [view]


class Moments(NamedTuple):
    weights: Floats  # [scenario]: prior * exp(multipliers . gaps - the span's shift)
    shifts: Floats  # [span]
    masses: Floats  # [span]: the sum of its weights
    firsts: Floats  # [span, view]: the sum of weight * gap
    seconds: Floats  # [span, view, view]: the sum of weight * gap * gap


class _Scratch(NamedTuple):
    exponents: Floats  # [scenario in the chunk]
    roots: Floats  # [scenario in the chunk]: the square root of its weight
    scaled: Floats  # [view, scenario in the chunk]: root * gap, with a row of zeros to make the views even
    products: Floats  # [view, view * PACK + lane]: `seconds`, before the lanes are summed


@kernel
def _span(span: int, scenarios: int) -> tuple[int, int]:
    """Its first scenario and the one after its last. Whole chunks, so that only the very last has a scalar tail."""
    chunks = padded(scenarios, _CHUNK) // _CHUNK
    return span * chunks // SPANS * _CHUNK, min((span + 1) * chunks // SPANS * _CHUNK, scenarios)


@kernel
def _add_two_views(views: Views, view: int, multipliers: Floats, start: int, exponents: Floats) -> None:
    """exponents += multiplier * gap, for this view and the next, if there is one."""
    other = min(view + 1, len(multipliers) - 1)
    first, second = multipliers[view], multipliers[other] if other > view else 0.0
    if first == 0.0 and second == 0.0:
        return
    one = floats_at(views.addresses[view] + 8 * start, len(exponents))
    two = floats_at(views.addresses[other] + 8 * start, len(exponents))
    first_target, second_target = views.targets[view], views.targets[other]
    for index in range(len(exponents)):
        exponents[index] = fma(
            second, two[index] - second_target, fma(first, one[index] - first_target, exponents[index])
        )


@kernel
def _any_above(values: Floats, bar: float) -> bool:
    above = 0
    for index in range(len(values)):
        above += values[index] > bar
    return above > 0


@kernel
def _read_prior(log_prior: Floats, start: int, exponents: Floats) -> None:
    if len(log_prior) == 1:
        level = log_prior[0]
        for index in range(len(exponents)):
            exponents[index] = level
    else:
        own = log_prior[start:]
        for index in range(len(exponents)):
            exponents[index] = own[index]


@kernel
def _scale(values: Floats, factor: float) -> None:
    for index in range(len(values)):
        values[index] *= factor


@kernel
def _raise_shift(found: Moments, span: int, earlier: Floats, exponents: Floats, products: Floats) -> None:
    """Make the span's shift the highest of `exponents`, and rescale all that was summed under the former one."""
    shift = found.shifts[span]
    for index in range(len(exponents)):
        shift = max(shift, exponents[index])
    factor, found.shifts[span] = exp(found.shifts[span] - shift), shift
    found.masses[span] *= factor
    _scale(earlier, factor)
    _scale(found.firsts[span], factor)
    for row in range(len(products)):
        _scale(products[row], factor)


@kernel
@interleaved
def _weigh(exponents: Floats, shift: float, roots: Floats, weights: Floats) -> None:
    for index in range(len(weights)):
        root = roots[index] = exp(0.5 * (exponents[index] - shift))
        weights[index] = root * root


@summing_kernel
def _weighted_gap(values: Floats, target: float, weights: Floats) -> float:
    moment = 0.0
    for index in range(len(values)):
        moment += (values[index] - target) * weights[index]
    return moment


@summing_kernel
def _read_gaps(values: Floats, target: float, roots: Floats, scaled: Floats) -> float:
    """scaled = root * gap. Returns the sum of weight * gap."""
    moment = 0.0
    for index in range(len(values)):
        gap = scaled[index] = (values[index] - target) * roots[index]
        moment += gap * roots[index]
    return moment


@kernel
def _add_gram(scaled: Floats, products: Floats, addresses: Ints, upcoming: int) -> None:
    """Add the products of rows i and j <= i of `scaled` to products[i, j * PACK], two rows against two.

    Meanwhile the views' values from `upcoming` on are fetched, since waiting for them would take as long again.
    """
    fetched = 0
    for i in range(0, len(scaled), 2):
        for j in range(0, i + 1, 2):
            left, right = j * PACK, (j + 1) * PACK
            a, b = load(products, i, left), load(products, i, right)
            c, d = load(products, i + 1, left), load(products, i + 1, right)
            ahead, fetched = addresses[min(fetched, len(addresses) - 1)] + 8 * upcoming, fetched + 1
            for lane in range(0, _CHUNK, PACK):
                prefetch(ahead + 8 * lane)
                upper, lower = load(scaled, i, lane), load(scaled, i + 1, lane)
                x, y = load(scaled, j, lane), load(scaled, j + 1, lane)
                a, b, c, d = fma(upper, x, a), fma(upper, y, b), fma(lower, x, c), fma(lower, y, d)
            store(products, i, left, a)
            store(products, i, right, b)
            store(products, i + 1, left, c)
            store(products, i + 1, right, d)


@kernel
def _add_moments(views: Views, start: int, weights: Floats, curvature: bool, work: _Scratch, firsts: Floats) -> None:
    count = len(weights)
    for view in range(len(firsts)):
        values, target = floats_at(views.addresses[view] + 8 * start, count), views.targets[view]
        if curvature:
            firsts[view] += _read_gaps(values, target, work.roots, work.scaled[view])
            work.scaled[view, count:] = 0.0
        else:
            firsts[view] += _weighted_gap(values, target, weights)
    if curvature:
        _add_gram(work.scaled, work.products, views.addresses, start + count)


@kernel
def _sum_lanes(products: Floats, seconds: Floats) -> None:
    for i in range(len(seconds)):
        for j in range(i + 1):
            seconds[i, j] = seconds[j, i] = total(products[i, j * PACK : (j + 1) * PACK])


@parallel
def tilt(
    first: int,
    last: int,
    views: Views,
    log_prior: Floats,
    multipliers: Floats,
    curvature: bool,
    thinning: int,
    found: Moments,
) -> None:
    """Fill `found` for weights = exp(log_prior[scenario] + multipliers[view] . gaps[view, scenario]).

    An item is a span. A `log_prior` of one value is that of every scenario. Without `curvature`, the second moments
    are left as they were. Only the first 1 / `thinning` of each span is summed.
    """
    scenarios, even = len(found.weights), padded(len(multipliers), 2)
    rows = new_aligned(2, _CHUNK)
    work = _Scratch(rows[0], rows[1], new_aligned(even, _CHUNK + PACK), new_aligned(even, even * PACK))
    for span in range(first, last):
        low, high = _span(span, scenarios)
        high = min(high, low + padded((high - low) // thinning, _CHUNK))
        found.shifts[span], found.masses[span], found.firsts[span], work.products[:] = -np.inf, 0.0, 0.0, 0.0
        for start in range(low, high, _CHUNK):
            weights = found.weights[start : min(start + _CHUNK, high)]
            exponents = work.exponents[: len(weights)]
            _read_prior(log_prior, start, exponents)
            for view in range(0, len(multipliers), 2):
                _add_two_views(views, view, multipliers, start, exponents)
            if _any_above(exponents, found.shifts[span] + _HEADROOM):
                _raise_shift(found, span, found.weights[low:start], exponents, work.products)
            _weigh(exponents, found.shifts[span], work.roots, weights)
            found.masses[span] += total(weights)
            _add_moments(views, start, weights, curvature, work, found.firsts[span])
        if curvature:
            _sum_lanes(work.products, found.seconds[span])


@parallel
def normalise(first: int, last: int, weights: Floats, shares: Floats) -> None:
    """weights[scenario] *= shares[its span]. An item is a span."""
    for span in range(first, last):
        low, high = _span(span, len(weights))
        _scale(weights[low:high], shares[span])
