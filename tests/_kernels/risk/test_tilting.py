import numpy as np
import pytest
from scipy import stats

from fastress.scenarios.focus.modes import Modes
from fastress.scenarios.focus.source import Focused

STEPS, PATHS = 3, 256 * 200
MODES = Modes(
    share=np.array([0.7, 0.3]),
    big_step=np.array([[0.5, 0.3, 0.2], [0.1, 0.1, 0.8]]),
    once_mean=np.array([[-1.0], [0.0]]),
    mean=np.array([[0.5, -0.2], [0.0, 0.3]]),
    jump=np.array([[1.0, 0.0], [-2.5, 0.5]]),
    scale=np.array([[1.0, 1.3], [1.1, 1.0]]),
)


def components():
    """The probability, means and deviations of each normal in the mixture."""
    yield 0.1, np.zeros(7), np.ones(7)
    for mode in range(2):
        for step in range(STEPS):
            means = np.tile(MODES.mean[mode], (STEPS, 1)) + np.outer(np.arange(STEPS) == step, MODES.jump[mode])
            scales = np.append(1.0, np.tile(MODES.scale[mode], STEPS))
            yield 0.9 * MODES.share[mode] * MODES.big_step[mode, step], np.append(MODES.once_mean[mode], means), scales


@pytest.fixture(scope="module")
def drawn():
    source = Focused(None, None, MODES.as_tilt(), 7)
    drivers = source.drivers(np.arange(PATHS).reshape(-1, 256)).transpose(0, 2, 1).reshape(PATHS, -1)
    return drivers, source.ratios(range(PATHS))


def test_ratios_are_those_of_the_densities(drawn):
    drivers, ratios = drawn
    mixture = sum(share * stats.norm.pdf(drivers, mean, scale).prod(axis=1) for share, mean, scale in components())
    np.testing.assert_allclose(ratios, stats.norm.pdf(drivers).prod(axis=1) / mixture, rtol=1e-10)
    assert ratios.max() <= 10.0


@pytest.mark.parametrize("direction", [np.eye(7)[0], np.eye(7)[5], np.ones(7), np.tile([1.0, -2.0], 4)[1:]])
def test_drivers_follow_the_mixture(drawn, direction):
    def cdf(x):
        return sum(
            p * stats.norm.cdf(x, mean @ direction, np.linalg.norm(scale * direction))
            for p, mean, scale in components()
        )

    assert stats.kstest(drawn[0] @ direction, cdf).pvalue > 0.01
