"""The dual of entropy pooling: moments of the rows of views under the prior tilted by exp(multipliers . rows)."""

import math

import numpy as np

from fastress._arrays import Floats
from fastress._kernels.linalg import dot, four_dots, total
from fastress._kernels.machine import fma
from fastress._kernels.runtime import kernel, parallel
from fastress._kernels.vecmath import exp

SPANS = 32  # Fixed shares of the scenarios, so that sums do not depend on the threads.
_CHUNK = 512


@kernel
def _exponents(rows: Floats, log_prior: Floats, multipliers: Floats, start: int, out: Floats) -> None:
    prior = log_prior[start : start + len(out)]
    for index in range(len(out)):
        out[index] = prior[index]
    for view in range(len(rows)):
        multiplier, row = multipliers[view], rows[view, start : start + len(out)]
        for index in range(len(out) if multiplier != 0.0 else 0):
            out[index] = fma(multiplier, row[index], out[index])


@parallel
def tilt(
    first: int,
    last: int,
    rows: Floats,
    log_prior: Floats,
    multipliers: Floats,
    curvature: bool,
    sums: Floats,
    out: Floats,
) -> None:
    """For each span, with weights w = prior * exp(multipliers . rows - shift), which go to `out`:

    sums[span, view, :view + 1] are the sums of w row row', if `curvature`; sums[span, view, -1] is that of w row;
    and the last row of sums[span] starts with the shift and ends with the sum of w.
    """
    views, scenarios = rows.shape
    weighted = np.empty(_CHUNK)
    for span in range(first, last):
        low, high, found = span * scenarios // SPANS, (span + 1) * scenarios // SPANS, sums[span]
        _exponents(rows, log_prior, multipliers, low, out[low:high])
        shift = -math.inf
        for index in range(np.uint64(low), np.uint64(high)):
            if out[index] > shift:
                shift = out[index]
        found[:] = 0.0
        found[views, 0] = shift
        for start in range(low, high, _CHUNK):
            stop = min(start + _CHUNK, high)
            weights = out[start:stop]
            for index in range(len(weights)):
                weights[index] = exp(weights[index] - shift)
            found[views, -1] += total(weights)
            for view in range(views):
                row = rows[view, start:stop]
                found[view, -1] += dot(weights, row)
                if curvature:
                    for index in range(len(row)):
                        weighted[index] = weights[index] * row[index]
                    for other in range(0, view + 1, 4):
                        for offset, value in enumerate(four_dots(weighted[: len(row)], rows, other, view, start)):
                            if other + offset <= view:
                                found[view, other + offset] += value
