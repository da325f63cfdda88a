"""Numbers and headings as people read them, on the terminal and in the report."""

import math
import re
from itertools import compress
from typing import Any, NamedTuple

import pandas as pd

from fastress.batch.outcome import Run
from fastress.io.results import flattened, plain

_SPELLINGS = {"var": "VaR", "es": "ES", "pnl": "P&L", "bic": "BIC", "std": "std."}
_SPELLINGS |= {"logpdf": "log density", "loglikelihood": "log-likelihood", "idle": "idle scenarios"}
_MOST_PORTFOLIOS = 5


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
        "" if value is None else format(value, style) if isinstance(value, float) else str(value) for value in values
    ]


def columns_of(table: pd.DataFrame) -> list[Column]:
    """Columns of losses share their decimals, so that they can be compared across."""
    header, rows = flattened(table)
    losses = [_is_loss(name) for name in header]
    largest = max((abs(cell) for row in rows for cell in compress(row, losses) if isinstance(cell, float)), default=0.0)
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
        if key.endswith("confidence"):
            return percent(value)
        return f"{value:,}" if type(value) is int and key != "seed" else number_texts([value])[0]

    return [(heading(key), text(key, value)) for key, value in plain(facts).items()]


def readable_summary(run: Run) -> pd.DataFrame:
    """With few portfolios all are shown, and with many the main one."""
    table = run.summary().rename(columns=heading)
    if run.held is not None and not table.empty and not 1 < len(run.held.books) <= _MOST_PORTFOLIOS:
        return table.xs(run.held.main_name, level="portfolio")
    return table


def scope(run: Run) -> str:
    """What the summary's figures are of."""
    text = "Losses are positive" + (f", in {run.unit}" if run.unit else "")
    if run.held is not None and len(run.held.books) > _MOST_PORTFOLIOS:
        text += f", for {run.held.main_name}; the results files have all {len(run.held.books):,} portfolios"
    return f"{text}. Seed {run.record['seed']}."
