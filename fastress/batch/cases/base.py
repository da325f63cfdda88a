"""What all cases share, and what those share that end in scenarios."""

from collections.abc import Callable
from typing import Annotated, Literal

import pandas as pd
from pydantic import Field

from fastress._boundary.inputs import as_confidences
from fastress.batch.outcome import Outcome
from fastress.batch.schema import Horizon, Levels, Paths, Section, Seed, require_known, under
from fastress.batch.weighting import Views, check_scenario_views, under_views
from fastress.batch.workspace import Workspace
from fastress.risk.explain import by_group, contributions
from fastress.scenarios.weighted import Scenarios, is_focused, recipe_of, tail_of, worst_in

Work = Callable[[Outcome], None]


class Case(Section):
    name: Annotated[str, Field(min_length=1)]
    method: str
    factor_model: bool | Literal["refit"] | None = None

    def named_factors(self) -> list[str]:
        """Those that the case itself moves or watches, and so models beside a factor model's core."""
        return []

    def prepare(self, workspace: Workspace) -> Work:
        """Read files and check names, which is all that `fastress check` does. The result does the long work."""
        raise NotImplementedError


class Sampled(Case):
    paths: Paths | None = None
    seed: Seed | None = None

    def sampling(self, workspace: Workspace) -> dict[str, int]:
        return {"paths": workspace.settings.paths, "seed": workspace.seed} | self.stated("paths", "seed")


class RiskCase(Case):
    horizon: Horizon | None = None
    confidence: Levels | None = None
    explain: bool | None = None
    focus: bool | None = None
    scenario_views: Views | None = None

    def steps(self, workspace: Workspace) -> int:
        return self.horizon or workspace.settings.horizon

    def levels(self, workspace: Workspace) -> list[float]:
        return self.confidence or workspace.settings.confidence

    def explains(self, workspace: Workspace) -> bool:
        return workspace.settings.explain if self.explain is None else self.explain

    def check_risk(self, workspace: Workspace, factors: pd.Index) -> None:
        factors = workspace.lens.reach(factors)
        with under("portfolio"):
            require_known(workspace.holdings.factors, factors, "the factors of this case")
        with under("confidence", mistake=True):
            as_confidences(self.levels(workspace))
        check_scenario_views(self.scenario_views or [], workspace, factors, self.steps(workspace))

    def measure(self, workspace: Workspace, scenarios: Scenarios, outcome: Outcome) -> Scenarios:
        """Note the risk and what explains it. Returns the scenarios under the case's views."""
        held, levels = workspace.holdings, self.levels(workspace)
        scenarios, tail = workspace.lens.expanded(scenarios, outcome), None
        if self.focus or (self.focus is None and workspace.settings.focus and scenarios.seed is not None):
            scenarios = scenarios.focus(held.main, max(levels))
            outcome.facts["focused"] = is_focused(scenarios)
        if self.scenario_views:
            scenarios = under_views(self.scenario_views, workspace, scenarios, outcome)
        outcome.facts["scenarios"] = len(scenarios)
        if scenarios.seed is not None:
            outcome.facts["seed"] = scenarios.seed
        outcome.set_risk(scenarios.risk(held.books, levels))
        if self.explains(workspace):
            outcome.exhibits["scenarios"] = scenarios
            outcome.facts["explained_confidence"] = max(levels)
            tail = tail_of(scenarios, held.main, max(levels), step := scenarios.horizon)
            parts = contributions(recipe_of(scenarios), scenarios.factors, held.main, tail, step)
            outcome.tables["contributions"] = parts
            if held.groups is not None:
                outcome.tables["contributions_by_group"] = by_group(parts, held.groups)
            outcome.tables["worst"] = worst_in(scenarios, held.main, tail, step)
            outcome.tables |= held.risk_tables(scenarios, max(levels))
        workspace.lens.note_risk(scenarios, held.main, max(levels), tail, outcome)
        return scenarios


def note_stress(workspace: Workspace, moves: pd.Series, outcome: Outcome) -> None:
    """For a case that ends in one set of moves."""
    moves = workspace.lens.implied(moves.to_frame().T, outcome).iloc[0]
    table = moves.rename("move").rename_axis("factor").to_frame()
    if (held := workspace.held) is not None:
        require_known(held.factors, moves.index, "the factors of this case")
        outcome.set_losses(held.losses(moves))
        outcome.tables |= held.shock_tables(moves)
        parts = held.main.pnl_by_factor(moves)
        if held.main.positions is not None:  # These also have a P&L without any move.
            table = table.reindex(table.index.union(parts.index, sort=False)).rename_axis("factor")
        table["pnl"] = parts.reindex(table.index, fill_value=0.0)
    outcome.tables["moves"] = table
