"""The tails of many linear portfolios, without working out every loss in full.

Few losses reach a tail. A product in single precision, which is twice as fast, rules out the others with a margin that
covers its rounding. The rest are summed in double precision, term by term as `pricing.price` does, to the same bits.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES, SINGLES_PACK
from fastress._kernels.numerics.machine import fma, load, lowest_bit, not_below, splat
from fastress._kernels.risk.tails import Tails, admit
from fastress._kernels.runtime import inline, kernel, parallel

BAND = 6  # Portfolios whose sums stay in registers together.
SMALLEST_NORM = 1e-140  # Below it, squares underflow.


class Books(NamedTuple):
    shorts: Floats  # (portfolio, factor)
    norms: Floats
    directions: Any  # (band, factor, BAND): shorts over their norms, in single precision


def books_of(shorts: Floats) -> Books:
    with np.errstate(over="ignore"):
        norms = np.maximum(np.sqrt(np.square(shorts).sum(axis=1)), SMALLEST_NORM)
    padded = np.pad(shorts / norms[:, None], ((0, -len(shorts) % BAND), (0, 0)))
    return Books(
        shorts, norms, np.array(padded.reshape(-1, BAND, shorts.shape[1]).swapaxes(1, 2), np.float32, order="C")
    )


class Sheets(NamedTuple):
    """The revalued moves of each tile and step."""

    exact: Floats  # (path, step, factor)
    norms: Floats  # (tile, step): the largest of any lane
    rounded: Any  # (tile, step, pack and factor, SINGLES_PACK): over that norm, in single precision


@parallel
def round_off(first: int, last: int, values: Floats, sheets: Sheets) -> None:
    """Fill in the norms and the rounded values of the sheets, from values[tile, step, factor, lane]."""
    squares, factors = np.empty(LANES), values.shape[2]
    for tile in range(first, last):
        for step in range(values.shape[1]):
            rows, rounded, largest = values[tile, step], sheets.rounded[tile, step], SMALLEST_NORM**2
            squares[:] = 0.0
            for factor in range(factors):
                for lane in range(LANES):
                    squares[lane] += rows[factor, lane] * rows[factor, lane]
            for lane in range(LANES):
                largest = squares[lane] if squares[lane] > largest else largest
            sheets.norms[tile, step], scale = math.sqrt(largest), 1.0 / math.sqrt(largest)
            for pack in range(LANES // SINGLES_PACK):
                for factor in range(factors):
                    source, target = rows[factor, pack * SINGLES_PACK :], rounded[pack * factors + factor]
                    for lane in range(len(target)):
                        target[lane] = source[lane] * scale


@inline
def _note(hits: Any, origin: int, book: int, counts: Ints, lanes: Ints) -> None:
    while hits:
        lanes[book, counts[book]] = origin + lowest_bit(hits)
        counts[book] += 1
        hits &= hits - np.uint64(1)


@kernel
def _screen(directions: Any, rounded: Any, bars: Any, origin: int, counts: Ints, lanes: Ints) -> None:
    """Add to lanes[book] those of a tile whose rounded loss is not below bars[book]."""
    factors = len(directions)
    for word in range(0, LANES // SINGLES_PACK, 4):
        one = two = three = four = five = six = np.uint64(0)
        for pack in range(4):
            a = b = c = d = e = f = splat(np.float32(0.0))
            for factor in range(factors):
                values, weights = load(rounded, (word + pack) * factors + factor, 0), directions[factor]
                a, b = fma(splat(weights[0]), values, a), fma(splat(weights[1]), values, b)
                c, d = fma(splat(weights[2]), values, c), fma(splat(weights[3]), values, d)
                e, f = fma(splat(weights[4]), values, e), fma(splat(weights[5]), values, f)
            shift = np.uint64(pack * SINGLES_PACK)
            one, two = one | not_below(a, splat(bars[0])) << shift, two | not_below(b, splat(bars[1])) << shift
            three, four = three | not_below(c, splat(bars[2])) << shift, four | not_below(d, splat(bars[3])) << shift
            five, six = five | not_below(e, splat(bars[4])) << shift, six | not_below(f, splat(bars[5])) << shift
        for book, hits in enumerate((one, two, three, four, five, six)):
            _note(hits, origin + word * SINGLES_PACK, book, counts, lanes)


@inline
def rounding_margin(factors: int) -> float:
    """Both vectors have norms of at most one, so each rounding, of an operand or of a sum, errs by under 2^-24."""
    return (factors + 8) * 2.0**-23


@kernel
def exact_losses(short: Floats, exact: Floats, step: int, paths: Ints, count: int, out: Floats) -> None:
    """out[i] = short . exact[paths[i], step], eight at once so that sums overlap. `out` has room for seven more."""
    last = count - 1
    for at in range(0, count, 8):
        one, two = exact[paths[at], step], exact[paths[min(at + 1, last)], step]
        three, four = exact[paths[min(at + 2, last)], step], exact[paths[min(at + 3, last)], step]
        five, six = exact[paths[min(at + 4, last)], step], exact[paths[min(at + 5, last)], step]
        seven, eight = exact[paths[min(at + 6, last)], step], exact[paths[min(at + 7, last)], step]
        a = b = c = d = e = f = g = h = 0.0
        for factor in range(len(short)):
            weight = short[factor]
            a, b = fma(weight, one[factor], a), fma(weight, two[factor], b)
            c, d = fma(weight, three[factor], c), fma(weight, four[factor], d)
            e, f = fma(weight, five[factor], e), fma(weight, six[factor], f)
            g, h = fma(weight, seven[factor], g), fma(weight, eight[factor], h)
        for offset, loss in enumerate((a, b, c, d, e, f, g, h)):
            out[at + offset] = loss


@parallel
def offer(
    first: int, last: int, tails: Tails, books: Books, sheets: Sheets, start: int, stop: int, keep: int, masses: Ints
) -> None:
    """As `tails.offer`, for the paths from `start` up to `stop`. An item is one band at one step."""
    tiles, (count, factors) = len(sheets.norms), books.shorts.shape
    margin = rounding_margin(factors)
    lanes, counts = np.empty((BAND, tiles * LANES), np.int64), np.empty(BAND, np.int64)
    bars, losses = np.empty(BAND, np.float32), np.empty(tiles * LANES + 7)
    for item in range(first, last):
        step, band = divmod(item, len(books.directions))
        members, counts[:], bars[:] = min(BAND, count - band * BAND), 0, np.inf
        for tile in range(tiles):
            for member in range(members):
                book = band * BAND + member
                bars[member] = tails.floor[step * count + book] / books.norms[book] / sheets.norms[tile, step] - margin
            _screen(books.directions[band], sheets.rounded[tile, step], bars, tile * LANES, counts, lanes)
        for member in range(members):
            book, chosen, found = band * BAND + member, lanes[member], counts[member]
            while found and start + chosen[found - 1] >= stop:
                found -= 1
            exact_losses(books.shorts[book], sheets.exact, step, chosen, found, losses)
            for index in range(found):
                chosen[index] += start
            admit(tails, step * count + book, losses[:found], chosen[:found], keep, masses)
