"""How each method goes through the factor model. No case knows of it: each gets a workspace with another lens."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.inputs import label_text, listing
from fastress.batch.cases.base import Case
from fastress.batch.factor_fit import FactorFit
from fastress.batch.holdings import Holdings
from fastress.batch.lenses import Lens
from fastress.batch.market import Market
from fastress.batch.outcome import Outcome
from fastress.batch.schema import StressFileError, require_known, under
from fastress.batch.workspace import Workspace
from fastress.errors import DataWarning, InputError, warn
from fastress.factor_model.expanding import expected_moves, joined
from fastress.factor_model.filling import share_of_loss, share_of_tail
from fastress.factor_model.model import FactorModel
from fastress.factor_model.scenarios import SPECIFIC, ExpandedScenarios, core_contributions
from fastress.moves.periods import rows_between
from fastress.portfolio.book import Portfolio
from fastress.risk.explain import Tail
from fastress.scenarios.weighted import Scenarios

_WITHOUT = "Give this case factor_model = false to run it on the names themselves, on the dates that all share."
_ON_NAMES = ("historical", "replay", "mixture")
_ON_OWN_BETAS = ("transitive", "shocks")
_REFUSED = {
    "spillover": "spillovers are those between the names' own moves, which a factor model replaces.",
    "scores": "scores judge scenarios by the names' own joint law, which a factor model replaces.",
}
_REFUSED_KEYS = {"transitive": ("lookbacks", "rolling_window", "shrinkage"), "elliptical": ("closed_form",)}
_FEW_LOST = 0.95


def _names_moves(fit: FactorFit, start: Any = None, end: Any = None) -> pd.DataFrame:
    """Filled if the file asks for it. Otherwise they must be complete, at least from `start` to `end`."""
    fit.require_history_of_names()
    if fit.table.fill:
        return fit.filled[0]
    if not (missing := fit.observed.isna()).any(axis=None):
        return fit.observed
    rows = rows_between(missing.index, start, end)
    if (missing := missing[rows]).any(axis=None):
        dates = missing.index[missing.any(axis=1)]
        raise InputError(
            f"Moves of {listing(missing.columns[missing.any()], 3)} are missing on {len(dates):,} dates from"
            f" {label_text(dates[0])} to {label_text(dates[-1])}. Set fill = true under [factor_model] to model them."
            f" {_WITHOUT}"
        )
    return fit.observed[rows]


def _beside(table: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    both = table.join(others.reindex(table.index)).dropna()
    if both.empty:
        raise InputError(f"No date of the factor model has a move for each of {listing(others)}.")
    if len(both) < _FEW_LOST * len(table):
        warn(f"Only {len(both):,} of {len(table):,} dates have a move for each of {listing(others)}.", DataWarning)
    return both


class OnCore(Lens):
    """The case models the core, and any other factors that it names. Its result is expanded to all names."""

    def __init__(
        self, market: Market, fit: FactorFit, seed: int, case: Case | None = None, max_move: Any = None
    ) -> None:
        self.market, self.fit, self._seed, self._case, self._max_move = market, fit, seed, case, max_move
        self._refitted: FactorModel | None = None

    def moves(self, also: Iterable[str]) -> pd.DataFrame:
        fit, core = self.fit, self.fit.core_moves
        if not (others := [name for name in dict.fromkeys(also) if name not in fit.core]):
            return core
        self.market.require(others)
        table = self.market.ragged_moves(others)
        if fit.table.fill and fit.has_history_of_names():
            filled = fit.filled[0]
            table = table.reindex(filled.index).assign(**{name: filled[name] for name in others if name in filled})
        return _beside(core, table)

    def book_moves(self) -> pd.DataFrame:
        return _names_moves(self.fit)

    def _expands(self, factors: pd.Index) -> bool:
        return bool(self.fit.core.isin(factors).all() and not self.fit.model.factors.isin(factors).all())

    def reach(self, factors: pd.Index) -> pd.Index:
        return joined(self.fit.model.factors, factors) if self._expands(factors) else factors

    def _model(self, outcome: Outcome | None) -> FactorModel:
        """Cases that are about the betas of their dates always refit. Others do if they ask to."""
        case = self._case
        if case is None or outcome is None or self.fit.table.core is None:
            return self.fit.model
        if self._refitted is None and (case.factor_model == "refit" or case.method in _ON_OWN_BETAS):
            weights, lookback = outcome.tables.get("probabilities"), getattr(case, "lookback", None)
            if weights is not None or lookback is not None:
                own = pd.Series(1.0, self.fit.core_moves.index) if weights is None else weights["probability"]
                self._refitted = self.fit.refitted(own.iloc[-(lookback or 0) :])
        return self._refitted or self.fit.model

    def expanded(self, scenarios: Scenarios, outcome: Outcome | None, **options: Any) -> Scenarios:
        if not self._expands(scenarios.factors):
            return scenarios
        seed = self._seed if scenarios.seed is None else scenarios.seed
        return self._model(outcome).expand(scenarios, seed=seed, max_move=self._max_move, keep_core=True, **options)

    def implied(self, moves: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
        return expected_moves(self._model(outcome), moves) if self._expands(moves.columns) else moves

    def note_risk(
        self, scenarios: Scenarios, book: Portfolio, level: float, tail: Tail | None, outcome: Outcome
    ) -> None:
        if tail is not None and isinstance(scenarios, ExpandedScenarios):
            outcome.tables["core_contributions"] = core_contributions(scenarios, book, tail, scenarios.horizon)

    def finish(self, outcome: Outcome) -> None:
        if self._case is not None and self._case.method == "transitive":
            betas = outcome.tables["betas"]
            units = pd.DataFrame(np.eye(betas.shape[1]), betas.columns, betas.columns).join(betas.T)
            outcome.tables["betas"] = self.implied(units, outcome).T.drop(betas.columns).rename_axis("factor")


class OnNames(Lens):
    """The case works on the names' own history, and says how much of its result is filled in."""

    def __init__(self, market: Market, fit: FactorFit, case: Case) -> None:
        self.market, self.fit, self._case = market, fit, case
        self._table = _names_moves(fit, getattr(case, "start", None), getattr(case, "end", None))

    def moves(self, also: Iterable[str]) -> pd.DataFrame:
        others = [name for name in dict.fromkeys(also) if name not in self._table.columns]
        table = self._table
        if core := [name for name in others if name in self.fit.core]:
            table = _beside(table, self.fit.core_moves[core])
        if others := [name for name in others if name not in core]:
            table = _beside(table, self.market.ragged_moves(others))
        return table

    def note_risk(
        self, scenarios: Scenarios, book: Portfolio, level: float, tail: Tail | None, outcome: Outcome
    ) -> None:
        if self.fit.table.fill and self._case.method == "historical":
            outcome.facts["modelled_share"] = share_of_tail(self.fit.filled[1], scenarios, book, level)

    def finish(self, outcome: Outcome) -> None:
        if not self.fit.table.fill or "modelled_share" in outcome.facts:
            return
        marks = self.fit.filled[1]
        if self._case.method == "replay":
            dates = marks.index.isin(outcome.tables["pnl"].loc[: outcome.facts["worst_date"]].index)
            parts = outcome.tables["loss_by_factor"]["loss"]
        else:
            dates = rows_between(marks.index, getattr(self._case, "start", None), getattr(self._case, "end", None))
            parts = outcome.tables["moves"]["pnl"]
        outcome.facts["modelled_share"] = share_of_loss(marks, np.asarray(dates, float), parts)


