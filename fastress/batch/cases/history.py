"""Cases that need no model: weighted history, a replayed episode and a stated path."""

from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

import fastress as fs
from fastress.batch.cases.base import Case, RiskCase, Work
from fastress.batch.outcome import Outcome
from fastress.batch.schema import Date, Numbers, PathOrTable, Positive, StressFileError, require_known, under
from fastress.batch.sections import HistoryFile
from fastress.batch.weighting import Weighted
from fastress.batch.workspace import Workspace
from fastress.scenarios import Scenarios


class Historical(RiskCase, Weighted):
    def prepare(self, workspace: Workspace) -> Work:
        moves = workspace.moves()
        self.check_risk(workspace, moves.columns)
        weigh = self.prepare_weights(workspace, moves)

        def work(outcome: Outcome) -> None:
            scenarios = Scenarios.from_history(moves, probabilities=weigh(outcome), horizon=self.steps(workspace))
            self.measure(workspace, scenarios, outcome)

        return work


def _along_one_path(workspace: Workspace, path: Scenarios, dates: pd.Index) -> Work:
    held = workspace.holdings
    with under("portfolio"):
        require_known(held.factors, path.factors, "the path")

    def work(outcome: Outcome) -> None:
        pnl = pd.DataFrame({name: path.pnl(book).iloc[0] for name, book in held.books.items()}).set_axis(dates)
        outcome.set_losses(0.0 - pnl.iloc[-1], path.horizon)
        outcome.facts |= {"worst_loss": 0.0 - pnl[held.main_name].min(), "worst_date": pnl[held.main_name].idxmin()}
        outcome.tables["pnl"] = pnl
        outcome.tables["loss_by_factor"] = path.contributions(held.main)["es"].rename("loss").to_frame()

    return work


class Replay(Case):
    start: Date
    end: Date

    def prepare(self, workspace: Workspace) -> Work:
        with under("start, end"):
            path = Scenarios.from_episode(workspace.moves(), self.start, self.end)
        return _along_one_path(workspace, path, workspace.moves().loc[self.start : self.end].index)


class StatedPath(Case, HistoryFile):
    units: Annotated[dict[str, Literal["level", "move", "annual_growth"]], Field(min_length=1)]
    today: Numbers | None = None
    today_file: Annotated[HistoryFile, PathOrTable] | None = None
    steps_per_year: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_stated("today", "today_file", required=False)
        return self

    def prepare(self, workspace: Workspace) -> Work:
        with under("file", mistake=True):
            table, today = workspace.inputs.read(fs.read_history, self, HistoryFile), self.today
        if self.today_file is not None:
            with under("today_file", mistake=True):
                earlier = workspace.inputs.read(fs.read_history, self.today_file, HistoryFile)
                if earlier.index[0] >= table.index[0]:
                    raise StressFileError("it has no row before the path's first.")
                today = earlier.loc[earlier.index < table.index[0]].iloc[-1]
        with under("units", mistake=True):
            require_known(self.units, table.columns, "the path's file")
            kind, percent = workspace.market.kinds(self.units), workspace.market.percent
            path = Scenarios.from_path(
                table, self.units, kind=kind, today=today, percent=percent, steps_per_year=self.steps_per_year
            )
        return _along_one_path(workspace, path, table.index)
