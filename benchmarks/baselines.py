"""The same work in vectorised NumPy and SciPy, written to be fast."""

import numpy as np
from scipy import optimize, special


def generator():
    return np.random.Generator(np.random.SFC64(1))  # NumPy's fastest.


def var_and_es(losses, levels):
    """Along the last axis, with one selection over all losses and a sort of the tail alone."""
    paths = losses.shape[-1]
    counts = [round(paths * (1 - level)) for level in levels]
    losses.partition(paths - max(counts) - 1, axis=-1)
    tail = np.sort(losses[..., -max(counts) - 1 :], axis=-1)
    return np.stack([tail[..., -n - 1] for n in counts], -1), np.stack([tail[..., -n:].mean(-1) for n in counts], -1)


def meta_t_draws(law, paths):
    random = generator()
    draws = random.standard_normal((paths, len(law.factors))) @ np.linalg.cholesky(law.correlation).T
    draws *= np.sqrt(law.copula_df / random.chisquare(law.copula_df, (paths, 1)))
    margins = special.stdtrit(law.marginal_df.to_numpy(), special.stdtr(law.copula_df, draws))
    return law.location.to_numpy() + law.scale.to_numpy() * margins


def garch_risk(params, factors, variances, paths, horizon, levels):
    """params[window, factor], Cholesky factors[window] and starting variances[window, day, factor]."""
    random = generator()
    window = random.integers(len(params), size=paths)
    mu, omega, alpha, gamma, beta, nu = np.moveaxis(params, -1, 0)[:, window]
    h, scale = variances[window, random.integers(variances.shape[1], size=paths)], np.sqrt(1 - 2 / nu)
    scores = random.standard_normal((paths, horizon, params.shape[1])) @ factors[window].swapaxes(1, 2)
    losses = np.empty((horizon, paths))
    for step in range(horizon):
        e = special.stdtrit(nu, special.ndtr(scores[:, step])) * scale * np.sqrt(h)
        losses[step] = -(mu + e).sum(axis=1)
        h = omega + (alpha + gamma * (e < 0)) * e * e + beta * h
    return var_and_es(np.cumsum(losses, axis=0), levels)


def switching_risk(model, paths, horizon, levels):
    """All paths take the calm regime's factor, and the few in other regimes are done again."""
    random, roots = generator(), [np.linalg.cholesky(law.shape) for law in model.regimes.values()]
    cuts = special.ndtri(np.cumsum(model.transitions.to_numpy()[:, ::-1], axis=1)[:, :-1]).T.copy()
    regime, level, losses = np.zeros(paths, np.intp), np.zeros(paths), np.zeros((horizon, paths))
    normals, moves = np.empty((2, len(roots[0]), paths))
    for step in range(horizon):
        np.matmul(roots[0], random.standard_normal(out=normals), out=moves)
        for other in range(1, len(roots)):
            chosen = np.flatnonzero(regime == other)
            moves[:, chosen] = roots[other] @ normals[:, chosen]
        losses[step] = losses[step - 1] - moves[:-1].sum(axis=0)
        level += moves[-1]
        driver = level / np.sqrt(step + 1)
        regime = sum(driver < cut[regime] for cut in cuts)
    return var_and_es(losses, levels)


def portfolios_risk(root, exposures, paths, levels):
    moves = root @ generator().standard_normal((len(root), paths))
    chunks = [var_and_es(-exposures[first : first + 100] @ moves, levels) for first in range(0, len(exposures), 100)]
    return tuple(np.concatenate(part) for part in zip(*chunks, strict=True))


def slsqp_solver(law):
    """The best log density from given starts, for standardised factors, with an analytic gradient."""
    df, nu, precision = law.marginal_df.to_numpy(), law.copula_df, np.linalg.inv(law.correlation)
    size = len(df)

    def peak(df, size=1):
        return special.gammaln((df + size) / 2) - special.gammaln(df / 2) - size * np.log(df * np.pi) / 2

    peaks = peak(df) - peak(nu)
    constant = peak(nu, size) + np.linalg.slogdet(precision)[1] / 2 - np.log(law.scale.to_numpy()).sum()

    def misfit(x):
        y = -np.sign(x) * special.stdtrit(nu, special.stdtr(df, -np.abs(x)))
        log_slopes = peaks - (df + 1) / 2 * np.log1p(x * x / df) + (nu + 1) / 2 * np.log1p(y * y / nu)
        pull = precision @ y
        by_y = (nu + 1) * y / (nu + y * y) - (nu + size) * pull / (nu + y @ pull)
        value = constant - (nu + size) / 2 * np.log1p(y @ pull / nu) + log_slopes.sum()
        return -value, (df + 1) * x / (df + x * x) - by_y * np.exp(log_slopes)

    def solve(direction, loss, starts):
        constraint = {"type": "ineq", "fun": lambda x: direction @ x - loss, "jac": lambda x: direction}
        options = {"jac": True, "method": "SLSQP", "constraints": constraint, "options": {"ftol": 1e-9, "maxiter": 500}}
        with np.errstate(all="ignore"):
            return -np.nanmin([optimize.minimize(misfit, start, **options).fun for start in starts])

    return solve
