"""Puts a figure, its paths and what the model told of them before the checks."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.risk import summary as fields
from fastress._kernels.risk.tails import Tails
from fastress.portfolio.book import Portfolio, columns_of, judge_grids, positions_of, valuation_of
from fastress.portfolio.mismatch import check_kinds
from fastress.portfolio.valuation import Quadratic
from fastress.risk import doubts
from fastress.risk.blocks import Recipe, Stored
from fastress.risk.doubts import Verdict
from fastress.risk.explain import Tail
from fastress.risk.pricer import Pricer
from fastress.risk.tails import Weights
from fastress.scenarios.cuts import cuts_of
from fastress.scenarios.origin import Origin
from fastress.scenarios.totals import since_today, summing

_NUDGE = 1e-4
_FEWEST_JUDGED = 16  # Paths of a tail.
_JUDGED_BOOKS = 4  # In a batch, a wrong kind is wrong for the first books too.


def _few_of(paths: Ints, weights: Weights) -> Ints:
    """At most a tile of them, evenly spaced by probability, so that each stands for as much."""
    sums, count = np.cumsum(weights.of(paths)), min(len(paths), LANES)
    return paths[np.searchsorted(sums, (np.arange(count) + 0.5) / count * sums[-1])] if count else paths


def _steady_losses(pricer: Pricer, moves: list[Floats], horizon: int) -> Floats:
    """losses[path, portfolio, step], along paths that each make one of `moves` on every step."""
    paths = np.repeat(np.array(moves)[:, None], horizon, axis=1)
    ((_, losses),) = pricer.losses(Recipe(Stored(paths), *paths.shape), range(len(paths)))
    return losses[0, :, :, : len(paths)].T[:, pricer.rows]


@dataclass(frozen=True, eq=False)
class Judge:
    recipe: Recipe
    factors: pd.Index
    origin: Origin
    weights: Weights
    simulated: bool

    def of_risk(self, pricer: Pricer, summary: Floats, confidence: Floats, tails: Tails) -> Verdict:
        verdict, cut = Verdict(summary, confidence, None if pricer.single else pricer.names), []
        for number, book in enumerate(pricer.books[:_JUDGED_BOOKS]):
            series = (self.recipe.horizon - 1) * len(pricer.rows) + pricer.rows[number]
            beyond = tails.losses[series, : tails.kept[series]] >= summary[number, -1, confidence.argmax(), fields.VAR]
            paths = tails.paths[series, : len(beyond)][beyond]
            self.of_paths(book, self.recipe.horizon, paths)
            if self.origin.limits is not None and self.simulated:
                if not len(paths):  # The whole tail is one atom, and so was not kept.
                    paths = self._worst_of_first(pricer, number, confidence.max())
                cut.append(
                    cuts_of(
                        self.recipe, self.factors, self.origin.limits, self.weights, book, _few_of(paths, self.weights)
                    )
                )
        if cut:
            doubts.judge_limits(verdict, cut)
        return self._weigh(verdict, pricer)

    def of_tail(self, book: Portfolio, tail: Tail, confidence: float, step: int) -> None:
        """One portfolio's tail, from which contributions are taken."""
        self.of_paths(book, step, tail.paths[tail.es_weights > 0.0])
        var, summary = (tail.var_weights * tail.losses).sum(), np.zeros(fields.FIELDS)
        summary[fields.VAR], summary[fields.ES] = var, (tail.es_weights * tail.losses).sum()
        summary[fields.TAIL_SCENARIOS] = 1.0 / np.square(tail.es_weights).sum()
        summary[fields.LARGEST_PART] = (tail.es_weights * (tail.losses - var)).max()
        self._weigh(Verdict(summary[None, None, None], np.array([confidence]), None, step), Pricer(book, self.factors))

    def of_paths(self, book: Portfolio, step: int, paths: Ints) -> None:
        """Whether the book reads the moves of these paths rightly. A function reads them in its own way."""
        chosen = _few_of(paths, self.weights) if self.recipe.paths > 1 else np.zeros(1, np.int64)
        moves, sample = partial(since_today, self.recipe, step=step, paths=chosen), self.origin.sample
        if (positions := positions_of(book)) is not None:
            judge_grids(book, self.factors, moves, np.ones(len(chosen)))
            if sample is not None and sample.steps_per_year is not None:
                positions.warn_of_pace(sample.steps_per_year)
        if sample is not None and sample.kind is not None and book.function is None:
            columns, valuation = columns_of(book, self.factors), valuation_of(book)
            slopes = valuation.slopes if isinstance(valuation, Quadratic) else None
            held = book.kind.set_axis(self.factors[columns])
            check_kinds(held, book.percent, sample.kind, sample.percent, slopes, lambda: moves(summing(columns)))

    def _worst_of_first(self, pricer: Pricer, book: int, confidence: float) -> Ints:
        first = range(min(self.recipe.paths, round(_FEWEST_JUDGED / (1.0 - confidence))))
        blocks = pricer.losses(self.recipe, first)
        losses = np.concatenate([block[:, -1, pricer.rows[book]].flatten() for _, block in blocks])[: len(first)]
        return np.sort(np.argsort(-losses, kind="stable")[:_FEWEST_JUDGED]).astype(np.int64)

    def _weigh(self, verdict: Verdict, pricer: Pricer) -> Verdict:
        if self.recipe.paths > 1:  # One path is a stated scenario, and no sample.
            # Focus leaves other tails to a few heavy paths, which is as bad as a view that starves them.
            effective = np.inf if self.weights.batch else 1.0 / self.weights.squared
            doubts.judge_tails(verdict, effective, self.simulated, self.origin.resampled_days)
            self._weigh_model(verdict, pricer)
        return verdict

    def _weigh_model(self, verdict: Verdict, pricer: Pricer) -> None:
        """Drift and growth need several steps to matter."""
        drift, growth, size = self.origin.drift, self.origin.variance_growth, len(self.factors)
        horizon = verdict.first_step - 1 + verdict.summary.shape[1]
        exploding = doubts.exploding_factors(growth, horizon)
        drifting = drift is not None and horizon > 1 and drift.any()
        if exploding is None and not drifting:
            return
        still = np.zeros(size)
        nudge = still if exploding is None else exploding * np.linspace(-_NUDGE, -2.0 * _NUDGE, size)
        probes = [still, still if drift is None else drift, nudge]
        at_rest, drifted, nudged = _steady_losses(pricer, probes, horizon)[..., verdict.first_step - 1 :]
        if drifting:
            doubts.judge_drift(verdict, drifted, at_rest)
        if exploding is not None:
            doubts.judge_growth(verdict, pd.Series(growth, self.factors)[exploding], (nudged != at_rest).any(axis=1))
