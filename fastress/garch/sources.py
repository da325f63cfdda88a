"""Sources of GARCH paths, and the tables that their kernels read."""

from dataclasses import dataclass

import numpy as np

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.garch import empirical, unfolding
from fastress._kernels.garch import paths as garch_paths
from fastress._kernels.garch.history import History
from fastress._kernels.garch.paths import Copulas, Dynamics, Mixture, Resampling
from fastress._kernels.garch.roots import WIDE
from fastress._kernels.garch.unfolding import Margins
from fastress._kernels.numerics.lanes import PACK, round_up
from fastress._kernels.numerics.student import MAP_SIZE, TO_NORMAL, TO_STUDENT, maps_for
from fastress.garch.driven import DrivenPaths, driven_model, tile_cost
from fastress.garch.dynamics import require_narrow
from fastress.risk.blocks import aligned_empty

_NO_TABLE = np.zeros((0, 0))


def cumulative(probabilities: Floats) -> Floats:
    sums = np.cumsum(probabilities)
    return sums / sums[-1]


def packed_table(shape: tuple[int, ...], filler: float) -> Floats:
    """A table whose last axis is padded to whole packs, each on a line of the cache."""
    table = aligned_empty((*shape[:-1], round_up(shape[-1], PACK)))
    table[..., shape[-1] :] = filler
    return table


def in_packs(table: Floats, filler: float = 0.0) -> Floats:
    widened = packed_table(table.shape, filler)
    widened[..., : table.shape[-1]] = table
    return widened


def history_of(params: Floats, variances: Floats, days: int, moves: Floats, first_rows: Ints | None = None) -> History:
    """From params[window, factor, 6], variances[window, checkpoint, factor in packs] and moves[row, factor]."""
    mu, omega, alpha, gamma, beta, _ = np.moveaxis(params, -1, 0)
    rows = np.zeros(len(params), np.int64) if first_rows is None else first_rows
    tables = in_packs(mu), in_packs(omega, 1.0), in_packs(alpha), in_packs(gamma), in_packs(beta)
    return History(days, variances.reshape(-1, variances.shape[-1]), in_packs(moves), rows, *tables)


def listed_starts(params: Floats, variances: Floats) -> History:
    """Paths start from one of variances[window, start, factor]."""
    return history_of(params, in_packs(variances, 1.0), variances.shape[1], _NO_TABLE)


def margins_of(params: Floats, sizes: Floats | float | None) -> Margins:
    """For params[window, factor, 6], without limits. An innovation is a draw times sizes[window, factor].

    With None for the sizes, draws are the normal scores of Student-t innovations.
    """
    windows, factors = params.shape[:2]
    table, nu = in_packs(params), params[..., -1]
    table[..., unfolding.SCALE] = np.sqrt(1.0 - 2.0 / nu) if sizes is None else sizes
    maps = maps_for(TO_STUDENT, nu).reshape(windows, -1) if sizes is None else np.zeros((windows, 0))
    return Margins(table.reshape(windows, -1), maps, np.full(factors, -np.inf), np.full(factors, np.inf))


def limited(margins: Margins, limits: Floats | None) -> Margins:
    if limits is None:
        return margins
    lowest, highest = np.array(limits, order="C")
    return margins._replace(lowest=lowest, highest=highest)


def _no_history() -> History:
    return history_of(np.zeros((0, 0, 6)), np.zeros((0, 0, PACK)), 0, _NO_TABLE)


def parametric_copulas(df: Floats) -> Copulas:
    return Copulas(np.array(df), maps_for(TO_NORMAL, df)[..., 0], 0, 0.0, _NO_TABLE, _no_history(), _NO_TABLE)


def listed_days(innovations: Floats, smoothing: float) -> Copulas:
    """Empirical copulas of innovations[window, day, factor]."""
    windows, days, factors = innovations.shape
    table = np.ascontiguousarray(innovations).reshape(-1, factors)
    return Copulas(np.full(windows, np.inf), np.zeros((0, MAP_SIZE)), days, smoothing, table, _no_history(), _NO_TABLE)


def filtered_days(history: History, centres: Floats, smoothing: float) -> Copulas:
    """Empirical copulas of the residuals of `history`, less centres[window, factor]."""
    df, no_maps = np.full(len(centres), np.inf), np.zeros((0, MAP_SIZE))
    return Copulas(df, no_maps, history.days, smoothing, _NO_TABLE, history, in_packs(centres))


def require_few_steps(size: int, paths: int, horizon: int) -> None:
    """Refuse paths of a wide book that each have their own correlation matrix at every step."""
    job = f"a simulation of {paths:,} paths x {horizon:,} steps"
    require_narrow(size, paths * horizon, job, "fewer paths or steps")


@dataclass(frozen=True, eq=False)
class MixturePaths:
    """`dependence` is the constant roots[window, entry], without columns for none, or their dynamics."""

    mixture: Mixture
    dependence: Floats | Dynamics
    seed: int

    def fill(self, paths: Ints, out: Floats) -> None:
        kernel = garch_paths.dynamic_paths if isinstance(self.dependence, Dynamics) else garch_paths.mixture_paths
        cost = tile_cost(self.dependence, out)
        kernel.launch(len(paths), self.mixture, self.dependence, self.seed, paths, out, cost=cost)

    def driven(self, harm: Floats) -> DrivenPaths:
        """For a mixture of one window with one start."""
        return driven_model(self.mixture, self.dependence, harm, None, self.seed)

    @property
    def has_groups(self) -> bool:
        """Whether paths of one window are cheaper together, since they share a large matrix."""
        constant = not isinstance(self.dependence, Dynamics) and self.dependence.shape[1] > 0
        return constant and len(self.mixture.cumulative) > 1 and len(self.mixture.margins.lowest) >= WIDE

    def groups(self, paths: Ints) -> Ints:
        windows = np.empty_like(paths)
        arguments = (self.mixture.cumulative, self.seed, paths, windows)
        garch_paths.windows_of_paths.launch(len(paths), *arguments, cost=20.0 * paths.shape[1])
        return windows


@dataclass(frozen=True, eq=False)
class ResampledPaths:
    model: Resampling
    seed: int

    def fill(self, paths: Ints, out: Floats) -> None:
        garch_paths.resampled_paths.launch(len(paths), self.model, self.seed, paths, out, cost=8.0 * out[0].size)

    def driven(self, harm: Floats) -> DrivenPaths:
        mixture = Mixture(
            np.ones(1), self.model.starts, listed_days(self.model.residuals[None], 0.0), self.model.margins
        )
        return driven_model(mixture, np.zeros((1, 0)), harm, np.diff(self.model.cumulative, prepend=0.0), self.seed)


@dataclass(frozen=True, eq=False)
class EmpiricalSteps:
    """Independent steps: location[step, factor] plus a stretched day of shocks[step, day, factor]."""

    shocks: Floats
    location: Floats
    smoothing: float
    seed: int
    first_path: int

    def fill(self, paths: Ints, out: Floats) -> None:
        arguments = (self.shocks, self.location, self.smoothing, self.seed, paths + self.first_path, out)
        empirical.empirical_steps.launch(len(paths), *arguments, cost=out[0].size * (1.0 + 8.0 / out.shape[2]))
