"""Checks and runs a stress file."""

from pathlib import Path
from typing import Any

from fastress._boundary.inputs import label_text
from fastress._installation.environment import versions
from fastress.batch.cases import expand_cases, parse_case
from fastress.batch.cases.base import Case, Work
from fastress.batch.inputs import Inputs
from fastress.batch.outcome import Outcome, Run, noting_warnings
from fastress.batch.schema import StressFileError, parse, under
from fastress.batch.sections.top import StressFile
from fastress.batch.workspace import Workspace
from fastress.errors import CancelledError, FastressError, InputError
from fastress.io.reading.messages import counted


def _parse_cases(stated: list[dict[str, Any]]) -> list[Case]:
    cases: dict[str, Case] = {}
    for number, keys in enumerate(stated, 1):
        with under(f"case {keys['name']!r}" if isinstance(keys.get("name"), str) else f"case {number}"):
            case = parse_case(keys)
            if cases.setdefault(case.name, case) is not case:
                raise StressFileError("name: an earlier case has this name too.")
    return list(cases.values())


def _prepared(case: Case, workspace: Workspace) -> Work:
    if workspace.factor_fit is None:
        if case.factor_model:
            raise StressFileError("factor_model: this needs a [factor_model] table.")
        return case.prepare(workspace)
    from fastress.batch.factor_lenses import routed

    case, seen = routed(case, workspace, workspace.factor_fit)
    own = case.prepare(seen)

    def work(outcome: Outcome) -> None:
        own(outcome)
        seen.lens.finish(outcome)

    return work


class Batch:
    """A stress file whose keys, files and names have been checked. A mistake in them is an `InputError`."""

    def __init__(self, path: Path, *, allow_code: bool = False) -> None:
        self.inputs = Inputs(path, allow_code)
        self.warnings: list[str] = []
        with noting_warnings(self.warnings):
            settings = parse(StressFile, self.inputs.toml(path.name))
            self._cases = _parse_cases(settings.case)
            self.workspace = Workspace(settings, self.inputs)
            self._cases = expand_cases(self._cases, self.workspace)
        self.outcomes = [Outcome(case.name, case.method) for case in self._cases]
        self._work: dict[Outcome, Work] = {}
        for case, outcome in zip(self._cases, self.outcomes, strict=True):
            try:
                with noting_warnings(outcome.warnings):
                    self._work[outcome] = _prepared(case, self.workspace)
            except StressFileError as error:
                raise StressFileError(f"case {case.name!r}: {error}") from None
            except InputError as error:  # Today's data rule this case out, which must not cost the others.
                outcome.error = str(error)
        if (fit := self.workspace.factor_fit) is not None:
            name = "Factor model"
            while any(case.name == name for case in self._cases):
                name += " (the fit)"
            self.outcomes.append(Outcome(name, "factor_model"))
            self._work[self.outcomes[-1]] = fit.report

    def contents(self) -> str:
        parts = [counted(len(self._cases), "case")]
        if self.workspace.held is not None:
            parts.append(counted(len(self.workspace.held.books), "portfolio"))
        if self.workspace.market.has_history:
            moves = self.workspace.moves()
            span = f"from {label_text(moves.index[0])} to {label_text(moves.index[-1])}"
            parts.append(f"{counted(len(moves), 'move')} of {counted(moves.shape[1], 'factor')} {span}")
        if (fit := self.workspace.factor_fit) is not None:
            parts.append(f"a factor model of {counted(len(fit.model.factors), 'name')}")
        return ", ".join(parts)

    def run(self) -> Run:
        for outcome, work in self._work.items():
            try:
                with noting_warnings(outcome.warnings):
                    work(outcome)
            except CancelledError:
                raise
            except Exception as error:  # Also from the user's function, or from a cluster.
                outcome.error = str(error) if isinstance(error, FastressError) else f"{type(error).__name__}: {error}"
                outcome.facts, outcome.tables, outcome.exhibits = {}, {}, {}
        settings = self.workspace.settings
        cases = [case.model_dump(exclude_none=True) for case in self._cases]
        record = {
            "versions": versions(),
            "seed": self.workspace.seed,
            "settings": settings.model_dump(exclude_none=True) | {"case": cases},
            "inputs": [{"file": name, "sha256": digest} for name, digest in self.inputs.digests.items()],
        }
        unit = settings.portfolio.unit if settings.portfolio else ""
        held = self.workspace.held
        return Run(settings.title, unit, settings.data.synthetic, held, record, self.warnings, self.outcomes)
