"""The largest losses of each series, kept by selection as they stream past once.

Weights are whole numbers (*masses*), so that their sums are exact in any order. An empty array of masses means that
each path has mass one. A series keeps, in path order, every loss above its floor, and the mass tied with the floor.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES, PACK
from fastress._kernels.numerics.machine import load, lowest_bit, not_below, splat
from fastress._kernels.runtime import inline, kernel, parallel

_FEW = 64


class Tails(NamedTuple):
    losses: Floats  # (series, capacity)
    paths: Ints  # (series, capacity)
    kept: Ints
    floor: Floats  # NaN once a loss was not finite.
    tied: Ints


@inline
def mass_of(masses: Ints, path: int) -> int:
    return masses[path] if len(masses) else 1


@kernel
def _select(losses: Floats, masses: Ints, allowed: int, floor: float) -> float:
    """The smallest loss with at most `allowed` mass above it, or `floor` if all of them weigh no more.

    Each round weighs what lies above a pivot, then overwrites the arrays with the side that holds the answer.
    """
    count, scramble = len(losses), 1
    while count > 0:
        scramble = (scramble * 48271) % 2147483647  # Sorted input must not be the worst case.
        pivot, above, tied = losses[scramble % count], 0, 0
        for index in range(count):
            mass = masses[index]  # Read in any case, since masked loads are slow.
            above += mass if losses[index] > pivot else 0
            tied += mass if losses[index] == pivot else 0
        if above <= allowed < above + tied:
            return pivot
        side, allowed = (1.0, allowed) if above > allowed else (-1.0, allowed - above - tied)
        kept = np.uint64(0)
        for index in range(count):
            loss = losses[index]
            losses[kept], masses[kept] = loss, masses[index]
            kept += np.uint64(side * loss > side * pivot)
        count = int(np.int64(kept))
    return floor


@kernel
def _rank(losses: Floats, allowed: int, floor: float) -> float:
    """`_select` for a few losses of mass one. It narrows a bracket on the answer, and moves nothing."""
    if len(losses) <= allowed:
        return floor
    too_low, enough = -np.inf, np.inf
    for index in range(len(losses)):
        pivot, above = losses[index], 0
        if (too_low < pivot) & (pivot < enough):
            for other in range(len(losses)):
                above += losses[other] > pivot
            if above == allowed:
                return pivot
            too_low, enough = pivot if above > allowed else too_low, enough if above > allowed else pivot
    return enough


@kernel
def quantile(
    tails: Tails, series: int, allowed: int, floor: float, masses: Ints, losses: Floats, weights: Ints
) -> float:
    """`_select` among the kept losses above `floor`. `losses` and `weights` are scratch."""
    kept = np.uint64(0)
    for index in range(tails.kept[series]):
        loss = tails.losses[series, index]
        losses[kept], weights[kept] = loss, mass_of(masses, tails.paths[series, index])
        kept += np.uint64(loss > floor)
    if len(masses) == 0 and kept <= _FEW:
        return _rank(losses[:kept], allowed, floor)
    return _select(losses[:kept], weights[:kept], allowed, floor)


@kernel
def _raise_floor(tails: Tails, series: int, floor: float, masses: Ints) -> None:
    if not floor > tails.floor[series]:
        return
    losses, paths = tails.losses[series], tails.paths[series]
    count, tied = 0, 0
    for index in range(tails.kept[series]):
        loss, path = losses[index], paths[index]
        losses[count], paths[count] = loss, path
        count += loss > floor
        tied += mass_of(masses, path) if loss == floor else 0
    tails.kept[series], tails.floor[series], tails.tied[series] = count, floor, tied


@kernel
def _trim(tails: Tails, series: int, keep: int, masses: Ints) -> None:
    losses, weights = np.empty(tails.kept[series]), np.empty(tails.kept[series], np.int64)
    _raise_floor(tails, series, quantile(tails, series, keep, tails.floor[series], masses, losses, weights), masses)


@kernel
def admit(tails: Tails, series: int, losses: Floats, paths: Ints, keep: int, masses: Ints) -> None:
    """Keep each of losses[i], of path paths[i], that is above the floor, which rises whenever the series is full."""
    kept_losses, kept_paths = tails.losses[series], tails.paths[series]
    index = 0
    while index < len(losses):
        count, floor = tails.kept[series], tails.floor[series]
        while index < len(losses) and count < len(kept_losses):
            loss, mass = losses[index], mass_of(masses, paths[index])
            if not loss < np.inf:
                floor = tails.floor[series] = np.nan
            elif loss == floor:
                tails.tied[series] += mass
            elif loss > floor and mass > 0:
                kept_losses[count], kept_paths[count] = loss, paths[index]
                count += 1
            index += 1
        tails.kept[series] = count
        if count == len(kept_losses):
            _trim(tails, series, keep, masses)


@parallel
def offer(first: int, last: int, tails: Tails, block: Floats, start: int, stop: int, keep: int, masses: Ints) -> None:
    """Show each series the losses block[tile, series, lane] of the paths from `start` up to `stop`."""
    room = 8 * LANES
    losses, paths = np.empty(room + LANES), np.empty(room + LANES, np.int64)
    for series in range(first, last):
        found = 0
        for tile in range(len(block)):
            rows, floor, origin = block[tile], splat(tails.floor[series]), start + tile * LANES
            for word in range(0, LANES, 64):
                hits = np.uint64(0)  # A bit for each lane that reaches the floor, which few do.
                for pack in range(0, 64, PACK):
                    hits |= not_below(load(rows, series, word + pack), floor) << np.uint64(pack)
                while hits:
                    lane = word + lowest_bit(hits)
                    losses[found], paths[found] = rows[series, lane], origin + lane
                    found += origin + lane < stop
                    hits &= hits - np.uint64(1)
            if found >= room or tile == len(block) - 1:
                admit(tails, series, losses[:found], paths[:found], keep, masses)
                found = 0


@parallel
def trim(first: int, last: int, tails: Tails, keep: int, masses: Ints) -> None:
    """Raise each floor until at most `keep` mass is above it."""
    for series in range(first, last):
        _trim(tails, series, keep, masses)


@parallel
def absorb(first: int, last: int, tails: Tails, later: Tails, keep: int, masses: Ints) -> None:
    """Add the tails of a later range of paths."""
    for series in range(first, last):
        _raise_floor(tails, series, later.floor[series], masses)
        if math.isnan(later.floor[series]):
            tails.floor[series] = np.nan
        if later.floor[series] == tails.floor[series]:
            tails.tied[series] += later.tied[series]
        count = later.kept[series]
        admit(tails, series, later.losses[series, :count], later.paths[series, :count], keep, masses)
