"""Cases that need no model: weighted history, a replayed episode and a stated path."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

import fastress as fs
from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import as_table
from fastress.batch.cases.base import Case, RiskCase, Work
from fastress.batch.found_periods import Worst
from fastress.batch.holdings import Holdings
from fastress.batch.outcome import Outcome
from fastress.batch.schema import Date, Numbers, PathOrTable, Positive, StressFileError, require_known, under
from fastress.batch.sections.files import HistoryFile
from fastress.batch.weighting import Weighted
from fastress.batch.workspace import Workspace
from fastress.moves.periods import rows_between
from fastress.portfolio.book import Portfolio, valuation_of
from fastress.portfolio.valuation import Quadratic
from fastress.scenarios.history import moves_over
from fastress.scenarios.weighted import Scenarios


class Historical(RiskCase, Weighted):
    def prepare(self, workspace: Workspace) -> Work:
        moves = workspace.moves()
        self.check_risk(workspace, moves.columns)
        weigh = self.prepare_weights(workspace, moves)

        def work(outcome: Outcome) -> None:
            scenarios = Scenarios.from_history(moves, probabilities=weigh(outcome), horizon=self.steps(workspace))
            self.measure(workspace, scenarios, outcome)

        return work


def _follow(path: Scenarios, moves: pd.DataFrame, book: Portfolio) -> tuple[Floats, Callable[[int], pd.Series]]:
    """The P&L at each step of a path whose rows are `moves`, and the loss by factor at a step."""
    if not isinstance(valuation_of(book), Quadratic):
        return path.pnl(book).iloc[0].to_numpy(), lambda step: path.contributions(book, step=step)["es"]
    # Such a book does not age. As rows, a long path of many names needs no tile of 256 paths.
    ends = np.arange(1, len(moves) + 1)
    since = moves_over(moves, book, 0 * ends, ends)
    return np.asarray(book.pnl(since)), lambda step: 0.0 - book.pnl_by_factor(since.iloc[step - 1])


def _along_one_path(workspace: Workspace, held: Holdings, moves: pd.DataFrame) -> Work:
    values, dates, factors = as_table(moves, "The moves")
    stated = Scenarios.from_array(values[None], factors)
    if (path := workspace.expanded(stated, specific=False)) is not stated:
        moves = pd.DataFrame(path.to_numpy()[0], columns=path.factors)
    with under("portfolio"):
        require_known(held.factors, path.factors, "the path (infer = true moves the others by their betas)")

    def work(outcome: Outcome) -> None:
        followed = {name: _follow(path, moves, book) for name, book in held.books.items()}
        pnl = pd.DataFrame({name: figures for name, (figures, _) in followed.items()}, index=dates)
        # The worst step, since a supervisor's path often recovers by its end.
        steps, main = pd.Series(pnl.to_numpy().argmin(axis=0) + 1, pnl.columns), pnl[held.main_name]
        outcome.set_losses(0.0 - pnl.min(), steps)
        outcome.facts |= {
            "worst_date": main.idxmin(),
            "worst_loss": 0.0 - main.min(),
            "final_loss": 0.0 - main.iloc[-1],
        }
        parts = followed[held.main_name][1](int(steps[held.main_name])).rename_axis("factor")
        outcome.tables |= {"pnl": pnl, "loss_by_factor": parts.rename("loss").to_frame()}
        outcome.tables |= held.path_tables(path, int(steps[held.main_name]))

    return work


class Replay(Case):
    start: Date | None = None
    end: Date | None = None
    worst: Worst | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in () if self.worst else ("start", "end"):
            if not self.stated(key):
                raise ValueError(f"{key}: this key is needed")
        return self

    def prepare(self, workspace: Workspace) -> Work:
        with under("start, end"):
            moves = workspace.moves().loc[rows_between(workspace.moves().index, self.start, self.end)]
        if self.worst is None:
            return _along_one_path(workspace, workspace.holdings, moves)
        with under("worst"):
            search = self.worst.prepare_search(workspace, moves.index, "loss")

        def work(outcome: Outcome) -> None:
            windows = outcome.tables["worst_windows"] = search()
            episode = moves.loc[windows["start"].iloc[0] : windows["end"].iloc[0]]
            _along_one_path(workspace, workspace.holdings, episode)(outcome)

        return work


class StatedPath(Case, HistoryFile):
    units: Annotated[dict[str, Literal["level", "move", "annual_growth"]], Field(min_length=1)]
    today: Numbers | None = None
    today_file: Annotated[HistoryFile, PathOrTable] | None = None
    steps_per_year: Positive | None = None
    infer: bool = False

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
                if isinstance(self.columns, dict):  # It may be headed like the path's file, or by the factors.
                    today = today.rename({old: new for old, new in self.columns.items() if new not in today})
        with under("units", mistake=True):
            require_known(self.units, table.columns, "the path's file")
            if "level" in self.units.values() and "data" not in workspace.settings.model_fields_set:
                raise StressFileError("levels need data.kind, which says whether they move by returns or differences.")
            kind, percent = workspace.market.kinds(self.units), workspace.market.percent
            path = Scenarios.from_path(
                table, self.units, kind=kind, today=today, percent=percent, steps_per_year=self.steps_per_year
            )
        held = workspace.holdings.along(table.index, self.steps_per_year)
        moves = pd.DataFrame(path.to_numpy()[0], table.index, path.factors)
        return _along_one_path(workspace, held, _with_implied(workspace, moves) if self.infer else moves)


def _with_implied(workspace: Workspace, stated: pd.DataFrame) -> pd.DataFrame:
    """The path's moves, and beside them those of the other factors, by their betas on its own."""
    with under("infer"):
        betas = fs.fit_transitive(workspace.moves(stated.columns), list(stated.columns)).betas
    return stated.join(stated @ betas.T)
