"""Tests of VaR and ES forecasts against the losses that followed."""

import numpy as np
from scipy import special

from fastress._boundary.arrays import Bools, Floats


def _fit(hits: float, trials: float, probability: float | None = None) -> float:
    """The Bernoulli log-likelihood, at the observed rate unless a probability is given."""
    rate = hits / max(trials, 1) if probability is None else probability
    return float(special.xlogy(hits, rate) + special.xlog1py(trials - hits, -rate))


def likelihood_ratio_tests(breaches: Bools, tail: float) -> dict[str, tuple[float, float]]:
    """Statistic and p-value of Kupiec's test, Christoffersen's test of independence, and the two together."""
    hits, days = int(breaches.sum()), len(breaches)
    kupiec = max(2.0 * (_fit(hits, days) - _fit(hits, days, tail)), 0.0)
    before, after = breaches[:-1], breaches[1:]
    by_yesterday = sum(_fit(after[before == state].sum(), (before == state).sum()) for state in (False, True))
    independence = max(2.0 * (by_yesterday - _fit(after.sum(), len(after))), 0.0)
    tests = {"kupiec": (kupiec, 1), "independence": (independence, 1), "christoffersen": (kupiec + independence, 2)}
    return {name: (statistic, float(special.chdtrc(df, statistic))) for name, (statistic, df) in tests.items()}


def traffic_light(breaches: Floats, days: int, tail: float) -> np.ndarray:
    """The Basel zone of each count of breaches: at 99% over 250 days, yellow from 5 and red from 10."""
    at_most = special.bdtr(breaches.astype(np.int64), days, tail)
    return np.array(["green", "yellow", "red"], dtype=object)[np.searchsorted([0.95, 0.9999], at_most, side="right")]


def acerbi_szekely(tail_ratios: Floats, days: int, tail: float) -> Floats:
    """Their Z2, from the sum of loss / ES over the days of a breach. It is negative where ES was too low."""
    return 1.0 - tail_ratios / (days * tail)


def acerbi_szekely_p_value(tail_ratios: float, days: int, tail: float, var_over_es: float) -> float:
    """The chance of so large a sum of loss / ES, if breaches come at the right rate and pass the VaR exponentially."""
    if tail_ratios <= 0.0:
        return 1.0
    counts, share = np.arange(1, days + 1), min(max(var_over_es, 0.0), 1.0 - 1e-9)
    chances = -np.diff(special.bdtrc(np.arange(days + 1), days, tail))
    beyond = special.gammaincc(counts, np.maximum(tail_ratios - counts * share, 0.0) / (1.0 - share))
    return min(float((chances * beyond).sum()), 1.0)


def quantile_loss(losses: Floats, var: Floats, tail: float) -> Floats:
    """Each day's (breach - tail) (loss - VaR), whose mean is lowest for the true VaR."""
    return ((losses > var) - tail) * (losses - var)


def shortfall_loss(losses: Floats, var: Floats, es: Floats, tail: float) -> Floats:
    """Each day's loss of Fissler and Ziegel, of degree zero, whose mean is lowest for the true VaR and ES together."""
    return (np.maximum(losses - var, 0.0) / tail + var) / es + np.log(es) - 1.0


def diebold_mariano(gaps: Floats) -> float:
    """The one-sided p-value of a mean gap above zero, with Newey and West's variance. NaN if the gap never varies."""
    days, centred = len(gaps), gaps - gaps.mean()
    lags = min(int(4.0 * (days / 100.0) ** (2.0 / 9.0)), days - 1)
    variance = np.square(centred).sum()
    for lag in range(1, lags + 1):
        variance += 2.0 * (1.0 - lag / (lags + 1.0)) * (centred[lag:] * centred[:-lag]).sum()
    return float(special.ndtr(-gaps.sum() / np.sqrt(variance))) if variance > 0.0 else np.nan
