"""Backtests in a stress file."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from fastress.batch.cases.base import Sampled, Work
from fastress.batch.garch_fits import GarchFits
from fastress.batch.outcome import Outcome
from fastress.batch.schema import (
    Count,
    Date,
    Level,
    OneOrMore,
    PathOrTable,
    Paths,
    Positive,
    Section,
    StressFileError,
    require_known,
    under,
)
from fastress.batch.sections.files import HistoryFile
from fastress.batch.workspace import Workspace
from fastress.io.reading import read_history
from fastress.risk import backtests
from fastress.risk.ranking import compare_backtests

_MARGINS = ("window", "step", "distribution", "asymmetric", "mean")
_KEYS = {
    "garch": (*_MARGINS, "copula", "correlation"),
    "filtered": _MARGINS,
    "historical": ("window", "half_life"),
    "forecasts": ("forecasts", "var_column", "es_column", "pnl_column"),
}


def _as_model(value: Any) -> Any:
    if isinstance(value, dict) and "forecasts" in value:
        return {"method": "forecasts"} | value
    return {"method": value} if isinstance(value, str) else value


class Model(Section):
    """One model to test. What it leaves out is as in [garch]."""

    name: Annotated[str, Field(min_length=1)] | None = None
    method: Literal["garch", "filtered", "historical", "forecasts"] = "garch"
    window: Count | None = None
    step: Count | None = None
    distribution: Literal["student", "normal"] | None = None
    asymmetric: bool | None = None
    mean: Literal["constant", "zero"] | None = None
    copula: Literal["gaussian", "student", "empirical"] | None = None
    correlation: Literal["constant", "dcc", "adcc"] | None = None
    half_life: Positive | None = None
    forecasts: Annotated[HistoryFile, PathOrTable] | None = None
    var_column: str = "var"
    es_column: str | None = None
    pnl_column: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        others = [key for keys in _KEYS.values() for key in keys if key not in _KEYS[self.method]]
        self.refuse(others, f'does not apply to method = "{self.method}"')
        if self.method == "forecasts":
            self.one_stated("forecasts")
        return self

    @property
    def label(self) -> str:
        stated = {} if self.method == "forecasts" else self.stated(*_KEYS[self.method])
        return self.name or ", ".join([self.method, *(f"{key} {value}" for key, value in stated.items())])

    def fits(self, workspace: Workspace) -> GarchFits:
        """The run's own fits, unless this model differs from them."""
        shared, stated = workspace.settings.garch, self.stated(*_KEYS["garch"])
        if all(getattr(shared, key) == value for key, value in stated.items()):
            return workspace.garch
        own = shared.model_copy(update=stated | {"load": None, "save": None})
        return GarchFits(own, workspace.inputs, workspace.moves)

    def series(self, workspace: Workspace) -> dict[str, pd.Series]:
        """The P&L, the VaR and any ES of a file of forecasts."""
        assert self.forecasts is not None
        with under("forecasts", mistake=True):
            table = workspace.inputs.read(read_history, self.forecasts, HistoryFile)
        es = self.es_column or ("es" if "es" in table else None)
        columns = {"var": self.var_column, "es": es, "pnl": self.pnl_column}
        series = {}
        for key, column in columns.items():
            if column is not None:
                with under(f"{key}_column"):
                    require_known([column], table.columns, "the columns of the forecasts")
                series[key] = table[column]
        if self.pnl_column is None:
            series["pnl"] = workspace.holdings.main.pnl(workspace.book_moves())
        return series


Models = Annotated[list[Annotated[Model, BeforeValidator(_as_model)]], OneOrMore, Field(min_length=1)]
Test = Callable[[Outcome], backtests.Backtest]


class Backtest(Sampled):
    confidence: Level = 0.99
    start: Date | None = None
    end: Date | None = None
    paths: Paths | None = 20_000
    models: Models | None = None

    def _test(self, model: Model, workspace: Workspace) -> Test:
        period: dict[str, Any] = {"confidence": self.confidence, "start": self.start, "end": self.end}
        if model.method == "forecasts":
            series = model.series(workspace)
            return lambda outcome: backtests.backtest_forecasts(**series, **period)
        book, window = workspace.holdings.main, model.window or workspace.settings.garch.window
        fits = None if model.method == "historical" else model.fits(workspace)
        if fits is not None:
            fits.check_rolling()
        with under("start, end"):
            backtests.days_to_test(workspace.moves().index, window, self.start, self.end)
        if fits is None:
            period |= {"window": window, "half_life": model.half_life}
            return lambda outcome: backtests.backtest_historical(workspace.book_moves(), book, **period)
        return self._garch_test(model, fits, workspace, period)

    def _garch_test(self, model: Model, fits: GarchFits, workspace: Workspace, period: dict[str, Any]) -> Test:
        from fastress.garch.backtest import backtest, backtest_filtered

        book = workspace.holdings.main
        if model.method == "filtered":
            if workspace.factor_model is not None:
                raise StressFileError('a [factor_model] cannot be tested as "filtered". Use copula = "empirical".')
            return lambda outcome: backtest_filtered(fits.rolling, book, **period)
        options: dict[str, Any] = period | self.sampling(workspace)

        def test(outcome: Outcome) -> backtests.Backtest:
            fits.describe(outcome)
            if workspace.factor_model is None:
                return backtest(fits.rolling, book, **options)
            outcome.facts["betas"] = "the same on all days"
            return backtest(
                fits.rolling, book, factor_model=workspace.factor_model, moves=workspace.book_moves(), **options
            )

        return test

    def prepare(self, workspace: Workspace) -> Work:
        tests: dict[str, Test] = {} if self.models else {"garch": self._test(Model(), workspace)}
        for number, model in enumerate(self.models or (), 1):
            with under(f"models[{number}]"):
                if model.label in tests:
                    raise StressFileError(f"another model is called {model.label!r} too. Give each a name.")
                tests[model.label] = self._test(model, workspace)

        def work(outcome: Outcome) -> None:
            (first, test), *others = tests.items()
            found = {first: test(outcome)} | {name: other(Outcome(name, self.method)) for name, other in others}
            if others:
                comparison = compare_backtests(found)
                outcome.facts |= {"model": first, "best_model": comparison.ranking.index[0]}
                outcome.tables["ranking"], outcome.exhibits["backtest_comparison"] = comparison.ranking, comparison
                outcome.tables["forecasts_by_model"] = pd.concat(
                    {name: one.forecasts for name, one in comparison.backtests.items()}, names=["model", "date"]
                )
                found = comparison.backtests
            _note(found[first], outcome)

        return work


def _note(found: backtests.Backtest, outcome: Outcome) -> None:
    days, facts = len(found.forecasts), outcome.facts
    facts |= {"confidence": found.confidence, "days": days, "breaches": found.forecasts["breach"].sum()}
    facts["expected_breaches"] = days * (1.0 - found.confidence)
    if found.seed is not None:
        facts["seed"] = found.seed
    if len(found.traffic_light):
        facts["latest_zone"] = found.traffic_light["zone"].iloc[-1]
    outcome.tables |= {"tests": found.tests, "forecasts": found.forecasts, "traffic_light": found.traffic_light}
    outcome.exhibits["backtest"] = found
