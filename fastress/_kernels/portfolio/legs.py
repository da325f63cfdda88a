"""Positions as legs, and the value of one leg from a table of market levels.

A leg is a holding, an option, one payment or a grid. The table is levels[block * rows + row, lane]: block 0 holds
today's market, and block k that after k steps of the paths.
"""

import math
from typing import NamedTuple

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.memory import new_aligned
from fastress._kernels.numerics.vecmath import log
from fastress._kernels.portfolio.formulas import (
    TINY,
    Point,
    bilinear,
    black_scholes,
    carry_forward,
    discounts,
    fixed_distances,
    moving_distances,
    payoff,
)
from fastress._kernels.runtime import inline, kernel

HOLDING, CALL, PUT, PAYMENT, GRID = range(5)
LEVEL: int = 0
LOGARITHM: int = 1
INVERSE: int = 2
ONE = 0  # The row that is always one.
NO_CURVE = -1
# A leg's terms are each a constant plus a point on a curve. SECOND is a volatility, a spread or a grid's second factor.
SECOND, RATE, PAYOUT, TERMS = range(4)
# What a leg reads of the table: two pillars for each term, at 2 * term and the next, and then these.
UNDERLYING, CURRENCY, INPUTS = 2 * TERMS, 2 * TERMS + 1, 2 * TERMS + 2
DUE = 1e-9  # Years. Anything nearer has fallen due, so that rounding cannot delay it by a step.


class Rows(NamedTuple):
    """Each row of the table is a transform of today + gain * v, where v is a factor's revalued move."""

    factor: Ints
    transform: Ints
    today: Floats
    gain: Floats


class Curves(NamedTuple):
    """Curve c has the pillars from starts[c] up to starts[c + 1]. A single factor is a curve of one pillar."""

    starts: Ints
    tenors: Floats
    rows: Ints
    units: Floats  # What turns the level into a decimal.


class Grids(NamedTuple):
    """Each part of all grids, end to end, with where each grid's begins. Knots are in the terms of the table's rows."""

    x_starts: Ints
    x_knots: Floats
    y_starts: Ints
    y_knots: Floats
    pnl_starts: Ints
    pnl: Floats


class Legs(NamedTuple):
    type: Ints
    amount: Floats
    years: Floats
    strike: Floats
    underlying: Ints  # A row of the table, as are the next two.
    logarithm: Ints  # Of an option's underlying.
    currency: Ints
    grid: Ints
    constants: Floats  # (leg, term)
    curves: Ints  # (leg, term)
    today: Floats  # Its value, in the home currency.


class Book(NamedTuple):
    legs: Legs
    rows: Rows
    curves: Curves
    grids: Grids
    step_years: float


class Inputs(NamedTuple):
    """Where in the table one leg finds each of its INPUTS, and a pillar's weight in its term."""

    rows: Ints
    weights: Floats


class Spare(NamedTuple):
    """Scratch, with a value for each lane."""

    forward: Floats
    log_forward: Floats
    d1: Floats
    d2: Floats
    divisor: Floats


@kernel
def fill_block(rows: Rows, values: Floats, moved: bool, lanes: int, block: Floats) -> None:
    """block[row, lane] from values[factor, lane], or unless `moved`, from today's levels alone."""
    for row in range(len(rows.factor)):
        today, gain, value, out = rows.today[row], rows.gain[row], values[rows.factor[row]], block[row]
        if moved and row != ONE:
            for lane in range(lanes):
                out[lane] = fma(gain, value[lane], today)
        else:
            out[:lanes] = today
        if rows.transform[row] == LOGARITHM:
            for lane in range(lanes):
                out[lane] = log(TINY if out[lane] < TINY else out[lane])
        elif rows.transform[row] == INVERSE:
            for lane in range(lanes):
                out[lane] = 1.0 / out[lane]


@inline
def _pillars(curves: Curves, curve: int, years: float, origin: int, term: int, inputs: Inputs) -> None:
    """A curve is linear between its pillars, and flat outside them."""
    near, far = 2 * term, 2 * term + 1
    inputs.rows[near] = inputs.rows[far] = origin + ONE
    inputs.weights[near] = inputs.weights[far] = 0.0
    if curve == NO_CURVE or years <= DUE:
        return
    pillar, last, share = curves.starts[curve], curves.starts[curve + 1] - 1, 0.0
    while pillar < last and curves.tenors[pillar + 1] <= years:
        pillar += 1
    if pillar < last and years > curves.tenors[pillar]:
        share = (years - curves.tenors[pillar]) / (curves.tenors[pillar + 1] - curves.tenors[pillar])
        inputs.rows[far], inputs.weights[far] = origin + curves.rows[pillar + 1], share * curves.units[pillar + 1]
    inputs.rows[near], inputs.weights[near] = origin + curves.rows[pillar], (1.0 - share) * curves.units[pillar]


