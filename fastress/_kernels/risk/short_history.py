"""The tails of many linear portfolios over few paths, which are too few to learn a floor from as they stream past.

As in `screening`, a product in single precision ranks the losses. Bisection then finds a bar that the tail is sure to
pass, and only the losses near or above it are worked out in full, to the same bits as `pricing.price` gives.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import SINGLES_PACK
from fastress._kernels.numerics.linalg import dot
from fastress._kernels.numerics.machine import fma, load, lowest_bit, not_below, splat, store
from fastress._kernels.risk.screening import BAND, SMALLEST_NORM, exact_losses, rounding_margin
from fastress._kernels.risk.tails import Tails, admit
from fastress._kernels.runtime import kernel, parallel

WORD = 64  # Paths are padded to a multiple of this.
_HALVINGS = 24


class History(NamedTuple):
    """All paths' revalued moves."""

    exact: Floats  # (path, step, factor)
    norms: Floats  # (step): the largest of any path
    rounded: Any  # (step, pack and factor, SINGLES_PACK): over that norm, in single precision
    masses: Any  # (padded path): coarse ones in 32 bits, which are never too large
    keep: int  # In those coarse masses, and never too small.


@kernel
def _directions(shorts: Floats, norms: Floats, out: Any) -> None:
    """out[member, factor] = shorts[member] / norms[member], and zeros for the rest of the band."""
    out[len(shorts) :] = 0.0
    for member in range(len(shorts)):
        short, direction = shorts[member], out[member]
        norms[member] = max(math.sqrt(dot(short, short)), SMALLEST_NORM)
        scale = 1.0 / norms[member]
        for factor in range(len(short)):
            direction[factor] = short[factor] * scale


@kernel
def _multiply(directions: Any, rounded: Any, out: Any) -> None:
    """out[member, path] = directions[member] . rounded[path]."""
    factors = directions.shape[1]
    for pack in range(len(rounded) // factors):
        a = b = c = d = e = f = splat(np.float32(0.0))
        for factor in range(factors):
            values = load(rounded, pack * factors + factor, 0)
            a, b = fma(splat(directions[0, factor]), values, a), fma(splat(directions[1, factor]), values, b)
            c, d = fma(splat(directions[2, factor]), values, c), fma(splat(directions[3, factor]), values, d)
            e, f = fma(splat(directions[4, factor]), values, e), fma(splat(directions[5, factor]), values, f)
        for member, sums in enumerate((a, b, c, d, e, f)):
            store(out, member, pack * SINGLES_PACK, sums)


@kernel
def _mass_from(losses: Any, masses: Any, bar: Any) -> int:
    total = np.int32(0)
    for path in range(len(losses)):
        mass = masses[path]  # Read in any case, since masked loads are slow.
        total = np.int32(total + (mass if losses[path] >= bar else np.int32(0)))
    return int(total)


@kernel
def _bar(losses: Any, masses: Any, keep: int) -> float:
    """A level at or above which lies more mass than `keep`, but little more. All losses lie between -2 and 2."""
    low, high = np.float32(-2.0), np.float32(2.0)
    for _ in range(_HALVINGS):
        middle = np.float32(0.5) * (low + high)
        mass = _mass_from(losses, masses, middle)
        low, high = middle if mass > keep else low, high if mass > keep else middle
        if keep < mass <= keep + keep // 16 + 2:
            break
    return float(low)


@kernel
def _reaching(losses: Any, member: int, bar: float, paths: int, out: Ints) -> int:
    """Note the paths whose losses[member, path] reach the bar, and return how many do."""
    count, bars = 0, splat(np.float32(bar))
    for word in range(0, losses.shape[1], WORD):
        hits = np.uint64(0)
        for pack in range(0, WORD, SINGLES_PACK):
            hits |= not_below(load(losses, member, word + pack), bars) << np.uint64(pack)
        while hits:
            out[count] = word + lowest_bit(hits)
            count += out[count] < paths
            hits &= hits - np.uint64(1)
    return count


@parallel
def offer_all(first: int, last: int, tails: Tails, shorts: Floats, history: History, keep: int, masses: Ints) -> None:
    """Fill the empty tails of the books with exposures -shorts[book, factor]. An item is one band at one step."""
    (books, factors), padded = shorts.shape, len(history.masses)
    directions, rough = np.empty((BAND, factors), np.float32), np.empty((BAND, padded), np.float32)
    norms, chosen, losses = np.empty(BAND), np.empty(padded + 1, np.int64), np.empty(padded + WORD)
    bands, margin = (books + BAND - 1) // BAND, rounding_margin(factors)
    for item in range(first, last):
        step, band = divmod(item, bands)
        members = shorts[band * BAND : (band + 1) * BAND]
        _directions(members, norms, directions)
        _multiply(directions, history.rounded[step], rough)
        for member in range(len(members)):
            series, bar = step * books + band * BAND + member, _bar(rough[member], history.masses, history.keep)
            floor = (bar - margin) * norms[member] * history.norms[step]
            is_sure = math.isfinite(floor) and bar > -2.0
            found = _reaching(rough, member, bar - 2.0 * margin if is_sure else -np.inf, len(history.exact), chosen)
            exact_losses(members[member], history.exact, step, chosen, found, losses)
            tails.floor[series] = floor if is_sure else -np.inf
            admit(tails, series, losses[:found], chosen[:found], keep, masses)