class OnExposures(Lens):
    """A linear book is one of the core and of one more factor, its own specific P&L."""

    def __init__(self, market: Market, fit: FactorFit, held: Holdings, seed: int) -> None:
        self.market, self.fit, model = market, fit, fit.model
        self._deltas = deltas = held.deltas.loc[held.main_name]
        names = deltas.reindex(model.factors, fill_value=0.0)
        exposures = model.betas.mul(names, axis=0).sum() + deltas.drop(model.factors, errors="ignore").reindex(
            fit.core, fill_value=0.0
        )
        self._table, self._pulls = fit.core_moves, names * model.specific_volatility**2
        if variance := (self._pulls * names).sum():
            history = model.expand(Scenarios.from_history(self._table), seed=seed, keep_core=True)
            specific = history.pnl(Portfolio(deltas), step=1) - (self._table * exposures).sum(axis=1)
            self._table, self._pulls = self._table.assign(**{SPECIFIC: specific}), self._pulls / variance
            exposures[SPECIFIC] = 1.0
        self.held = Holdings({held.main_name: Portfolio(exposures)}, held.main_name, None)

    def moves(self, also: Iterable[str]) -> pd.DataFrame:
        return self._table

    def finish(self, outcome: Outcome) -> None:
        """The likeliest way to a given specific P&L moves each name by its exposure times its specific variance."""
        found = outcome.tables["core_moves"] = outcome.tables["moves"]
        moves = expected_moves(self.fit.model, found["move"][self.fit.core].to_frame().T).iloc[0]
        moves += self._pulls.reindex(moves.index, fill_value=0.0) * found["move"].get(SPECIFIC, 0.0)
        table = pd.DataFrame({"move": moves, "pnl": moves * self._deltas.reindex(moves.index, fill_value=0.0)})
        outcome.tables["moves"] = table.rename_axis("factor")


def _limits(case: Case, fit: FactorFit) -> tuple[Case, Any]:
    """The case with the limits of the core, and those of the names. A name's size means nothing for a component."""
    limit = getattr(case, "max_move", None)
    if limit is None:
        return case, None
    if limit == "history":
        return case, limit if fit.table.betas_file is None else None
    if isinstance(limit, dict):
        with under("max_move"):
            require_known(limit, joined(fit.model.factors, fit.core), "the factor model")
    sizes = limit if isinstance(limit, dict) else dict.fromkeys(fit.model.factors, limit)
    own = {name: sizes[name] for name in (*fit.core, *case.named_factors()) if name in sizes}
    return case.model_copy(update={"max_move": own or None}), sizes


def routed(case: Case, workspace: Workspace, fit: FactorFit) -> tuple[Case, Workspace]:
    """The case as it runs, and the workspace that it sees."""
    market = workspace.market
    if case.factor_model is False:
        return case, workspace.plain
    if case.method in _REFUSED:
        raise StressFileError(f"{_REFUSED[case.method]} {_WITHOUT}")
    for key in _REFUSED_KEYS.get(case.method, ()):
        if getattr(case, key):
            raise StressFileError(f"{key} is not offered through a factor model. Leave it out. Or: {_WITHOUT}")
    on_core = case.method not in (*_ON_NAMES, "reverse")
    if case.factor_model == "refit" and not (on_core and fit.table.core is not None and hasattr(case, "views")):
        raise StressFileError('factor_model = "refit" is for a case that weighs dates, on a model that is fitted here.')
    if case.method in _ON_NAMES:
        return case, workspace.through(OnNames(market, fit, case))
    if case.method == "reverse":
        if getattr(case, "reprices")(workspace.holdings):  # noqa: B009
            raise StressFileError(
                f"through a factor model, this is for linear exposures, with reprice = false. Or: {_WITHOUT}"
            )
        lens = OnExposures(market, fit, workspace.holdings, workspace.seed)
        return case, workspace.through(lens, lens.held)
    case, limits = _limits(case, fit)
    return case, workspace.through(OnCore(market, fit, workspace.seed, case, limits))
