import numpy as np
from scipy import special, stats


def stationary(transitions):
    row = np.linalg.matrix_power(transitions, 2**20)[0]
    return row / row.sum()


def log_densities(values, means, shapes, dfs):
    laws = [
        stats.multivariate_t(mean, shape, df) if np.isfinite(df) else stats.multivariate_normal(mean, shape)
        for mean, shape, df in zip(means, shapes, dfs, strict=True)
    ]
    return np.column_stack([law.logpdf(values) for law in laws])


def forward(logs, transitions):
    """The log-likelihood and the filtered probabilities, by Hamilton's filter."""
    predicted, filtered, largest = stationary(transitions), [], logs.max(axis=1)
    value = largest.sum()
    for densities in np.exp(logs - largest[:, None]):
        joint = predicted / predicted.sum() * densities
        value += np.log(joint.sum())
        filtered.append(joint / joint.sum())
        predicted = filtered[-1] @ transitions
    return value, np.array(filtered)


def smoothed(filtered, transitions):
    """Kim's smoother."""
    result = filtered.copy()
    for row in range(len(filtered) - 2, -1, -1):
        result[row] = filtered[row] * (transitions @ (result[row + 1] / (filtered[row] @ transitions)))
    return result


def loglikelihood(values, logits, means, roots, dfs):
    """In terms that can each be changed freely."""
    shapes = roots @ roots.swapaxes(1, 2)
    return forward(log_densities(values, means, shapes, dfs), special.softmax(logits, axis=1))[0]
