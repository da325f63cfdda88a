"""Maximum-likelihood GJR-GARCH fits along rolling windows.

The likelihood often has several maxima, and which is highest changes as the window moves. So a chain of windows
carries up to CARRIED of them forward, each a warm start, and keeps trying cold starts in turn. Chains cover fixed
runs of CHAIN windows and only look back, so a fit depends neither on the threads nor on later data.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch.fit_climb import LOWER, MAX_ETA, MAX_PERSISTENCE, SIZE, Model, Search, climb, new_search
from fastress._kernels.garch.likelihood import (
    BETA,
    DOWN,
    ETA,
    MU,
    OMEGA,
    UP,
    Sample,
    fill_sample,
    loglikelihood,
    new_sample,
)
from fastress._kernels.numerics.linalg import dot, total
from fastress._kernels.runtime import kernel, parallel, summing_kernel

CONVERGED, ON_BOUND, NOT_CONVERGED, STALE, COLLAPSED = range(5)
CHAIN, CARRIED = 64, 3
ALPHA, GAMMA, NU = UP, DOWN, ETA  # Parameters take the places of the variables that they come from.
_DAYS_PER_COLD_START = 2
_WORTH_CARRYING = 8.0
_SWAYED = 0.7  # Where the bulk's spread is under this share of the standard deviation, outliers make the latter.
_LEAST_SPREAD = 0.05

# up, down, beta: usual, long memory, quick, pure ARCH, drifting variance, mild, explosive, no memory
_COLD_STARTS = np.array(
    [
        (0.03, 0.13, 0.89),
        (0.005, 0.025, 0.98),
        (0.12, 0.3, 0.6),
        (0.2, 0.2, 0.02),
        (0.0, 0.0, 0.999),
        (0.02, 0.02, 0.85),
        (0.06, 0.02, 0.95),
        (0.02, 0.06, 0.3),
    ]
)


class Scaling(NamedTuple):
    """y = (move - origin) / unit. The bulk of y, without its outliers, has this centre and spread."""

    origin: float
    unit: float
    centre: float
    spread: float


@summing_kernel
def _bulk(y: Floats) -> tuple[float, float]:
    """The mean and standard deviation of y, once it is clipped at four of the latter from the former."""
    centre, spread = 0.0, 1.0
    for _ in range(40):
        shift = squares = 0.0
        for day in range(len(y)):
            clipped = min(max(y[day] - centre, -4.0 * spread), 4.0 * spread)
            shift += clipped
            squares += clipped * clipped
        before, centre, spread = spread, centre + shift / len(y), math.sqrt(squares / len(y))
        if spread > 0.95 * before or spread < 1e-6:
            break
    return centre, spread


@kernel
def _is_stale(moves: Floats) -> bool:
    """Whether a run of equal moves is 20 days long, and 5% of the window."""
    least, repeats = max(20, len(moves) // 20), 0
    for day in range(len(moves) - 1):
        repeats += moves[day + 1] == moves[day]
    longest = run = 1
    for day in range(len(moves) - 1 if repeats + 1 >= least else 0):
        run = run + 1 if moves[day + 1] == moves[day] else 1
        longest = max(longest, run)
    return longest >= least


@kernel
def _shift_and_scale(source: Floats, origin: float, unit: float, target: Floats) -> None:
    for day in range(len(source)):
        target[day] = (source[day] - origin) * (1.0 / unit)


@kernel
def standardise(moves: Floats, zero_mean: bool, y: Floats) -> Scaling:
    """Set y to the moves at unit variance; or larger, if an outlier would leave the rest too small for the bounds."""
    origin = 0.0 if zero_mean else total(moves) / len(moves)
    _shift_and_scale(moves, origin, 1.0, y)
    unit = math.sqrt(dot(y, y) / len(y))
    _shift_and_scale(moves, origin, unit, y)
    centre, spread = _bulk(y)
    if 1e-6 <= spread < _LEAST_SPREAD:
        origin, unit = 0.0 if zero_mean else origin + unit * centre, unit * spread / _LEAST_SPREAD
        centre, spread = 0.0, _LEAST_SPREAD
        _shift_and_scale(moves, origin, unit, y)
    return Scaling(origin, unit, centre, spread)


@kernel
def _start_warm(carried: Floats, scaling: Scaling, theta: Floats) -> None:
    for variable in range(SIZE):
        theta[variable] = carried[variable]
    theta[MU], theta[OMEGA] = (theta[MU] - scaling.origin) / scaling.unit, theta[OMEGA] / scaling.unit**2


@kernel
def _start_cold(turn: int, centre: float, spread: float, search: Search) -> None:
    """A start whose long-run variance is spread^2. mu and eta are those of the best maximum, once there is one."""
    theta, best, start = search.theta, search.maxima[0], _COLD_STARTS[turn % len(_COLD_STARTS)]
    theta[UP], theta[DOWN], theta[BETA] = start[0], start[1], start[2]
    theta[OMEGA] = (1.0 - 0.5 * (theta[UP] + theta[DOWN]) - theta[BETA]) * spread * spread
    theta[MU], theta[ETA] = (best[MU], min(best[ETA], 0.3)) if search.values[0] > -np.inf else (centre, 0.15)


@kernel
def _search(
    sample: Sample, scaling: Scaling, carried: Floats, day: int, step: int, model: Model, search: Search
) -> None:
    """Climb from each carried maximum, then from the cold starts whose turn has come since the last window."""
    for rank in range(CARRIED):
        if not math.isnan(carried[rank, MU]):
            _start_warm(carried[rank], scaling, search.theta)
            climb(sample, model, search)
    turn = day // _DAYS_PER_COLD_START
    due = len(_COLD_STARTS) if math.isnan(carried[0, MU]) else turn - (day - step) // _DAYS_PER_COLD_START
    for back in range(min(due, len(_COLD_STARTS))):
        _start_cold(turn - back, 0.0, 1.0, search)
        climb(sample, model, search)
    for back in range(min(due, len(_COLD_STARTS)) if scaling.spread < _SWAYED else 0):
        _start_cold(turn - back, scaling.centre, scaling.spread, search)
        climb(sample, model, search)


@kernel
def _has_collapsed(sample: Sample, theta: Floats) -> bool:
    """Equal moves can draw the variance to zero, where the likelihood has no bound."""
    loglikelihood(sample, theta)
    collapsed = False
    for step in range(sample.precision.shape[0]):
        for lane in range(sample.precision.shape[1]):
            collapsed |= sample.precision[step, lane] > 1e6
    return collapsed


@kernel
def _status(sample: Sample, search: Search) -> int:
    best = search.maxima[0]
    if search.values[0] == -np.inf:
        return STALE
    if best[OMEGA] < 1e-5 and _has_collapsed(sample, best):
        return COLLAPSED
    if not search.converged[0]:
        return NOT_CONVERGED
    touching = 0.5 * (best[UP] + best[DOWN]) + best[BETA] > MAX_PERSISTENCE - 1e-12 or best[ETA] > MAX_ETA - 1e-12
    for variable in range(OMEGA, SIZE):
        touching |= best[variable] == LOWER[variable]
    return ON_BOUND if touching else CONVERGED


@kernel
def _carry(search: Search, scaling: Scaling, carried: Floats) -> None:
    """Keep the maxima that may yet become the highest, in the units of the moves."""
    for rank in range(CARRIED):
        if search.values[rank] > search.values[0] - _WORTH_CARRYING:
            for variable in range(SIZE):
                carried[rank, variable] = search.maxima[rank, variable]
            carried[rank, MU] = scaling.origin + scaling.unit * carried[rank, MU]
            carried[rank, OMEGA] *= scaling.unit**2


@kernel
def _set_params(theta: Floats, student: bool, params: Floats) -> None:
    params[MU], params[OMEGA], params[BETA] = theta[MU], theta[OMEGA], theta[BETA]
    params[ALPHA], params[GAMMA] = theta[UP], theta[DOWN] - theta[UP]
    params[NU] = 1.0 / theta[ETA] if student or math.isnan(theta[ETA]) else np.inf


class Windows(NamedTuple):
    """Window number `skipped + i` starts at column `i * step` of series[factor]."""

    series: Floats
    length: int
    step: int
    skipped: int


class Fits(NamedTuple):
    params: Floats  # (window, factor, mu omega alpha gamma beta nu)
    loglikelihood: Floats  # (window, factor)
    status: Ints  # (window, factor)
    carried: Floats  # (chain, factor, CARRIED, theta in the data's units); NaN where there is none


@parallel
def fit_chains(first: int, last: int, windows: Windows, model: Model, fits: Fits) -> None:
    """An item is one factor along one chain. `fits.carried` has its starts on entry and its last maxima on exit."""
    count, factors = fits.status.shape
    y, sample, search = np.empty(windows.length), new_sample(windows.length), new_search(model, CARRIED)
    for item in range(first, last):
        chain, factor = divmod(item, factors)
        carried, begin = fits.carried[chain, factor], chain * CHAIN - windows.skipped % CHAIN
        for window in range(max(begin, 0), min(begin + CHAIN, count)):
            moves = windows.series[factor, window * windows.step : window * windows.step + windows.length]
            scaling = standardise(moves, model.zero_mean, y)
            search.values[:] = -np.inf
            if 0.0 < scaling.unit < np.inf and not _is_stale(moves):
                fill_sample(sample, y)
                _search(
                    sample, scaling, carried, (windows.skipped + window) * windows.step, windows.step, model, search
                )
            fits.status[window, factor] = status = _status(sample, search)
            carried[:] = fits.loglikelihood[window, factor] = np.nan
            if status < STALE:
                _carry(search, scaling, carried)
                fits.loglikelihood[window, factor] = search.values[0] - windows.length * math.log(scaling.unit)
            _set_params(carried[0], model.student, fits.params[window, factor])
