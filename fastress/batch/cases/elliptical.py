"""Cases under a normal or Student-t law: conditioning on a shock, and spillovers."""

import math
from typing import Literal, Self

from pydantic import model_validator

import fastress as fs
from fastress.batch.cases.base import Case, RiskCase, Sampled, Work, note_stress
from fastress.batch.cases.laws import Df, Law, Shrinkage
from fastress.batch.outcome import Outcome
from fastress.batch.schema import Date, Level, Names, Numbers, StressFileError, under
from fastress.batch.sections.book import Grouped
from fastress.batch.workspace import Workspace
from fastress.distributions.elliptical import distressed
from fastress.moves.periods import rows_between
from fastress.risk.explain import group_members
from fastress.systemic.spillover import MEASURES


class Conditioned(RiskCase, Sampled, Law):
    shock: Numbers | None = None
    units: Literal["moves", "std"] = "moves"
    given: Names | None = None
    distress: Level = 0.95
    closed_form: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_stated("shock", "given", required=False)
        self.refuse([] if self.shock else ["units"], "belongs beside shock")
        self.refuse([] if self.given else ["distress"], "belongs beside given")
        self.refuse(["horizon"] if self.shock or self.given else [], "does not apply, since a shock is one step")
        self.refuse(["scenario_views", "paths", "seed"] if self.closed_form else [], "does not apply to a closed form")
        return self

    def steps(self, workspace: Workspace) -> int:
        return 1 if self.shock or self.given else super().steps(workspace)

    def prepare(self, workspace: Workspace) -> Work:
        factors, make_law = self.prepare_law(workspace, self.shock or self.given or ())
        self.check_risk(workspace, factors)
        deltas, horizon = workspace.holdings.deltas if self.closed_form else None, self.steps(workspace)

        def work(outcome: Outcome) -> None:
            law = make_law(outcome)
            if math.isfinite(law.df):
                outcome.facts["df"] = law.df
            shock = distressed(law, self.given, self.distress) if self.given else self.shock
            if shock is not None:
                law = law.condition(shock, units=self.units, keep=True)
                note_stress(workspace, law.mean, outcome)
            if deltas is None:
                self.measure(workspace, law.simulate(horizon=horizon, **self.sampling(workspace)), outcome)
            else:
                outcome.exhibits["risk"] = law.risk(deltas, self.levels(workspace), horizon=horizon)
                outcome.tables["risk"] = outcome.exhibits["risk"].to_frame()

        return work


class Spillover(Case, Grouped):
    confidence: Level = 0.95
    family: Literal["normal", "student"] = "normal"
    df: Df | None = None
    shrinkage: Shrinkage = None
    start: Date | None = None
    end: Date | None = None

    def prepare(self, workspace: Workspace) -> Work:
        held = workspace.held
        with under("groups", mistake=True):
            groups = workspace.inputs.groups(self) or (held.groups if held else None)
            if groups is None or len(members := group_members(groups)) < 2:
                raise StressFileError("give two or more groups, here or under [portfolio].")
            moves = workspace.market.moves(str(factor) for factors in members.values() for factor in factors)
        moves = moves.loc[rows_between(moves.index, self.start, self.end)]
        exposures = None if held is None else held.main.exposures.reindex(moves.columns, fill_value=0.0)
        book = fs.Portfolio(exposures) if exposures is not None and exposures.any() else None

        def work(outcome: Outcome) -> None:
            options = self.stated("family", "df", "shrinkage")
            found = fs.spillover(moves, members, self.confidence, portfolio=book, **options)
            outcome.facts["confidence"] = self.confidence
            outcome.tables |= {"on_rest": found.on_rest.assign(impact=found.impact), "from_rest": found.from_rest}
            outcome.tables |= {f"pairs_{measure}": getattr(found, measure) for measure in MEASURES}
            outcome.exhibits["spillover"] = found

        return work
