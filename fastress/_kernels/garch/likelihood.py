"""The GJR-GARCH(1,1) log-likelihood with its exact gradient and Hessian.

    e = y - mu,  h' = omega + (down if e < 0 else up) e^2 + beta h
    log density = c(nu) - log(h) / 2 - (nu + 1) / 2 log(1 + e^2 / ((nu - 2) h))

The variables are theta = (mu, omega, up, down, beta, eta), with up = alpha, down = alpha + gamma and eta = 1 / nu. All
bounds are linear in them. Before the sample, e^2 and h are the mean of e^2.

The days are cut into eight runs, one in each lane of a pack: day = lane * steps + step. Every recursion here is
x' = input + beta x, so one pass finds what each run adds, `_link` finds where each starts, and a second pass is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.lanes import PACK
from fastress._kernels.numerics.machine import load, splat, store
from fastress._kernels.numerics.packs import Pack, lane_sum, where_negative
from fastress._kernels.numerics.student import NORMAL_ETA, log_gamma_ratio
from fastress._kernels.numerics.vecmath import log, log1p
from fastress._kernels.runtime import inline, kernel, summing_kernel

MU, OMEGA, UP, DOWN, BETA, ETA = range(6)
_STEPS_PER_LOG = 16  # A product of this many variances stays in range, for moves scaled to about unit variance.
_LANE_NUMBERS = np.arange(float(PACK)).reshape(1, PACK)
Slopes = tuple[Pack, Pack, Pack, Pack, Pack]  # By mu, omega, up, down and beta.


class Sample(NamedTuple):
    """Moves, and what the likelihood leaves for its derivatives. Arrays are (step, lane) unless noted.

    l_h, l_hh, l_he and l_hn are derivatives of a day's log density by h, e and nu.
    """

    days: int
    y: Floats
    moments: Floats  # (2,): the mean and the variance of y
    h: Floats
    precision: Floats  # 1 / h, and zero past the last day
    l_h: Floats
    l_hh: Floats
    l_he: Floats
    l_hn: Floats
    adjoint: Floats  # The effect on the rest of the run of adding one to the next day's h.
    decay: Floats  # (step,): beta to the power of the steps left in the run
    products: Floats  # (2, group * lane): of h, and of 1 + e^2 / ((nu - 2) h) less one, over groups of steps
    links: Floats  # (1, lane)


@kernel
def new_sample(days: int) -> Sample:
    steps = (days + PACK - 1) // PACK
    shape = (steps, PACK)
    y, h, precision, adjoint = np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape)
    l_h, l_hh, l_he, l_hn = np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape)
    products = np.zeros((2, (steps + _STEPS_PER_LOG - 1) // _STEPS_PER_LOG * PACK))
    moments, decay, links = np.zeros(2), np.zeros(steps), np.zeros((1, PACK))
    return Sample(days, y, moments, h, precision, l_h, l_hh, l_he, l_hn, adjoint, decay, products, links)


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
def _before(sample: Sample, mu: float) -> tuple[float, float]:
    """The mean of e, and the mean of e^2."""
    mean, variance = sample.moments[0] - mu, sample.moments[1]
    return mean, variance + mean * mean


@inline
def _link(links: Floats, added: Pack, decay: float, first: float) -> Pack:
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
    h = _link(sample.links, added, decay, omega + (0.5 * (up + down) + beta) * _before(sample, mu)[1])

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


@inline
def _added(sums: Slopes, weight: Pack, slopes: Slopes) -> Slopes:
    return (
        sums[MU] + weight * slopes[MU],
        sums[OMEGA] + weight * slopes[OMEGA],
        sums[UP] + weight * slopes[UP],
        sums[DOWN] + weight * slopes[DOWN],
        sums[BETA] + weight * slopes[BETA],
    )


@inline
def _inputs(e: Pack, h: Pack, up: float, down: float) -> Slopes:
    """The derivatives of the next h, with this one held fixed."""
    square = e * e
    by_mu = where_negative(e, -2.0 * down, -2.0 * up) * e
    return by_mu, splat(1.0), where_negative(e, 0.0, square), where_negative(e, square, 0.0), h


@inline
def _density_derivatives(sample: Sample, theta: Floats, tails: float, gradient: Floats, hessian: Floats) -> tuple:
    """Going backwards, fill the l_ arrays and `adjoint`, and set the terms that do not pass through h.

    Returns what each run adds to the derivatives of h, and what it adds to the adjoint.
    """
    mu, up, down, beta, nu = theta[MU], theta[UP], theta[DOWN], theta[BETA], 1.0 / theta[ETA]
    width, power = 1.0 / (nu - 2.0), 0.5 * (nu + 1.0)
    ratio, decay = power * width, 1.0
    adjoint = sum_r = sum_rk = sum_u = sum_uk = sum_bend = zero = splat(0.0)
    added = (zero, zero, zero, zero, zero)
    for back in range(len(sample.y)):
        step = np.uint64(len(sample.y) - 1 - back)
        e, precision = load(sample.y, step, 0) - mu, load(sample.precision, step, 0)
        scaled = e * precision
        excess = scaled * (e * width)
        k = 1.0 / (1.0 + excess)
        r, u = excess * k, scaled * k  # r = 1 - k, without the cancellation
        rk, uk, pull = r * k, u * k, power * r - 0.5
        l_h = pull * precision
        store(sample.l_h, step, 0, l_h)
        store(sample.l_hh, step, 0, (-power * rk - pull) * precision * precision)
        store(sample.l_he, step, 0, 2.0 * ratio * uk * precision)
        store(sample.l_hn, step, 0, (0.5 * r - ratio * rk) * precision)
        store(sample.adjoint, step, 0, adjoint)
        sum_r, sum_rk, sum_u, sum_uk = sum_r + r, sum_rk + rk, sum_u + u, sum_uk + uk
        sum_bend += (k - rk - rk) * precision
        added = _added(added, splat(decay), _inputs(e, load(sample.h, step, 0), up, down))
        sample.decay[step], decay, adjoint = decay, beta * decay, l_h + beta * adjoint

    _, slope, curvature = log_constant(nu)
    gradient[MU] = 2.0 * ratio * lane_sum(sum_u)
    gradient[ETA] = sample.days * slope + ratio * lane_sum(sum_r) - 0.5 * tails
    hessian[MU, MU] = -2.0 * ratio * lane_sum(sum_bend)
    hessian[MU, ETA] = width * lane_sum(sum_u - 2.0 * ratio * sum_uk)
    hessian[ETA, ETA] = sample.days * curvature + width * lane_sum(sum_r - ratio * (sum_r + sum_rk))
    return added, adjoint


@inline
def _first_slopes(sample: Sample, theta: Floats, added: Slopes) -> Slopes:
    """The derivatives of h on the first day of each run."""
    mean, square = _before(sample, theta[MU])
    persistence, decay = 0.5 * (theta[UP] + theta[DOWN]) + theta[BETA], theta[BETA] * sample.decay[0]
    return (
        _link(sample.links, added[MU], decay, -2.0 * persistence * mean),
        _link(sample.links, added[OMEGA], decay, 1.0),
        _link(sample.links, added[UP], decay, 0.5 * square),
        _link(sample.links, added[DOWN], decay, 0.5 * square),
        _link(sample.links, added[BETA], decay, square),
    )


@inline
def _later_effects(links: Floats, added: Pack, decay: float) -> tuple[Pack, float]:
    """`_link` backwards: the adjoint at the end of each run, and the effect of adding one to the first day's h."""
    store(links, 0, 0, added)
    effect = 0.0
    for lane in range(PACK - 1, -1, -1):
        links[0, lane], effect = effect, links[0, lane] + decay * effect
    return load(links, 0, 0), effect


