"""A class for each method of a stress file. It declares its keys, checks them against the data, and runs."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any, Protocol, runtime_checkable

from fastress._boundary.inputs import suggestion
from fastress.batch.cases.base import Case
from fastress.batch.schema import StressFileError, parse, under
from fastress.batch.workspace import Workspace

# A method's module is imported only when a file uses it.
METHODS = {
    "historical": "history.Historical",
    "replay": "history.Replay",
    "path": "history.StatedPath",
    "shocks": "shocks.Shocks",
    "garch": "garch.RollingGarch",
    "filtered": "garch.Filtered",
    "backtest": "backtest.Backtest",
    "elliptical": "elliptical.Conditioned",
    "spillover": "elliptical.Spillover",
    "switching": "switching.Switching",
    "transitive": "transitive.Transitive",
    "mixture": "transitive.Mixture",
    "reverse": "plausibility.Reverse",
    "scores": "plausibility.Scores",
}


@runtime_checkable
class Expanding(Protocol):
    def expanded(self, workspace: Workspace) -> Sequence[Case]:
        """The cases that this one stands for."""


def case_type(method: str) -> type[Case]:
    module, name = METHODS[method].split(".")
    kind: type[Case] = getattr(import_module(f"{__name__}.{module}"), name)
    return kind


def expand_cases(cases: list[Case], workspace: Workspace) -> list[Case]:
    """The cases as they run, with each table of scenarios replaced by a case for each of them."""
    expanded: dict[str, Case] = {}
    for case in cases:
        with under(f"case {case.name!r}", mistake=True):
            for one in case.expanded(workspace) if isinstance(case, Expanding) else [case]:
                if expanded.setdefault(one.name, one) is not one:
                    raise StressFileError(f"name: an earlier case is named {one.name!r} too.")
    return list(expanded.values())


def parse_case(stated: dict[str, Any]) -> Case:
    method = stated.get("method")
    if not isinstance(method, str) or method not in METHODS:
        hint = suggestion(method, METHODS)
        cause = "this key is needed." if method is None else f"unknown method {method!r}."
        raise StressFileError(
            f"method: {cause} {hint if hint.startswith('Did') else 'Known: ' + ', '.join(METHODS) + '.'}"
        )
    return parse(case_type(method), stated)
