"""The GJR-GARCH(1,1) log-likelihood.

    e = y - mu,  h' = omega + (down if e < 0 else up) e^2 + beta h
    log density = c(nu) - log(h) / 2 - (nu + 1) / 2 log(1 + e^2 / ((nu - 2) h))

The variables are theta = (mu, omega, up, down, beta, eta), with up = alpha, down = alpha + gamma and eta = 1 / nu. All
bounds are linear in them. Before the sample, e^2 and h are the mean of e^2.

The days are cut into eight runs, one in each lane of a pack: day = lane * steps + step. Every recursion here is
x' = input + beta x, so one pass finds what each run adds, `link` finds where each starts, and a second pass is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.lanes import PACK
from fastress._kernels.numerics.machine import load, splat, store
from fastress._kernels.numerics.memory import new_aligned
from fastress._kernels.numerics.packs import Pack, where_negative
from fastress._kernels.numerics.student import log_gamma_ratio
from fastress._kernels.numerics.vecmath import log, log1p
from fastress._kernels.runtime import inline, kernel, summing_kernel

MU, OMEGA, UP, DOWN, BETA, ETA = range(6)
_STEPS_PER_LOG = 16  # A product of this many variances stays in range, for moves scaled to about unit variance.
_LANE_NUMBERS = np.arange(float(PACK)).reshape(1, PACK)


class Sample(NamedTuple):
    """Moves, and what the likelihood leaves for its derivatives. Arrays are (step, lane) unless noted.

    l_h, l_hh, l_he and l_hn are derivatives of a day's log density by h, e and nu.
    """

    days: int
    y: Floats
    moments: Floats  # (2,): the mean and the variance of y
    first_adjoint: Floats  # (1,): as `adjoint`, for the first day's h
    h: Floats
    precision: Floats  # 1 / h, and zero past the last day
    k: Floats  # 1 / (1 + e^2 / ((nu - 2) h))
    l_h: Floats
    l_hh: Floats
    l_he: Floats
    l_hn: Floats
    adjoint: Floats  # The effect on the log-likelihood of adding one to the next day's h.
    slopes: Floats  # (step, variable * lane): the derivatives of h by mu, omega, up, down and beta
    decay: Floats  # (step,): beta to the power of the steps left in the run
    products: Floats  # (2, group * lane): of h, and of 1 + e^2 / ((nu - 2) h) less one, over groups of steps
    links: Floats  # (1, lane)


@kernel
def new_sample(days: int) -> Sample:
    steps = (days + PACK - 1) // PACK
    y, h, precision, k = (
        new_aligned(steps, PACK),
        new_aligned(steps, PACK),
        new_aligned(steps, PACK),
        new_aligned(steps, PACK),
    )
    l_h, l_hh, l_he = new_aligned(steps, PACK), new_aligned(steps, PACK), new_aligned(steps, PACK)
    l_hn, adjoint, slopes = new_aligned(steps, PACK), new_aligned(steps, PACK), new_aligned(steps, ETA * PACK)
    products = np.zeros((2, (steps + _STEPS_PER_LOG - 1) // _STEPS_PER_LOG * PACK))
    moments, first, decay, links = np.zeros(2), np.zeros(1), np.zeros(steps), np.zeros((1, PACK))
    return Sample(
        days, y, moments, first, h, precision, k, l_h, l_hh, l_he, l_hn, adjoint, slopes, decay, products, links
    )


@summing_kernel
def fill_sample(sample: Sample, y: Floats) -> None:
    """From y[day]."""
    steps, total, squares = len(sample.y), 0.0, 0.0
    for lane in range(PACK):
        run = y[lane * steps : (lane + 1) * steps]
        for step in range(len(run)):
            sample.y[step, lane] = run[step]
    for day in range(len(y)):
        total += y[day]
        squares += y[day] * y[day]
    sample.moments[0], sample.moments[1] = total / len(y), squares / len(y) - (total / len(y)) ** 2


@inline
def before(sample: Sample, mu: float) -> tuple[float, float]:
    """The mean of e, and the mean of e^2."""
    mean, variance = sample.moments[0] - mu, sample.moments[1]
    return mean, variance + mean * mean


@inline
def link(links: Floats, added: Pack, decay: float, first: float) -> Pack:
    """Where each run starts, if the first starts at `first` and a run takes x to added + decay x."""
    store(links, 0, 0, added)
    for lane in range(PACK):
        links[0, lane], first = first, links[0, lane] + decay * first
    return load(links, 0, 0)


@kernel
def log_constant(nu: float) -> tuple[float, float, float]:
    """c(nu), the log density at zero of the unit-variance Student-t, and its first two derivatives."""
    value, slope, curvature = log_gamma_ratio(0.5 * nu)
    product = nu * (nu - 2.0)
    return (
        value - 0.5 * math.log(2.0 * math.pi * (1.0 - 2.0 / nu)),
        0.5 * slope - 1.0 / product,
        0.25 * curvature + 2.0 * (nu - 1.0) / (product * product),
    )


@summing_kernel
def _log_terms(products: Floats) -> tuple[float, float]:
    log_variances = tails = 0.0
    for group in range(products.shape[1]):
        log_variances += log(products[0, group])
        tails += log1p(products[1, group])
    return log_variances, tails


@kernel
def loglikelihood(sample: Sample, theta: Floats) -> tuple[float, float]:
    """The log-likelihood, and the sum of log(1 + e^2 / ((nu - 2) h)). Sets sample.h and sample.precision."""
    mu, omega, up, down, beta, nu = theta[MU], theta[OMEGA], theta[UP], theta[DOWN], theta[BETA], 1.0 / theta[ETA]
    steps, added, decay = len(sample.y), splat(0.0), 1.0
    for step in range(steps):
        e = load(sample.y, step, 0) - mu
        added, decay = omega + where_negative(e, down, up) * e * e + beta * added, beta * decay
    h = link(sample.links, added, decay, omega + (0.5 * (up + down) + beta) * before(sample, mu)[1])

    past_the_end, width = load(_LANE_NUMBERS, 0, 0) * float(steps) - float(sample.days), 1.0 / (nu - 2.0)
    for group in range(sample.products.shape[1] // PACK):
        variances, growth = splat(1.0), splat(0.0)
        for step in range(group * _STEPS_PER_LOG, min((group + 1) * _STEPS_PER_LOG, steps)):
            e, precision = load(sample.y, step, 0) - mu, where_negative(past_the_end, 1.0 / h, 0.0)
            store(sample.h, step, 0, h)
            store(sample.precision, step, 0, precision)
            square = e * e
            excess = square * width * precision
            variances, growth = variances * where_negative(past_the_end, h, 1.0), excess + (1.0 + excess) * growth
            h, past_the_end = omega + where_negative(e, down, up) * square + beta * h, past_the_end + 1.0
        store(sample.products, 0, group * PACK, variances)
        store(sample.products, 1, group * PACK, growth)
    log_variances, tails = _log_terms(sample.products)
    return sample.days * log_constant(nu)[0] - 0.5 * log_variances - 0.5 * (nu + 1.0) * tails, tails
