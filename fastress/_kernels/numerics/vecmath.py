"""log, exp and sincos as branch-free arithmetic, because a loop that calls libm stays scalar.

Each is within 2 ulps. The coefficients are Chebyshev fits on the reduced range, highest power first.
"""

import numpy as np

from fastress._kernels.numerics.machine import bits_of, float_of, fma, polynomial
from fastress._kernels.runtime import inline

_LN2, _LN2_REST = 0.6931471805599453, 2.3190468138462996e-17
_LN2_SHORT = float.fromhex("0x1.62e42fep-1")  # Few enough bits that a multiple of it is exact without fusing.
_LN2_SHORT_REST = (_LN2 - _LN2_SHORT) + _LN2_REST
_ROUNDER = 1.5 * 2.0**52  # Adding it rounds to an integer, which is then the low bits of the sum.
_SIGNIFICAND = np.uint64(52)
_BIAS = np.uint64(1023)
_ONE = np.uint64(0x3FF0000000000000)
_ROOT_HALF = np.uint64(0x3FE6A09E667F3BCD)

# fmt: off
_ATANH = (0.14617807153417325, 0.15331611722055008, 0.1818289243253687, 0.22222211089379496, 0.28571428626253836,
          0.3999999999989889, 0.666666666666667)
_EXP = (2.09147553258932e-09, 2.5105312729622103e-08, 2.755727347871858e-07, 2.755725517000089e-06,
        2.480158732567746e-05, 0.0001984126987500228, 0.0013888888888883711, 0.008333333333326084,
        0.04166666666666667, 0.1666666666666667, 0.5)
_SINE = (3.7808689593022957, -15.093804209987114, 42.058685020160894, -76.70585970427454, 81.60524927594804,
         -41.341702240399634, 6.283185307179586)
_COSINE = (-1.6990343940660637, 7.903206911569678, -26.426253275854723, 60.24464135270201, -85.4568172066438,
           64.93939402266824, -19.739208802178716)
_EXP2_EVEN = (233.18420261755998, 4368.211481512065)  # After a leading one.
_EXP2_ODD = (0.023093349188131034, 20.202065112551868, 1513.9067362498347)
# fmt: on


@inline
def _split(x: float) -> tuple[float, float]:
    """k and f with x = 2^k (1 + f) and 1 + f within a factor of root two of one."""
    exponent = (bits_of(x) + (_ONE - _ROOT_HALF)) >> _SIGNIFICAND
    k = float_of(bits_of(_ROUNDER) + exponent) - (_ROUNDER + 1023.0)
    return k, float_of(bits_of(x) + _ONE - (exponent << _SIGNIFICAND)) - 1.0


@inline
def _log_of_parts(k: float, f: float) -> float:
    s = f / (2.0 + f)  # log(1 + f) = 2 atanh(s)
    return fma(k, _LN2, fma(s, fma(s * s, polynomial(_ATANH, s * s), -f), f))


@inline
def log(x: float) -> float:
    """For x positive, finite and not subnormal."""
    k, f = _split(x)
    return _log_of_parts(k, f)


@inline
def log1p(x: float) -> float:
    """For finite x of at least zero."""
    k, f = _split(1.0 + x)
    return _log_of_parts(k, x if k == 0.0 else f)


@inline
def _exp_parts(x: float) -> tuple[float, float]:
    """2^k and e^r - 1, with x = k log 2 + r. The power is zero below about -708.7 and infinite above 709.4."""
    x = -709.0 if x < -709.0 else x
    x = 709.7 if x > 709.7 else x
    rounded = fma(x, 1.0 / _LN2, _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_LN2_SHORT_REST, fma(k, -_LN2_SHORT, x))
    return float_of((bits_of(rounded) + _BIAS) << _SIGNIFICAND), fma(r * r, polynomial(_EXP, r), r)


@inline
def exp(x: float) -> float:
    power, rest = _exp_parts(x)
    return power * (1.0 + rest)


@inline
def expm1(x: float) -> float:
    """For x under 709.4; above, it is not finite."""
    power, rest = _exp_parts(x)
    return fma(power, rest, power - 1.0)


@inline
def bell_fraction(x: float) -> tuple[float, float]:
    """Two numbers whose ratio is e^(-x^2 / 2) within 3 + x^2 ulps, for |x| under 37. The caller has one division.

    With -x^2 / 2 = (k + f) log 2, that is 2^k (even + f odd) / (even - f odd), for two polynomials in f^2.
    """
    rounded = fma(x * x, -0.5 / _LN2, _ROUNDER)
    f = fma(x * x, -0.5 / _LN2, _ROUNDER - rounded)
    even, odd = fma(f * f + _EXP2_EVEN[0], f * f, _EXP2_EVEN[1]), polynomial(_EXP2_ODD, f * f)
    return float_of(bits_of(fma(f, odd, even)) + (bits_of(rounded) << _SIGNIFICAND)), fma(-f, odd, even)


@inline
def sincos(turns: float) -> tuple[float, float]:
    """Sine and cosine of 2 pi turns, for turns in [0, 1]."""
    rounded = fma(turns, 4.0, _ROUNDER)
    quadrant = bits_of(rounded)
    r = fma(rounded - _ROUNDER, -0.25, turns)
    sine, cosine = r * polynomial(_SINE, r * r), fma(r * r, polynomial(_COSINE, r * r), 1.0)
    odd = (quadrant & np.uint64(1)) != np.uint64(0)
    sine_sign = (quadrant >> np.uint64(1)) << np.uint64(63)
    cosine_sign = ((quadrant + np.uint64(1)) >> np.uint64(1)) << np.uint64(63)
    return (
        float_of(bits_of(cosine if odd else sine) ^ sine_sign),
        float_of(bits_of(sine if odd else cosine) ^ cosine_sign),
    )
