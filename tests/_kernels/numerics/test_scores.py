import numpy as np
import pytest
from scipy import special, stats

from fastress._kernels.numerics import scores


@pytest.mark.parametrize("df", [[1.0, 2.5, 4.0, 30.0, 1e6], np.linspace(2.05, 200.0, 77)], ids=["few", "many"])
def test_radii_are_quantiles_of_the_chi_square(df):
    at, out = np.linspace(-8.0, 5.0, 101), np.empty(101)
    for one, terms in zip(df, scores.radius_terms(np.array(df)), strict=True):
        scores.radii(terms[:, None].copy(), at, out)
        np.testing.assert_allclose(out, np.sqrt(one / stats.chi2.ppf(special.ndtr(at), one)), rtol=1e-7)


def test_a_normal_law_has_radius_one():
    scores.radii(scores.radius_terms(np.array([np.inf] * 2)).T.copy(), np.array([-3.0, 2.0]), out := np.empty(2))
    assert out.tolist() == [1.0, 1.0]


def test_normal_quantiles():
    probabilities = np.concatenate([np.logspace(-18, -1, 50), np.linspace(0.1, 0.9999, 50)])
    scores.normal_quantiles(scores.quantile_terms(), found := probabilities.copy())
    np.testing.assert_allclose(found, special.ndtri(probabilities), atol=1e-12)
