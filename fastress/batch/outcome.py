"""What a run gives."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from fastress.batch.holdings import Holdings
from fastress.errors import FastressWarning
from fastress.risk.doubts import CAUSES
from fastress.risk.profile import RiskProfile

_DOUBTS = {cause.title for cause in CAUSES}


@contextmanager
def noting_warnings(notes: list[str]) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FastressWarning)
        try:
            yield
        finally:
            by_topic: dict[str, str] = {}
            for note in [*notes, *(str(warning.message) for warning in caught)]:
                title = note.partition(":")[0]  # Risk and its contributions raise the same doubts.
                by_topic.setdefault(title if title in _DOUBTS else note, note)
            notes[:] = by_topic.values()


@dataclass(eq=False)
class Outcome:
    """One case. `facts` and `tables` are written out; `exhibits` are library results, which only the report draws."""

    name: str
    method: str
    facts: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    exhibits: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

    def set_risk(self, profile: RiskProfile) -> None:
        self.tables["risk"], self.exhibits["risk"] = profile.to_frame(), profile
        if len(doubts := profile.doubts):
            self.tables["doubts"] = doubts

    def set_losses(self, losses: pd.Series, step: int | pd.Series = 1) -> None:
        """Each portfolio's loss in the case's one scenario."""
        self.tables["loss"] = pd.DataFrame({"step": step, "loss": losses}).rename_axis("portfolio")


@dataclass(frozen=True, eq=False)
class Run:
    title: str
    unit: str
    synthetic: bool
    held: Holdings | None
    record: dict[str, Any]
    warnings: list[str]
    outcomes: list[Outcome]

    @property
    def failed(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.error is not None]

    def summary(self) -> pd.DataFrame:
        """A row for each case and portfolio that has a loss or risk, at the case's last step or a path's worst."""
        rows: dict[tuple[str, str], dict[str, Any]] = {}
        for outcome in self.outcomes:
            if "loss" in outcome.tables:
                for book, step, loss in outcome.tables["loss"].itertuples():
                    rows[outcome.name, book] = {"method": outcome.method, "step": step, "loss": loss}
            if "risk" in outcome.tables:
                risk = outcome.tables["risk"]
                step = risk.index.get_level_values("step").max()
                for (book, level), var, es in risk.xs(step, level="step")[["var", "es"]].itertuples():
                    row = rows.setdefault((outcome.name, book), {"method": outcome.method, "step": step})
                    row |= {f"var_{level}": var, f"es_{level}": es}
        measures = {key for row in rows.values() for key in row} - {"method", "step"}
        order = sorted(measures, key=lambda key: ("lve".index(key[0]), float(key.partition("_")[2] or 0)))
        index = pd.MultiIndex.from_tuples(list(rows), names=["case", "portfolio"])
        return pd.DataFrame(list(rows.values()), index=index, columns=["method", "step", *order])
