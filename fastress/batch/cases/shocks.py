"""A supervisor's table of instant shocks, as a case for each of its scenarios."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, Self

import pandas as pd
from pydantic import model_validator

import fastress as fs
from fastress._boundary.inputs import listing
from fastress.batch.cases.base import Case, Work, note_stress
from fastress.batch.cases.laws import Estimated
from fastress.batch.outcome import Outcome, noting_warnings
from fastress.batch.schema import Names, require_known, under
from fastress.batch.sections.files import ScenariosFile
from fastress.batch.workspace import Workspace
from fastress.errors import DataWarning, InputError, warn
from fastress.portfolio.book import at_pace
from fastress.scenarios.shock_table import MappedShocks, map_shocks

Quote = Literal["decimal", "percent", "bp"]
Unit = Literal["decimal", "percent", "bp", "move"]


class Shocks(Case, ScenariosFile, Estimated):
    units: Unit | dict[str, Unit]
    names: dict[str, Names] | None = None
    quoted_in: Quote | dict[str, Quote] | None = None
    scenarios: Names | None = None
    infer: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse(() if self.infer else Estimated.model_fields, "is for the betas, so it needs infer = true")
        return self

    def expanded(self, workspace: Workspace) -> list[Self]:
        """Warnings about the table are given here, once for all its scenarios."""
        mapped = self._map(workspace)[1]
        rows = list(mapped.moves.index)
        with under("scenarios"):
            require_known(self.scenarios or (), rows, "the table")
        if len(chosen := self.scenarios or rows) == 1:
            return [self.model_copy(update={"scenarios": chosen})]
        return [self.model_copy(update={"name": f"{self.name}: {one}", "scenarios": [one]}) for one in chosen]

    def _map(self, workspace: Workspace) -> tuple[pd.DataFrame, MappedShocks]:
        market, names = workspace.market, self.names or {}
        factors = [*workspace.holdings.factors, *(workspace.settings.data.factors or ())]
        with under("names", mistake=True):
            targets = [factor for some in names.values() for factor in some]
            require_known(targets, {*factors, *(market.history.columns if market.has_history else ())}, "your factors")
        with under("file", mistake=True):
            table = workspace.inputs.read(fs.read_scenarios, self, ScenariosFile)
        # Where the header does not say that the factors run down the rows, their names do.
        if not table.columns.isin([*names, *factors]).any() and table.index.isin([*names, *factors]).any():
            table = table.T
        factors += targets
        levels = None
        if market.has_history and workspace.settings.data.holds == "levels":
            levels = market.history.loc[: workspace.settings.data.end]
        if (book := workspace.settings.portfolio) is not None and book.today:
            levels = pd.concat([levels, pd.DataFrame([book.today])], ignore_index=True)
        options: dict[str, Any] = {"kind": market.kinds(factors), "percent": market.percent, "levels": levels}
        return table, map_shocks(table, factors, **options, **self.stated("units", "names", "quoted_in"))

    def prepare(self, workspace: Workspace) -> Work:
        with noting_warnings([]):
            table, mapped = self._map(workspace)
        (scenario,) = self.scenarios or table.index
        stated = mapped.moves.loc[scenario].dropna()
        if stated.empty:
            raise InputError(f"The scenario {scenario!r} has no shock for {listing(mapped.moves.columns)}.")
        others = [factor for factor in workspace.holdings.factors if factor not in stated.index]
        implied = self._prepare_inference(workspace, stated) if self.infer and others else None
        if others and not self.infer:
            remedy = "Map them with names, or set infer = true to move them by their betas."
            warn(f"No shock matches the holdings {listing(others)}, so they do not move. {remedy}", DataWarning)

        # The shock is instant, so no option decays and no bond earns its carry.
        books = {name: at_pace(book, None) for name, book in workspace.holdings.books.items()}
        instant = workspace.through(workspace.lens, replace(workspace.holdings, books=books))

        def work(outcome: Outcome) -> None:
            rest = implied(outcome) if implied else pd.Series(0.0, others)
            note_stress(instant, pd.concat([stated, rest]) if others else stated, outcome)
            shocks, sources = table.loc[scenario].dropna(), mapped.sources[stated.index]
            unused = shocks[~shocks.index.isin(sources)]
            moves = outcome.tables["moves"]
            moves["source"] = sources.reindex(moves.index, fill_value="inferred" if self.infer else "none")
            moves["stated"] = sources.map(shocks).reindex(moves.index).astype(float)
            outcome.tables["unused_shocks"] = unused.rename("stated").rename_axis("shock").to_frame()
            outcome.facts |= {"shocks_used": sources.nunique(), "shocks_unused": len(unused)}
            outcome.facts |= {"inferred": len(others) * self.infer, "unshocked": len(others) * (not self.infer)}

        return work

    def _prepare_inference(self, workspace: Workspace, stated: pd.Series) -> Callable[[Outcome], pd.Series]:
        """Under a factor model this infers the core, from which `note_stress` reaches the names."""
        with under("infer"):
            moves = workspace.moves(stated.index).dropna()
        weigh, options = self.prepare_weights(workspace, moves), self.stated("lookback", "shrinkage")
        return lambda outcome: (
            fs.fit_transitive(moves, list(stated.index), probabilities=weigh(outcome), **options).betas @ stated
        )