@inline
def _add_slopes(sample: Sample, theta: Floats, slopes: Slopes, gradient: Floats, hessian: Floats) -> None:
    """Going forwards, add the terms that hold one derivative of h: to the gradient, and to the column of nu."""
    mu, up, down, beta, zero = theta[MU], theta[UP], theta[DOWN], splat(theta[BETA]), splat(0.0)
    first = with_nu = (zero, zero, zero, zero, zero)
    for step in range(len(sample.y)):
        first = _added(first, load(sample.l_h, step, 0), slopes)
        with_nu = _added(with_nu, load(sample.l_hn, step, 0), slopes)
        slopes = _added(_inputs(load(sample.y, step, 0) - mu, load(sample.h, step, 0), up, down), beta, slopes)
    for row in range(ETA):
        gradient[row] += lane_sum(first[row])
        hessian[row, ETA] += lane_sum(with_nu[row])


@inline
def _add_bends(sample: Sample, theta: Floats, slopes: Slopes, later: Pack, hessian: Floats) -> None:
    """Going forwards, add the other terms that pass through h to the Hessian's upper triangle.

    The second derivatives of h obey the recursion of h, so the adjoint weighs their inputs and none is ever formed.
    """
    mu, up, down, beta = theta[MU], theta[UP], theta[DOWN], theta[BETA]
    mu_mu = mu_omega = mu_up = mu_down = mu_beta = omega_omega = omega_up = omega_down = omega_beta = splat(0.0)
    up_up = up_down = up_beta = down_down = down_beta = beta_beta = zero = splat(0.0)
    for step in range(len(sample.y)):
        e, l_hh, l_he = load(sample.y, step, 0) - mu, load(sample.l_hh, step, 0), load(sample.l_he, step, 0)
        adjoint = load(sample.adjoint, step, 0) + sample.decay[step] * later
        by_mu, by_omega, by_up, by_down, by_beta = slopes
        on_mu, on_beta, on_e = l_hh * by_mu - l_he, l_hh * by_beta + adjoint, -2.0 * adjoint * e
        on_omega, on_up = l_hh * by_omega, l_hh * by_up
        mu_mu += (on_mu - l_he) * by_mu - adjoint * where_negative(e, -2.0 * down, -2.0 * up)
        mu_omega += on_mu * by_omega
        mu_up += on_mu * by_up + where_negative(e, 0.0, on_e)
        mu_down += on_mu * by_down + where_negative(e, on_e, 0.0)
        mu_beta += on_mu * by_beta + adjoint * by_mu
        omega_omega += on_omega * by_omega
        omega_up += on_omega * by_up
        omega_down += on_omega * by_down
        omega_beta += on_beta * by_omega
        up_up += on_up * by_up
        up_down += on_up * by_down
        up_beta += on_beta * by_up
        down_down += l_hh * by_down * by_down
        down_beta += on_beta * by_down
        beta_beta += (on_beta + adjoint) * by_beta
        slopes = _added(_inputs(e, load(sample.h, step, 0), up, down), splat(beta), slopes)

    rows = (
        (mu_mu, mu_omega, mu_up, mu_down, mu_beta),
        (zero, omega_omega, omega_up, omega_down, omega_beta),
        (zero, zero, up_up, up_down, up_beta),
        (zero, zero, zero, down_down, down_beta),
        (zero, zero, zero, zero, beta_beta),
    )
    for row in range(ETA):
        for column in range(row, ETA):
            hessian[row, column] += lane_sum(rows[row][column])


