"""Expanded paths, which also tell how much of a risk is the core's and how much specific."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.factor_model.attribution import attribute
from fastress._kernels.numerics.lanes import LANES, round_up
from fastress.factor_model.sources import Expansion
from fastress.portfolio.book import Portfolio, part_labels, revaluation, valuation_of
from fastress.risk.blocks import Recipe, untile
from fastress.risk.explain import Tail
from fastress.risk.pricer import revalued
from fastress.risk.wide import narrowed
from fastress.scenarios.origin import Origin
from fastress.scenarios.weighted import (
    Scenarios,
    derived,
    recipe_of,
    step_of,
    tail_of,
)
from fastress.switching.scenarios import SwitchingScenarios, shares_of_events

SPECIFIC = "(specific)"


@dataclass(frozen=True, eq=False, repr=False)
class ExpandedScenarios(Scenarios):
    """`Scenarios` of all names, from `FactorModel.expand`."""

    _core: Scenarios = field(
        kw_only=True
    )  # For its kind and labels. Its paths are the recipe's, which `focus` changes.

    @property
    def core(self) -> Scenarios:
        """The scenarios that were expanded, under the probabilities of these."""
        recipe = replace(cast(Expansion, self._recipe.source).core, paths=len(self))
        weights: dict[str, Any] = {"_probabilities": self._probabilities, "_ratios": self._ratios}
        return replace(self._core, index=self.index, _recipe=recipe, **weights)

    def core_contributions(
        self, portfolio: Portfolio, confidence: float = 0.99, *, step: int | None = None
    ) -> pd.DataFrame:
        """VaR and ES at `step`, by default the last, split into the core factors and "(specific)".

        The columns "var" and "es" sum to the VaR and the ES. Each name's contribution is shared out in proportion to
        what the factors and its specific part add to its move, step by step, so the split is exact for any portfolio.
        A name that kept its own moves has its own row, and so has what a portfolio loses with no move.

        Parameters
        ----------
        portfolio, confidence, step
            As in `Scenarios.contributions`.

        Examples
        --------
        >>> model = fs.FactorModel(pd.DataFrame({"market": [1.0, 1.0]}, ["a", "b"]), 1.0)
        >>> scenarios = model.expand(fs.Elliptical({"market": 0.0}, [[1.0]]).simulate(10_000, seed=1))
        >>> split = scenarios.core_contributions(fs.Portfolio({"a": 1.0, "b": -1.0}))
        >>> (split["es"] / split["es"].sum()).round(6).abs().to_dict()
        {'market': 0.0, '(specific)': 1.0}
        """
        step = step_of(self, step)
        return core_contributions(self, portfolio, tail_of(self, portfolio, confidence, step), step)


class ExpandedSwitchingScenarios(ExpandedScenarios):
    """Expanded `SwitchingScenarios`, which still tell their regimes and events."""

    def occupancy(self) -> pd.DataFrame:
        """As `SwitchingScenarios.occupancy`."""
        return cast(SwitchingScenarios, self.core).occupancy()

    def event_frequencies(self) -> pd.DataFrame:
        """As `SwitchingScenarios.event_frequencies`."""
        return cast(SwitchingScenarios, self.core).event_frequencies()

    def event_shares(self, portfolio: Portfolio, confidence: float = 0.99, *, step: int | None = None) -> pd.Series:
        """As `SwitchingScenarios.event_shares`, for a portfolio of any of the names."""
        step = step_of(self, step)
        return shares_of_events(cast(SwitchingScenarios, self.core), tail_of(self, portfolio, confidence, step), step)


def _loadings(source: Expansion, columns: Ints) -> tuple[Ints, Floats]:
    """The drivers that move these names, and loadings[driver, name] for all drivers."""
    model, loadings = source.loadings, np.zeros((source.core.factors, len(columns)))
    copied = model.copied[columns]
    loadings[model.core] = np.where(copied < 0, model.betas[columns].T, 0.0)
    loadings[copied[copied >= 0], np.flatnonzero(copied >= 0)] = 1.0
    return np.concatenate([model.core, np.setdiff1d(copied[copied >= 0], model.core)]), loadings


def _as_tiles(rows: Floats) -> Floats:
    padded = np.pad(rows, ((0, round_up(len(rows), LANES) - len(rows)), (0, 0)))
    return np.ascontiguousarray(padded.reshape(-1, LANES, rows.shape[1]).swapaxes(1, 2))


def _parts_by_driver(recipe: Recipe, factors: pd.Index, book: Portfolio, paths: Ints, step: int) -> tuple[Ints, Floats]:
    """The drivers, and each path's P&L as (path, drivers | specific | no move, if the book has that part)."""
    source, rule, valuation = cast(Expansion, recipe.source), revaluation(book, factors), valuation_of(book)
    (drivers, loadings), held = _loadings(source, rule.columns), len(rule.columns)
    steps, found = step if valuation.follows_path else 1, []
    for part, moves in narrowed(recipe, rule.columns).blocks(paths, held):
        count, values = part.stop - part.start, revalued(moves, rule)
        rows, explained = np.empty((count, steps, held)), np.empty((count, len(loadings)))
        untile(values[:, step - steps : step], rows)
        pnl, gains = valuation.split(rows, step), rows[:, -1]
        slopes = _as_tiles(np.divide(pnl[:, :held], gains, out=np.zeros(gains.shape), where=gains != 0.0))
        core = source.drivers(np.resize(paths[part], (len(moves), LANES)))
        out = np.empty((len(moves), len(loadings), LANES))
        attribute.launch(len(out), core, moves, rule.columns, values, slopes, loadings, step, out, cost=values[0].size)
        untile(out, explained)
        rest = pnl[:, :held].sum(axis=1) - explained.sum(axis=1)
        found.append(np.column_stack([explained[:, drivers], rest, pnl[:, held:]]))
        del values  # Or two blocks would be held at once.
    return drivers, np.concatenate(found)


def core_contributions(scenarios: ExpandedScenarios, book: Portfolio, tail: Tail, step: int) -> pd.DataFrame:
    drivers, parts = _parts_by_driver(recipe_of(scenarios), scenarios.factors, book, tail.paths, step)
    unmoved = part_labels(book, book.factors)[len(book.factors) :]
    labels = pd.Index([*scenarios.core.factors[drivers], SPECIFIC, *unmoved], name="factor", tupleize_cols=False)
    totals = 0.0 - np.einsum("wp,pf->fw", np.array([tail.var_weights, tail.es_weights]), parts)
    return pd.DataFrame(totals, labels, ["var", "es"])


def expanded(
    core: Scenarios, source: Expansion, factors: pd.Index, seed: int | None, origin: Origin
) -> ExpandedScenarios:
    plain = derived(core, source, factors, seed, origin)
    values: dict[str, Any] = {one.name: getattr(plain, one.name) for one in fields(plain) if one.init}
    kind = ExpandedSwitchingScenarios if isinstance(core, SwitchingScenarios) else ExpandedScenarios
    return kind(**values, _core=core)
