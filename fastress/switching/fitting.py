"""Fitting a hidden Markov model of regimes to history."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats
from fastress._boundary.inputs import (
    Table,
    as_moves,
    label_text,
    listing,
    number,
    one_of,
    require_time_order,
    resolve_seed,
    whole_number,
)
from fastress._kernels.switching.hidden_em import COLLAPSED, CONVERGED, MERGED, Problem, Runs
from fastress._running.blas import serial_blas
from fastress.distributions.elliptical_fit import EllipticalFit
from fastress.distributions.faults import warn_of_outliers, warn_of_stale, without_outliers
from fastress.distributions.matrices import definite_factor
from fastress.distributions.standard import log_kernel
from fastress.errors import ConvergenceWarning, DataWarning, FitError, InputError, warn
from fastress.moves.sample import Sample, sample_of
from fastress.switching.estimation import Whitening, inference, least_rows, parameters_of, problem_of, run_starts
from fastress.switching.fitted import SwitchingFit

_LEAST_DF, _MOST_DF = 2.05, 500.0  # Above two, so that each regime has a volatility.
_FEWER_FACTORS = "For a wide book, fit the regimes to the core moves of fit_factor_model."


class _Attempt(NamedTuple):
    """All starts of one number of regimes."""

    problem: Problem
    runs: Runs

    @property
    def best(self) -> int | None:
        values = np.where(np.isin(self.runs.status, (COLLAPSED, MERGED)), np.nan, self.runs.values)
        return int(np.nanargmax(values)) if np.isfinite(values).any() else None

    def loglikelihood(self, whitening: Whitening) -> float:
        return float(self.runs.values[self.best]) - self.problem.rows * whitening.log_determinant

    def bic(self, whitening: Whitening) -> float:
        problem, factors = self.problem, len(whitening.centre)
        means, dfs = (0 if problem.zero_mean else factors), problem.eta_bounds[0] < problem.eta_bounds[1]
        count = problem.regimes * (problem.regimes - 1 + means + factors * (factors + 1) // 2 + dfs)
        return count * math.log(problem.rows) - 2.0 * self.loglikelihood(whitening)


def _eta_bounds(family: str, df: float | None) -> tuple[float, float]:
    if one_of(family, ("normal", "student"), "family") == "normal":
        if df is not None:
            raise InputError('df belongs to family="student".')
        return 0.0, 0.0
    if df is None:
        return 1.0 / _MOST_DF, 1.0 / _LEAST_DF
    eta = 1.0 / number(df, "df", _LEAST_DF, 1e8)
    return eta, eta


def _counts(regimes: int | Sequence[int], rows: int, factors: int) -> list[int]:
    """The numbers of regimes that are asked for, and that there are rows enough for."""
    counts = sorted({whole_number(count, "regimes") for count in np.array(regimes, dtype=object).ravel()})
    if not counts:
        raise InputError("regimes must be a number of regimes, or several to choose from.")
    if rows < (needed := 2 * least_rows(factors)) * counts[0]:
        raise InputError(
            f"{counts[0]} regimes of {factors:,} factors need at least {needed * counts[0]:,} rows, not {rows:,}."
            f" Use more rows, or fewer regimes or factors. {_FEWER_FACTORS if factors > 10 else ''}".rstrip()
        )
    return [count for count in counts if rows >= needed * count]


def _whitening(values: Floats, factors: pd.Index, zero_mean: bool) -> Whitening:
    if (still := np.ptp(values, axis=0) == 0.0).any():
        raise InputError(f"{listing(factors[still])} never changes, so it has no regimes. Leave it out.")
    typical = without_outliers(values, np.full(len(values), 1.0 / len(values)))
    centre = np.zeros(len(factors)) if zero_mean else typical.mean(axis=0)
    centred = typical - centre
    return Whitening(centre, definite_factor(centred.T @ centred / len(values), factors, "The factors", ""))


def _collapse(moves: pd.DataFrame, members: Bools) -> tuple[str, bool]:
    """What a regime on these rows collapsed onto, and whether that is many equal moves."""
    own = moves.to_numpy()[members]
    if len(own) < least_rows(moves.shape[1]):
        onto = f"{len(own):,} row{'s' * (len(own) > 1)} ({listing(moves.index[members], 3)})"
        return (f"shrank onto {onto}" if len(own) else "emptied"), False
    usual = np.median(own, axis=0)
    equal = (own == usual).mean(axis=0)
    if equal.max() < 0.5:
        return f"collapsed onto {len(own):,} rows on which some factors move as one", True
    column = equal.argmax()
    how = "does not move" if usual[column] == 0.0 else f"moves by exactly {usual[column]:g}"
    return (
        f"collapsed onto {equal[column] * len(own):,.0f} rows on which {label_text(moves.columns[column])} {how}",
        True,
    )


def _collapse_note(moves: pd.DataFrame, attempt: _Attempt) -> str | None:
    """For a collapse that says something of the data. That one start of many shrinks onto a few rows does not."""
    runs, regimes = attempt.runs, attempt.problem.regimes
    causes = [_collapse(moves, labels == 1) for labels in runs.labels[runs.status == COLLAPSED]]
    on_ties = [text for text, tied in causes if tied]
    if not on_ties and 2 * len(causes) <= len(runs.status):
        return None
    where = "all" if len(causes) == len(runs.status) else f"{len(causes)} of"
    cause = on_ties[0] if on_ties else causes[0][0]
    if len(runs.status) == 1:
        return f"A regime {cause}"
    return f"In {where} {len(runs.status)} starts with {regimes} regimes, one {cause}"


def _report_collapses(moves: pd.DataFrame, attempts: dict[int, _Attempt], kept: int | None) -> None:
    notes = [note for count in sorted(attempts) if (note := _collapse_note(moves, attempts[count]))]
    remedy = "Look for stale prices or bad prints there, or use fewer regimes"
    if kept is None:
        raise FitError(f'{notes[0] if notes else "No start gave a likelihood"}. {remedy} or family="normal".')
    if notes:
        warn(f"{notes[0]}. It was dropped, and the fit has {kept} regime{'s' * (kept > 1)}. {remedy}.", DataWarning)


def _regimes(
    attempt: _Attempt, whitening: Whitening, factors: pd.Index, sample: Sample
) -> tuple[list[EllipticalFit], Floats]:
    """The laws in the units of the moves and by rising volatility, and their transitions."""
    problem, runs = attempt
    at, converged = parameters_of(problem, runs.vectors[attempt.best]), bool(runs.status[attempt.best] == CONVERGED)
    found, laws, sizes = inference(problem, at), [], []
    for eta, mean, lower, weights, distances in zip(
        at.eta, at.means, at.lower, found.smoothed, found.distances, strict=True
    ):
        df, root = 1.0 / float(eta) if eta else math.inf, whitening.lower @ lower
        value = float(weights @ (log_kernel(df, len(factors), distances) - np.log(np.diag(root)).sum()))
        centre, shape = whitening.centre + whitening.lower @ mean, root @ root.T
        laws.append(EllipticalFit(centre, shape, factors, df, value, converged, sample))
        sizes.append(np.log(np.diag(shape) / (1.0 - 2.0 * eta)).mean())
    order = np.argsort(sizes, kind="stable")
    return [laws[regime] for regime in order], at.transitions[np.ix_(order, order)]


def _warn_of_trouble(moves: pd.DataFrame, laws: list[EllipticalFit], estimated_df: bool) -> None:
    values, widest = moves.to_numpy(), np.sqrt(np.max([np.diag(law.shape) for law in laws], axis=0))
    weights = np.full(len(values), 1.0 / len(values))
    warn_of_outliers(values, weights, moves.index, moves.columns, widest, min(law.df for law in laws))
    if estimated_df and (heavy := [index for index, law in enumerate(laws) if law.df < _LEAST_DF + 1e-9]):
        warn(
            f"The df of regime {listing(heavy)} is at its lower bound of {_LEAST_DF:g}, so its volatility means little."
            " Use more regimes or fix df, and look for stale prices and bad prints.",
            DataWarning,
        )
    if not laws[0].converged:
        warn(f"The fit of {len(laws)} regimes did not settle. Try fewer regimes.", ConvergenceWarning)


@serial_blas()
def fit_switching(
    moves: Table,
    regimes: int | Sequence[int] = 2,
    *,
    family: Literal["normal", "student"] = "normal",
    df: float | None = None,
    mean: Literal["constant", "zero"] = "constant",
    starts: int = 10,
    seed: int | None = None,
) -> SwitchingFit:
    """Fit a hidden Markov model: each row is drawn from the law of a regime, and the regimes follow a Markov chain.

    The fit is by maximum likelihood, with the chain starting from its stationary law.

    Parameters
    ----------
    moves
        A row for each step, in order of time, and a column for each factor. Any units will do.
    regimes
        How many; or several counts, of which the one with the lowest BIC is kept. They are numbered from 0 by rising
        volatility. A regime that collapses onto a few rows or onto equal moves is dropped, with a warning.
    family, df
        Each regime's law. Student-t regimes each have their own df, between 2.05 and 500, unless `df` fixes it.
    mean
        "constant" estimates each regime's mean, and "zero" leaves it at zero.
    starts
        Seeded starts of EM, of which the best is kept.
    seed
        Of the starts. By default one is drawn, and kept in the result's `.seed`.

    Examples
    --------
    >>> calm, wild = fs.Elliptical({"a": 0.0}, [[1.0]]), fs.Elliptical({"a": 0.0}, [[9.0]])
    >>> truth = fs.SwitchingModel([calm, wild], [[0.98, 0.02], [0.05, 0.95]])
    >>> moves = pd.DataFrame(truth.simulate(1, horizon=5000, seed=1).to_numpy()[0], columns=["a"])
    >>> fit = fs.fit_switching(moves, regimes=[1, 2, 3], seed=7)
    >>> fit.regimes, fit.volatility["a"].round().tolist()
    (2, [1.0, 3.0])
    """
    values, rows, factors = as_moves(moves)
    require_time_order(rows)
    bounds, zero_mean = _eta_bounds(family, df), one_of(mean, ("constant", "zero"), "mean") == "zero"
    counts, starts, seed = _counts(regimes, *values.shape), whole_number(starts, "starts"), resolve_seed(seed)
    table, whitening = pd.DataFrame(values, rows, factors, copy=False), _whitening(values, factors, zero_mean)
    whitened, attempts = whitening.apply(values), {}
    bic: dict[int, float] = {}
    warn_of_stale(values, factors)
    for count in [*counts, *range(counts[0] - 1, 0, -1)]:  # Fewer only if all that were asked for collapse.
        if count < counts[0] and bic:
            break
        problem = problem_of(whitened, count, bounds, zero_mean)
        attempt = attempts[count] = _Attempt(problem, run_starts(problem, whitened, starts if count > 1 else 1, seed))
        if attempt.best is not None:
            bic[count] = attempt.bic(whitening)
    _report_collapses(table, attempts, kept := min(bic, key=bic.__getitem__, default=None))
    chosen = attempts[kept or 0]
    laws, transitions = _regimes(chosen, whitening, factors, sample_of(moves, values, factors))
    _warn_of_trouble(table, laws, bounds[0] < bounds[1])
    by_regimes = pd.Series(list(bic.values()), pd.Index(list(bic), name="regimes"), name="bic")
    return SwitchingFit(table, chosen.loglikelihood(whitening), by_regimes, seed, tuple(laws), transitions)
