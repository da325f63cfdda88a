"""The exact gradient and Hessian of minus the GJR-GARCH log-likelihood.

With s the derivatives of a day's h, x those of the next h at a fixed h, and the adjoint A:

    gradient = sum A x + the terms that do not pass through h
    Hessian  = sum l_hh s s' + sum A (the derivatives of x) + the terms of e and nu

The second derivatives of h obey the recursion of h, so the adjoint weighs their inputs and none is ever formed. No loop
holds more than five sums, which is what the registers of AVX2 have room for.
"""

from typing import Any

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.garch.likelihood import (
    BETA,
    DOWN,
    ETA,
    MU,
    OMEGA,
    UP,
    Sample,
    before,
    fill_sample,
    link,
    log_constant,
    loglikelihood,
    new_sample,
)
from fastress._kernels.numerics.lanes import PACK
from fastress._kernels.numerics.machine import load, splat, store
from fastress._kernels.numerics.packs import Pack, lane_sum, where_negative
from fastress._kernels.numerics.student import NORMAL_ETA
from fastress._kernels.numerics.vecmath import log1p
from fastress._kernels.runtime import inline, kernel

Slopes = tuple[Pack, Pack, Pack, Pack, Pack]  # By mu, omega, up, down and beta.


@inline
def _zeros() -> Slopes:
    return splat(0.0), splat(0.0), splat(0.0), splat(0.0), splat(0.0)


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
def _inputs(sample: Sample, step: int, mu: float, up: float, down: float) -> Slopes:
    """x: the derivatives of the next h, with this one held fixed."""
    e = load(sample.y, step, 0) - mu
    fall = where_negative(e, e, 0.0)
    rise = e - fall
    return (-2.0 * up) * rise - (2.0 * down) * fall, splat(1.0), rise * rise, fall * fall, load(sample.h, step, 0)


@inline
def _first_inputs(sample: Sample, theta: Floats) -> tuple[float, float, float, float, float]:
    """The derivatives of the first day's h."""
    mean, square = before(sample, theta[MU])
    return -(theta[UP] + theta[DOWN] + 2.0 * theta[BETA]) * mean, 1.0, 0.5 * square, 0.5 * square, square


@inline
def _nu_by_eta(theta: Floats) -> float:
    return -1.0 / theta[ETA] ** 2 if theta[ETA] > NORMAL_ETA else 0.0


@inline
def _later_effects(sample: Sample, added: Pack, decay: float) -> Pack:
    """`link` backwards: the adjoint at the end of each run. Sets `first_adjoint`."""
    store(sample.links, 0, 0, added)
    effect = 0.0
    for lane in range(PACK - 1, -1, -1):
        sample.links[0, lane], effect = effect, sample.links[0, lane] + decay * effect
    sample.first_adjoint[0] = effect
    return load(sample.links, 0, 0)


@kernel
def find_gradient(sample: Sample, theta: Floats, tails: float, gradient: Floats) -> None:
    """gradient[6], just after `loglikelihood` gave `tails` at theta. Sets k, l_h, the adjoint and the decay."""
    mu, up, down, beta, nu = theta[MU], theta[UP], theta[DOWN], theta[BETA], 1.0 / theta[ETA]
    width, power, decay = 1.0 / (nu - 2.0), 0.5 * (nu + 1.0), 1.0
    adjoint = sum_r = sum_u = splat(0.0)
    for back in range(len(sample.y)):
        step: Any = np.uint64(len(sample.y) - 1 - back)  # Unsigned, so that no index is checked for its sign.
        e, precision = load(sample.y, step, 0) - mu, load(sample.precision, step, 0)
        scaled = e * precision
        excess = scaled * (e * width)
        k = 1.0 / (1.0 + excess)
        r = excess * k  # 1 - k, without the cancellation
        l_h = (power * r - 0.5) * precision
        store(sample.k, step, 0, k)
        store(sample.l_h, step, 0, l_h)
        store(sample.adjoint, step, 0, adjoint)
        sum_r, sum_u = sum_r + r, sum_u + scaled * k
        sample.decay[step], decay, adjoint = decay, beta * decay, l_h + beta * adjoint

    later, sums = _later_effects(sample, adjoint, decay), _zeros()
    for step in range(len(sample.y)):
        adjoint = load(sample.adjoint, step, 0) + sample.decay[step] * later
        store(sample.adjoint, step, 0, adjoint)
        sums = _added(sums, adjoint, _inputs(sample, step, mu, up, down))
    first = _first_inputs(sample, theta)
    for row in range(ETA):
        gradient[row] = -lane_sum(sums[row]) - sample.first_adjoint[0] * first[row]
    gradient[MU] -= 2.0 * power * width * lane_sum(sum_u)
    by_nu = sample.days * log_constant(nu)[1] + power * width * lane_sum(sum_r) - 0.5 * tails
    gradient[ETA] = -_nu_by_eta(theta) * by_nu


