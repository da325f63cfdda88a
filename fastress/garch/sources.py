"""Sources of GARCH paths."""

from dataclasses import dataclass

import numpy as np

from fastress._arrays import Floats, Ints
from fastress._kernels import garch_paths
from fastress._kernels.garch_paths import Mixture, Resampling
from fastress._kernels.student import TO_NORMAL, TO_STUDENT, maps_for


def cumulative(probabilities: Floats) -> Floats:
    sums = np.cumsum(probabilities)
    return sums / sums[-1]


def mixture_of(params: Floats, cholesky: Floats, copula_df: Floats) -> Mixture:
    """The windows' models, with equal weights and as yet no starting variances."""
    windows, factors = params.shape[:2]
    return Mixture(
        cumulative(np.ones(windows)),
        np.array(params, order="C"),
        np.array(cholesky, order="C"),
        np.array(copula_df),
        maps_for(TO_NORMAL, copula_df[:, None])[..., 0],
        maps_for(TO_STUDENT, params[..., 5])[..., 0],
        np.zeros((windows, 1, factors)),
        1,
        np.zeros(windows, np.int64),
        np.zeros((1, factors)),
    )


@dataclass(frozen=True, eq=False)
class MixturePaths:
    mixture: Mixture
    seed: int

    def fill(self, paths: Ints, out: Floats) -> None:
        cost = out[0].size * (7.0 + 0.05 * out.shape[2]) + out[0, 0].size * (40.0 + out.shape[2])
        garch_paths.mixture_paths.launch(len(paths), self.mixture, self.seed, paths, out, cost=cost)


@dataclass(frozen=True, eq=False)
class ResampledPaths:
    history: Resampling
    seed: int

    def fill(self, paths: Ints, out: Floats) -> None:
        garch_paths.resampled_paths.launch(len(paths), self.history, self.seed, paths, out, cost=8.0 * out[0].size)
