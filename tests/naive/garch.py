import numpy as np
from scipy import stats

from tests.naive import random


def variances(moves, params, start_days=None):
    """One for each day, and one for the day after."""
    mu, omega, alpha, gamma, beta = params[:5]
    residuals = np.asarray(moves) - mu
    found = [omega + (alpha + gamma / 2 + beta) * np.mean(residuals[:start_days] ** 2)]
    for e in residuals.tolist():
        found.append(omega + (alpha + gamma * (e < 0)) * e * e + beta * found[-1])
    return np.array(found)


def innovation(nu):
    return stats.norm() if np.all(np.isinf(nu)) else stats.t(nu, scale=np.sqrt(1 - 2 / nu))


def loglikelihood(moves, params):
    params = np.asarray(params, dtype=float)
    h = variances(moves, params)[:-1]
    return np.sum(innovation(params[5]).logpdf((np.asarray(moves) - params[0]) / np.sqrt(h)) - 0.5 * np.log(h))


def unfold(innovations, params, h):
    """Moves from innovations[path, step, factor]. params has the parameters on its last axis."""
    mu, omega, alpha, gamma, beta = np.moveaxis(params, -1, 0)[:5]
    moves = np.empty_like(innovations)
    for step in range(innovations.shape[1]):
        e = innovations[:, step] * np.sqrt(h)
        moves[:, step], h = mu + e, omega + (alpha + gamma * (e < 0)) * e * e + beta * h
    return moves


def mixture_path(rolling, weights, variance, seed, path, horizon):
    """One path of a rolling fit with a Gaussian copula, from the same random numbers as the kernel's."""
    pick, day = random.uniforms(seed, path, 0, 1)
    model = rolling.at(weights.index[np.searchsorted(np.cumsum(weights.to_numpy()), pick, side="right")])
    params, window = model.params.to_numpy(), rolling.moves.loc[model.residuals.index].to_numpy()
    if variance == "long_run":
        h = params[:, 1] / np.maximum(1 - params[:, 2] - params[:, 3] / 2 - params[:, 4], 0.001)
    elif variance == "window":
        h = np.array([variances(x, own)[int(day * len(x))] for x, own in zip(window.T, params, strict=True)])
    else:
        latest = rolling.moves.to_numpy()[-rolling.window :]
        h = np.array([variances(x, own)[-1] for x, own in zip(latest.T, params, strict=True)])
    scores = random.normals(seed, path, horizon, len(h)) @ np.linalg.cholesky(model.copula.correlation).T
    return unfold(innovation(params[:, 5]).ppf(stats.norm.cdf(scores))[None], params, h)[0]


def residuals(moves, params, start_days=None):
    """(day, factor), standardised."""
    columns = zip(moves.T, params, strict=True)
    return np.transpose([(x - own[0]) / np.sqrt(variances(x, own, start_days)[:-1]) for x, own in columns])


def normal_scores(z, nu):
    return -np.sign(z) * stats.norm.ppf(innovation(nu).cdf(-np.abs(z)))


class Dcc:
    """The recursion with the moments of drivers[day, factor]."""

    def __init__(self, weights, drivers):
        self.a, self.b, self.g = (weights.get(name, 0.0) for name in "abg")
        falls = np.minimum(drivers, 0)
        self.long_run, self.falls = drivers.T @ drivers / len(drivers), falls.T @ falls / len(drivers)

    def after(self, q, x):
        n = np.minimum(x, 0)
        news = self.a * (np.outer(x, x) - self.long_run) + self.g * (np.outer(n, n) - self.falls)
        return self.long_run + news + self.b * (q - self.long_run)

    def along(self, drivers):
        """Q on each day, and on the day after."""
        found = [self.long_run]
        for x in drivers:
            found.append(self.after(found[-1], x))
        return found


def correlation_of(q):
    return q / np.sqrt(np.outer(np.diag(q), np.diag(q)))


def root(q):
    return np.linalg.cholesky(correlation_of(q))


def stretched_day(days, seed, path, step, smoothing=0.1):
    pick, u = random.uniforms(seed, path, step, 0x10000)
    mean_square = stats.fisk(1 / smoothing).moment(2)
    return days[int(pick * len(days))] * stats.fisk(1 / smoothing).ppf(u) / np.sqrt(mean_square)


def held(params, z):
    """With alpha and gamma scaled down where residuals like z would make the variance explode."""
    feedback = params[:, 2] * np.mean(z**2, axis=0) + params[:, 3] * np.mean(np.minimum(z, 0) ** 2, axis=0)
    params = params.copy()
    params[:, 2:4] *= np.minimum(1, (1 - params[:, 4]) / np.maximum(feedback, 1e-300))[:, None]
    return params


def any_path(rolling, empirical, variance, seed, path, horizon):
    """One path of a rolling fit with dynamic correlations, the empirical copula or both. Windows weigh alike."""
    pick, day = random.uniforms(seed, path, 0, 1)
    end = rolling.params.index[int(pick * len(rolling.params))]
    params = rolling.params.loc[end].to_numpy().reshape(-1, 6)
    window, latest = rolling.moves.loc[:end].to_numpy()[-rolling.window :], rolling.moves.to_numpy()[-rolling.window :]
    span, day = (window, int(day * len(window))) if variance == "window" else (latest, len(latest))
    h = np.array([variances(x, own)[day] for x, own in zip(span.T, params, strict=True)])
    z = residuals(window, params)
    sizes = np.sqrt(np.mean(z**2, axis=0))

    def drivers(moves):
        found = residuals(moves, params)
        return found / sizes if empirical else normal_scores(found, params[:, 5])

    dcc = Dcc({} if rolling.dcc is None else rolling.dcc.loc[end], drivers(window))
    q, draws = dcc.along(drivers(span))[day], random.normals(seed, path, horizon, len(h))
    if empirical:
        days = np.array(
            [np.linalg.solve(root(own), x) for own, x in zip(dcc.along(z / sizes), z / sizes, strict=False)]
        )
        days = np.linalg.solve(np.linalg.cholesky(days.T @ days / len(days)), days.T).T
        draws = np.array([stretched_day(days, seed, path, step) for step in range(horizon)])
    for step in range(horizon):
        draws[step] = root(q) @ draws[step]
        q = dcc.after(q, draws[step])
    if empirical:
        return unfold(draws[None] * sizes, held(params, z), h)[0]
    return unfold(innovation(params[:, 5]).ppf(stats.norm.cdf(draws))[None], params, h)[0]


def dcc_moves(days, size, seed, weights=(0.06, 0.9)):
    """Synthetic GARCH moves whose correlations move."""
    generator = np.random.RandomState(seed)
    dcc = Dcc(
        dict(zip("abg", weights, strict=False)), generator.randn(4000, size) * 0.8 + generator.randn(4000, 1) * 0.6
    )
    q, shocks = dcc.long_run, generator.randn(days, size) * np.sqrt(6 / generator.chisquare(8, (days, 1)))
    for day in range(days):
        shocks[day] = root(q) @ shocks[day]
        q = dcc.after(q, shocks[day])
    return unfold(shocks[None], np.array([0.03, 0.04, 0.03, 0.1, 0.88]), 1.0)[0]
