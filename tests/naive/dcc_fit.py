import numpy as np


def loglikelihood(z, a, b, g=0.0):
    """What the correlations add to the Gaussian log-likelihood of independent residuals z[day, factor]."""
    n = np.minimum(z, 0)
    s, falls = z.T @ z / len(z), n.T @ n / len(z)
    q = [s]
    for today, down in zip(z[:-1], n[:-1], strict=True):
        q.append((1 - a - b) * s + a * np.outer(today, today) + g * (np.outer(down, down) - falls) + b * q[-1])
    scales = np.sqrt(np.einsum("tii->ti", q))
    r = np.array(q) / scales[:, :, None] / scales[:, None, :]
    distance = (z * np.linalg.solve(r, z[..., None])[..., 0]).sum()
    return -0.5 * (np.linalg.slogdet(r)[1].sum() + distance - (z * z).sum())


def composite(z, reach, *coefficients):
    """Of the pairs within `reach` of each other, with the factors ranked by their covariance with the sum."""
    z = z[:, np.argsort(z.T @ z.sum(axis=1))]
    pairs = [(row, column) for row in range(z.shape[1]) for column in range(max(row - reach, 0), row)]
    return sum(loglikelihood(z[:, pair], *coefficients) for pair in pairs)


def simulate(random, days, factors, a, b, g=0.0):
    s = q = np.where(np.eye(factors), 1.0, 0.4)
    n = np.minimum(random.multivariate_normal(np.zeros(factors), s, 50_000), 0)
    falls, z = n.T @ n / len(n), np.empty((days, factors))
    for day in range(days):
        z[day] = np.linalg.cholesky(q) @ random.randn(factors) / np.sqrt(np.diag(q))
        down = np.minimum(z[day], 0)
        q = (1 - a - b) * s + a * np.outer(z[day], z[day]) + g * (np.outer(down, down) - falls) + b * q
    return z
