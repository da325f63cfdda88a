"""The switching model in a stress file."""

import warnings
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

import fastress as fs
from fastress.batch.cases.base import RiskCase, Sampled, Work
from fastress.batch.cases.fitted_regimes import FittedRegimes, regime_names
from fastress.batch.cases.laws import Law
from fastress.batch.outcome import Outcome
from fastress.batch.schema import (
    Names,
    Numbers,
    OneOrMore,
    Positive,
    Section,
    Share,
    StressFileError,
    require_known,
    under,
)
from fastress.batch.workspace import Workspace
from fastress.moves.periods import rows_between
from fastress.switching.packing import Regime

_DERIVING = ("volatility_scale", "blend", "factors", "mean")
_JOINING = ("entry", "staying", "then")


class StatedRegime(Law):
    name: str
    family: Literal["normal", "student", "garch"] = "normal"  # type: ignore[assignment]
    base: str | None = None
    volatility_scale: float | Numbers | None = None
    blend: Share | None = None
    factors: Names | None = None
    entry: Share | dict[str, Share] | None = None
    staying: Share | None = None
    then: str | Numbers | None = None

    @model_validator(mode="after")
    def _check_regime(self) -> Self:
        keys = type(self).model_fields.keys() - {"name", *_JOINING}
        if self.base is not None:
            allowed = {"base", "correlation", "correlation_file", *_DERIVING}
            self.refuse(sorted(keys - allowed), "does not apply to a regime that is derived from a base")
        elif self.family == "garch":
            self.refuse(sorted(keys - {"family", "start", "end"}), "does not apply to a GARCH regime")
        else:
            self.refuse(_DERIVING[:-1], "belongs beside base")
        return self

    def prepare_regime(self, workspace: Workspace, also: list[str]) -> tuple[Regime, Callable[[Outcome], Regime]]:
        """A stand-in that needs no fitting, for checking the rest of the model; and the work that makes the law."""
        if self.family == "garch":
            moves = workspace.moves(also)
            moves = moves.loc[rows_between(moves.index, self.start, self.end)]
            return _unit_law(moves.columns), lambda _: fs.fit_garch_copula(moves, **workspace.garch.options)
        factors, make_law = self.prepare_law(workspace, [] if self.is_stated else also)
        return make_law(Outcome("", "")) if self.is_stated else _unit_law(factors), make_law


def _unit_law(factors: pd.Index) -> fs.Elliptical:
    return fs.Elliptical(pd.Series(0.0, index=factors), np.eye(len(factors)))


class StatedIndicator(Section):
    factor: str
    measure: Literal["level", "move"] = "level"


class StatedEvent(Section):
    name: str
    moves: Numbers
    probability: Share = 0.0
    after: dict[str, Share] = Field(default={})
    others: Literal["zero", "base", "conditional"] = "zero"


class StatedTrigger(Section):
    factor: str | Numbers
    at_least: float | None = None
    at_most: float | None = None
    measure: Literal["cumulative", "move"] = "cumulative"
    regime: str | None = None
    event: str | None = None
    probability: Share = 1.0


