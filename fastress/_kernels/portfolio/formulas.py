"""The prices of single instruments. Every array has a value for each lane, unless its kernel says otherwise."""

from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.machine import fma, polynomial
from fastress._kernels.numerics.vecmath import exp
from fastress._kernels.runtime import inline, interleaved, kernel

# N(-x) e^(x^2 / 2) as a ratio of polynomials, fitted so that N(-x) is within 4e-16 for all x >= 0.
# fmt: off
_ABOVE = (2.3152797022768877e-05, 0.0005067604022194245, 0.005239494434092797, 0.032870471539966334,
          0.13485280881183923, 0.36352295398732204, 0.6044460085506387, 0.5)
_BELOW = (5.803546228513881e-05, 0.0012702594329932965, 0.01319151925589445, 0.08366388513222632, 0.3510500750396669,
          0.9909889217034273, 1.8282219564667774, 2.006776577904099, 1.0)
# fmt: on
_FARTHEST = 30.0  # Standard deviations. Further out, the tail would be subnormal, which is slow.


class Option(NamedTuple):
    asset: Floats  # S e^(-q t)
    cash: Floats  # K e^(-r t)
    moneyness: Floats  # log(asset / cash)
    deviation: Floats  # The volatility times the root of t, which must be positive.


@inline
def _distance(d: float) -> float:
    return _FARTHEST if abs(d) > _FARTHEST else abs(d)


@kernel
@interleaved
def black_scholes(option: Option, is_call: bool, out: Floats) -> None:
    """A call is asset N(d1) - cash N(d2), with d1, d2 = moneyness / deviation +- deviation / 2.

    Each N is a step at zero and a tail. The steps make the call's or the put's exercise value, and the tails are the
    same for both. They share one exponential, because asset e^(-d1^2 / 2) = cash e^(-d2^2 / 2).
    """
    side = 1.0 if is_call else -1.0
    for lane in range(len(out)):
        asset, cash, deviation = option.asset[lane], option.cash[lane], option.deviation[lane]
        d1 = fma(0.5, deviation, option.moneyness[lane] / deviation)
        d2 = d1 - deviation
        x1, x2 = _distance(d1), _distance(d2)
        below1, below2 = polynomial(_BELOW, x1), polynomial(_BELOW, x2)
        tail1, tail2 = polynomial(_ABOVE, x1) * below2, polynomial(_ABOVE, x2) * below1
        tails = ((-tail1 if d1 > 0.0 else tail1) - (-tail2 if d2 > 0.0 else tail2)) / (below1 * below2)
        exercise = (asset if (d1 > 0.0) == is_call else 0.0) - (cash if (d2 > 0.0) == is_call else 0.0)
        out[lane] = fma(cash * exp(-0.5 * x2 * x2), tails, side * exercise)


@kernel
def payoff(spot: Floats, strike: float, is_call: bool, out: Floats) -> None:
    """max(S - K, 0) or max(K - S, 0), where S is at least zero."""
    side = 1.0 if is_call else -1.0
    for lane in range(len(out)):
        gain = side * ((0.0 if spot[lane] < 0.0 else spot[lane]) - strike)
        out[lane] = 0.0 if gain < 0.0 else gain


@kernel
@interleaved
def exponentials(exponents: Floats, out: Floats) -> None:
    for lane in range(len(out)):
        out[lane] = exp(exponents[lane])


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
    _place(x_knots, x, rows[: len(out)])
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
