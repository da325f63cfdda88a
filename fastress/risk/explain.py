"""Where a loss comes from. Only the paths in and near the tail are made again."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import as_names, label_text, listing, titled
from fastress._kernels.numerics.lanes import LANES
from fastress.errors import InputError
from fastress.portfolio.book import NO_MOVE, Portfolio, part_labels, revaluation, valuation_of
from fastress.risk.blocks import Recipe, untile
from fastress.risk.pricer import Pricer, revalued
from fastress.risk.tails import Weights, measure
from fastress.risk.wide import narrowed

Groups: TypeAlias = Mapping[Any, Any] | pd.Series
_RUN_VALUES = 2**21


@dataclass(frozen=True, eq=False)
class Tail:
    """Paths with two sets of weights: any additive part of the loss, averaged by them, is its part of VaR or ES."""

    paths: Ints
    losses: Floats
    var_weights: Floats
    es_weights: Floats


def losses_from(
    recipe: Recipe, pricer: Pricer, weights: Weights, step: int, lowest: float, limit: int | None = None
) -> tuple[Ints, Floats]:
    """The paths of positive weight that lose at least `lowest` at `step`; with a `limit`, the worst so many."""
    paths, losses = [np.empty(0, np.int64)], [np.empty(0)]
    for part, block in pricer.losses(recipe, range(recipe.paths), "Finding the tail"):
        loss = block[:, step - 1, 0].ravel()[: part.stop - part.start]
        found = np.flatnonzero(loss >= lowest)
        found = found[weights.of(found + part.start) > 0.0]
        paths.append(found + part.start)
        losses.append(loss[found])
        if limit is not None:
            order = np.argsort(-np.concatenate(losses), kind="stable")[:limit]
            paths, losses = [np.concatenate(paths)[order]], [np.concatenate(losses)[order]]
            lowest = losses[0][-1] if len(order) == limit else lowest
    return np.concatenate(paths), np.concatenate(losses)


def find_tail(recipe: Recipe, pricer: Pricer, weights: Weights, confidence: float, step: int) -> Tail:
    return measure_with_tail(recipe, pricer, weights, confidence, step)[1]


def measure_with_tail(
    recipe: Recipe, pricer: Pricer, weights: Weights, confidence: float, step: int
) -> tuple[Floats, Tail]:
    """VaR, ES and their errors at `step` as (portfolio, 4), and the tail of the pricer's first row."""
    tail = 1.0 - confidence
    reach = 0.5 * min(tail, confidence)
    keep = int(weights.allowed(np.array(tail + 1.5 * reach)))
    summary, tails = measure(recipe, pricer, weights, confidence + np.array([-reach, 0.0, reach]), keep)
    (lower, var, upper), series = summary[0, step - 1, :, 0], (step - 1) * len(pricer.rows)
    if tails.floor[series] < lower:
        paths, losses = (kept[series, : tails.kept[series]] for kept in (tails.paths, tails.losses))
        paths, losses = paths[losses >= lower], losses[losses >= lower]
    else:  # Paths tied with the floor were counted but not kept.
        paths, losses = losses_from(recipe, pricer, weights, step, lower)
    return summary[:, step - 1, 1], _weighed(paths, losses, weights.of(paths), tail, lower, var, upper)


def _weighed(paths: Ints, losses: Floats, weight: Floats, tail: float, lower: float, var: float, upper: float) -> Tail:
    """`lower` and `upper` bound the losses that count as near the VaR."""
    at_var = weight * (losses == var) / weight[losses == var].sum()
    beyond = weight * (losses > var) / tail
    es_weights = beyond + (1.0 - beyond.sum()) * at_var
    near = weight * (losses <= upper) / weight[losses <= upper].sum()
    centred = losses - (near * losses).sum()
    spread = (near * centred**2).sum()
    if np.count_nonzero(at_var) > 1 or lower == upper or spread == 0.0:
        return Tail(paths, losses, at_var, es_weights)
    # One path says little about E[part | loss = VaR]. A local regression on the loss uses its neighbours, has no
    # first-order bias, and reproduces the loss itself exactly, so the parts sum to the VaR.
    return Tail(paths, losses, near * (1.0 + centred * (var - (near * losses).sum()) / spread), es_weights)


def tail_runs(tail: Tail, width: int) -> Iterator[tuple[Ints, Floats]]:
    """Paths of `width` values each, and their weights[VaR or ES, path]. No run depends on threads, so no sum does."""
    size = LANES * min(16, max(1, _RUN_VALUES // (LANES * width)))
    weights = np.array([tail.var_weights, tail.es_weights])
    for first in range(0, len(tail.paths), size):
        yield tail.paths[first : first + size], weights[:, first : first + size]


def contributions(recipe: Recipe, factors: pd.Index, book: Portfolio, tail: Tail, step: int) -> pd.DataFrame:
    rule, valuation = revaluation(book, factors), valuation_of(book)
    labels, steps = part_labels(book, factors[rule.columns]), step if valuation.follows_path else 1
    recipe, totals = narrowed(recipe, rule.columns), np.zeros((2, len(labels)))
    for paths, weights in tail_runs(tail, steps * len(labels)):
        values = np.empty((len(paths), steps, len(rule.columns)))
        for part, moves in recipe.blocks(paths, len(rule.columns)):
            untile(revalued(moves, rule)[:, step - steps : step], values[part])
        totals -= np.einsum("wp,pf->wf", weights, valuation.split(values, step))
    return pd.DataFrame({"var": totals[0], "es": totals[1]}, index=titled(labels, "factor"))


def group_members(groups: Groups) -> dict[Hashable, list[Hashable]]:
    """The factors of each group, from {group: [factors]} or {factor: group}. No factor may be in two groups."""
    if not isinstance(groups, Mapping | pd.Series) or len(groups) == 0:
        raise InputError("groups must be {group: [factors]} or {factor: group}, and not empty.")
    members: dict[Hashable, list[Hashable]] = {}
    owners: dict[Hashable, Hashable] = {}
    for key, value in groups.items():
        several = pd.api.types.is_list_like(value)
        group, factors = (key, as_names(value)) if several else (value, [key])
        if not factors or pd.isna(group) is True:
            raise InputError(f"The entry {label_text(key)} of the groups is empty.")
        for factor in factors:
            if factor in owners:
                raise InputError(
                    f"{label_text(factor)} is in both {label_text(owners[factor])} and {label_text(group)}."
                    " Groups must not overlap: keep it in one."
                )
            owners[factor] = group
        members.setdefault(group, []).extend(factors)
    return members


def by_group(table: pd.DataFrame, groups: Groups) -> pd.DataFrame:
    owners = {factor: group for group, factors in group_members(groups).items() for factor in factors}
    owners.setdefault(NO_MOVE, NO_MOVE)
    if loose := [factor for factor in table.index if factor not in owners]:
        raise InputError(f"The groups leave out {listing(loose)}. Put each of the portfolio's factors in one.")
    return table.groupby(pd.Index([owners[factor] for factor in table.index], name="group"), sort=False).sum()
