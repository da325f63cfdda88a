"""Entropy pooling: the probabilities nearest to a prior that meet the views (Meucci)."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import Table, Vector
from fastress.errors import InfeasibleViewError, InputError
from fastress.scenarios.weighted import Scenarios, is_focused, path_marks
from fastress.views.dual import Constraint, Solution, feasible_range, solve
from fastress.views.evidence import Evidence, mean_of
from fastress.views.shortfall import Shortfall, solve_with_shortfalls
from fastress.views.statements import ExpectedShortfall, View, constraints_of, holds_under, may_be_idle, stage_of
from fastress.views.weights import warn_if_few


@dataclass(frozen=True, eq=False, repr=False)
class Pooled:
    """The posterior, from `pool`.

    Attributes
    ----------
    probabilities
        Of each scenario, by its label. They sum to one.
    relative_entropy
        From the prior, in nats.
    effective_scenarios
        The exponential of the posterior's entropy.
    residuals
        By view, how far it is missed, in its own units; in probability for a quantile or a VaR. For a view held with
        partial conviction, this is before the blend.
    """

    probabilities: pd.Series
    relative_entropy: float
    effective_scenarios: float
    residuals: pd.Series

    def __repr__(self) -> str:
        return (
            f"Pooled({self.effective_scenarios:,.1f} effective scenarios of {len(self.probabilities):,},"
            f" relative entropy {self.relative_entropy:.4g}, largest residual {max(self.residuals, default=0.0):.1e})"
        )


def _explain_failure(constraints: list[Constraint], log_prior: Floats) -> InfeasibleViewError:
    """Name the first constraint that cannot join those before it, and the fewest of those that stand in its way."""
    count = next(count for count in range(len(constraints)) if solve(constraints[: count + 1], log_prior) is None)
    culprit, given = constraints[count], constraints[:count]
    for other in constraints[:count]:
        rest = [constraint for constraint in given if constraint is not other]
        given = rest if solve([*rest, culprit], log_prior) is None else given
    low, high = feasible_range(culprit, given)
    beside = [c.view if c.view != culprit.view else f"{c.quantity} at {c.statistic(c.target):.6g}" for c in given]
    return InfeasibleViewError(
        f"{culprit.view} cannot hold{' together with ' if given else ''}{', '.join(dict.fromkeys(beside))}:"
        f" the feasible range of {culprit.quantity} is {low:.6g} to {high:.6g},"
        f" and the view asks for {culprit.statistic(culprit.target):.6g}."
    )


def _in_stages(views: Sequence[View], evidence: Evidence) -> tuple[Solution, dict[View, float]]:
    """Means first, then volatilities, then correlations. Each stage starts from the prior, under all views so far."""
    shortfalls = [Shortfall(view, evidence) for view in views if isinstance(view, ExpectedShortfall)]
    stated: dict[View, list[Constraint]] = {}
    active: list[Constraint] = []
    solution = Solution(evidence.prior, 0.0, {})
    for stage in sorted({stage_of(view) for view in views}):
        now = [view for view in views if stage_of(view) == stage and not isinstance(view, ExpectedShortfall)]
        stated |= {view: constraints_of(view, evidence, solution.probabilities) for view in now}
        added = {(c.key or c, c.target, c.sense): c for view in now for c in stated[view]}
        replaced = {constraint.key for constraint in added.values()} - {None}
        active = [constraint for constraint in active if constraint.key not in replaced] + list(added.values())
        found = solve(active, evidence.log_prior)
        if found is None:
            evidence.require_finite()
            raise _explain_failure(active, evidence.log_prior)
        solution = solve_with_shortfalls(active, shortfalls, found, evidence.log_prior)

    def residual(constraint: Constraint) -> float:
        mean = solution.means.get(constraint)
        return constraint.residual(mean_of(constraint.values, solution.probabilities) if mean is None else mean)

    residuals = {view: max(map(residual, constraints), default=0.0) for view, constraints in stated.items()}
    return solution, residuals | {one.view: one.residual(solution.probabilities) for one in shortfalls}


def _without_idle(views: Sequence[View], evidence: Evidence) -> tuple[Solution, dict[View, float]]:
    """As `_in_stages`, but a bound on a volatility or a correlation takes part only if it would not hold otherwise."""
    bounds = [view for view in views if may_be_idle(view)]
    if not bounds:
        return _in_stages(views, evidence)

    def attempt(idle: list[View]) -> tuple[tuple[Solution, dict[View, float]], list[View]]:
        """The solution without the `idle` views, and those of them that it breaks."""
        solved = _in_stages([view for view in views if view not in idle], evidence)
        return solved, [view for view in idle if not holds_under(view, evidence, solved[0].probabilities)]

    idle = bounds
    try:
        solved, broken = attempt(idle)
    except InfeasibleViewError:  # The moments that a bound pins may be what makes a later view feasible.
        return _in_stages(views, evidence)
    while broken:
        idle = [view for view in idle if view not in broken]
        solved, broken = attempt(idle)
    active = [view for view in bounds if view not in idle]
    for view in active if len(active) > 1 else ():  # One that was broken at first may hold thanks to the others.
        with suppress(InfeasibleViewError):
            fewer, broken = attempt([*idle, view])
            if not broken:
                solved, idle = fewer, [*idle, view]
    return solved


def pool(data: Table | Scenarios, views: View | Sequence[View], prior: Vector | None = None) -> Pooled:
    """The probabilities of least relative entropy to the prior that meet all the views.

    Parameters
    ----------
    data
        A table with a row per scenario, or `Scenarios`. There a factor stands for the sum of its moves up to the
        view's `step`, by default the last; pass the result's probabilities to `Scenarios.reweight`.
    views
        With convictions under one, the posteriors of the views held at least that firmly are blended with the prior.
    prior
        By default equal weights, or the scenarios' own. Zeros stay zero.

    Raises
    ------
    InfeasibleViewError
        Names the view that cannot hold, those in its way, and its feasible range.

    Examples
    --------
    >>> from fastress.views import Mean
    >>> pool(pd.DataFrame({"x": [0.0, 1.0]}), [Mean("x", equals=0.75)]).probabilities.round(9).tolist()
    [0.25, 0.75]
    """
    views = list(views) if isinstance(views, list | tuple) else [views]  # type: ignore[list-item]
    if strays := [view for view in views if not isinstance(view, View)]:
        raise InputError(f'Views are objects such as views.Mean("VIX", equals=30), not {type(strays[0]).__name__}.')
    if isinstance(data, Scenarios) and is_focused(data) and prior is not None:
        data, prior = data.reweight(prior), None  # Which refuses a prior that leaves out the paths' own weights.
    evidence = Evidence(data, prior)
    levels = sorted({view.conviction for view in views} - {0.0}, reverse=True)
    posterior, residuals, relative_entropy = evidence.prior, dict.fromkeys(views, 0.0), 0.0
    for level, next_level in zip(levels, [*levels[1:], 0.0], strict=False):
        solution, missed = _without_idle([view for view in views if view.conviction >= level], evidence)
        residuals |= {view: max(residuals[view], gap) for view, gap in missed.items()}
        if levels == [1.0]:
            posterior, relative_entropy = solution.probabilities, solution.relative_entropy
        else:
            posterior = np.maximum(posterior + (level - next_level) * (solution.probabilities - evidence.prior), 0.0)
            relative_entropy = float(special.rel_entr(posterior, evidence.prior).sum())
    cross_entropy = -evidence.log_prior[0] if evidence.uniform else -mean_of(evidence.log_prior, posterior)
    effective = float(np.exp(cross_entropy - relative_entropy))
    warn_if_few(effective, len(evidence.index))
    if len(posterior) < len(evidence.index):
        posterior, possible = np.zeros(len(evidence.index)), posterior
        posterior[evidence.possible] = possible
    probabilities = pd.Series(
        np.require(posterior, requirements="W"), index=evidence.index, name="probability", copy=False
    )
    if isinstance(data, Scenarios):
        probabilities.attrs.update(path_marks(data))
    return Pooled(
        probabilities,
        relative_entropy,
        effective,
        pd.Series([residuals[view] for view in views], index=list(map(repr, views)), name="residual", dtype=float),
    )
