"""The margins of a meta-t law, each fitted alone."""

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import listing
from fastress._kernels.distributions import margins as margin_kernels
from fastress._kernels.distributions.copula_fit import MIN_DF
from fastress._kernels.numerics import student
from fastress.distributions.faults import (
    collapse_error,
    warn_of_least_df,
    warn_of_outliers,
    warn_of_stale,
    without_outliers,
)
from fastress.errors import ConvergenceWarning, warn


def fit_margins(values: Floats, rows: pd.Index, factors: pd.Index, centred: bool) -> tuple[pd.DataFrame, Floats]:
    """Each factor's location, scale and df by maximum likelihood, and the normal scores of the values under them."""
    size, weights = len(factors), np.full(len(values), 1.0 / len(values))
    tame, scores = without_outliers(values, weights), np.array(values.T, order="C")
    start = np.zeros(size) if centred else tame.mean(axis=0)
    fits = margin_kernels.Margins(start, tame.std(axis=0), np.full(size, 8.0), np.empty(size, np.int64))
    margin_kernels.fit_each.launch(size, scores, centred, fits, cost=600.0 * len(values), task="Fitting margins")
    if (collapsed := fits.status == margin_kernels.COLLAPSED).any():
        raise collapse_error(values[:, collapsed], factors[collapsed])
    if not warn_of_stale(values, factors) and (heaviest := fits.df <= MIN_DF).any():
        warn_of_least_df(listing(factors[heaviest]))
    if (unsettled := fits.status == margin_kernels.UNSETTLED).any():
        warn(
            f"The Student-t fit of {listing(factors[unsettled])} did not settle in {margin_kernels.ITERATIONS}"
            " iterations.",
            ConvergenceWarning,
        )
    warn_of_outliers(values, weights, rows, factors, fits.scale, fits.df)
    scores -= fits.location[:, None]
    scores /= fits.scale[:, None]
    for row, to_normal in zip(scores, student.maps_for(student.TO_NORMAL, fits.df), strict=True):
        student.to_normal(row, to_normal)
    return pd.DataFrame({"location": fits.location, "scale": fits.scale, "df": fits.df}, index=factors), scores.T
