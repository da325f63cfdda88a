"""Numbers and headings as people read them, on the terminal and in the report."""

import math
import re
from itertools import compress
from typing import Any, NamedTuple

import pandas as pd

from fastress.io.results import flattened, plain

_SPELLINGS = {"var": "VaR", "es": "ES", "pnl": "P&L", "bic": "BIC", "std": "std."}
_SPELLINGS |= {"logpdf": "log density", "loglikelihood": "log-likelihood", "idle": "idle scenarios"}


class Column(NamedTuple):
    name: str
    cells: list[str]
    numeric: bool


def _is_loss(name: str) -> bool:
    return re.fullmatch(r"loss|(VaR|ES)( [\d.]+%)?", name) is not None


def percent(level: float) -> str:
    return f"{100.0 * level:.10g}%"


def heading(key: str) -> str:
    """var_0.99 reads "VaR 99%", and relative_entropy "relative entropy"."""
    measure, _, level = key.partition("_")
    if measure in ("var", "es") and level[:1].isdigit():
        return f"{_SPELLINGS[measure]} {percent(float(level))}"
    return " ".join(_SPELLINGS.get(word, word) for word in key.split("_"))


def number_texts(values: list[Any], largest: float | None = None) -> list[str]:
    """A column's cells. Its floats share one number of decimals: four digits for the largest."""
    largest = largest or max((abs(value) for value in values if isinstance(value, float)), default=0.0)
    decimals = max(0, 3 - math.floor(math.log10(largest))) if largest else 0
    style = f"z,.{decimals}f" if decimals < 9 and largest < 1e15 else ".2e"
    return [
        format(value, style if abs(value) < 1e15 else ".2e")
        if isinstance(value, float)
        else ""
        if value is None
        else str(value)
        for value in values
    ]


def columns_of(table: pd.DataFrame) -> list[Column]:
    """Columns of losses share their decimals, so that they can be compared across."""
    header, rows = flattened(table)
    losses = [_is_loss(name) for name in header]
    sizes = sorted(abs(cell) for row in rows for cell in compress(row, losses) if isinstance(cell, float) and cell)
    # One absurd figure must not round all the others away.
    largest = max((size for size in sizes if size <= 1e3 * sizes[(len(sizes) - 1) // 2]), default=0.0)
    return [
        Column(name, number_texts(values, largest if loss else None), not any(isinstance(one, str) for one in values))
        for loss, name, *values in zip(losses, header, *rows, strict=True)
    ]


def fact_texts(facts: dict[str, Any]) -> list[tuple[str, str]]:
    def text(key: str, value: Any) -> str:
        if isinstance(value, list):
            return ", ".join(map(str, value)) or "none"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if key.endswith("_share"):
            return f"{value:.1%}"
        if key.endswith("confidence"):
            return percent(value)
        return f"{value:,}" if type(value) is int and key != "seed" else number_texts([value])[0]

    return [(heading(key), text(key, value)) for key, value in plain(facts).items()]
