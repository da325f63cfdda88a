"""Functions of a normal score, and the score of a probability, as Chebyshev series that vectorise."""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.vecmath import exp, log
from fastress._kernels.runtime import kernel

TERMS, _QUANTILE_TERMS = 64, 20
_REACH = 9.0  # No score beyond this has a weight that a double can add to one.
_NODES = chebyshev.chebpts1(TERMS)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1))
_LEAST, _MOST = math.log(2.0 * math.log(2.0)), math.log(-2.0 * math.log(1e-20))  # Of log(-2 log u), for u up to a half.


@kernel
def _series(terms: Floats, values: Floats) -> None:
    """values[lane] = sum terms[k, lane] T_k(values[lane]), by Clenshaw's recurrence. One column serves all lanes."""
    later, last = np.zeros(len(values)), np.zeros(len(values))
    for k in range(len(terms) - 1, -1, -1):
        row, shared, factor = terms[k], terms[k, 0], 2.0 if k else 1.0
        if len(row) == 1:
            for lane in range(len(values)):
                last[lane] = fma(factor * values[lane], later[lane], shared - last[lane])
        else:
            for lane in range(len(values)):
                last[lane] = fma(factor * values[lane], later[lane], row[lane] - last[lane])
        later, last = last, later
    for lane in range(len(values)):
        values[lane] = later[lane]


def _log_radii(df: Floats) -> Floats:
    scores, shape = _REACH * _NODES, 0.5 * df[:, None]
    tail = special.ndtr(-np.abs(scores))
    gamma = np.where(scores < 0.0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail))
    return np.einsum("tn,dn->dt", _FIT, 0.5 * np.log(shape / gamma))


def radius_terms(df: Floats) -> Floats:
    """terms[law, TERMS] for `radii`. Where df is infinite or NaN, the radius is one."""
    terms, finite = np.zeros((len(df), TERMS)), np.isfinite(df)
    distinct, which = np.unique(df[finite], return_inverse=True)
    if len(distinct) <= TERMS:
        terms[finite] = _log_radii(distinct)[which]
        return terms
    roots = distinct**-0.5  # The terms are smooth in these, so a few laws give all.
    centre, half = 0.5 * (roots.max() + roots.min()), 0.5 * np.ptp(roots)
    series = np.einsum("kn,nt->kt", _FIT, _log_radii((centre + half * _NODES) ** -2.0))
    terms[finite] = chebyshev.chebval((roots - centre) / half, series).T[which]
    return terms


@kernel
def radii(terms: Floats, scores: Floats, out: Floats) -> None:
    """out[lane] = sqrt(df / chi-square), with the chi-square at the quantile of scores[lane]: low is large.

    terms[TERMS, lane] are from `radius_terms`, or terms[TERMS, 1] for all lanes.
    """
    for lane in range(len(out)):
        out[lane] = min(max(scores[lane] * (1.0 / _REACH), -1.0), 1.0)
    _series(terms, out)
    for lane in range(len(out)):
        out[lane] = exp(out[lane])


@cache
def quantile_terms() -> Floats:
    tail = np.exp(-0.5 * np.exp(_LEAST + 0.5 * (_NODES + 1.0) * (_MOST - _LEAST)))
    return np.einsum("tn,n->t", _FIT, special.ndtri(tail))[:_QUANTILE_TERMS, None]


@kernel
def normal_quantiles(terms: Floats, values: Floats) -> None:
    """Replace each probability by its normal score. `terms` is `quantile_terms()`."""
    lower = np.empty(len(values))
    for lane in range(len(values)):
        tail = max(min(values[lane], 1.0 - values[lane]), 1e-20)
        lower[lane] = (log(-2.0 * log(tail)) - _LEAST) * (2.0 / (_MOST - _LEAST)) - 1.0
    _series(terms, lower)
    for lane in range(len(values)):
        values[lane] = lower[lane] if values[lane] < 0.5 else -lower[lane]
