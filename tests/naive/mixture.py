import numpy as np
from scipy import special, stats


def joint(y, x, gate_values, gate, coefficients, sigma):
    """log P(regime, y) by (row, regime). x and gate_values have their intercepts."""
    return special.log_softmax(gate_values @ gate.T, axis=1) + stats.norm.logpdf(y[:, None], x @ coefficients.T, sigma)


def loglikelihood(*arguments):
    return special.logsumexp(joint(*arguments), axis=1).sum()


def em(y, x, gate, coefficients, sigma, tolerance=1e-10):
    """Two regimes gated on x, with one Newton step of the gate in each M step. Returns the log-likelihood."""
    gate, coefficients, sigma, before = gate.copy(), coefficients.copy(), sigma.copy(), -np.inf
    while True:
        logits = x @ gate[0]
        densities = (
            -0.5 * ((y - coefficients @ x.T) / sigma[:, None]) ** 2 - np.log(sigma * np.sqrt(2 * np.pi))[:, None]
        )
        densities[0] += logits
        value = np.sum(np.logaddexp(*densities) - np.logaddexp(0.0, logits))
        if value - before < tolerance * len(y):
            return value
        before, first, prior = value, special.expit(densities[0] - densities[1]), special.expit(logits)
        gate[0] += np.linalg.solve((x.T * (prior * (1 - prior))) @ x, x.T @ (first - prior))
        for regime, weights in enumerate((first, 1 - first)):
            weighted = x.T * weights
            coefficients[regime] = np.linalg.solve(weighted @ x, weighted @ y)
            sigma[regime] = np.sqrt(weights @ (y - x @ coefficients[regime]) ** 2 / weights.sum())