@inline
def find_inputs(book: Book, leg: int, block: int, skipped: int, inputs: Inputs) -> float:
    """Returns the years that the leg has left after block + `skipped` steps.

    An expired option reads its underlying at the first step that was not before its expiry.
    """
    legs, height = book.legs, len(book.rows.factor)
    years, fixing = legs.years[leg] - (block + skipped) * book.step_years, block
    if years <= DUE and legs.type[leg] != PAYMENT:
        fixing = min(block, max(1, math.ceil((legs.years[leg] - DUE) / book.step_years) - skipped))
    inputs.rows[UNDERLYING] = fixing * height + legs.underlying[leg]
    inputs.rows[CURRENCY] = block * height + legs.currency[leg]
    for term in range(TERMS):
        _pillars(book.curves, legs.curves[leg, term], years, block * height, term, inputs)
    return years


@inline
def _point(levels: Floats, inputs: Inputs, term: int, times: float) -> Point:
    """The part of a term that follows factors, multiplied by `times`."""
    near, far = 2 * term, 2 * term + 1
    return Point(
        times * inputs.weights[near], levels[inputs.rows[near]], times * inputs.weights[far], levels[inputs.rows[far]]
    )


@kernel
def _scale(prices: Floats, factors: Floats) -> None:
    for lane in range(len(prices)):
        prices[lane] *= factors[lane]


@inline
def _option(legs: Legs, leg: int, years: float, levels: Floats, inputs: Inputs, spare: Spare, out: Floats) -> None:
    """Rates that follow factors are taken out first: the price is their discount times the price on their forward."""
    rate, payout, row = legs.constants[leg, RATE], legs.constants[leg, PAYOUT], inputs.rows[UNDERLYING]
    spot, log_spot = levels[row], levels[row - legs.underlying[leg] + legs.logarithm[leg]]
    rates_move = legs.curves[leg, RATE] != NO_CURVE or legs.curves[leg, PAYOUT] != NO_CURVE
    if rates_move:
        growth, paid_out = _point(levels, inputs, RATE, years), _point(levels, inputs, PAYOUT, -years)
        carry_forward(spot, log_spot, growth, paid_out, spare.forward, spare.log_forward)
        spot, log_spot = spare.forward, spare.log_forward
    carry, root = (rate - payout) * years - math.log(legs.strike[leg]), math.sqrt(years)
    if legs.curves[leg, SECOND] == NO_CURVE:
        fixed_distances(log_spot, carry, legs.constants[leg, SECOND] * root, spare.d1, spare.d2)
    else:
        moving_distances(log_spot, carry, _point(levels, inputs, SECOND, root), spare.d1, spare.d2)
    kept, cash = math.exp(-payout * years), legs.strike[leg] * math.exp(-rate * years)
    black_scholes(legs.type[leg] == CALL, spot, kept, cash, spare.d1, spare.d2, spare.divisor, out)
    if rates_move:
        discounts(0.0, _point(levels, inputs, RATE, -years), _point(levels, inputs, PAYOUT, 0.0), spare.forward)
        _scale(out, spare.forward)


@kernel
def new_spare(lanes: int) -> Spare:
    rows = new_aligned(5, lanes)
    return Spare(rows[0], rows[1], rows[2], rows[3], rows[4])


@inline
def unit_price(book: Book, leg: int, years: float, levels: Floats, inputs: Inputs, spare: Spare, out: Floats) -> None:
    """The value of one unit of a leg in its own currency. What has been paid is kept as cash, without interest.

    A payment is worth e^(-(rate + spread) t).
    """
    legs, lanes = book.legs, len(out)
    kind, underlying = legs.type[leg], levels[inputs.rows[UNDERLYING]]
    if kind == HOLDING:
        for lane in range(lanes):
            out[lane] = underlying[lane]
    elif kind == GRID:
        grids, grid = book.grids, legs.grid[leg]
        x_knots = grids.x_knots[grids.x_starts[grid] : grids.x_starts[grid + 1]]
        y_knots = grids.y_knots[grids.y_starts[grid] : grids.y_starts[grid + 1]]
        second = levels[inputs.rows[2 * SECOND]]
        bilinear(x_knots, y_knots, grids.pnl[grids.pnl_starts[grid] :], underlying, second, spare.forward, out)
    elif kind == PAYMENT and years <= DUE:
        out[:] = 1.0
    elif kind == PAYMENT:
        fixed = legs.constants[leg, RATE] + legs.constants[leg, SECOND]
        discounts(-years * fixed, _point(levels, inputs, RATE, -years), _point(levels, inputs, SECOND, -years), out)
    elif years <= DUE:
        payoff(underlying, legs.strike[leg], kind == CALL, out)
    else:
        _option(legs, leg, years, levels, inputs, spare, out)
