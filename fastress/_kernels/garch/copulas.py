"""The constant Gaussian or Student-t copula of each window's residuals."""

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._kernels.distributions.copula_fit import fit_gaussian, fit_student
from fastress._kernels.garch.filter import Spans, standardise
from fastress._kernels.numerics.lanes import STRIP, padded
from fastress._kernels.numerics.linalg import cholesky
from fastress._kernels.runtime import kernel, parallel


@kernel
def _pack_root(correlation: Floats, packed: Floats) -> None:
    cholesky(correlation, len(correlation))
    for row in range(len(correlation)):
        for column in range(row + 1):
            packed[row * (row + 1) // 2 + column] = correlation[row, column]


@parallel
def fit_gaussian_copulas(first: int, last: int, spans: Spans, roots: Floats, df: Floats) -> None:
    """roots[window] = the rows, end to end, of the lower Cholesky factor of the normal scores' correlation."""
    size = len(spans.series)
    scores, correlation = np.zeros((size, padded(spans.length, STRIP))), np.zeros((size, size))
    for window in range(first, last):
        standardise(spans, window, True, scores)
        fit_gaussian(scores, correlation)
        _pack_root(correlation, roots[window])
        df[window] = np.inf


@parallel
def fit_student_copulas(first: int, last: int, spans: Spans, roots: Floats, df: Floats) -> None:
    """As `fit_gaussian_copulas`, with the correlation and df[window] that maximise the Student-t likelihood."""
    size = len(spans.series)
    scores, correlation = np.zeros((size, padded(spans.length, STRIP))), np.zeros((size, size))
    for window in range(first, last):
        standardise(spans, window, True, scores)
        fit_gaussian(scores, correlation)
        df[window] = fit_student(scores, spans.length, False, correlation)
        _pack_root(correlation, roots[window])
