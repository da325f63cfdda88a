"""The prices of single instruments. Every array has a value for each lane, unless its kernel says otherwise."""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.machine import bits_of, float_of, fma, polynomial
from fastress._kernels.numerics.vecmath import bell_fraction, exp
from fastress._kernels.runtime import inline, interleaved, kernel

# N(-x) e^(x^2 / 2) as a ratio of polynomials, fitted so that N(-x) is within 4e-16 for all x >= 0.
# fmt: off
_ABOVE = (2.3152797022768877e-05, 0.0005067604022194245, 0.005239494434092797, 0.032870471539966334,
          0.13485280881183923, 0.36352295398732204, 0.6044460085506387, 0.5)
_BELOW = (5.803546228513881e-05, 0.0012702594329932965, 0.01319151925589445, 0.08366388513222632, 0.3510500750396669,
          0.9909889217034273, 1.8282219564667774, 2.006776577904099, 1.0)
# fmt: on
TINY = 1e-150  # Stands in for zero under a logarithm or a division.
_FARTHEST = 30.0  # Standard deviations. Further out, the tail would be subnormal, which is slow.
_MINUS = np.uint64(1 << 63)


class Point(NamedTuple):
    """A point on a curve: near_weight * near + far_weight * far, from the levels of two pillars."""

    near_weight: float
    near: Floats
    far_weight: float
    far: Floats


@inline
def _at(point: Point, lane: int, start: float) -> float:
    return fma(point.near_weight, point.near[lane], fma(point.far_weight, point.far[lane], start))


@inline
def _at_least(value: float, floor: float) -> float:
    return floor if value < floor else value


@inline
def _distance(d: float) -> float:
    return _FARTHEST if abs(d) > _FARTHEST else abs(d)


@inline
def _has_minus(d: float) -> bool:
    """The sign bit, which a vector selects by without a comparison."""
    return bool(np.int64(bits_of(d)) < 0)


@inline
def _signed(value: float, d: float) -> float:
    """-value where `d` has a minus."""
    return float_of(bits_of(value) ^ (bits_of(d) & _MINUS))


@kernel
def fixed_distances(log_spot: Floats, carry: float, deviation: float, d1: Floats, d2: Floats) -> None:
    """d1, d2 = (log S + carry) / deviation +- deviation / 2, with carry (r - q) t - log K and deviation vol root t."""
    slope = 1.0 / _at_least(deviation, TINY)
    for lane in range(len(d1)):
        upper = fma(log_spot[lane] + carry, slope, 0.5 * deviation)
        d1[lane], d2[lane] = upper, upper - deviation


@kernel
def moving_distances(log_spot: Floats, carry: float, deviations: Point, d1: Floats, d2: Floats) -> None:
    """As `fixed_distances`. A deviation below zero counts as zero."""
    for lane in range(len(d1)):
        deviation = _at_least(_at(deviations, lane, 0.0), TINY)
        upper = fma(0.5, deviation, (log_spot[lane] + carry) / deviation)
        d1[lane], d2[lane] = upper, upper - deviation


@kernel
@interleaved
def black_scholes(
    is_call: bool, spot: Floats, kept: float, cash: float, d1: Floats, d2: Floats, divisor: Floats, out: Floats
) -> None:
    """A call is A N(d1) - cash N(d2), and a put is cash N(-d2) - A N(-d1), with A = max(S, 0) kept.

    `kept` is e^(-q t), `cash` is K e^(-r t), and `divisor` is scratch. Each N is a step at zero and a tail. The steps
    make the value of exercise, and the tails are the same for a call and a put. They share one exponential, because
    A e^(-d1^2 / 2) = cash e^(-d2^2 / 2). Two loops are faster than one, whose constants would not fit the registers.
    """
    for lane in range(len(out)):
        x1, x2 = _distance(d1[lane]), _distance(d2[lane])
        above1, above2 = _signed(polynomial(_ABOVE, x1), d1[lane]), _signed(polynomial(_ABOVE, x2), d2[lane])
        below1, below2 = polynomial(_BELOW, x1), polynomial(_BELOW, x2)
        out[lane], divisor[lane] = fma(above2, below1, -above1 * below2), below1 * below2
    asset_above, asset_below = (kept, 0.0) if is_call else (0.0, -kept)
    cash_above, cash_below = (cash, 0.0) if is_call else (0.0, -cash)
    for lane in range(len(out)):
        bell_above, bell_below = bell_fraction(_distance(d2[lane]))
        shares = asset_below if _has_minus(d1[lane]) else asset_above
        exercise = fma(_at_least(spot[lane], 0.0), shares, -(cash_below if _has_minus(d2[lane]) else cash_above))
        out[lane] = fma(cash, out[lane] * bell_above / (divisor[lane] * bell_below), exercise)


@kernel
@interleaved
def discounts(start: float, first: Point, second: Point, out: Floats) -> None:
    """e^(start + first + second)."""
    for lane in range(len(out)):
        out[lane] = exp(_at(first, lane, _at(second, lane, start)))


@kernel
def carry_forward(
    spot: Floats, log_spot: Floats, growth: Point, payout: Point, forward: Floats, log_forward: Floats
) -> None:
    """forward = S e^(growth + payout), and its logarithm."""
    discounts(0.0, growth, payout, forward)
    for lane in range(len(forward)):
        forward[lane] *= spot[lane]
    for lane in range(len(forward)):
        log_forward[lane] = _at(growth, lane, _at(payout, lane, log_spot[lane]))


@kernel
def payoff(spot: Floats, strike: float, is_call: bool, out: Floats) -> None:
    """max(S - K, 0) or max(K - S, 0), where S is at least zero."""
    side = 1.0 if is_call else -1.0
    for lane in range(len(out)):
        out[lane] = _at_least(side * (_at_least(spot[lane], 0.0) - strike), 0.0)


@kernel
def _place(knots: Floats, points: Floats, out: Floats) -> None:
    """The interval of `knots` that holds each point, or the nearest one."""
    out[:] = 0.0
    for index in range(1, len(knots) - 1):
        knot = knots[index]
        for lane in range(len(out)):
            out[lane] += 1.0 if points[lane] >= knot else 0.0


@kernel
def bilinear(x_knots: Floats, y_knots: Floats, table: Floats, x: Floats, y: Floats, rows: Floats, out: Floats) -> None:
    """Interpolate table[x knot * y knots + y knot], and continue its outer cells beyond it. `rows` is scratch."""
    _place(x_knots, x, rows)
    _place(y_knots, y, out)
    one, width = np.uint64(1), np.uint64(len(y_knots))
    for lane in range(len(out)):
        row, column = np.uint64(np.int32(rows[lane])), np.uint64(np.int32(out[lane]))
        down = (x[lane] - x_knots[row]) / (x_knots[row + one] - x_knots[row])
        across = (y[lane] - y_knots[column]) / (y_knots[column + one] - y_knots[column])
        near = row * width + column
        upper = fma(across, table[near + one] - table[near], table[near])
        lower = fma(across, table[near + width + one] - table[near + width], table[near + width])
        out[lane] = fma(down, lower - upper, upper)
