"""Fitting the logistic mixture of linear components."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._boundary.inputs import Table, label_text, listing, number, resolve_seed, whole_number
from fastress._kernels.numerics import random
from fastress._kernels.numerics.extrapolation import FIRST_LONGEST
from fastress._kernels.transitive.mixture_em import CONVERGED, DEGENERATE, MERGED, RUNNING, Runs, run_em
from fastress._kernels.transitive.mixture_pass import Problem, find_posteriors
from fastress._running.execution import report_progress
from fastress.errors import ConvergenceWarning, FitError, InputError, SeparationWarning, warn
from fastress.transitive.linear import warn_of_faults
from fastress.transitive.mixture import MixtureFit, bic_of
from fastress.transitive.mixture_data import MixtureData, MixtureEstimates, read_data, regressors_used

_ITERATIONS = 1000


class _Standardised:
    """Variables in rows, with mean zero and variance one, and the way back for coefficients on them."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.rows = np.array(table.to_numpy().T, order="C")
        self.mean = self.rows.mean(axis=1)
        self.rows -= self.mean[:, None]
        self.deviation = np.sqrt(np.einsum("vn,vn->v", self.rows, self.rows) / len(table))
        self.rows /= np.where(self.deviation > 0.0, self.deviation, 1.0)[:, None]

    def with_intercept(self, columns: Ints) -> Floats:
        return np.vstack([np.ones(self.rows.shape[1]), self.rows[columns]])

    def in_own_units(self, coefficients: Floats, columns: Ints) -> Floats:
        slopes = coefficients[..., 1:] / np.where(self.deviation > 0.0, self.deviation, 1.0)[columns]
        return np.concatenate(
            [coefficients[..., :1] - (slopes * self.mean[columns]).sum(-1, keepdims=True), slopes], -1
        )


def _starts(problem: Problem, starts: int, seed: int) -> Floats:
    """Each start scatters the regimes about the single regression, in their lines and their sigmas."""
    sets, responses, observations = problem.responses.shape
    regimes, variables = problem.used.shape
    gram = np.einsum("in,jn->ij", problem.design, problem.design)
    crosses = np.einsum("srn,vn->srv", problem.responses, problem.design)
    pooled = crosses @ np.linalg.pinv(gram, hermitian=True)
    sigma = np.sqrt(np.maximum(1.0 - (pooled * crosses).sum(axis=2) / observations, 1e-12))
    noise = random.normal_rows(seed, starts, regimes * (variables + 1)).reshape(starts, regimes, 1, -1)
    lines = pooled[:, None, None] + 0.5 * sigma[:, None, None, :, None] * noise[..., :variables]
    log_sigma = np.log(sigma)[:, None, None] + 0.4 * noise[..., variables]
    regressions = np.concatenate(
        [lines * problem.used[:, None], np.maximum(log_sigma, problem.least_log_sigma)[..., None]], axis=-1
    ).reshape(sets * starts, regimes * responses * (variables + 1))
    return np.hstack([np.zeros((sets * starts, regimes * len(problem.gate))), regressions])


