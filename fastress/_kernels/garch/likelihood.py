"""The GJR-GARCH(1,1) log-likelihood with its exact gradient and Hessian.

The variables are theta = (mu, omega, up, down, beta, eta): up = alpha and down = alpha + gamma weigh a rise and a
fall, and eta = 1 / nu. All bounds are linear in them. Only the recursions are serial; the rest is vector loops.
"""

import math

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.lanes import STRIP, padded
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.student import NORMAL_ETA, log_gamma_ratio
from fastress._kernels.numerics.vecmath import log, log1p
from fastress._kernels.runtime import inline, kernel, summing_kernel

MU, OMEGA, UP, DOWN, BETA, ETA = range(6)

# Rows of the work array. Rows MU to BETA hold the derivatives of h. L_ rows are derivatives of a day's log density
# by the variance h, the residual e and nu. Past the data the rows are padded so that they add nothing.
H, E, L_H, L_HH, L_HE, L_HN, L_E, TAIL, ADJOINT, ONES = range(5, 15)


@kernel
def new_work(days: int) -> Floats:
    work = np.zeros((ONES + 1, padded(days + 1, STRIP)))
    work[H, :] = 1.0
    work[ONES, :days] = 1.0
    return work


@summing_kernel
def _residuals(y: Floats, mu: float, work: Floats) -> tuple[float, float]:
    """Fill the row E. Returns its mean and its mean square, which stands for e^2 and h before the sample."""
    total = squares = 0.0
    for t in range(len(y)):
        e = work[E, t] = y[t] - mu
        total += e
        squares += e * e
    return total / len(y), squares / len(y)


@summing_kernel
def _log_terms(work: Floats, spread: float) -> tuple[float, float]:
    """The sums of log h and of log(1 + e^2 / (spread h)), which is kept in the row TAIL."""
    log_variances = tails = 0.0
    for t in range(work.shape[1]):
        log_variances += log(work[H, t])
    for t in range(work.shape[1]):
        tail = work[TAIL, t] = log1p(work[E, t] * work[E, t] / (spread * work[H, t]))
        tails += tail
    return log_variances, tails


@kernel
def log_constant(nu: float) -> tuple[float, float, float]:
    """The log density at zero of the unit-variance Student-t, and its first two derivatives by nu."""
    value, slope, curvature = log_gamma_ratio(0.5 * nu)
    product = nu * (nu - 2.0)
    return (
        value - 0.5 * math.log(2.0 * math.pi * (1.0 - 2.0 / nu)),
        0.5 * slope - 1.0 / product,
        0.25 * curvature + 2.0 * (nu - 1.0) / (product * product),
    )


@kernel
def loglikelihood(y: Floats, theta: Floats, work: Floats) -> float:
    """Also leaves in `work` the variances and their derivatives, which cost next to nothing beside them."""
    omega, up, down, beta, nu = theta[OMEGA], theta[UP], theta[DOWN], theta[BETA], 1.0 / theta[ETA]
    mean, before = _residuals(y, theta[MU], work)
    persistence = 0.5 * (up + down) + beta
    h = omega + persistence * before
    by_mu, by_omega, by_up, by_down, by_beta = -2.0 * persistence * mean, 1.0, 0.5 * before, 0.5 * before, before
    for t in range(len(y)):
        work[H, t], work[MU, t], work[OMEGA, t] = h, by_mu, by_omega
        work[UP, t], work[DOWN, t], work[BETA, t] = by_up, by_down, by_beta
        e = work[E, t]
        rise = 0.5 * (e + abs(e))
        fall = e - rise
        weighted = fma(up, rise, down * fall)
        by_mu, by_omega = fma(beta, by_mu, -2.0 * weighted), fma(beta, by_omega, 1.0)
        by_up, by_down = fma(beta, by_up, rise * rise), fma(beta, by_down, fall * fall)
        by_beta, h = fma(beta, by_beta, h), fma(beta, h, fma(weighted, e, omega))
    log_variances, tails = _log_terms(work, nu - 2.0)
    return len(y) * log_constant(nu)[0] - 0.5 * log_variances - 0.5 * (nu + 1.0) * tails


@summing_kernel
def _density_derivatives(work: Floats, nu: float) -> tuple[float, float, float, float, float]:
    """Fill the L_ rows. Returns the sums of l_e, l_ee, l_ne, and of l_n and l_nn without their constants."""
    spread, power = nu - 2.0, 0.5 * (nu + 1.0)
    ratio = power / spread
    l_e = l_ee = l_ne = l_n = l_nn = 0.0
    for t in range(work.shape[1]):
        e, h, counted = work[E, t], work[H, t], work[ONES, t]
        width = spread * h + e * e
        both = counted / (width * h)
        u, precision = both * h, both * width
        r = e * e * u
        work[L_H, t] = (power * r - 0.5) * precision
        work[L_HH, t] = (0.5 - power * r * (2.0 - r)) * precision * precision
        work[L_HE, t] = 2.0 * power * e * u * (1.0 - r) * precision
        work[L_HN, t] = r * (0.5 - ratio * (1.0 - r)) * precision
        slope = work[L_E, t] = -2.0 * power * e * u
        l_e += slope
        l_ee -= 2.0 * power * u * (1.0 - 2.0 * r)
        l_ne += e * u * (2.0 * ratio * (1.0 - r) - 1.0)
        l_n += ratio * r - 0.5 * work[TAIL, t]
        l_nn += r * (1.0 - ratio * (2.0 - r))
    return l_e, l_ee, l_ne, l_n, l_nn / spread


