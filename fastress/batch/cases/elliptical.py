"""Cases under a normal or Student-t law: conditioning on a shock, and spillovers."""

import math
from typing import Literal, Self

import pandas as pd
from pydantic import model_validator

import fastress as fs
from fastress.batch.cases.base import Case, RiskCase, Sampled, Work, note_stress
from fastress.batch.cases.laws import Df, Law, Shrinkage
from fastress.batch.holdings import Holdings
from fastress.batch.outcome import Outcome
from fastress.batch.schema import Date, Level, Names, Numbers, Positive, StressFileError, require_known, under
from fastress.batch.sections.book import Grouped
from fastress.batch.workspace import Workspace
from fastress.distributions.elliptical import distressed
from fastress.moves.periods import rows_between
from fastress.portfolio.book import Portfolios, slopes_of
from fastress.risk.explain import group_members
from fastress.systemic.spillover import MEASURES


def _linear_books(held: Holdings) -> Portfolios:
    """The deltas, on simple returns where the books hold those, so that they compound."""
    deltas, kinds = held.deltas, held.main.kind.where(held.main.kind == "simple", "difference").to_dict()
    if "simple" not in kinds.values():
        return deltas
    units = slopes_of(fs.Portfolio(dict.fromkeys(kinds, 1.0), kind=kinds, percent=held.main.percent))
    return {name: fs.Portfolio(row / units, kind=kinds, percent=held.main.percent) for name, row in deltas.iterrows()}


class Conditioned(RiskCase, Sampled, Law):
    shock: Numbers | None = None
    units: Literal["moves", "std"] = "moves"
    given: Names | None = None
    distress: Level = 0.95
    closed_form: bool = False
    max_move: Literal["history"] | Positive | dict[str, Positive] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_stated("shock", "given", required=False)
        self.refuse([] if self.shock else ["units"], "belongs beside shock")
        self.refuse([] if self.given else ["distress"], "belongs beside given")
        self.refuse(["horizon"] if self.shock or self.given else [], "does not apply, since a shock is one step")
        if self.closed_form:
            self.refuse(["scenario_views", "paths", "seed", "max_move"], "does not apply to a closed form")
        if self.max_move == "history" and self.is_stated:
            raise ValueError('max_move = "history" needs a law that is fitted. Give a number')
        return self

    def named_factors(self) -> list[str]:
        return list(self.shock or self.given or ())

    def steps(self, workspace: Workspace) -> int:
        return 1 if self.shock or self.given else super().steps(workspace)

    def prepare(self, workspace: Workspace) -> Work:
        factors, make_law = self.prepare_law(workspace, self.named_factors())
        self.check_risk(workspace, factors)
        with under("max_move"):
            require_known(self.max_move if isinstance(self.max_move, dict) else (), factors, "the law's factors")
        deltas, horizon = _linear_books(workspace.holdings) if self.closed_form else None, self.steps(workspace)

        def work(outcome: Outcome) -> None:
            law = make_law(outcome)
            if math.isfinite(law.df):
                outcome.facts["df"] = law.df
            shock = distressed(law, self.given, self.distress) if self.given else self.shock
            if shock is not None:
                law = law.condition(shock, units=self.units, keep=True)
                note_stress(workspace, law.mean, outcome)
            if deltas is None:
                scenarios = law.simulate(horizon=horizon, max_move=self.max_move, **self.sampling(workspace))
                self.measure(workspace, scenarios, outcome)
            else:
                outcome.set_risk(law.risk(deltas, self.levels(workspace), horizon=horizon))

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
        slopes = (
            {}
            if held is None or held.main.function
            else dict(zip(held.main.factors, slopes_of(held.main), strict=True))
        )
        exposures = pd.Series(slopes, dtype=float).reindex(moves.columns, fill_value=0.0)
        book = fs.Portfolio(exposures) if exposures.any() else None

        def work(outcome: Outcome) -> None:
            options = self.stated("family", "df", "shrinkage")
            found = fs.spillover(moves, members, self.confidence, portfolio=book, **options)
            outcome.facts["confidence"] = self.confidence
            outcome.tables |= {"on_rest": found.on_rest.assign(impact=found.impact), "from_rest": found.from_rest}
            outcome.tables |= {f"pairs_{measure}": getattr(found, measure) for measure in MEASURES}
            outcome.exhibits["spillover"] = found

        return work
