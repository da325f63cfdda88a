"""Puts what a model told of its scenarios before the checks on a figure."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.risk import summary as fields
from fastress.portfolio.book import Portfolio, columns_of, valuation_of
from fastress.portfolio.mismatch import check_kinds
from fastress.portfolio.valuation import Quadratic
from fastress.risk import doubts
from fastress.risk.blocks import Recipe, Stored
from fastress.risk.doubts import Verdict
from fastress.risk.explain import Tail
from fastress.risk.pricer import Pricer
from fastress.scenarios.origin import Origin

_NUDGE = 1e-4


def _steady_losses(pricer: Pricer, moves: list[Floats], horizon: int) -> Floats:
    """losses[path, portfolio, step], along paths that each make one of `moves` on every step."""
    paths = np.repeat(np.array(moves)[:, None], horizon, axis=1)
    ((_, losses),) = pricer.losses(Recipe(Stored(paths), *paths.shape), range(len(paths)))
    return losses[0, :, :, : len(paths)].T[:, pricer.rows]


def judge_model(verdict: Verdict, origin: Origin, pricer: Pricer, factors: pd.Index) -> None:
    """Drift and growth need several steps to matter."""
    horizon = verdict.first_step - 1 + verdict.summary.shape[1]
    exploding = doubts.exploding_factors(origin.variance_growth, horizon)
    drifting = origin.drift is not None and horizon > 1 and origin.drift.any()
    if exploding is None and not drifting:
        return
    still = np.zeros(len(factors))
    nudge = still if exploding is None else exploding * np.linspace(-_NUDGE, -2.0 * _NUDGE, len(factors))
    probes = [still, still if origin.drift is None else origin.drift, nudge]
    at_rest, drifted, nudged = _steady_losses(pricer, probes, horizon)[..., verdict.first_step - 1 :]
    if drifting:
        doubts.judge_drift(verdict, drifted, at_rest)
    if exploding is not None:
        doubts.judge_growth(verdict, pd.Series(origin.variance_growth, factors)[exploding], (nudged != at_rest).any(1))


def judge_kinds(origin: Origin, book: Portfolio, factors: pd.Index, sums: Callable[[Ints], Floats]) -> None:
    """`sums(columns)` gives the moves since today of the paths that make the figure. A function reads its own."""
    if origin.sample is not None and origin.sample.kind is not None and book.function is None:
        columns, valuation = columns_of(book, factors), valuation_of(book)
        slopes = valuation.slopes if isinstance(valuation, Quadratic) else None
        held = book.kind.set_axis(factors[columns])
        check_kinds(held, book.percent, origin.sample.kind, origin.sample.percent, slopes, lambda: sums(columns))


def verdict_on_tail(tail: Tail, confidence: float, step: int) -> Verdict:
    """The evidence in one portfolio's tail, from which contributions are taken."""
    var, summary = (tail.var_weights * tail.losses).sum(), np.zeros(fields.FIELDS)
    summary[fields.VAR], summary[fields.ES] = var, (tail.es_weights * tail.losses).sum()
    summary[fields.TAIL_SCENARIOS] = 1.0 / np.square(tail.es_weights).sum()
    summary[fields.LARGEST_PART] = (tail.es_weights * (tail.losses - var)).max()
    return Verdict(summary[None, None, None], np.array([confidence]), None, step)
