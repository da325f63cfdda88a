"""Hidden regimes as arrays: whitening, seeded starts, runs of EM, and the probabilities under a given model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.limits import require_memory
from fastress._kernels.numerics import random
from fastress._kernels.numerics.extrapolation import FIRST_LONGEST
from fastress._kernels.numerics.lanes import LANES, round_up
from fastress._kernels.switching.hidden_em import (
    CONVERGED,
    RUNNING,
    Inference,
    Optimum,
    Parameters,
    Problem,
    Runs,
    blank_parameters,
    infer,
    run_em,
)
from fastress._running.blas import serial_blas
from fastress._running.execution import report_progress
from fastress.distributions.elliptical import Elliptical
from fastress.risk.blocks import aligned_empty

MOST_PASSES = 6000
_FIRST_DF = 8.0
_GROSS = 25.0  # Rows this many times the usual size take no part in a start, or a regime would begin on them alone.
_TOLERANCE = 1e-11  # Of an iteration's gain in log-likelihood, for each row.


class Whitening(NamedTuple):
    """moves = centre + lower @ whitened. EM sees only the whitened rows, so the units of the moves change nothing."""

    centre: Floats
    lower: Floats

    def apply(self, values: Floats) -> Floats:
        """(factor, row), from values[row, factor]."""
        return linalg.solve_triangular(self.lower, (values - self.centre).T, lower=True, check_finite=False)

    @property
    def log_determinant(self) -> float:
        return float(np.log(np.diag(self.lower)).sum())


def least_rows(factors: int) -> int:
    """With fewer rows, a regime's covariance is nearly singular, and its likelihood says nothing."""
    return factors + 1 + max(8, factors // 4)


def problem_of(
    whitened: Floats, regimes: int, eta_bounds: tuple[float, float] = (0.0, 0.0), zero_mean: bool = False
) -> Problem:
    factors, rows = whitened.shape
    variables = np.zeros((1 + factors, round_up(rows, LANES)))
    variables[0, :rows], variables[1:, :rows] = 1.0, whitened
    tiles = aligned_empty((variables.shape[1] // LANES, 1 + factors, LANES))
    tiles[:] = variables.reshape(1 + factors, -1, LANES).swapaxes(0, 1)
    return Problem(tiles, rows, regimes, eta_bounds, zero_mean, float(least_rows(factors)))


def _moving_sums(values: Floats, reach: int) -> Floats:
    """Over the rows within `reach` of each, with the mean beyond the ends."""
    sums = np.zeros(len(values) + 2 * reach + 1)
    sums[reach + 1 : reach + 1 + len(values)] = values - values.mean()
    np.cumsum(sums, out=sums)
    return sums[2 * reach + 1 :] - sums[: len(values)]


def _first_labels(whitened: Floats, regimes: int, starts: int, seed: int) -> Ints:
    """(start, row). A start ranks the rows by a moving average, and cuts the ranking into regimes.

    In turns, it averages the size of all moves (twice), the size of one random portfolio's, the product of two
    portfolios' moves, and one portfolio's move. So regimes of volatility, of correlation and of mean are all found.
    """
    factors, rows = whitened.shape
    noise = random.normal_rows(seed, starts, 1 + regimes + 2 * factors)
    noise[0] = 0.0  # The first start is the plain one, which most others then merge with.
    sizes, labels = np.sqrt(np.square(whitened).sum(axis=0)), np.zeros((starts, rows), np.int64)
    gross = sizes > _GROSS * math.sqrt(factors)
    for start, draws in enumerate(noise):
        (for_reach,), for_shares, directions = np.split(draws, [1, 1 + regimes])
        one, other = directions.reshape(2, factors) @ whitened
        signal = (sizes, sizes, np.abs(one), one * other, one)[start % 5]
        ranking = _moving_sums(signal * ~gross, min(int(6.0 * math.exp(1.2 * for_reach)), rows // (8 * regimes)))
        shares = np.cumsum(np.exp(0.5 * for_shares - 0.7 * np.arange(regimes)))
        ranks = (rows * shares[:-1] / shares[-1]).astype(np.int64)
        for cut in np.partition(ranking, ranks)[ranks] if regimes > 1 else ():
            labels[start] += ranking > cut
    labels[:, gross] = -1
    return labels


def _cost_of_pass(problem: Problem) -> float:
    """In nanoseconds."""
    variables = problem.tiles.shape[1]
    return problem.regimes * (problem.rows * (10.0 + 0.12 * variables**2) + 0.3 * variables**3)


def parameters_of(problem: Problem, vector: Floats) -> Parameters:
    parameters = blank_parameters(problem.regimes, problem.tiles.shape[1] - 1)
    parameters.vector[:] = vector
    return parameters


def inference(problem: Problem, parameters: Parameters) -> Inference:
    found = Inference(*np.empty((3, problem.regimes, problem.rows)))
    infer.launch(1, problem, parameters, found, cost=_cost_of_pass(problem))
    found.filtered[:] /= found.filtered.sum(axis=0)
    return found


def _finish(problem: Problem, runs: Runs, among: Ints, optimum: Optimum) -> None:
    cost, task = 3.0 * _cost_of_pass(problem), f"Fitting {problem.regimes} regimes"
    rounds = int(np.clip(1e8 // cost, 1, MOST_PASSES // 30))  # So that no call is long.
    while len(chosen := among[(runs.status[among] == RUNNING) & (runs.passes[among] < MOST_PASSES)]):
        report_progress(task, int((runs.status != RUNNING).sum()), len(runs.status))
        tolerance = _TOLERANCE * problem.rows
        run_em.launch(len(chosen), problem, runs, chosen, optimum, rounds, tolerance, cost=cost * min(rounds, 30))


def run_starts(problem: Problem, whitened: Floats, starts: int, seed: int) -> Runs:
    """EM from each start. The first runs alone, so that the others can stop where they reach its optimum."""
    regimes, first = problem.regimes, blank_parameters(problem.regimes, len(whitened))
    size = 8 * starts * (len(first.vector) + problem.rows)
    require_memory(size, f"{starts:,} starts of {regimes} regimes", "Use fewer starts or factors.")
    first.transitions[:] = 0.9 * np.eye(regimes) + 0.1 / regimes
    first.eta[:] = np.clip(1.0 / _FIRST_DF, *problem.eta_bounds)
    runs = Runs(
        np.tile(first.vector, (starts, 1)),
        _first_labels(whitened, regimes, starts, seed),
        np.full(starts, RUNNING, np.int64),
        np.full(starts, -np.inf),
        np.zeros(starts, np.int64),
        np.full(starts, FIRST_LONGEST),
    )
    order, optimum = np.arange(starts, dtype=np.int64), Optimum(-math.inf, np.empty((regimes, 0)))
    _finish(problem, runs, order[:1], optimum)
    if runs.status[0] == CONVERGED:
        optimum = Optimum(float(runs.values[0]), inference(problem, parameters_of(problem, runs.vectors[0])).smoothed)
    _finish(problem, runs, order[1:], optimum)
    report_progress(f"Fitting {regimes} regimes", starts, starts)
    return runs


@serial_blas()
def regime_probabilities(values: Floats, laws: Sequence[Elliptical], transitions: Floats) -> tuple[Floats, Floats]:
    """The filtered and the smoothed probabilities, (row, regime), of values[row, factor] under a given model."""
    roots = [np.linalg.cholesky(law.shape.to_numpy()) for law in laws]
    whitening, parameters = Whitening(laws[0].mean.to_numpy(), roots[0]), blank_parameters(len(laws), values.shape[1])
    parameters.transitions[:], parameters.eta[:] = transitions, [1.0 / law.df for law in laws]
    parameters.means[:] = whitening.apply(np.array([law.mean for law in laws])).T
    parameters.lower[:] = [linalg.solve_triangular(roots[0], root, lower=True) for root in roots]
    found = inference(problem_of(whitening.apply(values), len(laws)), parameters)
    return found.filtered.T, found.smoothed.T
