"""Reverse stress tests, and scores of scenario sets."""

from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

import fastress as fs
from fastress.batch.cases.base import Case, Sampled, Work
from fastress.batch.outcome import Outcome
from fastress.batch.schema import (
    Count,
    Date,
    Level,
    Numbers,
    OneOrMore,
    PathOrTable,
    Positive,
    Section,
    require_known,
    under,
)
from fastress.batch.sections.book import Grouped
from fastress.batch.sections.files import PositionsFile, ScenariosFile
from fastress.batch.workspace import Workspace
from fastress.moves.periods import rows_between
from fastress.plausibility.scores import scenario_table


class Fitted(Section):
    family: Literal["meta_t", "student", "normal"] = "meta_t"
    correlation: Literal["kendall", "likelihood"] = "kendall"
    start: Date | None = None
    end: Date | None = None

    @model_validator(mode="after")
    def _check_law(self) -> Self:
        self.refuse([] if self.family == "meta_t" else ["correlation", "per_portfolio", "approximate"], "is for meta_t")
        return self

    def sample(self, moves: pd.DataFrame) -> pd.DataFrame:
        with under("start, end"):
            return moves.loc[rows_between(moves.index, self.start, self.end)]

    def fit(self, moves: pd.DataFrame) -> Any:
        if self.family == "meta_t":
            return fs.fit_meta_t(moves, correlation=self.correlation)
        return fs.fit_elliptical(moves, family=self.family)


class Reverse(Sampled, Fitted):
    loss: float | None = None
    confidence: Level | None = None
    approximate: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_stated("loss", "confidence")
        return self

    def prepare(self, workspace: Workspace) -> Work:
        moves, name = self.sample(workspace.moves()), workspace.holdings.main_name
        book = fs.Portfolio(workspace.holdings.deltas.loc[name])
        require_known(book.factors, moves.columns, "data.factors")

        def work(outcome: Outcome) -> None:
            options = self.stated("loss", "confidence")
            outcome.facts |= self.stated("confidence")
            if self.family == "meta_t":
                options |= self.sampling(workspace) | {"method": "approximate" if self.approximate else "exact"}
            scenario = self.fit(moves).most_plausible(book, **options)
            outcome.facts |= {key: value for key, value in scenario.attrs.items() if key != "loss"}
            outcome.set_losses(pd.Series({name: scenario.attrs["loss"]}))
            table = pd.DataFrame({"move": scenario, "pnl": book.pnl_by_factor(scenario)}, index=scenario.index)
            outcome.tables["moves"] = table.fillna(0.0).rename_axis("factor")

        return work


class Components(Grouped):
    components: Count = 3
    deviations: Positive = 3.0
    mixed_signs: Annotated[list[Count], OneOrMore] = Field(default=[])


class ScenarioSet(ScenariosFile):
    moves: dict[str, Numbers] | None = None
    pca: Components | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_stated("file", "moves", "pca")
        return self

    def read(self, workspace: Workspace, moves: pd.DataFrame) -> pd.DataFrame:
        if self.pca is not None:
            options = self.pca.stated("components", "deviations", "mixed_signs")
            table = fs.pca_scenarios(moves, workspace.inputs.groups(self.pca), **options)
        elif self.moves is not None:
            table = pd.DataFrame(list(self.moves.values()), index=list(self.moves))
        else:
            table = workspace.inputs.read(fs.read_scenarios, self, ScenariosFile)
        values, names = scenario_table(table, moves.columns)
        return pd.DataFrame(values, names, moves.columns)


class Spreads(Section):
    durations: Numbers
    weights: Literal["equal", "duration_neutral", "both"] = "both"


class Scores(Case, Fitted):
    scenarios: Annotated[ScenarioSet, PathOrTable]
    compare: Annotated[ScenarioSet, PathOrTable] | None = None
    propose: Count | None = None
    per_portfolio: bool = False
    portfolios_file: Annotated[PositionsFile, PathOrTable] | None = None
    spreads: Spreads | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_stated("compare", "propose", required=False)
        self.one_stated("portfolios_file", "spreads", required=False)
        return self

    def _portfolios(self, workspace: Workspace) -> pd.DataFrame:
        if self.spreads is not None:
            return fs.spread_portfolios(self.spreads.durations, weights=self.spreads.weights)
        if self.portfolios_file is not None:
            return workspace.inputs.read(fs.read_positions, self.portfolios_file, PositionsFile)
        return workspace.holdings.deltas

    def prepare(self, workspace: Workspace) -> Work:
        with under("portfolios", mistake=True):
            books = self._portfolios(workspace)
            workspace.market.require(books.columns)
        moves, sets = self.sample(workspace.market.moves(books.columns)), []
        for key, stated in self.stated("scenarios", "compare").items():
            with under(key, mistake=True):
                sets.append(stated.read(workspace, moves))

        def work(outcome: Outcome) -> None:
            law = fs.PerPortfolioLaw(moves, correlation=self.correlation) if self.per_portfolio else self.fit(moves)
            change: fs.ScoreComparison | None = None
            if self.propose:
                change = proposal = fs.propose_scenarios(law, sets[0], books, self.propose)
                outcome.tables["proposed"] = proposal.scenarios
            elif self.compare:
                change = fs.compare_scenarios(law, sets[0], sets[1], books)
            scores = (
                {"": change.before, "_after": change.after} if change else {"": fs.score_scenarios(law, sets[0], books)}
            )
            outcome.exhibits["scores"], outcome.tables["scenarios"] = change or scores[""], sets[0]
            for when, found in scores.items():
                total = found.by_scenario.iloc[-1]
                outcome.facts |= {f"{key}{when}": total[key] for key in ("phi_mean", "psi_mean")}
                outcome.facts[f"idle{when}"] = found.idle
                outcome.tables |= {f"by_scenario{when}": found.by_scenario, f"by_portfolio{when}": found.by_portfolio}
            outcome.tables["most_plausible"] = scores[""].most_plausible
            if change is not None:
                outcome.tables["comparison"] = change.by_portfolio

        return work
