"""VaR, ES and their standard errors from the kept tails, and the evidence on whether the tails can support them."""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.risk.tails import Tails, mass_of, quantile
from fastress._kernels.runtime import kernel, parallel

# The last axis of a summary. After the figures: the effective scenarios in the tail, what the heaviest of them adds
# to the ES, and how far the VaR can jump where it lies at a gap in the losses.
VAR, ES, VAR_ERROR, ES_ERROR, TAIL_SCENARIOS, LARGEST_PART, JUMP = range(7)
FIELDS = 7


class Levels(NamedTuple):
    """For each confidence: the tail's probability, and the masses allowed above the VaR and the ends of a band.

    The band reaches two standard errors of the tail's probability to each side. For focused paths that error depends on
    the portfolio, so a series may widen its band, by at most `widest` mass to each side of the VaR.
    """

    tail: Floats
    allowed_lower: Ints
    allowed: Ints
    allowed_upper: Ints
    widest: Ints
    total: int
    squared_weight: float  # The sum of the squared probabilities of all paths.
    heaviest: float  # The largest probability of a path.
    batch: int  # If not zero, runs of so many paths are independent samples, and the paths within one are not.
    paths: int


class _Excess(NamedTuple):
    """Over the paths that lose x > 0 more than the VaR, with probabilities p."""

    mass: int
    mean: float  # sum p x
    largest: float  # max p x
    least: float  # min x
    squares: float  # sum p^2
    first_moment: float  # sum p^2 x
    second_moment: float  # sum p^2 x^2


@kernel
def _excess(losses: Floats, paths: Ints, masses: Ints, unit: float, var: float) -> _Excess:
    """In path order. Losses under the VaR add exact zeros, so the floor leaves no trace in the bits."""
    above, least = 0, np.inf
    mean = largest = squares = first_moment = second_moment = 0.0
    for index in range(len(losses)):
        over, mass = max(losses[index] - var, 0.0), mass_of(masses, paths[index])
        weight = mass * unit
        above += mass * (over > 0.0)
        mean += weight * over
        largest, least = max(largest, weight * over), min(least, over if over > 0.0 else np.inf)
        squares += weight * weight * (over > 0.0)
        first_moment += weight * weight * over
        second_moment += weight * weight * over * over
    return _Excess(above, mean, largest, least, squares, first_moment, second_moment)


@kernel
def _spread_of_batches(
    losses: Floats, paths: Ints, masses: Ints, levels: Levels, var: float, excess: _Excess
) -> tuple[float, float]:
    """The variances of sum p and of sum p x over the tail: sum over batches of (own sum - its share of the whole)^2."""
    unit, batches, index = 1.0 / levels.total, 0, 0
    tail_spread = excess_spread = 0.0
    for start in range(0, levels.paths, levels.batch):
        share = min(levels.batch, levels.paths - start) / levels.paths
        own_mass, own_excess = 0, 0.0
        while index < len(losses) and paths[index] < start + levels.batch:
            mass = masses[paths[index]] * (losses[index] > var)
            own_mass, own_excess, index = own_mass + mass, own_excess + mass * unit * (losses[index] - var), index + 1
        tail_spread += ((own_mass - share * excess.mass) * unit) ** 2
        excess_spread += (own_excess - share * excess.mean) ** 2
        batches += 1
    return tail_spread * batches / (batches - 1), excess_spread * batches / (batches - 1)


@kernel
def _band(
    losses: Floats, paths: Ints, masses: Ints, lower: float, var: float, upper: float
) -> tuple[int, int, int, int]:
    """The paths in (lower, upper] and in its middle half; the mass at the VaR, and that of its heaviest path."""
    inside = middle = tied = heaviest = 0
    centre, quarter = 0.5 * (lower + upper), 0.25 * (upper - lower)
    for index in range(len(losses)):
        loss = losses[index]
        inside += (lower < loss) & (loss <= upper)
        middle += abs(loss - centre) < quarter
        mass = mass_of(masses, paths[index]) * (loss == var)
        tied, heaviest = tied + mass, max(heaviest, mass)
    return inside, middle, tied, heaviest


@kernel
def _is_gap(inside: int, middle: int) -> bool:
    """Whether the band's middle half, which should hold half of its paths, holds five deviations fewer."""
    return middle < min(0.25 * inside, 0.5 * inside - 2.5 * math.sqrt(inside))


@kernel
def _is_lopsided(below: float, above: float, paths: float, width: float) -> bool:
    """Whether the band's two sides differ by over 3.5 deviations, as when an atom lies just beyond it.

    They must also differ by more than a fat tail bends over the band, whose `width` is a share of the tail.
    """
    return paths >= 80.0 and abs(math.log(above / below)) > max(7.0 / math.sqrt(paths), 1.25 * width)