@inline
def _density_bends(sample: Sample, theta: Floats, hessian: Floats) -> None:
    """Fill l_hh, l_he and l_hn, and set the terms that do not pass through h."""
    mu, nu = theta[MU], 1.0 / theta[ETA]
    width, power = 1.0 / (nu - 2.0), 0.5 * (nu + 1.0)
    ratio = power * width
    by_mu = by_both = by_nu = splat(0.0)
    for step in range(len(sample.y)):
        e, precision, k = load(sample.y, step, 0) - mu, load(sample.precision, step, 0), load(sample.k, step, 0)
        u = e * precision * k
        r = u * (e * width)
        rk, pulled = r * k, (2.0 * ratio) * u * k
        store(sample.l_hh, step, 0, (0.5 - power * (r + rk)) * precision * precision)
        store(sample.l_he, step, 0, pulled * precision)
        store(sample.l_hn, step, 0, (0.5 * r - ratio * rk) * precision)
        by_mu, by_both, by_nu = (
            by_mu + (k - rk - rk) * precision,
            by_both + (u - pulled),
            by_nu + (r - ratio * (r + rk)),
        )
    hessian[MU, MU], hessian[MU, ETA] = -2.0 * ratio * lane_sum(by_mu), width * lane_sum(by_both)
    hessian[ETA, ETA] = sample.days * log_constant(nu)[2] + width * lane_sum(by_nu)


@inline
def _fill_slopes(sample: Sample, theta: Floats) -> None:
    """s' = x + beta s."""
    mu, up, down, beta, added = theta[MU], theta[UP], theta[DOWN], theta[BETA], _zeros()
    for step in range(len(sample.y)):
        added = _added(added, splat(sample.decay[step]), _inputs(sample, step, mu, up, down))
    first, decay = _first_inputs(sample, theta), beta * sample.decay[0]
    slopes = (
        link(sample.links, added[MU], decay, first[MU]),
        link(sample.links, added[OMEGA], decay, first[OMEGA]),
        link(sample.links, added[UP], decay, first[UP]),
        link(sample.links, added[DOWN], decay, first[DOWN]),
        link(sample.links, added[BETA], decay, first[BETA]),
    )
    for step in range(len(sample.y)):
        for row in range(ETA):
            store(sample.slopes, step, row * PACK, slopes[row])
        slopes = _added(_inputs(sample, step, mu, up, down), splat(beta), slopes)


@inline
def _slopes(table: Floats, step: int) -> Slopes:
    return (
        load(table, step, MU * PACK),
        load(table, step, OMEGA * PACK),
        load(table, step, UP * PACK),
        load(table, step, DOWN * PACK),
        load(table, step, BETA * PACK),
    )


