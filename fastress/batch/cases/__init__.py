"""A class for each method of a stress file. It declares its keys, checks them against the data, and runs."""

from importlib import import_module
from typing import Any

from fastress._boundary.inputs import suggestion
from fastress.batch.cases.base import Case
from fastress.batch.schema import StressFileError, parse

# A method's module is imported only when a file uses it.
METHODS = {
    "historical": "history.Historical",
    "replay": "history.Replay",
    "path": "history.StatedPath",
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


def case_type(method: str) -> type[Case]:
    module, name = METHODS[method].split(".")
    kind: type[Case] = getattr(import_module(f"{__name__}.{module}"), name)
    return kind


def parse_case(stated: dict[str, Any]) -> Case:
    method = stated.get("method")
    if not isinstance(method, str) or method not in METHODS:
        hint = suggestion(method, METHODS)
        cause = "this key is needed." if method is None else f"unknown method {method!r}."
        raise StressFileError(
            f"method: {cause} {hint if hint.startswith('Did') else 'Known: ' + ', '.join(METHODS) + '.'}"
        )
    return parse(case_type(method), stated)
