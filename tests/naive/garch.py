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
