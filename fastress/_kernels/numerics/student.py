"""Monotone maps between Student-t values and normal scores, accurate however far out in the tails.

With eta = 1 / df, the square w2 = log(1 + eta t^2) / eta is close to the squared normal score z2. Their ratio is
smooth and is tabulated as a polynomial, in the square and in eta, for df >= 1 and squares up to 81. Beyond that the
log tail probability has a fast series. No probability is ever formed, so none rounds to one.

A *map* is a column of a (MAP_SIZE, columns) array: the polynomial for one df, then eta, then the end of its range.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.vecmath import expm1, log1p
from fastress._kernels.runtime import inline, kernel, parallel

TO_NORMAL, TO_STUDENT = 0, 1
NORMAL_ETA = 1e-30  # The normal law, as a Student-t that no float can tell from it.
_TERMS, _ETA_TERMS = 22, 32
ETA, LIMIT, MAP_SIZE = _TERMS, _TERMS + 1, _TERMS + 2
_RANGE, _SQUARE_KNEE, _ETA_KNEE = 81.0, 17.0, 0.3


@inline
def _squeeze(x: float, knee: float, end: float) -> float:
    """Take [0, end] to [-1, 1], giving more room to values under the knee."""
    return fma(2.0 * (end + knee) / end, x / (x + knee), -1.0)


def _nodes(count: int, knee: float, end: float) -> tuple[Floats, Floats]:
    """Chebyshev nodes, and the points that `_squeeze` takes to them."""
    nodes = chebyshev.chebpts1(count)
    share = 0.5 * (nodes + 1.0) * end / (end + knee)
    return nodes, knee * share / (1.0 - share)


def interpolate(nodes: Floats, values: Floats) -> Floats:
    """Chebyshev coefficients along the first axis. Plain sums, since BLAS would make their bits vary."""
    weights = chebyshev.chebvander(nodes, len(nodes) - 1) * 2.0 / len(nodes)
    weights[:, 0] /= 2.0
    return np.einsum("nk,n...->k...", weights, values)


def as_powers(coefficients: Floats) -> Floats:
    """From Chebyshev coefficients along the first axis to powers, the highest first."""
    basis = np.eye(len(coefficients))
    for degree in range(2, len(basis)):
        basis[degree] = 2.0 * np.roll(basis[degree - 1], 1) - basis[degree - 2]
    return np.einsum("kp,k...->p...", basis[:, ::-1], coefficients)


def _tabulate_ratios() -> Floats:
    square_nodes, squares = _nodes(_TERMS, _SQUARE_KNEE, _RANGE)
    eta_nodes, etas = _nodes(_ETA_TERMS, _ETA_KNEE, 1.0)
    square, df = squares[:, None], 1.0 / etas
    z2 = special.ndtri(special.stdtr(df, -np.sqrt(df * np.expm1(square / df)))) ** 2
    tail = special.ndtr(-np.sqrt(square))
    t = special.stdtrit(df, tail)
    for _ in range(2):  # Older SciPy inverts to about 1e-8 only.
        density = (1.0 + t * t / df) ** (-0.5 * (df + 1.0)) / (np.sqrt(df) * special.beta(0.5, 0.5 * df))
        t -= (special.stdtr(df, t) - tail) / density
    ratios = np.stack([z2 / square, df * np.log1p(t * t / df) / square], axis=-1)
    powers = as_powers(interpolate(square_nodes, ratios - 1.0))
    # The ratio is one at eta = 0; taking that factor out makes the normal case exact.
    return np.ascontiguousarray(interpolate(eta_nodes, powers.transpose(1, 2, 0) / etas[:, None, None]).swapaxes(0, 1))


_RATIOS = _tabulate_ratios()  # (direction, Chebyshev term in eta, power of the squeezed square)


@kernel
def log_gamma_ratio(x: float) -> tuple[float, float, float]:
    """log(Gamma(x + 1/2) / (Gamma(x) sqrt(x))) and its first two derivatives, free of cancellation at large x."""
    product, slope, curvature = 1.0, 0.0, 0.0
    while x < 16.0:
        low, middle, high = 1.0 / x, 1.0 / (x + 0.5), 1.0 / (x + 1.0)
        product *= x * (x + 1.0) * middle * middle
        slope += 0.5 * (low + high) - middle
        curvature += middle * middle - 0.5 * (low * low + high * high)
        x += 1.0
    value, power = 0.5 * math.log(product), 1.0 / x
    for index, coefficient in enumerate((-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432, 691 / 180224)):
        order = 2 * index + 1
        value += coefficient * power
        slope -= order * coefficient * power / x
        curvature += order * (order + 1) * coefficient * power / (x * x)
        power /= x * x
    return value, slope, curvature


@kernel
def log_peak(eta: float) -> float:
    """The log density at zero. Elsewhere it is lower by (1 + eta) w2 / 2."""
    return log_gamma_ratio(0.5 / eta)[0] - 0.5 * math.log(2.0 * math.pi)


@kernel
def _log_tail(w2: float, eta: float) -> float:
    """log P(T > t) for w2 above about 70, from the series 2F1(1/2, 1; df / 2 + 1; -df / t^2)."""
    inverse_square = eta / math.expm1(eta * w2)
    series = term = 1.0
    for k in range(36):
        term *= -(2 * k + 1) * inverse_square / (1.0 + 2 * (k + 1) * eta)
        series += term
    return log_peak(eta) - 0.5 * w2 + 0.5 * math.log(eta + inverse_square) + math.log(series)


@kernel
def _far_square(w2: float, eta: float, target_eta: float) -> float:
    """The square under `target_eta` whose tail probability is that of `w2` under `eta`."""
    log_tail, square = _log_tail(w2, eta), w2
    for _ in range(10):
        square += 2.0 * (_log_tail(square, target_eta) - log_tail)
    return square


@kernel
def set_map(direction: int, df: float, maps: Floats, column: int) -> None:
    """maps[:, column] = the map for `df`: the sum over degrees of eta T_degree(squeezed eta) _RATIOS[degree]."""
    eta = max(1.0 / df, NORMAL_ETA)
    x = _squeeze(eta, _ETA_KNEE, 1.0)
    powers = np.zeros(_TERMS)
    previous, current = x, 1.0
    for degree in range(_ETA_TERMS):
        for power in range(_TERMS):
            powers[power] = fma(eta * current, _RATIOS[direction, degree, power], powers[power])
        previous, current = current, 2.0 * x * current - previous
    for power in range(_TERMS):
        maps[power, column] = powers[power]
    maps[ETA, column] = eta
    maps[LIMIT, column] = math.sqrt(math.expm1(eta * _RANGE) / eta if direction == TO_NORMAL else _RANGE)


@parallel
def set_maps(first: int, last: int, direction: int, df: Floats, maps: Floats) -> None:
    """maps[item] = the (MAP_SIZE, 1) map for df[item]."""
    for item in range(first, last):
        set_map(direction, df[item], maps[item], 0)


@inline
def _other_square(square: float, maps: Floats, column: int) -> float:
    """z2 from w2 or w2 from z2, as the map goes: square (1 + polynomial(squeezed square))."""
    x = _squeeze(square, _SQUARE_KNEE, _RANGE)
    odd, even = maps[0, column], maps[1, column]  # Two chains halve the latency.
    for pair in range(1, _TERMS // 2):
        odd, even = fma(odd, x * x, maps[2 * pair, column]), fma(even, x * x, maps[2 * pair + 1, column])
    return fma(square, fma(odd, x, even), square)


@inline
def _signed_square(t: float, eta: float) -> float:
    return math.copysign(log1p(eta * t * t) * (1.0 / eta), t)


@inline
def _signed_root(signed_square: float, maps: Floats, column: int) -> float:
    return math.copysign(math.sqrt(_other_square(abs(signed_square), maps, column)), signed_square)


@inline
def _signed_other_square(z: float, maps: Floats, column: int) -> float:
    return math.copysign(_other_square(z * z, maps, column), z)


@inline
def _student_value(signed_square: float, eta: float) -> float:
    return math.copysign(math.sqrt(expm1(eta * abs(signed_square)) * (1.0 / eta)), signed_square)


@inline
def square_of(t: float, eta: float) -> float:
    """w2, even where t^2 would overflow."""
    return abs(_signed_square(t, eta)) if abs(t) < 1e100 else (math.log(eta) + 2.0 * math.log(abs(t))) / eta


@kernel
def normal_score(t: float, maps: Floats, column: int) -> float:
    """The z with P(Z < z) = P(T < t), by a map TO_NORMAL."""
    if abs(t) <= maps[LIMIT, column]:
        return _signed_root(_signed_square(t, maps[ETA, column]), maps, column)
    return math.copysign(math.sqrt(_far_square(square_of(t, maps[ETA, column]), maps[ETA, column], NORMAL_ETA)), t)


@kernel
def student_square(z: float, maps: Floats, column: int) -> float:
    """w2 of the Student-t value whose normal score is z."""
    if abs(z) <= maps[LIMIT, column]:
        return _other_square(z * z, maps, column)
    return _far_square(z * z, NORMAL_ETA, maps[ETA, column])


@kernel
def student_quantile(z: float, maps: Floats, column: int) -> float:
    """The t with P(T < t) = P(Z < z), by a map TO_STUDENT."""
    return _student_value(math.copysign(student_square(z, maps, column), z), maps[ETA, column])


@inline
def _all_in_range(values: Floats, maps: Floats, stride: int) -> bool:
    outside = 0
    for lane in range(len(values)):
        outside += abs(values[lane]) > maps[LIMIT, lane * stride]
    return outside == 0


@inline
def _to_normal(values: Floats, maps: Floats, stride: int) -> None:
    if not _all_in_range(values, maps, stride):
        for lane in range(len(values)):
            values[lane] = normal_score(values[lane], maps, lane * stride)
        return
    for lane in range(len(values)):
        values[lane] = _signed_square(values[lane], maps[ETA, lane * stride])
    for lane in range(len(values)):
        values[lane] = _signed_root(values[lane], maps, lane * stride)


@inline
def _to_student(values: Floats, maps: Floats, stride: int) -> None:
    if not _all_in_range(values, maps, stride):
        for lane in range(len(values)):
            values[lane] = student_quantile(values[lane], maps, lane * stride)
        return
    for lane in range(len(values)):
        values[lane] = _signed_other_square(values[lane], maps, lane * stride)
    for lane in range(len(values)):
        values[lane] = _student_value(values[lane], maps[ETA, lane * stride])


@kernel
def to_normal(values: Floats, maps: Floats) -> None:
    """Turn Student-t values into normal scores in place, all by the map in column 0."""
    _to_normal(values, maps, 0)


@kernel
def to_student(values: Floats, maps: Floats) -> None:
    """Turn normal scores into Student-t values in place, all by the map in column 0."""
    _to_student(values, maps, 0)


@kernel
def to_student_squares(values: Floats, maps: Floats) -> None:
    """Like `to_student`, but it stops at w2, which cannot overflow."""
    if not _all_in_range(values, maps, 0):
        for lane in range(len(values)):
            values[lane] = student_square(values[lane], maps, 0)
        return
    for lane in range(len(values)):
        values[lane] = _other_square(values[lane] * values[lane], maps, 0)


@kernel
def to_normal_by_lane(values: Floats, maps: Floats) -> None:
    """As `to_normal`, with the map maps[:, lane] for values[lane]."""
    _to_normal(values, maps, 1)


@kernel
def to_student_by_lane(values: Floats, maps: Floats) -> None:
    """As `to_student`, with the map maps[:, lane] for values[lane]."""
    _to_student(values, maps, 1)


def maps_for(direction: int, df: Floats | float) -> Floats:
    """One single-column map for each df: an array of shape df.shape + (MAP_SIZE, 1)."""
    flat = np.array(df, dtype=np.float64).ravel()
    maps = np.empty((len(flat), MAP_SIZE, 1))
    set_maps.launch(len(flat), direction, flat, maps, cost=20.0)
    return maps.reshape(*np.shape(df), MAP_SIZE, 1)
