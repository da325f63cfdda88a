import numpy as np
import pytest
from scipy import stats

import fastress as fs
from fastress._kernels.numerics import random as generator
from fastress._kernels.numerics.lanes import LANES
from tests.naive import random as naive

# Counter, key and output, from the known-answer tests of Random123.
PUBLISHED = [
    ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
    ((naive.WORD,) * 4, (naive.WORD,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    (
        (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
        (0xA4093822, 0x299F31D0),
        (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
    ),
]


@pytest.mark.parametrize(("counter", "key", "expected"), PUBLISHED)
def test_philox_meets_the_published_vectors(counter, key, expected):
    seed, path = (np.uint64(high << 32 | low) for low, high in (key, counter[:2]))
    assert tuple(word & naive.WORD for word in generator.philox(seed, path, *counter[2:])) == expected
    assert naive.philox(counter, key) == expected


@pytest.mark.parametrize(("steps", "factors"), [(1, 1), (3, 3), (2, 5)])
def test_normals_are_box_muller_of_philox(steps, factors):
    paths, out = np.arange(LANES) * (2**31 + 7), np.empty((steps, factors, LANES))
    generator.normals(2**62 + 5, paths, out)
    expected = [naive.normals(2**62 + 5, path, steps, factors) for path in paths.tolist()]
    np.testing.assert_allclose(out.transpose(2, 0, 1), expected, rtol=0, atol=1e-14)


def test_normals_are_normal_and_uncorrelated():
    draws = generator.normal_rows(1, 200_000, 4)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
    np.testing.assert_allclose(np.corrcoef(np.hstack([draws[1:], draws[:-1]]).T), np.eye(8), atol=0.01)


@pytest.mark.parametrize("df", [1.0, 1.5, 2.0, 3.5, 40.0])
def test_student_radii_give_student_draws(df):
    draws = fs.Elliptical(0.0, [[1.0]], df).simulate(200_000, seed=2).to_numpy().ravel()
    assert stats.kstest(draws, stats.t(df).cdf).pvalue > 0.001


def test_choose_is_a_search_that_skips_zero_weights(random):
    weights = random.rand(37) * (random.rand(37) < 0.6)
    cumulative, draws, chosen = np.cumsum(weights) / weights.sum(), random.rand(LANES), np.empty(LANES, np.int64)
    generator.choose(cumulative, draws, chosen)
    np.testing.assert_array_equal(chosen, np.searchsorted(cumulative, draws, side="right"))
