"""Positions as legs, and the value of one leg from a table of market levels.

A leg is a holding, an option, one payment or a grid. The table is levels[block * rows + row, lane]: block 0 holds
today's market, and block k that after k steps of the paths.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.vecmath import log
from fastress._kernels.portfolio.formulas import Option, bilinear, black_scholes, exponentials, payoff
from fastress._kernels.runtime import inline, kernel

HOLDING, CALL, PUT, PAYMENT, GRID = range(5)
LEVEL, LOGARITHM, INVERSE = range(3)
ONE = 0  # The row that is always one.
NO_CURVE = -1
# A leg's terms are each a constant plus a point on a curve. SECOND is a volatility, a spread or a grid's second factor.
SECOND, RATE, PAYOUT, TERMS = range(4)
# What a leg reads of the table: two pillars for each term, at 2 * term and the next, and then these.
UNDERLYING, CURRENCY, INPUTS = 2 * TERMS, 2 * TERMS + 1, 2 * TERMS + 2
DUE = 1e-9  # Years. Anything nearer has fallen due, so that rounding cannot delay it by a step.
_TINY = 1e-150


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
                out[lane] = log(_TINY if out[lane] < _TINY else out[lane])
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


@kernel
def _term(levels: Floats, inputs: Inputs, term: int, constant: float, times: float, out: Floats) -> None:
    """out = times * (constant + the term's point on its curve)."""
    near, far, start = levels[inputs.rows[2 * term]], levels[inputs.rows[2 * term + 1]], times * constant
    near_weight, far_weight = times * inputs.weights[2 * term], times * inputs.weights[2 * term + 1]
    for lane in range(len(out)):
        out[lane] = fma(near_weight, near[lane], fma(far_weight, far[lane], start))


@kernel
def _payment(levels: Floats, inputs: Inputs, constant: float, years: float, exponents: Floats, out: Floats) -> None:
    """e^(-(rate + spread) t), where `constant` is the fixed part of the two."""
    _term(levels, inputs, RATE, constant, -years, exponents)
    if inputs.weights[2 * SECOND] != 0.0:
        _term(levels, inputs, SECOND, 0.0, -years, out)
        for lane in range(len(out)):
            exponents[lane] += out[lane]
    exponentials(exponents, out)


@kernel
def _option(
    levels: Floats, inputs: Inputs, constants: Floats, strike: float, years: float, log_row: int, option: Option
) -> None:
    """Fill in what `black_scholes` takes. A price or a volatility below zero counts as zero."""
    spot, log_spot, log_strike = levels[inputs.rows[UNDERLYING]], levels[log_row], math.log(strike)
    asset, cash, moneyness, deviation = option
    if inputs.weights[2 * RATE] == 0.0 and inputs.weights[2 * PAYOUT] == 0.0:
        kept, carry = math.exp(-constants[PAYOUT] * years), (constants[RATE] - constants[PAYOUT]) * years - log_strike
        cash[:] = strike * math.exp(-constants[RATE] * years)
        for lane in range(len(asset)):
            asset[lane], moneyness[lane] = (0.0 if spot[lane] < 0.0 else spot[lane]) * kept, log_spot[lane] + carry
    else:
        discounting = deviation  # Its place is free until the end.
        _term(levels, inputs, PAYOUT, constants[PAYOUT], -years, moneyness)
        _term(levels, inputs, RATE, constants[RATE], -years, discounting)
        exponentials(moneyness, asset)
        exponentials(discounting, cash)
        for lane in range(len(asset)):
            asset[lane] *= 0.0 if spot[lane] < 0.0 else spot[lane]
            cash[lane] *= strike
            moneyness[lane] += log_spot[lane] - log_strike - discounting[lane]
    _term(levels, inputs, SECOND, constants[SECOND], math.sqrt(years), deviation)
    for lane in range(len(deviation)):
        deviation[lane] = _TINY if deviation[lane] < _TINY else deviation[lane]


@kernel
def new_scratch(width: int) -> tuple[Inputs, Option, Floats]:
    inputs = Inputs(np.empty(INPUTS, np.int64), np.empty(INPUTS))
    return inputs, Option(np.empty(width), np.empty(width), np.empty(width), np.empty(width)), np.empty(width)


@inline
def unit_price(book: Book, leg: int, years: float, levels: Floats, inputs: Inputs, spare: Option, out: Floats) -> None:
    """The value of one unit of a leg in its own currency. What has been paid is kept as cash, without interest."""
    legs, lanes = book.legs, len(out)
    kind, constants, underlying = legs.type[leg], legs.constants[leg], levels[inputs.rows[UNDERLYING]]
    if kind == HOLDING:
        for lane in range(lanes):
            out[lane] = underlying[lane]
    elif kind == GRID:
        grids, grid = book.grids, legs.grid[leg]
        x_knots = grids.x_knots[grids.x_starts[grid] : grids.x_starts[grid + 1]]
        y_knots = grids.y_knots[grids.y_starts[grid] : grids.y_starts[grid + 1]]
        second = levels[inputs.rows[2 * SECOND]]
        bilinear(x_knots, y_knots, grids.pnl[grids.pnl_starts[grid] :], underlying, second, spare.cash, out)
    elif kind == PAYMENT and years <= DUE:
        out[:] = 1.0
    elif kind == PAYMENT:
        _payment(levels, inputs, constants[RATE] + constants[SECOND], years, spare.cash[:lanes], out)
    elif years <= DUE:
        payoff(underlying, legs.strike[leg], kind == CALL, out)
    else:
        option = Option(spare.asset[:lanes], spare.cash[:lanes], spare.moneyness[:lanes], spare.deviation[:lanes])
        log_row = inputs.rows[UNDERLYING] - legs.underlying[leg] + legs.logarithm[leg]
        _option(levels, inputs, constants, legs.strike[leg], years, log_row, option)
        black_scholes(option, kind == CALL, out)
