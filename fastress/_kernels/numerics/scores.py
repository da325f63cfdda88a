"""Functions of a normal score, and the score of a probability, as Chebyshev series that vectorise."""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from fastress._boundary.arrays import Floats
from fastress._kernels.numerics.machine import fma
from fastress._kernels.numerics.vecmath import exp, log
from fastress._kernels.runtime import inline, kernel

TERMS = 40
_REACH = 12.0  # No score beyond this has a weight that a double can add to one.
_NODES = chebyshev.chebpts1(TERMS)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1))
_LEAST, _MOST = math.log(2.0 * math.log(2.0)), math.log(-2.0 * math.log(1e-20))  # Of log(-2 log u), for u up to a half.


@inline
def _series(terms: Floats, x: float) -> float:
    """sum terms[k] T_k(x), by Clenshaw's recurrence."""
    later = last = 0.0
    for k in range(TERMS - 1, 0, -1):
        later, last = fma(2.0 * x, later, terms[k] - last), later
    return fma(x, later, terms[0] - last)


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
    """out[lane] = sqrt(df / chi-square), with the chi-square at the quantile of scores[lane]: low is large."""
    for lane in range(len(scores)):
        out[lane] = exp(_series(terms, min(max(scores[lane] * (1.0 / _REACH), -1.0), 1.0)))


@cache
def quantile_terms() -> Floats:
    tail = np.exp(-0.5 * np.exp(_LEAST + 0.5 * (_NODES + 1.0) * (_MOST - _LEAST)))
    return np.einsum("tn,n->t", _FIT, special.ndtri(tail))


@kernel
def normal_quantiles(terms: Floats, values: Floats) -> None:
    """Replace each probability by its normal score. `terms` is `quantile_terms()`."""
    for lane in range(len(values)):
        tail = max(min(values[lane], 1.0 - values[lane]), 1e-20)
        lower = _series(terms, (log(-2.0 * log(tail)) - _LEAST) * (2.0 / (_MOST - _LEAST)) - 1.0)
        values[lane] = lower if values[lane] < 0.5 else -lower
