"""From a case's conditions and views to probabilities, for dates or for simulated paths."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import pandas as pd

from fastress import views
from fastress.batch.conditions import Conditions, history_column
from fastress.batch.outcome import Outcome
from fastress.batch.schema import OneOrMore, Positive, StressFileError, require_known, under
from fastress.batch.stated_views import StatedView, column_label
from fastress.batch.workspace import Workspace
from fastress.scenarios.weighted import Scenarios
from fastress.views.statements import View

Views = Annotated[list[StatedView], OneOrMore]
Weigh = Callable[[Outcome], pd.Series | None]  # Solves the views, and notes what came of them.


class Part(Conditions):
    weight: Positive


def _product(parts: list[pd.Series]) -> pd.Series | None:
    return views.combine(parts) if len(parts) > 1 else parts[0] if parts else None


def _note_pooled(outcome: Outcome, pooled: views.Pooled, prefix: str) -> None:
    outcome.facts[f"{prefix}relative_entropy"] = pooled.relative_entropy
    outcome.facts[f"{prefix}effective_scenarios"] = pooled.effective_scenarios
    outcome.tables[f"{prefix}views"] = pooled.residuals.rename_axis("view").to_frame()


class Weighted(Conditions):
    """The conditions multiply to a prior, and the views are pooled on that."""

    mix: list[Part] | None = None
    views: Views | None = None

    def prepare_weights(self, workspace: Workspace, moves: pd.DataFrame) -> Weigh:
        market, mix = workspace.market, self.mix or []
        parts, searches = self.weights(market, moves), self.searches(workspace, moves)
        with under("mix"):
            members = [(part.weights(market, moves), part.searches(workspace, moves)) for part in mix]
        table, stated = self._stated_views(workspace, moves)
        if stated and not (complete := table.notna().all(axis=1)).all():
            parts.append(views.condition(complete))

        def prior_of(outcome: Outcome) -> pd.Series | None:
            found = [find(outcome, "") for find in searches]
            if mix:
                with under("mix"):
                    products = [
                        _product(
                            [*known, *(find(outcome, f"mix_{number}_") for find in finds)]
                            or [views.time_window(moves.index)]
                        )
                        for number, (known, finds) in enumerate(members, 1)
                    ]
                    found.append(views.combine(products, weights=[part.weight for part in mix]))
            return _product(parts + found)

        if not searches and not any(finds for _, finds in members):
            prior_of(Outcome("", ""))  # So that a check finds conditions that exclude each other.

        def weigh(outcome: Outcome) -> pd.Series | None:
            probabilities = prior = prior_of(outcome)
            if stated:
                _note_pooled(outcome, pooled := views.pool(table.fillna(0.0), stated, prior), "")
                probabilities = pooled.probabilities
            if probabilities is not None:
                outcome.facts["effective_scenarios"] = views.effective_scenarios(probabilities)
                outcome.tables["probabilities"] = probabilities.to_frame()
            return probabilities

        return weigh

    def _stated_views(self, workspace: Workspace, moves: pd.DataFrame) -> tuple[pd.DataFrame, list[View]]:
        """The views, and a table of all that they read."""
        column, table, stated = history_column(workspace.market, moves), moves, []
        if any(view.portfolio for view in self.views or ()):
            held = workspace.book_moves().reindex(moves.index)
            table = pd.concat([moves, held.loc[:, ~held.columns.isin(moves.columns)]], axis=1)
        for number, view in enumerate(self.views or (), 1):
            with under(f"views[{number}]"):
                if view.step is not None:
                    raise StressFileError("step belongs to scenario_views, since a date has only one.")
                table = table.assign(**{column_label(*subject): column(*subject) for subject in view.columns()})
                stated.append(view.view(column, view.books(workspace.holdings) if view.portfolio else []))
        return table, stated


def check_scenario_views(stated: list[StatedView], workspace: Workspace, factors: pd.Index, horizon: int) -> None:
    for number, view in enumerate(stated, 1):
        with under(f"scenario_views[{number}]"):
            if any(measure == "level" for measure, _ in view.columns()):
                raise StressFileError("scenarios have moves and no levels. Use move.")
            if (view.step or 1) > horizon:
                raise StressFileError(f"step {view.step} is past the horizon of {horizon}.")
            require_known([name for _, name in view.columns()], factors, "the scenarios")
            view.books(workspace.holdings)


def under_views(stated: list[StatedView], workspace: Workspace, scenarios: Scenarios, outcome: Outcome) -> Scenarios:
    def column(step: int | None, _: str, name: str) -> pd.Series:
        return scenarios.cumulative([name], step=step)[name]

    pooled = views.pool(
        scenarios, [one.view(partial(column, one.step), one.books(workspace.holdings)) for one in stated]
    )
    _note_pooled(outcome, pooled, "scenario_")
    return scenarios.reweight(pooled.probabilities)