@summing_kernel
def _against_slopes(work: Floats, first: int, second: int) -> tuple[float, float, float, float, float]:
    """The sums over days of the product of two rows with each derivative of h."""
    left, right = work[first], work[second]
    by_mu = by_omega = by_up = by_down = by_beta = 0.0
    for t in range(work.shape[1]):
        weight = left[t] * right[t]
        by_mu += weight * work[MU, t]
        by_omega += weight * work[OMEGA, t]
        by_up += weight * work[UP, t]
        by_down += weight * work[DOWN, t]
        by_beta += weight * work[BETA, t]
    return by_mu, by_omega, by_up, by_down, by_beta


@summing_kernel
def _against_residuals(work: Floats) -> tuple[float, float, float, float, float]:
    """The sums of the adjoint over rises and over falls, the same weighted by e, and the sum of e."""
    rises = falls = rise_sizes = fall_sizes = total = 0.0
    for t in range(work.shape[1]):
        e, adjoint = work[E, t], work[ADJOINT, t]
        on_fall = adjoint if e < 0.0 else 0.0
        rises += adjoint - on_fall
        falls += on_fall
        rise_sizes += (adjoint - on_fall) * e
        fall_sizes += on_fall * e
        total += e
    return rises, falls, rise_sizes, fall_sizes, total


@inline
def _add_both(matrix: Floats, row: int, column: int, value: float) -> None:
    matrix[row, column] += value
    matrix[column, row] += value


@kernel
def derivatives(days: int, theta: Floats, work: Floats, gradient: Floats, hessian: Floats) -> None:
    """The gradient and Hessian of minus the log-likelihood, just after `loglikelihood` ran at theta."""
    up, down, beta, nu = theta[UP], theta[DOWN], theta[BETA], 1.0 / theta[ETA]
    l_e, l_ee, l_ne, l_n, l_nn = _density_derivatives(work, nu)

    # The second derivatives of h obey the recursion of h, so one backward pass weighs them all:
    # ADJOINT[t] is the total effect on the likelihood of adding one to h[t + 1].
    first_day = 0.0
    for back in range(days):
        t = np.uint64(days - 1 - back)
        work[ADJOINT, t] = first_day
        first_day = fma(beta, first_day, work[L_H, t])
    rises, falls, rise_sizes, fall_sizes, total = _against_residuals(work)
    shift = first_day * total / days  # The value before the sample depends on mu.

    for row in range(ETA):
        for column, value in enumerate(_against_slopes(work, L_HH, row)):
            hessian[row, column] = -value
    slopes, with_e = _against_slopes(work, L_H, ONES), _against_slopes(work, L_HE, ONES)
    with_nu, with_beta = _against_slopes(work, L_HN, ONES), _against_slopes(work, ADJOINT, ONES)
    nu_by_eta = -nu * nu if theta[ETA] > NORMAL_ETA else 0.0
    for row in range(ETA):
        gradient[row] = -slopes[row]
        _add_both(hessian, row, MU, with_e[row])
        _add_both(hessian, row, BETA, -with_beta[row])
        hessian[row, ETA] = hessian[ETA, row] = -nu_by_eta * (with_nu[row] - (l_ne if row == MU else 0.0))
    gradient[MU] += l_e
    hessian[MU, MU] -= l_ee + 2.0 * (up * rises + down * falls + first_day * (0.5 * (up + down) + beta))
    _add_both(hessian, MU, UP, 2.0 * rise_sizes + shift)
    _add_both(hessian, MU, DOWN, 2.0 * fall_sizes + shift)
    _add_both(hessian, MU, BETA, 2.0 * shift)
    _, slope, curvature = log_constant(nu)
    gradient[ETA] = -nu_by_eta * (l_n + days * slope)
    hessian[ETA, ETA] = -nu_by_eta * nu_by_eta * (l_nn + days * curvature) - 2.0 * nu * gradient[ETA]


@kernel
def information(y: Floats, theta: Floats, hessian: Floats, scores: Floats) -> None:
    """Minus the Hessian, and scores[variable, day]."""
    work, nu = new_work(len(y)), 1.0 / theta[ETA]
    loglikelihood(y, theta, work)
    derivatives(len(y), theta, work, np.empty(6), hessian)
    constant = log_constant(nu)[1]
    for t in range(len(y)):
        for row in range(ETA):
            scores[row, t] = work[L_H, t] * work[row, t]
        scores[MU, t] -= work[L_E, t]
        by_nu = constant - 0.5 * (work[TAIL, t] + work[L_E, t] * work[E, t] / (nu - 2.0))
        scores[ETA, t] = -nu * nu * by_nu if theta[ETA] > NORMAL_ETA else 0.0
