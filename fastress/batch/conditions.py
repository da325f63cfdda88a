"""Keys that weigh dates by time and by the state of the market."""

from collections.abc import Callable
from typing import Annotated, Self

import pandas as pd
from pydantic import model_validator

from fastress import views
from fastress._boundary.inputs import listing
from fastress.batch.found_periods import Find, FittedRegime, Worst
from fastress.batch.market import Market
from fastress.batch.schema import Date, OneOrMore, Positive, Section, under
from fastress.batch.workspace import Workspace
from fastress.errors import DataWarning, warn
from fastress.moves.periods import rows_between

Column = Callable[[str, str], pd.Series]  # From "level" or "move" and a factor, to its value in each scenario.


def history_column(market: Market, moves: pd.DataFrame) -> Column:
    def column(measure: str, name: str) -> pd.Series:
        values = market.levels(name, moves.index) if measure == "level" else market.moves_beside(name, moves)
        if len(gaps := moves.index[values.isna()]):
            text = f"The {measure} of {name!r} is missing on {len(gaps):,} dates ({listing(gaps, 3)})"
            warn(f"{text}, which get no weight.", DataWarning)
        return values

    return column


class State(Section):
    level: str | None = None
    move: str | None = None

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        self.one_stated("level", "move")
        return self

    def values(self, column: Column) -> pd.Series:
        return column(*self.stated("level", "move").popitem())


class Bound(State):
    at_least: float | None = None
    at_most: float | None = None

    @model_validator(mode="after")
    def _has_a_bound(self) -> Self:
        if not self.stated("at_least", "at_most"):
            raise ValueError("give at_least, at_most or both")
        return self


class Near(State):
    target: float
    bandwidth: Positive | None = None


def all_hold(bounds: list[Bound], column: Column) -> pd.Series:
    """One where all bounds hold, zero where one does not, and NaN where a value is missing."""
    holds = 1.0
    for bound in bounds:
        values, limits = bound.values(column), bound.stated("at_least", "at_most")
        inside = values.between(limits.get("at_least", -float("inf")), limits.get("at_most", float("inf")))
        holds = holds * inside.astype(float).where(values.notna())
    return holds


class Conditions(Section):
    start: Date | None = None
    end: Date | None = None
    half_life: Positive | None = None
    where: Annotated[list[Bound], OneOrMore] | None = None
    near: Annotated[list[Near], OneOrMore] | None = None
    worst: Worst | None = None
    regime: FittedRegime | None = None

    def searches(self, workspace: Workspace, moves: pd.DataFrame) -> list[Find]:
        """The conditions that take a search or a fit. The worst windows are sought from start to end."""
        dates, found = moves.index, []
        if self.worst:
            with under("worst"):
                found.append(self.worst.prepare(workspace, dates, dates[rows_between(dates, self.start, self.end)]))
        if self.regime:
            with under("regime"):
                found.append(self.regime.prepare(workspace, moves))
        return found

    def weights(self, market: Market, moves: pd.DataFrame) -> list[pd.Series]:
        """The probabilities of each of the other conditions by itself."""
        dates, column, parts = moves.index, history_column(market, moves), []
        if self.stated("start", "end"):
            with under("start, end"):
                parts.append(views.time_window(dates, self.start, self.end))
        if self.half_life is not None:
            parts.append(views.decay(dates, self.half_life))
        if self.where:
            with under("where"):
                parts.append(views.condition(all_hold(self.where, column) == 1.0))
        for near in self.near or ():
            with under("near"):
                smooth = views.kernel(near.values(column).dropna(), near.target, bandwidth=near.bandwidth)
                parts.append(smooth.reindex(dates, fill_value=0.0))
        return parts
