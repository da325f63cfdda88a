"""A t copula's degrees of freedom from no more rows than factors, given its correlation.

The ranks of so few rows are too coarse for the likelihood, which gives df near 2 to ten rows of a Gaussian copula. So
the rows are compared with simulated samples of the same size, whose ranks are just as coarse.
"""

import numpy as np
from scipy import linalg, special

from fastress._boundary.arrays import Floats
from fastress._kernels.distributions.copula_fit import MAX_DF, MIN_DF

_ETAS = 1.0 / np.array([MAX_DF, 60.0, 30.0, 15.0, 10.0, 6.0, 4.0, 3.0, 2.0, 1.5, MIN_DF])
_SIMULATED_ROWS = 2000


def _unevenness(samples: Floats, root: Floats) -> Floats:
    """For samples[sample, row, factor], the variance over rows of the log distance of their ranks' normal scores."""
    from scipy.stats import rankdata  # Slow to import.

    rows = samples.shape[1]
    scores = special.ndtri(rankdata(samples, axis=1) / (rows + 1))
    whitened = linalg.solve_triangular(root, scores.reshape(-1, len(root)).T, lower=True, check_finite=False)
    return np.log(np.square(whitened).sum(axis=0).reshape(-1, rows) + 1e-9).var(axis=1)


def matched_df(values: Floats, root: Floats) -> float:
    """The df whose median sample is as uneven as values[row, factor]. root is the correlation's Cholesky factor."""
    random, shape = np.random.RandomState(0x40001), (max(_SIMULATED_ROWS // len(values), 5), len(values))
    normals, uniforms = random.standard_normal((*shape, len(root))) @ root.T, random.uniform(size=(*shape, 1))
    medians = [np.median(_unevenness(normals / np.sqrt(special.chdtri(1.0 / eta, uniforms)), root)) for eta in _ETAS]
    return 1.0 / float(np.interp(_unevenness(values[None], root)[0], np.maximum.accumulate(medians), _ETAS))