@kernel
def _focused_slope(
    tails: Tails, series: int, levels: Levels, level: int, error: float, masses: Ints, scratch: Floats, weights: Ints
) -> float:
    """Of the quantile function, over at least two `error`s of the tail's probability to each side.

    That band is wide, and the function is far straighter in the logarithm of the probability.
    """
    allowed, reach = levels.allowed[level], int(min(2.0 * error * levels.total, levels.widest[level]))
    most, least = max(levels.allowed_lower[level], allowed + reach), min(levels.allowed_upper[level], allowed - reach)
    lower = quantile(tails, series, most, tails.floor[series], masses, scratch, weights)
    upper = quantile(tails, series, least, lower, masses, scratch, weights)
    return (upper - lower) / (levels.tail[level] * math.log(most / least))


@kernel
def _summarise_level(
    tails: Tails, series: int, levels: Levels, level: int, masses: Ints, scratch: Floats, weights: Ints, out: Floats
) -> None:
    """out[field], for one series and confidence. With tail probability a and excess x over the VaR:

    ES = VaR + sum p x / a;  se(ES) = sqrt(sum p^2 (x - sum p x)^2) / a;  se(VaR) = slope * se(a).
    """
    tail, unit, count = levels.tail[level], 1.0 / levels.total, tails.kept[series]
    losses, paths, floor = tails.losses[series, :count], tails.paths[series, :count], tails.floor[series]
    lower = quantile(tails, series, levels.allowed_lower[level], floor, masses, scratch, weights)
    var = quantile(tails, series, levels.allowed[level], lower, masses, scratch, weights)
    upper = quantile(tails, series, levels.allowed_upper[level], var, masses, scratch, weights)
    excess = _excess(losses, paths, masses, unit, var)
    inside, middle, tied, heaviest = _band(losses, paths, masses, lower, var, upper)
    tied += tails.tied[series] * (var == floor)

    band = max(levels.allowed_lower[level] - levels.allowed_upper[level], 1) * unit
    tail_spread = (1.0 - 2.0 * tail) * excess.squares + tail * tail * levels.squared_weight
    spread = excess.second_moment - excess.mean * (2.0 * excess.first_moment - excess.mean * levels.squared_weight)
    if levels.batch:
        tail_spread, spread = _spread_of_batches(losses, paths, masses, levels, var, excess)
    tail_error = math.sqrt(max(tail_spread, 0.0))
    slope = (upper - lower) / band
    if levels.batch and levels.allowed_lower[level] > levels.allowed_upper[level] > 0:
        slope = _focused_slope(tails, series, levels, level, tail_error, masses, scratch, weights)
    out[VAR], out[ES] = var + 0.0, var + excess.mean / tail
    out[VAR_ERROR] = slope * tail_error
    out[ES_ERROR] = math.sqrt(max(spread, 0.0)) / tail

    # Paths tied with a floor are not kept. At most, they are all as heavy as the heaviest of all.
    tied_weight = levels.heaviest if lower == var else heaviest * unit
    rest = max(tail - excess.mass * unit, 0.0)
    out[TAIL_SCENARIOS] = tail * tail / (excess.squares + rest * rest * min(tied_weight / (max(tied, 1) * unit), 1.0))
    out[LARGEST_PART], out[JUMP] = excess.largest / tail, 0.0

    if lower == upper:  # Inside an atom. Another seed can still leave it, if an edge is within four errors.
        if (rest < band and excess.mass > 0) or (tied * unit - rest < band and tied + excess.mass < levels.total):
            out[JUMP], out[VAR_ERROR] = excess.least, 0.25 * excess.least
    elif (
        _is_gap(inside, middle)
        or (lower == var and tied * unit > max(0.25 * band, 2.5 * levels.heaviest))
        or _is_lopsided(var - lower, upper - var, min(inside, 4.0 * math.sqrt(out[TAIL_SCENARIOS])), band / tail)
    ):
        out[JUMP] = max(upper - var, var - lower)


@parallel
def summarise(first: int, last: int, tails: Tails, levels: Levels, masses: Ints, out: Floats, held: Ints) -> None:
    """Fill out[series, confidence, field], and held[series] with the mass at or above the floor."""
    room = tails.losses.shape[1]
    scratch, weights = np.empty(room), np.empty(room, np.int64)
    for series in range(first, last):
        held[series] = tails.tied[series]
        for index in range(tails.kept[series]):
            held[series] += mass_of(masses, tails.paths[series, index])
        for level in range(len(levels.tail)):
            _summarise_level(tails, series, levels, level, masses, scratch, weights, out[series, level])
