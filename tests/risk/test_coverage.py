import numpy as np
import pytest
from scipy import stats

from fastress.risk import coverage


def test_likelihood_ratios_match_scipys_g_tests(random):
    breaches = np.convolve(random.rand(1001) < 0.02, [1, 1], "valid") > 0
    found, hits = coverage.likelihood_ratio_tests(breaches, 0.01), breaches.sum()
    kupiec = stats.power_divergence([hits, 1000 - hits], [10, 990], lambda_=0)
    pairs = stats.contingency.crosstab(breaches[:-1], breaches[1:]).count
    clustering = stats.chi2_contingency(pairs, correction=False, lambda_=0)
    assert found["kupiec"] == pytest.approx(tuple(kupiec))
    assert found["independence"] == pytest.approx((clustering.statistic, clustering.pvalue))
    assert found["christoffersen"][1] == pytest.approx(stats.chi2.sf(kupiec.statistic + clustering.statistic, 2))


def test_no_breach_at_all_has_finite_tests():
    found = coverage.likelihood_ratio_tests(np.zeros(250, bool), 0.01)
    assert found["kupiec"][0] == pytest.approx(-500 * np.log(0.99))
    assert found["independence"] == (0.0, 1.0)


def test_basel_zones():
    assert coverage.traffic_light(np.arange(12), 250, 0.01).tolist() == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
