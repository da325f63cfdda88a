"""Standard errors from the observed information of the whole mixture (Louis's identity)."""

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._running.blas import serial_blas
from fastress.transitive.mixture_data import MixtureData, MixtureEstimates

_ROWS_AT_ONCE = 4096


def _information(
    gate: Floats, design: Floats, responses: Floats, priors: Floats, found: MixtureEstimates, index: int
) -> Floats:
    """Over the gate's coefficients for every regime, then each regime's and response's coefficients and sigma."""
    (regimes, members, variables), gates = found.coefficients[index].shape, gate.shape[1]
    each = members * (variables + 1)
    size = regimes * (gates + each)
    information = np.zeros((size, size))
    for first in range(0, len(gate), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        s, x, prior = gate[rows], design[rows], priors[rows]
        mean_score = np.zeros((len(s), size))
        for regime in range(regimes):
            posterior, sigma = found.posteriors[index, regime, rows], found.sigma[index, regime]
            z = (responses[rows] - x @ found.coefficients[index, regime].T) / sigma
            by_gate = ((np.eye(regimes)[regime] - prior)[:, :, None] * s[:, None]).reshape(len(s), -1)
            by_line = np.concatenate([z[:, :, None] * x[:, None], (z * z - 1.0)[:, :, None]], axis=2) / sigma[:, None]
            scores = np.hstack([by_gate, by_line.reshape(len(s), -1)])
            own = regimes * gates + regime * each
            columns = np.r_[: regimes * gates, own : own + each]
            mean_score[:, columns] += posterior[:, None] * scores
            information[np.ix_(columns, columns)] -= scores.T @ (posterior[:, None] * scores)
            information[: regimes * gates, : regimes * gates] += by_gate.T @ (prior[:, regime, None] * by_gate)
            curvature = np.empty((members, variables + 1, variables + 1))
            curvature[:, :-1, :-1] = x.T @ (posterior[:, None] * x)
            curvature[:, -1, :-1] = curvature[:, :-1, -1] = 2.0 * (posterior[:, None] * z).T @ x
            curvature[:, -1, -1] = posterior @ (3.0 * z * z - 1.0)
            for member in range(members):
                block = slice(own + member * (variables + 1), own + (member + 1) * (variables + 1))
                information[block, block] += curvature[member] / sigma[member] ** 2
        information += mean_score.T @ mean_score
    return information


@serial_blas()
def standard_errors(data: MixtureData, found: MixtureEstimates) -> tuple[Floats, Floats]:
    """Shaped as the gate, and as the coefficients with sigma last. NaN where a value is fixed or not identified."""
    gate, design = data.with_intercept(data.gate), data.with_intercept(data.regressors)
    responses, priors = data.responses.to_numpy().reshape(len(gate), *data.sets), found.priors(gate)
    sets, regimes, members, variables = found.coefficients.shape
    errors = np.full((sets, regimes * (gate.shape[1] + members * (variables + 1))), np.nan)
    for index in range(sets):
        in_lines = np.repeat(np.column_stack([found.used[index], np.ones(regimes, bool)]), members, axis=0)
        free = np.concatenate([np.repeat(np.arange(regimes) < regimes - 1, gate.shape[1]), in_lines.ravel()])
        information = _information(gate, design, responses[:, index], priors[:, index], found, index)
        free &= np.diag(information) > 0.0
        scale = np.sqrt(np.diag(information)[free])
        values, vectors = np.linalg.eigh(information[np.ix_(free, free)] / np.outer(scale, scale))
        firm = values > 1e-12
        variances = np.square(vectors[:, firm]) @ (1.0 / values[firm])
        errors[index, free] = np.where(
            np.square(vectors[:, ~firm]).sum(axis=1) < 1e-6, np.sqrt(variances) / scale, np.nan
        )
    split = regimes * gate.shape[1]
    return errors[:, :split].reshape(found.gate.shape), errors[:, split:].reshape(sets, regimes, members, -1)