def run_starts(problem: Problem, starts: int, seed: int) -> Runs:
    params = _starts(problem, starts, seed)
    status, iterations = np.zeros((2, len(params)), np.int64)
    trace, longest = np.empty((len(params), _ITERATIONS)), np.full(len(params), FIRST_LONGEST)
    runs = Runs(params, status, trace, iterations, longest, starts)
    observations, regimes = problem.responses.shape[2], len(problem.used)
    variables = len(problem.design) + len(problem.gate)
    cost = 3.0 * observations * regimes * (3.0 + 0.1 * variables * (variables + 2 * problem.responses.shape[1]))
    rounds = int(np.clip(5e7 // cost, 1, _ITERATIONS))  # So that no call is long.
    tolerance, leaders = 1e-12 * observations * problem.responses.shape[1], np.arange(len(params)) % starts == 0
    while (unfinished := (status == RUNNING) & (iterations < _ITERATIONS)).any():
        report_progress("Fitting regimes", int((~unfinished).sum()), len(params))
        chosen = np.flatnonzero(unfinished & leaders if unfinished[leaders].any() else unfinished)
        run_em.launch(len(chosen), problem, runs, chosen, rounds, tolerance, cost=cost * min(rounds, 100))
    report_progress("Fitting regimes", len(params), len(params))
    return runs


def _largest_move(data: MixtureData, failed: Bools) -> str:
    table = pd.concat([data.responses.loc[:, failed], data.core], axis=1)
    sizes = ((table - table.mean()).abs() / table.std()).fillna(0.0).to_numpy()
    row, column = np.unravel_index(sizes.argmax(), sizes.shape)
    where = f"of {label_text(table.columns[column])} at {label_text(table.index[row])}"
    return f"The most extreme move is {table.iloc[row, column]:.3g}, {where}."


def _estimate(data: MixtureData, used: Bools, starts: int, seed: int, variance_floor: float) -> MixtureEstimates:
    core, responses = _Standardised(data.core), _Standardised(data.responses)
    (sets, members), (regimes, variables), observations = data.sets, used.shape, len(data.core)
    problem = Problem(
        core.with_intercept(data.gate),
        core.with_intercept(data.regressors),
        responses.rows.reshape(sets, members, observations),
        used.astype(np.int64),
        0.5 * float(np.log(variance_floor)),
    )
    runs = run_starts(problem, starts, seed)
    values = runs.trace[np.arange(len(runs.params)), runs.iterations - 1]
    values = np.where(np.isin(runs.status, (DEGENERATE, MERGED)) | ~np.isfinite(values), -np.inf, values)
    values = values.reshape(sets, starts)
    if (failed := np.repeat(np.isinf(values.max(axis=1)), members)).any():
        raise FitError(
            f"In all {starts} starts for {listing(data.responses.columns[failed])}, one of the {regimes} regimes"
            f" emptied or shrank onto a few rows. {_largest_move(data, failed)} Use fewer regimes or more starts, or"
            " mend any outliers."
        )
    best = np.arange(sets) * starts + values.argmax(axis=1)
    params, posteriors = runs.params[best], np.empty((sets, regimes, observations))
    find_posteriors.launch(sets, problem, params, posteriors, cost=5.0 * regimes * members * observations)

    gate = params[:, : regimes * len(problem.gate)].reshape(sets, regimes, -1)
    regressions = params[:, regimes * len(problem.gate) :].reshape(sets, regimes, members, variables + 1)
    mean, deviation = (part.reshape(sets, 1, members) for part in (responses.mean, responses.deviation))
    coefficients = core.in_own_units(regressions[..., :-1], data.regressors) * deviation[..., None]
    coefficients[..., 0] += mean
    order = (np.arange(sets)[:, None], np.argsort(regressions[..., -1].mean(axis=2), axis=1, kind="stable"))
    if (floored := (regressions[..., -1] <= problem.least_log_sigma).any(axis=1).ravel()).any():
        warn(
            f"A regime of {listing(data.responses.columns[floored])} sits on the variance floor, as when many moves"
            " are exactly zero or exactly on a line. Its standard errors mean little.",
            ConvergenceWarning,
        )
    return MixtureEstimates(
        core.in_own_units(gate[order] - gate[order][:, -1:], data.gate),
        coefficients[order],
        (np.exp(regressions[..., -1]) * deviation)[order],
        used[order[1]],
        posteriors[order],
        values.max(axis=1) - observations * np.log(deviation).sum(axis=(1, 2)),
        runs.status[best] == CONVERGED,
    )


def _warn_of_trouble(data: MixtureData, found: MixtureEstimates) -> None:
    names, members = data.responses.columns, data.sets[1]
    moves = pd.concat([data.core.iloc[:, data.regressors], data.responses], axis=1)
    warn_of_faults(moves.to_numpy(), moves.index, moves.columns, np.full(len(moves), 1.0 / len(moves)))
    separated = np.zeros(len(found.gate), dtype=bool)
    if len(data.gate) and found.gate.shape[1] > 1:
        spread = np.abs(found.gate[..., 1:] * data.core.to_numpy()[:, data.gate].std(axis=0)).sum(axis=2).max(axis=1)
        if (spread > 10.0).any():  # A steep gate, and for some regime hardly a row on which it is in doubt.
            priors = found.priors(data.with_intercept(data.gate))
            separated = (spread > 10.0) & ((priors * (1.0 - priors)).sum(axis=0).min(axis=1) < 0.5)
    if separated.any():
        warn(
            f"The gate separates the regimes of {listing(names[np.repeat(separated, members)])} perfectly, so its"
            " coefficients have no finite estimate and it acts as a threshold. Use other gate factors, or gate=[].",
            SeparationWarning,
        )
    if (short := ~found.converged & ~separated).any():
        culprits = listing(names[np.repeat(short, members)])
        warn(
            f"The mixture of {culprits} did not settle in {_ITERATIONS} iterations. Try fewer regimes.",
            ConvergenceWarning,
        )


def fit_mixture(
    y: Table,
    x: Table,
    gate: Table | Sequence[Hashable] | None = None,
    *,
    regimes: int | Sequence[int] = 2,
    regressors: Sequence[Sequence[Hashable]] | None = None,
    shared: bool = False,
    starts: int = 10,
    variance_floor: float = 1e-4,
    seed: int | None = None,
) -> MixtureFit:
    """Fit regimes, each a regression of `y` on `x`, whose probabilities are a multinomial logit in the gate factors.

    Parameters
    ----------
    y
        The moves of one peripheral factor, or a DataFrame of many.
    x
        The moves of the core factors.
    gate
        The gate's factors: a table, or names of columns of `x`. By default all of `x`; ``[]`` gives constant
        probabilities.
    regimes
        How many; or several counts, of which the one with the lowest BIC is kept. They are numbered from 0 by rising
        residual volatility.
    regressors
        For each regime, the columns of `x` in its regression; by default all.
    shared
        All columns of `y` share one set of regimes. Otherwise each has its own.
    starts
        Seeded starts of EM. One in which a regime empties is dropped, and the best of the rest is kept.
    variance_floor
        The least residual variance, as a share of the response's variance.
    seed
        Of the starts. By default one is drawn, and kept in the result's `.seed`.

    Examples
    --------
    >>> x, noise = np.random.RandomState(1).randn(2, 2000)
    >>> y = np.where(np.arange(2000) % 3 == 0, 3.0 * x + noise, x + 0.3 * noise)
    >>> fs.fit_mixture(y, x, seed=7).coefficients[0].round(1).tolist()
    [1.0, 3.0]
    """
    data, seed, starts = read_data(y, x, gate, shared), resolve_seed(seed), whole_number(starts, "starts")
    counts = sorted({whole_number(count, "regimes") for count in np.array(regimes, dtype=object).ravel()})
    if not counts:
        raise InputError("regimes must be a number of regimes, or several to choose from.")
    floor, fits = number(variance_floor, "variance_floor", 1e-12, 1.0), {}
    for count in counts:
        try:
            fits[count] = _estimate(data, regressors_used(data, count, regressors), starts, seed, floor)
        except FitError:
            if count == counts[-1] and not fits:
                raise
    bic = pd.Series({count: bic_of(found) for count, found in fits.items()}, name="bic").rename_axis("regimes")
    found = fits[bic.idxmin()]
    _warn_of_trouble(data, found)
    return MixtureFit(bic, seed, data, found)
