"""Estimates of dynamic conditional correlation (Engle 2002), and of its asymmetric form."""

import numpy as np
from scipy import linalg

from fastress._boundary.arrays import Floats
from fastress._kernels.garch import dcc_fit
from fastress._running.blas import serial_blas


def _fall_ratio(residuals: Floats) -> float:
    """delta, the largest eigenvalue of S^-1 N. The ridge lets factors move as one."""
    falls, size = np.minimum(residuals, 0.0), len(residuals)
    moments = residuals @ residuals.T + 1e-10 * residuals.shape[1] * np.eye(size)
    largest = linalg.eigh(falls @ falls.T, moments, eigvals_only=True, subset_by_index=(size - 1, size - 1))
    return max(float(largest[0]), 0.01)


def fit_dcc(residuals: Floats, asymmetric: bool) -> Floats:
    """(window, 3): a, b and g for each window of standardised residuals[window, factor, day].

    With n = min(z, 0), S = mean z z' and N = mean n n', Q starts at S and then

        Q' = (1 - a - b) S - g N + a z z' + g n n' + b Q

    The fit maximises the Gaussian likelihood: in full for up to 10 factors, and of pairs for more. It keeps
    (1 - a - b) S - g N positive semi-definite. All three are zero where constant correlations fit as well, and NaN
    for a window that holds NaN. A window's result depends on that window alone.
    """
    residuals = np.ascontiguousarray(residuals, dtype=np.float64)
    windows, factors, days = residuals.shape
    usable = np.isfinite(residuals.sum(axis=(1, 2)))
    deltas, found = np.where(usable, 1.0, np.nan), np.where(usable[:, None], np.zeros(3), np.nan)
    if factors > 1:
        if asymmetric:
            with serial_blas():
                deltas[usable] = [_fall_ratio(residuals[window]) for window in np.flatnonzero(usable)]
        cost = 100.0 * days * max(factors, 20) * (1.0 + 3.0 * asymmetric)
        dcc_fit.fit_windows.launch(windows, residuals, deltas, bool(asymmetric), found, cost=cost)
    return found