@inline
def _add_cross_terms(sample: Sample, hessian: Floats) -> None:
    """To the upper triangle: sum l_hh s s'; -l_he s in mu's row, A s in beta's column, and l_hn s in that of nu."""
    with_mu, with_beta, with_nu, zero = _zeros(), _zeros(), _zeros(), splat(0.0)
    for step in range(len(sample.y)):
        s = _slopes(sample.slopes, step)
        with_mu = _added(with_mu, load(sample.l_hh, step, 0) * s[MU] - load(sample.l_he, step, 0), s)
    for step in range(len(sample.y)):
        s = _slopes(sample.slopes, step)
        with_beta = _added(with_beta, load(sample.l_hh, step, 0) * s[BETA] + load(sample.adjoint, step, 0), s)
    for step in range(len(sample.y)):
        with_nu = _added(with_nu, load(sample.l_hn, step, 0), _slopes(sample.slopes, step))
    omega_omega = omega_up = omega_down = up_up = up_down = zero
    for step in range(len(sample.y)):
        s, l_hh = _slopes(sample.slopes, step), load(sample.l_hh, step, 0)
        on_omega, on_up = l_hh * s[OMEGA], l_hh * s[UP]
        omega_omega += on_omega * s[OMEGA]
        omega_up += on_omega * s[UP]
        omega_down += on_omega * s[DOWN]
        up_up += on_up * s[UP]
        up_down += on_up * s[DOWN]
    down_down = mu_mu = mu_beta = beta_beta = zero  # The last three mirror what the first two loops added.
    for step in range(len(sample.y)):
        s, adjoint = _slopes(sample.slopes, step), load(sample.adjoint, step, 0)
        down_down += load(sample.l_hh, step, 0) * s[DOWN] * s[DOWN]
        mu_mu -= load(sample.l_he, step, 0) * s[MU]
        mu_beta += adjoint * s[MU]
        beta_beta += adjoint * s[BETA]

    rows = (
        (with_mu[MU] + mu_mu, with_mu[OMEGA], with_mu[UP], with_mu[DOWN], with_mu[BETA] + mu_beta),
        (zero, omega_omega, omega_up, omega_down, with_beta[OMEGA]),
        (zero, zero, up_up, up_down, with_beta[UP]),
        (zero, zero, zero, down_down, with_beta[DOWN]),
        (zero, zero, zero, zero, with_beta[BETA] + beta_beta),
    )
    for row in range(ETA):
        hessian[row, ETA] += lane_sum(with_nu[row])
        for column in range(row, ETA):
            hessian[row, column] += lane_sum(rows[row][column])


@inline
def _add_input_bends(sample: Sample, theta: Floats, hessian: Floats) -> None:
    """The adjoint times the derivatives of x by mu. The value before the sample depends on mu too."""
    mu, up, down = theta[MU], theta[UP], theta[DOWN]
    by_mu = rises = falls = splat(0.0)
    for step in range(len(sample.y)):
        e, adjoint = load(sample.y, step, 0) - mu, load(sample.adjoint, step, 0)
        fall = where_negative(e, e, 0.0)
        by_mu, rises, falls = (
            by_mu + adjoint * where_negative(e, down, up),
            rises + adjoint * (e - fall),
            falls + adjoint * fall,
        )
    first = sample.first_adjoint[0]
    shift = first * before(sample, mu)[0]
    hessian[MU, MU] += 2.0 * lane_sum(by_mu) + first * (up + down + 2.0 * theta[BETA])
    hessian[MU, UP] -= 2.0 * lane_sum(rises) + shift
    hessian[MU, DOWN] -= 2.0 * lane_sum(falls) + shift
    hessian[MU, BETA] -= 2.0 * shift


@kernel
def find_hessian(sample: Sample, theta: Floats, gradient: Floats, hessian: Floats) -> None:
    """hessian[6, 6], just after `find_gradient` gave `gradient` at theta."""
    hessian[:] = 0.0
    _density_bends(sample, theta, hessian)
    _fill_slopes(sample, theta)
    _add_cross_terms(sample, hessian)
    _add_input_bends(sample, theta, hessian)
    nu_by_eta = _nu_by_eta(theta)
    hessian[ETA, ETA] *= nu_by_eta
    for row in range(ETA + 1):
        hessian[row, ETA] *= nu_by_eta
        for column in range(row, ETA + 1):
            hessian[row, column] = hessian[column, row] = -hessian[row, column]
    hessian[ETA, ETA] -= 2.0 * gradient[ETA] / theta[ETA]


@kernel
def information(y: Floats, theta: Floats, hessian: Floats, scores: Floats) -> None:
    """Minus the Hessian, and scores[variable, day]: the derivatives of each day's log density."""
    sample, gradient, nu = new_sample(len(y)), np.empty(ETA + 1), 1.0 / theta[ETA]
    fill_sample(sample, y)
    find_gradient(sample, theta, loglikelihood(sample, theta)[1], gradient)
    find_hessian(sample, theta, gradient, hessian)
    constant = log_constant(nu)[1]
    for day in range(len(y)):
        lane, step = divmod(day, len(sample.y))
        e, h = y[day] - theta[MU], sample.h[step, lane]
        l_e = -(nu + 1.0) * e / ((nu - 2.0) * h + e * e)
        l_n = constant - 0.5 * (log1p(e * e / ((nu - 2.0) * h)) + l_e * e / (nu - 2.0))
        for row in range(ETA):
            scores[row, day] = sample.l_h[step, lane] * sample.slopes[step, row * PACK + lane]
        scores[MU, day] -= l_e
        scores[ETA, day] = _nu_by_eta(theta) * l_n