class Switching(RiskCase, Sampled):
    fit: FittedRegimes | None = None
    regimes: Annotated[list[StatedRegime], OneOrMore] = Field(default_factory=list)
    transitions: list[list[float]] | None = None
    indicator: StatedIndicator | None = None
    events: Annotated[list[StatedEvent], OneOrMore] = Field(default=[])
    triggers: Annotated[list[StatedTrigger], OneOrMore] = Field(default=[])
    memory: Literal["path", "step"] = "path"
    start_regime: str | Numbers | None = None
    max_move: Literal["history"] | Positive | dict[str, Positive] | None = None

    @model_validator(mode="after")
    def _check_regimes(self) -> Self:
        if self.fit is None and not self.regimes:
            raise ValueError("regimes: this key is needed, unless fit = { regimes = 2 } estimates them")
        if self.fit is not None:
            self.refuse(["transitions"], "come from the fit. Give each added regime entry and staying")
        for regime in self.regimes:
            if self.fit is None:
                regime.refuse(_JOINING, "is for a regime that is added to a fit. Without one, give transitions")
            elif regime.entry is None or regime.staying is None:
                raise ValueError(f"the regime {regime.name!r} is added to a fit, so it needs entry and staying")
        return self

    def named_factors(self) -> list[str]:
        baskets = [[one.factor] if isinstance(one.factor, str) else one.factor for one in self.triggers]
        named = [name for names in (*baskets, *(event.moves for event in self.events)) for name in names]
        return named + ([self.indicator.factor] if self.indicator else [])

    def _laws(self, workspace: Workspace, roots: dict[str, Regime], fitted: dict[Any, Any]) -> dict[str, Any]:
        """Of the regimes that the file lists."""
        laws: dict[str, Any] = {}
        for regime in self.regimes:
            with under(f"regime {regime.name!r}"):
                if regime.base is None:
                    laws[regime.name] = roots[regime.name]
                    continue
                require_known([regime.base], known := fitted | laws, "the regimes before it")
                options, correlation = regime.stated(*_DERIVING), regime.stated_correlation(workspace)
                laws[regime.name] = fs.stressed_regime(known[regime.base], correlation=correlation, **options)
        return laws

    def _model(
        self, workspace: Workspace, roots: dict[str, Regime], fitted: fs.SwitchingModel | None
    ) -> fs.SwitchingModel:
        laws = self._laws(workspace, roots, {} if fitted is None else fitted.regimes)
        chain: dict[str, Any] = {"regimes": laws, "transitions": self.transitions}
        if fitted is not None:
            for regime in self.regimes:
                with under(f"regime {regime.name!r}"):
                    fitted = fitted.with_regime(regime.name, laws[regime.name], **regime.stated(*_JOINING))
            chain = {"regimes": fitted.regimes, "transitions": fitted.transitions, "start_regime": fitted.start_regime}
        return fs.SwitchingModel(
            **chain | self.stated("start_regime"),
            indicator=fs.Indicator(**dict(self.indicator)) if self.indicator else None,
            events=[fs.Event(**dict(event)) for event in self.events],
            triggers=[fs.Trigger(**dict(trigger)) for trigger in self.triggers],
            memory=self.memory,
        )

    def _prepare_roots(self, workspace: Workspace) -> tuple[dict[str, Regime], dict[str, Callable[[Outcome], Regime]]]:
        """Stand-ins for the listed regimes that have no base, and the work that makes each."""
        names, stand_ins, makers = [regime.name for regime in self.regimes], {}, {}
        for regime in self.regimes:
            with under(f"regime {regime.name!r}"):
                if names.count(regime.name) > 1:
                    raise StressFileError("two regimes have this name.")
                if any(other.name == regime.base and other.family == "garch" for other in self.regimes):
                    raise StressFileError("a GARCH regime cannot be a base. Fit another with start and end.")
                if regime.base is None:
                    stand_ins[regime.name], makers[regime.name] = regime.prepare_regime(workspace, self.named_factors())
        return stand_ins, makers

    def _prepare_fit(
        self, workspace: Workspace
    ) -> tuple[fs.SwitchingModel | None, Callable[[Outcome], fs.SwitchingModel | None]]:
        """A stand-in with the most regimes that the fit can have, and the work that fits them."""
        if self.fit is None:
            return None, lambda _: None
        with under("fit"):
            moves, names = workspace.moves(self.named_factors()), regime_names(max(self.fit.regimes))
            stand_in = fs.SwitchingModel(dict.fromkeys(names, _unit_law(moves.columns)), np.eye(len(names)))
            return stand_in, self.fit.prepare(moves, self.sampling(workspace)["seed"], self.steps(workspace))

    def _check_max_move(self, factors: pd.Index) -> None:
        with under("max_move"):
            require_known(self.max_move if isinstance(self.max_move, dict) else (), factors, "the regimes' factors")
            stated = self.fit is None and all(regime.is_stated or regime.base for regime in self.regimes)
            if self.max_move == "history" and stated:
                raise StressFileError('"history" needs a regime that is fitted to the data. Give a number instead.')

    def prepare(self, workspace: Workspace) -> Work:
        (stand_ins, makers), (unfitted, fit) = self._prepare_roots(workspace), self._prepare_fit(workspace)
        with under("the model", mistake=True), warnings.catch_warnings(action="ignore"):
            factors = self._model(workspace, stand_ins, unfitted).factors
        self.check_risk(workspace, factors)
        self._check_max_move(factors)

        def work(outcome: Outcome) -> None:
            model = self._model(workspace, {name: make(Outcome("", "")) for name, make in makers.items()}, fit(outcome))
            for name, law in model.regimes.items():
                if (repair := getattr(law, "repair", None)) is not None:
                    outcome.facts[f"repair_distance ({name})"] = repair.distance
            sampling = self.sampling(workspace)
            scenarios: Any = model.simulate(horizon=self.steps(workspace), max_move=self.max_move, **sampling)
            scenarios = self.measure(workspace, scenarios, outcome)
            if self.explains(workspace) and len(model.regimes) > 1:
                outcome.tables["occupancy"] = scenarios.occupancy()
            if self.explains(workspace) and self.events:
                shares = scenarios.event_shares(workspace.holdings.main, max(self.levels(workspace)))
                outcome.tables |= {
                    "event_frequencies": scenarios.event_frequencies(),
                    "event_shares": shares.to_frame(),
                }

        return work
