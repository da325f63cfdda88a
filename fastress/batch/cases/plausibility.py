"""Reverse stress tests, and scores of scenario sets."""

from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

import fastress as fs
from fastress.batch.cases.base import Case, Sampled, Work
from fastress.batch.cases.laws import Shrinkage
from fastress.batch.holdings import Holdings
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
    StressFileError,
    require_known,
    under,
)
from fastress.batch.sections.book import Grouped
from fastress.batch.sections.files import PositionsFile, ScenariosFile
from fastress.batch.workspace import Workspace
from fastress.distributions.law import WAY_FIELDS
from fastress.distributions.reverse.losses import has_exposures
from fastress.moves.periods import rows_between
from fastress.plausibility.scores import scenario_table
from fastress.portfolio.book import Portfolios, is_linear, positions_of

_BOUNDS = ("probability", "distance", "logpdf")  # Of plausibility, within which the worst loss is sought.


class Fitted(Section):
    family: Literal["meta_t", "student", "normal"] = "meta_t"
    correlation: Literal["kendall", "likelihood"] = "kendall"
    mean: Literal["constant", "zero"] = "constant"
    shrinkage: Shrinkage = None
    reprice: bool | None = None
    start: Date | None = None
    end: Date | None = None

    @model_validator(mode="after")
    def _check_law(self) -> Self:
        self.refuse([] if self.family == "meta_t" else ["correlation", "per_portfolio", "approximate"], "is for meta_t")
        self.refuse(["shrinkage", "distance"] if self.family == "meta_t" else [], 'is for "normal" and "student"')
        return self

    def sample(self, moves: pd.DataFrame) -> pd.DataFrame:
        with under("start, end"):
            return moves.loc[rows_between(moves.index, self.start, self.end)]

    def fit(self, moves: pd.DataFrame) -> Any:
        if self.family == "meta_t":
            return fs.fit_meta_t(moves, correlation=self.correlation, mean=self.mean)
        return fs.fit_elliptical(moves, family=self.family, mean=self.mean, shrinkage=self.shrinkage)

    def reprices(self, held: Holdings) -> bool:
        """Plain exposures are taken as deltas unless `reprice` is set. Other books have no such shortcut."""
        return (not has_exposures(held.main) or held.main.gamma is not None) if self.reprice is None else self.reprice

    def reprices_in_full(self, held: Holdings) -> bool:
        """Positions are repriced by default even if all are holdings, whose deltas a factor model can still take."""
        return self.reprices(held) or (self.reprice is None and positions_of(held.main) is not None)


class Reverse(Sampled, Fitted):
    loss: float | None = None
    confidence: Level | None = None
    probability: Level | None = None
    distance: Positive | None = None
    logpdf: float | None = None
    approximate: bool = False
    ways: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_stated("loss", "confidence", *_BOUNDS)
        self.refuse(["approximate", "ways"] if self.stated(*_BOUNDS) else [], "belongs beside loss or confidence")
        self.refuse(["ways"] if self.approximate else [], "does not apply to the approximation")
        return self

    def prepare(self, workspace: Workspace) -> Work:
        moves, held = self.sample(workspace.moves()), workspace.holdings
        repriced = self.reprices_in_full(held)
        book = held.main if repriced else fs.Portfolio(held.deltas.loc[held.main_name])
        require_known(book.factors, moves.columns, "data.factors")
        if self.approximate and not is_linear(book):
            raise StressFileError("approximate is for linear exposures, and this case reprices the portfolio.")

        def work(outcome: Outcome) -> None:
            outcome.facts |= self.stated("confidence", "probability", "distance")
            outcome.facts |= {"repriced": True} if repriced else {}
            law, sampling = self.fit(moves), self.sampling(workspace)
            if self.stated(*_BOUNDS):
                scenario = law.worst_case(book, **self.stated(*_BOUNDS), **sampling)
            elif self.ways is None and is_linear(book):
                method = {"method": "approximate"} if self.approximate else {}
                scenario = law.most_plausible(book, **self.stated("loss", "confidence"), **sampling, **method)
            else:
                count = {} if self.ways is None else {"count": self.ways}
                ways = law.ways_to_lose(book, **self.stated("loss", "confidence"), **sampling, **count)
                scenario = _note_ways(ways, moves, outcome)
            outcome.facts |= {key: value for key, value in scenario.attrs.items() if key != "loss"}
            outcome.set_losses(pd.Series({held.main_name: scenario.attrs["loss"]}))
            pnl = book.pnl_by_factor(scenario)  # A repriced book also has a P&L without any move.
            table = pd.DataFrame({"move": scenario, "pnl": pnl}, index=scenario.index.union(pnl.index, sort=False))
            outcome.tables["moves"] = table.fillna(0.0).rename_axis("factor")
            outcome.tables |= held.shock_tables(scenario) if repriced else {}

        return work


def _note_ways(ways: pd.DataFrame, moves: pd.DataFrame, outcome: Outcome) -> pd.Series:
    """Note the table, with the factors that move furthest first. Returns the densest way as a scenario."""
    figures, scenarios = ways.iloc[:, : len(WAY_FIELDS)], ways.iloc[:, len(WAY_FIELDS) :]
    furthest = (scenarios.abs().max() / moves.std()).sort_values(ascending=False, kind="stable").index
    outcome.tables["ways"] = pd.concat([figures, scenarios[furthest]], axis=1)
    scenario = scenarios.iloc[0]
    scenario.attrs = figures.iloc[0][["loss", "logpdf"]].to_dict() | ways.attrs | {"ways": len(ways)}
    return scenario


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
        self.refuse(["reprice"] if self.stated("portfolios_file", "spreads") else [], "is for the books of [portfolio]")
        return self

    def _portfolios(self, workspace: Workspace) -> Portfolios:
        if self.spreads is not None:
            return fs.spread_portfolios(self.spreads.durations, weights=self.spreads.weights)
        if self.portfolios_file is not None:
            return workspace.inputs.read(fs.read_positions, self.portfolios_file, PositionsFile)
        return workspace.holdings.books if self.reprices_in_full(workspace.holdings) else workspace.holdings.deltas

    def prepare(self, workspace: Workspace) -> Work:
        with under("portfolios", mistake=True):
            books = self._portfolios(workspace)
            factors = books.columns if isinstance(books, pd.DataFrame) else workspace.holdings.factors
            workspace.market.require(factors)
        moves, sets = self.sample(workspace.market.moves(factors)), []
        for key, stated in self.stated("scenarios", "compare").items():
            with under(key, mistake=True):
                sets.append(stated.read(workspace, moves))

        def work(outcome: Outcome) -> None:
            law = (
                fs.PerPortfolioLaw(moves, **self.stated("correlation", "mean"))
                if self.per_portfolio
                else self.fit(moves)
            )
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