@kernel
def derivatives(sample: Sample, theta: Floats, tails: float, gradient: Floats, hessian: Floats) -> None:
    """gradient[6] and hessian[6, 6] of minus the log-likelihood, just after `loglikelihood` gave `tails` at theta."""
    gradient[:], hessian[:] = 0.0, 0.0
    added, adjoints = _density_derivatives(sample, theta, tails, gradient, hessian)
    later, first_day = _later_effects(sample.links, adjoints, theta[BETA] * sample.decay[0])
    slopes = _first_slopes(sample, theta, added)
    _add_slopes(sample, theta, slopes, gradient, hessian)
    _add_bends(sample, theta, slopes, later, hessian)
    shift = first_day * _before(sample, theta[MU])[0]  # The value before the sample depends on mu.
    hessian[MU, MU] += first_day * (theta[UP] + theta[DOWN] + 2.0 * theta[BETA])
    hessian[MU, UP] -= shift
    hessian[MU, DOWN] -= shift
    hessian[MU, BETA] -= 2.0 * shift

    nu = 1.0 / theta[ETA]
    nu_by_eta = -nu * nu if theta[ETA] > NORMAL_ETA else 0.0
    hessian[ETA, ETA] = nu_by_eta * hessian[ETA, ETA] - 2.0 * nu * gradient[ETA]
    gradient[ETA] *= nu_by_eta
    for row in range(ETA + 1):
        gradient[row] = -gradient[row]
        hessian[row, ETA] *= nu_by_eta
        for column in range(row, ETA + 1):
            hessian[row, column] = hessian[column, row] = -hessian[row, column]


@kernel
def information(y: Floats, theta: Floats, hessian: Floats, scores: Floats) -> None:
    """Minus the Hessian, and scores[variable, day]: the derivatives of each day's log density."""
    sample, nu = new_sample(len(y)), 1.0 / theta[ETA]
    fill_sample(sample, y)
    derivatives(sample, theta, loglikelihood(sample, theta)[1], np.empty(6), hessian)
    mu, up, down, beta, constant = theta[MU], theta[UP], theta[DOWN], theta[BETA], log_constant(nu)[1]
    mean, square = _before(sample, mu)
    by_mu, by_omega, by_up, by_down, by_beta = -(up + down + 2.0 * beta) * mean, 1.0, 0.5 * square, 0.5 * square, square
    for day in range(len(y)):
        lane, step = divmod(day, len(sample.y))
        e, h, l_h = y[day] - mu, sample.h[step, lane], sample.l_h[step, lane]
        l_e = -(nu + 1.0) * e / ((nu - 2.0) * h + e * e)
        l_n = constant - 0.5 * (log1p(e * e / ((nu - 2.0) * h)) + l_e * e / (nu - 2.0))
        scores[MU, day], scores[OMEGA, day], scores[BETA, day] = l_h * by_mu - l_e, l_h * by_omega, l_h * by_beta
        scores[UP, day], scores[DOWN, day] = l_h * by_up, l_h * by_down
        scores[ETA, day] = -nu * nu * l_n if theta[ETA] > NORMAL_ETA else 0.0
        rise, fall = max(e, 0.0), min(e, 0.0)
        by_mu, by_omega = beta * by_mu - 2.0 * (up * rise + down * fall), beta * by_omega + 1.0
        by_up, by_down, by_beta = beta * by_up + rise * rise, beta * by_down + fall * fall, beta * by_beta + h
