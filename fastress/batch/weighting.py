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
        dates, market = moves.index, workspace.market
        parts = self.weights(market, moves)
        if self.mix:
            with under("mix"):
                members = [part.weights(market, moves) or [views.time_window(dates)] for part in self.mix]
                parts.append(views.combine(list(map(_product, members)), weights=[part.weight for part in self.mix]))
        column, table, stated = history_column(market, moves), moves, []
        for number, view in enumerate(self.views or (), 1):
            with under(f"views[{number}]"):
                if view.step is not None:
                    raise StressFileError("step belongs to scenario_views, since a date has only one.")
                table = table.assign(**{column_label(*subject): column(*subject) for subject in view.columns()})
                stated.append(view.view(column, view.books(workspace.holdings) if view.portfolio else []))
        if not (complete := table.notna().all(axis=1)).all():
            parts.append(views.condition(complete))
        prior = _product(parts)

        def weigh(outcome: Outcome) -> pd.Series | None:
            probabilities = prior
            if stated:
                _note_pooled(outcome, pooled := views.pool(table.fillna(0.0), stated, prior), "")
                probabilities = pooled.probabilities
            if probabilities is not None:
                outcome.facts["effective_scenarios"] = views.effective_scenarios(probabilities)
                outcome.tables["probabilities"] = probabilities.to_frame()
            return probabilities

        return weigh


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
