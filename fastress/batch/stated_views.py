"""Views as a stress file states them."""

from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import model_validator

from fastress import views
from fastress.batch.conditions import Bound, Column, all_hold
from fastress.batch.holdings import Holdings
from fastress.batch.schema import Count, Level, Names, Numbers, OneOrMore, Section, Share, require_known
from fastress.portfolio.book import Portfolio
from fastress.views.statements import View

Statistic = Literal["mean", "volatility", "correlation", "quantile", "var", "es", "probability", "ranking", "linear"]
_SUBJECTS = ("level", "move", "portfolio")
# Each statistic's view, how many subjects it takes (None for two or more), and the key that it also needs.
_FORMS: dict[str, tuple[Any, int | None, str | None]] = {
    "mean": (views.Mean, 1, None),
    "volatility": (views.Volatility, 1, None),
    "correlation": (views.Correlation, 2, None),
    "quantile": (views.Quantile, 1, "probability"),
    "var": (views.ValueAtRisk, 1, "confidence"),
    "es": (views.ExpectedShortfall, 1, "confidence"),
    "ranking": (views.Ranking, None, None),
    "probability": (views.Probability, 0, "event"),
    "linear": (views.Linear, 0, "weights"),
}


class Relative(Section):
    times: float = 1.0
    plus: float = 0.0


class StatedView(Section):
    statistic: Statistic
    level: Names | None = None
    move: Names | None = None
    portfolio: Literal[True] | Names | None = None
    probability: Level | None = None
    confidence: Level | None = None
    event: Annotated[list[Bound], OneOrMore] | None = None
    weights: Numbers | None = None
    equals: float | Relative | None = None
    at_least: float | Relative | None = None
    at_most: float | Relative | None = None
    conviction: Share = 1.0
    step: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _, count, needed = _FORMS[self.statistic]
        what, subjects = f"the statistic {self.statistic!r}", self._subjects()
        self.refuse({"probability", "confidence", "event", "weights"} - {needed}, f"does not belong to {what}")
        if needed is not None and not getattr(self, needed):
            raise ValueError(f"{what} needs the key {needed}")
        if len(subjects) != count and (count is not None or len(subjects) < 2 or len(self.stated(*_SUBJECTS)) > 1):
            wanted = "a list of two or more names in one" if count is None else f"{count} name(s) in all"
            raise ValueError(f"{what} takes {wanted} of the keys level, move and portfolio")
        if count is None:
            self.refuse(["equals", "at_least", "at_most"], f"does not belong to {what}")
        elif (self.equals is None) != bool(self.stated("at_least", "at_most")):
            raise ValueError("give either equals, or one or both of at_least and at_most")
        return self

    def _subjects(self) -> list[tuple[str, Any]]:
        stated = self.stated(*_SUBJECTS).items()
        return [(key, name) for key, names in stated for name in (names if isinstance(names, list) else [None])]

    def columns(self) -> list[tuple[str, str]]:
        """The levels and moves that the view reads."""
        in_event = [bound.stated("level", "move").popitem() for bound in self.event or ()]
        named = [subject for subject in self._subjects() if subject[0] != "portfolio"]
        return named + in_event + [("move", name) for name in self.weights or ()]

    def books(self, held: Holdings) -> list[Portfolio]:
        names = [name or held.main_name for key, name in self._subjects() if key == "portfolio"]
        require_known(names, held.books, "the portfolios")
        return [held.books[name] for name in names]

    def view(self, column: Column, books: list[Portfolio]) -> View:
        kind, count, _ = _FORMS[self.statistic]
        subjects: list[Any] = [column_label(*subject) for subject in self._subjects() if subject[0] != "portfolio"]
        subjects += books
        if self.event:
            subjects = [all_hold(self.event, column).fillna(0.0).rename("event")]
        elif self.weights:
            terms = [weight * column("move", name).fillna(0.0) for name, weight in self.weights.items()]
            subjects = [pd.concat(terms, axis=1).sum(axis=1).rename(" and ".join(self.weights))]
        bounds = {
            key: views.Prior(times=bound.times, plus=bound.plus) if isinstance(bound, Relative) else bound
            for key, bound in self.stated("equals", "at_least", "at_most").items()
        }
        arguments = [subjects] if count is None else [*subjects, *self.stated("probability", "confidence").values()]
        view: View = kind(*arguments, **bounds, conviction=self.conviction, step=self.step)
        return view


def column_label(measure: str, name: str) -> str:
    return name if measure == "move" else f"{name} (level)"
