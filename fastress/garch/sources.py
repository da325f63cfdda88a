"""Sources of GARCH paths."""

from dataclasses import dataclass

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch import paths as garch_paths
from fastress._kernels.garch.filter import CHECKPOINT
from fastress._kernels.garch.paths import MARGIN_SIZE, Mixture, Resampling
from fastress._kernels.numerics.student import MAP_SIZE, TO_NORMAL, TO_STUDENT, maps_for


def cumulative(probabilities: Floats) -> Floats:
    sums = np.cumsum(probabilities)
    return sums / sums[-1]


def mixture_of(params: Floats, cholesky: Floats, copula_df: Floats) -> Mixture:
    """The windows' models, with equal weights and as yet no starting variances."""
    windows, factors = params.shape[:2]
    margins = np.zeros((windows, factors, MARGIN_SIZE))
    margins[..., :MAP_SIZE] = maps_for(TO_STUDENT, params[..., 5])[..., 0]
    margins[..., MAP_SIZE : MAP_SIZE + 5] = params[..., :5]
    margins[..., MAP_SIZE + 5] = np.sqrt(1.0 - 2.0 / params[..., 5])
    return Mixture(
        cumulative(np.ones(windows)),
        margins.reshape(windows, -1),
        np.array(cholesky, order="C"),
        np.array(copula_df),
        maps_for(TO_NORMAL, copula_df)[..., 0],
        np.zeros((windows, 1, factors)),
        1,
        np.zeros(windows, np.int64),
        np.zeros((0, CHECKPOINT)),
    )


def runs_of_days(moves: Floats) -> Floats:
    """`Mixture.series`, from moves[day, factor]."""
    padded = np.pad(moves.T, ((0, 0), (0, CHECKPOINT - 1)))
    return np.array(np.lib.stride_tricks.sliding_window_view(padded, CHECKPOINT, axis=1), order="C").reshape(
        -1, CHECKPOINT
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
